//! Batch normalisation (Ioffe and Szegedy 2015): `y = γ (x - mean) / √(variance + ε) + β`, with the
//! batch's own mean and variance in training, and their running averages after it.

use graunt_numerics::random::Rng;
use graunt_numerics::simd::LANES;

use super::{Backward, Chunk, Layer};
use crate::affine::Affine;
use crate::onnx::{Attribute, Graph};

const EPSILON: f32 = 1e-3;
const MOMENTUM: f32 = 0.99;

pub struct BatchNorm;

/// γ and β, then the running variance and mean, which get no gradient.
fn matrices(input: &[usize]) -> [Affine; 2] {
    ["norm", "running"].map(|name| Affine { name, inputs: 1, outputs: input[0] })
}

/// The mean of `term` over pairs, summed in the same lanes on every machine.
#[inline(always)]
fn mean_of(a: &[f32], b: &[f32], term: impl Fn(f32, f32) -> f32) -> f32 {
    let ((a_chunks, a_rest), (b_chunks, b_rest)) = (a.as_chunks::<LANES>(), b.as_chunks::<LANES>());
    let mut sums = [0.0; LANES];
    for (a, b) in a_chunks.iter().zip(b_chunks) {
        for lane in 0..LANES {
            sums[lane] += term(a[lane], b[lane]);
        }
    }
    for ((sum, a), b) in sums.iter_mut().zip(a_rest).zip(b_rest) {
        *sum += term(*a, *b);
    }
    sums.iter().sum::<f32>() / a.len() as f32
}

impl Layer for BatchNorm {
    fn output_shape(&self, input: &[usize]) -> Vec<usize> {
        input.into()
    }

    fn matrices(&self, input: &[usize]) -> Vec<Affine> {
        matrices(input).into()
    }

    fn initialise(&self, input: &[usize], weights: &mut [f32], _: &mut Rng) {
        [0, 2].into_iter().for_each(|row| matrices(input)[0].row_mut(weights, row).fill(1.0));
    }

    fn chunk(&self) -> Option<usize> {
        None
    }

    /// Each unit's batch variance and mean.
    fn memory_rows(&self, input: &[usize]) -> usize {
        (2 * input[0]).div_ceil(LANES)
    }

    fn forward(
        &self,
        chunk: &Chunk,
        shape: &[usize],
        weights: &[f32],
        input: &[f32],
        output: &mut [f32],
        memory: &mut [f32],
    ) {
        let [scales, shifts, variances, means] =
            [0, 1, 2, 3].map(|row| matrices(shape)[0].row(weights, row));
        fearless_simd::dispatch!(chunk.level, _simd => {
            for (unit, (x, y)) in input.chunks_exact(chunk.width).zip(output.chunks_exact_mut(chunk.width)).enumerate() {
                let (mut variance, mut mean) = (variances[unit], means[unit]);
                if chunk.noise.is_some() {
                    let x = &x[..chunk.samples];
                    mean = mean_of(x, x, |x, _| x);
                    variance = mean_of(x, x, |x, _| (x - mean) * (x - mean));
                    memory[2 * unit..][..2].copy_from_slice(&[variance, mean]);
                }
                let (scale, shift) = (scales[unit] / (variance + EPSILON).sqrt(), shifts[unit]);
                for (y, x) in y.iter_mut().zip(x) {
                    *y = (x - mean) * scale + shift;
                }
            }
        });
    }

    fn backward(&self, chunk: &Chunk, shape: &[usize], pass: Backward) {
        let Backward { weights, input, d_output, d_input, gradient, memory, .. } = pass;
        let (stride, count) = (matrices(shape)[0].stride(), chunk.samples as f32);
        fearless_simd::dispatch!(chunk.level, _simd => {
            for (unit, (x, d)) in input.chunks_exact(chunk.width).zip(d_output.chunks_exact(chunk.width)).enumerate() {
                let (x, d) = (&x[..chunk.samples], &d[..chunk.samples]);
                let (inverse, mean) = ((memory[2 * unit] + EPSILON).sqrt().recip(), memory[2 * unit + 1]);
                let (level, tilt) = (mean_of(d, d, |d, _| d), inverse * mean_of(d, x, |d, x| d * (x - mean)));
                gradient[unit] += count * tilt;
                gradient[stride + unit] += count * level;
                let Some(row) = d_input.get_mut(unit * chunk.width..(unit + 1) * chunk.width) else { continue };
                row[chunk.samples..].fill(0.0);
                let (scale, slope) = (weights[unit] * inverse, inverse * tilt);
                for ((d_x, x), d) in row.iter_mut().zip(x).zip(d) {
                    *d_x = scale * (d - level - (x - mean) * slope);
                }
            }
        });
    }

    fn remember(&self, input: &[usize], memory: &[f32], weights: &mut [f32]) {
        for statistic in 0..2 {
            let running = matrices(input)[0].row_mut(weights, 2 + statistic);
            for (running, batch) in running.iter_mut().zip(memory[statistic..].iter().step_by(2)) {
                *running += (1.0 - MOMENTUM) * (batch - *running);
            }
        }
    }

    fn write_onnx(&self, graph: &mut Graph, input: &[usize], weights: &[f32]) {
        let rows = [0, 1, 3, 2]
            .map(|row| graph.floats(input, matrices(input)[0].rows(weights, row..row + 1)));
        graph.apply("BatchNormalization", &rows, [Attribute::float("epsilon", EPSILON)]);
    }

    #[cfg(test)]
    fn plain(&self, shape: &[usize], weights: &[f64], sample: &super::Plain) -> Vec<f64> {
        use graunt_numerics::statistics::{mean, square};
        let one = |(unit, x): (usize, &f64)| {
            let centre = mean(sample.batch.iter().map(|other| other[unit]));
            let variance = mean(sample.batch.iter().map(|other| square(other[unit] - centre)));
            weights[unit] * (x - centre) / (variance + f64::from(EPSILON)).sqrt()
                + weights[matrices(shape)[0].stride() + unit]
        };
        sample.input().iter().enumerate().map(one).collect()
    }
}
