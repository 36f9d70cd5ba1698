//! How far each step trusts the likelihood's curvature, from how the steps before it fared.
//!
//! Scoring is safe, but with a product of estimated factors it converges like a power iteration: ever more slowly as a
//! term explains less. Newton's method is quick, but only where the likelihood is concave. So the steps move between
//! the two by degrees. The constants gave the fewest steps on pooled fits to national, regional and simulated data.

use super::normal_equations::Curvature;

const LEAST_DAMPING: f64 = 1e-12;
const MOST_DAMPING: f64 = 1e12;
/// Scoring is left once a step gains less log-likelihood than this, and yet more than `SLOW` of the gain before.
const NEAR: f64 = 10.0;
const SLOW: f64 = 0.1;
/// Rescaling a term changes no rate, and the observed information may be negative that way. Damping covers it.
const DAMPING_PER_CAUTION: f64 = 0.3;

pub struct Trust {
    is_bilinear: bool,
    /// For scoring.
    damping: f64,
    /// The weight of the expected information: 1 for scoring, and towards 0 for Newton's method.
    caution: f64,
    /// Of the last step that was taken.
    pub last_gain: f64,
}

pub struct TriedStep {
    pub gain: f64,
    pub change: f64,
    pub is_better: bool,
    /// Within the tolerance.
    pub is_small: bool,
}

impl Trust {
    pub fn new(is_bilinear: bool) -> Trust {
        let damping = if is_bilinear { 1e-6 } else { 1e-9 };
        Trust { is_bilinear, damping, caution: 1.0, last_gain: f64::INFINITY }
    }

    /// Only such a step shows convergence by being small.
    pub fn is_plain_scoring(&self) -> bool {
        self.caution == 1.0 && self.damping <= 1e-6
    }

    pub fn curvature(&self, trendless_cohort: bool) -> Curvature {
        let least = if self.caution < 1.0 { DAMPING_PER_CAUTION * self.caution } else { 0.0 };
        Curvature {
            damping: self.damping.max(least),
            observed: 1.0 - self.caution,
            trendless_cohort,
        }
    }

    pub fn learn(&mut self, TriedStep { gain, change, is_better, is_small }: TriedStep) {
        let is_scoring = self.caution == 1.0;
        if is_better && (!is_scoring || gain > change / 4.0 || change < 1e-9) {
            self.damping = (self.damping / 5.0).max(LEAST_DAMPING);
            if !is_scoring || (self.is_bilinear && gain < NEAR && gain > SLOW * self.last_gain) {
                self.caution = (self.caution / 5.0).max(LEAST_DAMPING);
            }
        } else if !is_better && is_scoring {
            self.damping = (self.damping * 10.0).clamp(1e-9, MOST_DAMPING);
        } else if !is_better {
            self.caution = (self.caution * 10.0).min(1.0);
        }
        if is_small {
            self.caution = 1.0;
        }
        if is_better {
            self.last_gain = gain;
        }
    }
}
