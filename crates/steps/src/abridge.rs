use graunt_base::error::{Result, Warnings};
use graunt_engine::store::Recipe;
use graunt_engine::{Input, Inputs, Output, Outputs, Step, StepType, Task, Variants};
use graunt_mortality::Mortality;
use graunt_mortality::abridging::Grouping;
use schemars::JsonSchema;

use crate::kinds::MORTALITY;

pub static TYPE: StepType = StepType {
    name: "abridge",
    inputs: Inputs::Named(&[Input("data", &[MORTALITY])], &[]),
    outputs: &[Output("data", MORTALITY)],
    schema: Grouping::json_schema,
    build: |options| {
        let grouping: Grouping = options.parse()?;
        grouping.check()?;
        Variants::one(Abridge(grouping))
    },
};

struct Abridge(Grouping);

impl Step for Abridge {
    fn recipe(&self, _: &Task) -> Result<Recipe> {
        Ok(Recipe::default().with_options(&self.0))
    }

    fn run(&self, task: &Task, warnings: &mut Warnings) -> Result<Outputs> {
        Ok(vec![(
            "data",
            self.0
                .abridge(&Mortality::from_slices(task.slices("data"))?, warnings)?
                .to_table()
                .into(),
        )])
    }
}
