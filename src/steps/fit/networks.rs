//! Trains ensembles of networks, with a part for each member.

use std::sync::{Arc, OnceLock};

use crate::engine::{Facts, OutputFacts, Outputs, Part, Step, Task, Variants};
use crate::error::{Result, Warnings};
use crate::models::estimator::Estimator;
use crate::models::lesson::{Lesson, NetworkModel, Trial};
use crate::models::neural::{Design, ENSEMBLE_OPTIONS, Ensemble, History, NoiseVariance};
use crate::models::{Members, summary};
use crate::mortality::{Mortality, SeriesId, id_columns};
use crate::nn::{Leg, Trained};
use crate::numerics::statistics::mean;
use crate::steps::stored_model::{
    from_each_part, numbered, open_network, store_ensemble, store_estimator, with_runtime,
};
use crate::store::{Artifact, Handle, Recipe};
use crate::table::{Column, Table};
use crate::text::{count, some_of};

/// Rough seconds for a multiplication in training.
const SECONDS_PER_WORK: f64 = 5e-11;

/// An error so many times the naive forecast's gets a warning.
const POOR_FIT: f64 = 2.0;

/// A member whose training loss stays so many times another's has not learned.
const STUCK: f64 = 20.0;

/// What `tune` asks for, through the input `stage`. The input `checkpoints` has the output of that name from
/// an earlier stage. Such a fit is good for point forecasts only.
#[derive(Clone, Copy, Default, serde::Serialize, serde::Deserialize)]
pub struct Stage {
    pub until: Option<usize>,
    pub fold: Option<(usize, usize)>,
}

/// What the trained networks are for.
pub enum Purpose<M> {
    Forecast(fn(M) -> Design),
    Estimate(fn(M) -> Estimator),
}

struct Networks<M> {
    model: M,
    purpose: Purpose<M>,
}

pub fn build<M: NetworkModel>(model: M, purpose: Purpose<M>) -> Result<Variants> {
    model.training().check()?;
    model.check()?;
    Variants::one(Networks { model, purpose })
}

fn member_cost(model: &impl NetworkModel, cells: usize) -> f64 {
    cells as f64
        * model.work_per_cell()
        * model.training().schedule.epochs as f64
        * SECONDS_PER_WORK
}

/// The series that an ensemble belongs to, if it has a name and so is not of all.
fn owner<'a>(name: &str, data: &'a Mortality) -> Option<&'a SeriesId> {
    data.0.keys().next().filter(|_| !name.is_empty())
}

fn store_member(
    lesson: &Lesson,
    id: Option<&SeriesId>,
    member: usize,
    trained: &Trained,
    onnx: Vec<u8>,
) -> Result<Artifact> {
    let Trained { weights, losses, diverged, checkpoint } = trained;
    let matrices = lesson.network.parameters();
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

/// One such member biases the whole ensemble, which may still look plausible.
fn stuck_members(name: &str, members: &[Handle]) -> Result<Option<String>> {
    let lowest = |member: &Handle| {
        let training = member.get("training")?.table()?;
        Ok(training.floats("loss")?.values().iter().copied().fold(f64::INFINITY, f64::min))
    };
    let losses = members.iter().map(lowest).collect::<Result<Vec<f64>>>()?;
    let best = losses.iter().copied().fold(f64::INFINITY, f64::min);
    let stuck: Vec<usize> =
        (1..=losses.len()).filter(|member| losses[member - 1] > STUCK * best).collect();
    let owner = if name.is_empty() { String::new() } else { format!(" for {name}") };
    Ok((!stuck.is_empty()).then(|| {
        format!(
            "{}{owner} hardly learned (number {}), and the average suffers; train longer, or in a deep recurrent network set `gate_activation: sigmoid`",
            count(stuck.len(), "member"),
            some_of(stuck, 8)
        )
    }))
}

/// A row of the summary, with the mean of the members' best validation losses.
fn summarise(
    id: Option<&SeriesId>,
    members: &[Handle],
    cells: usize,
    lesson: &Lesson,
    goodness: (f64, f64),
) -> Result<Table> {
    let outcomes = members
        .iter()
        .map(|member| member.get("outcome")?.json())
        .collect::<Result<Vec<(bool, Option<f64>)>>>()?;
    let summary = summary(
        id,
        outcomes.iter().all(|outcome| !outcome.0),
        cells,
        lesson.network.parameter_count(),
        goodness,
    );
    Ok(summary.with(
        "validation_loss",
        Column::known([mean(outcomes.iter().filter_map(|outcome| outcome.1))]),
    ))
}

impl<M: NetworkModel> Step for Networks<M> {
    fn is_random(&self) -> bool {
        true
    }

    fn cost(&self) -> f64 {
        self.model.training().members as f64 * member_cost(&self.model, 10_000)
    }

    fn check(&self, inputs: &[&Facts], outputs: &mut OutputFacts) -> Result<()> {
        super::note_learning(inputs, outputs);
        outputs["model"].needs_runtime = true;
        if let Purpose::Estimate(estimator) = self.purpose {
            outputs["model"].kind = super::estimator_kind(&estimator(self.model.clone()));
            outputs.shift_remove("fitted");
        }
        Ok(())
    }

    fn recipe(&self, _: &Task) -> Result<Recipe> {
        with_runtime(
            Recipe::default().with("model", std::any::type_name::<M>()).with_options(&self.model),
        )
    }

    fn divide(&self, task: &Task) -> Result<Vec<Part>> {
        let (seed, mut parts) = (task.seed(), Vec::new());
        let stage = task.optional_input("stage").map(|stage| stage.value.json::<Stage>());
        let Stage { until, fold } = stage.transpose()?.unwrap_or_default();
        let mut checkpoints =
            task.optional_input("checkpoints").into_iter().flat_map(|input| input.value.pieces());
        for (name, model, data) in self
            .model
            .ensembles(Mortality::from_table(&task.table("data")?)?, &mut Warnings::new())?
        {
            let mut options = serde_json::json!(model);
            options.as_object_mut().into_iter().for_each(|options| {
                options.retain(|option, _| !ENSEMBLE_OPTIONS.contains(&option.as_str()))
            });
            let recipe = Recipe::default()
                .with("model", std::any::type_name::<M>())
                .with_options(&options)
                .with("data", data.to_table().identity())
                .with("seed", seed);
            let (members, cost) =
                (model.training().members, member_cost(&model, data.cells().count()));
            // The samples are laid out by the first member to run, and freed after the last.
            let shared = Arc::new((name, model, data, OnceLock::new()));
            for member in 1..=members {
                let (shared, label) = (shared.clone(), format!("{} member {member}", shared.0));
                let from =
                    checkpoints.next().map(|(_, checkpoint)| checkpoint.bytes()).transpose()?;
                parts.push(Part::new(label.trim_start(), recipe.clone().with("member", member), cost, move |warnings| {
                    let (name, model, data, lesson) = &*shared;
                    let lesson = lesson.get_or_init(|| model.lesson(data, &mut Warnings::new())).as_ref().map_err(Clone::clone)?;
                    let trial = Trial { leg: Leg { from: from.as_deref(), until }, fold };
                    let (trained, onnx) = lesson.teach(seed, name, member, trial)?;
                    warnings.extend(trained.diverged.then(|| format!("training diverged after epoch {}; the best weights until then are kept", trained.losses.len())));
                    store_member(lesson, owner(name, data), member, &trained, onnx)
                }));
            }
        }
        Ok(parts)
    }

    fn run(&self, task: &Task, warnings: &mut Warnings) -> Result<Outputs> {
        let (parts, source) = (task.parts(), task.input("data").value);
        let mut outputs = vec![
            ("parameters", from_each_part(task, "parameters")?),
            ("training", from_each_part(task, "training")?),
        ];
        outputs.extend(from_each_part(task, "checkpoint").ok().map(|all| ("checkpoints", all)));
        let is_trial = task.optional_input("stage").is_some();
        let ensembles = self.model.ensembles(Mortality::from_table(&source.table()?)?, warnings)?;
        let (mut summaries, mut networks) = (Vec::new(), Vec::new());
        for ((name, model, data), members) in
            ensembles.into_iter().zip(parts.chunks(self.model.training().members))
        {
            let lesson = model.lesson(&data, warnings)?;
            warnings.extend(stuck_members(&name, members)?);
            let files =
                members.iter().map(|member| member.get("onnx")).collect::<Result<Vec<_>>>()?;
            let design = match self.purpose {
                Purpose::Forecast(design) if !is_trial => design,
                ref purpose => {
                    let (id, unknown) = (owner(&name, &data), (f64::NAN, f64::NAN));
                    summaries.push(summarise(id, members, lesson.samples.len(), &lesson, unknown)?);
                    match purpose {
                        Purpose::Estimate(_) => networks.push((name, numbered(files))),
                        Purpose::Forecast(design) => {
                            let noise = NoiseVariance::Constant(Vec::new());
                            outputs.push((
                                "model",
                                store_ensemble(&design(model), source, noise, numbered(files))?,
                            ));
                        }
                    }
                    continue;
                }
            };
            let ensemble = Ensemble::new(design(model), History::new(&data, &mut Warnings::new())?);
            let assessment = ensemble.assess(
                &mut Members::new(files.len(), |member| open_network(files[member])),
                task.seed(),
            )?;
            warnings.extend((assessment.against_naive > POOR_FIT).then(|| {
                format!(
                    "on its own data the network errs {:.1} times as much as repeating the year before; train it longer, or try a smaller one",
                    assessment.against_naive
                )
            }));
            summaries.push(summarise(
                None,
                members,
                assessment.cells,
                &lesson,
                assessment.goodness,
            )?);
            outputs.extend([
                (
                    "model",
                    store_ensemble(&ensemble.design, source, assessment.noise, numbered(files))?,
                ),
                ("fitted", assessment.fitted.into()),
            ]);
        }
        if let Purpose::Estimate(estimator) = self.purpose {
            outputs.push((
                "model",
                store_estimator(&estimator(self.model.clone()), Some(source), networks)?,
            ));
        }
        outputs.push(("summary", Table::stack(&summaries)?.into()));
        Ok(outputs)
    }
}
