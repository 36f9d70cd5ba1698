//! The variance of a mean over cells that err together within a population, and within and between nearby years.
//!
//! It is clustered both ways (Cameron, Gelbach and Miller 2011):
//!
//! ```text
//! V = V(populations) + max(0, V(years) - V(both))
//! ```
//!
//! V(populations) is from the spread of the populations' sums, V(years) is the long-run variance of the years' sums,
//! and V(both) is what each population's own swings add to the two alike. The degrees of freedom are Satterthwaite's.

use std::f64::consts::PI;

use graunt_base::error::Result;
use graunt_numerics::cholesky::dot;
use graunt_numerics::statistics::square;
use ndarray::{Array2, Axis};
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "snake_case")]
pub enum Kernel {
    /// Each autocovariance counts in full.
    #[default]
    Acf,
    /// That at lag k has the weight 1 - k / `horizon`.
    Bartlett,
}

/// How the dependence between years is allowed for.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum OverYears {
    /// Diebold and Mariano's (1995) autocovariances below this horizon, as Harvey, Leybourne and Newbold (1997)
    /// correct them.
    Lags(usize, Kernel),
    /// The mean square of so many of the slowest cosine waves (Lazarus, Lewis, Stock and Watson 2018).
    Waves(usize),
}

impl OverYears {
    /// For shocks that pass within a few years. With up to four years all waves are used.
    pub fn passing(years: usize) -> OverYears {
        OverYears::Waves(OverYears::usual_waves(years))
    }

    /// For errors that last as long as a forecast: each further `horizon` of years gives one wave.
    pub fn lasting(years: usize, horizon: usize) -> OverYears {
        match horizon {
            0 | 1 => OverYears::Lags(1, Kernel::Acf),
            _ => OverYears::Waves(
                (years / horizon).saturating_sub(1).max(1).min(OverYears::usual_waves(years)),
            ),
        }
    }

    fn usual_waves(years: usize) -> usize {
        (years.isqrt() + 1).min(years.saturating_sub(1))
    }

    pub(super) fn check(self, years: usize) -> Result<()> {
        if let OverYears::Lags(horizon, _) = self {
            ensure!(horizon < years.max(2), option: "horizon", "a `horizon` of {horizon} needs more years than that, and there are {years}");
        }
        Ok(())
    }

    /// The variance of the total of yearly sums that have a mean of zero, and its degrees of freedom.
    fn variance(self, sums: &[f64]) -> (f64, f64) {
        let n = sums.len() as f64;
        match self {
            _ if sums.len() < 2 => (0.0, 1.0),
            OverYears::Waves(waves) => {
                let wave = |number: usize| {
                    let at = |year: usize| libm::cos(PI * number as f64 * (year as f64 + 0.5) / n);
                    square(sums.iter().enumerate().map(|(year, sum)| at(year) * sum).sum())
                };
                (2.0 * (1..=waves).map(wave).sum::<f64>() / waves as f64, waves as f64)
            }
            OverYears::Lags(horizon, kernel) => {
                let h = horizon as f64;
                let weighted = |lag: usize| {
                    let weight = if kernel == Kernel::Acf { 1.0 } else { 1.0 - lag as f64 / h };
                    2.0 * weight * dot(&sums[lag..], &sums[..sums.len() - lag])
                };
                let variance = dot(sums, sums) + (1..horizon).map(weighted).sum::<f64>();
                if variance <= 0.0 && horizon > 1 {
                    return OverYears::Lags(1, kernel).variance(sums);
                }
                (variance * n / (n + 1.0 - 2.0 * h + h * (h - 1.0) / n), n - 1.0)
            }
        }
    }
}

/// The variance and its degrees of freedom, from the centred sums of each population and year.
pub(super) fn of_mean(sums: &Array2<f64>, over_years: OverYears) -> (f64, f64) {
    let (populations, years) = (sums.nrows() as f64, sums.ncols() as f64);
    let totals = |axis| -> Vec<f64> {
        sums.axis_iter(Axis(axis)).map(|lane| lane.iter().sum::<f64>()).collect()
    };
    let (by_population, by_year) = (totals(0), totals(1));
    let (of_years, freedom) = over_years.variance(&by_year);
    if sums.nrows() < 2 {
        return (of_years, freedom);
    }
    let unbiased = populations / (populations - 1.0);
    let of_populations = unbiased * dot(&by_population, &by_population);
    let own_swings = sums.rows().into_iter().zip(&by_population).map(|(row, total)| {
        let left =
            row.iter().zip(&by_year).map(|(sum, all)| sum - all / populations - total / years);
        over_years.variance(&left.collect::<Vec<_>>()).0
    });
    let common = (of_years - unbiased * own_swings.sum::<f64>()).max(0.0);
    let variance = of_populations + common;
    let doubt = square(of_populations / variance) / (populations - 1.0)
        + (common / variance) * (of_years / variance) / freedom;
    (variance, (1.0 / doubt).max(1.0))
}
