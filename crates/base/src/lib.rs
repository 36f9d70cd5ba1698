//! What every other crate of graunt may use: errors, words, ranges, tables and the writing of files.

#[macro_use]
pub mod error;

pub mod decoding;
pub mod files;
pub mod panics;
pub mod range;
pub mod spool;
pub mod table;
pub mod text;
