//! Dropout (Srivastava et al. 2014): in training, some units are zeroed and the rest scaled up.

use graunt_numerics::simd::lanewise;

use super::{Backward, Chunk, Layer};
use crate::onnx::Graph;

pub struct Dropout(pub f64);

/// A hash, so that a unit's fate depends on its place and not on the order of the work.
#[inline(always)]
fn scramble(mut bits: u32) -> u32 {
    bits = (bits ^ (bits >> 16)).wrapping_mul(0x7feb_352d);
    bits = (bits ^ (bits >> 15)).wrapping_mul(0x846c_a68b);
    bits ^ (bits >> 16)
}

impl Dropout {
    /// What a unit is multiplied by, for each sample of the batch.
    #[inline(always)]
    fn factors(&self, noise: u32, unit: usize) -> impl Fn(usize) -> f32 {
        let (threshold, scale) =
            ((self.0 * f64::from(u32::MAX)) as u32, (1.0 / (1.0 - self.0)) as f32);
        let start = scramble(scramble(noise) ^ unit as u32);
        move |sample| {
            if scramble(start.wrapping_add(sample as u32)) < threshold { 0.0 } else { scale }
        }
    }
}

impl Layer for Dropout {
    fn output_shape(&self, input: &[usize]) -> Vec<usize> {
        input.into()
    }

    fn memory_rows(&self, input: &[usize]) -> usize {
        input.iter().product()
    }

    fn forward(
        &self,
        chunk: &Chunk,
        _: &[usize],
        _: &[f32],
        x: &[f32],
        y: &mut [f32],
        factors: &mut [f32],
    ) {
        let Some(noise) = chunk.noise else { return y.copy_from_slice(x) };
        fearless_simd::dispatch!(chunk.level, _simd => {
            for (unit, row) in factors[..x.len()].chunks_exact_mut(chunk.width).enumerate() {
                let factor = self.factors(noise, unit);
                for (lane, slot) in row.iter_mut().enumerate() {
                    *slot = factor(chunk.first + lane);
                }
            }
        });
        lanewise!(chunk.level, _simd: Singles, (x, factors), mut (y), { y = x * factors });
    }

    fn backward(
        &self,
        chunk: &Chunk,
        _: &[usize],
        Backward { d_output, d_input, memory: factors, .. }: Backward,
    ) {
        lanewise!(chunk.level, _simd: Singles, (d_output, factors), mut (d_input), { d_input = d_output * factors });
    }

    fn write_onnx(&self, _: &mut Graph, _: &[usize], _: &[f32]) {}

    #[cfg(test)]
    fn plain(&self, _: &[usize], _: &[f64], sample: &super::Plain) -> Vec<f64> {
        sample
            .input()
            .iter()
            .enumerate()
            .map(|(unit, x)| x * f64::from(self.factors(sample.noise, unit)(sample.position)))
            .collect()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_tenth_drops_and_the_mean_stays() {
        let factors: Vec<f32> = (0..40)
            .flat_map(|noise| {
                (0..50).flat_map(move |unit| (0..50).map(Dropout(0.1).factors(noise, unit)))
            })
            .collect();
        assert!((9_700..10_300).contains(&factors.iter().filter(|factor| **factor == 0.0).count()));
        assert!(
            (factors.iter().map(|&factor| f64::from(factor)).sum::<f64>() / 1e5 - 1.0).abs()
                < 0.004
        );
    }
}
