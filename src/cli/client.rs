//! What the Python and R packages call, beside the usual commands with `--events`.

use std::io::Read;

use graunt_base::error::{Attempt, Result};
use graunt_base::table::Table;
use graunt_steps::ANY_TABLE;
use indexmap::IndexMap;
use serde_json::json;

use super::arguments::{Cache, Opened, Selection, Subject};
use super::{output, vectors};

#[derive(clap::Subcommand)]
pub enum Client {
    /// Store the table on standard input, and print its file's path
    Keep {
        name: String,
        #[arg(long, value_enum)]
        format: Format,
        #[command(flatten)]
        cache: Cache,
    },
    /// Print a run's id and its outputs, as JSON
    Outputs {
        #[command(flatten)]
        subject: Subject,
    },
    /// Print a table with its types
    Table {
        #[command(flatten)]
        subject: Subject,
        #[command(flatten)]
        selection: Selection,
        #[arg(long, value_enum)]
        format: Format,
    },
}

#[derive(Clone, Copy, clap::ValueEnum)]
pub enum Format {
    /// An Arrow stream on the way in, and Parquet on the way out
    Arrow,
    /// R's vectors
    Vectors,
}

pub fn standard_input() -> Result<Vec<u8>> {
    let mut bytes = Vec::new();
    std::io::stdin().read_to_end(&mut bytes).or_fail("cannot read the standard input")?;
    Ok(bytes)
}

impl Client {
    pub fn execute(self) -> Result<()> {
        match self {
            Client::Keep { name, format, cache } => {
                let table = match format {
                    Format::Arrow => Table::from_arrow(
                        &standard_input()?,
                        usize::MAX,
                        &mut graunt_base::table::Column::from_arrow,
                    ),
                    Format::Vectors => vectors::read(&standard_input()?),
                };
                let path = table.and_then(|table| cache.store().keep_frame(&name, table));
                let path = path.map_err(|error| error.within(format_args!("the data `{name}`")))?;
                output::print(&path.to_string_lossy())
            }
            Client::Outputs { subject } => outputs(&subject),
            Client::Table { subject, selection, format } => {
                let table = subject.results(&selection.rows())?.table()?.0;
                output::print_bytes(&match format {
                    Format::Arrow => table.to_parquet()?,
                    Format::Vectors => vectors::written(&table),
                })
            }
        }
    }
}

fn outputs(subject: &Subject) -> Result<()> {
    let Opened::Recorded(run) = subject.open()? else {
        return Err(error!("{} is neither a run nor a bundle", subject.subject.display()).usage());
    };
    let mut steps = IndexMap::<&str, IndexMap<&str, &str>>::new();
    for (_, step) in run.record.steps().into_values() {
        for (output, kind) in step.about.iter().flat_map(|about| &about.kinds) {
            let is_table = ANY_TABLE.iter().any(|table| table.0 == kind);
            let kind = if is_table { "table" } else { kind.trim_start_matches("a ") };
            steps.entry(&step.name).or_default().entry(output).or_insert(kind);
        }
    }
    output::print_json(&json!({ "run": run.id(), "pipeline": run.record.name, "steps": steps }))
}
