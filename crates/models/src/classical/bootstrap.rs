//! Prediction intervals by simulation (Brouhns, Denuit and Van Keilegom 2005).
//!
//! A replicate resamples the deaths, refits, draws the drifts and simulates the indices. The index
//! models' coefficients stay those of the real fit, and the shocks are scaled to its volatility:
//! refitted indices carry the sampling noise twice, and would inflate it.

use std::collections::BTreeSet;

use graunt_base::error::{Result, Warnings};
use graunt_base::table::{Column, Table};
use graunt_base::text::some_of;
use graunt_mortality::{Grid, Surface};
use graunt_numerics::arima::Continuation;
use graunt_numerics::cholesky::dot;
use graunt_numerics::random::{Rng, normal, poisson, stream};
use graunt_numerics::statistics::{mean, poisson_deviance};
use ndarray::Array2;
use rand::RngExt;
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use super::estimate::estimate;
use super::predictor::{Along, Predictor};
use super::projection::Process;
use super::scoring::Convergence;
use super::weights::set_aside_thin;
use super::{Fit, Link, Projection};
use crate::simulation::{Simulation, Subject};
use crate::{Drawing, Forecast};

const FAILURE_NOTE: &str = "why a replicate failed";
/// Of one death, or of the age's mean deaths in a year if those are fewer. It raises a rate by a tenth at most.
const SHARE_OF_A_DEATH: f64 = 0.1;

#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "snake_case")]
pub enum Resampling {
    /// Poisson draws around the observed deaths.
    #[default]
    Semiparametric,
    /// Deviance residuals drawn with replacement (Koissi, Shapiro and Högnäs 2006).
    Residual,
}

#[derive(
    Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize, JsonSchema,
)]
#[serde(rename_all = "snake_case")]
pub enum Uncertainty {
    /// Sampling error in the fit.
    Parameter,
    /// Error in the estimated drift and variance of the indices.
    Drift,
    /// The indices' future shocks.
    Index,
}

pub struct Bootstrap<'a> {
    pub projection: Projection<'a>,
    resampling: Resampling,
    sources: &'a BTreeSet<Uncertainty>,
    seed: u64,
    /// Names the series, so that those of different fits are drawn independently.
    purpose: String,
    /// For each series, the expected deaths and the deviance residuals. Only for residual resampling.
    residuals: Vec<(Array2<f64>, Vec<f64>)>,
}

/// The count whose deviance residual about `expected` is `residual`, or zero if none is so low.
fn count_with_residual(expected: f64, residual: f64) -> f64 {
    if residual <= -(2.0 * expected).sqrt() {
        return 0.0;
    }
    let mut count =
        (expected + residual * expected.sqrt() + residual * residual / 6.0).max(1e-3 * expected);
    for _ in 0..50 {
        let slope = 2.0 * libm::log(count / expected);
        let step = (poisson_deviance(count, expected) - residual * residual) / slope;
        if slope.abs() < 1e-6 || step.abs() < 1e-9 * count {
            break;
        }
        count = (count - step).max(count / 10.0);
    }
    count
}

impl<'a> Bootstrap<'a> {
    pub fn new(
        projection: Projection<'a>,
        resampling: Resampling,
        sources: &'a BTreeSet<Uncertainty>,
        seed: u64,
    ) -> Result<Self> {
        let fit = projection.fit;
        if let Some(grid) = fit
            .grids
            .iter()
            .find(|grid| sources.contains(&Uncertainty::Parameter) && !grid.has_counts())
        {
            return Err(error!("{} has no deaths to resample", grid.id)
                .hint("`uncertainty: [drift, index]` needs none"));
        }
        let residuals_of = |(series, grid): (usize, &Grid)| {
            let expected = fit
                .predictor
                .surface(series, 0..fit.lexis().years)
                .mapv(|value| fit.link().rate(value))
                * &grid.exposure;
            let weighted = grid
                .deaths
                .iter()
                .zip(&expected)
                .zip(&grid.rate)
                .filter(|(_, rate)| !rate.is_nan());
            let residuals = weighted.map(|((&deaths, &expected), _)| {
                poisson_deviance(deaths, expected).max(0.0).sqrt().copysign(deaths - expected)
            });
            let residuals = residuals.collect();
            (expected, residuals)
        };
        let residuals = fit
            .grids
            .iter()
            .enumerate()
            .filter(|_| resampling == Resampling::Residual)
            .map(residuals_of)
            .collect();
        let purpose = format!("replicate of {}", some_of(fit.series(), usize::MAX));
        Ok(Bootstrap { projection, resampling, sources, seed, purpose, residuals })
    }

    /// The parameters and simulated indices of the replicates that succeed. They are far smaller than
    /// the rates, which [`Bootstrap::forecast`] makes from them.
    pub fn replicates(&self, numbers: std::ops::Range<usize>) -> Table {
        let (mut replicates, mut values, mut causes) = (Vec::new(), Vec::new(), BTreeSet::new());
        for number in numbers {
            match self.replicate(&mut stream(self.seed, &self.purpose, number)) {
                Ok(mut predictor) => {
                    values.extend(predictor.values_mut().map(|value| *value));
                    replicates.resize(values.len(), number + 1);
                }
                Err(cause) => drop(causes.insert(cause.to_string())),
            }
        }
        let table = Table::default()
            .with("replicate", Column::counts(replicates))
            .with("value", Column::float(values));
        causes.first().into_iter().fold(table, |table, cause| table.with_note(FAILURE_NOTE, cause))
    }

    /// Why a replicate is missing from a table of [`Bootstrap::replicates`], if one is.
    pub fn failure(replicates: &Table) -> Option<&str> {
        replicates.note(FAILURE_NOTE)
    }

    fn replicate(&self, rng: &mut Rng) -> Result<Predictor> {
        let refitted =
            self.sources.contains(&Uncertainty::Parameter).then(|| self.refit(rng)).transpose()?;
        let simulated =
            self.simulate(refitted.as_ref().unwrap_or(&self.projection.fit.predictor), rng);
        simulated.ok_or_else(|| {
            error!("too many years of an index drew no deaths for it to be continued")
        })
    }

    fn resampled(&self, rng: &mut Rng) -> Vec<Grid> {
        let fit = self.projection.fit;
        let mut grids = fit.grids.clone();
        for (series, grid) in grids.iter_mut().enumerate() {
            for (cell, rate) in grid.rate.indexed_iter_mut().filter(|(_, rate)| !rate.is_nan()) {
                let drawn = match self.resampling {
                    Resampling::Semiparametric => poisson(rng, grid.deaths[cell]),
                    Resampling::Residual => {
                        let (expected, residuals) = &self.residuals[series];
                        count_with_residual(
                            expected[cell],
                            residuals[rng.random_range(0..residuals.len())],
                        )
                    }
                };
                grid.deaths[cell] = if fit.link() == Link::Logit {
                    drawn.min(2.0 * grid.exposure[cell])
                } else {
                    drawn
                };
                *rate = grid.deaths[cell] / grid.exposure[cell];
            }
        }
        grids
    }

    /// Where cells drew no deaths, the likelihood may have no maximum, and their rates then run off. The refit is
    /// made again with a small share of a death in each such cell, which gives it one.
    fn refit(&self, rng: &mut Rng) -> Result<Predictor> {
        let (fit, drawn) = (self.projection.fit, self.resampled(rng));
        let plain = self.refit_to(drawn.clone());
        let has_zeros = drawn.iter().any(|grid| grid.rate.iter().any(|&rate| rate == 0.0));
        let (predictor, convergence) = match plain {
            Ok((_, Convergence::Reached)) => plain?,
            _ if has_zeros => self.refit_to(self.without_zeros(drawn))?,
            _ => plain?,
        };
        // A refit cannot be held to more than the fit itself achieved.
        ensure!(
            !(fit.description.converged && convergence.is_rising()),
            "the likelihood has a ridge, along which parameters grow without limit"
        );
        Ok(predictor)
    }

    fn without_zeros(&self, mut grids: Vec<Grid>) -> Vec<Grid> {
        for grid in &mut grids {
            for age in 0..grid.rate.ncols() {
                let weighted: Vec<_> = (0..grid.rate.nrows())
                    .map(|year| (year, age))
                    .filter(|&cell| !grid.rate[cell].is_nan())
                    .collect();
                let usual = mean(weighted.iter().map(|&cell| grid.deaths[cell]))
                    .clamp(1.0 / weighted.len().max(1) as f64, 1.0);
                for cell in weighted {
                    if grid.deaths[cell] == 0.0 {
                        grid.deaths[cell] = (SHARE_OF_A_DEATH * usual).min(grid.exposure[cell]);
                        grid.rate[cell] = grid.deaths[cell] / grid.exposure[cell];
                    }
                }
            }
        }
        grids
    }

    fn refit_to(&self, mut grids: Vec<Grid>) -> Result<(Predictor, Convergence)> {
        let fit = self.projection.fit;
        // An index whose cells drew no deaths is missing in this replicate, rather than hugely negative.
        for along in [Along::Year, Along::Cohort] {
            set_aside_thin(&fit.predictor, &mut grids, along, false, &mut Warnings::new());
        }
        let refitted = estimate(&fit.description.family, &fit.predictor, &grids, true)?;
        let mut refit = Fit {
            description: fit.description.clone(),
            grids,
            predictor: refitted.predictor,
            learned: Default::default(),
        };
        refit.constrain().map(|_| (refit.predictor, refitted.convergence))
    }

    /// The period indices' shocks are random mixtures of the years' residuals, which gives them the
    /// residuals' correlation even when there are more indices than years.
    fn simulate(&self, predictor: &Predictor, rng: &mut Rng) -> Option<Predictor> {
        let Projection { processes, options, central, .. } = &self.projection;
        let mut simulated = predictor.lengthened(options.horizon);
        for (term, known) in
            simulated.terms.iter_mut().zip(&central.terms).filter(|(term, _)| term.is_trend())
        {
            term.index.clone_from(&known.index);
        }
        for along in [Along::Year, Along::Cohort] {
            let (past, end) = (along.steps(&predictor.lexis), along.steps(&central.lexis));
            let mut continued = Vec::new();
            for process in
                processes.iter().filter(|process| predictor.index(process.term).along == along)
            {
                continued.push((
                    process,
                    process
                        .model
                        .continue_to(&predictor.time_series(process.term, process.copy), end)
                        .ok()?,
                ));
            }
            let Some(first) = continued.iter().map(|(_, continuation)| continuation.next).min()
            else {
                continue;
            };
            let freedom = continued.iter().map(|(process, _)| process.model.freedom).min()?;
            let mut draw = |wanted: Uncertainty, count: usize| -> Vec<f64> {
                (0..count)
                    .map(|_| if self.sources.contains(&wanted) { normal(rng) } else { 0.0 })
                    .collect()
            };
            let (drift, chi, shocks) = (
                draw(Uncertainty::Drift, past),
                draw(Uncertainty::Drift, freedom),
                draw(Uncertainty::Index, past * (end - first)),
            );
            let inflation = if self.sources.contains(&Uncertainty::Drift) {
                freedom as f64 / dot(&chi, &chi)
            } else {
                1.0
            };
            let own = self.volatility(
                predictor,
                continued.iter().map(|(process, continuation)| (*process, continuation)),
            );
            let real = self.volatility(
                central,
                continued.iter().map(|(process, _)| (*process, &process.continuation)),
            );
            for (process, continuation) in &continued {
                let residuals = &continuation.residuals;
                let scale =
                    (inflation * real / (own + f64::MIN_POSITIVE) / process.model.freedom as f64)
                        .sqrt();
                let shock =
                    |position: usize| scale * dot(residuals, &shocks[(position - first) * past..]);
                simulated
                    .set_path(process, continuation.path(scale * dot(residuals, &drift), shock));
            }
        }
        Some(simulated)
    }

    /// The squared shocks that these indices' residuals give the predictor, over all cells. Unlike an
    /// index's own variance, it does not depend on how a fit happens to be scaled or rotated.
    fn volatility<'b>(
        &self,
        predictor: &Predictor,
        indices: impl Iterator<Item = (&'b Process, &'b Continuation)> + Clone,
    ) -> f64 {
        let mut sum = 0.0;
        for series in 0..self.projection.fit.grids.len() {
            let acting = indices.clone().filter(|(process, _)| {
                process.copy == series || predictor.index(process.term).shared
            });
            for (one, ones) in acting.clone() {
                for (other, others) in acting.clone() {
                    let [first, second] = [one, other]
                        .map(|process| predictor.terms[process.term].loading.of(series));
                    let overlap: f64 = first
                        .iter()
                        .zip(second)
                        .map(|(a, b)| a * b)
                        .filter(|product| !product.is_nan())
                        .sum();
                    sum += overlap * dot(&ones.residuals, &others.residuals);
                }
            }
        }
        sum
    }

    /// The numbers of the replicates in a table of [`Bootstrap::replicates`].
    pub fn numbers(replicates: &Table) -> Result<Vec<i64>> {
        Ok(replicates
            .ints("replicate")?
            .values()
            .chunk_by(|a, b| a == b)
            .map(|run| run[0])
            .collect())
    }

    /// Intervals from so many `blocks` of [`Bootstrap::replicates`], which `read` gives once for each series. With
    /// `noise` they are for the rate that will be observed, at the last known exposure.
    pub fn forecast(
        &self,
        (blocks, read): (usize, &dyn Fn(usize) -> Result<Table>),
        drawing: Drawing,
        noise: bool,
    ) -> Result<Forecast> {
        let (fit, lexis) = (self.projection.fit, self.projection.lexis());
        if let Some(grid) = fit.grids.iter().find(|grid| noise && !grid.has_counts()) {
            bail!("{} has no exposures, which `noise` needs", grid.id);
        }
        let mut predictor = self.projection.central.clone();
        let size = predictor.values_mut().count();
        let mut forecast = Forecast::default();
        for (series, grid) in fit.grids.iter().enumerate() {
            let rates = |predictor: &Predictor, sampling: Option<&mut Rng>| {
                self.projection
                    .future(predictor, series, sampling)
                    .mapv_into(|value| fit.link().rate(value))
            };
            let subject = Subject::new(
                Surface { id: &grid.id, lexis: &lexis, learned: &fit.learned },
                rates(&self.projection.central, None),
                noise.then(|| grid.last_exposure()),
                drawing.overlay,
            );
            let mut simulation = Simulation::new(vec![subject], drawing);
            for block in 0..blocks {
                let table = read(block)?;
                let numbers = table.ints("replicate")?.values().iter().step_by(size);
                for (values, &number) in
                    table.floats("value")?.values().chunks_exact(size).zip(numbers)
                {
                    predictor.values_mut().zip(values).for_each(|(slot, value)| *slot = *value);
                    let mut rng =
                        stream(self.seed, &format!("jump-off of {}", grid.id), number as usize);
                    let sampling =
                        self.sources.contains(&Uncertainty::Parameter).then_some(&mut rng);
                    simulation.push(number as usize, &mut [rates(&predictor, sampling)])?;
                }
            }
            simulation.finish(Some(&mut forecast))?;
        }
        Ok(forecast)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_residual_is_turned_back_into_its_count() {
        for (count, expected) in [(0.0, 2.0), (1.0, 9.0), (3.0, 0.01), (5100.0, 5000.0), (7.0, 7.0)]
        {
            let residual = poisson_deviance(count, expected).sqrt().copysign(count - expected);
            assert!(
                (count_with_residual(expected, residual) - count).abs() < 1e-5,
                "{count} about {expected}"
            );
        }
    }
}
