use graunt_base::error::{Result, Warnings};
use graunt_base::range::Ranges;
use graunt_engine::pipeline::Node;
use graunt_engine::store::Recipe;
use graunt_engine::{
    Facts, Gathers, Input, Inputs, Output, OutputFacts, Outputs, Step, StepType, Task, Variants,
};
use graunt_models::Drawing;
use graunt_models::calibration::Calibration;
use graunt_models::error_model::ErrorModel;
use graunt_models::projections::Overlay;
use graunt_mortality::{Mortality, Predictions};
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use crate::kinds::{BACKTEST, MORTALITY, PATHS, PREDICTIONS, TABLE};
use crate::past;

const USUAL_REPLICATES: usize = 500;
const MOST_REPLICATES: usize = 100_000;
use crate::stored_paths::PathsWriter;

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
    outputs: &[Output("rates", PREDICTIONS), Output("quantiles", TABLE), Output("paths", PATHS)],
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
    /// Also draw joint `paths` from the past errors, for intervals of life expectancies and annuities.
    #[serde(skip_serializing_if = "crate::is_default")]
    paths: bool,
    /// How many paths; by default 500.
    #[serde(skip_serializing_if = "crate::is_default")]
    replicates: Option<usize>,
}

impl Default for Calibrate {
    fn default() -> Self {
        Calibrate {
            level: 0.95,
            origins: "origin".into(),
            ages: None,
            paths: false,
            replicates: None,
        }
    }
}

fn build(options: &Node) -> Result<Variants> {
    let step: Calibrate = options.parse()?;
    ensure!(step.level > 0.0 && step.level < 1.0, option: "level", "`level` is a probability between 0 and 1, such as 0.95");
    ensure!(step.replicates.is_none_or(|replicates| (2..=MOST_REPLICATES).contains(&replicates)), option: "replicates", "`replicates` is from 2 to {MOST_REPLICATES}");
    Variants::one(step)
}

impl Step for Calibrate {
    fn gathers(&self) -> Gathers<'_> {
        Gathers::ByPort(vec![("past", &self.origins)])
    }

    fn is_random(&self) -> bool {
        self.paths
    }

    fn cost(&self) -> f64 {
        1.0
    }

    fn cautions(&self, _: &[&Facts]) -> Vec<String> {
        Vec::from_iter(
            (self.replicates.is_some() && !self.paths)
                .then(|| "`replicates` is not used without `paths: true`".into()),
        )
    }

    fn check(&self, inputs: &[&Facts], outputs: &mut OutputFacts) -> Result<()> {
        outputs.retain(|name, _| *name != "paths" || self.paths);
        past::note_learning(inputs, outputs);
        Ok(())
    }

    fn recipe(&self, _: &Task) -> Result<Recipe> {
        Ok(Recipe::default().with_options(self))
    }

    fn run(&self, task: &Task, warnings: &mut Warnings) -> Result<Outputs> {
        let (observed, given) =
            (Mortality::from_slices(task.slices("observed"))?, task.input("past"));
        let mut origins: Vec<Predictions> = match given.facts.kind {
            BACKTEST => given
                .value
                .pieces()
                .map(|(_, origin)| Predictions::from_table(&origin.table()?))
                .collect::<Result<_>>()?,
            _ => past::forecasts(task, "past")?.into_iter().map(|(_, forecast)| forecast).collect(),
        };
        past::refuse_in_sample(&origins)?;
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
        calibrated.check_against(&observed, warnings);
        let mut outputs = vec![
            ("rates", calibrated.to_table().into()),
            ("quantiles", calibration.to_table().into()),
        ];
        if self.paths {
            let writer = PathsWriter::new(task);
            let drawing = Drawing {
                replicates: self.replicates.unwrap_or(USUAL_REPLICATES),
                level: self.level,
                paths: Some(&writer),
                overlay: &Overlay::NONE,
                seed: task.seed(),
            };
            ErrorModel::learn(&origins, &observed)?.paths(&calibrated, &observed, drawing)?;
            outputs.push(("paths", writer.finish()?));
        }
        Ok(outputs)
    }
}
