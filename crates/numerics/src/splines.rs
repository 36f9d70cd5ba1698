//! Cubic splines: B-spline bases, penalised smoothers, and interpolation.

use nalgebra::{DMatrix, DVector};

use super::optimise::root_near;

pub type Matrix = DMatrix<f64>;

/// The `derivative`-th derivative of B-spline number `i` of a `degree`, by Cox and de Boor's recursion.
fn b_spline(knots: &[f64], i: usize, degree: usize, derivative: usize, x: f64) -> f64 {
    if degree == 0 {
        let is_last = x == knots[knots.len() - 1] && x == knots[i + 1] && knots[i] < x;
        return f64::from(u8::from(is_last || (knots[i] <= x && x < knots[i + 1])));
    }
    let side = |first: usize, distance: f64| {
        let span = knots[first + degree] - knots[first];
        if span == 0.0 || x < knots[first] || x > knots[first + degree] {
            return 0.0;
        }
        distance / span * b_spline(knots, first, degree - 1, derivative.saturating_sub(1), x)
    };
    match derivative {
        0 => side(i, x - knots[i]) + side(i + 1, knots[i + degree + 1] - x),
        _ => side(i, degree as f64) - side(i + 1, degree as f64),
    }
}

fn basis(knots: &[f64], derivative: usize, points: &[f64]) -> Matrix {
    Matrix::from_fn(points.len(), knots.len() - 4, |point, i| {
        b_spline(knots, i, 3, derivative, points[point])
    })
}

/// Eilers and Marx's (1996) basis, on equal segments over the points' range widened by 1% at each end,
/// and its penalty on second differences.
pub fn p_spline_basis(points: &[f64], segments: usize) -> (Matrix, Matrix) {
    let range = points[points.len() - 1] - points[0];
    let (start, step) = (points[0] - 0.01 * range, 1.02 * range / segments as f64);
    let knots: Vec<f64> =
        (0..segments + 7).map(|knot| start + (knot as f64 - 3.0) * step).collect();
    let second =
        |row: usize, column: usize| *[1.0, -2.0, 1.0].get(column.wrapping_sub(row)).unwrap_or(&0.0);
    let differences = Matrix::from_fn(segments + 1, segments + 3, second);
    (basis(&knots, 0, points), differences.tr_mul(&differences))
}

/// The matrix that takes values to their penalised fit.
fn hat(basis: &Matrix, penalty: &Matrix, weight: f64) -> Option<Matrix> {
    Some(basis * (basis.tr_mul(basis) + penalty * weight).cholesky()?.solve(&basis.transpose()))
}

/// A P-spline smoother for many curves on the same points, each with the penalty that generalised
/// cross-validation prefers.
pub struct PSpline(Vec<Matrix>);

impl PSpline {
    pub fn new(points: &[f64], segments: usize) -> PSpline {
        let (basis, penalty) = p_spline_basis(points, segments);
        PSpline(
            (-6..=6)
                .filter_map(|power| hat(&basis, &penalty, libm::pow(10.0, f64::from(power) / 2.0)))
                .collect(),
        )
    }

    pub fn smooth(&self, values: &mut [f64]) {
        let given = DVector::from_column_slice(values);
        let scored = self.0.iter().map(|hat| {
            let (fit, freedom) = (hat * &given, given.len() as f64 - hat.trace());
            ((&fit - &given).norm_squared() / (freedom * freedom), fit)
        });
        scored
            .min_by(|a, b| a.0.total_cmp(&b.0))
            .into_iter()
            .for_each(|(_, fit)| values.copy_from_slice(fit.as_slice()));
    }
}

/// The cubic smoothing spline of evenly spaced values with so many degrees of freedom, on the knots that
/// R's `smooth.spline` would take.
pub fn smoothing_spline(values: &[f64], freedom: f64) -> Option<Vec<f64>> {
    let n = values.len();
    let count = if n < 50 { n } else { (50.0 * libm::exp2((n - 50) as f64 / 150.0)) as usize };
    let points: Vec<f64> = (0..n).map(|i| i as f64 / (n - 1) as f64).collect();
    let inner: Vec<f64> = (0..count).map(|j| points[j * (n - 1) / (count - 1)]).collect();
    let knots = [&[0.0; 3][..], &inner, &[1.0; 3]].concat();
    // Second derivatives are straight between knots, so two Gauss points integrate their products exactly.
    let gauss = inner.windows(2).flat_map(|pair| {
        [-1.0, 1.0].map(|side| {
            (
                (pair[0] + pair[1] + side * (pair[1] - pair[0]) / 3_f64.sqrt()) / 2.0,
                (pair[1] - pair[0]) / 2.0,
            )
        })
    });
    let (places, weights): (Vec<f64>, Vec<f64>) = gauss.unzip();
    let curvature = basis(&knots, 2, &places);
    let penalty =
        curvature.tr_mul(&(Matrix::from_diagonal(&DVector::from_vec(weights)) * &curvature));
    let basis = basis(&knots, 0, &points);
    let smoother = |log_weight: f64| hat(&basis, &penalty, libm::exp(log_weight));
    let log_weight = root_near(-11.0, 1.0, |log_weight| {
        smoother(log_weight).map_or(f64::NAN, |hat| hat.trace() - freedom)
    })?;
    Some((smoother(log_weight)? * DVector::from_column_slice(values)).as_slice().into())
}

/// The natural cubic spline through two or more points in order of x. Beyond them it is straight.
pub fn interpolating(points: &[(f64, f64)]) -> impl Fn(f64) -> f64 + use<> {
    let points = points.to_vec();
    let last = points.len() - 1;
    let width = |i: usize| points[i + 1].0 - points[i].0;
    let chord = |i: usize| (points[i + 1].1 - points[i].1) / width(i);
    // The tridiagonal equations for the second derivatives, by Thomas's algorithm.
    let (mut bends, mut ratios) = (vec![0.0; last + 1], vec![0.0; last + 1]);
    for i in 1..last {
        let pivot = 2.0 * (width(i - 1) + width(i)) - width(i - 1) * ratios[i - 1];
        ratios[i] = width(i) / pivot;
        bends[i] = (6.0 * (chord(i) - chord(i - 1)) - width(i - 1) * bends[i - 1]) / pivot;
    }
    (1..last).rev().for_each(|i| bends[i] -= ratios[i] * bends[i + 1]);
    move |x| {
        let i = points.partition_point(|point| point.0 <= x).clamp(1, last) - 1;
        let ((left, low), (right, high)) = (points[i], points[i + 1]);
        let (h, inside) = (right - left, x.clamp(left, right));
        let (a, b) = ((right - inside) / h, (inside - left) / h);
        let slope = (high - low) / h
            + h / 6.0 * ((3.0 * b * b - 1.0) * bends[i + 1] - (3.0 * a * a - 1.0) * bends[i]);
        a * low
            + b * high
            + h * h / 6.0 * ((a * a * a - a) * bends[i] + (b * b * b - b) * bends[i + 1])
            + slope * (x - inside)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn interpolation_is_the_natural_spline() {
        let spline = interpolating(&[(0.0, 0.0), (1.0, 1.0), (2.0, 0.0)]);
        assert_eq!(
            [spline(-1.0), spline(0.5), spline(1.0), spline(3.0)],
            [-1.5, 0.6875, 1.0, -1.5]
        );
    }

    #[test]
    fn smoothing_keeps_a_line_and_removes_a_zigzag() {
        let points: Vec<f64> = (0..60).map(f64::from).collect();
        let zigzag: Vec<f64> = points.iter().map(|x| 0.1 * x + 0.2 * (x % 2.0 - 0.5)).collect();
        let mut by_p_spline = zigzag.clone();
        PSpline::new(&points, 15).smooth(&mut by_p_spline);
        for smoothed in [by_p_spline, smoothing_spline(&zigzag, 4.0).unwrap()] {
            assert!(smoothed.iter().zip(&points).all(|(y, x)| (y - 0.1 * x).abs() < 0.025));
        }
    }
}
