//! `exclude_years`, `shock_years` and `half_life`, for every model that forecasts.
//!
//! A model is only told which years to omit. The step around it measures the excess, and stores it beside the model.

use std::path::PathBuf;
use std::sync::Arc;

use graunt_base::error::{Error, Result, Warnings};
use graunt_base::range::Ranges;
use graunt_engine::pipeline::Node;
use graunt_engine::store::{Artifact, Recipe};
use graunt_engine::{
    Facts, OutputFacts, Outputs, Part, Rounds, Step, Task, Variants, options_schema,
};
use graunt_models::projections::{Filling, UnusualYears, without_years};
use graunt_mortality::Mortality;
use schemars::{JsonSchema, Schema, SchemaGenerator};
use serde_json::json;

use super::ModelType;
use crate::kinds::MORTALITY;
use crate::stored_model::{SHOCK, numbered};

/// The schema of a model's own options, and then these.
pub fn schema<T: JsonSchema>(generator: &mut SchemaGenerator) -> Schema {
    let mut schema = T::json_schema(generator);
    let added = UnusualYears::json_schema(generator).to_value();
    let options = schema.ensure_object().entry("properties").or_insert(json!({}));
    UnusualYears::OPTIONS
        .into_iter()
        .for_each(|name| options[name] = added["properties"][name].clone());
    schema
}

/// These options, and the rest.
pub fn split(options: &Node) -> Result<(UnusualYears, Node)> {
    let rest =
        UnusualYears::OPTIONS.iter().try_fold(options.clone(), |rest, name| rest.without(name))?;
    let own =
        rest.entries()?.iter().try_fold(options.clone(), |own, entry| own.without(&entry.key))?;
    let years: UnusualYears = own.parse()?;
    years.check().map(|()| (years, rest))
}

/// The model's parser has not seen these options, and cannot suggest them for a misspelt one.
fn with_all_names(error: Error, model: &ModelType) -> Error {
    let message = error.to_string();
    let Some(given) = message.strip_prefix("unknown option ") else { return error };
    let schema = options_schema(model.schema);
    let names = schema["properties"].as_object().into_iter().flat_map(|all| all.keys());
    let amended = error.clone().suggest(given.trim_matches('`'), names);
    let hints =
        |error: &Error, start: &str| error.advice().is_some_and(|hint| hint.starts_with(start));
    if hints(&amended, "did you mean") || hints(&error, "expected one of") {
        amended
    } else {
        error
    }
}

/// `build` makes the model's step from its own options and the years to omit. A model that `needs_whole_data` pays
/// no heed to those, and is given data in which they are filled in.
pub fn around(
    model: &ModelType,
    options: &Node,
    needs_whole_data: bool,
    build: impl Fn(&Node, Ranges) -> Result<Variants>,
) -> Result<Variants> {
    let (years, rest) = split(options)?;
    ensure!(years.half_life.is_none() || options.get("shock_years").is_some(), option: "half_life", "`half_life` goes with `shock_years`");
    let inner = build(&rest, years.omitted()).map_err(|error| with_all_names(error, model))?;
    let fills = needs_whole_data && !years.omitted().is_empty();
    if years.shock_years.is_empty() && !fills {
        return Ok(inner);
    }
    Variants::one(AroundFit { inner: inner.first(), years, fills })
}

/// The input `data` as a network reads it.
pub fn data_without(omitted: &Ranges, task: &Task) -> Result<(Mortality, Artifact)> {
    let source = task.input("data").value;
    let data = Mortality::from_slices(source.slices())?;
    if omitted.is_empty() {
        return Ok((data, source.into()));
    }
    let data = without_years(&data, omitted, Filling::Inside)?;
    let stored = data.to_table().into();
    Ok((data, stored))
}

/// Networks had no such option in release 1, so it stays out of their keys unless it is used.
pub fn with_omitted(recipe: Recipe, omitted: &Ranges) -> Recipe {
    if omitted.is_empty() { recipe } else { recipe.with("option exclude_years", json!(omitted)) }
}

struct AroundFit {
    inner: Arc<dyn Step>,
    years: UnusualYears,
    /// The inner step runs whole, on filled data.
    fills: bool,
}

impl AroundFit {
    fn on_filled(&self, task: &Task, data: &Mortality, warnings: &mut Warnings) -> Result<Outputs> {
        let bench = task.bench();
        let filled = bench.hold(
            MORTALITY,
            without_years(data, &self.years.omitted(), Filling::All)?.to_table(),
        )?;
        let made = bench.run(&super::TYPE, &self.inner, &[("data", &filled)], warnings)?;
        let outputs =
            super::TYPE.outputs.iter().filter_map(|output| Some((output.0, made.get(output.0)?)));
        outputs.map(|(name, result)| Ok((name, bench.open(result).copied()?))).collect()
    }
}

impl Step for AroundFit {
    fn recipe(&self, task: &Task) -> Result<Recipe> {
        let years = UnusualYears { half_life: Some(self.years.half_life()), ..self.years.clone() };
        Ok(self.inner.recipe(task)?.with_options(&years))
    }

    fn divide(&self, task: &Task) -> Result<Vec<Part>> {
        if self.fills { Ok(Vec::new()) } else { self.inner.divide(task) }
    }

    fn rounds(self: Arc<Self>) -> Option<Box<dyn Rounds>> {
        self.inner.clone().rounds().filter(|_| !self.fills)
    }

    fn run(&self, task: &Task, warnings: &mut Warnings) -> Result<Outputs> {
        let data = Mortality::from_slices(task.slices("data"))?;
        let mut outputs = if self.fills {
            self.on_filled(task, &data, warnings)?
        } else {
            self.inner.run(task, warnings)?
        };
        if self.years.shock_years.is_empty() {
            return Ok(outputs);
        }
        let (fading, parameters) = self.years.excess(&data, warnings)?;
        for (name, output) in &mut outputs {
            match (*name, output) {
                ("model", Artifact::Bundle(pieces)) => {
                    drop(pieces.insert(SHOCK.into(), Artifact::json(&fading)?))
                }
                ("model", _) => bail!("this model cannot keep the excess of `shock_years`"),
                ("parameters", output) => {
                    let own = std::mem::replace(output, Artifact::Bytes(Vec::new()));
                    *output = numbered([own, parameters.clone().into()]);
                }
                _ => {}
            }
        }
        Ok(outputs)
    }

    fn methods(&self) -> Vec<&'static str> {
        self.inner.methods()
    }

    fn methods_of_parts(&self) -> Vec<&'static str> {
        self.inner.methods_of_parts()
    }

    fn check(&self, inputs: &[&Facts], outputs: &mut OutputFacts) -> Result<()> {
        self.inner.check(inputs, outputs)
    }

    fn cautions(&self, inputs: &[&Facts]) -> Vec<String> {
        self.inner.cautions(inputs)
    }

    fn files(&self) -> &[PathBuf] {
        self.inner.files()
    }

    fn is_random(&self) -> bool {
        self.inner.is_random()
    }

    fn overrides(&self) -> Vec<&'static str> {
        self.inner.overrides()
    }

    fn cost(&self) -> f64 {
        self.inner.cost()
    }
}
