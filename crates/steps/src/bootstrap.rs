use std::collections::BTreeSet;
use std::ops::Range;
use std::sync::Arc;

use graunt_base::error::{Result, Warnings};
use graunt_base::range::Span;
use graunt_base::table::{Column, Table};
use graunt_engine::pipeline::Node;
use graunt_engine::store::{Handle, Recipe};
use graunt_engine::{
    Facts, Input, Inputs, Output, OutputFacts, Outputs, Part, Step, StepType, Task, Variants,
};
use graunt_models::classical::{
    Bootstrap, Fit, ForecastOptions, IndexModel, JumpOff, Projection, Resampling, Uncertainty,
};
use graunt_models::neural::EnsembleInterval;
use graunt_models::projections::{LongTermRate, Overlay};
use graunt_models::{Drawing, Forecast, PathSink, functional};
use graunt_numerics::statistics::SimulatedBounds;
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use crate::forecast::looking_ahead;
use crate::kinds::{MODEL, PATHS, PREDICTIONS, TABLE};
use crate::stored_model::{FUNCTIONAL, SeparateFit, StoredModel, for_each_fit, recipe_for};
use crate::stored_paths::PathsWriter;

pub static TYPE: StepType = StepType {
    name: "bootstrap",
    inputs: Inputs::Named(&[Input("model", &[MODEL])], &[]),
    outputs: &[
        Output("rates", PREDICTIONS),
        Output("variance", TABLE),
        Output("paths", PATHS),
        Output("parameters", TABLE),
    ],
    schema: Intervals::json_schema,
    build,
};

/// Replicates per part.
const BLOCK: usize = 100;
const MOST_REPLICATES: usize = 100_000;

looking_ahead! {
    /// Forecasts rates with prediction intervals. A classical model is refitted to resampled deaths and its
    /// indices are simulated, as are a functional model's scores. An ensemble draws paths from the spread of its members and its errors in backtests.
    Intervals {
        /// How many refits, or for an ensemble how many paths.
        replicates: usize = 500,
        /// The probability that an interval should hold.
        level: f64 = 0.95,
        /// How a classical model's deaths are resampled.
        method: Resampling = Resampling::Semiparametric,
        /// What a classical or functional model's intervals allow for.
        uncertainty: BTreeSet<Uncertainty> = [Uncertainty::Parameter, Uncertainty::Drift, Uncertainty::Index].into(),
        /// Add the Poisson noise of the rate that will be observed. An ensemble's intervals always have noise.
        noise: bool = false,
        /// Keep every simulated path, as the output `paths`.
        paths: bool = false,
        /// Give a classical model's parameters with intervals, as the output `parameters`.
        #[serde(skip_serializing_if = "crate::is_default")]
        parameters: bool = false,
        /// How the intervals for the rates are made, for an ensemble or a functional model.
        #[serde(skip_serializing_if = "crate::is_default")]
        interval: EnsembleInterval = EnsembleInterval::Simulated,
    }
}

fn build(options: &Node) -> Result<Variants> {
    let step: Intervals = options.parse()?;
    step.forecast_options()?;
    ensure!((2..=MOST_REPLICATES).contains(&step.replicates), option: "replicates", "`replicates` is from 2 to {MOST_REPLICATES}");
    ensure!(step.level > 0.0 && step.level < 1.0, option: "level", "`level` is a probability between 0 and 1, such as 0.95");
    ensure!(!step.parameters || step.uncertainty.contains(&Uncertainty::Parameter), option: "parameters", "intervals for the `parameters` need `parameter` among the `uncertainty`");
    Variants::one(step)
}

impl Intervals {
    fn blocks(&self) -> impl ExactSizeIterator<Item = Range<usize>> {
        (0..self.replicates).step_by(BLOCK).map(|start| start..self.replicates.min(start + BLOCK))
    }

    /// Each fit's forecast, and its parameters if they are wanted.
    fn classical(
        &self,
        task: &Task,
        fits: Vec<Handle>,
        drawing: Drawing,
        warnings: &mut Warnings,
    ) -> Result<Vec<(Forecast, Option<Table>)>> {
        warnings.extend(SimulatedBounds::too_few(self.replicates, self.level));
        let (parts, blocks) = (task.parts(), self.blocks().len());
        for_each_fit(fits, warnings, |position, fit: &Fit, warnings| {
            let projection = self.classical_projection(fit, warnings)?;
            let bootstrap =
                Bootstrap::new(projection, self.method, &self.uncertainty, task.seed())?;
            let (own, mut held) = (&parts[position * blocks..][..blocks], Vec::new());
            let (mut succeeded, mut failure) = (0, None);
            for block in own {
                let table = block.table()?;
                succeeded += Bootstrap::numbers(&table)?.len();
                failure = failure.or(Bootstrap::failure(&table).map(String::from));
                // Each series of a joint fit goes through all the blocks.
                held.extend((self.parameters || fit.series().len() > 1).then_some(table));
            }
            if let Some(cause) = failure {
                let failed =
                    format!("{} of {} refits failed", self.replicates - succeeded, self.replicates);
                let remedy = "use fewer ages or a simpler model, or `uncertainty: [drift, index]`, which needs no refits";
                if succeeded < (self.replicates / 2).max(2) {
                    return Err(error!("{failed}: {cause}").hint(remedy));
                }
                warnings.push(format!("{failed}, and are left out: {cause}; {remedy}"));
            }
            let parameters = (self.parameters)
                .then(|| {
                    bootstrap.projection.parameter_intervals(&Table::stack(&held)?, self.level)
                })
                .transpose()?;
            // Last, since its paths are stored even if the fit is then left out.
            let read = |at: usize| held.get(at).cloned().map_or_else(|| own[at].table(), Ok);
            Ok((bootstrap.forecast((blocks, &read), drawing, self.noise)?, parameters))
        })
    }

    fn functional(
        &self,
        fits: Vec<Handle>,
        drawing: Drawing,
        warnings: &mut Warnings,
    ) -> Result<Vec<Forecast>> {
        let published = self.interval == EnsembleInterval::Published;
        warnings
            .extend(SimulatedBounds::too_few(self.replicates, self.level).filter(|_| !published));
        let sources = &self.uncertainty;
        let options =
            functional::IntervalOptions { drawing, sources, noise: self.noise, published };
        for_each_fit(fits, warnings, |_, fit, warnings| {
            self.functional_projection(fit, warnings)?.intervals(&options)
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
        outputs.retain(|name, _| *name != "parameters" || self.parameters);
        Ok(())
    }

    fn cautions(&self, _: &[&Facts]) -> Vec<String> {
        self.idle_options()
    }

    fn recipe(&self, task: &Task) -> Result<Recipe> {
        self.recipe_with(task, &["level", "paths", "replicates", "interval", "parameters"])
    }

    fn divide(&self, task: &Task) -> Result<Vec<Part>> {
        let StoredModel::Classical(fits) = StoredModel::open(task.input("model").value)? else {
            return Ok(Vec::new());
        };
        let (options, method, seed) = (self.forecast_options()?, self.method, task.seed());
        let drawing = serde_json::json!({ "method": method, "uncertainty": self.uncertainty });
        let recipe =
            Recipe::default().with_options(&options).with_options(&drawing).with("seed", seed);
        let (mut parts, mut cells) = (Vec::new(), 0);
        for stored in fits {
            let fit = Arc::new(Fit::open(stored)?);
            cells += fit.series().len() * fit.lexis().ages.len() * self.horizon;
            for block in self.blocks() {
                let numbers = format!("replicates {}..{}", block.start + 1, block.end);
                let recipe =
                    recipe.clone().with("model", stored.identity()).with("block", &numbers);
                let (label, cost) =
                    (format!("{} {numbers}", fit.label()), block.len() as f64 * fit.refit_cost());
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
        if self.paths {
            PathsWriter::new(task).expect(cells * self.replicates, self.noise)?;
        }
        Ok(parts)
    }

    fn run(&self, task: &Task, warnings: &mut Warnings) -> Result<Outputs> {
        let (model, overlay) = self.open(task)?;
        ensure!(!self.parameters || matches!(model, StoredModel::Classical(_)), option: "parameters", "only classical models have intervals for their `parameters`");
        let (writer, mut parameters) = (PathsWriter::new(task), Vec::new());
        let drawing = Drawing {
            replicates: self.replicates,
            level: self.level,
            paths: self.paths.then_some(&writer),
            overlay: &overlay,
            seed: task.seed(),
        };
        let forecasts = match model {
            StoredModel::Classical(fits) => {
                let (forecasts, tables): (_, Vec<_>) =
                    self.classical(task, fits, drawing, warnings)?.into_iter().unzip();
                parameters.extend(tables.into_iter().flatten());
                forecasts
            }
            StoredModel::Functional(fits) => self.functional(fits, drawing, warnings)?,
            StoredModel::Own(model, _) => {
                vec![model.simulate(task, self.horizon, drawing, self.noise, warnings)?]
            }
            StoredModel::Ensemble(stored) => {
                let noise = (self.interval == EnsembleInterval::Published)
                    .then(|| stored.noise())
                    .transpose()?;
                let members = &mut stored.members(task)?;
                vec![stored.restore()?.intervals(
                    members,
                    self.horizon,
                    drawing,
                    noise.as_ref(),
                    warnings,
                )?]
            }
        };
        let stacked = |pick: fn(&Forecast) -> &Vec<Table>| {
            Table::stack(&forecasts.iter().flat_map(pick).cloned().collect::<Vec<_>>())
        };
        let rates = stacked(|forecast| &forecast.rates)?;
        StoredModel::check_forecast(task.input("model").value, &rates, warnings)?;
        let mut outputs = vec![
            ("rates", rates.into()),
            ("variance", stacked(|forecast| &forecast.variance)?.into()),
        ];
        if self.paths {
            outputs.push(("paths", writer.finish()?));
        }
        if self.parameters {
            outputs.push(("parameters", Table::stack(&parameters)?.into()));
        }
        Ok(outputs)
    }
}
