//! Cholesky elimination that can stop part-way, leaving the Schur complement of the rest.
//!
//! Matrices are stored by rows of `stride` numbers, and only the upper triangle means anything.
//! Columns past the square are right-hand sides, and are forward-substituted along the way.
//! A linear algebra crate would pick its kernels, and so its last bits, by processor.

use std::ops::Range;

use fearless_simd::prelude::*;
use fearless_simd::{Simd, dispatch};

use super::simd::level;

/// Strides are multiples of this: two of the widest vectors.
const PADDING: usize = 16;
const PANEL: usize = 16;

/// Columns are searched for zeros in groups of so many, which is also the height of a block of sums.
const GROUP: usize = 4;

/// A first row, and the one after the last.
type Span = (usize, usize);
const NO_ROWS: Span = (usize::MAX, 0);

/// For rows of so many numbers. Multiples of 64 are avoided, since a column would then fall into few sets of the cache.
pub fn stride_for(columns: usize) -> usize {
    let stride = columns.next_multiple_of(PADDING);
    if stride.is_multiple_of(64) { stride + PADDING } else { stride }
}

/// `target[i][j] -= Σₖ rows[k][i] · rows[k][j]`, for `j` from `i` on. Zeros at either end of a column cost nothing.
pub fn subtract_gram(rows: &[f64], stride: usize, target: &mut [f64]) {
    let span = |column: usize| {
        let is_used = |row: &[f64]| row[column..column + GROUP] != [0.0; GROUP];
        let end = rows.chunks_exact(stride).rposition(is_used)? + 1;
        Some((rows.chunks_exact(stride).position(is_used)?, end))
    };
    let spans: Vec<_> =
        (0..stride).step_by(GROUP).map(|column| span(column).unwrap_or(NO_ROWS)).collect();
    subtract_within(rows, stride, 0, target, |columns| {
        let groups = spans[columns.start / GROUP..columns.end.div_ceil(GROUP)].iter();
        groups.fold(NO_ROWS, |all, span| (all.0.min(span.0), all.1.max(span.1)))
    });
}

/// As [`subtract_gram`], with `target` starting at row `first`. Outside their `span`, some columns are all zero.
fn subtract_within(
    rows: &[f64],
    stride: usize,
    first: usize,
    target: &mut [f64],
    span: impl Fn(Range<usize>) -> Span + Copy,
) {
    assert!(stride.is_multiple_of(PADDING));
    dispatch!(level(), simd => {
        let tall = target.len() / stride / GROUP * GROUP;
        let (blocks, rest) = target.split_at_mut(tall * stride);
        strips::<_, GROUP>(simd, rows, stride, first, blocks, span);
        strips::<_, 1>(simd, rows, stride, first + tall, rest, span);
    });
}

#[inline(always)]
fn strips<S: Simd, const HEIGHT: usize>(
    simd: S,
    rows: &[f64],
    stride: usize,
    first: usize,
    target: &mut [f64],
    span: impl Fn(Range<usize>) -> Span,
) {
    let lanes = S::f64s::LEN;
    let pair = |row: &[f64]| {
        [
            S::f64s::from_slice(simd, &row[..lanes]),
            S::f64s::from_slice(simd, &row[lanes..2 * lanes]),
        ]
    };
    for (number, strip) in target.chunks_exact_mut(HEIGHT * stride).enumerate() {
        let top = first + number * HEIGHT;
        let down = span(top..top + HEIGHT);
        for column in (top - top % (2 * lanes)..stride).step_by(2 * lanes) {
            let across = span(column..column + 2 * lanes);
            let (from, to) = (down.0.max(across.0), down.1.min(across.1));
            if from >= to {
                continue;
            }
            let mut sums = [[S::f64s::splat(simd, 0.0); 2]; HEIGHT];
            for row in rows[from * stride..to * stride].chunks_exact(stride) {
                let [left, right] = pair(&row[column..column + 2 * lanes]);
                for (sum, &scalar) in sums.iter_mut().zip(&row[top..top + HEIGHT]) {
                    *sum = [
                        left.mul_add_precise(scalar, sum[0]),
                        right.mul_add_precise(scalar, sum[1]),
                    ];
                }
            }
            for (i, sum) in sums.iter().enumerate() {
                let place = &mut strip[i * stride + column..][..2 * lanes];
                let [left, right] = pair(place);
                (left - sum[0]).store_slice(&mut place[..lanes]);
                (right - sum[1]).store_slice(&mut place[lanes..]);
            }
        }
    }
}

/// Turns the first `count` rows into rows of the factor U, with UᵀU the matrix. An unknown whose
/// pivot is not positive is held at zero, so what is solved is always positive definite.
pub fn eliminate(matrix: &mut [f64], stride: usize, count: usize) {
    let subtract = |rows: &[f64], first, target: &mut [f64]| {
        let all = (0, rows.len() / stride);
        subtract_within(rows, stride, first, target, move |_| all)
    };
    for start in (0..count).step_by(PANEL) {
        let end = count.min(start + PANEL);
        let (panel, below) = matrix[start * stride..].split_at_mut((end - start) * stride);
        for i in start..end {
            let (above, rest) = panel.split_at_mut((i - start) * stride);
            let row = &mut rest[..stride];
            subtract(above, i, row);
            if row[i] <= 0.0 {
                row.fill(0.0);
                row[i] = 1.0;
            }
            let scale = row[i].sqrt().recip();
            row[..i].fill(0.0);
            row[i..].iter_mut().for_each(|value| *value *= scale);
        }
        subtract(panel, end, below);
    }
}

/// Fills in the first `count` of `solution`, given the rest, from eliminated rows whose right-hand
/// side is in the column after the last unknown.
pub fn substitute_back(matrix: &[f64], stride: usize, count: usize, solution: &mut [f64]) {
    let unknowns = solution.len();
    for i in (0..count).rev() {
        let row = &matrix[i * stride..][..=unknowns];
        solution[i] = (row[unknowns] - dot(&row[i + 1..unknowns], &solution[i + 1..])) / row[i];
    }
}

/// Eight running sums, which the compiler can vectorise without changing their order.
#[inline]
pub fn dot(a: &[f64], b: &[f64]) -> f64 {
    let ((a, a_rest), (b, b_rest)) = (a.as_chunks::<8>(), b[..a.len()].as_chunks::<8>());
    let mut sums = [0.0; 8];
    for (a, b) in a.iter().zip(b) {
        sums = std::array::from_fn(|lane| sums[lane] + a[lane] * b[lane]);
    }
    sums.iter().sum::<f64>() + a_rest.iter().zip(b_rest).map(|(a, b)| a * b).sum::<f64>()
}

/// Ordered like [`dot`].
#[inline]
pub fn sum(values: &[f64]) -> f64 {
    let (chunks, rest) = values.as_chunks::<8>();
    let sums = chunks
        .iter()
        .fold([0.0; 8], |sums, chunk| std::array::from_fn(|lane| sums[lane] + chunk[lane]));
    sums.iter().chain(rest).sum()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn eliminating_in_two_goes_solves_the_system() {
        let (n, stride, part) = (37, 48, 22);
        let entry = |i: usize, j: usize| 1.0 / (1 + i + j) as f64 + f64::from(u8::from(i == j));
        let truth: Vec<f64> = (0..n).map(|i| i as f64 - 9.0).collect();
        let mut matrix = vec![0.0; n * stride];
        for i in 0..n {
            (i..n).for_each(|j| matrix[i * stride + j] = entry(i, j));
            matrix[i * stride + n] = (0..n).map(|j| entry(i, j) * truth[j]).sum();
        }
        eliminate(&mut matrix, stride, part);
        let padded = |i: usize| [&matrix[i * stride + part..][..16]].concat();
        let mut complement: Vec<f64> = (part..n).flat_map(padded).collect();
        eliminate(&mut complement, 16, n - part);
        let mut solution = vec![0.0; n];
        substitute_back(&complement, 16, n - part, &mut solution[part..]);
        substitute_back(&matrix, stride, part, &mut solution);
        assert!(solution.iter().zip(&truth).all(|(found, truth)| (found - truth).abs() < 1e-12));
    }

    #[test]
    fn skipping_zeros_gives_the_bits_of_the_plain_product() {
        let (depth, columns, stride) = (23, 43, stride_for(43));
        // Dense, then diagonal, then banded, then empty.
        let is_used =
            |k: usize, j: usize| j < 7 || j == k + 7 || (j > 29 && j.abs_diff(k + 25) < 4);
        let entry =
            |k, j| if j < columns && is_used(k, j) { libm::sin((k * 50 + j) as f64) } else { 0.0 };
        let rows: Vec<f64> =
            (0..depth * stride).map(|at| entry(at / stride, at % stride)).collect();
        let mut target = vec![1.0; columns * stride];
        subtract_gram(&rows, stride, &mut target);
        for (i, j) in (0..columns).flat_map(|i| (i..stride).map(move |j| (i, j))) {
            let sum = (0..depth).fold(0.0, |sum, k| entry(k, j).mul_add(entry(k, i), sum));
            assert_eq!(target[i * stride + j], 1.0 - sum, "{i}, {j}");
        }
    }

    #[test]
    fn an_unknown_without_a_positive_pivot_stays_put() {
        let mut matrix = vec![0.0; 32];
        matrix[..3].copy_from_slice(&[1.0, 2.0, 5.0]);
        matrix[17..19].copy_from_slice(&[1.0, 7.0]);
        eliminate(&mut matrix, 16, 2);
        let mut solution = [9.0; 2];
        substitute_back(&matrix, 16, 2, &mut solution);
        assert_eq!(solution, [5.0, 0.0]);
    }
}
