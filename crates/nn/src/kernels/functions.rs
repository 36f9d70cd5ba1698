//! Activation functions on vectors, from exactly rounded operations only.

use fearless_simd::Simd;
use fearless_simd::prelude::*;

type Vector<S> = <S as Simd>::f32s;

#[inline(always)]
fn polynomial<S: Simd, const N: usize>(
    simd: S,
    x: Vector<S>,
    highest_first: [f32; N],
) -> Vector<S> {
    let mut sum = Vector::<S>::splat(simd, highest_first[0]);
    for &coefficient in &highest_first[1..] {
        sum = sum.mul_add_precise(x, coefficient);
    }
    sum
}

/// `height · tanh(rate · x)` as x P(x²) / Q(x²), a minimax fit up to where tanh rounds to 1. Both
/// numbers are powers of two, so that folding them into the coefficients is exact.
#[inline(always)]
fn scaled_tanh<S: Simd>(simd: S, x: Vector<S>, rate: f32, height: f32) -> Vector<S> {
    const ABOVE: [f32; 5] = [1.525_944e-8, 2.190_325_9e-5, 3.571_686_8e-3, 0.134_444_44, 1.0];
    const BELOW: [f32; 5] = [8.530_454_4e-7, 3.411_728e-4, 2.616_437_8e-2, 0.467_777_67, 1.0];
    let scaled = |[a, b, c, d, e]: [f32; 5], by: f32| {
        let r = rate * rate;
        [a * by * r * r * r * r, b * by * r * r * r, c * by * r * r, d * by * r, e * by]
    };
    let x = within(simd, x, 7.9 / rate);
    let square = x * x;
    x * polynomial(simd, square, scaled(ABOVE, rate * height))
        / polynomial(simd, square, scaled(BELOW, 1.0))
}

/// Clamps to ±`limit` by comparing bits as integers, which leaves the multipliers free.
#[inline(always)]
fn within<S: Simd>(_: S, x: Vector<S>, limit: f32) -> Vector<S> {
    let signed: S::i32s = x.to_bits().min((-limit).to_bits()).bitcast();
    Vector::<S>::from_bits(signed.min(limit.to_bits().cast_signed()).bitcast())
}

#[inline(always)]
pub fn tanh<S: Simd>(simd: S, x: Vector<S>) -> Vector<S> {
    scaled_tanh(simd, x, 1.0, 1.0)
}

#[inline(always)]
pub fn sigmoid<S: Simd>(simd: S, x: Vector<S>) -> Vector<S> {
    scaled_tanh(simd, x, 0.5, 0.5) + 0.5
}

/// The derivative of tanh where its value is `y`.
#[inline(always)]
pub fn tanh_slope<S: Simd>(_: S, y: Vector<S>) -> Vector<S> {
    (-y).mul_add_precise(y, 1.0)
}

/// The derivative of the sigmoid where its value is `y`.
#[inline(always)]
pub fn sigmoid_slope<S: Simd>(_: S, y: Vector<S>) -> Vector<S> {
    (-y).mul_add_precise(y, y)
}

/// A factor, because choosing between a value and zero in place compiles to a slow masked store.
#[inline(always)]
pub fn relu_slope<S: Simd>(simd: S, y: Vector<S>) -> Vector<S> {
    y.simd_gt(0.0).select(Vector::<S>::splat(simd, 1.0), Vector::<S>::splat(simd, 0.0))
}

/// 2ⁿ eʳ with |r| ≤ ln 2 / 2, saturating short of overflow.
#[inline(always)]
pub fn exp<S: Simd>(simd: S, x: Vector<S>) -> Vector<S> {
    // Adding this rounds to a whole number and leaves its biased exponent in the low bits.
    const SHIFT: f32 = 12_582_912.0 + 127.0;
    const LN_2: (f32, f32) = (0.693_359_4, -2.121_944_4e-4);
    const TAYLOR: [f32; 8] =
        [1.0 / 5040.0, 1.0 / 720.0, 1.0 / 120.0, 1.0 / 24.0, 1.0 / 6.0, 0.5, 1.0, 1.0];
    let x = x.max(-87.0).min(88.0);
    let shifted = x.mul_add_precise(std::f32::consts::LOG2_E, SHIFT);
    let n = shifted - SHIFT;
    let remainder = n.mul_add_precise(-LN_2.1, n.mul_add_precise(-LN_2.0, x));
    polynomial(simd, remainder, TAYLOR) * Vector::<S>::from_bits(shifted.to_bits() << 23)
}

#[cfg(test)]
mod tests {
    use graunt_numerics::simd::{lanewise, level};

    use super::*;

    #[test]
    fn the_functions_are_right_to_a_few_ulps() {
        let x: Vec<f32> = (-16_000..16_000).map(|i| i as f32 * 1e-3).collect();
        let (mut t, mut s, mut e) = (x.clone(), x.clone(), x.clone());
        lanewise!(level(), simd: Singles, (x), mut (t, s, e), {
            (t, s, e) = (tanh(simd, x), sigmoid(simd, x), exp(simd, x));
        });
        for (i, x) in x.iter().map(|&x| f64::from(x)).enumerate() {
            assert!((f64::from(t[i]) - libm::tanh(x)).abs() < 5e-7, "tanh {x}");
            assert!((f64::from(s[i]) - 1.0 / (1.0 + libm::exp(-x))).abs() < 3e-7, "sigmoid {x}");
            assert!((f64::from(e[i]) / libm::exp(x) - 1.0).abs() < 2e-7, "exp {x}");
        }
    }
}
