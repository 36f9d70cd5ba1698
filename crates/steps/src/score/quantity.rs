//! What is scored: rates or a life expectancy, from predictions or from paths.
//!
//! A life expectancy takes the place of the rate in a cell at its age, so every metric of rates serves it too.

use std::collections::{BTreeMap, HashMap};

use graunt_base::error::{Result, Warnings};
use graunt_engine::Supplied;
use graunt_mortality::failures::Failures;
use graunt_mortality::life_table::{Closure, Schedule, Schedules};
use graunt_mortality::{
    AgeGroup, Cell, Interval, Mortality, Paths, PredictedCell, Predictions, SeriesId,
};
use graunt_numerics::statistics::{SimulatedBounds, crps, median};
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use crate::demography::SeriesRates;
use crate::kinds::PATHS;

#[derive(Clone, Copy, Default, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "snake_case")]
pub enum Quantity {
    /// The death rate in each cell.
    #[default]
    Rate,
    /// Life expectancy at birth in each year.
    E0,
    /// Life expectancy at 65 in each year.
    E65,
}

/// Predictions and observations of one quantity.
pub struct Compared {
    pub predicted: Predictions,
    pub observed: Mortality,
    /// By series, and then by year and age.
    pub crps: HashMap<SeriesId, HashMap<(i32, i32), f64>>,
}

impl Compared {
    /// `level` is for the intervals from paths.
    pub fn of(
        quantity: Quantity,
        predicted: &Supplied,
        observed: Mortality,
        level: f64,
        warnings: &mut Warnings,
    ) -> Result<Compared> {
        let has_intervals = predicted.facts.kind == PATHS;
        let empty =
            Predictions { series: BTreeMap::new(), learned: BTreeMap::new(), has_intervals };
        let mut compared = Compared { predicted: empty, observed, crps: HashMap::new() };
        match quantity {
            Quantity::Rate if !has_intervals => {
                compared.predicted = Predictions::from_table(&predicted.value.table()?)?
            }
            Quantity::Rate => {
                for (id, paths) in Paths::from_table(&predicted.value.table()?)? {
                    let draws = |at: usize| paths.draws.iter().map(|draw| draw[at]).collect();
                    compared.add(
                        &id,
                        paths.cells.iter().enumerate().map(|(at, cell)| (*cell, draws(at))),
                        level,
                        warnings,
                    );
                    compared
                        .predicted
                        .learned
                        .extend(paths.learned.clone().map(|years| (id, years)));
                }
            }
            Quantity::E0 => compared.add_expectancies(0, predicted, level, warnings)?,
            Quantity::E65 => compared.add_expectancies(65, predicted, level, warnings)?,
        }
        Ok(compared)
    }

    /// Each cell comes with its draws, if it has any.
    fn add(
        &mut self,
        id: &SeriesId,
        cells: impl Iterator<Item = (PredictedCell, Vec<f64>)>,
        level: f64,
        warnings: &mut Warnings,
    ) {
        let observed = self.observed.0.get(id).into_iter().flatten();
        let outcomes: HashMap<_, _> =
            observed.filter_map(|cell| Some(((cell.year, cell.age.start), cell.rate?))).collect();
        let (series, scores) = (
            self.predicted.series.entry(id.clone()).or_default(),
            self.crps.entry(id.clone()).or_default(),
        );
        for (mut cell, mut draws) in cells {
            let too_few = SimulatedBounds::too_few(draws.len(), level)
                .filter(|warning| !draws.is_empty() && !warnings.contains(warning));
            warnings.extend(too_few);
            draws.retain(|draw| draw.is_finite());
            if !draws.is_empty() {
                let (SimulatedBounds { lower, upper, .. }, place) =
                    (SimulatedBounds::of(&mut draws, level), (cell.year, cell.age.start));
                cell.interval = Some(Interval { lower, upper, level });
                cell.rate = cell.rate.or_else(|| Some(median(&mut draws)));
                scores.extend(
                    outcomes.get(&place).map(|&outcome| (place, crps(&mut draws, outcome))),
                );
            }
            series.push(cell);
        }
    }

    fn add_expectancies(
        &mut self,
        age: i32,
        predicted: &Supplied,
        level: f64,
        warnings: &mut Warnings,
    ) -> Result<()> {
        let (mut failures, group) = (Failures::default(), AgeGroup::single(age));
        let mut expectancy = |id: &SeriesId, year: i32, path: &Schedules| {
            let table = path[&year].life_table(Closure::Hmd);
            let found = table.and_then(|table| {
                table
                    .at(age)
                    .map(|row| row.expectancy)
                    .ok_or_else(|| error!("no age group begins at {age}"))
            });
            failures.keep(id, year, found)
        };
        let observed = Schedule::observed(&self.observed).into_iter().map(|(id, schedules)| {
            let cell = |&year: &i32| Cell {
                year,
                age: group,
                deaths: None,
                exposure: None,
                rate: expectancy(&id, year, &schedules),
            };
            let cells = schedules.keys().map(cell).collect();
            (id, cells)
        });
        self.observed = Mortality(observed.collect());
        if predicted.facts.kind != PATHS {
            self.predicted.learned = Predictions::from_table(&predicted.value.table()?)?.learned;
        }
        for series in SeriesRates::of(predicted, &mut Warnings::new())? {
            let (id, draws) = (&series.id, series.draws());
            let cell = |year: i32| {
                let rate = series.central.as_ref().and_then(|path| expectancy(id, year, path));
                (
                    PredictedCell { year, age: group, rate, interval: None },
                    draws.iter().filter_map(|path| expectancy(id, year, path)).collect(),
                )
            };
            self.add(id, series.years().into_iter().map(cell), level, warnings);
            self.predicted
                .learned
                .extend(series.learned().map(|years| (id.clone(), years.clone())));
        }
        failures.report("life table", warnings)
    }
}
