//! Mortality models. They know nothing of YAML, tasks or the cache.

#[macro_use]
extern crate graunt_base;

mod backtest;
pub mod calibration;
mod categories;
pub mod classical;
pub mod combination;
pub mod estimator;
pub mod explanation;
pub mod indirect;
mod members;
pub mod neural;
pub mod training;
pub mod ungroup;

use graunt_base::error::Result;
use graunt_base::table::{Column, Table};
use graunt_mortality::{SeriesId, Surface, id_columns};
use graunt_nn::runtime::Tensor;
pub use members::Members;
use ndarray::Array2;

/// Gives the mean output of the ensemble of some name.
pub type Predict<'a> = &'a dyn Fn(&str, &[Tensor]) -> Result<Vec<f64>>;

/// A forecast with intervals, as tables for one series after another.
#[derive(Default)]
pub struct Forecast {
    pub rates: Vec<Table>,
    pub variance: Vec<Table>,
    pub paths: Vec<Table>,
    /// How many it rests on.
    pub replicates: usize,
}

impl Forecast {
    /// The variances are those of the log rate: the model's, and the noise's.
    fn add(
        &mut self,
        surface: &Surface,
        rate: &Array2<f64>,
        [lower, upper]: &[Array2<f64>; 2],
        level: f64,
        [model, noise]: [&Array2<f64>; 2],
    ) {
        let level = Array2::from_elem(rate.dim(), level);
        self.rates.push(surface.table(&[
            ("rate", rate),
            ("lower", lower),
            ("upper", upper),
            ("level", &level),
        ]));
        self.variance.push(surface.table(&[
            ("model_variance", model),
            ("noise_variance", noise),
            ("total_variance", &(model + noise)),
        ]));
    }

    fn add_path(&mut self, surface: &Surface, replicate: i64, rate: &Array2<f64>) {
        self.paths.push(
            surface
                .table(&[("rate", rate)])
                .with("replicate", Column::int(vec![replicate; rate.len()])),
        );
    }
}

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
