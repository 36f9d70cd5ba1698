use graunt_base::error::{Result, Warnings};
use graunt_base::table::Column;
use graunt_engine::pipeline::Node;
use graunt_engine::store::Recipe;
use graunt_engine::{Facts, Inputs, Output, Outputs, Step, StepType, Task, Variants};
use graunt_mortality::failures::Failures;
use graunt_mortality::id_columns;
use graunt_mortality::life_table::{Closure, LifeTable, LifeTableRow, OPEN_AGE, Schedules};
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use crate::demography::{Closings, Estimates, RATES, SeriesRates, unused_level};
use crate::kinds::{PATHS, TABLE};

pub static TYPE: StepType = StepType {
    name: "life_table",
    inputs: Inputs::Named(&[RATES], &[]),
    outputs: &[Output("summary", TABLE), Output("table", TABLE)],
    schema: LifeTables::json_schema,
    build,
};

/// Period life tables from observed or predicted rates. From `paths` it gives the tables of their
/// central forecast, with intervals.
#[derive(Serialize, Deserialize, JsonSchema)]
#[serde(default)]
struct LifeTables {
    /// How the tables end.
    closure: Closure,
    /// Give `table` in the groups 0, 1-4, 5-9 and so on.
    abridged: bool,
    /// The probability that an interval from `paths` should hold.
    level: f64,
    #[serde(skip)]
    is_level_given: bool,
    /// The age at which the table is open, from 80 to 130; by default 110, or as `closure: open` finds it.
    #[serde(skip_serializing_if = "crate::is_default")]
    last_age: Option<i32>,
}

impl Default for LifeTables {
    fn default() -> Self {
        LifeTables {
            closure: Closure::Hmd,
            abridged: false,
            level: 0.95,
            is_level_given: false,
            last_age: None,
        }
    }
}

fn build(options: &Node) -> Result<Variants> {
    let step: LifeTables = options.parse()?;
    ensure!(step.level > 0.0 && step.level < 1.0, option: "level", "`level` is a probability between 0 and 1, such as 0.95");
    ensure!(step.last_age.is_none_or(|age| (80..=130).contains(&age)), option: "last_age", "`last_age` is from 80 to 130");
    Variants::one(LifeTables { is_level_given: options.states("level"), ..step })
}

const SUMMARY: [&str; 6] = ["e0", "e65", "e_dagger", "gini", "e_dagger65", "sd"];

fn summary(table: &LifeTable) -> [f64; 6] {
    let [birth, old] = [0, 65].map(|age| table.at(age));
    let (expectancy, disparity) =
        (|row: &LifeTableRow| row.expectancy, |row: &LifeTableRow| row.disparity);
    [
        birth.map(expectancy),
        old.map(expectancy),
        birth.map(disparity),
        table.gini(),
        old.map(disparity),
        table.deviation(),
    ]
    .map(|value| value.unwrap_or(f64::NAN))
}

const COLUMNS: [&str; 9] = ["mx", "qx", "ax", "lx", "dx", "Lx", "Tx", "ex", "e_dagger"];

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

impl Step for LifeTables {
    fn cautions(&self, inputs: &[&Facts]) -> Vec<String> {
        Vec::from_iter(unused_level(inputs[0]).filter(|_| self.is_level_given))
    }

    fn recipe(&self, _: &Task) -> Result<Recipe> {
        Ok(Recipe::default().with_options(self))
    }

    fn run(&self, task: &Task, warnings: &mut Warnings) -> Result<Outputs> {
        let input = task.input("data");
        let (rates, level) =
            (SeriesRates::of(&input, warnings)?, (input.facts.kind == PATHS).then_some(self.level));
        let (mut summaries, mut rows) =
            (Estimates::new(&SUMMARY, level), Estimates::new(&COLUMNS, level));
        let (mut years, mut ages) = (Vec::new(), Vec::new());
        let (mut failures, mut closings, mut first_age) =
            (Failures::default(), Closings::default(), 0);
        for series in &rates {
            let (id, draws) = (&series.id, series.draws());
            for year in series.years() {
                let mut make = |path: &Schedules| {
                    failures.keep(
                        id,
                        year,
                        path[&year].life_table_to(self.closure, self.last_age.unwrap_or(OPEN_AGE)),
                    )
                };
                let central =
                    series.central.as_ref().and_then(|path| Some((&path[&year], make(path)?)));
                central.iter().for_each(|(schedule, (table, curve_from))| {
                    closings.note((id, year), schedule, table, *curve_from)
                });
                let central = central.map(|(_, (table, _))| table);
                let drawn: Vec<LifeTable> =
                    draws.iter().filter_map(|path| Some(make(path)?.0)).collect();
                years.push((id, year));
                summaries.push(
                    central.as_ref().map(summary),
                    &drawn.iter().map(summary).collect::<Vec<_>>(),
                );
                let shown = |table: LifeTable| if self.abridged { table.abridged() } else { table };
                let (central, drawn): (_, Vec<_>) =
                    (central.map(shown), drawn.into_iter().map(shown).collect());
                for (position, LifeTableRow { age, .. }) in central
                    .iter()
                    .chain(&drawn)
                    .take(1)
                    .flat_map(|first| first.0.iter().enumerate())
                {
                    let row = |table: &LifeTable| {
                        table.0.get(position).filter(|row| row.age == *age).map(columns)
                    };
                    first_age = if position == 0 { first_age.max(age.start) } else { first_age };
                    ages.push((id, year, *age));
                    rows.push(
                        central.as_ref().and_then(row),
                        &drawn.iter().filter_map(row).collect::<Vec<_>>(),
                    );
                }
            }
        }
        closings.report(self.closure, warnings);
        failures.report("life table", warnings)?;
        warnings.extend(summaries.warning());
        if first_age > 0 {
            warnings.push(format!("the rates begin at age {first_age}, so the measures from birth are empty; `table` has each age's"));
        }

        let bounds = |name: &str| Some(format!("{name}_"));
        let summary = id_columns(years.iter().map(|row| Some(row.0)))
            .with("year", Column::int(years.iter().map(|row| row.1)));
        let table = id_columns(ages.iter().map(|row| Some(row.0)))
            .with("year", Column::int(ages.iter().map(|row| row.1)))
            .with("age", Column::int(ages.iter().map(|row| row.2.start)))
            .with("width", Column::optional_int(ages.iter().map(|row| row.2.width)));
        let table =
            rows.onto(table, |name| bounds(name).filter(|_| ["qx", "lx", "ex"].contains(&name)));
        Ok(vec![("summary", summaries.onto(summary, bounds).into()), ("table", table.into())])
    }
}
