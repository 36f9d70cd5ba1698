//! Symmetric matrices that are zero beyond a band about the diagonal, as those of penalised splines are.
//!
//! With n rows and a band that reaches w columns from the diagonal, everything here takes at most n w² operations.

use std::ops::{Index, IndexMut};

use super::cholesky::dot;

/// Holds the lower triangle, so an index `(i, j)` has `j <= i`.
#[derive(Clone)]
pub struct Banded {
    size: usize,
    reach: usize,
    values: Vec<f64>,
}

/// The Cholesky factor L, with L Lᵀ the matrix.
#[derive(Clone)]
pub struct Factor(Banded);

impl Index<(usize, usize)> for Banded {
    type Output = f64;

    fn index(&self, (i, j): (usize, usize)) -> &f64 {
        &self.values[self.place(i, j)]
    }
}

impl IndexMut<(usize, usize)> for Banded {
    fn index_mut(&mut self, (i, j): (usize, usize)) -> &mut f64 {
        let place = self.place(i, j);
        &mut self.values[place]
    }
}

impl Banded {
    pub fn zeros(size: usize, reach: usize) -> Banded {
        Banded { size, reach, values: vec![0.0; size * (reach + 1)] }
    }

    fn place(&self, i: usize, j: usize) -> usize {
        debug_assert!(j <= i && i - j <= self.reach);
        (i + 1) * self.reach + j
    }

    /// Row `i` from column `from` up to, but without, column `to`.
    fn row(&self, i: usize, from: usize, to: usize) -> &[f64] {
        &self.values[self.place(i, from)..self.place(i, to)]
    }

    /// The entry on either side of the diagonal.
    pub fn at(&self, i: usize, j: usize) -> f64 {
        self[(i.max(j), i.min(j))]
    }

    /// The trace of the product with a matrix of the same shape.
    pub fn trace_with(&self, other: &Banded) -> f64 {
        let diagonal: f64 = (0..self.size).map(|i| self[(i, i)] * other[(i, i)]).sum();
        2.0 * dot(&self.values, &other.values) - diagonal
    }

    /// `None` unless the matrix is positive definite by a margin beyond rounding error.
    pub fn factor(mut self) -> Option<Factor> {
        for i in 0..self.size {
            let first = i.saturating_sub(self.reach);
            for j in first..i {
                let known = dot(self.row(i, first, j), self.row(j, first, j));
                self[(i, j)] = (self[(i, j)] - known) / self[(j, j)];
            }
            let pivot = self[(i, i)] - dot(self.row(i, first, i), self.row(i, first, i));
            if pivot.is_nan() || pivot <= 1e-14 * self[(i, i)] {
                return None;
            }
            self[(i, i)] = pivot.sqrt();
        }
        Some(Factor(self))
    }
}

impl Factor {
    /// Replaces b by the x for which the matrix times x is b.
    pub fn solve(&self, values: &mut [f64]) {
        let lower = &self.0;
        for i in 0..lower.size {
            let first = i.saturating_sub(lower.reach);
            values[i] =
                (values[i] - dot(lower.row(i, first, i), &values[first..i])) / lower[(i, i)];
        }
        self.solve_transposed(values);
    }

    /// Replaces b by the x with Lᵀ x = b. Standard normal variates become a draw whose covariance is the inverse.
    pub fn solve_transposed(&self, values: &mut [f64]) {
        let lower = &self.0;
        for i in (0..lower.size).rev() {
            let (first, solved) = (i.saturating_sub(lower.reach), values[i] / lower[(i, i)]);
            values[i] = solved;
            for (value, entry) in values[first..i].iter_mut().zip(lower.row(i, first, i)) {
                *value -= entry * solved;
            }
        }
    }

    pub fn log_determinant(&self) -> f64 {
        (0..self.0.size).map(|i| 2.0 * libm::log(self.0[(i, i)])).sum()
    }

    /// The entries of the inverse that lie within the band, by Takahashi's recursion from the last row up.
    pub fn inverse_in_band(&self) -> Banded {
        let lower = &self.0;
        let mut inverse = Banded::zeros(lower.size, lower.reach);
        let (mut column, mut sums) = (Vec::new(), Vec::new());
        for j in (0..lower.size).rev() {
            let below = j + 1..lower.size.min(j + lower.reach + 1);
            column.clear();
            column.extend(below.clone().map(|i| lower[(i, j)] / lower[(j, j)]));
            sums.clear();
            for (k, i) in below.clone().enumerate() {
                let row = inverse.row(i, j + 1, i);
                sums.iter_mut().zip(row).for_each(|(sum, entry)| *sum += entry * column[k]);
                sums.push(dot(row, &column) + inverse[(i, i)] * column[k]);
            }
            below.zip(&sums).for_each(|(i, sum)| inverse[(i, j)] = -sum);
            inverse[(j, j)] = 1.0 / (lower[(j, j)] * lower[(j, j)]) + dot(&column, &sums);
        }
        inverse
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_band_of_the_inverse_is_that_of_the_dense_inverse() {
        let (size, reach) = (23, 9);
        let entry = |i: usize, j: usize| match i.abs_diff(j) {
            0 => 4.0 + i as f64,
            apart if apart <= reach => 1.0 / (1 + i + j) as f64,
            _ => 0.0,
        };
        let band = || (0..size).flat_map(|i| (i.max(reach) - reach..=i).map(move |j| (i, j)));
        let mut matrix = Banded::zeros(size, reach);
        band().for_each(|(i, j)| matrix[(i, j)] = entry(i, j));
        let dense = nalgebra::DMatrix::from_fn(size, size, entry);
        let (factor, expected) =
            (matrix.clone().factor().unwrap(), dense.clone().try_inverse().unwrap());
        let inverse = factor.inverse_in_band();
        assert!(band().all(|place| (inverse[place] - expected[place]).abs() < 1e-14));
        assert!((inverse.trace_with(&matrix) - size as f64).abs() < 1e-12);
        assert!((factor.log_determinant() - libm::log(dense.determinant())).abs() < 1e-12);
        let mut solved = vec![1.0; size];
        factor.solve(&mut solved);
        assert!((0..size).all(|i| (solved[i] - expected.row(i).sum()).abs() < 1e-14));
        assert!(Banded::zeros(2, 1).factor().is_none());
    }
}
