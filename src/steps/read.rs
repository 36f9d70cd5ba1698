use std::path::PathBuf;

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use crate::engine::{Inputs, Output, Outputs, Step, StepType, Task, Variants};
use crate::error::{Result, Warnings};
use crate::formats::{Decimal, Dialect, Sheet};
use crate::pipeline::{FilePath, Node};
use crate::steps::files;
use crate::steps::kinds::TABLE;
use crate::store::Recipe;
use crate::table::Table;

pub static TYPE: StepType = StepType {
    name: "read",
    inputs: Inputs::Named(&[], &[]),
    outputs: &[Output("table", TABLE)],
    schema: Read::json_schema,
    build,
};

/// Reads any table, such as indicators by area.
#[derive(Default, Serialize, Deserialize, JsonSchema)]
#[serde(default)]
struct Read {
    /// Files or globs. The rows of several files are put one after another.
    #[serde(skip_serializing)]
    path: Vec<FilePath>,
    /// The encoding of text that is not Unicode, such as `windows-1252`.
    encoding: Option<String>,
    /// The decimal mark, where the file leaves it in doubt.
    decimal: Option<Decimal>,
    #[serde(skip)]
    files: Vec<PathBuf>,
}

fn build(options: &Node) -> Result<Variants> {
    let step: Read = options.parse()?;
    Variants::one(Read { files: files::find(&step.path)?, ..step })
}

impl Step for Read {
    fn files(&self) -> &[PathBuf] {
        &self.files
    }

    fn recipe(&self, _: &Task) -> Result<Recipe> {
        Ok(Recipe::default().with_options(self))
    }

    fn run(&self, task: &Task, _: &mut Warnings) -> Result<Outputs> {
        let dialect = Dialect { encoding: self.encoding.as_deref(), decimal: self.decimal };
        let tables = task
            .files()
            .iter()
            .map(|file| Ok(Sheet::read(&file.path, &file.bytes, dialect)?.typed()));
        Ok(vec![("table", Table::stack(&tables.collect::<Result<Vec<_>>>()?)?.into())])
    }
}
