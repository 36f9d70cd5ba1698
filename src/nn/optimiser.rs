//! Adam (Kingma and Ba 2015), with Keras's constants.

use fearless_simd::Level;

use crate::numerics::simd::{Aligned, lanewise};

const MEAN_DECAY: f32 = 0.9;
const SQUARE_DECAY: f32 = 0.999;
const EPSILON: f32 = 1e-7;
/// Added to each running mean, so that an idle weight's never decays into the slow subnormal range.
const FLOOR: f32 = 1e-30;

pub(super) struct Adam {
    learning_rate: f64,
    mean: Aligned<f32>,
    square: Aligned<f32>,
    /// The decays to the power of the steps taken.
    decayed: (f64, f64),
}

impl Adam {
    pub fn new(len: usize, learning_rate: f64) -> Adam {
        Adam {
            learning_rate,
            mean: Aligned::zeros(len),
            square: Aligned::zeros(len),
            decayed: (1.0, 1.0),
        }
    }

    /// Moves the weights, and clears the gradient for the next batch.
    pub fn step(&mut self, level: Level, weights: &mut [f32], gradient: &mut [f32]) {
        self.decayed =
            (self.decayed.0 * f64::from(MEAN_DECAY), self.decayed.1 * f64::from(SQUARE_DECAY));
        let rate =
            (self.learning_rate * (1.0 - self.decayed.1).sqrt() / (1.0 - self.decayed.0)) as f32;
        let (mean, square) = (&mut self.mean[..], &mut self.square[..]);
        lanewise!(level, _simd: Singles, (), mut (weights, gradient, mean, square), {
            mean = mean.mul_add_precise(MEAN_DECAY, gradient.mul_add_precise(1.0 - MEAN_DECAY, FLOOR));
            square = square.mul_add_precise(SQUARE_DECAY, (gradient * gradient).mul_add_precise(1.0 - SQUARE_DECAY, FLOOR));
            weights -= mean * rate / (square.sqrt() + EPSILON);
            gradient = SimdBase::splat(_simd, 0.0);
        });
    }
}
