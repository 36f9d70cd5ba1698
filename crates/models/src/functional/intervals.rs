//! Paths and intervals of a functional model.
//!
//! A path continues each score with random shocks and a random drift, and adds to each year the residual curve of a
//! past one. A shock is a random mixture of the past years' residuals. All series mix their years alike, counted back
//! from their last, so paths keep the correlation between scores, sexes and populations, even across separate fits.

use std::collections::BTreeSet;

use graunt_base::error::Result;
use graunt_mortality::Surface;
use graunt_numerics::cholesky::dot;
use graunt_numerics::random::{gamma, normal, stream, uniform};
use graunt_numerics::statistics::{mean, square};
use ndarray::Array2;

use super::Projection;
use crate::classical::Uncertainty;
use crate::simulation::{Simulation, Subject};
use crate::{Drawing, Forecast};

pub struct IntervalOptions<'a> {
    pub drawing: Drawing<'a>,
    pub sources: &'a BTreeSet<Uncertainty>,
    /// Add the Poisson noise of the rate that will be observed.
    pub noise: bool,
    /// Take the bounds of the rates from Hyndman and Ullah's formula, and not from the paths.
    pub published: bool,
}

impl Projection<'_> {
    /// Each series' log rates in one replicate.
    fn replicate(
        &self,
        number: usize,
        IntervalOptions { drawing, sources, .. }: &IntervalOptions,
    ) -> Vec<Array2<f64>> {
        let (fit, last) = (self.fit, self.fit.last_year());
        let rng = |purpose: &str| stream(drawing.seed, purpose, number);
        let mixture = |source: Uncertainty, purpose: &str| {
            let (mut rng, mut weights) = (rng(purpose), vec![0.0; fit.lexis.years]);
            if sources.contains(&source) {
                weights[..=last].iter_mut().rev().for_each(|weight| *weight = normal(&mut rng));
            }
            weights
        };
        let drift = mixture(Uncertainty::Drift, "drift of scores");
        let shocks: Vec<Vec<f64>> = (1..fit.lexis.years + self.horizon - last)
            .map(|ahead| mixture(Uncertainty::Index, &format!("shock to scores {ahead}")))
            .collect();
        let freedom =
            self.processes.iter().flatten().map(|(model, _)| model.freedom).min().unwrap_or(1)
                as f64;
        let inflation = match sources.contains(&Uncertainty::Drift) {
            true => freedom / 2.0 / gamma(&mut rng("variance of scores"), freedom / 2.0),
            false => 1.0,
        };
        let mut surfaces = self.surfaces(|model, continuation| {
            let mixed = |weights| {
                (inflation / model.freedom as f64).sqrt() * dot(&continuation.residuals, weights)
            };
            continuation.path(mixed(&drift), |position| mixed(&shocks[position - last - 1]))
        });
        if !sources.contains(&Uncertainty::Parameter) {
            return self.log_rates(surfaces);
        }
        let (years, mut choices) = (&fit.parts[0].years, rng("residual curves"));
        for ahead in 0..self.horizon {
            let year =
                years[years.len() - 1 - (uniform(&mut choices) * years.len() as f64) as usize];
            for (surface, part) in surfaces.iter_mut().zip(&fit.parts) {
                surface.row_mut(ahead).scaled_add(1.0, &part.residuals.row(year));
            }
        }
        let mut all = self.log_rates(surfaces);
        for ((log_rates, grid), gaps) in all.iter_mut().zip(&fit.grids).zip(&self.gaps) {
            let mut rng = rng(&format!("jump-off of {}", grid.id));
            for (age, mut years) in log_rates.columns_mut().into_iter().enumerate() {
                let deaths = grid.deaths[(last, age)];
                if gaps[age].is_some() && deaths > 0.0 {
                    years += libm::log(gamma(&mut rng, deaths) / deaths);
                }
            }
        }
        all
    }

    /// One part's variance by year and age, as R's `demography` has it: that of the scores, the residuals and the mean,
    /// scaled so that one year ahead it is the mean squared error of the model's own one-step forecasts.
    fn published_variance(&self, part: usize) -> Array2<f64> {
        let (components, processes) = (&self.fit.parts[part], &self.processes[part]);
        let errors: Vec<Vec<f64>> =
            processes.iter().map(|(_, continuation)| continuation.errors()).collect();
        let over_years = |value: &dyn Fn(usize) -> f64| {
            mean(components.years.iter().map(|&year| square(value(year))))
        };
        let mut variances = Array2::zeros(self.lexis().shape());
        for (age, mut years) in variances.columns_mut().into_iter().enumerate() {
            let scores =
                || components.shapes.iter().map(|shape| shape[age]).zip(processes).zip(&errors);
            let residual = |year: usize| components.residuals[(year, age)];
            let one_step = over_years(&|year| {
                residual(year)
                    + scores()
                        .map(|((shape, (_, own)), _)| shape * own.residuals[year])
                        .sum::<f64>()
            });
            let fixed = over_years(&residual) + components.mean_variance[age];
            let at = |year: usize| {
                fixed
                    + scores()
                        .map(|((shape, (model, _)), errors)| {
                            square(shape * errors[year]) * model.variance
                        })
                        .sum::<f64>()
            };
            let scale = one_step / (at(self.fit.last_year() + 1) + f64::MIN_POSITIVE);
            years
                .iter_mut()
                .zip(self.fit.lexis.years..)
                .for_each(|(slot, year)| *slot = scale * at(year));
        }
        variances
    }

    pub fn intervals(&self, wanted: &IntervalOptions) -> Result<Forecast> {
        let (fit, lexis, drawing) = (self.fit, self.lexis(), wanted.drawing);
        if let Some(grid) = fit.grids.iter().find(|grid| wanted.noise && !grid.has_counts()) {
            bail!("{} has no exposures, which `noise` needs", grid.id);
        }
        drawing.expect(fit.grids.len() * lexis.years * lexis.ages.len(), wanted.noise)?;
        let (mut forecast, mut subjects) = (Forecast::default(), Vec::new());
        for (series, (log_rates, grid)) in self.central().into_iter().zip(&fit.grids).enumerate() {
            let subject = Subject::new(
                Surface { id: &grid.id, lexis: &lexis, learned: &fit.learned },
                log_rates.mapv_into(libm::exp),
                wanted.noise.then(|| grid.last_exposure()),
                drawing.overlay,
            );
            if wanted.published {
                let mut model = self.published_variance(0);
                if fit.model.coherent {
                    model += &self.published_variance(series + 1);
                }
                let noise = subject
                    .noise_variance()
                    .mapv(|noise| if noise.is_finite() { noise } else { 0.0 });
                let log_rates = subject.central.mapv(libm::log);
                subject.add_normal(&mut forecast, &log_rates, [&model, &noise], drawing.level);
            }
            subjects.push(subject);
        }
        if drawing.paths.is_some() || !wanted.published {
            let mut simulation = Simulation::new(subjects, drawing);
            for number in drawing.numbers() {
                let mut paths = self.replicate(number, wanted);
                paths.iter_mut().for_each(|path| path.mapv_inplace(libm::exp));
                simulation.push(number, &mut paths)?;
            }
            simulation.finish((!wanted.published).then_some(&mut forecast))?;
        }
        Ok(forecast)
    }
}
