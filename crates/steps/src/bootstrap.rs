use std::collections::BTreeSet;
use std::ops::Range;
use std::sync::Arc;

use graunt_base::error::{Result, Warnings};
use graunt_base::table::{Column, Table};
use graunt_engine::pipeline::Node;
use graunt_engine::store::{Handle, Recipe};
use graunt_engine::{
    Facts, Input, Inputs, Output, OutputFacts, Outputs, Part, Step, StepType, Task, Variants,
};
use graunt_models::classical::{
    Bootstrap, ForecastOptions, IndexModel, JumpOff, Projection, Resampling, Uncertainty,
};
use graunt_models::neural::EnsembleInterval;
use graunt_models::{Drawing, Forecast};
use graunt_numerics::statistics::SimulatedBounds;
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use crate::forecast::looking_ahead;
use crate::kinds::{MODEL, PATHS, PREDICTIONS, TABLE};
use crate::stored_model::{StoredModel, fit_label, for_each_fit, recipe_for, restore_fit};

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
    /// indices are simulated. An ensemble draws paths from the spread of its members and its errors in backtests.
    Intervals {
        /// How many refits, or for an ensemble how many paths.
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
        /// How an ensemble's intervals for the rates are made.
        #[serde(skip_serializing_if = "crate::is_default")]
        interval: EnsembleInterval = EnsembleInterval::Simulated,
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

    fn drawing(&self, task: &Task) -> Drawing {
        Drawing {
            replicates: self.replicates,
            level: self.level,
            keeps_paths: self.paths,
            seed: task.seed(),
        }
    }

    fn classical(
        &self,
        task: &Task,
        fits: Vec<Handle>,
        warnings: &mut Warnings,
    ) -> Result<Vec<Forecast>> {
        warnings.extend(SimulatedBounds::too_few(self.replicates, self.level));
        let (parts, blocks) = (task.parts(), self.blocks().len());
        let tables = parts.iter().map(|block| block.table()).collect::<Result<Vec<_>>>()?;
        for_each_fit(fits, warnings, |position, fit, warnings| {
            let projection = Projection::new(fit, self.forecast_options()?, warnings)?;
            let bootstrap =
                Bootstrap::new(projection, self.method, &self.uncertainty, task.seed())?;
            let own = &tables[position * blocks..][..blocks];
            let forecast =
                bootstrap.forecast(&Table::stack(own)?, self.drawing(task), self.noise)?;
            let Some(cause) = own.iter().find_map(Bootstrap::failure) else { return Ok(forecast) };
            let failed = format!(
                "{} of {} refits failed",
                self.replicates - forecast.replicates,
                self.replicates
            );
            let remedy = "use fewer ages or a simpler model, or `uncertainty: [drift, index]`, which needs no refits";
            if forecast.replicates < (self.replicates / 2).max(2) {
                return Err(error!("{failed}: {cause}").hint(remedy));
            }
            warnings.push(format!("{failed}, and are left out: {cause}; {remedy}"));
            Ok(forecast)
        })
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
        recipe_for(task, self, &["horizon", "level", "paths", "replicates", "interval"])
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
                    // The step repeats the projection's warnings and errors, once for all blocks.
                    let bootstrap = Projection::new(&fit, options, &mut Warnings::new())
                        .and_then(|projection| Bootstrap::new(projection, method, &sources, seed));
                    let none = || Table::default().with("replicate", Column::counts([]));
                    Ok(bootstrap
                        .map_or_else(|_| none(), |bootstrap| bootstrap.replicates(block))
                        .into())
                }));
            }
        }
        Ok(parts)
    }

    fn run(&self, task: &Task, warnings: &mut Warnings) -> Result<Outputs> {
        let model = task.input("model").value;
        let forecasts = match StoredModel::open(model)? {
            StoredModel::Classical(fits) => self.classical(task, fits, warnings)?,
            StoredModel::Own(model, _) => {
                vec![model.simulate(
                    task,
                    self.horizon,
                    self.drawing(task),
                    self.noise,
                    warnings,
                )?]
            }
            StoredModel::Ensemble(stored) => {
                let noise = (self.interval == EnsembleInterval::Published)
                    .then(|| stored.noise())
                    .transpose()?;
                let members = &mut stored.members(task)?;
                vec![stored.restore()?.intervals(
                    members,
                    self.horizon,
                    self.drawing(task),
                    noise.as_ref(),
                    warnings,
                )?]
            }
        };
        let stacked = |pick: fn(&Forecast) -> &Vec<Table>| {
            Table::stack(&forecasts.iter().flat_map(pick).cloned().collect::<Vec<_>>())
        };
        let rates = stacked(|forecast| &forecast.rates)?;
        StoredModel::check_forecast(model, &rates, warnings)?;
        let mut outputs = vec![
            ("rates", rates.into()),
            ("variance", stacked(|forecast| &forecast.variance)?.into()),
        ];
        if self.paths {
            outputs.push(("paths", stacked(|forecast| &forecast.paths)?.into()));
        }
        Ok(outputs)
    }
}
