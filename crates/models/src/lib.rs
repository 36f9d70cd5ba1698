//! Mortality models. They know nothing of YAML, tasks or the cache.

#[macro_use]
extern crate graunt_base;

pub mod auto;
mod backtest;
pub mod calibration;
mod categories;
pub mod classical;
pub mod combination;
pub mod comparison;
pub mod error_model;
pub mod estimator;
pub mod explanation;
mod forecast;
pub mod functional;
pub mod indirect;
mod members;
pub mod neural;
pub mod projections;
mod simulation;
pub mod smoothing;
pub mod training;
pub mod ungroup;

pub use forecast::Forecast;
use graunt_base::error::Result;
use graunt_base::table::{Column, Table};
use graunt_mortality::{SeriesId, id_columns};
use graunt_nn::runtime::Tensor;
pub use members::Members;
pub use simulation::{Drawing, PathSink};

/// Gives the mean output of the ensemble of some name.
pub type Predict<'a> = &'a dyn Fn(&str, &[Tensor]) -> Result<Vec<f64>>;

/// A row of `fit.summary`. What cannot be had without counts is NaN.
pub fn summary(
    id: Option<&SeriesId>,
    converged: bool,
    cells: usize,
    parameters: usize,
    (loglik, deviance): (f64, f64),
) -> Table {
    let penalised = |price: f64| Column::known([price * parameters as f64 - 2.0 * loglik]);
    id_columns([id].into_iter())
        .with("converged", Column::bool([converged]))
        .with("nobs", Column::counts([cells]))
        .with("npar", Column::counts([parameters]))
        .with("loglik", Column::known([loglik]))
        .with("deviance", Column::known([deviance]))
        .with("aic", penalised(2.0))
        .with("bic", penalised(libm::log(cells as f64)))
}
