//! The exponential function on whole slices, for the fitter's inner loop.

use super::simd::{lanewise, level};

/// `y = exp(x)` to about an ulp, saturating short of overflow. Lengths are multiples of eight.
pub fn exp_each(x: &[f64], y: &mut [f64]) {
    // Adding this rounds to a whole number and leaves its biased exponent in the low bits.
    const SHIFT: f64 = 6_755_399_441_055_744.0 + 1023.0;
    const LN_2_REMAINDER: f64 = 2.319_046_813_846_299_6e-17;
    const INVERSE_FACTORIALS: [f64; 14] = {
        let mut terms = [1.0; 14];
        let mut n = 1;
        while n < terms.len() {
            terms[n] = terms[n - 1] / n as f64;
            n += 1;
        }
        terms
    };
    lanewise!(level(), simd: Doubles, (x), mut (y), {
        let x = x.max(-700.0).min(700.0);
        let shifted = x.mul_add_precise(std::f64::consts::LOG2_E, SHIFT);
        let n = shifted - SHIFT;
        let remainder = n.mul_add_precise(-LN_2_REMAINDER, n.mul_add_precise(-std::f64::consts::LN_2, x));
        y = SimdBase::splat(simd, 0.0);
        for &coefficient in INVERSE_FACTORIALS.iter().rev() {
            y = y.mul_add_precise(remainder, coefficient);
        }
        y *= power_of_two(simd, shifted);
    });
}

#[inline(always)]
fn power_of_two<S: fearless_simd::Simd>(_: S, shifted: S::f64s) -> S::f64s {
    use fearless_simd::prelude::*;
    S::f64s::from_bits(shifted.to_bits() << 52)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn it_agrees_with_the_plain_function() {
        let x: Vec<f64> = (-40_000..40_000).map(|i| f64::from(i) * 0.0137).collect();
        let mut y = x.clone();
        exp_each(&x, &mut y);
        for (x, y) in x.iter().zip(y) {
            assert!((y / libm::exp(*x) - 1.0).abs() < 5e-16, "{x}");
        }
    }
}
