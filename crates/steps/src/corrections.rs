//! The revision of every step and model: 1, unless a correction here gives it another.
//!
//! When a change moves a result, add a correction that names each method it moves with its next revision, and
//! describe it in `docs/upgrading.md`. The pins in `tests/pins` fail until that is done.

use graunt_engine::Correction;

/// The oldest first. An entry is never changed or removed, since stored results are judged by it.
pub const CORRECTIONS: &[Correction] = &[];
