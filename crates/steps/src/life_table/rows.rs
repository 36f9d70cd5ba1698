//! The rows of `life_table`'s two outputs.

use std::rc::Rc;

use graunt_base::error::Warnings;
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
fn summary([newborn, old]: [Option<&LifeTable>; 2]) -> [f64; 6] {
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

/// A table on the central rates, and on those paths where it could be made.
pub struct Made {
    pub central: Option<LifeTable>,
    pub drawn: Vec<LifeTable>,
}

impl Made {
    pub fn abridged(&self) -> Made {
        Made {
            central: self.central.as_ref().map(LifeTable::abridged),
            drawn: self.drawn.iter().map(LifeTable::abridged).collect(),
        }
    }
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

    /// From the tables of the newborn and of those aged 65.
    pub fn add_summary(
        &mut self,
        (id, year): (&Rc<SeriesId>, i32),
        made: [Option<&Made>; 2],
        errors: &Errors,
    ) {
        let central = made.map(|made| made?.central.as_ref());
        let mut central = central.iter().any(Option::is_some).then(|| summary(central));
        let draws = made.iter().flatten().map(|made| made.drawn.len()).max().unwrap_or(0);
        let draws: Vec<_> =
            (0..draws).map(|path| summary(made.map(|made| made?.drawn.get(path)))).collect();
        let limits =
            [(0, 0), (1, 65)].map(|(at, age)| self.limits(&mut central.as_mut()?[at], errors, age));
        self.summaries.push(central, &draws);
        for (name, limits) in SUMMARY.into_iter().zip(limits) {
            limits.into_iter().for_each(|limits| self.summaries.bound(name, limits));
        }
        self.years.push((id.clone(), year));
    }

    /// `year` gives that of the row for each age.
    pub fn add_table(
        &mut self,
        id: &Rc<SeriesId>,
        year: impl Fn(i32) -> i32,
        made: &Made,
        errors: &Errors,
    ) {
        let Some(first) = made.central.as_ref().or(made.drawn.first()) else { return };
        self.first_age = self.first_age.max(first.0[0].age.start);
        for (position, &LifeTableRow { age, .. }) in first.0.iter().enumerate() {
            let row =
                |table: &LifeTable| table.0.get(position).filter(|row| row.age == age).map(columns);
            let mut central = made.central.as_ref().and_then(row);
            let limits = central
                .as_mut()
                .and_then(|[.., expectancy, _]| self.limits(expectancy, errors, age.start));
            if limits.is_some() && central.is_some_and(|[.., expectancy, _]| expectancy.is_nan()) {
                self.withheld.push(id.cell(year(age.start), age));
            }
            self.rows.push(central, &made.drawn.iter().filter_map(row).collect::<Vec<_>>());
            limits.into_iter().for_each(|limits| self.rows.bound("ex", limits));
            self.ages.push(((id.clone(), year(age.start)), age));
        }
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
