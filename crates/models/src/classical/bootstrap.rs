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
use graunt_numerics::statistics::{central_interval, poisson_deviance, variance};
use ndarray::Array2;
use rand::RngExt;
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use super::estimate::estimate;
use super::predictor::{Along, Predictor};
use super::projection::Process;
use super::weights::set_aside_thin;
use super::{Fit, Link, Projection};
use crate::Forecast;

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
    projection: Projection<'a>,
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
        let (mut replicates, mut values) = (Vec::new(), Vec::new());
        for number in numbers {
            if let Some(mut predictor) =
                self.replicate(&mut stream(self.seed, &self.purpose, number))
            {
                values.extend(predictor.values_mut().map(|value| *value));
                replicates.resize(values.len(), number + 1);
            }
        }
        Table::default()
            .with("replicate", Column::counts(replicates))
            .with("value", Column::float(values))
    }

    fn replicate(&self, rng: &mut Rng) -> Option<Predictor> {
        let refitted = if self.sources.contains(&Uncertainty::Parameter) {
            Some(self.refit(rng)?)
        } else {
            None
        };
        self.simulate(refitted.as_ref().unwrap_or(&self.projection.fit.predictor), rng)
    }

    fn refit(&self, rng: &mut Rng) -> Option<Predictor> {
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
        // An index whose cells drew no deaths is missing in this replicate, rather than hugely negative.
        for along in [Along::Year, Along::Cohort] {
            set_aside_thin(&fit.predictor, &mut grids, along, false, &mut Warnings::new());
        }
        let refitted = estimate(&fit.description.family, &fit.predictor, &grids, true).ok()?;
        // A refit cannot be held to more than the fit itself achieved.
        if fit.description.converged && refitted.convergence.is_rising() {
            return None;
        }
        let mut refit = Fit {
            description: fit.description.clone(),
            grids,
            predictor: refitted.predictor,
            learned: Default::default(),
        };
        refit.constrain().ok().map(|_| refit.predictor)
    }

    /// The period indices' shocks are random mixtures of the years' residuals, which gives them the
    /// residuals' correlation even when there are more indices than years.
    fn simulate(&self, predictor: &Predictor, rng: &mut Rng) -> Option<Predictor> {
        let Projection { processes, options, central, .. } = &self.projection;
        let mut simulated = predictor.lengthened(options.horizon);
        for along in [Along::Year, Along::Cohort] {
            let (past, end) = (along.len(&predictor.lexis), along.len(&central.lexis));
            let mut continued = Vec::new();
            for process in
                processes.iter().filter(|process| predictor.index(process.term).along == along)
            {
                continued.push((
                    process,
                    process
                        .model
                        .continue_to(&predictor.index(process.term).values[process.copy], end)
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

    /// Intervals from the stacked tables of [`Bootstrap::replicates`]. With `noise` they are for the
    /// rate that will be observed, at the last known exposure.
    pub fn forecast(
        &self,
        replicates: &Table,
        level: f64,
        noise: bool,
        keep_paths: bool,
    ) -> Result<Forecast> {
        let (fit, lexis) = (self.projection.fit, self.projection.lexis());
        let mut predictor = self.projection.central.clone();
        let size = predictor.values_mut().count();
        let numbers: Vec<i64> =
            replicates.ints("replicate")?.values().iter().step_by(size).copied().collect();
        let mut forecast = Forecast { replicates: numbers.len(), ..Forecast::default() };
        for (series, grid) in fit.grids.iter().enumerate().filter(|_| numbers.len() > 1) {
            let surface = Surface { id: &grid.id, lexis: &lexis, learned: &fit.learned };
            let rates = |predictor: &Predictor| {
                self.projection.future(predictor, series).mapv(|value| fit.link().rate(value))
            };
            let central = rates(&self.projection.central);
            let exposure = last_exposure(grid);
            ensure!(
                !noise || grid.has_counts(),
                "{} has no exposures, which `noise` needs",
                grid.id
            );
            let mut paths = Vec::new();
            for (values, &number) in
                replicates.floats("value")?.values().chunks_exact(size).zip(&numbers)
            {
                predictor.values_mut().zip(values).for_each(|(slot, value)| *slot = *value);
                paths.push((number, rates(&predictor)));
            }
            let summarise = |paths: &[(i64, Array2<f64>)],
                             summary: &dyn Fn(&mut [f64]) -> [f64; 2]| {
                let mut both = [central.clone(), central.clone()];
                for (cell, _) in central.indexed_iter().filter(|(_, rate)| !rate.is_nan()) {
                    let mut draws: Vec<f64> = paths
                        .iter()
                        .map(|(_, path)| path[cell])
                        .filter(|rate| !rate.is_nan())
                        .collect();
                    [both[0][cell], both[1][cell]] =
                        if draws.is_empty() { [f64::NAN; 2] } else { summary(&mut draws) };
                }
                both
            };
            let [model_variance, _] = summarise(&paths, &|draws| {
                [variance(&draws.iter().map(|&rate| libm::log(rate)).collect::<Vec<_>>()); 2]
            });
            let noise_variance = Array2::from_shape_fn(central.dim(), |cell| {
                if noise { 1.0 / (exposure[cell.1] * central[cell]) } else { 0.0 }
            });
            for (number, path) in paths.iter_mut().filter(|_| noise) {
                let mut rng = stream(self.seed, &format!("noise of {}", grid.id), *number as usize);
                path.indexed_iter_mut().for_each(|((_, age), rate)| {
                    *rate = poisson(&mut rng, *rate * exposure[age]) / exposure[age]
                });
            }
            let bounds = summarise(&paths, &|draws| central_interval(draws, level).into());
            forecast.add(&surface, &central, &bounds, level, [&model_variance, &noise_variance]);
            paths
                .iter()
                .filter(|_| keep_paths)
                .for_each(|(number, path)| forecast.add_path(&surface, *number, path));
        }
        Ok(forecast)
    }
}

fn last_exposure(grid: &Grid) -> Vec<f64> {
    let last = |years: ndarray::ArrayView1<f64>| {
        years.iter().copied().rfind(|&exposure| exposure > 0.0).unwrap_or(f64::NAN)
    };
    grid.exposure.columns().into_iter().map(last).collect()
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
