use graunt_base::error::{Result, Warnings};
use graunt_base::range::Span;
use graunt_base::table::Table;
use graunt_engine::store::{Handle, Recipe};
use graunt_engine::{
    Facts, Input, Inputs, Output, OutputFacts, Outputs, Step, StepType, Task, Variants,
};
use graunt_models::classical::{Fit, ForecastOptions, IndexModel, JumpOff, Projection};
use graunt_models::functional;
use graunt_models::projections::{LongTermRate, Overlay};
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use crate::kinds::{MODEL, PREDICTIONS, TABLE};
use crate::stored_model::{FUNCTIONAL, SeparateFit, StoredModel, for_each_fit, recipe_for};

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
            /// `{ order: [p, d, q], constant: false }`. The scores of functional models have `auto_arima` unless this is set.
            #[serde(serialize_with = "crate::forecast::or_random_walk")]
            index_model: Option<IndexModel>,
            /// For each series' own index in `li_lee` (by default `index_model`) and `acf` (by default `[1, 0, 0]`), and the
            /// ratios in `product_ratio` (by default the best stationary order).
            own_index_model: Option<IndexModel>,
            /// For the cohort index.
            cohort_model: IndexModel,
            /// Where a classical or functional forecast starts. Networks always start from the observed rates.
            jump_off: JumpOff,
            /// For `lee_carter`: as life expectancy passes 80, slow the decline in childhood and speed it up in old age
            /// (Li, Lee and Gerland 2013).
            #[serde(skip_serializing_if = "crate::is_default")]
            rotate: bool,
            /// The yearly fall of the log rate, such as 0.015, to which any model's improvements converge.
            #[serde(skip_serializing_if = "crate::is_default")]
            long_term_rate: Option<f64>,
            /// How many years ahead they reach it; by default 20.
            #[serde(skip_serializing_if = "crate::is_default")]
            converge_years: Option<usize>,
            /// Ages such as `85..110`, over which that rate falls to nothing. By default all ages have it.
            #[serde(skip_serializing_if = "crate::is_default")]
            taper_ages: Option<Span>,
            $($(#[$field_doc])* $field: $type,)*
        }

        impl Default for $name {
            fn default() -> Self {
                $name {
                    horizon: 10,
                    index_model: None,
                    own_index_model: None,
                    cohort_model: IndexModel::USUAL_FOR_COHORTS,
                    jump_off: JumpOff::Fitted,
                    rotate: false,
                    long_term_rate: None,
                    converge_years: None,
                    taper_ages: None,
                    $($field: $default,)*
                }
            }
        }

        impl $name {
            fn forecast_options(&self) -> Result<ForecastOptions> {
                let $name { horizon, index_model, own_index_model, cohort_model, jump_off, .. } = *self;
                ensure!((1..=500).contains(&horizon), option: "horizon", "`horizon` is from 1 to 500 years");
                ensure!(self.long_term_rate.is_none_or(|rate| rate.abs() <= 0.1), option: "long_term_rate", "`long_term_rate` is from -0.1 to 0.1; 1.5% a year is 0.015");
                ensure!(self.converge_years.is_none_or(|years| (1..=500).contains(&years)), option: "converge_years", "`converge_years` is from 1 to 500");
                ensure!(self.taper_ages.is_none_or(|ages| ages.is_bounded() && ages.len() > 1), option: "taper_ages", "`taper_ages` runs from one age to a higher, such as 85..110");
                let index_model = index_model.unwrap_or(IndexModel::RANDOM_WALK);
                Ok(ForecastOptions { horizon, index_model, own_index_model, cohort_model, jump_off })
            }

            fn idle_options(&self) -> Vec<String> {
                let given = [("converge_years", self.converge_years.is_some()), ("taper_ages", self.taper_ages.is_some())];
                let idle = given.into_iter().filter(|option| option.1 && self.long_term_rate.is_none());
                idle.map(|(name, _)| format!("`{name}` does nothing without `long_term_rate`")).collect()
            }

            /// Of a network's options only `for_networks` are in it, beside those that serve all models.
            fn recipe_with(&self, task: &Task, for_networks: &[&str]) -> Result<Recipe> {
                let for_all = ["horizon", "rotate", "long_term_rate", "converge_years", "taper_ages"];
                let recipe = recipe_for(task, self, &[&for_all, for_networks].concat())?;
                let chooses_orders = self.index_model.is_none() && task.input("model").value.find(FUNCTIONAL).is_some();
                Ok(if chooses_orders { recipe.with("option index_model", serde_json::json!(IndexModel::AutoArima)) } else { recipe })
            }

            /// The input, and what is laid over its forecast.
            fn open<'a>(&self, task: &'a Task) -> Result<(StoredModel<'a>, Overlay)> {
                let stored = task.input("model").value;
                let model = StoredModel::open(stored)?;
                ensure!(!self.rotate || matches!(model, StoredModel::Classical(_)), option: "rotate", "`rotate` is for `lee_carter`");
                let (converge_years, taper_ages) = (self.converge_years.unwrap_or(20), self.taper_ages);
                let long_term = self.long_term_rate.map(|rate| LongTermRate { rate, converge_years, taper_ages });
                Ok((model, Overlay { long_term, excess: StoredModel::fading_excess(stored)? }))
            }

            fn classical_projection<'a>(&self, fit: &'a Fit, warnings: &mut Warnings) -> Result<Projection<'a>> {
                let projection = Projection::new(fit, self.forecast_options()?, warnings)?;
                if self.rotate { projection.rotated() } else { Ok(projection) }
            }

            fn functional_projection<'a>(&self, fit: &'a functional::Fit, warnings: &mut Warnings) -> Result<functional::Projection<'a>> {
                let index_model = self.index_model.unwrap_or(IndexModel::AutoArima);
                functional::Projection::new(fit, ForecastOptions { index_model, ..self.forecast_options()? }, warnings)
            }
        }
    };
}
pub(super) use looking_ahead;

pub fn or_random_walk<S: serde::Serializer>(
    model: &Option<IndexModel>,
    serializer: S,
) -> Result<S::Ok, S::Error> {
    model.unwrap_or(IndexModel::RANDOM_WALK).serialize(serializer)
}

looking_ahead! {
    /// Forecasts rates. Classical and functional models also give their `indices` and `index_models`.
    Forecast {}
}

impl Step for Forecast {
    fn check(&self, inputs: &[&Facts], outputs: &mut OutputFacts) -> Result<()> {
        outputs.retain(|name, _| *name == "rates" || !inputs[0].needs_runtime);
        Ok(())
    }

    fn cautions(&self, _: &[&Facts]) -> Vec<String> {
        self.idle_options()
    }

    fn recipe(&self, task: &Task) -> Result<Recipe> {
        self.recipe_with(task, &[])
    }

    fn run(&self, task: &Task, warnings: &mut Warnings) -> Result<Outputs> {
        let (model, overlay) = self.open(task)?;
        let mut tables = match model {
            StoredModel::Ensemble(stored) => vec![stored.restore()?.forecast(
                &mut stored.members(task)?,
                self.horizon,
                warnings,
            )?],
            StoredModel::Classical(fits) => stacked(fits, warnings, |fit, warnings| {
                self.classical_projection(fit, warnings)?.tables()
            })?,
            StoredModel::Functional(fits) => stacked(fits, warnings, |fit, warnings| {
                self.functional_projection(fit, warnings)?.tables()
            })?,
            StoredModel::Own(model, _) => {
                // It has no indices.
                let none = graunt_mortality::id_columns(std::iter::empty());
                vec![model.rates(task, self.horizon, warnings)?, none.clone(), none]
            }
        };
        tables[0] = overlay.factors_for(&tables[0])?.applied_to(tables[0].clone())?;
        StoredModel::check_forecast(task.input("model").value, &tables[0], warnings)?;
        Ok(TYPE
            .outputs
            .iter()
            .zip(tables)
            .map(|(output, table)| (output.0, table.into()))
            .collect())
    }
}

/// A table for each output, from those of each fit.
fn stacked<F: SeparateFit>(
    fits: Vec<Handle>,
    warnings: &mut Warnings,
    project: impl Fn(&F, &mut Warnings) -> Result<[Table; 3]>,
) -> Result<Vec<Table>> {
    let tables = for_each_fit(fits, warnings, |_, fit, warnings| project(fit, warnings))?;
    let of_output =
        |output: usize| tables.iter().map(|of_fit| of_fit[output].clone()).collect::<Vec<_>>();
    (0..3).map(|output| Table::stack(&of_output(output))).collect()
}
