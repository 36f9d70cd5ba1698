//! A two-dimensional convolution without padding, ReLU and max pooling, fused so that only the pooled
//! values are ever kept. Tensors are `[height, width, channels]`.
//!
//! The patches under one pooling window are laid side by side, and go through one matrix product.

use fearless_simd::prelude::*;
use fearless_simd::{Simd, dispatch};
use graunt_numerics::random::Rng;

use super::{Backward, Chunk, Layer};
use crate::affine::Affine;
use crate::kernels::Start;
use crate::onnx::{Attribute, Graph};

pub struct ConvolutionPool {
    pub filters: usize,
    pub kernel: [usize; 2],
    pub pool: [usize; 2],
}

impl ConvolutionPool {
    /// A row for each kernel row, kernel column and channel, in that order.
    fn matrix(&self, input: &[usize]) -> Affine {
        Affine {
            name: "convolution",
            inputs: self.kernel[0] * self.kernel[1] * input[2],
            outputs: self.filters,
        }
    }

    fn window(&self) -> usize {
        self.pool[0] * self.pool[1]
    }

    /// For each row of the patch matrix and each place in the window, the input row that goes there,
    /// counted from the window's corner.
    fn offsets(&self, input: &[usize]) -> Vec<usize> {
        let at = |row: usize, column: usize| (row * input[1] + column) * input[2];
        let taps = (0..self.kernel[0]).flat_map(|row| at(row, 0)..at(row, self.kernel[1]));
        taps.flat_map(|tap| {
            (0..self.window())
                .map(move |place| tap + at(place / self.pool[1], place % self.pool[1]))
        })
        .collect()
    }

    /// The input row at the corner of each window, in the order of the output.
    fn corners(&self, input: &[usize]) -> impl Iterator<Item = usize> {
        let (pooled, pool) = (self.output_shape(input), self.pool);
        (0..pooled[0] * pooled[1]).map(move |window| {
            (window / pooled[1] * pool[0] * input[1] + window % pooled[1] * pool[1]) * input[2]
        })
    }

    /// Which place won each pooling, the patches, the sums, and scratch space.
    fn split<'a>(
        &self,
        chunk: &Chunk,
        input: &[usize],
        mut memory: &'a mut [f32],
    ) -> [&'a mut [f32]; 4] {
        self.memory_layout(input)
            .map(|rows| memory.split_off_mut(..rows * chunk.width).expect("enough memory"))
    }

    fn memory_layout(&self, input: &[usize]) -> [usize; 4] {
        let (matrix, window) = (self.matrix(input), self.window());
        [
            self.output_shape(input).iter().product(),
            matrix.inputs * window,
            self.filters * window,
            matrix.stride() * window,
        ]
    }

    /// The window's places as one chunk of further samples.
    fn widened<'a>(&self, chunk: &Chunk<'a>) -> Chunk<'a> {
        Chunk { samples: self.window() * chunk.width, width: self.window() * chunk.width, ..*chunk }
    }
}

#[inline(always)]
fn gather<S: Simd>(simd: S, width: usize, input: &[f32], offsets: &[usize], patches: &mut [f32]) {
    let lanes = S::f32s::LEN;
    for (row, offset) in patches.chunks_exact_mut(width).zip(offsets) {
        let from = &input[offset * width..][..width];
        for (to, from) in row.chunks_exact_mut(lanes).zip(from.chunks_exact(lanes)) {
            // The addition keeps the compiler from calling the system's copy, which is slow for short rows.
            (S::f32s::from_slice(simd, from) + 0.0).store_slice(to);
        }
    }
}

#[inline(always)]
fn scatter<S: Simd>(
    simd: S,
    width: usize,
    d_patches: &[f32],
    offsets: &[usize],
    d_input: &mut [f32],
) {
    let lanes = S::f32s::LEN;
    for (row, offset) in d_patches.chunks_exact(width).zip(offsets) {
        let to = &mut d_input[offset * width..][..width];
        for (to, from) in to.chunks_exact_mut(lanes).zip(row.chunks_exact(lanes)) {
            (S::f32s::from_slice(simd, to) + S::f32s::from_slice(simd, from)).store_slice(to);
        }
    }
}

/// The largest positive sum of each filter, and its place counted from 1; zero for both if none is positive.
#[inline(always)]
fn pool<S: Simd>(simd: S, width: usize, sums: &[f32], pooled: &mut [f32], winners: &mut [f32]) {
    let (lanes, per_filter) = (S::f32s::LEN, sums.len() / (pooled.len() / width));
    for ((sums, pooled), winners) in sums
        .chunks_exact(per_filter)
        .zip(pooled.chunks_exact_mut(width))
        .zip(winners.chunks_exact_mut(width))
    {
        for at in (0..width).step_by(lanes) {
            let [mut best, mut winner, mut place] = [S::f32s::splat(simd, 0.0); 3];
            for row in sums.chunks_exact(width) {
                let sum = S::f32s::from_slice(simd, &row[at..at + lanes]);
                place += 1.0;
                (winner, best) = (sum.simd_gt(best).select(place, winner), sum.max(best));
            }
            best.store_slice(&mut pooled[at..at + lanes]);
            winner.store_slice(&mut winners[at..at + lanes]);
        }
    }
}

#[inline(always)]
fn unpool<S: Simd>(simd: S, width: usize, d_pooled: &[f32], winners: &[f32], d_sums: &mut [f32]) {
    let (lanes, per_filter, zero) =
        (S::f32s::LEN, d_sums.len() / (d_pooled.len() / width), S::f32s::splat(simd, 0.0));
    for ((d_sums, d_pooled), winners) in d_sums
        .chunks_exact_mut(per_filter)
        .zip(d_pooled.chunks_exact(width))
        .zip(winners.chunks_exact(width))
    {
        for at in (0..width).step_by(lanes) {
            let (slope, winner) = (
                S::f32s::from_slice(simd, &d_pooled[at..at + lanes]),
                S::f32s::from_slice(simd, &winners[at..at + lanes]),
            );
            let mut place = zero;
            for row in d_sums.chunks_exact_mut(width) {
                place += 1.0;
                winner.simd_eq(place).select(slope, zero).store_slice(&mut row[at..at + lanes]);
            }
        }
    }
}

impl Layer for ConvolutionPool {
    /// A side is 0 if the input is too small.
    fn output_shape(&self, input: &[usize]) -> Vec<usize> {
        let side =
            |axis: usize| (input[axis] + 1).saturating_sub(self.kernel[axis]) / self.pool[axis];
        vec![side(0), side(1), self.filters]
    }

    fn matrices(&self, input: &[usize]) -> Vec<Affine> {
        vec![self.matrix(input)]
    }

    fn initialise(&self, input: &[usize], weights: &mut [f32], rng: &mut Rng) {
        let matrix = self.matrix(input);
        matrix.glorot(
            weights,
            0..matrix.inputs,
            self.kernel[0] * self.kernel[1] * self.filters,
            rng,
        );
    }

    fn chunk(&self) -> Option<usize> {
        Some(super::SMALL_CHUNK)
    }

    fn memory_rows(&self, input: &[usize]) -> usize {
        self.memory_layout(input).iter().sum()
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
        let (matrix, offsets, wide, len) = (
            self.matrix(shape),
            self.offsets(shape),
            self.widened(chunk),
            self.filters * chunk.width,
        );
        let [winners, patches, sums, _] = self.split(chunk, shape, memory);
        for ((corner, pooled), winners) in
            self.corners(shape).zip(output.chunks_exact_mut(len)).zip(winners.chunks_exact_mut(len))
        {
            let input = &input[corner * chunk.width..];
            dispatch!(chunk.level, simd => gather(simd, chunk.width, input, &offsets, patches));
            matrix.forward(&wide, weights, [patches, &[]], sums);
            dispatch!(chunk.level, simd => pool(simd, chunk.width, sums, pooled, winners));
        }
    }

    fn backward(&self, chunk: &Chunk, shape: &[usize], pass: Backward) {
        let Backward { weights, input, d_output, d_input, gradient, memory, .. } = pass;
        let (matrix, offsets, wide, len) = (
            self.matrix(shape),
            self.offsets(shape),
            self.widened(chunk),
            self.filters * chunk.width,
        );
        let [winners, patches, d_sums, scratch] = self.split(chunk, shape, memory);
        d_input.fill(0.0);
        for ((corner, d_pooled), winners) in
            self.corners(shape).zip(d_output.chunks_exact(len)).zip(winners.chunks_exact(len))
        {
            dispatch!(chunk.level, simd => unpool(simd, chunk.width, d_pooled, winners, d_sums));
            let input = &input[corner * chunk.width..];
            dispatch!(chunk.level, simd => gather(simd, chunk.width, input, &offsets, patches));
            matrix.add_gradient(&wide, [patches, &[]], d_sums, scratch, gradient);
            if !d_input.is_empty() {
                matrix.backward(&wide, weights, d_sums, 0, Start::Zero, patches);
                let d_input = &mut d_input[corner * chunk.width..];
                dispatch!(chunk.level, simd => scatter(simd, chunk.width, patches, &offsets, d_input));
            }
        }
    }

    fn write_onnx(&self, graph: &mut Graph, input: &[usize], weights: &[f32]) {
        let (matrix, taps, channels) =
            (self.matrix(input), self.kernel[0] * self.kernel[1], input[2]);
        let order = (0..self.filters).flat_map(|filter| {
            (0..channels).flat_map(move |channel| {
                (0..taps).map(move |tap| (tap * channels + channel, filter))
            })
        });
        let kernel = graph.floats(
            &[self.filters, channels, self.kernel[0], self.kernel[1]],
            order.map(|(row, filter)| matrix.row(weights, row)[filter]),
        );
        let bias =
            graph.floats(&[self.filters], matrix.row(weights, matrix.inputs).iter().copied());
        let pool = self.pool.map(|side| side as i64);
        graph.apply("Transpose", &[], [Attribute::ints("perm", &[0, 3, 1, 2])]);
        graph.apply("Conv", &[kernel, bias], []);
        graph.apply("Relu", &[], []);
        graph.apply(
            "MaxPool",
            &[],
            [Attribute::ints("kernel_shape", &pool), Attribute::ints("strides", &pool)],
        );
        graph.apply("Transpose", &[], [Attribute::ints("perm", &[0, 2, 3, 1])]);
    }

    #[cfg(test)]
    fn plain(&self, shape: &[usize], weights: &[f64], sample: &super::Plain) -> Vec<f64> {
        let (pooled, mut output) = (self.output_shape(shape), Vec::new());
        let convolved = |row: usize, column: usize| {
            let patch = (row..row + self.kernel[0]).flat_map(|row| {
                &sample.input()[(row * shape[1] + column) * shape[2]..][..self.kernel[1] * shape[2]]
            });
            super::plain_affine(
                self.matrix(shape),
                weights,
                [&patch.copied().collect::<Vec<_>>(), &[]],
            )
        };
        for (row, column) in
            (0..pooled[0]).flat_map(|row| (0..pooled[1]).map(move |column| (row, column)))
        {
            let places = (0..self.pool[0])
                .flat_map(|down| (0..self.pool[1]).map(move |across| (down, across)));
            let sums: Vec<_> = places
                .map(|(down, across)| {
                    convolved(row * self.pool[0] + down, column * self.pool[1] + across)
                })
                .collect();
            output.extend(
                (0..self.filters)
                    .map(|filter| sums.iter().map(|sums| sums[filter]).fold(0.0, f64::max)),
            );
        }
        output
    }
}
