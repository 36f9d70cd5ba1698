//! Matrix transposition, a square of vectors at a time.

use fearless_simd::prelude::*;
use fearless_simd::{Level, Simd, dispatch};

/// `out[c][r] = source[r][c]`. Both widths are whole vectors, and `out` has `width` rows. Each is
/// filled up with zeros to the end of a vector, and left alone from there.
pub fn transpose(level: Level, source: &[f32], width: usize, out: &mut [f32], out_width: usize) {
    #[cfg(target_arch = "x86_64")]
    if let Level::Avx2(avx2) = level {
        return by_halves(avx2, source, width, out, out_width);
    }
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
    for row in (0..source.len() / width).step_by(SIDE) {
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

#[cfg(target_arch = "x86_64")]
fearless_simd::kernel!(
    /// AVX2 is slow to shuffle between the halves of a vector, so each half is loaded from its own row.
    #[allow(unsafe_code)]
    fn by_halves(_avx2: Avx2, source: &[f32], width: usize, out: &mut [f32], out_width: usize) {
        use std::arch::x86_64::*;

        let rows = source.len() / width;
        assert!(width.is_multiple_of(4) && rows.next_multiple_of(8) <= out_width);
        let (source, out) = (source.as_ptr(), out[..width * out_width].as_mut_ptr());
        for first in (0..rows).step_by(8) {
            let present = (rows - first).min(8);
            let mask = _mm256_castsi256_ps(_mm256_cmpgt_epi32(
                _mm256_set1_epi32(present as i32),
                _mm256_setr_epi32(0, 1, 2, 3, 4, 5, 6, 7),
            ));
            for column in (0..width).step_by(4) {
                // SAFETY: only rows that are present are read, and the sizes were checked above.
                unsafe {
                    let half = |r: usize| source.add((first + r.min(present - 1)) * width + column);
                    let whole = |r: usize| _mm256_loadu2_m128(half(r + 4), half(r));
                    let mut vectors = [whole(0), whole(1), whole(2), whole(3)];
                    for _ in 0..2 {
                        let [a, b, c, d] = vectors;
                        vectors = [
                            _mm256_unpacklo_ps(a, c),
                            _mm256_unpackhi_ps(a, c),
                            _mm256_unpacklo_ps(b, d),
                            _mm256_unpackhi_ps(b, d),
                        ];
                    }
                    for (c, vector) in vectors.into_iter().enumerate() {
                        let to = out.add((column + c) * out_width + first);
                        _mm256_storeu_ps(to, _mm256_and_ps(vector, mask));
                    }
                }
            }
        }
    }
);

#[cfg(test)]
mod tests {
    use graunt_numerics::simd::{InstructionSet, lanes};

    use super::*;

    #[test]
    fn rows_become_columns_that_end_on_a_whole_vector() {
        for set in InstructionSet::available() {
            let lanes = lanes(set.level);
            for (rows, width) in (1..=32).map(|rows| (rows, (1 + rows % 3) * lanes)) {
                let source: Vec<f32> = (1..=rows * width).map(|i| i as f32).collect();
                let expected = |i: usize| match i % 32 {
                    row if row < rows => source[row * width + i / 32],
                    row if row < rows.next_multiple_of(lanes) => 0.0,
                    _ => -1.0,
                };
                let mut out = vec![-1.0; width * 32];
                transpose(set.level, &source, width, &mut out, 32);
                assert_eq!(out, Vec::from_iter((0..out.len()).map(expected)), "{}", set.name);
            }
        }
    }
}
