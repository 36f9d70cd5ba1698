//! The one matrix product, which serves forward passes, backward passes and weight gradients.
//!
//! `out[r][..] = start + Σₖ left(r, k) · right[k][..]`: a scalar times a row, added in order of k.

use fearless_simd::prelude::*;
use fearless_simd::{Level, Simd, dispatch};

use crate::numerics::simd::LANES;

#[derive(Clone, Copy)]
pub enum Start<'a> {
    Zero,
    /// Add to what `out` holds.
    Existing,
    /// A number for each row.
    Bias(&'a [f32]),
}

#[derive(Clone, Copy)]
pub struct Product<'a> {
    /// `left(r, k)` is `left[r * row_step + k * depth_step]`.
    pub left: &'a [f32],
    pub row_step: usize,
    pub depth_step: usize,
    /// Two runs of rows, taken as one matrix without being copied together.
    pub right: [&'a [f32]; 2],
    /// The length of the rows of `right` and `out`.
    pub width: usize,
    pub start: Start<'a>,
}

/// A product whose sizes have been checked against its slices.
struct Checked<'a> {
    product: Product<'a>,
    rows: usize,
    depths: [usize; 2],
    out: &'a mut [f32],
}

impl Product<'_> {
    pub fn write(self, level: Level, out: &mut [f32]) {
        // A 32-bit division is markedly quicker, and this is called for very small matrices.
        let rows_in = |slice: &[f32]| (slice.len() as u32 / self.width as u32) as usize;
        let (rows, depths) = (rows_in(out), self.right.map(rows_in));
        if rows == 0 {
            return;
        }
        assert!(self.width.is_multiple_of(LANES) && depths[0] > 0);
        assert!(
            (rows - 1) * self.row_step + (depths[0] + depths[1] - 1) * self.depth_step
                < self.left.len()
        );
        assert!(!matches!(self.start, Start::Bias(bias) if bias.len() < rows));
        let mut checked = Checked { product: self, rows, depths, out };
        dispatch!(level, simd => checked.tile(simd));
    }
}

impl Checked<'_> {
    /// Covers `out` with the largest blocks whose sums fit in the registers.
    #[inline(always)]
    fn tile<S: Simd>(&mut self, simd: S) {
        let lanes = S::f32s::LEN;
        let mut column = 0;
        while column < self.product.width {
            let left = (self.product.width - column) / lanes;
            // AVX-512 has 32 registers; the others are given credit for 16.
            column += lanes
                * match (lanes, left) {
                    (_, 1) => self.columns::<S, 1, 8>(simd, column),
                    (16, 2) => self.columns::<S, 2, 8>(simd, column),
                    (16, 3 | 6 | 9) => self.columns::<S, 3, 8>(simd, column),
                    (16, 5 | 10) => self.columns::<S, 5, 5>(simd, column),
                    (16, _) => self.columns::<S, 4, 6>(simd, column),
                    _ => self.columns::<S, 2, 6>(simd, column),
                };
        }
    }

    /// Does `VECTORS` vectors of every row, in blocks of near-equal height. Returns `VECTORS`.
    #[inline(always)]
    fn columns<S: Simd, const VECTORS: usize, const TALLEST: usize>(
        &mut self,
        simd: S,
        column: usize,
    ) -> usize {
        let blocks = self.rows.div_ceil(TALLEST);
        let short = (self.rows as u32 / blocks as u32) as usize;
        let split = (self.rows - short * blocks) * (short + 1);
        for (height, rows) in [(short + 1, 0..split), (short, split..self.rows)] {
            macro_rules! by_height {
                ($($height:literal)*) => {
                    match height {
                        $($height if $height <= TALLEST && !rows.is_empty() => self.strip::<S, VECTORS, $height>(simd, rows, column),)*
                        _ => {}
                    }
                };
            }
            by_height!(1 2 3 4 5 6 7 8);
        }
        VECTORS
    }

    #[inline(never)]
    fn strip<S: Simd, const VECTORS: usize, const HEIGHT: usize>(
        &mut self,
        simd: S,
        rows: std::ops::Range<usize>,
        column: usize,
    ) {
        simd.vectorize(
            #[inline(always)]
            || {
                let mut row = rows.start;
                while row + HEIGHT <= rows.end {
                    self.block::<S, VECTORS, HEIGHT>(simd, row, column);
                    row += HEIGHT;
                }
            },
        );
    }

    #[inline(always)]
    #[allow(unsafe_code, clippy::needless_range_loop)]
    fn block<S: Simd, const VECTORS: usize, const HEIGHT: usize>(
        &mut self,
        simd: S,
        row: usize,
        column: usize,
    ) {
        let Product { left, row_step, depth_step, right, width, start } = self.product;
        let lanes = S::f32s::LEN;
        assert!(row + HEIGHT <= self.rows && column + VECTORS * lanes <= width);
        let place = |r: usize, v: usize| {
            let at = r * width + column + v * lanes;
            at..at + lanes
        };
        let mut sums = [[S::f32s::splat(simd, 0.0); VECTORS]; HEIGHT];
        // SAFETY: `write` checked that `rows` and `depths` fit every slice, and the assertion above
        // that this block lies within `rows` and `width`. Checks in here cost a third of the speed.
        unsafe {
            match start {
                Start::Zero => {}
                Start::Existing => {
                    for r in 0..HEIGHT {
                        for v in 0..VECTORS {
                            sums[r][v] = S::f32s::from_slice(
                                simd,
                                self.out.get_unchecked(place(row + r, v)),
                            );
                        }
                    }
                }
                Start::Bias(bias) => {
                    for r in 0..HEIGHT {
                        sums[r] = [S::f32s::splat(simd, *bias.get_unchecked(row + r)); VECTORS];
                    }
                }
            }
            let mut at = row * row_step;
            for run in 0..2 {
                for k in 0..self.depths[run] {
                    let mut vectors = sums[0];
                    for v in 0..VECTORS {
                        vectors[v] =
                            S::f32s::from_slice(simd, right[run].get_unchecked(place(k, v)));
                    }
                    for r in 0..HEIGHT {
                        let scalar = S::f32s::splat(simd, *left.get_unchecked(at + r * row_step));
                        for v in 0..VECTORS {
                            sums[r][v] = vectors[v].mul_add_precise(scalar, sums[r][v]);
                        }
                    }
                    at += depth_step;
                }
            }
            for r in 0..HEIGHT {
                for v in 0..VECTORS {
                    sums[r][v].store_slice(self.out.get_unchecked_mut(place(row + r, v)));
                }
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::numerics::simd::InstructionSet;

    fn plain(product: Product, out: &mut [f32]) {
        let right = product.right.concat();
        for (position, out) in out.iter_mut().enumerate() {
            let (r, column) = (position / product.width, position % product.width);
            let start = match product.start {
                Start::Zero => 0.0,
                Start::Existing => *out,
                Start::Bias(bias) => bias[r],
            };
            *out = right.chunks(product.width).enumerate().fold(start, |sum, (k, row)| {
                row[column]
                    .mul_add(product.left[r * product.row_step + k * product.depth_step], sum)
            });
        }
    }

    #[test]
    fn every_block_shape_gives_the_bits_of_the_plain_product() {
        let numbers: Vec<f32> = (0..4000).map(|i| libm::sinf(i as f32)).collect();
        for set in InstructionSet::available() {
            for (rows, vectors) in
                (1..=18).flat_map(|rows| (1..=11).map(move |vectors| (rows, vectors)))
            {
                let width = vectors * LANES;
                let start = [Start::Zero, Start::Existing, Start::Bias(&numbers[7..])]
                    [(rows + vectors) % 3];
                let (row_step, depth_step) = if rows % 2 == 0 { (1, 19) } else { (5, 1) };
                let right = [&numbers[..3 * width], &numbers[900..][..2 * width]];
                let product =
                    Product { left: &numbers[50..], row_step, depth_step, right, width, start };
                let (mut tuned, mut expected) =
                    (numbers[..rows * width].to_vec(), numbers[..rows * width].to_vec());
                product.write(set.level, &mut tuned);
                plain(product, &mut expected);
                assert_eq!(tuned, expected, "{} with {rows} rows of {width}", set.name);
            }
        }
    }
}
