use std::collections::{BTreeMap, BTreeSet};

use graunt_base::error::{Result, Warnings};
use graunt_base::range::Ranges;
use graunt_base::table::{Column, Table};
use graunt_engine::pipeline::Node;
use graunt_engine::store::{Artifact, Recipe};
use graunt_engine::{
    Facts, Gathers, Input, Inputs, Labels, Output, OutputFacts, Outputs, Step, StepType, Task,
    Variants,
};
use graunt_models::combination::{blend, stack};
use graunt_mortality::{Mortality, Predictions};
use indexmap::IndexMap;
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use crate::kinds::{BACKTEST, MORTALITY, PREDICTIONS, TABLE};
use crate::past;

pub static TYPE: StepType = StepType {
    name: "combine",
    inputs: Inputs::Named(
        &[Input("predicted", &[PREDICTIONS])],
        &[Input("past", &[PREDICTIONS]), Input("observed", &[MORTALITY])],
    ),
    outputs: &[Output("rates", PREDICTIONS), Output("weights", TABLE), Output("past", BACKTEST)],
    schema: Combine::json_schema,
    build,
};

/// A weighted mean of the log rates along an axis. For stacking, `past` has the same models' forecasts from
/// earlier origins, and `observed` the training data. The output `past` has those combined, for `calibrate`,
/// each with weights from the other origins.
#[derive(Serialize, Deserialize, JsonSchema)]
#[serde(default)]
struct Combine {
    /// How the weights are found.
    method: Method,
    /// The axis to combine along.
    over: String,
    /// The axis of `past` that tells its origins apart.
    origins: String,
    /// With `average`, weights by label, if not equal.
    weights: BTreeMap<String, f64>,
    /// With `stack`, learn from these ages only.
    ages: Option<Ranges>,
}

#[derive(Clone, Copy, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "snake_case")]
enum Method {
    /// Equal, or as given.
    Average,
    /// Those with the least absolute error of the log rates in `past`.
    Stack,
}

impl Default for Combine {
    fn default() -> Self {
        Combine {
            method: Method::Average,
            over: "model".into(),
            origins: "origin".into(),
            weights: BTreeMap::new(),
            ages: None,
        }
    }
}

fn build(options: &Node) -> Result<Variants> {
    let step: Combine = options.parse()?;
    ensure!(step.weights.is_empty() || step.method == Method::Average, option: "weights", "`stack` finds the weights itself");
    let are_usable = step.weights.values().all(|&weight| weight >= 0.0)
        && (step.weights.is_empty() || step.weights.values().sum::<f64>() > 0.0);
    ensure!(are_usable, option: "weights", "weights cannot be negative, or all zero");
    Variants::one(step)
}

fn label<'a>(labels: &'a Labels, axis: &str) -> Option<&'a str> {
    labels.iter().find(|(name, _)| name == axis).map(|(_, label)| label.as_str())
}

impl Combine {
    /// The forecasts under a port: for each origin, those of `models` in order.
    fn by_origin<'a>(
        &self,
        forecasts: &'a [(&Labels, Predictions)],
        models: &[&str],
    ) -> Result<IndexMap<&'a str, Vec<&'a Predictions>>> {
        let mut origins = IndexMap::<_, IndexMap<_, _>>::new();
        for (labels, forecast) in forecasts {
            origins
                .entry(label(labels, &self.origins).unwrap_or_default())
                .or_default()
                .insert(label(labels, &self.over), forecast);
        }
        let in_order = |(origin, found): (&'a str, IndexMap<_, &'a Predictions>)| {
            let one = |&model: &&str| {
                found
                    .get(&Some(model))
                    .copied()
                    .ok_or_else(|| error!("`past` has no forecasts of {model}"))
            };
            Ok((origin, models.iter().map(one).collect::<Result<_>>()?))
        };
        origins.into_iter().map(in_order).collect()
    }

    fn given_weights(&self, models: &[&str]) -> Result<Vec<f64>> {
        if let Some(stray) = self.weights.keys().find(|name| !models.contains(&name.as_str())) {
            return Err(error!("`weights` names `{stray}`, which is not on the axis")
                .suggest(stray, models));
        }
        let weight = |model: &&str| {
            if self.weights.is_empty() {
                Ok(1.0)
            } else {
                self.weights.get(*model).copied().ok_or_else(|| error!("`weights` lacks `{model}`"))
            }
        };
        let weights = models.iter().map(weight).collect::<Result<Vec<f64>>>()?;
        Ok(weights.iter().map(|weight| weight / weights.iter().sum::<f64>()).collect())
    }
}

/// Returns the ages that were left out.
fn keep_common_ages<'a>(forecasts: impl Iterator<Item = &'a mut Predictions>) -> Result<Ranges> {
    let forecasts: Vec<_> = forecasts.collect();
    let ages = |forecast: &&mut Predictions| -> BTreeSet<i32> {
        forecast.series.values().flatten().map(|cell| cell.age.start).collect()
    };
    let ages: Vec<_> = forecasts.iter().map(ages).collect();
    let (common, others): (BTreeSet<i32>, BTreeSet<i32>) =
        ages.iter().flatten().partition(|&age| ages.iter().all(|own| own.contains(age)));
    ensure!(!common.is_empty(), "the models predict no age in common");
    for cells in forecasts.into_iter().flat_map(|forecast| forecast.series.values_mut()) {
        cells.retain(|cell| common.contains(&cell.age.start));
    }
    Ok(others.into_iter().collect())
}

impl Step for Combine {
    fn gathers(&self) -> Gathers<'_> {
        Gathers::ByPort(vec![
            ("predicted", &self.over),
            ("past", &self.over),
            ("past", &self.origins),
        ])
    }

    fn check(&self, inputs: &[&Facts], outputs: &mut OutputFacts) -> Result<()> {
        if self.method == Method::Stack {
            ensure!(
                inputs[inputs.len() - 1].kind == MORTALITY,
                "`stack` needs the inputs `past` and `observed`"
            );
            past::note_learning(inputs, outputs);
        }
        Ok(())
    }

    fn recipe(&self, _: &Task) -> Result<Recipe> {
        Ok(Recipe::default().with_options(self))
    }

    fn run(&self, task: &Task, warnings: &mut Warnings) -> Result<Outputs> {
        let (mut present, mut earlier) =
            (past::forecasts(task, "predicted")?, past::forecasts(task, "past")?);
        past::refuse_in_sample(earlier.iter().map(|(_, forecast)| forecast))?;
        let left_out =
            keep_common_ages(present.iter_mut().chain(&mut earlier).map(|(_, all)| all))?;
        warnings.extend((!left_out.is_empty()).then(|| {
            format!("the ages {left_out} are left out, since not every model predicts them")
        }));
        let models: Vec<&str> =
            present.iter().filter_map(|(labels, _)| label(labels, &self.over)).collect();
        let origins = self.by_origin(&earlier, &models)?;
        let observed = task
            .optional_table("observed")?
            .filter(|_| self.method == Method::Stack)
            .map(|table| Mortality::from_table(&table))
            .transpose()?;
        let (weights, cells) = match &observed {
            Some(_) if origins.is_empty() => bail!("`stack` needs the input `past`"),
            Some(observed) => {
                stack(&origins.values().cloned().collect::<Vec<_>>(), observed, self.ages.as_ref())?
            }
            None => (self.given_weights(&models)?, 0),
        };
        let mut combined =
            blend(&present.iter().map(|(_, forecast)| forecast).collect::<Vec<_>>(), &weights)?;
        observed.iter().for_each(|observed| past::add_learned_years(&mut combined, observed));
        let past = origins.iter().map(|(origin, models)| {
            // Weights that had seen an origin's errors would make them look smaller than they will be.
            let others: Vec<_> = origins
                .iter()
                .filter(|(other, _)| *other != origin)
                .map(|(_, models)| models.clone())
                .collect();
            let weights = match &observed {
                Some(_) if others.is_empty() => vec![1.0 / models.len() as f64; models.len()],
                Some(observed) => stack(&others, observed, self.ages.as_ref())
                    .map_or_else(|_| weights.clone(), |(weights, _)| weights),
                None => weights.clone(),
            };
            Ok((
                *origin,
                blend(models, &weights)?
                    .to_table()
                    .labelled(&[(self.origins.clone(), origin.to_string())])
                    .into(),
            ))
        });
        let table = Table::default()
            .with(&self.over, Column::text(&models))
            .with("weight", Column::float(weights.clone()))
            .with("n", Column::counts(vec![cells; models.len()]));
        Ok(vec![
            ("rates", combined.to_table().into()),
            ("weights", table.into()),
            ("past", Artifact::bundle(past.collect::<Result<Vec<_>>>()?)),
        ])
    }
}
