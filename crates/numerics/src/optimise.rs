//! A minimiser and a root finder for small, smooth problems.

use super::cholesky::dot;

/// Minimises `objective` by BFGS with numerical slopes, from `point`, where it must be finite.
/// Elsewhere it may be infinite, to mark what is out of bounds. Returns whether it settled.
pub fn minimise(
    point: &mut [f64],
    tolerance: f64,
    mut objective: impl FnMut(&[f64]) -> f64,
) -> bool {
    const MOST_STEPS: usize = 200;
    let n = point.len();
    let identity: Vec<Vec<f64>> =
        (0..n).map(|i| (0..n).map(|j| f64::from(u8::from(i == j))).collect()).collect();
    let mut inverse_curvature = identity.clone();
    let mut value = objective(point);
    let mut slope = slopes(point, value, &mut objective);
    let mut trial = point.to_vec();
    for _ in 0..MOST_STEPS {
        let direction: Vec<f64> = inverse_curvature.iter().map(|row| -dot(row, &slope)).collect();
        let promised = -dot(&direction, &slope);
        if promised < tolerance && dot(&slope, &slope) < 100.0 * tolerance {
            return true;
        }
        let mut length = 1.0;
        let reached = loop {
            (0..n).for_each(|i| trial[i] = point[i] + length * direction[i]);
            let reached = objective(&trial);
            if reached < value - 1e-4 * length * promised || length < 1e-8 {
                break reached;
            }
            length *= 0.2;
        };
        if reached.is_nan() || reached >= value {
            if inverse_curvature == identity {
                return value.is_finite();
            }
            inverse_curvature.clone_from(&identity);
            continue;
        }
        point.copy_from_slice(&trial);
        value = reached;
        let new_slope = slopes(point, value, &mut objective);
        let turn: Vec<f64> = new_slope.iter().zip(&slope).map(|(new, old)| new - old).collect();
        let step: Vec<f64> = direction.iter().map(|direction| length * direction).collect();
        let alignment = dot(&step, &turn);
        if alignment > 0.0 {
            let bent: Vec<f64> = inverse_curvature.iter().map(|row| dot(row, &turn)).collect();
            let stretch = 1.0 + dot(&turn, &bent) / alignment;
            for (i, row) in inverse_curvature.iter_mut().enumerate() {
                for (j, entry) in row.iter_mut().enumerate() {
                    *entry += (stretch * step[i] * step[j] - bent[i] * step[j] - step[i] * bent[j])
                        / alignment;
                }
            }
        } else {
            inverse_curvature.clone_from(&identity);
        }
        slope = new_slope;
    }
    false
}

fn slopes(point: &mut [f64], value: f64, objective: &mut impl FnMut(&[f64]) -> f64) -> Vec<f64> {
    const STEP: f64 = 2e-8;
    let coordinates = 0..point.len();
    let slope = |i: usize| {
        let here = point[i];
        // Backward, if forward is out of bounds.
        let slope = [STEP, -STEP].into_iter().find_map(|step| {
            point[i] = here + step;
            Some((objective(point) - value) / step).filter(|slope| slope.is_finite())
        });
        point[i] = here;
        slope.unwrap_or(0.0)
    };
    coordinates.map(slope).collect()
}

/// The root of `function` nearest to `guess`, to rounding error, searched outward from `step` to a
/// million times as far.
pub fn root_near(guess: f64, step: f64, function: impl Fn(f64) -> f64) -> Option<f64> {
    let (mut a, mut at_a) = (guess, function(guess));
    if at_a == 0.0 {
        return Some(guess);
    }
    let probes = (0..21)
        .flat_map(|doublings| [step, -step].map(|step| guess + step * f64::from(1 << doublings)));
    let (mut b, mut at_b) = probes
        .map(|x| (x, function(x)))
        .find(|(_, value)| value.is_finite() && value * at_a <= 0.0)?;
    // The Illinois variant of false position.
    for _ in 0..200 {
        let between = (a * at_b - b * at_a) / (at_b - at_a);
        if at_b == 0.0 || (between - b).abs() <= 1e-15 * (b.abs() + step) {
            break;
        }
        let value = function(between);
        (a, at_a) = if value * at_b < 0.0 { (b, at_b) } else { (a, at_a / 2.0) };
        (b, at_b) = (between, value);
    }
    Some(b)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn rosenbrocks_valley_is_followed_to_its_end() {
        let mut point = [-1.2, 1.0];
        let square = |x: f64| x * x;
        assert!(minimise(&mut point, 1e-10, |p| 100.0 * square(p[1] - square(p[0]))
            + square(1.0 - p[0])));
        assert!(point.iter().all(|x| (x - 1.0).abs() < 1e-3), "{point:?}");
    }

    #[test]
    fn a_root_is_found_or_said_to_be_absent() {
        assert!(
            (root_near(-30.0, 1.0, |x| libm::exp(x) - 2.0).unwrap() - std::f64::consts::LN_2).abs()
                < 1e-14
        );
        assert_eq!(root_near(0.0, 1.0, |x| x * x + 1.0), None);
    }
}
