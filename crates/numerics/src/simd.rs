//! The choice of instruction set, and what the SIMD kernels share.
//!
//! Every kernel gives the same bits on every instruction set. None sums across lanes, so the width
//! of a vector never decides the order of a sum; all use exact fused multiply-adds (emulated where
//! the processor has none) and no approximate instruction.

use std::ops::{Deref, DerefMut};
use std::sync::OnceLock;

use fearless_simd::prelude::*;
use fearless_simd::{Level, Simd};
use graunt_base::error::Result;

const VARIABLE: &str = "GRAUNT_ISA";

/// Floats of 32 bits in the widest vector. What is stored is padded to a multiple of it everywhere.
pub const LANES: usize = 16;

#[derive(Clone, Copy, Debug)]
pub struct InstructionSet {
    pub name: &'static str,
    pub level: Level,
}

impl InstructionSet {
    /// Those this processor has, fastest first.
    pub fn available() -> Vec<InstructionSet> {
        let best = Level::new();
        #[cfg(any(target_arch = "x86", target_arch = "x86_64"))]
        let known = [
            ("avx512", best.as_avx512().map(Level::Avx512)),
            ("avx2", best.as_avx2().map(Level::Avx2)),
            ("sse4.2", best.as_sse4_2().map(Level::Sse4_2)),
            ("sse2", Some(Level::baseline())),
        ];
        #[cfg(not(any(target_arch = "x86", target_arch = "x86_64")))]
        let known = [(if cfg!(target_arch = "aarch64") { "neon" } else { "portable" }, Some(best))];
        known
            .into_iter()
            .filter_map(|(name, level)| Some(InstructionSet { name, level: level? }))
            .collect()
    }

    /// The fastest, unless `GRAUNT_ISA` names another.
    pub fn chosen() -> Result<InstructionSet> {
        static CHOSEN: OnceLock<Result<InstructionSet>> = OnceLock::new();
        let choose = || {
            let available = InstructionSet::available();
            let Some(name) = std::env::var(VARIABLE).ok().filter(|name| !name.is_empty()) else {
                return Ok(available[0]);
            };
            available.iter().copied().find(|set| set.name == name).ok_or_else(|| {
                let names: Vec<&str> = available.iter().map(|set| set.name).collect();
                error!("{VARIABLE} is `{name}`, but this processor has {}", names.join(", "))
            })
        };
        CHOSEN.get_or_init(choose).clone()
    }
}

/// The level of the chosen instruction set, which a study vets when it is opened.
pub fn level() -> Level {
    InstructionSet::chosen().expect("the instruction set is checked when a study is opened").level
}

/// Floats of 32 bits in the level's own vector.
pub fn lanes(level: Level) -> usize {
    fearless_simd::dispatch!(level, simd => Singles::lanes(simd))
}

/// Zeroed numbers that begin on a cache line, so that no vector straddles two.
pub struct Aligned<T> {
    storage: Vec<T>,
    start: usize,
    len: usize,
}

impl<T: Copy + Default> Aligned<T> {
    pub fn zeros(len: usize) -> Self {
        let storage = vec![T::default(); len + 64 / size_of::<T>()];
        Aligned { start: storage.as_ptr().align_offset(64), storage, len }
    }
}

impl<T> Deref for Aligned<T> {
    type Target = [T];

    #[inline]
    fn deref(&self) -> &[T] {
        &self.storage[self.start..][..self.len]
    }
}

impl<T> DerefMut for Aligned<T> {
    #[inline]
    fn deref_mut(&mut self) -> &mut [T] {
        &mut self.storage[self.start..][..self.len]
    }
}

/// Runs `body` on each vector of some equally long slices, in one pass. Inside it the names stand for
/// vectors, and those after `mut` are written back. The first `mut` slice sets the length, which
/// must be a whole number of vectors.
#[macro_export]
macro_rules! lanewise {
    ($level:expr, $simd:ident: $vector:ident, ($($input:ident),*), mut ($first:ident $(, $output:ident)*), $body:block) => {
        fearless_simd::dispatch!($level, simd => {
            use fearless_simd::prelude::*;
            let $simd = simd;
            let lanes = $crate::simd::$vector::lanes(simd);
            let len = $first.len();
            debug_assert_eq!(len % lanes, 0);
            $(let $input = &$input[..len];)*
            let $first = &mut $first[..len];
            $(let $output = &mut $output[..len];)*
            let mut at = 0;
            while at + lanes <= len {
                #[allow(unused_assignments, unused_mut)]
                let results = {
                    $(let $input = $crate::simd::$vector::load(simd, &$input[at..at + lanes]);)*
                    let mut $first = $crate::simd::$vector::load(simd, &$first[at..at + lanes]);
                    $(let mut $output = $crate::simd::$vector::load(simd, &$output[at..at + lanes]);)*
                    $body
                    [$first $(, $output)*]
                };
                for (result, slice) in results.iter().zip([&mut *$first $(, &mut *$output)*]) {
                    result.store_slice(&mut slice[at..at + lanes]);
                }
                at += lanes;
            }
        })
    };
}
pub use crate::lanewise;

macro_rules! vector_access {
    ($($name:ident: $element:ty, $vector:ident;)*) => {$(
        /// Lets [`lanewise`] name the native vector of an instruction set it knows only by value.
        pub struct $name;

        impl $name {
            #[inline(always)]
            pub fn lanes<S: Simd>(_: S) -> usize {
                S::$vector::LEN
            }

            #[inline(always)]
            pub fn load<S: Simd>(simd: S, slice: &[$element]) -> S::$vector {
                S::$vector::from_slice(simd, slice)
            }
        }
    )*};
}

vector_access! {
    Singles: f32, f32s;
    Doubles: f64, f64s;
}
