//! The fine grid of ages on which R's `demography` takes principal components, so that its results can be reproduced.

/// With fewer single ages, the ends weigh so much on the grid that they would damp the trend.
pub const FEWEST_AGES: usize = 30;
pub const POINTS: usize = 500;

/// Where each of `to` evenly spaced points lies among `from` over the same range: an interval, and the share of it.
fn places(from: usize, to: usize) -> impl Iterator<Item = (usize, f64)> {
    (0..to).map(move |point| {
        let x = (point * (from - 1)) as f64 / (to - 1) as f64;
        let left = (x as usize).min(from - 2);
        (left, x - left as f64)
    })
}

/// At so many evenly spaced points, by straight lines.
pub fn resampled(values: &[f64], points: usize) -> Vec<f64> {
    let at = |(left, share): (usize, f64)| values[left] + share * (values[left + 1] - values[left]);
    places(values.len(), points).map(at).collect()
}

/// On the grid, by the cubic spline whose third derivative at each end is that of the four nearest points (Forsythe,
/// Malcolm and Moler 1977).
pub fn splined(y: &[f64]) -> Vec<f64> {
    let last = y.len() - 1;
    let third = |i: usize| y[i + 3] - 3.0 * y[i + 2] + 3.0 * y[i + 1] - y[i];
    // Thomas's algorithm for the second derivatives. The first equation is M₀ - M₁ = -third.
    let (mut ratios, mut bends) = (vec![-1.0; last], vec![-third(0); last + 1]);
    for i in 1..last {
        ratios[i] = 1.0 / (4.0 - ratios[i - 1]);
        bends[i] = (6.0 * (y[i + 1] - 2.0 * y[i] + y[i - 1]) - bends[i - 1]) * ratios[i];
    }
    bends[last] = (third(last - 3) + bends[last - 1]) / (1.0 + ratios[last - 1]);
    (0..last).rev().for_each(|i| bends[i] -= ratios[i] * bends[i + 1]);
    let at = |(i, b): (usize, f64)| {
        let a = 1.0 - b;
        a * y[i]
            + b * y[i + 1]
            + ((a * a * a - a) * bends[i] + (b * b * b - b) * bends[i + 1]) / 6.0
    };
    places(y.len(), POINTS).map(at).collect()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_spline_reproduces_a_cubic() {
        let cubic = |x: f64| 1.0 + x * (2.0 - x * (0.5 - 0.1 * x));
        let found = splined(&(0..7).map(|x| cubic(x.into())).collect::<Vec<_>>());
        let at = |point: usize| cubic(6.0 * point as f64 / (POINTS - 1) as f64);
        assert!(found.iter().enumerate().all(|(point, value)| (value - at(point)).abs() < 1e-12));
    }
}
