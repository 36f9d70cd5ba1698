//! Matrix transposition, a square of vectors at a time.

use fearless_simd::prelude::*;
use fearless_simd::{Level, Simd, dispatch};

use crate::numerics::simd::LANES;

/// `out[c][r] = source[r][c]`, with zeros for the rows that `source` lacks. Both widths are
/// multiples of [`LANES`], and `out` has `width` rows.
pub fn transpose(level: Level, source: &[f32], width: usize, out: &mut [f32], out_width: usize) {
    assert!(width.is_multiple_of(LANES) && out_width.is_multiple_of(LANES));
    dispatch!(level, simd => any_size(simd, source, width, out, out_width));
}

#[inline(always)]
fn any_size<S: Simd>(simd: S, source: &[f32], width: usize, out: &mut [f32], out_width: usize) {
    match S::f32s::LEN {
        16 => squares::<S, 16>(simd, source, width, out, out_width),
        8 => squares::<S, 8>(simd, source, width, out, out_width),
        _ => squares::<S, 4>(simd, source, width, out, out_width),
    }
}

#[inline(always)]
fn squares<S: Simd, const SIDE: usize>(
    simd: S,
    source: &[f32],
    width: usize,
    out: &mut [f32],
    out_width: usize,
) {
    for row in (0..out_width).step_by(SIDE) {
        for column in (0..width).step_by(SIDE) {
            let mut square = [S::f32s::splat(simd, 0.0); SIDE];
            for (r, vector) in square.iter_mut().enumerate() {
                let at = (row + r) * width + column;
                if let Some(slice) = source.get(at..at + SIDE) {
                    *vector = S::f32s::from_slice(simd, slice);
                }
            }
            // log₂(SIDE) perfect shuffles transpose a square.
            square = shuffled::<S, SIDE>(shuffled::<S, SIDE>(square));
            if SIDE >= 8 {
                square = shuffled::<S, SIDE>(square);
            }
            if SIDE >= 16 {
                square = shuffled::<S, SIDE>(square);
            }
            for (c, vector) in square.iter().enumerate() {
                vector.store_slice(&mut out[(column + c) * out_width + row..][..SIDE]);
            }
        }
    }
}

#[inline(always)]
fn shuffled<S: Simd, const SIDE: usize>(square: [S::f32s; SIDE]) -> [S::f32s; SIDE] {
    let mut next = square;
    for i in 0..SIDE / 2 {
        (next[2 * i], next[2 * i + 1]) = square[i].interleave(square[i + SIDE / 2]);
    }
    next
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::numerics::simd::InstructionSet;

    #[test]
    fn rows_become_columns_and_missing_rows_zero() {
        let source: Vec<f32> = (1..=21 * 48).map(|i| i as f32).collect();
        let expected: Vec<f32> =
            (0..48 * 32).map(|i| *source.get(i % 32 * 48 + i / 32).unwrap_or(&0.0)).collect();
        for set in InstructionSet::available() {
            let mut out = vec![-1.0; 48 * 32];
            transpose(set.level, &source, 48, &mut out, 32);
            assert_eq!(out, expected, "{}", set.name);
        }
    }
}
