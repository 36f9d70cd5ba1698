//! Adam (Kingma and Ba 2015) and RMSprop (Tieleman and Hinton 2012), with Keras's constants.

use fearless_simd::Level;
use graunt_numerics::simd::{Aligned, lanewise};
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

const MEAN_DECAY: f32 = 0.9;
const SQUARE_DECAY: f32 = 0.999;
const RMSPROP_DECAY: f32 = 0.9;
const EPSILON: f32 = 1e-7;
/// Added to each running mean, so that an idle weight's never decays into the slow subnormal range.
const FLOOR: f32 = 1e-30;

#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "snake_case")]
pub enum Optimiser {
    Adam,
    Rmsprop,
}

pub(super) struct Descent {
    optimiser: Optimiser,
    pub mean: Aligned<f32>,
    pub square: Aligned<f32>,
    /// Adam's decays to the power of the steps taken.
    pub decayed: (f64, f64),
}

impl Descent {
    pub fn new(optimiser: Optimiser, len: usize) -> Descent {
        let mean = Aligned::zeros(if optimiser == Optimiser::Adam { len } else { 0 });
        Descent { optimiser, mean, square: Aligned::zeros(len), decayed: (1.0, 1.0) }
    }

    /// Moves the weights, and clears the gradient for the next batch.
    pub fn step(
        &mut self,
        level: Level,
        learning_rate: f64,
        weights: &mut [f32],
        gradient: &mut [f32],
    ) {
        let (mean, square) = (&mut self.mean[..], &mut self.square[..]);
        if self.optimiser == Optimiser::Rmsprop {
            let rate = learning_rate as f32;
            return lanewise!(level, simd: Singles, (), mut (weights, gradient, square), {
                square = square.mul_add_precise(RMSPROP_DECAY, (gradient * gradient).mul_add_precise(1.0 - RMSPROP_DECAY, FLOOR));
                weights -= gradient * rate / (square + EPSILON).sqrt();
                gradient = SimdBase::splat(simd, 0.0);
            });
        }
        self.decayed =
            (self.decayed.0 * f64::from(MEAN_DECAY), self.decayed.1 * f64::from(SQUARE_DECAY));
        let rate = (learning_rate * (1.0 - self.decayed.1).sqrt() / (1.0 - self.decayed.0)) as f32;
        lanewise!(level, simd: Singles, (), mut (weights, gradient, mean, square), {
            mean = mean.mul_add_precise(MEAN_DECAY, gradient.mul_add_precise(1.0 - MEAN_DECAY, FLOOR));
            square = square.mul_add_precise(SQUARE_DECAY, (gradient * gradient).mul_add_precise(1.0 - SQUARE_DECAY, FLOOR));
            weights -= mean * rate / (square.sqrt() + EPSILON);
            gradient = SimdBase::splat(simd, 0.0);
        });
    }
}
