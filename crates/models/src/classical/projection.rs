//! Forecasts: a time-series model for each index, and the rates that follow.

use graunt_base::error::{Error, Result, Warnings};
use graunt_base::table::Table;
use graunt_mortality::Lexis;
use graunt_numerics::arima::{Arima, Continuation};
use graunt_numerics::random::{Rng, gamma};
use ndarray::Array2;
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use super::predictor::{Along, Factor, Predictor, Term};
use super::{Fit, ForecastIndex, IndexModel, Link, cohorts, index_tables};
use crate::projections::rotation::Rotation;

#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "snake_case")]
pub enum JumpOff {
    /// Continue the fitted rates.
    #[default]
    Fitted,
    /// Apply the forecast change to the last observed rates.
    Observed,
}

/// How far and by what means to forecast.
#[derive(Clone, Copy, Serialize)]
pub struct ForecastOptions {
    pub horizon: usize,
    pub index_model: IndexModel,
    /// For the indices that one series of a pooled model has to itself.
    pub own_index_model: Option<IndexModel>,
    pub cohort_model: IndexModel,
    pub jump_off: JumpOff,
}

/// A fit with a process for each copy of each index.
pub struct Projection<'a> {
    pub(super) fit: &'a Fit,
    pub(super) options: ForecastOptions,
    pub(super) processes: Vec<Process>,
    /// The fit's predictor with its indices continued along their means.
    pub(super) central: Predictor,
    /// For each series, the year to jump off from and the linked observed rates in it.
    jump_offs: Vec<(usize, Vec<f64>)>,
    rotates: bool,
}

pub(super) struct Process {
    pub term: usize,
    pub copy: usize,
    pub model: Arima,
    pub continuation: Continuation,
}

impl Predictor {
    pub(super) fn index(&self, term: usize) -> &Factor {
        self.terms[term].index.as_ref().expect("only alpha has no index")
    }

    /// With room for `horizon` more years in each index.
    pub(super) fn lengthened(&self, horizon: usize) -> Predictor {
        let mut longer = Predictor {
            lexis: Lexis { years: self.lexis.years + horizon, ..self.lexis.clone() },
            ..self.clone()
        };
        let indices = longer
            .factors_mut()
            .filter(|factor| factor.along != Along::Age)
            .flat_map(|factor| &mut factor.values);
        indices.for_each(|values| values.resize(values.len() + horizon, f64::NAN));
        longer
    }

    pub(super) fn set_path(&mut self, process: &Process, path: Vec<f64>) {
        let index = self.terms[process.term].index.as_mut().expect("only alpha has no index");
        let path = cohorts::spread(&path, index.along.step(&self.lexis));
        index.values[process.copy].iter_mut().zip(path).for_each(|(slot, value)| *slot = value);
    }

    /// The values of one copy of an index that its time-series model sees.
    pub(super) fn time_series(&self, term: usize, copy: usize) -> Vec<f64> {
        let index = self.index(term);
        index.values[copy].iter().step_by(index.along.step(&self.lexis)).copied().collect()
    }
}

impl<'a> Projection<'a> {
    pub fn new(
        fit: &'a Fit,
        options: ForecastOptions,
        warnings: &mut Warnings,
    ) -> Result<Projection<'a>> {
        let family = &fit.description.family;
        let mut central = fit.predictor.lengthened(options.horizon);
        let mut processes = Vec::new();
        for (term, index) in fit
            .predictor
            .terms
            .iter()
            .enumerate()
            .filter_map(|(number, term)| Some((number, term.index.as_ref()?)))
        {
            if !index.free {
                let first_period = usize::from(fit.predictor.terms[0].index.is_none());
                let formula = &family.period[term - first_period].loading;
                let values = formula.index(fit.lexis(), central.lexis.years)?;
                central.terms[term]
                    .index
                    .iter_mut()
                    .zip(values)
                    .for_each(|(index, values)| index.values = vec![values]);
                continue;
            }
            let has_common_trend = fit.predictor.indices().any(|index| index.free && index.shared);
            let choice = match index.along {
                Along::Cohort => options.cohort_model,
                _ if index.shared || !has_common_trend => options.index_model,
                _ => options.own_index_model.unwrap_or(if family.mean_reverting {
                    IndexModel::MEAN_REVERTING
                } else {
                    options.index_model
                }),
            };
            for copy in 0..index.values.len() {
                let series = &fit.predictor.time_series(term, copy);
                let name = |error: Error| {
                    error.within(
                        fit.owner(index, copy)
                            .map_or(index.name.clone(), |id| format!("{} of {id}", index.name)),
                    )
                };
                let model = choice.fit(series).map_err(name)?;
                let continuation =
                    model.continue_to(series, index.along.steps(&central.lexis)).map_err(name)?;
                let process = Process { term, copy, model, continuation };
                central.set_path(&process, process.continuation.path(0.0, |_| 0.0));
                processes.push(process);
            }
        }
        if !fit.description.converged {
            warnings.push("the forecast rests on a fit that did not converge".into());
        }
        let projection = Projection {
            fit,
            options,
            processes,
            central,
            jump_offs: jump_offs(fit, options.jump_off, warnings),
            rotates: false,
        };
        for (series, id) in fit.series().enumerate() {
            let rates = projection
                .future(&projection.central, series, None)
                .mapv(|value| fit.link().rate(value));
            let faults = [
                (
                    f64::is_nan as fn(f64) -> bool,
                    "without a usable forecast, for want of an estimate",
                ),
                (
                    f64::is_infinite,
                    "left empty, since the forecast overflowed; `abridge` the ages, `select` fewer, or pool series in one model",
                ),
            ];
            for (is_faulty, description) in faults {
                let mut found = rates.indexed_iter().filter(|(_, rate)| is_faulty(**rate));
                if let Some((first, _)) = found.next() {
                    warnings.push(graunt_base::text::cells(
                        1 + found.count(),
                        description,
                        &projection.lexis().name_cell(id, first),
                    ));
                }
            }
        }
        Ok(projection)
    }

    /// The years and ages forecast.
    pub fn lexis(&self) -> Lexis {
        self.fit.lexis().future(self.options.horizon)
    }

    /// One series' future on the scale of the link, under a lengthened predictor. With `sampling`, an observed
    /// jump-off is drawn from the true rates that could have given its deaths.
    pub(super) fn future(
        &self,
        predictor: &Predictor,
        series: usize,
        mut sampling: Option<&mut Rng>,
    ) -> Array2<f64> {
        let mut future = predictor.surface(series, self.fit.lexis().years..predictor.lexis.years);
        if let Some((year, observed)) = self.jump_offs.get(series) {
            let fitted = predictor.surface(series, *year..year + 1);
            let (grid, link) = (&self.fit.grids[series], self.fit.link());
            for (age, mut years) in future.columns_mut().into_iter().enumerate() {
                let (deaths, exposure) = (grid.deaths[(*year, age)], grid.exposure[(*year, age)]);
                // Centred on the deaths: a shift in every cell would add up in a life table.
                let drawn = sampling
                    .as_mut()
                    .filter(|_| deaths > 0.0)
                    .map(|rng| link.of_rate(gamma(rng, deaths) / exposure));
                let start = drawn
                    .filter(|drawn| drawn.is_finite() && observed[age].is_finite())
                    .unwrap_or(observed[age]);
                let gap = start - fitted[(0, age)];
                years += if gap.is_finite() { gap } else { 0.0 };
            }
        }
        if self.rotates {
            self.rotate(predictor, &mut future);
        }
        future
    }

    /// The rates, the indices' forecasts, and their models.
    pub fn tables(&self) -> Result<[Table; 3]> {
        let rates = |series| {
            self.fit.rates_table(series, &self.lexis(), &self.future(&self.central, series, None))
        };
        let rates = Table::stack(&(0..self.fit.grids.len()).map(rates).collect::<Vec<_>>())?;
        let indices = self.processes.iter().map(|process| {
            let (index, lexis) = (self.central.index(process.term), &self.central.lexis);
            ForecastIndex {
                owner: self.fit.owner(index, process.copy),
                name: index.name.clone(),
                model: &process.model,
                continuation: &process.continuation,
                labels: (index.along.label(lexis, 0), index.along.step(lexis)),
            }
        });
        let [forecasts, models] = index_tables(&indices.collect::<Vec<_>>());
        Ok([rates, forecasts, models])
    }

    /// With Lee-Carter's pattern of decline turning as life expectancy rises.
    pub fn rotated(self) -> Result<Self> {
        let (fit, terms) = (self.fit, &self.fit.predictor.terms);
        let is_lee_carter = matches!(&terms[..], [Term { index: None, .. }, period]
            if period.factors().all(|factor| factor.free && !factor.shared) && period.runs_along(Along::Year));
        ensure!(is_lee_carter && fit.link() == Link::Log, option: "rotate", "`rotate` is for `lee_carter` with the log link");
        Rotation::new(&fit.lexis().ages, fit.grids[0].id.sex, terms[1].loading.of(0))?;
        Ok(Projection { rotates: true, ..self })
    }

    /// A replicate whose β has no ultimate pattern gets no rates.
    fn rotate(&self, predictor: &Predictor, future: &mut Array2<f64>) {
        let (lexis, kappa) = (self.fit.lexis(), predictor.index(1).of(0));
        let Ok(rotation) =
            Rotation::new(&lexis.ages, self.fit.grids[0].id.sex, predictor.terms[1].loading.of(0))
        else {
            return future.fill(f64::NAN);
        };
        for (mut row, now) in future.rows_mut().into_iter().zip(&kappa[lexis.years..]) {
            let log_rates = row.as_slice_mut().expect("rows are contiguous");
            rotation.apply(log_rates, now - kappa[lexis.years - 1]);
        }
    }
}

/// Each series jumps off from its last year with weight.
fn jump_offs(fit: &Fit, jump_off: JumpOff, warnings: &mut Warnings) -> Vec<(usize, Vec<f64>)> {
    let mut jump_offs = Vec::new();
    for grid in fit.grids.iter().filter(|_| jump_off == JumpOff::Observed) {
        let year = (0..fit.lexis().years)
            .rfind(|&year| grid.rate.row(year).iter().any(|rate| !rate.is_nan()))
            .unwrap_or(0);
        // From the counts where there are any, since a clipped cell was still observed.
        let rate = |age: usize| {
            Some(grid.deaths[(year, age)] / grid.exposure[(year, age)])
                .filter(|rate| !rate.is_nan())
                .unwrap_or(grid.rate[(year, age)])
        };
        let observed: Vec<f64> =
            (0..fit.lexis().ages.len()).map(|age| fit.link().of_rate(rate(age))).collect();
        let description =
            "with no deaths or no data to jump off from, where the fitted rate is used";
        warnings.extend(fit.lexis().describe_cells(
            std::slice::from_ref(grid),
            description,
            |_, cell| cell.0 == year && !observed[cell.1].is_finite(),
        ));
        jump_offs.push((year, observed));
    }
    jump_offs
}
