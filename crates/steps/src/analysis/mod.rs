//! Steps that answer questions about rates, whether observed, forecast or simulated.

pub mod decompose;
pub mod excess;
pub mod inequality;
pub mod smooth;
pub mod standardise;
