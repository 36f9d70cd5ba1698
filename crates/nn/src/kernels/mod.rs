//! The SIMD kernels that layers are built from. `numerics::simd` says why their results do not
//! depend on the instruction set.

pub mod functions;
mod multiply;
mod transpose;

pub use multiply::{Product, Start};
pub use transpose::transpose;
