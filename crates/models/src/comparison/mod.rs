//! Whether one forecaster's errors are really smaller than another's.
//!
//! Each model has a loss in each of the same cells. A test refers the mean difference of two models' losses to
//! Student's t, with a variance that allows for the dependence between cells (see [`variance`]).

mod confidence_set;
mod losses;
mod student;
#[cfg(test)]
mod tests;
mod variance;

pub use confidence_set::confidence_set;
use graunt_base::error::Result;
use graunt_mortality::metrics::Metric;
pub use losses::is_loss;
use ndarray::Array2;
pub use variance::{Kernel, OverYears};

/// The groups of dependent cells that a cell belongs to, each numbered from 0. Years are in order of time.
#[derive(Clone, Copy)]
pub struct Cluster {
    pub population: usize,
    pub year: usize,
}

pub struct Comparison {
    /// Each model's score.
    pub scores: Vec<f64>,
    /// For each model, what the cells of each population and year add to the error of its score.
    deviations: Vec<Array2<f64>>,
    over_years: OverYears,
}

pub struct Test {
    /// The first model's score less the second's.
    pub difference: f64,
    /// NaN where the difference is the same in all cells.
    pub statistic: f64,
    pub freedom: f64,
    /// Two-sided.
    pub p_value: f64,
}

impl Comparison {
    /// `terms` has each model's term of the metric in each of the cells.
    pub fn new(
        metric: Metric,
        terms: &[Vec<f64>],
        cells: &[Cluster],
        over_years: OverYears,
    ) -> Result<Comparison> {
        let shape = cells.iter().fold((0, 0), |(populations, years), cell| {
            ((cell.population + 1).max(populations), (cell.year + 1).max(years))
        });
        ensure!(
            shape.0 > 1 || shape.1 > 1,
            "a test needs more than one year or population, since the cells of one err together"
        );
        over_years.check(shape.1)?;
        let (mut scores, mut deviations) = (Vec::new(), Vec::new());
        for terms in terms {
            let (score, influences) = losses::linearised(metric, terms);
            let mut sums = Array2::zeros(shape);
            for (cell, influence) in cells.iter().zip(influences) {
                sums[(cell.population, cell.year)] += influence / cells.len() as f64;
            }
            ensure!(
                sums.iter().all(|sum: &f64| (sum * sum).is_finite()),
                "a model's errors are too large to compare by `{}`",
                metric.name()
            );
            scores.push(score);
            deviations.push(sums);
        }
        Ok(Comparison { scores, deviations, over_years })
    }

    pub fn test(&self, model: usize, against: usize) -> Test {
        let difference = self.scores[model] - self.scores[against];
        let deviations = &self.deviations[model] - &self.deviations[against];
        let (variance, freedom) = variance::of_mean(&deviations, self.over_years);
        if variance > 0.0 {
            let statistic = difference / variance.sqrt();
            return Test {
                difference,
                statistic,
                freedom,
                p_value: student::beyond(statistic, freedom),
            };
        }
        let p_value = if difference == 0.0 { 1.0 } else { 0.0 };
        Test { difference, statistic: f64::NAN, freedom: f64::NAN, p_value }
    }
}
