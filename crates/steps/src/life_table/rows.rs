//! The rows of `life_table`'s two outputs.

use std::rc::Rc;

use graunt_base::error::{Result, Warnings};
use graunt_base::spool::Spool;
use graunt_base::table::Column;
use graunt_base::text::counted;
use graunt_engine::Outputs;
use graunt_mortality::annuity::Basis;
use graunt_mortality::life_table::{LARGEST_ERROR, LifeTable, LifeTableRow};
use graunt_mortality::{AgeGroup, SeriesId};
use graunt_numerics::statistics::normal_half_width;

use crate::demography::{Estimates, series_years};

const SUMMARY: [&str; 6] = ["e0", "e65", "e_dagger", "gini", "e_dagger65", "sd"];

/// From the tables of the newborn and of those aged 65, which for a period are one.
pub fn summary([newborn, old]: [Option<&LifeTable>; 2]) -> [f64; 6] {
    let (birth, old) = (newborn.and_then(|table| table.at(0)), old.and_then(|table| table.at(65)));
    [
        birth.map(|row| row.expectancy),
        old.map(|row| row.expectancy),
        birth.map(|row| row.disparity),
        newborn.and_then(LifeTable::gini),
        old.map(|row| row.disparity),
        newborn.and_then(LifeTable::deviation),
    ]
    .map(|value| value.unwrap_or(f64::NAN))
}

const COLUMNS: [&str; 9] = ["mx", "qx", "ax", "lx", "dx", "Lx", "Tx", "ex", "e_dagger"];
const BOUNDED: [&str; 3] = ["qx", "lx", "ex"];

fn columns(row: &LifeTableRow) -> [f64; 9] {
    let LifeTableRow {
        rate,
        lived_by_dying,
        survivors,
        deaths,
        person_years,
        expectancy,
        disparity,
        ..
    } = *row;
    [
        rate,
        deaths / survivors,
        lived_by_dying,
        survivors,
        deaths,
        person_years,
        expectancy * survivors,
        expectancy,
        disparity,
    ]
}

/// The standard error of the expectancy at each age, where counts give one.
type Errors = [(i32, f64)];

pub struct Rows {
    /// Whether the intervals come from observed counts.
    pub is_counted: bool,
    basis: Basis,
    /// The normal quantile of those intervals.
    z: f64,
    summaries: Estimates,
    years: Vec<(Rc<SeriesId>, i32)>,
    rows: Estimates,
    ages: Vec<((Rc<SeriesId>, i32), AgeGroup)>,
    first_age: i32,
    withheld: Vec<String>,
}

impl Rows {
    pub fn new(level: Option<f64>, is_counted: bool, basis: Basis) -> Self {
        let (summaries, rows) =
            (Estimates::new(&SUMMARY, level), Estimates::new(&COLUMNS, level).bounding(&BOUNDED));
        let (z, (years, ages, withheld)) =
            (level.map_or(f64::NAN, normal_half_width), Default::default());
        Rows { is_counted, basis, z, summaries, years, rows, ages, first_age: 0, withheld }
    }

    pub fn is_empty(&self) -> bool {
        self.years.is_empty()
    }

    /// An expectancy's limits, if it has an error. It is withheld if they are too wide.
    fn limits(&self, expectancy: &mut f64, errors: &Errors, age: i32) -> Option<[f64; 2]> {
        let error = errors.iter().find(|error| error.0 == age)?.1;
        if error > LARGEST_ERROR {
            *expectancy = f64::NAN;
        }
        Some([-self.z, self.z].map(|z| *expectancy + z * error))
    }

    /// From the central tables of the newborn and of those aged 65, and the [`summary`] of each path.
    pub fn add_summary(
        &mut self,
        (id, year): (&Rc<SeriesId>, i32),
        central: [Option<&LifeTable>; 2],
        draws: &[[f64; 6]],
        errors: &Errors,
    ) {
        let mut central = central.iter().any(Option::is_some).then(|| summary(central));
        let limits =
            [(0, 0), (1, 65)].map(|(at, age)| self.limits(&mut central.as_mut()?[at], errors, age));
        self.summaries.push(central, draws);
        for (name, limits) in SUMMARY.into_iter().zip(limits) {
            limits.into_iter().for_each(|limits| self.summaries.bound(name, limits));
        }
        self.years.push((id.clone(), year));
    }

    /// `year` gives that of the row for each age. The `drawn` tables are taken one at a time.
    pub fn add_table(
        &mut self,
        (id, year): (&Rc<SeriesId>, impl Fn(i32) -> i32),
        central: Option<&LifeTable>,
        drawn: impl Iterator<Item = LifeTable>,
        errors: &Errors,
    ) -> Result<()> {
        let mut drawn = drawn.peekable();
        let Some(first) = central.or(drawn.peek()) else { return Ok(()) };
        let ages = Vec::from_iter(first.0.iter().map(|row| row.age));
        self.first_age = self.first_age.max(ages[0].start);
        let is_wanted = |&at: &usize| central.is_none() || BOUNDED.contains(&COLUMNS[at]);
        let wanted = Vec::from_iter((0..COLUMNS.len()).filter(is_wanted));
        let (mut spool, mut counts) = (Spool::new(ages.len() * wanted.len()), vec![0; ages.len()]);
        let mut path = Vec::new();
        for table in drawn {
            for (position, (&age, count)) in ages.iter().zip(&mut counts).enumerate() {
                let row = table.0.get(position).filter(|row| row.age == age);
                *count += usize::from(row.is_some());
                let values = row.map_or([f64::NAN; COLUMNS.len()], columns);
                path.extend(wanted.iter().map(|&at| values[at]));
            }
            spool.push(path.drain(..))?;
        }
        let (mut cell, mut of_row) = (0, <[Vec<f64>; COLUMNS.len()]>::default());
        spool.drain(|draws| {
            let (position, at) = (cell / wanted.len(), cell % wanted.len());
            of_row[wanted[at]] =
                Vec::from_iter(draws.iter().copied().filter(|draw| draw.is_finite()));
            cell += 1;
            if at + 1 == wanted.len() {
                let (age, row) = (ages[position], central.map(|table| &table.0[position]));
                let draws = (counts[position], std::mem::take(&mut of_row));
                self.add_row((id, year(age.start), age), row, draws, errors);
            }
            Ok(())
        })
    }

    /// `draws` has the finite ones of so many paths, for each column.
    fn add_row(
        &mut self,
        (id, year, age): (&Rc<SeriesId>, i32, AgeGroup),
        central: Option<&LifeTableRow>,
        (count, mut draws): (usize, [Vec<f64>; COLUMNS.len()]),
        errors: &Errors,
    ) {
        let mut central = central.map(columns);
        let limits = central
            .as_mut()
            .and_then(|[.., expectancy, _]| self.limits(expectancy, errors, age.start));
        if limits.is_some() && central.is_some_and(|[.., expectancy, _]| expectancy.is_nan()) {
            self.withheld.push(id.cell(year, age));
        }
        self.rows.push_by_name(central, count, |at| std::mem::take(&mut draws[at]));
        limits.into_iter().for_each(|limits| self.rows.bound("ex", limits));
        self.ages.push(((id.clone(), year), age));
    }

    pub fn finish(self, warnings: &mut Warnings) -> Outputs {
        let Rows { is_counted, summaries, years, rows, ages, first_age, withheld, .. } = self;
        warnings.extend(summaries.warning());
        warnings.extend(withheld.first().map(|first| {
            counted(
                withheld.len(),
                "value",
                "of life expectancy withheld, for a 95% interval wider than 20 years",
                first,
            )
        }));
        let mut table =
            series_years(&ages.iter().map(|((id, year), _)| (&**id, *year)).collect::<Vec<_>>());
        if self.basis == Basis::Cohort {
            table = table.with("cohort", Column::int(ages.iter().map(|row| row.0.1 - row.1.start)));
            let last = years.iter().map(|row| row.1).max().unwrap_or(0);
            warnings.push(format!("`summary` ends in {last}, and lacks `e0` where the newborn outlive the years of the rates"));
        } else if first_age > 0 {
            warnings.push(format!("the rates begin at age {first_age}, so the measures from birth are empty; `table` has each age's"));
        }
        let table = table
            .with("age", Column::int(ages.iter().map(|row| row.1.start)))
            .with("width", Column::optional_int(ages.iter().map(|row| row.1.width)));
        let bounds = |names: &'static [&str]| {
            move |name: &str| names.contains(&name).then(|| format!("{name}_"))
        };
        let summary = summaries.onto(
            series_years(&Vec::from_iter(years.iter().map(|(id, year)| (&**id, *year)))),
            bounds(if is_counted { &["e0", "e65"] } else { &SUMMARY }),
        );
        let table = rows.onto(table, bounds(if is_counted { &["ex"] } else { &BOUNDED }));
        vec![("summary", summary.into()), ("table", table.into())]
    }
}
