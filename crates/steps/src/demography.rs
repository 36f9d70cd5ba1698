//! What `life_table` and `annuity` share: any rates as schedules, and intervals from simulated paths.

use graunt_base::error::{Result, Warnings};
use graunt_base::table::{Column, Table};
use graunt_engine::{Input, Task};
use graunt_mortality::life_table::{Closure, Schedule, Schedules};
use graunt_mortality::{Mortality, Predictions, SeriesId};
use graunt_numerics::statistics::{central_interval, median};

use crate::kinds::{MORTALITY, PATHS, PREDICTIONS};

pub const RATES: Input = Input("data", &[MORTALITY, PREDICTIONS, PATHS]);

pub struct Rates {
    /// For each series: one set of schedules, or one for each simulated path.
    pub series: Vec<(SeriesId, Vec<Schedules>)>,
    pub are_paths: bool,
}

impl Rates {
    pub fn of(task: &Task, warnings: &mut Warnings) -> Result<Rates> {
        let (table, kind) = (task.table("data")?, task.input("data").facts.kind);
        let series = if kind == MORTALITY {
            Schedule::observed(&Mortality::from_table(&table)?)
                .into_iter()
                .map(|(id, schedules)| (id, vec![schedules]))
                .collect()
        } else {
            let paths = if kind == PATHS {
                Predictions::paths_from_table(&table)?
            } else {
                let predictions = Predictions::from_table(&table)?;
                // No path runs along the bounds of every age at once.
                let advice = "intervals are not carried over from the rates' bounds; for those, set the bootstrap's `paths: true` and use its `paths`";
                warnings.extend(predictions.has_intervals.then(|| advice.into()));
                predictions.series.into_iter().map(|(id, cells)| (id, vec![cells])).collect()
            };
            paths
                .into_iter()
                .map(|(id, paths)| {
                    (
                        id.clone(),
                        paths.iter().map(|cells| Schedule::predicted(id.sex, cells)).collect(),
                    )
                })
                .collect()
        };
        Ok(Rates { series, are_paths: kind == PATHS })
    }

    /// Says so if the tables have to go beyond the data.
    pub fn warn_if_short(&self, closure: Closure, warnings: &mut Warnings) {
        let schedules = self.series.iter().flat_map(|(_, paths)| paths[0].values());
        let Some(last) = schedules
            .filter(|schedule| schedule.stops_short())
            .filter_map(|schedule| schedule.ages.last())
            .min()
        else {
            return;
        };
        warnings.push(match closure {
            Closure::Hmd => {
                format!("the rates end at age {last}; Kannisto's curve carries them on to 110+")
            }
            Closure::Open => {
                format!("the last age, {last}, is taken as open, though the rates do not say it is")
            }
        });
    }
}

/// Rows of results, each from one value or from the draws of many paths.
pub struct Estimates {
    names: &'static [&'static str],
    level: Option<f64>,
    /// For each name: the value, and its bounds.
    columns: Vec<[Vec<f64>; 3]>,
}

impl Estimates {
    /// With a `level`, a value is the median of its draws and has an interval.
    pub fn new(names: &'static [&'static str], level: Option<f64>) -> Estimates {
        Estimates { names, level, columns: vec![Default::default(); names.len()] }
    }

    /// Each draw has a number for each name. With no draws the row is empty.
    pub fn push<const N: usize>(&mut self, draws: &[[f64; N]]) {
        for (position, [values, lowers, uppers]) in self.columns.iter_mut().enumerate() {
            let mut draws: Vec<f64> =
                draws.iter().map(|draw| draw[position]).filter(|value| !value.is_nan()).collect();
            let (lower, upper) = self
                .level
                .filter(|_| !draws.is_empty())
                .map_or((f64::NAN, f64::NAN), |level| central_interval(&mut draws, level));
            values.push(if draws.is_empty() { f64::NAN } else { median(&mut draws) });
            lowers.push(lower);
            uppers.push(upper);
        }
    }

    /// Adds the values to `table`, then the bounds of those that `bounds` gives names for.
    pub fn onto(self, mut table: Table, bounds: impl Fn(&str) -> Option<[String; 2]>) -> Table {
        for (name, [values, ..]) in self.names.iter().zip(&self.columns) {
            table = table.with(name, Column::known(values.iter().copied()));
        }
        let Some(level) = self.level else { return table };
        for (names, [_, lowers, uppers]) in self
            .names
            .iter()
            .zip(self.columns)
            .filter_map(|(name, columns)| Some((bounds(name)?, columns)))
        {
            table =
                table.with(&names[0], Column::known(lowers)).with(&names[1], Column::known(uppers));
        }
        let rows = table.rows();
        table.with("level", Column::float(vec![level; rows]))
    }
}
