//! The `fit` step, whose options are those of the model it names.

mod classical;
mod classical_options;
mod recurrent;

use schemars::{JsonSchema, Schema, SchemaGenerator, json_schema};

use self::classical_options as options;
use crate::engine::{Facts, Input, Inputs, Output, OutputFacts, StepType, Variants};
use crate::error::Result;
use crate::models::recurrent::Cell;
use crate::pipeline::Node;
use crate::steps::kinds::{MODEL, MORTALITY, PREDICTIONS, TABLE};

pub static TYPE: StepType = StepType {
    name: "fit",
    inputs: Inputs::Named(&[Input("data", &[MORTALITY])]),
    outputs: &[
        Output("model", MODEL),
        Output("fitted", PREDICTIONS),
        Output("parameters", TABLE),
        Output("summary", TABLE),
        Output("training", TABLE),
    ],
    schema,
    build,
};

pub struct ModelType {
    pub name: &'static str,
    pub schema: fn(&mut SchemaGenerator) -> Schema,
    build: fn(&Node) -> Result<Variants>,
}

const fn classical<T: classical::Options + JsonSchema>(name: &'static str) -> ModelType {
    ModelType { name, schema: T::json_schema, build: classical::build::<T> }
}

static MODELS: &[ModelType] = &[
    classical::<options::LeeCarter>("lee_carter"),
    classical::<options::Cbd>("cbd"),
    classical::<options::Apc>("apc"),
    classical::<options::M7>("m7"),
    classical::<options::RenshawHaberman>("renshaw_haberman"),
    classical::<options::Plat>("plat"),
    classical::<options::Declared>("gapc"),
    classical::<options::LiLee>("li_lee"),
    classical::<options::Cae>("cae"),
    classical::<options::Acf>("acf"),
    ModelType {
        name: "lstm",
        schema: recurrent::Options::json_schema,
        build: |options| recurrent::build(Cell::Lstm, options),
    },
    ModelType {
        name: "gru",
        schema: recurrent::Options::json_schema,
        build: |options| recurrent::build(Cell::Gru, options),
    },
];

pub fn models() -> &'static [ModelType] {
    MODELS
}

fn build(options: &Node) -> Result<Variants> {
    let names = || MODELS.iter().map(|model| model.name);
    let name: String = options
        .get("model")
        .ok_or_else(|| error!("the option `model` is required").suggest("", names()))?
        .parse()?;
    let model = MODELS.iter().find(|model| model.name == name);
    (model
        .ok_or_else(|| error!("unknown model `{name}`").option("model").suggest(&name, names()))?
        .build)(&options.without("model")?)
}

fn schema(generator: &mut SchemaGenerator) -> Schema {
    let with_name = |model: &ModelType| {
        let mut schema = (model.schema)(generator);
        schema.ensure_object().entry("properties").or_insert(serde_json::json!({}))["model"] =
            serde_json::json!({ "const": model.name });
        schema
    };
    json_schema!({
        "description": "Fits a model. Single-series models fit each series of the data; the others pool them.",
        "anyOf": MODELS.iter().map(with_name).collect::<Vec<_>>(),
    })
}

/// Marks the outputs as having learned from the data, for the leak check.
fn note_learning(inputs: &[&Facts], outputs: &mut OutputFacts) {
    outputs.values_mut().for_each(|output| output.learned_from.push(inputs[0].covers.clone()));
}
