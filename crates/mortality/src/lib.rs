//! Mortality data and predictions, and the demography that needs no model.

#[macro_use]
extern crate graunt_base;

pub mod abridging;
pub mod age_groups;
pub mod annuity;
mod data;
pub mod deprivation;
pub mod failures;
mod grid;
pub mod inequality;
pub mod life_table;
pub mod metrics;
mod paths;
mod plausibility;
mod predictions;
pub mod selection;
mod series;
pub mod simulation;
pub mod standard;
pub mod standardising;
pub mod yields;

pub use data::{Cell, Mortality};
pub use grid::{Grid, Lexis};
pub use paths::Paths;
pub use predictions::{Interval, PredictedCell, Predictions, Surface};
pub use series::{AgeGroup, SeriesId, Sex, id_columns};
