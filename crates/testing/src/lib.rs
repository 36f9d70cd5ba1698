//! What the tests of several crates share.

pub mod csv;
pub mod fuzzing;
