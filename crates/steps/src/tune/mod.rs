//! Searches for a model's best options, inside the data that it is given.

mod space;
mod sweep;
mod validation;

use std::path::PathBuf;
use std::sync::Arc;

use graunt_base::error::{Result, Warnings};
use graunt_base::range::Ranges;
use graunt_base::text::count;
use graunt_engine::pipeline::Node;
use graunt_engine::store::Recipe;
use graunt_engine::{
    Facts, Input, Inputs, Output, OutputFacts, Outputs, Rounds, Step, StepType, Task, Variants,
};
use graunt_mortality::metrics::Metric;
use schemars::{JsonSchema, Schema, SchemaGenerator, json_schema};
use serde::de::IgnoredAny;
use serde::{Deserialize, Serialize};

use self::space::Space;
use self::sweep::Sweep;
use self::validation::{Judge, Validation};
use crate::fit;
use crate::kinds::{MODEL, MORTALITY, PREDICTIONS, TABLE};

const MOST_TRIALS: usize = 100_000;
const USUAL_TRIALS: usize = 50;

pub static TYPE: StepType = StepType {
    name: "tune",
    inputs: Inputs::Named(&[Input("data", &[MORTALITY])], &[]),
    outputs: &[
        Output("model", MODEL),
        Output("trials", TABLE),
        Output("fitted", PREDICTIONS),
        Output("parameters", TABLE),
        Output("summary", TABLE),
        Output("training", TABLE),
    ],
    schema: Options::json_schema,
    build,
};

/// Tries a model with many options, validates each inside the data, and fits the best to all of it. The
/// outputs besides `trials` are those of that `fit`.
#[derive(Serialize, Deserialize, JsonSchema)]
#[serde(default)]
struct Options {
    /// Any model of `fit`.
    model: Option<String>,
    /// Its options that stay the same.
    #[serde(skip_serializing)]
    #[schemars(schema_with = "any_map")]
    options: IgnoredAny,
    /// Its options that vary: each a list of choices, whole numbers `4..12`, or a range `{ from, to }` with any
    /// of `log: true`, `whole: true`, and the `points` for a grid (5). For a `program`, a name is that of an `{option.NAME}`.
    #[serde(skip_serializing)]
    #[schemars(schema_with = "any_map")]
    space: IgnoredAny,
    /// How trials are chosen.
    search: Search,
    /// How many, unless it is a grid; by default 50.
    trials: Option<usize>,
    /// How many trials `tpe` proposes at once.
    batch: usize,
    /// Successive halving, for networks: `{ factor: 3, rungs: 4 }` trains all for a 27th of their epochs,
    /// the best third on to a ninth, and so on.
    halving: Option<Halving>,
    /// `{ origins, horizon, step }` for rolling origin, or `{ folds }`.
    validation: Validation,
    /// What to minimise.
    metric: Metric,
    /// Score only these ages.
    ages: Option<Ranges>,
    /// Options of the `forecast` or `estimate` that is scored.
    #[serde(skip_serializing)]
    #[schemars(schema_with = "any_map")]
    predict: IgnoredAny,
    /// For a model that ungroups: the groups it is given, as `abridge`'s options.
    #[serde(skip_serializing)]
    #[schemars(schema_with = "any_map")]
    groups: IgnoredAny,
}

fn any_map(_: &mut SchemaGenerator) -> Schema {
    json_schema!({ "title": "map", "type": "object" })
}

#[derive(Clone, Copy, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "snake_case")]
enum Search {
    /// Every combination.
    Grid,
    Random,
    /// Near the best trials so far (Bergstra et al. 2011).
    Tpe,
}

#[derive(Clone, Copy, Serialize, Deserialize, JsonSchema)]
#[serde(default)]
struct Halving {
    /// One in so many goes on, for so many times the epochs.
    factor: usize,
    /// How many times trials are compared. The last is at their full `epochs`.
    rungs: usize,
}

impl Default for Halving {
    fn default() -> Self {
        Halving { factor: 3, rungs: 4 }
    }
}

impl Halving {
    /// The share of its epochs that a trial has had at a rung, counted from 0.
    fn share(self, rung: usize) -> f64 {
        (rung + 1..self.rungs).fold(1.0, |share, _| share / self.factor as f64)
    }
}

impl Default for Options {
    fn default() -> Self {
        Options {
            model: None,
            options: IgnoredAny,
            space: IgnoredAny,
            search: Search::Grid,
            trials: None,
            batch: 8,
            halving: None,
            validation: Validation::default(),
            metric: Metric::MaeLog,
            ages: None,
            predict: IgnoredAny,
            groups: IgnoredAny,
        }
    }
}

struct Tune {
    options: Options,
    space: Space,
    judge: Judge,
    trials: usize,
    /// Fits that between them have every choice.
    probes: Vec<Arc<dyn Step>>,
    files: Vec<PathBuf>,
    /// The options of the judge's steps, as written.
    judging: Recipe,
}

/// The step, which its rounds share.
struct Shared(Arc<Tune>);

fn outputs_of(fit: &dyn Step, data: &Facts) -> Result<OutputFacts> {
    let mut outputs = fit::TYPE.inherited(0, &[data]);
    fit.check(&[data], &mut outputs).map(|()| outputs)
}

fn build(node: &Node) -> Result<Variants> {
    let (options, space) = (node.parse::<Options>()?, Space::read(node)?);
    let trials = match options.search {
        Search::Grid => {
            ensure!(options.trials.is_none(), option: "trials", "a grid tries every point; for fewer, set `search: random` or `tpe`");
            space
                .scales()
                .iter()
                .fold(1_usize, |points, scale| points.saturating_mul(scale.grid().len()))
        }
        _ => options.trials.unwrap_or(USUAL_TRIALS),
    };
    ensure!(
        (1..=MOST_TRIALS).contains(&trials),
        "a sweep has 1 to {MOST_TRIALS} trials, and this has {trials}"
    );
    ensure!((1..=MOST_TRIALS).contains(&options.batch), option: "batch", "`batch` is from 1 to {MOST_TRIALS}");
    let is_loss = !options.metric.needs_intervals()
        && ![Metric::ExplanationRatio, Metric::Crps].contains(&options.metric);
    ensure!(is_loss, option: "metric", "the `metric` must be an error of the rates, such as `mae_log` or `deviance`");

    let (probes, data) = (space.probes()?, Facts::of_kind(MORTALITY));
    let first = outputs_of(&*probes[0], &data)?;
    for probe in &probes {
        let model = &outputs_of(&**probe, &data)?["model"];
        let sort = |model: &Facts| (model.kind, model.needs_runtime, model.program.is_some());
        let is_alike = sort(model) == sort(&first["model"]);
        ensure!(is_alike, option: "space", "one sweep cannot mix networks or programs with other models, or forecasts with estimates; put `model` on a matrix axis");
    }
    if let Some(Halving { factor, rungs }) = options.halving {
        ensure!(first.contains_key("training"), option: "halving", "`halving` is for networks, which train in epochs");
        ensure!((2..=100).contains(&factor) && (2..=20).contains(&rungs), option: "halving", "`factor` is from 2 to 100, and `rungs` from 2 to 20");
    }
    let judge = Judge::new(node, options.validation, first["model"].clone())?;
    let mut files: Vec<PathBuf> = probes.iter().flat_map(|probe| probe.files()).cloned().collect();
    files.sort();
    files.dedup();
    let written = |name: &str| {
        let fixed = node.get("options").and_then(|fixed| fixed.get(name));
        node.get(name).or(fixed).map_or("{}".into(), Node::label)
    };
    let judging = ["predict", "groups"].into_iter().fold(Recipe::default(), |recipe, name| {
        recipe.with(format!("option {name}"), written(name))
    });
    Variants::one(Shared(Arc::new(Tune { options, space, judge, trials, probes, files, judging })))
}

impl Tune {
    /// Adds what a verdict depends on besides the fit and the fold.
    fn judging(&self, recipe: Recipe) -> Recipe {
        let scored =
            serde_json::json!({ "metric": self.options.metric, "ages": self.options.ages });
        recipe.with_inner("", &self.judging).with_options(&scored)
    }
}

impl Step for Shared {
    fn methods(&self) -> Vec<&'static str> {
        let models = self.0.probes.iter().flat_map(|probe| probe.methods());
        [fit::TYPE.name].into_iter().chain(models).chain(self.methods_of_parts()).collect()
    }

    /// A trial's recipe holds that of its own fit, so a corrected model leaves the trials of others alone.
    fn methods_of_parts(&self) -> Vec<&'static str> {
        let Judge { given, predict, score, .. } = &self.0.judge;
        given.iter().chain([predict, score]).map(|(step_type, _)| step_type.name).collect()
    }

    fn is_random(&self) -> bool {
        true
    }

    fn cost(&self) -> f64 {
        (self.0.trials * self.0.judge.validation.count() + 1) as f64
            * self.0.judge.cost(&*self.0.probes[0])
    }

    fn runs_programs(&self) -> bool {
        self.0.judge.is_of_program()
    }

    fn cautions(&self, inputs: &[&Facts]) -> Vec<String> {
        self.0.probes.iter().flat_map(|probe| probe.cautions(inputs)).collect()
    }

    fn files(&self) -> &[PathBuf] {
        &self.0.files
    }

    fn check(&self, inputs: &[&Facts], outputs: &mut OutputFacts) -> Result<()> {
        for probe in &self.0.probes {
            let own = outputs_of(&**probe, inputs[0])?;
            outputs.retain(|name, _| *name == "trials" || own.contains_key(name));
        }
        let Facts { kind, needs_runtime, .. } = self.0.judge.facts;
        (outputs["model"].kind, outputs["model"].needs_runtime) = (kind, needs_runtime);
        outputs["model"].program = self.0.judge.facts.program.clone();
        // Even a model that learns nothing has had its options chosen by the data.
        outputs.values_mut().for_each(|output| output.learned_from.push(inputs[0].covers.clone()));
        Ok(())
    }

    fn recipe(&self, task: &Task) -> Result<Recipe> {
        let Tune { options, space, probes, .. } = &*self.0;
        let mut recipe = self
            .0
            .judging(Recipe::default().with_options(options))
            .with("option space", space.description());
        let fits = probes.iter().map(|probe| {
            Ok(task
                .delegate(&fit::TYPE, probe.clone(), usize::MAX)
                .recipe()?
                .without_inputs()
                .without_revisions())
        });
        let fits = fits.collect::<Result<Vec<_>>>()?;
        for (name, value) in fits[0].ingredients() {
            match name.strip_prefix("option ") {
                Some(option) => recipe = recipe.with(format!("option options.{option}"), value),
                None if name == "runtime" => recipe = recipe.with(name, value),
                None => {}
            }
        }
        // A fixed option that equals the first model's default may not equal another's.
        let keys: String = fits.iter().map(|fit| fit.key().to_string()).collect();
        Ok(recipe.with("fits", graunt_engine::store::Digest::of(keys.as_bytes())))
    }

    fn rounds(self: Arc<Self>) -> Option<Box<dyn Rounds>> {
        Some(Box::new(Sweep::new(self.0.clone())))
    }

    fn run(&self, task: &Task, warnings: &mut Warnings) -> Result<Outputs> {
        let mut sweep = Sweep::new(self.0.clone());
        while !sweep.trials(task)?.is_empty() {}
        if let [(trial, cause), others @ ..] = &sweep.failures()[..] {
            warnings.push(format!(
                "{} failed, beginning with trial {trial}: {cause}",
                count(others.len() + 1, "trial")
            ));
        }
        let mut outputs = sweep.refit(task)?.outputs(warnings)?;
        outputs.push(("trials", sweep.table().into()));
        Ok(outputs)
    }
}
