//! What `forecast` and `bootstrap` ask of a model that has a method of its own for both.

use graunt_base::error::{Result, Warnings};
use graunt_base::table::Table;
use graunt_engine::Task;
use graunt_models::{Drawing, Forecast};

pub trait Forecaster {
    /// The central forecast, as predictions.
    fn rates(&self, task: &Task, horizon: usize, warnings: &mut Warnings) -> Result<Table>;

    /// With `noise`, the intervals and paths are of the rates that will be observed.
    fn simulate(
        &self,
        task: &Task,
        horizon: usize,
        drawing: Drawing,
        noise: bool,
        warnings: &mut Warnings,
    ) -> Result<Forecast>;
}
