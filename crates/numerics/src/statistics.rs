//! Descriptive statistics.

/// NaN for no values.
pub fn mean(values: impl IntoIterator<Item = f64>) -> f64 {
    let (sum, count) =
        values.into_iter().fold((0.0, 0.0), |(sum, count), value| (sum + value, count + 1.0));
    sum / count
}

pub fn square(value: f64) -> f64 {
    value * value
}

/// With divisor n - 1.
pub fn variance(values: &[f64]) -> f64 {
    let centre = mean(values.iter().copied());
    values.iter().map(|value| square(value - centre)).sum::<f64>() / (values.len() as f64 - 1.0)
}

/// The value at position `rank` (from 0) in sorted order, interpolated. It reorders `values`.
fn at_rank(values: &mut [f64], rank: f64) -> f64 {
    let rank = rank.clamp(0.0, (values.len() - 1) as f64);
    let (_, &mut below, above) = values.select_nth_unstable_by(rank as usize, f64::total_cmp);
    if rank.fract() == 0.0 {
        return below;
    }
    below + rank.fract() * (above.iter().copied().fold(f64::INFINITY, f64::min) - below)
}

pub fn median(values: &mut [f64]) -> f64 {
    at_rank(values, (values.len() - 1) as f64 / 2.0)
}

/// The central interval that holds a further draw with probability `level`. The quantiles are of
/// type 6 in Hyndman and Fan (1996); R's default would cover 94% for 95% from 200 draws.
pub fn central_interval(draws: &mut [f64], level: f64) -> (f64, f64) {
    let places = draws.len() as f64 + 1.0;
    (
        at_rank(draws, places * (1.0 - level) / 2.0 - 1.0),
        at_rank(draws, places * (1.0 + level) / 2.0 - 1.0),
    )
}

/// The z with probability `level` between -z and z.
pub fn normal_half_width(level: f64) -> f64 {
    let shortfall = |z: f64| libm::erf(z / std::f64::consts::SQRT_2) - level;
    super::optimise::root_near(1.0, 1.0, shortfall).unwrap_or(f64::NAN)
}

/// Kendall's tau-b, which allows for ties.
pub fn kendall_tau(a: &[f64], b: &[f64]) -> f64 {
    let sign = |x: f64, y: f64| f64::from(i8::from(x > y) - i8::from(x < y));
    let (mut agreement, mut untied_a, mut untied_b) = (0.0, 0.0, 0.0);
    for i in 0..a.len() {
        for j in 0..i {
            let (by_a, by_b) = (sign(a[i], a[j]), sign(b[i], b[j]));
            agreement += by_a * by_b;
            untied_a += by_a.abs();
            untied_b += by_b.abs();
        }
    }
    agreement / (untied_a * untied_b).sqrt()
}

/// Twice the log-likelihood that a Poisson count loses by having mean `expected` rather than itself.
pub fn poisson_deviance(observed: f64, expected: f64) -> f64 {
    let surprise = if observed > 0.0 { observed * libm::log(observed / expected) } else { 0.0 };
    2.0 * (surprise - (observed - expected))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn quantiles_interpolate() {
        let mut draws: Vec<f64> = (1..=199).rev().map(f64::from).collect();
        let (lower, upper) = central_interval(&mut draws, 0.95);
        assert!((lower - 5.0).abs() < 1e-9 && (upper - 195.0).abs() < 1e-9);
        assert_eq!(median(&mut [4.0, 1.0, 2.0, 9.0]), 3.0);
        assert!((normal_half_width(0.95) - 1.959_963_984_540_054).abs() < 1e-13);
    }

    #[test]
    fn tau_counts_pairs() {
        assert_eq!(kendall_tau(&[1.0, 2.0, 3.0, 4.0], &[1.0, 3.0, 2.0, 4.0]), 4.0 / 6.0);
        assert_eq!(kendall_tau(&[1.0, 2.0, 3.0], &[5.0, 5.0, 4.0]), -2.0 / 6.0_f64.sqrt());
    }
}
