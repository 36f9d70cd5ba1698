//! What the steps that derive something from rates share: checks of options, warnings, and rows with intervals.

mod rates;

use graunt_base::error::{Error, Result, Warnings};
use graunt_base::table::{Column, Table};
use graunt_base::text::{count, rounded};
use graunt_engine::Facts;
use graunt_mortality::life_table::{Closure, LifeTable, RADIX, Schedule};
use graunt_mortality::{AgeGroup, SeriesId, id_columns};
use graunt_numerics::statistics::{SimulatedBounds, finite_at, median};
pub use rates::{HISTORY, RATES, SeriesRates};

use crate::kinds::PATHS;

pub fn check_level(level: f64) -> Result<()> {
    ensure!(level > 0.0 && level < 1.0, option: "level", "`level` is a probability between 0 and 1, such as 0.95");
    Ok(())
}

pub fn check_last_age(last_age: Option<i32>) -> Result<()> {
    ensure!(last_age.is_none_or(|age| (80..=130).contains(&age)), option: "last_age", "`last_age` is from 80 to 130");
    Ok(())
}

pub fn no_whole_cohort() -> Error {
    error!("no cohort of the ages asked for lives out its life within the years of the rates")
        .hint("forecast further ahead: those aged 65 need 46 years, and the newborn 111")
}

/// The columns `population`, `sex` and `year`.
pub fn series_years(rows: &[(&SeriesId, i32)]) -> Table {
    id_columns(rows.iter().map(|row| Some(row.0)))
        .with("year", Column::int(rows.iter().map(|row| row.1)))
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
                .find(|row| row.age.start >= beyond || row.age.width.is_none())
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

/// Rows of results, each with an interval if it comes from paths or from observed counts.
pub struct Estimates {
    names: &'static [&'static str],
    /// Those that get bounds from draws.
    bounded: &'static [&'static str],
    level: Option<f64>,
    /// For each name: the value, and its bounds.
    columns: Vec<Vec<(f64, SimulatedBounds)>>,
    fewest_draws: Option<usize>,
}

impl Estimates {
    pub fn new(names: &'static [&'static str], level: Option<f64>) -> Estimates {
        Estimates {
            names,
            bounded: names,
            level,
            columns: vec![Vec::new(); names.len()],
            fewest_draws: None,
        }
    }

    pub fn bounding(self, bounded: &'static [&'static str]) -> Estimates {
        Estimates { bounded, ..self }
    }

    /// Each has a number for each name. Without a `central` one, the value is the median of the draws.
    pub fn push<const N: usize>(&mut self, central: Option<[f64; N]>, draws: &[[f64; N]]) {
        self.push_by_name(central, draws.len(), |position| {
            finite_at(draws.as_flattened(), N, position)
        });
    }

    /// The same, with the finite ones of `count` draws asked for by a name's position, if it is bounded or has no centre.
    pub fn push_by_name<const N: usize>(
        &mut self,
        central: Option<[f64; N]>,
        count: usize,
        mut draws_at: impl FnMut(usize) -> Vec<f64>,
    ) {
        self.fewest_draws = self.fewest_draws.into_iter().chain((count > 0).then_some(count)).min();
        for (position, column) in self.columns.iter_mut().enumerate() {
            let level = self.level.filter(|_| self.bounded.contains(&self.names[position]));
            let is_needed = level.is_some() || central.is_none();
            let mut draws = if is_needed { draws_at(position) } else { Vec::new() };
            let bounds = level
                .map_or(SimulatedBounds::UNKNOWN, |level| SimulatedBounds::of(&mut draws, level));
            let value = central
                .map(|central| central[position])
                .or_else(|| (!draws.is_empty()).then(|| median(&mut draws)));
            column.push((value.unwrap_or(f64::NAN), bounds));
        }
    }

    /// Sets the bounds of a name's last value, which has no draws.
    pub fn bound(&mut self, name: &str, [lower, upper]: [f64; 2]) {
        let columns = self.names.iter().zip(&mut self.columns).filter(|(own, _)| **own == name);
        for (value, bounds) in columns.filter_map(|(_, rows)| rows.last_mut()) {
            if value.is_finite() {
                *bounds = SimulatedBounds { lower, upper, ..*bounds };
            }
        }
    }

    /// For a lone name: its central value and then any draws. Without draws it has these `limits`.
    pub fn push_one(&mut self, values: &[f64], limits: [f64; 2]) {
        self.push(Some([values[0]]), values[1..].as_chunks().0);
        if values.len() == 1 {
            self.bound(self.names[0], limits);
        }
    }

    pub fn warning(&self) -> Option<String> {
        SimulatedBounds::too_few(self.fewest_draws?, self.level?)
    }

    /// Adds the values to `table`, then the bounds of those that `prefix` gives one for, and any Monte Carlo errors.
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
        bounded().filter(|_| self.fewest_draws.is_some()).fold(
            table.with("level", Column::float(vec![level; rows])),
            |table, (prefix, rows)| {
                table
                    .with(&format!("{prefix}lower_mcse"), column(rows, |row| row.1.errors[0]))
                    .with(&format!("{prefix}upper_mcse"), column(rows, |row| row.1.errors[1]))
            },
        )
    }
}
