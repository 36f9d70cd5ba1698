use std::collections::BTreeSet;
use std::ops::Range;
use std::sync::Arc;

use graunt_base::error::{Result, Warnings};
use graunt_base::table::Table;
use graunt_engine::pipeline::Node;
use graunt_engine::store::{Handle, Recipe};
use graunt_engine::{
    Facts, Input, Inputs, Output, OutputFacts, Outputs, Part, Step, StepType, Task, Variants,
};
use graunt_models::Forecast;
use graunt_models::classical::{
    Bootstrap, ForecastOptions, IndexModel, JumpOff, Projection, Resampling, Uncertainty,
};
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use crate::forecast::looking_ahead;
use crate::kinds::{MODEL, PATHS, PREDICTIONS, TABLE};
use crate::stored_model::{StoredModel, about_fit, fit_label, recipe_for, restore_fit};

pub static TYPE: StepType = StepType {
    name: "bootstrap",
    inputs: Inputs::Named(&[Input("model", &[MODEL])], &[]),
    outputs: &[Output("rates", PREDICTIONS), Output("variance", TABLE), Output("paths", PATHS)],
    schema: Intervals::json_schema,
    build,
};

/// Replicates per part.
const BLOCK: usize = 100;
const MOST_REPLICATES: usize = 100_000;

looking_ahead! {
    /// Forecasts rates with prediction intervals. A classical model is refitted to resampled deaths and its
    /// indices are simulated. An ensemble joins the spread of its members with its validation error.
    Intervals {
        /// How many refits, or for an ensemble how many `paths`.
        replicates: usize = 500,
        /// The probability that an interval should hold.
        level: f64 = 0.95,
        /// How a classical model's deaths are resampled.
        method: Resampling = Resampling::Semiparametric,
        /// What a classical model's intervals allow for.
        uncertainty: BTreeSet<Uncertainty> = [Uncertainty::Parameter, Uncertainty::Drift, Uncertainty::Index].into(),
        /// Add the Poisson noise of the rate that will be observed. An ensemble's intervals always have noise.
        noise: bool = false,
        /// Keep every simulated path, as the output `paths`.
        paths: bool = false,
    }
}

fn build(options: &Node) -> Result<Variants> {
    let step: Intervals = options.parse()?;
    step.forecast_options()?;
    ensure!((2..=MOST_REPLICATES).contains(&step.replicates), option: "replicates", "`replicates` is from 2 to {MOST_REPLICATES}");
    ensure!(step.level > 0.0 && step.level < 1.0, option: "level", "`level` is a probability between 0 and 1, such as 0.95");
    Variants::one(step)
}

impl Intervals {
    fn blocks(&self) -> impl ExactSizeIterator<Item = Range<usize>> {
        (0..self.replicates).step_by(BLOCK).map(|start| start..self.replicates.min(start + BLOCK))
    }

    fn classical(
        &self,
        task: &Task,
        fits: Vec<Handle>,
        warnings: &mut Warnings,
    ) -> Result<Vec<Forecast>> {
        if (self.replicates + 1) as f64 * (1.0 - self.level) < 2.0 - 1e-9 {
            warnings.push(format!(
                "{} replicates are too few for a `level` of {}: the intervals are too narrow",
                self.replicates, self.level
            ));
        }
        let parts = task.parts();
        let one = |(stored, blocks): (Handle, &[Handle])| {
            let fit = restore_fit(stored)?;
            about_fit(&fit, warnings, |warnings| {
                let bootstrap = Bootstrap::new(
                    Projection::new(&fit, self.forecast_options()?, warnings)?,
                    self.method,
                    &self.uncertainty,
                    task.seed(),
                )?;
                let replicates = Table::stack(
                    &blocks.iter().map(|block| block.table()).collect::<Result<Vec<_>>>()?,
                )?;
                let forecast =
                    bootstrap.forecast(&replicates, self.level, self.noise, self.paths)?;
                let failed = format!(
                    "{} of {} refits failed",
                    self.replicates - forecast.replicates,
                    self.replicates
                );
                if forecast.replicates < (self.replicates / 2).max(2) {
                    return Err(error!("{failed}").hint("the model is unstable on this data; `uncertainty: [drift, index]` needs no refits"));
                }
                warnings.extend(
                    (forecast.replicates < self.replicates)
                        .then(|| format!("{failed}, and are left out")),
                );
                Ok(forecast)
            })
        };
        fits.into_iter().zip(parts.chunks(self.blocks().len())).map(one).collect()
    }
}

impl Step for Intervals {
    fn is_random(&self) -> bool {
        true
    }

    fn cost(&self) -> f64 {
        self.replicates as f64 * 0.005
    }

    fn check(&self, _: &[&Facts], outputs: &mut OutputFacts) -> Result<()> {
        outputs.retain(|name, _| *name != "paths" || self.paths);
        Ok(())
    }

    fn recipe(&self, task: &Task) -> Result<Recipe> {
        recipe_for(task, self, &["horizon", "level", "paths", "replicates"])
    }

    fn divide(&self, task: &Task) -> Result<Vec<Part>> {
        let StoredModel::Classical(fits) = StoredModel::open(task.input("model").value)? else {
            return Ok(Vec::new());
        };
        let (options, method, seed) = (self.forecast_options()?, self.method, task.seed());
        let drawing = serde_json::json!({ "method": method, "uncertainty": self.uncertainty });
        let recipe =
            Recipe::default().with_options(&options).with_options(&drawing).with("seed", seed);
        let mut parts = Vec::new();
        for stored in fits {
            let fit = Arc::new(restore_fit(stored)?);
            for block in self.blocks() {
                let numbers = format!("replicates {}..{}", block.start + 1, block.end);
                let recipe =
                    recipe.clone().with("model", stored.identity()).with("block", &numbers);
                let (label, cost) = (
                    format!("{} {numbers}", fit_label(&fit)),
                    block.len() as f64 * fit.refit_cost(),
                );
                let (fit, sources) = (fit.clone(), self.uncertainty.clone());
                parts.push(Part::new(label, recipe, cost, move |_| {
                    // The step repeats the projection's warnings once for all blocks.
                    let projection = Projection::new(&fit, options, &mut Warnings::new())?;
                    Ok(Bootstrap::new(projection, method, &sources, seed)?.replicates(block).into())
                }));
            }
        }
        Ok(parts)
    }

    fn run(&self, task: &Task, warnings: &mut Warnings) -> Result<Outputs> {
        let forecasts =
            match StoredModel::open(task.input("model").value)? {
                StoredModel::Classical(fits) => self.classical(task, fits, warnings)?,
                StoredModel::Ensemble(stored) => {
                    let paths = self.paths.then(|| (self.replicates, task.seed()));
                    let ensemble = stored.restore()?;
                    let forecast = ensemble.intervals(
                        &mut stored.members(task)?,
                        &stored.noise()?,
                        (self.horizon, self.level),
                        paths,
                    )?;
                    warnings.extend(ensemble.warning());
                    warnings.extend((forecast.replicates == 1).then(|| {
                        "one member has no spread, so the intervals hold only noise".into()
                    }));
                    vec![forecast]
                }
            };
        let stacked = |pick: fn(&Forecast) -> &Vec<Table>| {
            Table::stack(&forecasts.iter().flat_map(pick).cloned().collect::<Vec<_>>())
        };
        let mut outputs = vec![
            ("rates", stacked(|forecast| &forecast.rates)?.into()),
            ("variance", stacked(|forecast| &forecast.variance)?.into()),
        ];
        if self.paths {
            outputs.push(("paths", stacked(|forecast| &forecast.paths)?.into()));
        }
        Ok(outputs)
    }
}
