//! What training minimises. A target of NaN is left out.

use super::layers::Chunk;

#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub enum Loss {
    #[default]
    Squared,
    /// `√(error² + width²)`: absolute error with its corner rounded off.
    Absolute { width: f32 },
    /// The output is the log of a normal variance, and the target a squared error.
    LogVariance,
}

impl Loss {
    /// One output's loss, and its derivative.
    #[inline(always)]
    pub(super) fn at(self, output: f32, target: f32) -> (f32, f32) {
        let error = output - target;
        match self {
            _ if target.is_nan() => (0.0, 0.0),
            Loss::Squared => (error * error, 2.0 * error),
            Loss::Absolute { width } => {
                let size = (error * error + width * width).sqrt();
                (size, error / size)
            }
            Loss::LogVariance => {
                let ratio = target * libm::expf(-output);
                (output + ratio, 1.0 - ratio)
            }
        }
    }

    /// Sums the chunk's losses, and starts the backward pass with `share` times their derivatives.
    pub(super) fn over(
        self,
        chunk: &Chunk,
        outputs: &[f32],
        targets: &[f32],
        share: f32,
        slopes: &mut [f32],
    ) -> f64 {
        let rows = outputs
            .chunks_exact(chunk.width)
            .zip(targets.chunks_exact(chunk.width))
            .zip(slopes.chunks_exact_mut(chunk.width));
        let mut sum = 0.0;
        for ((outputs, targets), slopes) in rows {
            slopes[chunk.samples..].fill(0.0);
            for ((slope, &output), &target) in
                slopes[..chunk.samples].iter_mut().zip(outputs).zip(targets)
            {
                let (loss, derivative) = self.at(output, target);
                sum += f64::from(loss);
                *slope = share * derivative;
            }
        }
        sum
    }
}
