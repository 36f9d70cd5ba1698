mod rows;

use std::collections::BTreeMap;
use std::rc::Rc;

use graunt_base::error::{Result, Warnings};
use graunt_engine::pipeline::Node;
use graunt_engine::store::Recipe;
use graunt_engine::{Facts, Inputs, Output, Outputs, Step, StepType, Task, Variants};
use graunt_mortality::annuity::Basis;
use graunt_mortality::failures::Failures;
use graunt_mortality::life_table::{
    Closure, Convention, LifeTable, Method, Schedule, Tables, cohort_table,
};
use rows::{Rows, summary};
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use crate::demography::{
    Closings, HISTORY, RATES, SeriesRates, check_last_age, check_level, no_whole_cohort,
    unused_level,
};
use crate::kinds::{MORTALITY, PATHS, TABLE};
use crate::stored_paths::Slice;

pub static TYPE: StepType = StepType {
    name: "life_table",
    inputs: Inputs::Named(&[RATES], &[HISTORY]),
    outputs: &[Output("summary", TABLE), Output("table", TABLE)],
    schema: LifeTables::json_schema,
    build,
};

/// Life tables from observed or predicted rates. From `paths` it gives the tables of their central forecast, with
/// intervals. `history` adds observed years before those of the data.
#[derive(Serialize, Deserialize, JsonSchema)]
#[serde(default)]
struct LifeTables {
    /// How the tables end.
    closure: Closure,
    /// Give `table` in the groups 0, 1-4, 5-9 and so on.
    abridged: bool,
    /// The probability that an interval should hold.
    level: f64,
    #[serde(skip)]
    is_level_given: bool,
    /// The age at which the table is open, from 80 to 130; by default 110, or as `closure: open` finds it.
    #[serde(skip_serializing_if = "crate::is_default")]
    last_age: Option<i32>,
    /// The rules of the table.
    #[serde(skip_serializing_if = "crate::is_default")]
    convention: Convention,
    /// With `cohort`, a year's `e0` is that of those born in it, and its `e65` that of those who reach 65 in it.
    #[serde(skip_serializing_if = "crate::is_default")]
    basis: Basis,
}

impl Default for LifeTables {
    fn default() -> Self {
        LifeTables {
            closure: Closure::Hmd,
            abridged: false,
            level: 0.95,
            is_level_given: false,
            last_age: None,
            convention: Convention::Hmd,
            basis: Basis::Period,
        }
    }
}

fn build(options: &Node) -> Result<Variants> {
    let step: LifeTables = options.parse()?;
    check_level(step.level)?;
    check_last_age(step.last_age)?;
    ensure!(!(step.abridged && step.basis == Basis::Cohort), option: "abridged", "cohort tables are by single age");
    Variants::one(LifeTables { is_level_given: options.states("level"), ..step })
}

/// A cohort's table on the central rates, and on those paths where it could be made.
struct Made {
    central: Option<LifeTable>,
    drawn: Vec<LifeTable>,
}

impl LifeTables {
    fn method(&self) -> Method {
        Method { convention: self.convention, closure: self.closure, last_age: self.last_age }
    }

    /// Whether the intervals come from observed counts.
    fn is_counted(&self, input: &Facts) -> bool {
        input.kind == MORTALITY
            && self.convention == Convention::Chiang
            && self.basis == Basis::Period
    }

    fn periods(
        &self,
        series: &SeriesRates,
        rows: &mut Rows,
        failures: &mut Failures,
        closings: &mut Closings,
    ) -> Result<()> {
        let id = &Rc::new(series.id.clone());
        for year in series.years() {
            let mut make =
                |schedule: &Schedule| failures.keep(id, year, self.method().table(schedule));
            let mut errors = Vec::new();
            let central = series.central.as_ref().and_then(|path| {
                let (table, curve_from) = make(&path[&year])?;
                closings.note((id, year), &path[&year], &table, curve_from);
                if rows.is_counted {
                    let all = path[&year].expectancy_errors(&table);
                    errors = table.0.iter().map(|row| row.age.start).zip(all).collect();
                }
                Some(table)
            });
            let shown = |table: LifeTable| if self.abridged { table.abridged() } else { table };
            let mut summaries = Vec::new();
            let drawn = series.draws_in(year).filter_map(|drawn| Some(make(&drawn)?.0));
            let drawn = drawn.inspect(|table| summaries.push(summary([Some(table); 2]))).map(shown);
            let abridged = central.as_ref().filter(|_| self.abridged).map(LifeTable::abridged);
            rows.add_table((id, |_| year), abridged.as_ref().or(central.as_ref()), drawn, &errors)?;
            rows.add_summary((id, year), [central.as_ref(); 2], &summaries, &errors);
        }
        Ok(())
    }

    /// A table for each cohort that lives out its life within the years, from its first age in them.
    fn cohorts(
        &self,
        series: &SeriesRates,
        rows: &mut Rows,
        failures: &mut Failures,
        closings: &mut Closings,
    ) -> Result<()> {
        let id = &Rc::new(series.id.clone());
        let paths: Vec<Tables> =
            series.scenarios().map(|path| self.method().tables(&path)).collect();
        for (&year, schedule) in series.central.iter().flatten() {
            if let Ok((table, curve_from)) = self.method().table(schedule) {
                closings.note((id, year), schedule, &table, curve_from);
            }
        }
        let mut make = |year: i32, age: i32| {
            let mut tables = paths.iter().map(|tables| {
                cohort_table(tables, year, age).map(|table| failures.keep(id, year, table))
            });
            let central = tables.next().flatten();
            let drawn: Vec<LifeTable> = tables.flatten().flatten().collect();
            central
                .or((series.central.is_none() && !drawn.is_empty()).then_some(None))
                .map(|central| Made { central, drawn })
        };
        let mut starts = BTreeMap::new();
        for (&year, table) in &paths[usize::from(series.central.is_none())] {
            let ages = table.iter().flat_map(|table| &table.0).map(|row| row.age.start);
            let first_age = ages.clone().next().unwrap_or(0);
            for age in ages {
                starts.entry(year - age).or_insert((year, age));
            }
            let [newborn, old] =
                [0, 65].map(|age| (age >= first_age).then(|| make(year, age)).flatten());
            if newborn.is_some() || old.is_some() {
                let both = [newborn.as_ref(), old.as_ref()];
                let paths = both.iter().flatten().map(|made| made.drawn.len()).max().unwrap_or(0);
                let draws = (0..paths).map(|path| summary(both.map(|made| made?.drawn.get(path))));
                let central = both.map(|made| made?.central.as_ref());
                rows.add_summary((id, year), central, &Vec::from_iter(draws), &[]);
            }
        }
        for (born, (year, age)) in starts {
            if let Some(Made { central, drawn }) = make(year, age) {
                rows.add_table((id, |age| born + age), central.as_ref(), drawn.into_iter(), &[])?;
            }
        }
        Ok(())
    }
}

impl Step for LifeTables {
    fn cautions(&self, inputs: &[&Facts]) -> Vec<String> {
        Vec::from_iter(
            unused_level(inputs[0]).filter(|_| self.is_level_given && !self.is_counted(inputs[0])),
        )
    }

    fn recipe(&self, _: &Task) -> Result<Recipe> {
        Ok(Recipe::default().with_options(self))
    }

    fn run(&self, task: &Task, warnings: &mut Warnings) -> Result<Outputs> {
        let input = task.input("data");
        let is_counted = self.is_counted(input.facts);
        let mut rows = Rows::new(
            (is_counted || input.facts.kind == PATHS).then_some(self.level),
            is_counted,
            self.basis,
        );
        let (mut failures, mut closings) = (Failures::default(), Closings::default());
        let slice = if self.basis == Basis::Period { Slice::Years } else { Slice::Series };
        SeriesRates::for_each(task, ("data", slice), warnings, |series| match self.basis {
            Basis::Period => self.periods(series, &mut rows, &mut failures, &mut closings),
            Basis::Cohort => self.cohorts(series, &mut rows, &mut failures, &mut closings),
        })?;
        if is_counted {
            // To withhold a small area's table is the method's own answer.
            failures.tolerate();
        }
        closings.report(self.method().ending(), warnings);
        failures.report("life table", warnings)?;
        if rows.is_empty() && self.basis == Basis::Cohort {
            return Err(no_whole_cohort());
        }
        Ok(rows.finish(warnings))
    }
}
