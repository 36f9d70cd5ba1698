//! Follows one row of a result back through each step, to the rows of the source files.

use std::collections::{BTreeSet, HashMap, HashSet};
use std::fmt::Write;
use std::path::PathBuf;

use graunt_base::error::Result;
use graunt_base::range::Ranges;
use graunt_base::table::{Column, Table};
use graunt_base::text::{count, some_of};
use graunt_engine::provenance::{Link, StepEntry, TaskEntry, steps_among};
use graunt_engine::store::TaskRecord;
use graunt_engine::{Environment, NodeIndex, Plan, SourceRows, source_rows};
use graunt_steps::ANY_TABLE;
use indexmap::IndexMap;

use super::labels::{Block, Labels, matching};
use super::probing::Probe;
use super::rules::{Precision, feeding};
use crate::Results;

/// Of each file, in the text. The JSON has them all.
const MOST_ROWS_QUOTED: usize = 120;

#[derive(serde::Serialize)]
pub(crate) struct CellTrace {
    /// The row that was asked about, or only one of its values.
    values: IndexMap<String, String>,
    /// Each comes before those that fed it.
    stages: Vec<Stage>,
}

/// The part of one output that fed the row.
#[derive(serde::Serialize)]
struct Stage {
    task: String,
    output: String,
    uses: String,
    precision: Precision,
    /// Absent if the output is not a table.
    cells: Option<Block>,
    sources: Vec<SourceRows>,
    /// The task's source files, if their rows cannot be told.
    files: Vec<String>,
}

/// What is wanted of one output: the cells, or with `None` all of it.
struct Want {
    cells: Option<HashSet<Labels>>,
    precision: Precision,
    /// Axis labels that the cells have, which `gather` made into columns.
    axes: Vec<(String, String)>,
}

struct Tracer<'a> {
    steps: IndexMap<&'a str, (&'a TaskEntry, &'a StepEntry)>,
    environment: Environment,
    /// Absent if the source files are not at hand.
    plan: Option<&'a Plan>,
    wants: HashMap<&'a str, IndexMap<&'a str, Want>>,
}

/// The one row with these values, and the column that is asked about, if any.
fn chosen_row(table: &Table, cell: &str) -> Result<(usize, Option<String>)> {
    let (mut rows, mut column) = (Vec::from_iter(0..table.rows()), None);
    for term in cell.split(',').map(str::trim) {
        let (name, value) =
            term.split_once('=').ok_or_else(|| error!("`{term}` is not COLUMN=VALUE"))?;
        // A life table's summary has a column for each age that it tells of.
        let expectancy = format!("e{value}");
        let own = match table.column(name) {
            Some(own) => own,
            None if name == "column" => {
                column = Some(table.require(value).map(|_| value.to_string())?);
                continue;
            }
            None if name == "age" && table.column(&expectancy).is_some() => {
                column.get_or_insert(expectancy);
                continue;
            }
            None => {
                return Err(
                    error!("the result has no column `{name}`").suggest(name, table.names())
                );
            }
        };
        let known: BTreeSet<String> = rows.iter().map(|&row| own.get(row).to_string()).collect();
        rows.retain(|&row| own.get(row).to_string() == value);
        if rows.is_empty() {
            return Err(
                error!("no row has {term}").hint(format!("`{name}` is {}", some_of(known, 12)))
            );
        }
    }
    match rows[..] {
        [row] => Ok((row, column)),
        _ => {
            let varies = |column: &Column| {
                !matches!(column, Column::Float(_))
                    && rows.iter().any(|&row| column.get(row) != column.get(rows[0]))
            };
            let open = table.columns().filter(|(_, column)| varies(column)).map(|(name, _)| name);
            Err(error!("{} have these values", count(rows.len(), "row"))
                .hint(format!("name one by {} too", some_of(open, 6))))
        }
    }
}

/// A recorded run's files are read from copies in a temporary folder.
fn name_as_recorded(sources: &mut [SourceRows], read: &[PathBuf], step: &StepEntry) {
    for SourceRows { file, .. } in sources {
        let renamed = read
            .iter()
            .zip(&step.sources)
            .filter_map(|(path, recorded)| Some((recorded, file.strip_prefix(path.to_str()?)?)));
        if let Some((recorded, rest)) = renamed.min_by_key(|(_, rest)| rest.len()) {
            *file = format!("{}{rest}", recorded.path);
        }
    }
}

fn is_a_table(step: &StepEntry, output: &str) -> bool {
    let mut kinds = step.about.iter().flat_map(|about| &about.kinds);
    kinds.any(|(name, kind)| name == output && ANY_TABLE.iter().any(|table| table.0 == kind))
}

impl<'a> Tracer<'a> {
    fn record(&self, task: &str) -> Result<TaskRecord> {
        let id = self.steps.get(task).and_then(|(task, _)| task.record_id());
        self.environment.store.record_of(id.ok_or_else(|| error!("{task} has no result"))?)
    }

    fn table(&self, task: &str, output: &str) -> Result<Table> {
        let table = self.environment.store.open(&self.record(task)?.output).get(output)?.table();
        table.map_err(|error| {
            error.within(task).hint(
                "tracing a cell needs every table on the way, which a bundle without sources lacks",
            )
        })
    }

    fn node(&self, step: &StepEntry) -> Option<(&'a Plan, NodeIndex)> {
        let (plan, position) = (self.plan?, step.about.as_ref()?.position);
        Some((plan, *plan.step(&step.name).ok()?.get(position)?))
    }

    fn want(
        &mut self,
        link: &'a Link,
        cells: Option<Vec<Labels>>,
        precision: Precision,
        axes: &[(String, String)],
    ) {
        let nothing = Want { cells: Some(HashSet::new()), precision, axes: axes.into() };
        let want = self.wants.entry(&link.task).or_default().entry(&link.output).or_insert(nothing);
        want.cells = want
            .cells
            .take()
            .zip(cells)
            .map(|(known, more)| known.into_iter().chain(more).collect());
        want.precision = want.precision.max(precision);
        want.axes.retain(|label| axes.contains(label));
    }

    /// Whether a gathered input is at another point of an axis than the wanted cells.
    fn is_elsewhere(&self, link: &Link, axes: &[(String, String)]) -> bool {
        let about = self.steps.get(&*link.task).and_then(|(_, step)| step.about.as_ref());
        let mut labels = about.iter().flat_map(|about| &about.labels);
        labels.any(|(axis, label)| {
            axes.iter().any(|(other, wanted)| axis == other && label != wanted)
        })
    }

    /// The cells of a life table's input that one of its numbers depends on.
    fn probe(
        &self,
        step: &StepEntry,
        number: (&str, &Labels, &str),
        stored: Option<f64>,
    ) -> Result<Option<Vec<Labels>>> {
        let (Some((plan, node)), [link], Some(stored)) =
            (self.node(step), &step.inputs[..], stored)
        else {
            return Ok(None);
        };
        let table = self.table(&link.task, &link.output)?;
        if table.column("exposure").is_none() {
            return Ok(None);
        }
        let input = (self.record(&link.task)?, &*link.output);
        Probe { plan, node, environment: &self.environment, input, number }.cells(&table, stored)
    }

    /// Passes what is wanted of an output on to the task's inputs. `row` is given for the task that was asked about.
    fn follow(
        &mut self,
        task: &str,
        output: &str,
        want: Want,
        row: Option<(usize, Option<&str>)>,
    ) -> Result<Stage> {
        let (step, record) = (self.steps[task].1, self.record(task)?);
        let mut cells = want.cells.map(Vec::from_iter);
        let (mut block, mut probed, mut sources) = (None, None, None);
        if is_a_table(step, output) {
            let table = self.table(task, output)?;
            let found = row
                .map(|(row, _)| BTreeSet::from([row]))
                .or_else(|| Some(matching(&table, cells.as_ref()?)));
            // A table that lacks the labels has no rows to tell apart.
            let rows = found
                .filter(|rows| !rows.is_empty())
                .unwrap_or_else(|| (0..table.rows()).collect());
            let labels: Vec<Labels> = rows.iter().map(|&row| Labels::of(&table, row)).collect();
            if let Some((row, Some(column))) = row.filter(|_| step.uses() == "life_table") {
                probed = Some(self.probe(
                    step,
                    (output, &labels[0], column),
                    table.require(column)?.get(row).number(),
                )?);
            }
            if let Some((plan, node)) = self.node(step).filter(|_| !step.sources.is_empty()) {
                sources =
                    source_rows(plan, node, &self.environment, (&table, &Vec::from_iter(rows)))?;
            }
            if let Some((sources, (plan, node))) = sources.as_mut().zip(self.node(step)) {
                name_as_recorded(sources, plan.node(node).step.files(), step);
            }
            (block, cells) = (Some(Block::of(&labels)), Some(labels));
        }
        for link in &step.inputs {
            if step.uses() == "gather" && self.is_elsewhere(link, &want.axes) {
                continue;
            }
            let outputs = self.environment.store.open(&record.output);
            let (fed, precision) = match (
                feeding(step, (outputs, output), &link.port, cells.as_deref())?,
                probed.clone(),
            ) {
                (_, Some(Some(cells))) => (Some(cells), Precision::Exact),
                ((fed, _), Some(None)) => (fed, Precision::AtMost),
                (usual, None) => usual,
            };
            self.want(
                link,
                fed,
                precision.max(want.precision),
                if step.uses() == "gather" { &want.axes } else { &[] },
            );
        }
        let files = step
            .sources
            .iter()
            .filter(|_| sources.is_none())
            .map(|source| source.path.clone())
            .collect();
        let (task, output, uses) = (task.into(), output.into(), step.uses().into());
        Ok(Stage {
            task,
            output,
            uses,
            precision: want.precision,
            cells: block,
            sources: sources.unwrap_or_default(),
            files,
        })
    }
}

/// `cell` is `COLUMN=VALUE,…`, and `plan` the pipeline that made the results, with its source files.
pub(crate) fn of_cell(
    results: &Results,
    cell: &str,
    plan: Option<&Plan>,
    environment: Environment,
) -> Result<CellTrace> {
    let table = results.table()?.0;
    let (mut row, column) =
        chosen_row(&table, cell).map_err(|error| error.within("--cell").usage())?;
    let all = table.columns().map(|(name, values)| (name.to_string(), values.get(row).to_string()));
    let is_shown = |name: &str| {
        column.as_ref().is_none_or(|column| {
            column == name || !matches!(table.column(name), Some(Column::Float(_)))
        })
    };
    let values: IndexMap<String, String> = all.filter(|(name, _)| is_shown(name)).collect();

    let (steps, lineage) = (steps_among(&results.origin.tasks), results.lineage(None));
    let environment = Environment { store: results.origin.store.clone(), ..environment };
    let mut tracer = Tracer { steps, environment, plan, wants: HashMap::new() };
    let mut stages = Vec::new();
    // The table has the rows of each point in turn.
    for task in &lineage.targets {
        let rows = tracer.table(task, &results.output)?.rows();
        if row < rows {
            let want = Want {
                cells: None,
                precision: Precision::Exact,
                axes: values.clone().into_iter().collect(),
            };
            stages.push(tracer.follow(
                task,
                &results.output,
                want,
                Some((row, column.as_deref())),
            )?);
            break;
        }
        row -= rows;
    }
    for task in lineage.tasks.iter().rev() {
        for (output, want) in tracer.wants.remove(&*task.name).unwrap_or_default() {
            stages.push(tracer.follow(&task.name, output, want, None)?);
        }
    }
    Ok(CellTrace { values, stages })
}

impl CellTrace {
    pub fn to_text(&self) -> String {
        let values: Vec<String> =
            self.values.iter().map(|(name, value)| format!("{name}={value}")).collect();
        let mut text = format!("{}\n", values.join(" "));
        for Stage { task, output, uses, precision, cells, sources, files } in &self.stages {
            let _ = writeln!(text, "\n{task}.{output}: {uses}");
            if let Some(block) = cells {
                let words = match precision {
                    Precision::Exact => "exactly",
                    Precision::Training => "the training block of",
                    Precision::AtMost => "at most",
                };
                let _ = writeln!(
                    text,
                    "  {}",
                    format!("{words} {}: {}", count(block.rows, "row"), block.describe())
                        .trim_end_matches([':', ' '])
                );
            }
            files
                .iter()
                .for_each(|file| text += &format!("  from {file}, whose rows are not traced\n"));
            for SourceRows { file, unit, rows } in sources {
                let numbers: Ranges = rows.iter().map(|row| row.0 as i32).collect();
                let spans = some_of(numbers.spans(), 20);
                let _ = writeln!(text, "  from {file}, {}: {spans}", count(rows.len(), unit));
                for (number, words) in rows.iter().filter(|_| rows.len() <= MOST_ROWS_QUOTED) {
                    let _ = writeln!(text, "    {unit} {number}: {words}");
                }
            }
        }
        text
    }
}
