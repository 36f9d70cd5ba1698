//! The generalised age-period-cohort family (Villegas, Kaishev and Millossovich 2018), for one series
//! or several: `link(rate) = α(x) + Σ βₖ(x) κₖ(t) + β₀(x) γ(t - x)`.
//!
//! A model is a [`Family`] value. `weights` sets aside the cells it cannot use, `estimate` picks the
//! starts, `scoring` maximises the likelihood, and `identify` applies the constraints.

mod address;
mod bootstrap;
mod cohorts;
mod estimate;
mod family;
mod fit;
mod formula;
mod formula_terms;
mod identify;
mod index_model;
mod index_tables;
mod likelihood;
mod normal_equations;
mod parameter_intervals;
mod period;
mod predictor;
mod projection;
mod scoring;
mod svd;
mod trust;
mod weights;

pub use bootstrap::{Bootstrap, Resampling, Uncertainty};
pub use family::{Adjustment, Alpha, Family, Link, Method, Sharing};
pub use fit::Fit;
pub use formula::Loading;
pub use index_model::IndexModel;
pub(crate) use index_tables::{ForecastIndex, index_tables};
pub use period::best_period;
pub use projection::{ForecastOptions, JumpOff, Projection};
