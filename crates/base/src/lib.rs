//! What every other crate of graunt may use: errors, words, ranges and tables.

#[macro_use]
pub mod error;

pub mod decoding;
pub mod panics;
pub mod range;
pub mod table;
pub mod text;
