use schemars::JsonSchema;

use crate::engine::{Input, Inputs, Output, Outputs, Step, StepType, Task, Variants};
use crate::error::{Result, Warnings};
use crate::mortality::Mortality;
use crate::mortality::abridging::Grouping;
use crate::steps::kinds::MORTALITY;
use crate::store::Recipe;

pub static TYPE: StepType = StepType {
    name: "abridge",
    inputs: Inputs::Named(&[Input("data", &[MORTALITY])], &[]),
    outputs: &[Output("data", MORTALITY)],
    schema: Grouping::json_schema,
    build: |options| {
        Variants::one(
            options.parse::<Grouping>().and_then(|grouping| grouping.check().map(|()| grouping))?,
        )
    },
};

impl Step for Grouping {
    fn recipe(&self, _: &Task) -> Result<Recipe> {
        Ok(Recipe::default().with_options(self))
    }

    fn run(&self, task: &Task, warnings: &mut Warnings) -> Result<Outputs> {
        Ok(vec![(
            "data",
            self.abridge(&Mortality::from_table(&task.table("data")?)?, warnings)?
                .to_table()
                .into(),
        )])
    }
}
