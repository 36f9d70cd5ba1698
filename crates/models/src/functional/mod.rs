//! Functional models: each year's log rates are a curve over age, which is a mean plus a few fixed shapes.
//!
//! ```text
//! log m(x, t) = μ(x) + Σ φₖ(x) βₖ(t) + e(x, t)
//! ```
//!
//! The shapes φ are principal components, and each score β is forecast by itself (Hyndman and Ullah 2007). In the
//! product-ratio model (Hyndman, Booth and Yasmeen 2013) the mean of several series' log rates has one such model, and
//! each series' distance from it another, whose scores are stationary.

mod components;
mod fit;
mod grid;
mod intervals;
mod projection;
mod smoothing;

pub use fit::Fit;
pub use intervals::IntervalOptions;
pub use projection::Projection;
use serde::{Deserialize, Serialize};

#[derive(Clone, Copy, Serialize, Deserialize)]
pub struct Functional {
    pub components: usize,
    /// Smooth each year's rates over age first.
    pub smooth: bool,
    /// The share by which a year weighs less than the next, if they are not equal.
    pub decay: Option<f64>,
    /// Whether this is the product-ratio model.
    pub coherent: bool,
}
