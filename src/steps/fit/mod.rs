//! The `fit` step, whose options are those of the model it names.

mod classical;
mod classical_options;
mod estimators;
mod networks;
mod user;

use schemars::{JsonSchema, Schema, SchemaGenerator, json_schema};

use self::classical_options as options;
use self::networks::Purpose::{Estimate, Forecast};
pub(super) use self::networks::Stage;
use crate::engine::{Facts, Input, Inputs, Kind, Output, OutputFacts, StepType, Variants};
use crate::error::Result;
use crate::models::estimator::Estimator;
use crate::models::indirect::{Dnn, LinearLink, MeanMethod, MpDnn, Sevcikova};
use crate::models::neural::{Cell, Cnn, Design, Ffnn, Improvement, Recurrent, RecurrentOptions};
use crate::models::ungroup::{Beers, Pclm, Spline, Sprague, UngroupDnn};
use crate::pipeline::Node;
use crate::steps::kinds::{E0_MODEL, GROUP_MODEL, MODEL, MORTALITY, PREDICTIONS, TABLE};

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
    build: fn(&Node) -> Result<Variants>,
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
            build: |options| options.parse::<$options>().and_then($build),
        }
    };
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
    model!("lstm", RecurrentOptions, |options| networks::build(
        Recurrent { cell: Cell::Lstm, options },
        Forecast(Design::Recurrent)
    )),
    model!("gru", RecurrentOptions, |options| networks::build(
        Recurrent { cell: Cell::Gru, options },
        Forecast(Design::Recurrent)
    )),
    model!("cnn", Cnn, |model| networks::build(model, Forecast(Design::Cnn))),
    model!("ffnn", Ffnn, |model| networks::build(model, Forecast(Design::Ffnn))),
    model!("improvement", Improvement, |model| networks::build(
        model,
        Forecast(Design::Improvement)
    )),
    ModelType { name: "onnx", schema: user::Options::json_schema, build: user::build },
    model!("sevcikova", Sevcikova, |model| estimators::build(Estimator::Sevcikova(model))),
    model!("linear_link", LinearLink, |model| estimators::build(Estimator::LinearLink(model))),
    model!("mean_method", MeanMethod, |model| estimators::build(Estimator::MeanMethod(model))),
    model!("dnn", Dnn, |model| networks::build(model, Estimate(Estimator::Dnn))),
    model!("mp_dnn", MpDnn, |model| networks::build(model, Estimate(Estimator::MpDnn))),
    model!("ungroup_dnn", UngroupDnn, |model| networks::build(
        model,
        Estimate(Estimator::UngroupDnn)
    )),
    model!("pclm", Pclm, |model| estimators::build(Estimator::Pclm(model))),
    model!("beers", Beers, |model| estimators::build(Estimator::Beers(model))),
    model!("sprague", Sprague, |model| estimators::build(Estimator::Sprague(model))),
    model!("spline", Spline, |model| estimators::build(Estimator::Spline(model))),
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
        "description": "Fits a model. Single-series models fit each series of the data; the others pool them. Models for `estimate` have no `fitted`, and only networks have `training`.",
        "anyOf": MODELS.iter().map(with_name).collect::<Vec<_>>(),
    })
}

/// Marks the outputs as having learned from the data, for the leak check.
fn note_learning(inputs: &[&Facts], outputs: &mut OutputFacts) {
    outputs.values_mut().for_each(|output| output.learned_from.push(inputs[0].covers.clone()));
}

fn estimator_kind(estimator: &Estimator) -> Kind {
    if estimator.takes_groups() { GROUP_MODEL } else { E0_MODEL }
}
