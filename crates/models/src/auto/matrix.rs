//! Small dense matrices, with sums in a fixed order. Many of the filter's are mostly zeros, which `times` skips.

use graunt_numerics::cholesky::dot;
use ndarray::Array2;

pub(super) type Matrix = Array2<f64>;

pub(super) fn rows(matrix: &Matrix) -> impl Iterator<Item = &[f64]> {
    matrix.as_slice().expect("stored by rows").chunks_exact(matrix.ncols())
}

pub(super) fn transposed(matrix: &Matrix) -> Matrix {
    Matrix::from_shape_fn((matrix.ncols(), matrix.nrows()), |(i, j)| matrix[(j, i)])
}

pub(super) fn add(values: &mut [f64], more: &[f64]) {
    values.iter_mut().zip(more).for_each(|(value, more)| *value += more);
}

fn add_scaled(target: &mut [f64], factor: f64, row: &[f64]) {
    if factor != 0.0 {
        target.iter_mut().zip(row).for_each(|(target, value)| *target += factor * value);
    }
}

pub(super) fn times(left: &Matrix, right: &Matrix) -> Matrix {
    let mut product = vec![0.0; left.nrows() * right.ncols()];
    for (target, factors) in product.chunks_exact_mut(right.ncols()).zip(rows(left)) {
        factors.iter().zip(rows(right)).for_each(|(&factor, row)| add_scaled(target, factor, row));
    }
    Matrix::from_shape_vec((left.nrows(), right.ncols()), product).expect("the shape fits")
}

/// The matrix times the first numbers of `vector`.
pub(super) fn applied(matrix: &Matrix, vector: &[f64]) -> Vec<f64> {
    rows(matrix).map(|row| dot(row, vector)).collect()
}

/// The lower triangle L with L Lᵀ the matrix. A direction without variance gets a column of zeros.
pub(super) fn root(matrix: &Matrix) -> Matrix {
    let size = matrix.nrows();
    let mut lower = vec![0.0; size * size];
    for i in 0..size {
        for j in 0..=i {
            let left = matrix[(i, j)] - dot(&lower[i * size..][..j], &lower[j * size..]);
            let pivot = lower[j * size + j];
            lower[i * size + j] = match i == j {
                true if left > 1e-12 * matrix[(i, i)] => left.sqrt(),
                false if pivot > 0.0 => left / pivot,
                _ => 0.0,
            };
        }
    }
    Matrix::from_shape_vec((size, size), lower).expect("the shape fits")
}

/// X with `lower` X = `right`, for a result of [`root`].
pub(super) fn solved(lower: &Matrix, mut right: Matrix) -> Matrix {
    let width = right.ncols();
    let values = right.as_slice_mut().expect("stored by rows");
    for (i, factors) in rows(lower).enumerate() {
        let (above, rest) = values.split_at_mut(i * width);
        let target = &mut rest[..width];
        for (&factor, row) in factors.iter().zip(above.chunks_exact(width)) {
            add_scaled(target, -factor, row);
        }
        let scale = if factors[i] > 0.0 { factors[i].recip() } else { 0.0 };
        target.iter_mut().for_each(|value| *value *= scale);
    }
    right
}

#[cfg(test)]
mod tests {
    use ndarray::array;

    use super::*;

    #[test]
    fn a_singular_covariance_has_a_root() {
        let covariance = array![[4.0, 2.0, 2.0], [2.0, 1.0, 1.0], [2.0, 1.0, 10.0]];
        let lower = root(&covariance);
        assert_eq!(lower, array![[2.0, 0.0, 0.0], [1.0, 0.0, 0.0], [1.0, 0.0, 3.0]]);
        assert_eq!(times(&lower, &transposed(&lower)), covariance);
        assert_eq!(solved(&lower, array![[2.0], [1.0], [7.0]]), array![[1.0], [0.0], [2.0]]);
    }
}
