//! Cholesky elimination that can stop part-way, leaving the Schur complement of the rest.
//!
//! Matrices are stored by rows of `stride` numbers, and only the upper triangle means anything.
//! Columns past the square are right-hand sides, and are forward-substituted along the way.
//! A linear algebra crate would pick its kernels, and so its last bits, by processor.

use fearless_simd::prelude::*;
use fearless_simd::{Simd, dispatch};

use super::simd::level;

/// Strides are multiples of this: two of the widest vectors.
pub const PADDING: usize = 16;
const PANEL: usize = 16;

/// `target[i][j] -= Σₖ rows[k][first + i] · rows[k][j]`, for `j` from `first + i` on.
pub fn subtract_gram(rows: &[f64], stride: usize, first: usize, target: &mut [f64]) {
    assert!(stride.is_multiple_of(PADDING));
    if rows.is_empty() {
        return;
    }
    dispatch!(level(), simd => {
        let tall = target.len() / stride / 4 * 4;
        let (blocks, rest) = target.split_at_mut(tall * stride);
        strips::<_, 4>(simd, rows, stride, first, blocks);
        strips::<_, 1>(simd, rows, stride, first + tall, rest);
    });
}

#[inline(always)]
fn strips<S: Simd, const HEIGHT: usize>(
    simd: S,
    rows: &[f64],
    stride: usize,
    first: usize,
    target: &mut [f64],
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
        for column in (top - top % (2 * lanes)..stride).step_by(2 * lanes) {
            let mut sums = [[S::f64s::splat(simd, 0.0); 2]; HEIGHT];
            for row in rows.chunks_exact(stride) {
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
    for start in (0..count).step_by(PANEL) {
        let end = count.min(start + PANEL);
        let (panel, below) = matrix[start * stride..].split_at_mut((end - start) * stride);
        for i in start..end {
            let (above, rest) = panel.split_at_mut((i - start) * stride);
            let row = &mut rest[..stride];
            subtract_gram(above, stride, i, row);
            if row[i] <= 0.0 {
                row.fill(0.0);
                row[i] = 1.0;
            }
            let scale = row[i].sqrt().recip();
            row[..i].fill(0.0);
            row[i..].iter_mut().for_each(|value| *value *= scale);
        }
        subtract_gram(panel, stride, end, below);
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
pub fn dot(a: &[f64], b: &[f64]) -> f64 {
    let ((a, a_rest), (b, b_rest)) = (a.as_chunks::<8>(), b[..a.len()].as_chunks::<8>());
    let mut sums = [0.0; 8];
    for (a, b) in a.iter().zip(b) {
        sums = std::array::from_fn(|lane| sums[lane] + a[lane] * b[lane]);
    }
    sums.iter().sum::<f64>() + a_rest.iter().zip(b_rest).map(|(a, b)| a * b).sum::<f64>()
}

/// Ordered like [`dot`].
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
