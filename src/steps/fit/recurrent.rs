//! Trains an ensemble of recurrent networks, with a part for each member.

use std::sync::{Arc, OnceLock};

use schemars::JsonSchema;
use serde::Deserialize;

use crate::engine::{Facts, OutputFacts, Outputs, Part, Step, Task, Variants};
use crate::error::{Result, Warnings};
use crate::models::ensemble::{Description, Ensemble};
use crate::models::recurrent::{Average, Cell, Design, History, Lesson};
use crate::mortality::{Mortality, id_columns};
use crate::nn::Trained;
use crate::nn::layers::Gate;
use crate::pipeline::Node;
use crate::steps::stored_model::{from_each_part, open_network, store_ensemble, with_runtime};
use crate::store::{Artifact, Recipe};
use crate::table::{Column, Table};

const MOST_MEMBERS: usize = 100_000;

/// An ensemble of recurrent networks over all series, as in Euthum, Scherer and Ungolo (2024).
#[derive(Deserialize, JsonSchema)]
#[serde(default)]
pub struct Options {
    /// The width of each recurrent layer.
    units: Vec<usize>,
    /// How many networks.
    members: usize,
    /// Passes over the training samples. The weights of the best by validation are kept.
    epochs: usize,
    /// Samples per step.
    batch: usize,
    /// Adam's step size.
    learning_rate: f64,
    /// How many past years the network reads.
    lookback: usize,
    /// How many ages it reads, centred on the one it predicts.
    neighbours: usize,
    /// The share of the samples, the latest, kept for validation.
    validation: f64,
    /// The function of the gates. The authors' scripts use tanh.
    gate_activation: Gate,
    /// How the members are averaged.
    average: Average,
}

impl Default for Options {
    fn default() -> Self {
        Options {
            units: vec![20, 15, 10],
            members: 40,
            epochs: 500,
            batch: 100,
            learning_rate: 0.001,
            lookback: 10,
            neighbours: 5,
            validation: 0.2,
            gate_activation: Gate::Tanh,
            average: Average::Log,
        }
    }
}

struct Recurrent {
    description: Description,
    members: usize,
}

pub fn build(cell: Cell, options: &Node) -> Result<Variants> {
    let Options {
        units,
        members,
        epochs,
        batch,
        learning_rate,
        lookback,
        neighbours,
        validation,
        gate_activation,
        average,
    } = options.parse()?;
    let design = Design {
        cell,
        units,
        gate_activation,
        lookback,
        neighbours,
        epochs,
        batch,
        learning_rate,
        validation,
    };
    design.check()?;
    ensure!((1..=MOST_MEMBERS).contains(&members), option: "members", "`members` is from 1 to {MOST_MEMBERS}");
    Variants::one(Recurrent { description: Description { design, average }, members })
}

fn history(task: &Task, warnings: &mut Warnings) -> Result<History> {
    History::new(&Mortality::from_table(&task.table("data")?)?, warnings)
}

fn store_member(
    lesson: &Lesson,
    member: usize,
    Trained { weights, losses }: &Trained,
    onnx: Vec<u8>,
) -> Artifact {
    let matrices = lesson.network.parameters();
    let rows = || {
        matrices.iter().flat_map(|(name, positions)| {
            positions.iter().enumerate().map(move |(index, &position)| (name, index, position))
        })
    };
    let parameters = id_columns(rows().map(|_| None))
        .with("member", Column::counts(rows().map(|_| member)))
        .with("parameter", Column::text(rows().map(|row| row.0)))
        .with("index", Column::counts(rows().map(|row| row.1)))
        .with("value", Column::float(rows().map(|row| f64::from(weights[row.2]))));
    let training = Table::default()
        .with("member", Column::counts(losses.iter().map(|_| member)))
        .with("epoch", Column::counts(1..=losses.len()))
        .with("loss", Column::float(losses.iter().map(|losses| losses.0)))
        .with("validation_loss", Column::float(losses.iter().map(|losses| losses.1)));
    Artifact::bundle([
        ("onnx", Artifact::Bytes(onnx)),
        ("parameters", parameters.into()),
        ("training", training.into()),
    ])
}

impl Step for Recurrent {
    fn is_random(&self) -> bool {
        true
    }

    fn cost(&self) -> f64 {
        self.members as f64 * self.description.design.cost(5000)
    }

    fn check(&self, inputs: &[&Facts], outputs: &mut OutputFacts) -> Result<()> {
        outputs["model"].needs_runtime = true;
        super::note_learning(inputs, outputs);
        Ok(())
    }

    fn recipe(&self, _: &Task) -> Result<Recipe> {
        let ensemble =
            serde_json::json!({ "members": self.members, "average": self.description.average });
        with_runtime(
            Recipe::default().with_options(&self.description.design).with_options(&ensemble),
        )
    }

    fn divide(&self, task: &Task) -> Result<Vec<Part>> {
        let (design, seed) = (self.description.design.clone(), task.seed());
        let history = history(task, &mut Warnings::new())?;
        let cost = design.cost(design.samples(&history)?);
        let recipe = Recipe::default()
            .with_options(&design)
            .with("data", task.input("data").value.identity())
            .with("seed", seed);
        // The samples are laid out by the first member to run, and freed after the last.
        let shared = Arc::new((design, history, OnceLock::new()));
        let part = |member: usize| {
            let shared = shared.clone();
            Part::new(
                format!("member {member}"),
                recipe.clone().with("member", member),
                cost,
                move |warnings| {
                    let (design, history, lesson) = &*shared;
                    let lesson = lesson
                        .get_or_init(|| design.lesson(history))
                        .as_ref()
                        .map_err(Clone::clone)?;
                    let (trained, onnx) = lesson.teach(seed, member)?;
                    if trained.losses.len() < design.epochs {
                        warnings.push(format!("training diverged after epoch {}; the best weights until then are kept", trained.losses.len()));
                    }
                    Ok(store_member(lesson, member, &trained, onnx))
                },
            )
        };
        Ok((1..=self.members).map(part).collect())
    }

    fn run(&self, task: &Task, warnings: &mut Warnings) -> Result<Outputs> {
        // So far there are only the members' warnings, each of them a divergence.
        let none_diverged = warnings.is_empty();
        let ensemble =
            Ensemble { description: self.description.clone(), history: history(task, warnings)? };
        let members = task.parts().into_iter().map(|part| open_network(part.get("onnx")?));
        let (fitted, summary, noise) = ensemble.assess(members, none_diverged)?;
        Ok(vec![
            (
                "model",
                store_ensemble(
                    &ensemble,
                    task.input("data").value,
                    &noise,
                    from_each_part(task, "onnx")?,
                )?,
            ),
            ("fitted", fitted.into()),
            ("parameters", from_each_part(task, "parameters")?),
            ("summary", summary.into()),
            ("training", from_each_part(task, "training")?),
        ])
    }
}
