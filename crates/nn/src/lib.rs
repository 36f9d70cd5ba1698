//! Neural networks: a list of layers, one trainer, one ONNX writer, and inference by ONNX Runtime.
//!
//! In training, a tensor holds a *chunk* of samples as rows of features, with the samples along each
//! row. Every SIMD lane then has a sample of its own, and layers of any width fill the vectors.

#[macro_use]
extern crate graunt_base;

mod affine;
pub mod external_data;
mod kernels;
pub mod layers;
mod loss;
mod network;
mod onnx;
mod optimiser;
mod runner;
pub mod runtime;
mod samples;
#[cfg(test)]
mod tests;
mod train;

pub use loss::Loss;
pub use network::{Network, Weights};
pub use optimiser::Optimiser;
pub use samples::Samples;
pub use train::{Leg, Schedule, Trained, Trainer};
