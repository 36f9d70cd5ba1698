use graunt_base::error::{Result, Warnings};
use graunt_base::range::Ranges;
use graunt_engine::store::Recipe;
use graunt_engine::{
    Facts, Gathers, Input, Inputs, Output, OutputFacts, Outputs, Step, StepType, Task, Variants,
};
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use crate::kinds::{ANY_TABLE, TABLE};

pub static TYPE: StepType = StepType {
    name: "gather",
    inputs: Inputs::Named(&[Input("table", ANY_TABLE)], &[]),
    outputs: &[Output("table", TABLE)],
    schema: Gather::json_schema,
    build: |options| Variants::one(options.parse::<Gather>()?),
};

/// Puts the tables along some axes into one, with a column for each of those axes.
#[derive(Default, Serialize, Deserialize, JsonSchema)]
#[serde(default)]
struct Gather {
    /// The axes to gather; by default all.
    axes: Option<Vec<String>>,
}

impl Step for Gather {
    fn gathers(&self) -> Gathers<'_> {
        self.axes.as_deref().map_or(Gathers::Everything, Gathers::Axes)
    }

    fn check(&self, inputs: &[&Facts], outputs: &mut OutputFacts) -> Result<()> {
        let spans = inputs.iter().flat_map(|input| input.covers.periods.spans()).copied();
        outputs["table"].covers.periods = Ranges::from(spans.collect::<Vec<_>>());
        outputs["table"].kind = inputs[0].kind;
        Ok(())
    }

    fn recipe(&self, _: &Task) -> Result<Recipe> {
        Ok(Recipe::default().with_options(self))
    }

    fn run(&self, task: &Task, _: &mut Warnings) -> Result<Outputs> {
        Ok(vec![("table", task.gathered("table")?.into())])
    }
}
