//! SQL over any tables, in a SQLite database that lives in memory for one task.

mod database;
mod functions;
mod knowledge;
mod limits;
mod rates;
mod rows;
mod scanner;
mod statement;

use std::collections::BTreeMap;
use std::time::Duration;

use graunt_base::error::{Result, Warnings};
use graunt_base::table::Column;
use graunt_engine::pipeline::{Amount, Node, SQL, Time};
use graunt_engine::store::Recipe;
use graunt_engine::{Facts, Inputs, Output, OutputFacts, Outputs, Step, StepType, Task, Variants};
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use self::knowledge::Knowledge;
use self::limits::Limits;
use self::statement::Statement;
use crate::kinds::{ANY_TABLE, MORTALITY, PREDICTIONS, TABLE};

const USUAL_TIME: Duration = Duration::from_secs(30);
const USUAL_MEMORY: u64 = 2 << 30;

pub static TYPE: StepType = StepType {
    name: "query",
    inputs: Inputs::AnyOrNone(ANY_TABLE),
    outputs: &[Output("table", TABLE)],
    schema: Options::json_schema,
    build,
};

/// Filters, joins, derives columns and summarises, in SQLite's SQL. Each input is a table of its name.
#[derive(Deserialize, JsonSchema)]
struct Options {
    /// One `SELECT`. A `$name` in it is a value, and never becomes SQL.
    sql: String,
    /// What the result is.
    #[serde(default, rename = "as")]
    kind: Declared,
    /// Fail after this much processor time; by default `30s`.
    timeout: Option<Time>,
    /// Fail on needing more than this, inputs included; by default `2G`.
    memory: Option<Amount>,
}

#[derive(Clone, Copy, Default, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "snake_case")]
enum Declared {
    #[default]
    Table,
    /// It has `population, sex, year, age`, and `deaths` with `exposure`, or `rate`.
    Mortality,
    /// It has `population, sex, year, age, rate`, and optionally `lower, upper, level`.
    Predictions,
}

struct Query {
    statement: Statement,
    kind: Declared,
    limits: Limits,
}

fn build(node: &Node) -> Result<Variants> {
    let Options { sql, kind, timeout, memory } = node.parse()?;
    let written = node.get(SQL).filter(|_| !sql.trim().is_empty());
    let written = written.ok_or_else(|| error!("`sql` is empty").option(SQL))?;
    let limits = Limits {
        time: timeout.map_or(USUAL_TIME, |time| time.0),
        bytes: memory.map_or(USUAL_MEMORY, |memory| memory.0),
    };
    Variants::one(Query { statement: Statement::read(written.template())?, kind, limits })
}

impl Step for Query {
    fn check_ports(&self, ports: &[&str]) -> Result<()> {
        database::check(&self.statement, ports)
    }

    /// Any input may be in the result, so it is as tainted as all of them together.
    fn check(&self, inputs: &[&Facts], outputs: &mut OutputFacts) -> Result<()> {
        let facts = &mut outputs["table"];
        facts.kind = match self.kind {
            Declared::Table => TABLE,
            Declared::Mortality => MORTALITY,
            Declared::Predictions => PREDICTIONS,
        };
        facts.covers.leave_to_the_data();
        facts.held_out = inputs.iter().any(|input| input.held_out);
        if self.kind != Declared::Mortality {
            let data = inputs.iter().filter(|input| input.kind == MORTALITY);
            facts.learned_from.extend(data.map(|input| input.covers.clone()));
        }
        Ok(())
    }

    fn cost(&self) -> f64 {
        0.05
    }

    fn recipe(&self, task: &Task) -> Result<Recipe> {
        let kinds: BTreeMap<_, _> =
            task.inputs().map(|input| (input.port, input.facts.kind.0)).collect();
        let Statement { text, values, .. } = &self.statement;
        let options = serde_json::json!({ "sql": text, "values": values, "as": self.kind });
        Ok(Recipe::default().with_options(&options).with("kinds", serde_json::json!(kinds)))
    }

    fn run(&self, task: &Task, warnings: &mut Warnings) -> Result<Outputs> {
        let (mut tables, mut knowledge) = (Vec::new(), Knowledge::default());
        for input in task.inputs() {
            let table = input.value.table()?;
            knowledge
                .add(&table, &input)
                .map_err(|error| error.within(format_args!("the input `{}`", input.port)))?;
            tables.push((input.port, table));
        }
        // The order in which the inputs are written is not in the key.
        tables.sort_by_key(|(name, _)| *name);
        let is_whole = |name: &str| {
            let mut columns = tables.iter().flat_map(|(_, table)| table.columns());
            columns.any(|(own, column)| {
                own.eq_ignore_ascii_case(name) && matches!(column, Column::Int(_))
            })
        };
        warnings.extend(self.statement.scanner.whole_division(is_whole).map(|division| {
            format!("`{division}` divides whole numbers, and so drops the fraction; to keep it, write `1.0 * {division}`")
        }));
        let answer = database::answer(&self.statement, tables, self.limits, warnings)?;
        let table = match self.kind {
            Declared::Table => Ok(knowledge.noted_in(answer.table)),
            Declared::Mortality => rates::mortality(&answer, &knowledge, warnings),
            Declared::Predictions => rates::predictions(&answer, &knowledge, warnings),
        };
        let table = table
            .map_err(|error| error.within("the query's result").at(&self.statement.place(0)))?;
        warnings.extend((table.rows() == 0).then(|| "the query gives no rows".into()));
        Ok(vec![("table", table.into())])
    }
}
