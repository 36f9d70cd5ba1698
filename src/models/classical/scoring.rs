//! Maximises the likelihood from one start, by damped Fisher scoring with Newton steps near the end.

use super::Link;
use super::likelihood::{Counts, Evaluation};
use super::normal_equations::{Curvature, NormalEquations};
use super::predictor::Predictor;

const LEAST_DAMPING: f64 = 1e-12;
const MOST_DAMPING: f64 = 1e12;
/// A predictor that still moves by this much when the likelihood no longer rises is on its way to -∞.
const RUNAWAY_STEP: f64 = 0.05;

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

impl Problem<'_> {
    /// The free factors must hold no NaN.
    pub fn maximise(&self, predictor: &mut Predictor, effort: Effort) -> Convergence {
        let mut equations = NormalEquations::new(predictor, self.counts.len());
        let mut current: Vec<Evaluation> = self.counts.iter().map(Evaluation::sized_for).collect();
        let mut proposed = current.clone();
        self.evaluate(predictor, &mut current);
        let is_bilinear = predictor
            .terms
            .iter()
            .any(|term| term.factors().filter(|factor| factor.free).count() == 2);
        let mut damping = if is_bilinear { 1e-6 } else { 1e-9 };
        let mut last_gain = f64::INFINITY;
        // Newton's steps converge much faster than scoring's where they work, and are tried ever more
        // seldom where they do not.
        let (mut newton_due, mut newton_pause) = (0, 1);
        let mut after_scoring = false;
        for step in 0..effort.most_steps {
            let observed = is_bilinear && after_scoring && last_gain < 3.0 && step >= newton_due;
            after_scoring = !observed;
            let mut trial = predictor.clone();
            equations.step(
                &mut trial,
                &current,
                Curvature { damping, observed, trendless_cohort: self.trendless_cohort },
            );
            self.evaluate(&trial, &mut proposed);
            let series = || proposed.iter().zip(&current).zip(self.counts);
            let gain: f64 = series()
                .map(|((after, before), counts)| after.gain_over(before, self.link, counts))
                .sum();
            let (change, runaway) = self.change(&current, &proposed);
            if !observed && change < effort.tolerance && damping <= 1e-6 {
                *predictor = trial;
                return runaway.map_or(Convergence::Reached, |(series, cell)| {
                    Convergence::Boundary(series, cell)
                });
            }
            // Rounding hides the gain of a very small step.
            let is_better = gain > 0.0 || change < 1e-9;
            if observed {
                newton_pause = if is_better && gain > last_gain / 4.0 {
                    1
                } else {
                    (2 * newton_pause).min(16)
                };
                newton_due = step + newton_pause;
            } else if !is_better {
                damping = (damping * 10.0).clamp(1e-9, MOST_DAMPING);
            } else if gain > change / 4.0 || change < 1e-9 {
                damping = (damping / 5.0).max(LEAST_DAMPING);
            }
            if std::env::var_os("TRACE").is_some() {
                eprintln!(
                    "{step} obs {observed} damping {damping:.1e} gain {gain:.3e} change {change:.3e}"
                );
            }
            if is_better {
                *predictor = trial;
                std::mem::swap(&mut current, &mut proposed);
                last_gain = gain;
            }
        }
        Convergence::Rising(last_gain)
    }

    fn evaluate(&self, predictor: &Predictor, evaluations: &mut [Evaluation]) {
        for (series, (evaluation, counts)) in evaluations.iter_mut().zip(self.counts).enumerate() {
            evaluation.update(self.link, counts, predictor, series);
        }
    }

    /// How far the fit has moved, which near the maximum is what the step gains, and a cell that runs away.
    fn change(&self, before: &[Evaluation], after: &[Evaluation]) -> (f64, Option<(usize, usize)>) {
        let (mut change, mut runaway) = (0.0, None);
        for (series, (before, after)) in before.iter().zip(after).enumerate() {
            for (cell, ((then, now), weight)) in
                before.predictor.iter().zip(&after.predictor).zip(&before.weight).enumerate()
            {
                change += weight * (now - then) * (now - then) / 2.0;
                if then - now > RUNAWAY_STEP && *weight > 0.0 && *weight < 1e-6 {
                    runaway.get_or_insert((series, cell));
                }
            }
        }
        (change, runaway)
    }
}
