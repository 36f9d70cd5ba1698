//! Numerical methods that know nothing of mortality.
//!
//! All of them give the same bits on every machine: they use `libm` rather than the system's maths
//! library, and add in a fixed order.

#[macro_use]
extern crate graunt_base;

pub mod arima;
pub mod banded;
pub mod cholesky;
pub mod exponential;
pub mod linear;
pub mod optimise;
pub mod poisson;
pub mod random;
pub mod search;
pub mod simd;
pub mod splines;
pub mod statistics;
