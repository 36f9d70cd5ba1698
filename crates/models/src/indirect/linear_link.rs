//! `log m = b log e0 + v k`, with k solved for the given e0 (Pascariu et al. 2020).

use graunt_base::error::{Result, Warnings};
use graunt_mortality::Grid;
use graunt_numerics::linear::singular_triples;
use graunt_numerics::splines::smoothing_spline;
use graunt_numerics::statistics::mean;
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use super::{
    Answers, Curves, Experience, Target, expectancy, lee_carter, mean_at, rotated, solve,
    summing_to_one,
};
use crate::classical::Method;

/// The linear link (Pascariu et al. 2020): log rates in proportion to log e0, and a correction.
#[derive(Clone, Serialize, Deserialize, JsonSchema)]
#[serde(default)]
pub struct LinearLink {
    /// How b and v are estimated.
    method: Estimation,
    /// Smooth b and v by splines.
    smooth: bool,
    /// Turn v towards a flatter shape as e0 goes from 80 to 102.
    rotate: bool,
    /// Reproduce R's MortalityEstimate, with its life table, its stand-ins for zero rates and exposures,
    /// and its unscaled v.
    as_package: bool,
}

#[derive(Clone, Copy, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "snake_case")]
enum Estimation {
    LeastSquares,
    Poisson,
}

impl Default for LinearLink {
    fn default() -> Self {
        LinearLink {
            method: Estimation::LeastSquares,
            smooth: true,
            rotate: false,
            as_package: false,
        }
    }
}

/// Constant hazards in single ages, and a last age that lasts only as long as the one before.
fn package_expectancy(rates: &[f64]) -> f64 {
    let (mut alive, mut years, mut lived_by_dying) = (1.0, 0.0, 0.5);
    for &rate in &rates[..rates.len() - 1] {
        let dying = -libm::expm1(-rate);
        lived_by_dying = if rate > 0.0 { 1.0 + 1.0 / rate - 1.0 / dying } else { 0.5 };
        years += alive * if rate > 0.0 { dying / rate } else { 1.0 };
        alive *= 1.0 - dying;
    }
    years + alive * lived_by_dying
}

fn rates_of(log_rates: &[f64]) -> Vec<f64> {
    log_rates
        .iter()
        .map(|&log_rate| if log_rate.is_nan() { 0.0 } else { libm::exp(log_rate) })
        .collect()
}

/// Moves a loading up until none of it is negative.
fn raised(loading: Vec<f64>) -> Vec<f64> {
    let lowest = loading.iter().copied().fold(0.0, f64::min);
    loading.into_iter().map(|value| value - lowest).collect()
}

impl LinearLink {
    pub fn fit(&self, experience: &Experience, warnings: &mut Warnings) -> Result<Curves> {
        let is_single =
            experience.lexis.ages.iter().all(|age| age.width.is_none_or(|width| width == 1));
        ensure!(
            is_single || !(self.smooth || self.as_package),
            "`smooth` and `as_package` need single ages"
        );
        if self.method == Estimation::LeastSquares && !self.as_package {
            experience.warn_of_zeros(warnings);
        }
        Curves::new(["b", "v"], experience, |grid| {
            let log_e0 = |(_, e0, log_rates): (i32, f64, Vec<f64>)| {
                (
                    libm::log(if self.as_package {
                        package_expectancy(&rates_of(&log_rates))
                    } else {
                        e0
                    }),
                    log_rates,
                )
            };
            let years: Vec<(f64, Vec<f64>)> = experience.schedules(grid).map(log_e0).collect();
            let [b, v] = match self.method {
                Estimation::LeastSquares => self.least_squares(&years),
                Estimation::Poisson => self.poisson(experience, grid, &years)?,
            };
            if !self.smooth || b.iter().chain(&v).any(|value| !value.is_finite()) {
                return Ok([b, v]);
            }
            let smoothed = |curve: &[f64]| {
                smoothing_spline(curve, (curve.len() as f64 / 5.0).round().max(3.0))
                    .ok_or_else(|| error!("the ages are too few to smooth"))
            };
            Ok([[&b[..1], &smoothed(&b)?[1..]].concat(), smoothed(&v)?])
        })
    }

    fn least_squares(&self, years: &[(f64, Vec<f64>)]) -> [Vec<f64>; 2] {
        let slope = |age: usize| {
            let cells = years.iter().map(|(x, log_rates)| {
                (x, if log_rates[age].is_nan() && self.as_package { -10.0 } else { log_rates[age] })
            });
            let sums = cells
                .filter(|(_, y)| !y.is_nan())
                .fold((0.0, 0.0), |sums, (x, y)| (sums.0 + x * y, sums.1 + x * x));
            sums.0 / sums.1
        };
        let b: Vec<f64> = (0..years[0].1.len()).map(slope).collect();
        let residual = |year: usize, age: usize| b[age] * years[year].0 - years[year].1[age];
        let largest = (0..years.len())
            .flat_map(|year| (0..b.len()).map(move |age| residual(year, age)))
            .fold(0.0, f64::max);
        let stand_in = if self.as_package { largest } else { 0.0 };
        let leading = singular_triples(years.len(), b.len(), |year, age| {
            Some(residual(year, age)).filter(|value| !value.is_nan()).unwrap_or(stand_in)
        })
        .swap_remove(0)
        .right;
        let sign = 1_f64.copysign(leading.iter().sum());
        let v = summing_to_one(raised(leading.iter().map(|value| sign * value).collect()));
        [b, v]
    }

    fn poisson(
        &self,
        experience: &Experience,
        grid: &Grid,
        years: &[(f64, Vec<f64>)],
    ) -> Result<[Vec<f64>; 2]> {
        const MILLION: f64 = 1e6;
        let mut grid = grid.clone();
        if self.as_package || !grid.has_counts() {
            ensure!(
                self.as_package,
                "`method: poisson` needs deaths and exposures; `as_package: true` makes them up"
            );
            (grid.deaths, grid.exposure) = (&grid.rate * MILLION, grid.rate.mapv(|_| MILLION));
        }
        let [alpha, beta, _] = lee_carter(&experience.lexis, &grid, Method::Joint { starts: 1 })?;
        let per_log_e0 = mean(years.iter().map(|(log_e0, _)| log_e0.recip()));
        Ok([
            alpha.iter().map(|alpha| alpha * per_log_e0).collect(),
            if self.as_package { raised(beta) } else { summing_to_one(raised(beta)) },
        ])
    }

    pub fn estimate(&self, experience: &Experience, targets: &[Target]) -> Result<Answers> {
        let (curves, ages) = (self.fit(experience, &mut Warnings::new())?, &experience.lexis.ages);
        let answer = |target: &Target| {
            let [b, v] = &curves.of(&target.id)?;
            let fading = |age: i32| {
                if age <= 65 {
                    1.0
                } else {
                    1.0 / (1.0 + libm::exp(12.0 * f64::from(age - 66) / 64.0 - 6.0))
                }
            };
            let ultimate = summing_to_one(
                ages.iter().map(|age| mean_at(ages, v, 15..=65) * fading(age.start)).collect(),
            );
            let v = if self.rotate { rotated(v, &ultimate, target.e0) } else { v.clone() };
            let family =
                |k: f64| b.iter().zip(&v).map(|(b, v)| b * libm::log(target.e0) + v * k).collect();
            solve(target.e0, 1.0, family, |log_rates| {
                if self.as_package {
                    package_expectancy(&rates_of(log_rates))
                } else {
                    expectancy(ages, target.id.sex, log_rates)
                }
            })
        };
        Ok(targets.iter().map(answer).collect())
    }
}
