use graunt_base::error::{Result, Warnings};
use graunt_base::range::Ranges;
use graunt_base::text::count;
use graunt_engine::store::Recipe;
use graunt_engine::{Input, Inputs, Output, Outputs, Step, StepType, Task, Variants};
use graunt_models::explanation::{findings, findings_table, surrogate};
use graunt_mortality::{Mortality, Predictions};
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use crate::kinds::{FINDINGS, MORTALITY, PREDICTIONS, TABLE};

pub static TYPE: StepType = StepType {
    name: "explain",
    inputs: Inputs::Named(&[Input("predicted", &[PREDICTIONS])], &[Input("data", &[MORTALITY])]),
    outputs: &[Output("checks", FINDINGS), Output("surrogate", TABLE), Output("summary", TABLE)],
    schema: Explain::json_schema,
    build: |options| Variants::one(options.parse::<Explain>()?),
};

/// Checks a forecast for rates that rise over time, fall with adult age, cross between the sexes, or start
/// outside the range of the training `data`. Also fits a log-linear surrogate, with its R².
#[derive(Default, Serialize, Deserialize, JsonSchema)]
#[serde(default)]
struct Explain {
    /// Look only at these ages.
    ages: Option<Ranges>,
}

impl Step for Explain {
    fn recipe(&self, _: &Task) -> Result<Recipe> {
        Ok(Recipe::default().with_options(self))
    }

    fn run(&self, task: &Task, warnings: &mut Warnings) -> Result<Outputs> {
        let mut predictions = Predictions::from_table(&task.table("predicted")?)?;
        predictions.keep_ages(self.ages.as_ref())?;
        let training = task
            .optional_table("data")?
            .map_or(Ok(Mortality::default()), |table| Mortality::from_table(&table))?;
        let ([coefficients, summary], findings) =
            (surrogate(&predictions)?, findings(&predictions, &training));
        warnings.extend(findings.first().map(|first| {
            format!(
                "{} of implausible rates, such as {}",
                count(findings.len(), "finding"),
                first.message()
            )
        }));
        Ok(vec![
            ("checks", findings_table(&findings).into()),
            ("surrogate", coefficients.into()),
            ("summary", summary.into()),
        ])
    }
}
