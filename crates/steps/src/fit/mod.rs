//! The `fit` step, whose options are those of the model it names.

pub mod auto;
mod classical;
mod classical_options;
mod estimators;
mod functional;
mod members;
mod networks;
mod outputs;
pub mod program;
mod separate;
mod shocks;
mod user;

use graunt_base::error::{Error, Result, Warnings};
use graunt_base::range::Ranges;
use graunt_engine::pipeline::Node;
use graunt_engine::store::Recipe;
use graunt_engine::{
    Facts, Input, Inputs, Output, OutputFacts, Outputs, Step, StepType, Task, Variants,
};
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
    build: Build,
}

/// Each takes the model's name, and its options.
enum Build {
    Plain(fn(&'static str, &Node) -> Result<Variants>),
    /// Has the options of [`shocks`], and takes the years to omit.
    Omitting(fn(&'static str, &Node, Ranges) -> Result<Variants>),
    /// Has those options, and is given data in which such years are filled in.
    OnWholeData(fn(&'static str, &Node) -> Result<Variants>),
}

const fn forecaster<T: JsonSchema>(
    name: &'static str,
    build: fn(&'static str, &Node, Ranges) -> Result<Variants>,
) -> ModelType {
    ModelType { name, schema: shocks::schema::<T>, build: Build::Omitting(build) }
}

const fn classical<T: classical::Options + JsonSchema>(name: &'static str) -> ModelType {
    forecaster::<T>(name, classical::build::<T>)
}

/// A model's name, its options, and the step they make.
macro_rules! model {
    ($name:literal, $options:ty, $build:expr) => {
        ModelType {
            name: $name,
            schema: <$options>::json_schema,
            build: Build::Plain(|name, options| {
                options.parse::<$options>().and_then(|options| $build(name, options))
            }),
        }
    };
}

static MODELS: &[ModelType] = &[
    ModelType {
        name: "auto",
        schema: auto::Options::json_schema,
        build: Build::Plain(auto::build),
    },
    classical::<options::LeeCarter>("lee_carter"),
    classical::<options::Cbd>("cbd"),
    classical::<options::Apc>("apc"),
    classical::<options::Apci>("apci"),
    classical::<options::M7>("m7"),
    classical::<options::RenshawHaberman>("renshaw_haberman"),
    classical::<options::Plat>("plat"),
    classical::<options::Declared>("gapc"),
    classical::<options::LiLee>("li_lee"),
    classical::<options::Cae>("cae"),
    classical::<options::Acf>("acf"),
    forecaster::<functional::HyndmanUllah>("hyndman_ullah", functional::hyndman_ullah),
    forecaster::<functional::ProductRatio>("product_ratio", functional::product_ratio),
    forecaster::<RecurrentOptions>("lstm", |name, options, omitted| {
        let model = Recurrent { cell: RecurrentUnit::Lstm, options: options.parse()? };
        networks::build(name, model, Forecast(Design::Recurrent, omitted))
    }),
    forecaster::<RecurrentOptions>("gru", |name, options, omitted| {
        let model = Recurrent { cell: RecurrentUnit::Gru, options: options.parse()? };
        networks::build(name, model, Forecast(Design::Recurrent, omitted))
    }),
    forecaster::<Cnn>("cnn", |name, options, omitted| {
        networks::build(name, options.parse()?, Forecast(Design::Cnn, omitted))
    }),
    forecaster::<Ffnn>("ffnn", |name, options, omitted| {
        networks::build(name, options.parse()?, Forecast(Design::Ffnn, omitted))
    }),
    forecaster::<Improvement>("improvement", |name, options, omitted| {
        networks::build(name, options.parse()?, Forecast(Design::Improvement, omitted))
    }),
    forecaster::<user::Options>("onnx", user::build),
    ModelType {
        name: "program",
        schema: shocks::schema::<program::Options>,
        build: Build::OnWholeData(program::build),
    },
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
    let Some(name) = options.get("model") else { return WithoutModel::build(options) };
    let name: String = name.parse()?;
    let model = MODELS.iter().find(|model| model.name == name);
    let model = model
        .ok_or_else(|| error!("unknown model `{name}`").option("model").suggest(&name, names()))?;
    let (name, options) = (model.name, &options.without("model")?);
    match model.build {
        Build::Plain(build) => build(name, options),
        Build::Omitting(build) => {
            shocks::around(model, options, false, |own, omitted| build(name, own, omitted))
        }
        Build::OnWholeData(build) => {
            shocks::around(model, options, true, |own, _| build(name, own))
        }
    }
}

/// The engine builds a later option by itself, to see whether an axis's labels are values of it. This stands for
/// such an option, and refuses to be planned.
struct WithoutModel;

impl WithoutModel {
    fn build(options: &Node) -> Result<Variants> {
        match options.entries()? {
            [only] if only.key == "choose_period" => only.value.parse::<bool>().map(drop)?,
            [only] if ["shock_years", "half_life"].contains(&&*only.key) => {
                shocks::split(options).map(drop)?
            }
            _ => return Err(WithoutModel::error()),
        }
        Variants::one(WithoutModel)
    }

    fn error() -> Error {
        error!("the option `model` is required").suggest("", MODELS.iter().map(|model| model.name))
    }
}

impl Step for WithoutModel {
    fn check(&self, _: &[&Facts], _: &mut OutputFacts) -> Result<()> {
        Err(WithoutModel::error())
    }

    fn recipe(&self, _: &Task) -> Result<Recipe> {
        Err(WithoutModel::error())
    }

    fn run(&self, _: &Task, _: &mut Warnings) -> Result<Outputs> {
        Err(WithoutModel::error())
    }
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
