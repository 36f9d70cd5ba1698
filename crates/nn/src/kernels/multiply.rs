//! The one matrix product, which serves forward passes, backward passes and weight gradients.
//!
//! `out[r][..] = start + Σₖ left(r, k) · right[k][..]`: a scalar times a row, added in order of k.

use std::hint::black_box;
use std::ops::Range;
use std::slice::{from_raw_parts, from_raw_parts_mut};

use fearless_simd::prelude::*;
use fearless_simd::{Level, Simd, dispatch};

/// Repeats `body` with `index` as a constant from 0 up to `count`, which is at most 8.
///
/// The compiler unrolls a loop only up to a budget. Past that, an array that the loop indexes lives on the
/// stack, and the product runs at a third of its speed. `.ci/check_kernels.py` guards against it.
macro_rules! unrolled {
    ($index:ident in 0..$count:ident, $body:block) => {
        const { assert!($count <= 8) };
        unrolled!(@each $index, $count, $body, 0 1 2 3 4 5 6 7)
    };
    (@each $index:ident, $count:ident, $body:block, $($value:literal)*) => {$(
        if const { $value < $count } {
            const $index: usize = $value;
            $body
        }
    )*};
}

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
    /// How much of each row is wanted. The rest of its last vector is written too.
    pub columns: usize,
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
        assert!(depths[0] > 0);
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
        let (mut first, end) = (0, self.product.columns.div_ceil(lanes));
        // Wide and low blocks start and end sooner; tall ones keep a deep `right` in the cache.
        let is_shallow = self.depths[0] + self.depths[1] <= 40;
        while first < end {
            let left = end - first;
            // The conditions are constants, so that no instruction set compiles another's shapes.
            first = if const { S::f32s::LEN == 16 } {
                // AVX-512 has 32 registers.
                match left {
                    1 => self.panels::<S, 1, 8>(simd, first, 1),
                    2 => self.panels::<S, 2, 8>(simd, first, 1),
                    3 | 6 | 9 => self.panels::<S, 3, 8>(simd, first, left / 3),
                    5 | 10 => self.panels::<S, 5, 5>(simd, first, left / 5),
                    _ => self.panels::<S, 4, 6>(simd, first, 1),
                }
            } else if const {
                S::f32s::LEN == 4 && cfg!(any(target_arch = "x86", target_arch = "x86_64"))
            } {
                // SSE emulates the fused multiply-add, which leaves registers for one sum.
                self.panels::<S, 1, 1>(simd, first, left)
            } else {
                // These are given credit for 15 registers, since the compiler spills a block that needs
                // all 16.
                match left {
                    1 => self.panels::<S, 1, 8>(simd, first, 1),
                    3 => self.panels::<S, 3, 3>(simd, first, 1),
                    5.. if left % 2 == 1 => self.panels::<S, 5, 2>(simd, first, 1),
                    4.. if is_shallow && (left % 4 == 0 || self.rows == 1) => {
                        self.panels::<S, 4, 2>(simd, first, left / 4)
                    }
                    _ => self.panels::<S, 2, 6>(simd, first, left / 2),
                }
            };
        }
    }

    /// Does `count` times `VECTORS` vectors of every row, in blocks of near-equal height. Returns the
    /// first vector not done.
    #[inline(always)]
    fn panels<S: Simd, const VECTORS: usize, const TALLEST: usize>(
        &mut self,
        simd: S,
        first: usize,
        count: usize,
    ) -> usize {
        let (lanes, end) = (S::f32s::LEN, first + count * VECTORS);
        let blocks = self.rows.div_ceil(TALLEST);
        let short = (self.rows as u32 / blocks as u32) as usize;
        let split = (self.rows - short * blocks) * (short + 1);
        for (height, rows) in [(short + 1, 0..split), (short, split..self.rows)] {
            unrolled!(LOWER in 0..TALLEST, {
                if height == LOWER + 1 && !rows.is_empty() {
                    self.strip::<S, VECTORS, { LOWER + 1 }>(simd, rows.clone(), first * lanes..end * lanes);
                }
            });
        }
        end
    }

    #[inline(never)]
    #[allow(unsafe_code)]
    fn strip<S: Simd, const VECTORS: usize, const HEIGHT: usize>(
        &mut self,
        simd: S,
        rows: Range<usize>,
        columns: Range<usize>,
    ) {
        simd.vectorize(
            #[inline(always)]
            move || {
                let (product, depths, out) = (self.product, self.depths, &mut *self.out);
                assert!(rows.end <= self.rows && columns.end <= product.width);
                // Seeing their pattern, the compiler would add them up again at every depth.
                let mut offsets = [0; HEIGHT];
                for (r, offset) in offsets.iter_mut().enumerate().skip(1) {
                    *offset = black_box(r * product.row_step);
                }
                let mut column = columns.start;
                while column + VECTORS * S::f32s::LEN <= columns.end {
                    let mut row = rows.start;
                    while row + HEIGHT <= rows.end {
                        // SAFETY: `write` checked that `self.rows` and `depths` fit every slice, and the
                        // assertion above that the block lies within them.
                        unsafe {
                            block::<S, VECTORS, HEIGHT>(
                                simd, &product, depths, offsets, row, column, out,
                            )
                        };
                        row += HEIGHT;
                    }
                    column += VECTORS * S::f32s::LEN;
                }
            },
        );
    }
}

/// Writes `HEIGHT` rows of `VECTORS` vectors, from `row` and `column` on. `offsets` lead from the first
/// of those rows of `left` to each.
///
/// # Safety
/// The block must lie within `out`, and its rows and `depths` within the product's slices. Checks in
/// here cost a third of the speed.
#[inline(always)]
#[allow(unsafe_code, clippy::needless_range_loop)]
unsafe fn block<S: Simd, const VECTORS: usize, const HEIGHT: usize>(
    simd: S,
    product: &Product,
    depths: [usize; 2],
    offsets: [usize; HEIGHT],
    row: usize,
    column: usize,
    out: &mut [f32],
) {
    let Product { left, row_step, depth_step, right, width, start, .. } = *product;
    let (lanes, zero) = (S::f32s::LEN, S::f32s::splat(simd, 0.0));
    unsafe {
        let load = |row: *const f32, v: usize| {
            // Otherwise the loop tests for null at each depth, and the second way out of it costs registers.
            std::hint::assert_unchecked(!row.is_null());
            S::f32s::from_slice(simd, from_raw_parts(row.add(v * lanes), lanes))
        };
        let out = out.as_mut_ptr().add(row * width + column);
        let mut sums = [[zero; VECTORS]; HEIGHT];
        match start {
            Start::Zero => {}
            Start::Existing => {
                for r in 0..HEIGHT {
                    for v in 0..VECTORS {
                        sums[r][v] = load(out.add(r * width), v);
                    }
                }
            }
            Start::Bias(bias) => {
                for r in 0..HEIGHT {
                    sums[r] = [S::f32s::splat(simd, *bias.get_unchecked(row + r)); VECTORS];
                }
            }
        }
        let mut left = left.as_ptr().add(row * row_step);
        for run in 0..2 {
            let mut right = right[run].as_ptr().wrapping_add(column);
            for _ in 0..depths[run] {
                // The shorter side stays in registers while the longer goes by.
                if const { VECTORS > HEIGHT } {
                    unrolled!(V in 0..VECTORS, {
                        let vector = load(right, V);
                        for r in 0..HEIGHT {
                            sums[r][V] = vector.mul_add_precise(*left.add(offsets[r]), sums[r][V]);
                        }
                    });
                } else {
                    unrolled!(R in 0..HEIGHT, {
                        let scalar = *left.add(offsets[R]);
                        for v in 0..VECTORS {
                            sums[R][v] = load(right, v).mul_add_precise(scalar, sums[R][v]);
                        }
                    });
                }
                (left, right) = (left.wrapping_add(depth_step), right.wrapping_add(width));
            }
        }
        for r in 0..HEIGHT {
            for v in 0..VECTORS {
                sums[r][v].store_slice(from_raw_parts_mut(out.add(r * width + v * lanes), lanes));
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use graunt_numerics::simd::{InstructionSet, lanes};

    use super::*;

    fn plain(product: Product, lanes: usize, out: &mut [f32]) {
        let right = product.right.concat();
        for (position, out) in out.iter_mut().enumerate() {
            let (r, column) = (position / product.width, position % product.width);
            if column >= product.columns.next_multiple_of(lanes) {
                continue;
            }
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
        let numbers: Vec<f32> = (0..12_000).map(|i| libm::sinf(i as f32)).collect();
        let shapes = (1..=18).flat_map(|rows| (1..=12).map(move |vectors| (rows, vectors)));
        for set in InstructionSet::available() {
            for ((rows, vectors), depth) in
                shapes.clone().flat_map(|shape| [(shape, 3), (shape, 45)])
            {
                let lanes = lanes(set.level);
                let (width, columns) = ((vectors + rows % 2) * lanes, vectors * lanes - rows % 3);
                let start = [Start::Zero, Start::Existing, Start::Bias(&numbers[7..])]
                    [(rows + vectors) % 3];
                let (row_step, depth_step) = if rows % 2 == 0 { (1, 19) } else { (5, 1) };
                let (left, right) =
                    (&numbers[50..], [&numbers[..depth * width], &numbers[900..][..2 * width]]);
                let product = Product { left, row_step, depth_step, right, width, columns, start };
                let (mut tuned, mut expected) =
                    (numbers[..rows * width].to_vec(), numbers[..rows * width].to_vec());
                product.write(set.level, &mut tuned);
                plain(product, lanes, &mut expected);
                assert_eq!(tuned, expected, "{} with {rows} rows of {width}", set.name);
            }
        }
    }
}
