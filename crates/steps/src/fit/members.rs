//! The training of each member of an ensemble, as a part of its own.

use std::sync::{Arc, OnceLock};

use graunt_base::error::{Result, Warnings};
use graunt_base::table::Column;
use graunt_engine::store::{Artifact, Checkpoint, Recipe};
use graunt_engine::{Part, Task};
use graunt_models::neural::ENSEMBLE_OPTIONS;
use graunt_models::training::{NetworkModel, TrainingSet, Trial};
use graunt_mortality::{Mortality, SeriesId, id_columns};
use graunt_nn::{Leg, Trained};

use crate::release_1::network_in_keys;

/// Rough seconds for a multiplication in training.
const SECONDS_PER_WORK: f64 = 5e-11;

/// What `tune` asks for, through the input `stage`. The input `checkpoints` has the output of that name from
/// an earlier stage. Such a fit is good for point forecasts only.
#[derive(Clone, Copy, Default, serde::Serialize, serde::Deserialize)]
pub struct Stage {
    pub until: Option<usize>,
    pub fold: Option<(usize, usize)>,
}

pub fn member_cost(model: &impl NetworkModel, cells: usize) -> f64 {
    cells as f64
        * model.work_per_cell()
        * model.training().schedule.epochs as f64
        * SECONDS_PER_WORK
}

/// The series that an ensemble belongs to, if it has a name and so is not of all.
pub fn owner<'a>(name: &str, data: &'a Mortality) -> Option<&'a SeriesId> {
    data.0.keys().next().filter(|_| !name.is_empty())
}

fn store_member(
    training_set: &TrainingSet,
    id: Option<&SeriesId>,
    member: usize,
    trained: &Trained,
    onnx: Vec<u8>,
) -> Result<Artifact> {
    let Trained { weights, losses, diverged, checkpoint } = trained;
    let matrices = training_set.network.parameters();
    let rows = || {
        matrices.iter().flat_map(|(name, positions)| {
            positions.iter().enumerate().map(move |(index, &position)| (name, index, position))
        })
    };
    let parameters = id_columns(rows().map(|_| id))
        .with("member", Column::counts(rows().map(|_| member)))
        .with("parameter", Column::text(rows().map(|row| row.0)))
        .with("index", Column::counts(rows().map(|row| row.1)))
        .with("value", Column::float(rows().map(|row| f64::from(weights[row.2]))));
    let training = id_columns(losses.iter().map(|_| id))
        .with("member", Column::counts(losses.iter().map(|_| member)))
        .with("epoch", Column::counts(1..=losses.len()))
        .with("loss", Column::float(losses.iter().map(|losses| losses.0)))
        .with("validation_loss", Column::known(losses.iter().map(|losses| losses.1)));
    let best = losses.iter().map(|losses| losses.1).filter(|loss| !loss.is_nan()).reduce(f64::min);
    let outcome = Artifact::json(&(diverged, best))?;
    let checkpoint = checkpoint.clone().map(|bytes| ("checkpoint", Artifact::Bytes(bytes)));
    Ok(Artifact::bundle(
        [
            ("onnx", Artifact::Bytes(onnx)),
            ("parameters", parameters.into()),
            ("training", training.into()),
            ("outcome", outcome),
        ]
        .into_iter()
        .chain(checkpoint),
    ))
}

pub fn parts(
    model_name: &str,
    model: &impl NetworkModel,
    data: Mortality,
    task: &Task,
) -> Result<Vec<Part>> {
    let (seed, mut parts) = (task.seed(), Vec::new());
    let stage = task.optional_input("stage").map(|stage| stage.value.json::<Stage>());
    let Stage { until, fold } = stage.transpose()?.unwrap_or_default();
    let mut checkpoints =
        task.optional_input("checkpoints").into_iter().flat_map(|input| input.value.pieces());
    for (name, model, data) in model.ensembles(data, &mut Warnings::new())? {
        let mut options = serde_json::json!(model);
        options.as_object_mut().into_iter().for_each(|options| {
            options.retain(|option, _| !ENSEMBLE_OPTIONS.contains(&option.as_str()))
        });
        let mut recipe = Recipe::default()
            .with("model", network_in_keys(model_name))
            .with_options(&options)
            .with("data", data.to_table().identity())
            .with("seed", seed);
        // A trial's members are never cached, but their keys name their checkpoints.
        if until.is_some() || fold.is_some() {
            recipe = recipe.with("stage", serde_json::json!(Stage { until, fold }));
        }
        let (members, cost) = (model.training().members, member_cost(&model, data.cells().count()));
        // The samples are laid out by the first member to run, and freed after the last.
        let shared = Arc::new((name, model, data, OnceLock::new()));
        for member in 1..=members {
            let (shared, label) = (shared.clone(), format!("{} member {member}", shared.0));
            let from = checkpoints.next().map(|(_, checkpoint)| checkpoint.bytes()).transpose()?;
            let train = move |warnings: &mut Warnings, checkpoint: &Checkpoint| {
                let (name, model, data, training_set) = &*shared;
                let training_set =
                    training_set.get_or_init(|| model.training_set(data, &mut Warnings::new()));
                let (training_set, saved) =
                    (training_set.as_ref().map_err(Clone::clone)?, checkpoint.load());
                let from = saved.as_deref().or(from.as_deref());
                let leg = Leg { from, until, save: Some(&|state| checkpoint.offer(state)) };
                let (trained, onnx) =
                    training_set.train_member(seed, name, member, Trial { leg, fold })?;
                if trained.diverged {
                    let epochs = trained.losses.len();
                    warnings.push(format!("training diverged after epoch {epochs}; the best weights until then are kept"));
                }
                store_member(training_set, owner(name, data), member, &trained, onnx)
            };
            parts.push(Part::resumable(
                label.trim_start(),
                recipe.clone().with("member", member),
                cost,
                train,
            ));
        }
    }
    Ok(parts)
}
