//! What is scored: rates or a life expectancy, from predictions or from paths.
//!
//! A life expectancy takes the place of the rate in a cell at its age, so every metric of rates serves it too.

use std::collections::{BTreeMap, HashMap};

use graunt_base::error::{Result, Warnings};
use graunt_engine::Task;
use graunt_mortality::failures::Failures;
use graunt_mortality::life_table::{Closure, Schedule};
use graunt_mortality::{AgeGroup, Cell, Interval, Mortality, PredictedCell, Predictions, SeriesId};
use graunt_numerics::statistics::{SimulatedBounds, crps, median};
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use crate::demography::SeriesRates;
use crate::kinds::PATHS;
use crate::stored_paths::{self, Slice};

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
        task: &Task,
        observed: Mortality,
        level: f64,
        warnings: &mut Warnings,
    ) -> Result<Compared> {
        let predicted = task.input("predicted");
        let has_intervals = predicted.facts.kind == PATHS;
        let empty =
            Predictions { series: BTreeMap::new(), learned: BTreeMap::new(), has_intervals };
        let mut compared = Compared { predicted: empty, observed, crps: HashMap::new() };
        match quantity {
            Quantity::Rate if !has_intervals => {
                compared.predicted = Predictions::from_table(&predicted.value.table()?)?
            }
            Quantity::Rate => {
                stored_paths::for_each(predicted.value, Slice::Years, |id, paths| {
                    let draws = |at: usize| paths.draws.iter().map(|draw| draw[at]).collect();
                    compared.add(
                        id,
                        paths.cells.iter().enumerate().map(|(at, cell)| (*cell, draws(at))),
                        level,
                        warnings,
                    );
                    compared
                        .predicted
                        .learned
                        .extend(paths.learned.clone().map(|years| (id.clone(), years)));
                    Ok(())
                })?;
            }
            Quantity::E0 => compared.add_expectancies(0, task, level, warnings)?,
            Quantity::E65 => compared.add_expectancies(65, task, level, warnings)?,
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
        task: &Task,
        level: f64,
        warnings: &mut Warnings,
    ) -> Result<()> {
        let (mut failures, group) = (Failures::default(), AgeGroup::single(age));
        let mut expectancy = |id: &SeriesId, year: i32, schedule: &Schedule| {
            let table = schedule.life_table(Closure::Hmd);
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
                rate: expectancy(&id, year, &schedules[&year]),
            };
            let cells = schedules.keys().map(cell).collect();
            (id, cells)
        });
        self.observed = Mortality(observed.collect());
        let predicted = task.input("predicted");
        if predicted.facts.kind != PATHS {
            self.predicted.learned = Predictions::from_table(&predicted.value.table()?)?.learned;
        }
        SeriesRates::for_each(task, ("predicted", Slice::Years), &mut Warnings::new(), |series| {
            let id = &series.id;
            let cell = |year: i32| {
                let rate =
                    series.central.as_ref().and_then(|path| expectancy(id, year, &path[&year]));
                (
                    PredictedCell { year, age: group, rate, interval: None },
                    series
                        .draws_in(year)
                        .filter_map(|drawn| expectancy(id, year, &drawn))
                        .collect(),
                )
            };
            self.add(id, series.years().into_iter().map(cell), level, warnings);
            self.predicted
                .learned
                .extend(series.learned().map(|years| (id.clone(), years.clone())));
            Ok(())
        })?;
        failures.report("life table", warnings)
    }
}
