use graunt_base::error::{Result, Warnings};
use graunt_base::range::Ranges;
use graunt_engine::pipeline::Node;
use graunt_engine::store::Recipe;
use graunt_engine::{
    Facts, Gathers, Input, Inputs, Output, OutputFacts, Outputs, Step, StepType, Task, Variants,
};
use graunt_models::calibration::Calibration;
use graunt_mortality::{Mortality, Predictions};
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use crate::kinds::{BACKTEST, MORTALITY, PREDICTIONS, TABLE};
use crate::past;

pub static TYPE: StepType = StepType {
    name: "calibrate",
    inputs: Inputs::Named(
        &[
            Input("predicted", &[PREDICTIONS]),
            Input("past", &[PREDICTIONS, BACKTEST]),
            Input("observed", &[MORTALITY]),
        ],
        &[],
    ),
    outputs: &[Output("rates", PREDICTIONS), Output("quantiles", TABLE)],
    schema: Calibrate::json_schema,
    build,
};

/// Conformal intervals for the rates that will be observed, by horizon and population size. `past` has the same
/// model's forecasts from earlier origins, or is `combine`'s `past`; `observed` is the training data.
#[derive(Serialize, Deserialize, JsonSchema)]
#[serde(default)]
struct Calibrate {
    /// The probability that an interval should hold.
    level: f64,
    /// The axis of `past` that tells its origins apart.
    origins: String,
    /// Keep only these ages.
    ages: Option<Ranges>,
}

impl Default for Calibrate {
    fn default() -> Self {
        Calibrate { level: 0.95, origins: "origin".into(), ages: None }
    }
}

fn build(options: &Node) -> Result<Variants> {
    let step: Calibrate = options.parse()?;
    ensure!(step.level > 0.0 && step.level < 1.0, option: "level", "`level` is a probability between 0 and 1, such as 0.95");
    Variants::one(step)
}

impl Step for Calibrate {
    fn gathers(&self) -> Gathers<'_> {
        Gathers::ByPort(vec![("past", &self.origins)])
    }

    fn check(&self, inputs: &[&Facts], outputs: &mut OutputFacts) -> Result<()> {
        past::note_learning(inputs, outputs);
        Ok(())
    }

    fn recipe(&self, _: &Task) -> Result<Recipe> {
        Ok(Recipe::default().with_options(self))
    }

    fn run(&self, task: &Task, warnings: &mut Warnings) -> Result<Outputs> {
        let (observed, given) =
            (Mortality::from_table(&task.table("observed")?)?, task.input("past"));
        let mut origins: Vec<Predictions> = match given.facts.kind {
            BACKTEST => given
                .value
                .pieces()
                .map(|(_, origin)| Predictions::from_table(&origin.table()?))
                .collect::<Result<_>>()?,
            _ => past::forecasts(task, "past")?.into_iter().map(|(_, forecast)| forecast).collect(),
        };
        let mut predicted = Predictions::from_table(&task.table("predicted")?)?;
        origins
            .iter_mut()
            .chain([&mut predicted])
            .try_for_each(|forecast| forecast.keep_ages(self.ages.as_ref()))?;
        let calibration = Calibration::learn(&origins, &observed, self.level)?;
        let (longest, horizon) = (
            calibration.longest_horizon(),
            predicted
                .series
                .values()
                .map(|cells| cells[cells.len() - 1].year - cells[0].year + 1)
                .max(),
        );
        if horizon.is_some_and(|horizon| horizon as usize > longest) {
            warnings.push(format!("the past errors reach {longest} years ahead; beyond that the intervals are extrapolated"));
        }
        let mut calibrated = calibration.with_intervals(&predicted, &observed);
        past::add_learned_years(&mut calibrated, &observed);
        Ok(vec![
            ("rates", calibrated.to_table().into()),
            ("quantiles", calibration.to_table().into()),
        ])
    }
}
