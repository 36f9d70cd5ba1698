//! Confidence limits for the mean of a Poisson count.

use super::optimise::root_near;

/// Byar's approximation, for the normal quantile `z`. It is close from about 10 events on.
pub fn byar_limits(count: f64, z: f64) -> [f64; 2] {
    [(count, -z), (count + 1.0, z)].map(|(count, z)| {
        let root = 1.0 - 1.0 / (9.0 * count) + z / (3.0 * count.sqrt());
        count * root * root * root
    })
}

/// Garwood's exact limits, for a small count. It need not be whole.
pub fn exact_limits(count: f64, level: f64) -> [f64; 2] {
    let lower = if count > 0.0 { gamma_quantile(count, (1.0 - level) / 2.0) } else { 0.0 };
    [lower, gamma_quantile(count + 1.0, (1.0 + level) / 2.0)]
}

fn gamma_quantile(shape: f64, probability: f64) -> f64 {
    // The power series of the incomplete gamma function.
    let below = |log_x: f64| {
        let x = libm::exp(log_x).min(500.0);
        let mut term =
            libm::exp(shape * log_x.min(libm::log(500.0)) - x - libm::lgamma(shape + 1.0));
        let (mut sum, mut divisor) = (0.0, shape);
        while term > 1e-17 * sum {
            divisor += 1.0;
            (sum, term) = (sum + term, term * x / divisor);
        }
        sum
    };
    root_near(libm::log(shape), 0.1, |log_x| below(log_x) - probability).map_or(0.0, libm::exp)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_exact_limits_leave_the_stated_tails() {
        let at_most = |count: i32, mean: f64| -> f64 {
            let log_chance = |k: f64| k * libm::log(mean) - mean - libm::lgamma(k + 1.0);
            (0..=count).map(|k| libm::exp(log_chance(k.into()))).sum()
        };
        for count in 1..10 {
            let [lower, upper] = exact_limits(count.into(), 0.95);
            assert!((at_most(count - 1, lower) - 0.975).abs() < 1e-12);
            assert!((at_most(count, upper) - 0.025).abs() < 1e-12);
        }
        let [lower, upper] = exact_limits(0.0, 0.95);
        assert!(lower == 0.0 && (upper + libm::log(0.025)).abs() < 1e-12);
        let (near, exact) = (byar_limits(10.0, 1.959964), exact_limits(10.0, 0.95));
        assert!((0..2).all(|side| (near[side] / exact[side] - 1.0).abs() < 2e-3));
    }
}
