//! Forecasts of a functional model: a time-series model for each score.

use graunt_base::error::{Error, Result, Warnings};
use graunt_base::table::Table;
use graunt_mortality::Lexis;
use graunt_numerics::arima::{self, Arima, Continuation};
use ndarray::Array2;

use super::Fit;
use crate::classical::{ForecastIndex, ForecastOptions, JumpOff, index_tables};

pub struct Projection<'a> {
    pub(super) fit: &'a Fit,
    pub(super) horizon: usize,
    /// For each part, that of each score.
    pub(super) processes: Vec<Vec<(Arima, Continuation)>>,
    /// For each series and age, what is added to the log rate to start from the observed one, where that is done.
    pub(super) gaps: Vec<Vec<Option<f64>>>,
}

impl<'a> Projection<'a> {
    pub fn new(fit: &'a Fit, options: ForecastOptions, warnings: &mut Warnings) -> Result<Self> {
        let mut processes: Vec<Vec<(Arima, Continuation)>> = Vec::new();
        for (number, part) in fit.parts.iter().enumerate() {
            let process = |(k, scores): (usize, &Vec<f64>)| {
                let name = |error: Error| error.within(fit.named(number, &format!("beta{k}")).1);
                let model = match (number, options.own_index_model) {
                    (0, _) => options.index_model.fit(scores),
                    // Two series' ratios mirror each other, and rounding must not part their orders.
                    (2, _) if fit.parts.len() == 3 && k <= processes[1].len() => {
                        Arima::fit(scores, processes[1][k - 1].0.order)
                    }
                    (_, Some(own)) => own.fit(scores),
                    (_, None) => arima::stationary(scores),
                };
                let model = model.map_err(name)?;
                let continuation =
                    model.continue_to(scores, scores.len() + options.horizon).map_err(name)?;
                Ok((model, continuation))
            };
            let own = (1..).zip(&part.scores).map(process).collect::<Result<_>>()?;
            processes.push(own);
        }
        let (year, is_observed) = (fit.last_year(), options.jump_off == JumpOff::Observed);
        let gaps = fit.grids.iter().zip(fit.log_fitted()).map(|(grid, fitted)| {
            let gap = |age| libm::log(grid.rate[(year, age)]) - fitted[(year, age)];
            (0..fitted.ncols())
                .map(|age| Some(gap(age)).filter(|gap| is_observed && gap.is_finite()))
                .collect()
        });
        let description =
            "with no deaths or no data to jump off from, where the fitted rate is used";
        warnings.extend(fit.lexis.describe_cells(&fit.grids, description, |grid, cell| {
            is_observed && cell.0 == year && !libm::log(grid.rate[cell]).is_finite()
        }));
        Ok(Projection { fit, horizon: options.horizon, processes, gaps: gaps.collect() })
    }

    pub(super) fn lexis(&self) -> Lexis {
        self.fit.lexis.future(self.horizon)
    }

    /// Each part's future, when `path` continues its scores.
    pub(super) fn surfaces(
        &self,
        path: impl Fn(&Arima, &Continuation) -> Vec<f64>,
    ) -> Vec<Array2<f64>> {
        let years = self.fit.lexis.years;
        let parts = self.fit.parts.iter().zip(&self.processes).map(|(part, processes)| {
            let scores: Vec<_> =
                processes.iter().map(|(model, continuation)| path(model, continuation)).collect();
            part.surface(&scores, years..years + self.horizon)
        });
        parts.collect()
    }

    /// Each series' log rates, from the parts' surfaces.
    pub(super) fn log_rates(&self, surfaces: Vec<Array2<f64>>) -> Vec<Array2<f64>> {
        let mut all = self.fit.combined(surfaces);
        for (log_rates, gaps) in all.iter_mut().zip(&self.gaps) {
            log_rates
                .columns_mut()
                .into_iter()
                .zip(gaps)
                .for_each(|(mut years, gap)| years += gap.unwrap_or(0.0));
        }
        all
    }

    pub(super) fn central(&self) -> Vec<Array2<f64>> {
        self.log_rates(self.surfaces(|_, continuation| continuation.path(0.0, |_| 0.0)))
    }

    /// The rates, the scores' forecasts, and their models.
    pub fn tables(&self) -> Result<[Table; 3]> {
        let mut indices = Vec::new();
        for (part, processes) in self.processes.iter().enumerate() {
            for (k, (model, continuation)) in (1..).zip(processes) {
                let (owner, name) = self.fit.named(part, &format!("beta{k}"));
                let labels = (self.fit.lexis.first_year, 1);
                indices.push(ForecastIndex { owner, name, model, continuation, labels });
            }
        }
        let [forecasts, models] = index_tables(&indices);
        Ok([self.fit.rates_table(&self.lexis(), &self.central())?, forecasts, models])
    }
}

impl Fit {
    /// The position of the last year that has a curve.
    pub(super) fn last_year(&self) -> usize {
        self.parts[0].years[self.parts[0].years.len() - 1]
    }
}
