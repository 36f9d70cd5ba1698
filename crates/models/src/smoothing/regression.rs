//! Poisson regression with a few parameters and any curve of rates, by Fisher's scoring.

use graunt_mortality::AgeGroup;
use graunt_numerics::banded::{Banded, Factor};
use graunt_numerics::cholesky::dot;
use graunt_numerics::statistics::{poisson_deviance, square};

use super::{Draws, SmoothCell, criteria, descend, moved};

pub(super) const MOST_PARAMETERS: usize = 7;

/// A rate, and its derivatives by the parameters.
pub(super) type Rate = (f64, [f64; MOST_PARAMETERS]);

pub(super) struct Regression {
    pub theta: Vec<f64>,
    covariance: Banded,
    factor: Factor,
    pub figures: Vec<(String, f64)>,
}

/// Minimises half the deviance of the `counts`, which are deaths and exposure, plus `penalty` times the squared
/// first differences of the parameters.
pub(super) fn regress(
    counts: &[(f64, f64)],
    mut theta: Vec<f64>,
    penalty: f64,
    rates: impl Fn(&[f64]) -> Vec<Rate>,
) -> Option<Regression> {
    let size = theta.len();
    let exposed =
        |theta: &[f64]| counts.iter().zip(rates(theta)).filter(|(counts, _)| counts.1 > 0.0);
    let deviance = |theta: &[f64]| -> f64 {
        let term = |(&(deaths, exposure), (rate, _)): (&(f64, f64), Rate)| {
            if rate > 0.0 { poisson_deviance(deaths, exposure * rate) } else { f64::INFINITY }
        };
        exposed(theta).map(term).sum()
    };
    let loss = |theta: &[f64]| {
        deviance(theta) / 2.0
            + penalty * theta.windows(2).map(|pair| square(pair[1] - pair[0])).sum::<f64>()
    };
    for _ in 0..200 {
        let (mut information, mut score) = (Banded::zeros(size, size - 1), vec![0.0; size]);
        for (&(deaths, exposure), (rate, slopes)) in exposed(&theta) {
            for i in (0..size).filter(|&i| slopes[i] != 0.0) {
                score[i] += (deaths / rate - exposure) * slopes[i];
                (0..=i)
                    .for_each(|j| information[(i, j)] += exposure / rate * slopes[i] * slopes[j]);
            }
        }
        let mut precision = information.clone();
        for i in 1..size {
            let pull = 2.0 * penalty * (theta[i] - theta[i - 1]);
            (score[i - 1], score[i]) = (score[i - 1] + pull, score[i] - pull);
            for (place, entry) in [((i - 1, i - 1), 2.0), ((i, i - 1), -2.0), ((i, i), 2.0)] {
                precision[place] += penalty * entry;
            }
        }
        let (factor, mut step) = (precision.factor()?, score.clone());
        factor.solve(&mut step);
        let gain = dot(&step, &score);
        // A small step gains less than the loss's rounding error.
        theta = if gain < 1e-6 { moved(&theta, &step, 1.0) } else { descend(&theta, &step, loss)? };
        // Where the deaths fix no maximum, the gain dwindles and the steps do not.
        if gain < 1e-15 && step.iter().all(|step| step.abs() < 1e-6) {
            let covariance = factor.inverse_in_band();
            let cells = counts.iter().filter(|counts| counts.1 > 0.0).count();
            let figures = criteria(deviance(&theta), covariance.trace_with(&information), cells);
            return Some(Regression { theta, covariance, factor, figures });
        }
    }
    None
}

impl Regression {
    /// `rates` gives one for each of the `ages`.
    pub fn cells(
        &self,
        year: i32,
        ages: &[AgeGroup],
        rates: impl Fn(&[f64]) -> Vec<Rate>,
        draws: &mut Draws,
    ) -> Vec<SmoothCell> {
        let drawn: Vec<Vec<Rate>> =
            draws.about(&self.theta, &self.factor).iter().map(|theta| rates(theta)).collect();
        let cell = |(x, (rate, slopes)): (usize, Rate)| {
            let used = || slopes.iter().enumerate().filter(|(_, slope)| **slope != 0.0);
            let variance: f64 = used()
                .flat_map(|(i, a)| used().map(move |(j, b)| a * b * self.covariance.at(i, j)))
                .sum();
            // Makeham's constant can be drawn below zero.
            let draws = drawn.iter().map(|draw| draw[x].0.max(0.0)).collect();
            SmoothCell { year, age: ages[x], rate, error: variance.sqrt() / rate, draws }
        };
        rates(&self.theta).into_iter().enumerate().map(cell).collect()
    }
}
