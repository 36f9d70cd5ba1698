use std::collections::BTreeMap;

use graunt_base::error::{Result, Warnings};
use graunt_base::range::Ranges;
use graunt_base::table::Column;
use graunt_engine::pipeline::Node;
use graunt_engine::store::Recipe;
use graunt_engine::{Inputs, Output, Outputs, Step, StepType, Task, Variants};
use graunt_mortality::annuity::{Basis, Contract, Timing};
use graunt_mortality::failures::Failures;
use graunt_mortality::id_columns;
use graunt_mortality::life_table::{Closure, Schedules};
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use crate::demography::{Estimates, RATES, Rates};
use crate::kinds::TABLE;

pub static TYPE: StepType = StepType {
    name: "annuity",
    inputs: Inputs::Named(&[RATES], &[]),
    outputs: &[Output("values", TABLE)],
    schema: Annuity::json_schema,
    build,
};

/// Present values of a life annuity of 1 a year. From a bootstrap's `paths` it gives medians and intervals.
#[derive(Serialize, Deserialize, JsonSchema)]
#[serde(default)]
struct Annuity {
    /// Exact ages at the start.
    ages: Ranges,
    /// The years in which it starts. By default each year for `period`, and the first for `cohort`.
    years: Option<Ranges>,
    /// Which year's rates apply.
    basis: Basis,
    /// Yearly interest: 0.02 is 2%.
    interest: f64,
    /// The most payments; by default for life.
    term: Option<usize>,
    /// When in the year it is paid.
    timing: Timing,
    /// How the life tables end, if the payments outlast the rates.
    closure: Closure,
    /// The probability that an interval from `paths` should hold.
    level: f64,
}

impl Default for Annuity {
    fn default() -> Self {
        let ages = [65].into_iter().collect();
        Annuity {
            ages,
            years: None,
            basis: Basis::Period,
            interest: 0.0,
            term: None,
            timing: Timing::Arrears,
            closure: Closure::Hmd,
            level: 0.95,
        }
    }
}

fn build(options: &Node) -> Result<Variants> {
    let step: Annuity = options.parse()?;
    let spans = step.ages.spans();
    ensure!(!spans.is_empty() && spans.iter().all(|span| span.first >= 0 && span.last <= 150), option: "ages", "`ages` must lie within 0..150");
    ensure!(step.interest > -0.5 && step.interest < 1.0, option: "interest", "`interest` is a share, such as 0.02 for 2%");
    ensure!(step.term.is_none_or(|term| (1..=200).contains(&term)), option: "term", "`term` is from 1 to 200 years");
    ensure!(step.level > 0.0 && step.level < 1.0, option: "level", "`level` is a probability between 0 and 1, such as 0.95");
    Variants::one(step)
}

impl Step for Annuity {
    fn recipe(&self, _: &Task) -> Result<Recipe> {
        Ok(Recipe::default().with_options(self))
    }

    fn run(&self, task: &Task, warnings: &mut Warnings) -> Result<Outputs> {
        let rates = Rates::of(task, warnings)?;
        let contract = Contract {
            interest: self.interest,
            term: self.term,
            timing: self.timing,
            basis: self.basis,
        };
        let ages: Vec<i32> = self.ages.spans().iter().flat_map(|span| span.iter()).collect();
        let oldest = ages[ages.len() - 1];
        if rates
            .series
            .iter()
            .flat_map(|(_, paths)| paths[0].values())
            .any(|schedule| contract.ages_within(schedule, oldest).is_none())
        {
            rates.warn_if_short(self.closure, warnings);
        }
        let mut values = Estimates::new(&["value"], rates.are_paths.then_some(self.level));
        let (mut rows, mut failures) = (Vec::new(), Failures::default());
        for (id, paths) in &rates.series {
            let tables = |path: &Schedules| {
                path.iter()
                    .map(|(&year, schedule)| (year, contract.table(schedule, oldest, self.closure)))
                    .collect()
            };
            let tables: Vec<BTreeMap<_, _>> = paths.iter().map(tables).collect();
            let years = paths[0]
                .keys()
                .copied()
                .filter(|&year| self.years.as_ref().is_none_or(|years| years.contains(year)));
            for year in years.take(if self.years.is_none() && self.basis == Basis::Cohort {
                1
            } else {
                usize::MAX
            }) {
                for &age in &ages {
                    let draws = tables.iter().filter_map(|tables| {
                        failures.keep(id, year, contract.value(tables, year, age))
                    });
                    values.push(&draws.map(|value| [value]).collect::<Vec<_>>());
                    rows.push((id, year, age));
                }
            }
        }
        ensure!(!rows.is_empty(), "the rates have none of the `years`");
        failures.report("value", warnings)?;
        let table = id_columns(rows.iter().map(|row| Some(row.0)))
            .with("year", Column::int(rows.iter().map(|row| row.1)))
            .with("age", Column::int(rows.iter().map(|row| row.2)));
        Ok(vec![(
            "values",
            values.onto(table, |_| Some(["lower", "upper"].map(String::from))).into(),
        )])
    }
}
