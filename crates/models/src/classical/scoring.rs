//! Maximises the likelihood from one start, by damped Fisher scoring that turns into Newton's method where it is slow.

use super::Link;
use super::likelihood::{Counts, Evaluation};
use super::normal_equations::{Curvature, NormalEquations};
use super::predictor::Predictor;
use super::trust::{TriedStep, Trust};

/// A log rate below this, two deaths in a billion years, is on its way to minus infinity.
const RUNAWAY: f64 = -20.0;
/// No step takes a log rate below this. The constraints subtract such numbers from each other, and with larger ones
/// would leave no digits of the other cells' rates.
const LOWEST: f64 = -1e6;

#[derive(Clone, Copy)]
pub struct Effort {
    /// Done when a step changes the fit by less than this, in units of the log-likelihood.
    pub tolerance: f64,
    pub most_steps: usize,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Convergence {
    Reached,
    /// The likelihood is at its bound, which it reaches only as the rate of this series and cell (in
    /// the order of [`Counts`]) goes to zero.
    Boundary(usize, usize),
    /// Still rising, by this much a step.
    Rising(f64),
}

pub struct Problem<'a> {
    pub link: Link,
    pub counts: &'a [Counts],
    pub trendless_cohort: bool,
}

impl Convergence {
    pub fn is_rising(self) -> bool {
        matches!(self, Convergence::Rising(_))
    }
}

impl Problem<'_> {
    /// The free factors must hold no NaN.
    pub fn maximise(&self, predictor: &mut Predictor, effort: Effort) -> Convergence {
        let mut equations = NormalEquations::new(predictor, self.counts.len(), false);
        let mut loading_equations = None;
        let mut current: Vec<Evaluation> = self.counts.iter().map(Evaluation::sized_for).collect();
        let mut proposed = current.clone();
        self.evaluate(predictor, &mut current);
        let is_bilinear = predictor
            .terms
            .iter()
            .any(|term| term.factors().filter(|factor| factor.free).count() == 2);
        let mut trust = Trust::new(is_bilinear);
        for _ in 0..effort.most_steps {
            let mut trial = predictor.clone();
            equations.step(&mut trial, &current, trust.curvature(self.trendless_cohort));
            self.evaluate(&trial, &mut proposed);
            let mut gain = self.gain(&current, &proposed);
            let mut change = distance(&current, &proposed);
            // A straight step leaves a curved valley. Refitting the loadings to the new indices returns to
            // its floor, and so lets the steps be long (Hong, Zach and Fitzgibbon 2017).
            if is_bilinear && gain < change / 2.0 && change > 1e-6 && gain > -1e9 {
                let loadings = loading_equations.get_or_insert_with(|| {
                    NormalEquations::new(predictor, self.counts.len(), true)
                });
                loadings.step(
                    &mut trial,
                    &proposed,
                    Curvature { damping: 1e-9, observed: 0.0, trendless_cohort: false },
                );
                self.evaluate(&trial, &mut proposed);
                gain = self.gain(&current, &proposed);
                change = distance(&current, &proposed).max(1e-6);
            }
            if is_bilinear && self.cell_below(LOWEST, &proposed).is_some() {
                if let Some((series, cell)) = self.cell_below(LOWEST / 10.0, &current) {
                    return Convergence::Boundary(series, cell);
                }
                (gain, change) = (f64::NEG_INFINITY, f64::INFINITY);
            }
            let is_small = change < effort.tolerance;
            if is_small && trust.is_plain_scoring() {
                *predictor = trial;
                return self
                    .cell_below(RUNAWAY, &proposed)
                    .map_or(Convergence::Reached, |(series, cell)| {
                        Convergence::Boundary(series, cell)
                    });
            }
            // Rounding hides the gain of a very small step.
            let is_better = gain > 0.0 || change < 1e-9;
            trust.learn(TriedStep { gain, change, is_better, is_small });
            if is_better {
                *predictor = trial;
                std::mem::swap(&mut current, &mut proposed);
            }
        }
        Convergence::Rising(trust.last_gain)
    }

    fn evaluate(&self, predictor: &Predictor, evaluations: &mut [Evaluation]) {
        for (series, (evaluation, counts)) in evaluations.iter_mut().zip(self.counts).enumerate() {
            evaluation.update(self.link, counts, predictor, series);
        }
    }

    fn gain(&self, before: &[Evaluation], after: &[Evaluation]) -> f64 {
        after
            .iter()
            .zip(before)
            .zip(self.counts)
            .map(|((after, before), counts)| after.gain_over(before, self.link, counts))
            .sum()
    }

    /// A series and a cell with weight whose predictor is below `limit`.
    fn cell_below(&self, limit: f64, evaluations: &[Evaluation]) -> Option<(usize, usize)> {
        evaluations.iter().zip(self.counts).enumerate().find_map(
            |(series, (evaluation, counts))| {
                let mut cells = evaluation.predictor.iter().zip(&counts.at_risk);
                Some((
                    series,
                    cells.position(|(&predictor, &at_risk)| at_risk > 0.0 && predictor < limit)?,
                ))
            },
        )
    }
}

/// How far the fit has moved, which near the maximum is what the step gains.
fn distance(before: &[Evaluation], after: &[Evaluation]) -> f64 {
    let cells = before.iter().zip(after).flat_map(|(before, after)| {
        before.predictor.iter().zip(&after.predictor).zip(&before.weight)
    });
    cells.map(|((then, now), weight)| weight * (now - then) * (now - then) / 2.0).sum()
}
