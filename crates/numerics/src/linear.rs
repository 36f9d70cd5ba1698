//! Small dense problems: singular vectors and least squares.

use nalgebra::DMatrix;

use super::cholesky::dot;

/// One term of a singular value decomposition.
pub struct SingularTriple {
    pub value: f64,
    pub left: Vec<f64>,
    pub right: Vec<f64>,
}

/// The terms of a matrix of finite numbers, largest first.
pub fn singular_triples(
    rows: usize,
    columns: usize,
    entry: impl Fn(usize, usize) -> f64,
) -> Vec<SingularTriple> {
    let svd = DMatrix::from_fn(rows, columns, entry).svd(true, true);
    let (u, v_t) = (svd.u.expect("asked for"), svd.v_t.expect("asked for"));
    let triple = |(k, &value): (usize, &f64)| SingularTriple {
        value,
        left: u.column(k).iter().copied().collect(),
        right: v_t.row(k).iter().copied().collect(),
    };
    svd.singular_values.iter().enumerate().map(triple).collect()
}

/// Least squares on fixed columns, by Gram-Schmidt, ready for many right-hand sides.
pub struct Projection {
    basis: Vec<Vec<f64>>,
    /// Column k is the sum of `mixtures[k][j] · basis[j]` for j up to k.
    mixtures: Vec<Vec<f64>>,
}

impl Projection {
    /// `None` if the columns are linearly dependent.
    pub fn onto(columns: impl IntoIterator<Item = Vec<f64>>) -> Option<Projection> {
        let mut projection = Projection { basis: Vec::new(), mixtures: Vec::new() };
        for mut column in columns {
            let size = dot(&column, &column).sqrt();
            let mut mixture = projection.shares(&mut column);
            let remaining = dot(&column, &column).sqrt();
            if remaining <= 1e-10 * size {
                return None;
            }
            mixture.push(remaining);
            projection.basis.push(column.iter().map(|value| value / remaining).collect());
            projection.mixtures.push(mixture);
        }
        Some(projection)
    }

    fn shares(&self, target: &mut [f64]) -> Vec<f64> {
        let take = |direction: &Vec<f64>| {
            let share = dot(direction, target);
            target
                .iter_mut()
                .zip(direction)
                .for_each(|(value, direction)| *value -= share * direction);
            share
        };
        self.basis.iter().map(take).collect()
    }

    /// Returns the columns' coefficients, and leaves the residual in `target`.
    pub fn remove_from(&self, target: &mut [f64]) -> Vec<f64> {
        let mut coefficients = self.shares(target);
        for (k, mixture) in self.mixtures.iter().enumerate().rev() {
            coefficients[k] /= mixture[k];
            for j in 0..k {
                coefficients[j] -= coefficients[k] * mixture[j];
            }
        }
        coefficients
    }

    /// The log determinant of the Gram matrix of the first `count` columns.
    pub fn log_determinant(&self, count: usize) -> f64 {
        (0..count).map(|k| 2.0 * libm::log(self.mixtures[k][k])).sum()
    }

    /// The length of what the last column adds to the others.
    pub fn last_length(&self) -> Option<f64> {
        self.mixtures.last()?.last().copied()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_line_is_recovered() {
        let line = Projection::onto([vec![1.0; 4], vec![0.0, 1.0, 2.0, 3.0]]).unwrap();
        let mut target = [3.0, 3.0, 5.0, 9.0];
        let coefficients = line.remove_from(&mut target);
        let found = [&coefficients[..], &target].concat();
        assert!(
            found.iter().zip([2.0, 2.0, 1.0, -1.0, -1.0, 1.0]).all(|(a, b)| (a - b).abs() < 1e-14)
        );
        assert!(Projection::onto([vec![1.0, 2.0], vec![2.0, 4.0]]).is_none());
    }
}
