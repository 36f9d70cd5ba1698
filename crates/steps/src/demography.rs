//! What `life_table`, `annuity` and `score` share: any rates as schedules, and intervals from simulated paths.

use std::collections::BTreeSet;

use graunt_base::error::{Result, Warnings};
use graunt_base::range::Ranges;
use graunt_base::table::{Column, Table};
use graunt_base::text::{count, rounded};
use graunt_engine::{Facts, Input, Supplied};
use graunt_mortality::life_table::{Closure, LifeTable, RADIX, Schedule, Schedules};
use graunt_mortality::{AgeGroup, Mortality, Paths, Predictions, SeriesId};
use graunt_numerics::statistics::{SimulatedBounds, median};

use crate::kinds::{MORTALITY, PATHS, PREDICTIONS};

pub const RATES: Input = Input("data", &[MORTALITY, PREDICTIONS, PATHS]);

/// The rates of one series.
pub struct SeriesRates {
    pub id: SeriesId,
    /// Observed or predicted, or the centre of the paths. The paths of release 1 have none.
    pub central: Option<Schedules>,
    paths: Option<Paths>,
}

impl SeriesRates {
    pub fn of(input: &Supplied, warnings: &mut Warnings) -> Result<Vec<SeriesRates>> {
        let (table, plain) = (input.value.table()?, |(id, central)| SeriesRates {
            id,
            central: Some(central),
            paths: None,
        });
        if input.facts.kind == MORTALITY {
            return Ok(Schedule::observed(&Mortality::from_table(&table)?)
                .into_iter()
                .map(plain)
                .collect());
        }
        if input.facts.kind == PATHS {
            let one = |(id, paths): (SeriesId, Paths)| SeriesRates {
                central: paths.has_centre().then(|| Schedule::predicted(id.sex, &paths.cells)),
                id,
                paths: Some(paths),
            };
            return Ok(Paths::from_table(&table)?.into_iter().map(one).collect());
        }
        let predictions = Predictions::from_table(&table)?;
        // No path runs along the bounds of every age at once.
        let advice = "intervals are not carried over from the rates' bounds; for those, set `paths: true` on the `bootstrap` or `calibrate`, and use its `paths`";
        warnings.extend(predictions.has_intervals.then(|| advice.into()));
        Ok(predictions
            .series
            .into_iter()
            .map(|(id, cells)| plain((id.clone(), Schedule::predicted(id.sex, &cells))))
            .collect())
    }

    /// The schedules of each simulated path.
    pub fn draws(&self) -> Vec<Schedules> {
        let of_paths = |paths: &Paths| {
            paths
                .draws
                .iter()
                .map(|draw| Schedule::predicted(self.id.sex, &paths.replicate(draw)))
                .collect()
        };
        self.paths.as_ref().map_or(Vec::new(), of_paths)
    }

    pub fn learned(&self) -> Option<&Ranges> {
        self.paths.as_ref()?.learned.as_ref()
    }

    pub fn years(&self) -> BTreeSet<i32> {
        let of_paths = self.paths.iter().flat_map(|paths| &paths.cells).map(|cell| cell.year);
        self.central.iter().flat_map(Schedules::keys).copied().chain(of_paths).collect()
    }
}

/// For a step whose option `level` was given.
pub fn unused_level(input: &Facts) -> Option<String> {
    (input.kind != PATHS).then(|| {
        format!(
            "`level` is not used, since the input is {}; intervals come from `paths`",
            input.kind.0
        )
    })
}

/// What closing the tables did to the rates that were given.
#[derive(Default)]
pub struct Closings {
    /// The earliest last age of the rates that stop short, and the largest share of a cohort that outlives them.
    short: Option<(AgeGroup, f64)>,
    /// How many tables had rates replaced that came without counts, and the first such rate.
    replaced: Option<(usize, String)>,
}

impl Closings {
    /// `curve_from` is the first age whose rate is not the schedule's.
    pub fn note(
        &mut self,
        (id, year): (&SeriesId, i32),
        schedule: &Schedule,
        table: &LifeTable,
        curve_from: Option<i32>,
    ) {
        let last = schedule.ages[schedule.ages.len() - 1];
        if schedule.stops_short() {
            let beyond = curve_from.unwrap_or(last.start);
            let share = table
                .0
                .iter()
                .find(|row| row.age.start >= beyond)
                .map_or(0.0, |row| row.survivors / RADIX);
            self.short = Some(
                self.short.map_or((last, share), |(age, most)| (age.min(last), most.max(share))),
            );
        }
        // With counts, smoothing the sparse ages is the method that was asked for.
        if let Some(age) = curve_from.filter(|&age| age <= last.start && !schedule.has_counts()) {
            self.replaced.get_or_insert_with(|| (0, id.cell(year, age))).0 += 1;
        }
    }

    pub fn report(self, closure: Closure, warnings: &mut Warnings) {
        warnings.extend(self.short.map(|(last, share)| {
            let share = format!("up to {}% of a table's cohort", rounded(100.0 * share, 2));
            match closure {
                Closure::Hmd => format!("the rates end at age {last}; Kannisto's curve carries them on, and {share} lives to rest on it"),
                Closure::Open => format!("the last age, {last}, is taken as open, though the rates do not say it is; {share} reaches it"),
            }
        }));
        warnings.extend(self.replaced.map(|(tables, first)| {
            format!(
                "in {}, Kannisto's curve replaces the given rates from the first old age whose rate is missing, zero, or 1 or more, as from {first}; `closure: open` keeps them",
                count(tables, "table")
            )
        }));
    }
}

/// Rows of results, each with an interval if it comes from paths.
pub struct Estimates {
    names: &'static [&'static str],
    level: Option<f64>,
    /// For each name: the value, and its bounds.
    columns: Vec<Vec<(f64, SimulatedBounds)>>,
    fewest_draws: Option<usize>,
}

impl Estimates {
    pub fn new(names: &'static [&'static str], level: Option<f64>) -> Estimates {
        Estimates { names, level, columns: vec![Vec::new(); names.len()], fewest_draws: None }
    }

    /// Each has a number for each name. Without a `central` one, the value is the median of the draws.
    pub fn push<const N: usize>(&mut self, central: Option<[f64; N]>, draws: &[[f64; N]]) {
        self.fewest_draws =
            self.fewest_draws.into_iter().chain((!draws.is_empty()).then_some(draws.len())).min();
        for (position, column) in self.columns.iter_mut().enumerate() {
            let mut draws: Vec<f64> =
                draws.iter().map(|draw| draw[position]).filter(|value| value.is_finite()).collect();
            let bounds = self
                .level
                .map_or(SimulatedBounds::UNKNOWN, |level| SimulatedBounds::of(&mut draws, level));
            let value = central
                .map(|central| central[position])
                .or_else(|| (!draws.is_empty()).then(|| median(&mut draws)));
            column.push((value.unwrap_or(f64::NAN), bounds));
        }
    }

    pub fn warning(&self) -> Option<String> {
        SimulatedBounds::too_few(self.fewest_draws?, self.level?)
    }

    /// Adds the values to `table`, then the bounds of those that `prefix` gives one for, and their Monte Carlo errors.
    pub fn onto(self, mut table: Table, prefix: impl Fn(&str) -> Option<String>) -> Table {
        let column = |rows: &[(f64, SimulatedBounds)], pick: fn(&(f64, SimulatedBounds)) -> f64| {
            Column::float(rows.iter().map(pick).map(|value| value.is_finite().then_some(value)))
        };
        for (name, rows) in self.names.iter().zip(&self.columns) {
            table = table.with(name, column(rows, |row| row.0));
        }
        let Some(level) = self.level else { return table };
        let bounded = || {
            self.names
                .iter()
                .zip(&self.columns)
                .filter_map(|(name, rows)| Some((prefix(name)?, rows)))
        };
        for (prefix, rows) in bounded() {
            table = table
                .with(&format!("{prefix}lower"), column(rows, |row| row.1.lower))
                .with(&format!("{prefix}upper"), column(rows, |row| row.1.upper));
        }
        let rows = table.rows();
        bounded().fold(
            table.with("level", Column::float(vec![level; rows])),
            |table, (prefix, rows)| {
                table
                    .with(&format!("{prefix}lower_mcse"), column(rows, |row| row.1.errors[0]))
                    .with(&format!("{prefix}upper_mcse"), column(rows, |row| row.1.errors[1]))
            },
        )
    }
}
