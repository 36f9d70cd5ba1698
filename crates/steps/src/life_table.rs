use graunt_base::error::{Result, Warnings};
use graunt_base::table::Column;
use graunt_engine::pipeline::Node;
use graunt_engine::store::Recipe;
use graunt_engine::{Inputs, Output, Outputs, Step, StepType, Task, Variants};
use graunt_mortality::failures::Failures;
use graunt_mortality::id_columns;
use graunt_mortality::life_table::{Closure, LifeTable, LifeTableRow};
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use crate::demography::{Estimates, RATES, Rates};
use crate::kinds::TABLE;

pub static TYPE: StepType = StepType {
    name: "life_table",
    inputs: Inputs::Named(&[RATES], &[]),
    outputs: &[Output("summary", TABLE), Output("table", TABLE)],
    schema: LifeTables::json_schema,
    build,
};

/// Period life tables from observed or predicted rates. From a bootstrap's `paths` it gives medians and
/// intervals.
#[derive(Serialize, Deserialize, JsonSchema)]
#[serde(default)]
struct LifeTables {
    /// How the tables end.
    closure: Closure,
    /// Give `table` in the groups 0, 1-4, 5-9 and so on.
    abridged: bool,
    /// The probability that an interval from `paths` should hold.
    level: f64,
}

impl Default for LifeTables {
    fn default() -> Self {
        LifeTables { closure: Closure::Hmd, abridged: false, level: 0.95 }
    }
}

fn build(options: &Node) -> Result<Variants> {
    let step: LifeTables = options.parse()?;
    ensure!(step.level > 0.0 && step.level < 1.0, option: "level", "`level` is a probability between 0 and 1, such as 0.95");
    Variants::one(step)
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
    fn recipe(&self, _: &Task) -> Result<Recipe> {
        Ok(Recipe::default().with_options(self))
    }

    fn run(&self, task: &Task, warnings: &mut Warnings) -> Result<Outputs> {
        let rates = Rates::of(task, warnings)?;
        rates.warn_if_short(self.closure, warnings);
        let level = rates.are_paths.then_some(self.level);
        let (mut summaries, mut rows) =
            (Estimates::new(&SUMMARY, level), Estimates::new(&COLUMNS, level));
        let (mut years, mut ages, mut failures) = (Vec::new(), Vec::new(), Failures::default());
        for (id, paths) in &rates.series {
            for &year in paths[0].keys() {
                let schedules = paths.iter().filter_map(|path| path.get(&year));
                let mut tables: Vec<LifeTable> = schedules
                    .filter_map(|schedule| {
                        failures.keep(id, year, schedule.life_table(self.closure))
                    })
                    .collect();
                years.push((id, year));
                summaries.push(&tables.iter().map(summary).collect::<Vec<_>>());
                if self.abridged {
                    tables = tables.iter().map(LifeTable::abridged).collect();
                }
                for (position, LifeTableRow { age, .. }) in
                    tables.iter().take(1).flat_map(|first| first.0.iter().enumerate())
                {
                    ages.push((id, year, *age));
                    rows.push(
                        &tables
                            .iter()
                            .filter_map(|table| table.0.get(position).filter(|row| row.age == *age))
                            .map(columns)
                            .collect::<Vec<_>>(),
                    );
                }
            }
        }
        failures.report("life table", warnings)?;
        if let Some(first) = rates
            .series
            .iter()
            .flat_map(|(_, paths)| paths[0].values())
            .map(|schedule| schedule.ages[0].start)
            .find(|&age| age > 0)
        {
            warnings.push(format!("the rates begin at age {first}, so the measures from birth are empty; `table` has each age's"));
        }

        let bounds = |name: &str| Some(["lower", "upper"].map(|bound| format!("{name}_{bound}")));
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
