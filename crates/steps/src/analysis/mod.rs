//! Steps that answer questions about rates, whether observed, forecast or simulated.

pub mod decompose;
pub mod excess;
mod indicator;
mod indices;
pub mod inequality;
mod populations;
mod ranks;
pub mod smooth;
mod smooth_outputs;
pub mod standardise;
