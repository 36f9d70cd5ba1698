//! How far predictions are from observations.

use std::collections::BTreeMap;

use graunt_numerics::statistics::{mean, median, poisson_deviance, square};
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use super::{Cell, PredictedCell, SeriesId};

#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "snake_case")]
pub enum Metric {
    /// Mean squared error of the rates.
    Mse,
    /// Mean absolute error of the rates.
    Mae,
    /// Root of `mse`.
    Rmse,
    /// Median absolute error as a percentage of the observed rate.
    Mdape,
    /// Mean squared error of the log rates.
    MseLog,
    /// Mean absolute error of the log rates.
    MaeLog,
    /// Root of `mse_log`.
    RmseLog,
    /// Mean Poisson deviance of the deaths.
    Deviance,
    /// The share explained of the log rates' variance about each series' mean at each age.
    ExplanationRatio,
    /// The share of observed rates inside their interval.
    Picp,
    /// Mean width of the intervals.
    Mpiw,
    /// Mean interval score (Gneiting and Raftery 2007): width, plus a penalty for each miss.
    IntervalScore,
    /// Mean continuous ranked probability score of `paths` (Gneiting and Raftery 2007), in the units of what is scored.
    Crps,
}

/// An observed cell and the prediction for it; either may be absent.
#[derive(Clone, Copy)]
pub struct Pair<'a> {
    pub id: &'a SeriesId,
    pub year: i32,
    pub age: i32,
    pub observed: Option<&'a Cell>,
    pub predicted: Option<&'a PredictedCell>,
    /// Where the prediction came as paths.
    pub crps: Option<f64>,
}

pub struct Score {
    /// Absent if no cell could be scored.
    pub value: Option<f64>,
    pub scored: usize,
}

impl Pair<'_> {
    /// Observed and predicted.
    pub fn rates(&self) -> Option<(f64, f64)> {
        Some((self.observed?.rate?, self.predicted?.rate?))
    }

    fn log_rates(&self) -> Option<(f64, f64)> {
        self.rates()
            .filter(|&(observed, predicted)| observed > 0.0 && predicted > 0.0)
            .map(|(a, b)| (libm::log(a), libm::log(b)))
    }

    /// Observed and expected.
    fn deaths(&self) -> Option<(f64, f64)> {
        Some((self.observed?.deaths?, self.observed?.exposure? * self.predicted?.rate?))
            .filter(|&(_, expected)| expected > 0.0)
    }

    /// (deaths - expected) / √expected
    pub fn standardised_residual(&self) -> Option<f64> {
        self.deaths()
            .map(|(deaths, expected)| (deaths - expected) / expected.sqrt())
            .filter(|residual| residual.is_finite())
    }

    /// The same of the log rates, as Nigri, Levantesi and Aburto (2022) draw it.
    pub fn relative_log_difference(&self) -> Option<f64> {
        self.log_rates()
            .filter(|&(observed, _)| observed != 0.0)
            .map(|(observed, predicted)| (predicted - observed) / observed)
    }

    /// (predicted - observed) / observed
    pub fn relative_difference(&self) -> Option<f64> {
        self.rates()
            .filter(|&(observed, _)| observed > 0.0)
            .map(|(observed, predicted)| (predicted - observed) / observed)
            .filter(|difference| difference.is_finite())
    }
}

impl Metric {
    pub fn name(self) -> String {
        serde_json::to_value(self)
            .ok()
            .and_then(|name| name.as_str().map(String::from))
            .expect("a plain name")
    }

    pub fn needs_intervals(self) -> bool {
        matches!(self, Metric::Picp | Metric::Mpiw | Metric::IntervalScore)
    }

    /// What one cell contributes, if it can be scored.
    pub fn term(self, pair: &Pair) -> Option<f64> {
        self.unchecked_term(pair).filter(|term| term.is_finite())
    }

    fn unchecked_term(self, pair: &Pair) -> Option<f64> {
        let error = |(observed, predicted): (f64, f64)| predicted - observed;
        let bounded = || Some((pair.observed?.rate?, pair.predicted?.interval?));
        match self {
            Metric::Mse | Metric::Rmse => pair.rates().map(error).map(square),
            Metric::Mae => pair.rates().map(error).map(f64::abs),
            Metric::Mdape => pair.relative_difference().map(|difference| 100.0 * difference.abs()),
            Metric::MseLog | Metric::RmseLog | Metric::ExplanationRatio => {
                pair.log_rates().map(error).map(square)
            }
            Metric::MaeLog => pair.log_rates().map(error).map(f64::abs),
            Metric::Deviance => {
                pair.deaths().map(|(deaths, expected)| poisson_deviance(deaths, expected))
            }
            Metric::Picp => bounded().map(|(rate, interval)| {
                f64::from(u8::from((interval.lower..=interval.upper).contains(&rate)))
            }),
            Metric::Crps => pair.crps,
            Metric::Mpiw => bounded().map(|(_, interval)| interval.upper - interval.lower),
            Metric::IntervalScore => bounded().map(|(rate, interval)| {
                let miss = (interval.lower - rate).max(rate - interval.upper).max(0.0);
                interval.upper - interval.lower + 2.0 / (1.0 - interval.level) * miss
            }),
        }
    }

    /// The column of a score's `cells` that has each cell's term.
    pub fn term_column(self) -> String {
        format!("{}_term", self.name())
    }

    /// `None` for no terms, and for the explanation ratio, which needs more than its terms.
    pub fn of_terms(self, terms: &mut [f64]) -> Option<f64> {
        match self {
            _ if terms.is_empty() => None,
            Metric::ExplanationRatio => None,
            Metric::Mdape => Some(median(terms)),
            Metric::Rmse | Metric::RmseLog => Some(mean(terms.iter().copied()).sqrt()),
            _ => Some(mean(terms.iter().copied())),
        }
    }

    pub fn score(self, pairs: &[Pair]) -> Score {
        let mut terms: Vec<f64> = pairs.iter().filter_map(|pair| self.term(pair)).collect();
        let value = match self {
            Metric::ExplanationRatio => {
                Some(1.0 - terms.iter().sum::<f64>() / spread_over_time(pairs))
            }
            _ => self.of_terms(&mut terms),
        };
        Score { value: value.filter(|value| value.is_finite()), scored: terms.len() }
    }
}

/// The sum of squares of the observed log rates about their mean for each series and age.
fn spread_over_time(pairs: &[Pair]) -> f64 {
    let mut by_age = BTreeMap::<_, Vec<f64>>::new();
    for pair in pairs {
        by_age
            .entry((pair.id, pair.age))
            .or_default()
            .extend(pair.log_rates().map(|(observed, _)| observed));
    }
    let spread = |values: &Vec<f64>| {
        let centre = mean(values.iter().copied());
        values.iter().map(|value| square(value - centre)).sum::<f64>()
    };
    by_age.values().map(spread).sum()
}
