use std::collections::BTreeMap;
use std::path::PathBuf;

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use crate::engine::{Inputs, Output, Outputs, Step, StepType, Task, Variants};
use crate::error::{Result, Warnings};
use crate::formats::{self, Decimal, Dialect, LastAge, Layout, Role, Sheet};
use crate::pipeline::{FilePath, Node};
use crate::steps::files;
use crate::steps::kinds::MORTALITY;
use crate::store::Recipe;

pub static TYPE: StepType = StepType {
    name: "ingest",
    inputs: Inputs::Named(&[], &[]),
    outputs: &[Output("data", MORTALITY)],
    schema: Ingest::json_schema,
    build,
};

/// Reads deaths, exposures or rates from CSV, Parquet or HMD text files.
#[derive(Default, Serialize, Deserialize, JsonSchema)]
#[serde(default)]
struct Ingest {
    /// Files or globs. Deaths and exposures may come from different files.
    #[serde(skip_serializing)]
    path: Vec<FilePath>,
    /// The file's name for a column that is not found by itself, as in `{ population: area }`.
    columns: BTreeMap<Role, String>,
    /// One value for every row, as in `{ sex: female }`.
    set: BTreeMap<Role, String>,
    /// Whether the last age is open, where the file does not say.
    last_age: LastAge,
    /// The encoding of text that is not Unicode, such as `windows-1252`.
    encoding: Option<String>,
    /// The decimal mark, where the file leaves it in doubt.
    decimal: Option<Decimal>,
    #[serde(skip)]
    files: Vec<PathBuf>,
}

fn build(options: &Node) -> Result<Variants> {
    let step: Ingest = options.parse()?;
    Variants::one(Ingest { files: files::find(&step.path)?, ..step })
}

impl Step for Ingest {
    fn files(&self) -> &[PathBuf] {
        &self.files
    }

    fn recipe(&self, _: &Task) -> Result<Recipe> {
        // The one thing that a path can contribute to the result.
        let codes: Vec<_> =
            self.files.iter().map(|path| formats::population_from_path(path)).collect();
        Ok(Recipe::default()
            .with_options(self)
            .with("codes in file names", serde_json::json!(codes)))
    }

    fn run(&self, task: &Task, warnings: &mut Warnings) -> Result<Outputs> {
        let dialect = Dialect { encoding: self.encoding.as_deref(), decimal: self.decimal };
        let sheets = task
            .files()
            .iter()
            .map(|file| Sheet::read(&file.path, &file.bytes, dialect))
            .collect::<Result<Vec<_>>>()?;
        let layout =
            Layout { columns: &self.columns, constants: &self.set, last_age: self.last_age };
        Ok(vec![("data", formats::read_mortality(&sheets, &layout, warnings)?.to_table().into())])
    }
}
