//! A matrix of weights with a bias: its layout, its first values, and its three products.

use std::ops::Range;

use graunt_numerics::random::{Rng, normal, uniform};
use graunt_numerics::simd::LANES;

use super::kernels::{Product, Start, transpose};
use super::layers::Chunk;

/// Stored as a row per input and a last row for the bias. Rows are padded to whole vectors; the
/// padding is never read.
#[derive(Clone, Copy, Debug)]
pub struct Affine {
    pub name: &'static str,
    pub inputs: usize,
    pub outputs: usize,
}

impl Affine {
    pub fn stride(self) -> usize {
        self.outputs.next_multiple_of(LANES)
    }

    /// Numbers stored, padding included.
    pub fn len(self) -> usize {
        (self.inputs + 1) * self.stride()
    }

    /// Where the true parameters are stored, row by row.
    pub fn positions(self) -> impl Iterator<Item = usize> {
        (0..=self.inputs)
            .flat_map(move |row| (0..self.outputs).map(move |output| row * self.stride() + output))
    }

    pub fn row(self, weights: &[f32], row: usize) -> &[f32] {
        &weights[row * self.stride()..][..self.outputs]
    }

    /// Some rows, one after another and without their padding.
    pub fn rows(self, weights: &[f32], rows: Range<usize>) -> impl Iterator<Item = f32> {
        rows.flat_map(move |row| self.row(weights, row)).copied()
    }

    pub fn row_mut(self, weights: &mut [f32], row: usize) -> &mut [f32] {
        &mut weights[row * self.stride()..][..self.outputs]
    }

    /// Glorot and Bengio's (2010) uniform start for some rows.
    pub fn glorot(self, weights: &mut [f32], rows: Range<usize>, fan_out: usize, rng: &mut Rng) {
        let limit = (6.0 / (rows.len() + fan_out) as f64).sqrt();
        for row in rows {
            self.row_mut(weights, row).fill_with(|| ((2.0 * uniform(rng) - 1.0) * limit) as f32);
        }
    }

    /// `out = bias + Wᵀ input`. The input may come in two runs of rows, and may stop short.
    pub fn forward(self, chunk: &Chunk, weights: &[f32], input: [&[f32]; 2], out: &mut [f32]) {
        let start = Start::Bias(self.row(weights, self.inputs));
        Product {
            left: weights,
            row_step: 1,
            depth_step: self.stride(),
            right: input,
            width: chunk.width,
            columns: chunk.width,
            start,
        }
        .write(chunk.level, out);
    }

    /// Carries `d_output` back to the inputs from `first_row` on, as many as `d_input` holds.
    pub fn backward(
        self,
        chunk: &Chunk,
        weights: &[f32],
        d_output: &[f32],
        first_row: usize,
        start: Start,
        d_input: &mut [f32],
    ) {
        let left = &weights[first_row * self.stride()..];
        Product {
            left,
            row_step: self.stride(),
            depth_step: 1,
            right: [d_output, &[]],
            width: chunk.width,
            columns: chunk.width,
            start,
        }
        .write(chunk.level, d_input);
    }

    /// Adds the chunk's share to the weights' gradient. `scratch` holds `stride × width` numbers.
    pub fn add_gradient(
        self,
        chunk: &Chunk,
        input: [&[f32]; 2],
        d_output: &[f32],
        scratch: &mut [f32],
        gradient: &mut [f32],
    ) {
        let stride = self.stride();
        // With a row per sample, the sum over samples needs no sum across lanes.
        transpose(chunk.level, d_output, chunk.width, scratch, stride);
        let right = [&scratch[..chunk.samples * stride], &[]];
        let by_sample = Product {
            left: &[1.0],
            row_step: 0,
            depth_step: 0,
            right,
            width: stride,
            columns: self.outputs,
            start: Start::Existing,
        };
        let (mut rows, bias) = gradient[..self.len()].split_at_mut(self.inputs * stride);
        by_sample.write(chunk.level, bias);
        for left in input {
            let (these, later) = rows.split_at_mut(left.len() / chunk.width * stride);
            Product { left, row_step: chunk.width, depth_step: 1, ..by_sample }
                .write(chunk.level, these);
            rows = later;
        }
    }
}

/// Random orthonormal rows (Saxe et al. 2014), by Gram-Schmidt. `rows` is at most `columns`.
pub fn orthogonal(rows: usize, columns: usize, rng: &mut Rng) -> Vec<Vec<f32>> {
    let dot = |a: &[f64], b: &[f64]| a.iter().zip(b).map(|(a, b)| a * b).sum::<f64>();
    let mut basis: Vec<Vec<f64>> = Vec::new();
    for _ in 0..rows {
        let mut row: Vec<f64> = (0..columns).map(|_| normal(rng)).collect();
        for earlier in &basis {
            let share = dot(&row, earlier);
            row.iter_mut().zip(earlier).for_each(|(value, earlier)| *value -= share * earlier);
        }
        let length = dot(&row, &row).sqrt();
        basis.push(row.iter().map(|value| value / length).collect());
    }
    basis.iter().map(|row| row.iter().map(|&value| value as f32).collect()).collect()
}
