//! The `fit` step, whose options are those of the model it names.

pub mod auto;
mod classical;
mod classical_options;
mod estimators;
mod members;
mod networks;
mod outputs;
pub mod program;
mod user;

use graunt_base::error::Result;
use graunt_engine::pipeline::Node;
use graunt_engine::{Input, Inputs, Output, StepType, Variants};
use graunt_models::estimator::Estimator;
use graunt_models::indirect::{Dnn, LinearLink, MeanMethod, MpDnn, Sevcikova};
use graunt_models::neural::{
    Cnn, Design, Ffnn, Improvement, Recurrent, RecurrentOptions, RecurrentUnit,
};
use graunt_models::ungroup::{Beers, Pclm, Spline, Sprague, UngroupDnn};
use schemars::{JsonSchema, Schema, SchemaGenerator, json_schema};

use self::classical_options as options;
pub(super) use self::members::Stage;
use self::networks::Purpose::{Estimate, Forecast};
use crate::kinds::{MODEL, MORTALITY, PREDICTIONS, TABLE};

pub static TYPE: StepType = StepType {
    name: "fit",
    inputs: Inputs::Named(&[Input("data", &[MORTALITY])], &[]),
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
    /// Takes the model's name, and its options.
    build: fn(&'static str, &Node) -> Result<Variants>,
}

const fn classical<T: classical::Options + JsonSchema>(name: &'static str) -> ModelType {
    ModelType { name, schema: T::json_schema, build: classical::build::<T> }
}

/// A model's name, its options, and the step they make.
macro_rules! model {
    ($name:literal, $options:ty, $build:expr) => {
        ModelType {
            name: $name,
            schema: <$options>::json_schema,
            build: |name, options| {
                options.parse::<$options>().and_then(|options| $build(name, options))
            },
        }
    };
}

static MODELS: &[ModelType] = &[
    ModelType { name: "auto", schema: auto::Options::json_schema, build: auto::build },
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
    model!("lstm", RecurrentOptions, |name, options| networks::build(
        name,
        Recurrent { cell: RecurrentUnit::Lstm, options },
        Forecast(Design::Recurrent)
    )),
    model!("gru", RecurrentOptions, |name, options| networks::build(
        name,
        Recurrent { cell: RecurrentUnit::Gru, options },
        Forecast(Design::Recurrent)
    )),
    model!("cnn", Cnn, |name, model| networks::build(name, model, Forecast(Design::Cnn))),
    model!("ffnn", Ffnn, |name, model| networks::build(name, model, Forecast(Design::Ffnn))),
    model!("improvement", Improvement, |name, model| networks::build(
        name,
        model,
        Forecast(Design::Improvement)
    )),
    ModelType { name: "onnx", schema: user::Options::json_schema, build: user::build },
    ModelType { name: "program", schema: program::Options::json_schema, build: program::build },
    model!("sevcikova", Sevcikova, |name, model| estimators::build(
        name,
        Estimator::Sevcikova(model)
    )),
    model!("linear_link", LinearLink, |name, model| estimators::build(
        name,
        Estimator::LinearLink(model)
    )),
    model!("mean_method", MeanMethod, |name, model| estimators::build(
        name,
        Estimator::MeanMethod(model)
    )),
    model!("dnn", Dnn, |name, model| networks::build(name, model, Estimate(Estimator::Dnn))),
    model!("mp_dnn", MpDnn, |name, model| networks::build(name, model, Estimate(Estimator::MpDnn))),
    model!("ungroup_dnn", UngroupDnn, |name, model| networks::build(
        name,
        model,
        Estimate(Estimator::UngroupDnn)
    )),
    model!("pclm", Pclm, |name, model| estimators::build(name, Estimator::Pclm(model))),
    model!("beers", Beers, |name, model| estimators::build(name, Estimator::Beers(model))),
    model!("sprague", Sprague, |name, model| estimators::build(name, Estimator::Sprague(model))),
    model!("spline", Spline, |name, model| estimators::build(name, Estimator::Spline(model))),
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
    let model = model
        .ok_or_else(|| error!("unknown model `{name}`").option("model").suggest(&name, names()))?;
    (model.build)(model.name, &options.without("model")?)
}

fn schema(generator: &mut SchemaGenerator) -> Schema {
    let with_name = |model: &ModelType| {
        let mut schema = (model.schema)(generator);
        schema.ensure_object().entry("properties").or_insert(serde_json::json!({}))["model"] =
            serde_json::json!({ "const": model.name });
        schema
    };
    json_schema!({
        "description": "Fits a model. Single-series models fit each series of the data; the others pool them. Models for `estimate` have no `fitted`, and only networks have `training`.",
        "anyOf": MODELS.iter().map(with_name).collect::<Vec<_>>(),
    })
}
