use std::collections::BTreeMap;
use std::path::PathBuf;

use graunt_base::error::{Result, Warnings};
use graunt_engine::pipeline::Node;
use graunt_engine::store::Recipe;
use graunt_engine::{Inputs, Output, Outputs, Step, StepType, Task, Variants};
use graunt_formats::{self as formats, Findings};
use schemars::JsonSchema;

use crate::files::{self, reading_options};
use crate::kinds::TABLE;

pub static TYPE: StepType = StepType {
    name: "read",
    inputs: Inputs::Named(&[], &[]),
    outputs: &[Output("table", TABLE)],
    schema: Read::json_schema,
    build,
};

reading_options! {
    /// Reads any table, such as indicators by area. The rows of several files go one after another.
    struct Read {
        /// Columns in which a blank repeats the label above.
        fill_down: Vec<String>,
        /// New names for columns, by their names in the file, as in `{ OBS_VALUE: e0 }`.
        #[serde(skip_serializing_if = "BTreeMap::is_empty")]
        rename: BTreeMap<String, String>,
        /// Turns years or sexes across the columns into rows, with their values in a column of this name.
        long: Option<String>,
    }
}

fn build(options: &Node) -> Result<Variants> {
    let mut step: Read = options.parse()?;
    step.locate()?;
    Variants::one(step)
}

impl Step for Read {
    fn files(&self) -> &[PathBuf] {
        &self.files
    }

    fn origin(&self, _: usize, file: &[u8]) -> Option<String> {
        self.origin_of(file)
    }

    fn recipe(&self, _: &Task) -> Result<Recipe> {
        Ok(files::with_partitions(Recipe::default().with_options(self), self.partitions.iter()))
    }

    fn run(&self, task: &Task, warnings: &mut Warnings) -> Result<Outputs> {
        // A frame from Python or R comes back as it was, unless an option asks for more.
        if let [file] = task.files()
            && serde_json::json!(self) == serde_json::json!(Read::default())
            && let Some(frame) = graunt_engine::store::frame_in(&file.bytes, warnings)
        {
            return Ok(vec![("table", frame.into())]);
        }
        let (dialect, mut findings) = (self.dialect(), Findings::default());
        let sheets =
            formats::open_all(&files::of_task(task, 0, &self.partitions), &dialect, &mut findings)?;
        let mut table = formats::read_table(&sheets, &dialect, &self.fill_down, &mut findings)?;
        table = formats::rename(&table, &self.rename)?;
        if let Some(name) = &self.long {
            table = formats::lengthen(&table, name)?;
        }
        warnings.extend(findings.warnings());
        Ok(vec![("table", table.into())])
    }
}
