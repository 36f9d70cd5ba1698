use graunt_base::error::{Result, Warnings};
use graunt_base::table::Table;
use graunt_engine::store::Recipe;
use graunt_engine::{
    Facts, Input, Inputs, Output, OutputFacts, Outputs, Step, StepType, Task, Variants,
};
use graunt_models::classical::{ForecastOptions, IndexModel, JumpOff, Projection};
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use crate::kinds::{MODEL, PREDICTIONS, TABLE};
use crate::stored_model::{StoredModel, about_fit, recipe_for, restore_fit};

pub static TYPE: StepType = StepType {
    name: "forecast",
    inputs: Inputs::Named(&[Input("model", &[MODEL])], &[]),
    outputs: &[
        Output("rates", PREDICTIONS),
        Output("indices", TABLE),
        Output("index_models", TABLE),
    ],
    schema: Forecast::json_schema,
    build: |options| {
        Variants::one(
            options.parse::<Forecast>().and_then(|step| step.forecast_options().map(|_| step))?,
        )
    },
};

/// Declares the options of a step that looks ahead: these first, then its own.
macro_rules! looking_ahead {
    ($(#[$doc:meta])* $name:ident { $($(#[$field_doc:meta])* $field:ident: $type:ty = $default:expr,)* }) => {
        $(#[$doc])*
        #[derive(Serialize, Deserialize, JsonSchema)]
        #[serde(default)]
        struct $name {
            /// How many years after the last of the data.
            horizon: usize,
            /// For period indices: `rwd` (random walk with drift), `auto_arima`, an order `[p, d, q]`, or
            /// `{ order: [p, d, q], constant: false }`.
            index_model: IndexModel,
            /// For each series' own index in `li_lee` (by default `index_model`) and `acf` (by default `[1, 0, 0]`).
            own_index_model: Option<IndexModel>,
            /// For the cohort index.
            cohort_model: IndexModel,
            /// Where a classical forecast starts. Networks always start from the observed rates.
            jump_off: JumpOff,
            $($(#[$field_doc])* $field: $type,)*
        }

        impl Default for $name {
            fn default() -> Self {
                let (index_model, cohort_model) = (IndexModel::RANDOM_WALK, IndexModel::USUAL_FOR_COHORTS);
                $name { horizon: 10, index_model, own_index_model: None, cohort_model, jump_off: JumpOff::Fitted, $($field: $default,)* }
            }
        }

        impl $name {
            fn forecast_options(&self) -> Result<ForecastOptions> {
                let $name { horizon, index_model, own_index_model, cohort_model, jump_off, .. } = *self;
                ensure!((1..=500).contains(&horizon), option: "horizon", "`horizon` is from 1 to 500 years");
                Ok(ForecastOptions { horizon, index_model, own_index_model, cohort_model, jump_off })
            }
        }
    };
}
pub(super) use looking_ahead;

looking_ahead! {
    /// Forecasts rates. Classical models also give their `indices` and `index_models`.
    Forecast {}
}

impl Step for Forecast {
    fn check(&self, inputs: &[&Facts], outputs: &mut OutputFacts) -> Result<()> {
        outputs.retain(|name, _| *name == "rates" || !inputs[0].needs_runtime);
        Ok(())
    }

    fn recipe(&self, task: &Task) -> Result<Recipe> {
        recipe_for(task, self, &["horizon"])
    }

    fn run(&self, task: &Task, warnings: &mut Warnings) -> Result<Outputs> {
        let fits = match StoredModel::open(task.input("model").value)? {
            StoredModel::Ensemble(stored) => {
                let ensemble = stored.restore()?;
                let rates = ensemble.forecast(&mut stored.members(task)?, self.horizon)?;
                warnings.extend(ensemble.warning());
                return Ok(vec![("rates", rates.into())]);
            }
            StoredModel::Classical(fits) => fits,
        };
        let mut tables = [Vec::new(), Vec::new(), Vec::new()];
        for stored in fits {
            let fit = restore_fit(stored)?;
            let projection = about_fit(&fit, warnings, |warnings| {
                Projection::new(&fit, self.forecast_options()?, warnings)
            })?;
            tables
                .iter_mut()
                .zip([projection.rates()?, projection.indices(), projection.index_models()])
                .for_each(|(all, one)| all.push(one));
        }
        TYPE.outputs
            .iter()
            .zip(tables)
            .map(|(output, tables)| Ok((output.0, Table::stack(&tables)?.into())))
            .collect()
    }
}
