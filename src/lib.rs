//! graunt runs mortality studies that are described in YAML.
//!
//! Its interface is the command line and the pipeline language; the library exports only
//! [`main`]. `docs/architecture.md` describes the layers below.

#[macro_use]
mod error;

mod cli;
mod engine;
mod formats;
#[cfg(test)]
mod fuzzing;
mod models;
mod mortality;
mod nn;
mod numerics;
mod pipeline;
mod provenance;
mod range;
#[cfg(test)]
#[path = "../tests/support/csv.rs"]
mod reference;
mod report;
mod steps;
mod store;
mod table;
mod text;

pub use cli::main;
