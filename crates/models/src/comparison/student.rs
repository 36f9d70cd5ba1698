//! The tails of Student's t.

/// The chance that |T| exceeds |t|: the incomplete beta function at ν / (ν + t²), with the parameters ν / 2 and 1 / 2.
pub fn beyond(t: f64, freedom: f64) -> f64 {
    let (x, y) = (freedom / (freedom + t * t), 1.0 / (1.0 + freedom / (t * t)));
    let (a, b) = (freedom / 2.0, 0.5);
    // The fraction converges quickly on one side of the mean only.
    if x < (a + 1.0) / (a + b + 2.0) {
        incomplete_beta([x, y], a, b)
    } else {
        1.0 - incomplete_beta([y, x], b, a)
    }
}

/// At x, with y = 1 - x, by its continued fraction, evaluated from the far end.
fn incomplete_beta([x, y]: [f64; 2], a: f64, b: f64) -> f64 {
    const DEPTH: u32 = 300;
    let fraction = (0..DEPTH).rev().map(f64::from).fold(1.0, |rest, m| {
        let odd = -(a + m) * (a + b + m) * x / ((a + 2.0 * m) * (a + 2.0 * m + 1.0));
        let even = (m + 1.0) * (b - m - 1.0) * x / ((a + 2.0 * m + 1.0) * (a + 2.0 * m + 2.0));
        1.0 + odd / (1.0 + even / rest)
    });
    let log_beta = libm::lgamma(a) + libm::lgamma(b) - libm::lgamma(a + b);
    libm::exp(a * libm::log(x) + b * libm::log(y) - log_beta) / (a * fraction)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_tails_are_those_of_the_closed_forms() {
        for t in [0.0, 0.3, -1.0, 2.5, 40.0_f64] {
            let cauchy = 1.0 - libm::atan(t.abs()) / std::f64::consts::FRAC_PI_2;
            assert!((beyond(t, 1.0) - cauchy).abs() < 1e-13, "{t}");
            assert!((beyond(t, 2.0) - (1.0 - t.abs() / (2.0 + t * t).sqrt())).abs() < 1e-13, "{t}");
            let normal = libm::erfc(t.abs() / std::f64::consts::SQRT_2);
            assert!((beyond(t, 1e5) - normal).abs() < 1e-5, "{t}");
        }
    }
}
