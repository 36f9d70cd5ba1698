use graunt_base::error::{Result, Warnings};
use graunt_base::table::Table;
use graunt_engine::store::{Handle, Recipe};
use graunt_engine::{
    Facts, Input, Inputs, Output, OutputFacts, Outputs, Step, StepType, Task, Variants,
};
use graunt_models::classical::{Fit, ForecastOptions, IndexModel, JumpOff, Projection};
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use crate::kinds::{MODEL, PREDICTIONS, TABLE};
use crate::stored_model::{StoredModel, for_each_fit, recipe_for};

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
        let model = task.input("model").value;
        let tables = match StoredModel::open(model)? {
            StoredModel::Ensemble(stored) => vec![stored.restore()?.forecast(
                &mut stored.members(task)?,
                self.horizon,
                warnings,
            )?],
            StoredModel::Classical(fits) => self.classical(fits, warnings)?,
            StoredModel::Own(model, _) => {
                vec![model.rates(task, self.horizon, warnings)?, Table::default(), Table::default()]
            }
        };
        StoredModel::check_forecast(model, &tables[0], warnings)?;
        Ok(TYPE
            .outputs
            .iter()
            .zip(tables)
            .map(|(output, table)| (output.0, table.into()))
            .collect())
    }
}

impl Forecast {
    /// A table for each output.
    fn classical(&self, fits: Vec<Handle>, warnings: &mut Warnings) -> Result<Vec<Table>> {
        let project = |_, fit: &Fit, warnings: &mut Warnings| {
            let projection = Projection::new(fit, self.forecast_options()?, warnings)?;
            Ok([projection.rates()?, projection.indices(), projection.index_models()])
        };
        let tables = for_each_fit(fits, warnings, project)?;
        (0..3)
            .map(|output| {
                Table::stack(
                    &tables.iter().map(|of_fit| of_fit[output].clone()).collect::<Vec<_>>(),
                )
            })
            .collect()
    }
}
