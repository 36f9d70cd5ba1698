//! Trains ensembles of networks, and puts their members together.

use graunt_base::error::{Result, Warnings};
use graunt_base::range::Ranges;
use graunt_base::table::{Column, Table};
use graunt_base::text::{count, some_of};
use graunt_engine::store::{Handle, Recipe};
use graunt_engine::{Facts, OutputFacts, Outputs, Part, Step, Task, Variants};
use graunt_models::estimator::Estimator;
use graunt_models::neural::{Design, Ensemble, History, NoiseVariance};
use graunt_models::summary;
use graunt_models::training::{NetworkModel, TrainingSet};
use graunt_mortality::SeriesId;
use graunt_numerics::statistics::mean;

use super::members::{member_cost, owner, parts};
use super::shocks::{data_without, with_omitted};
use crate::release_1::network_in_keys;
use crate::stored_model::{
    from_each_part, members_of, numbered, store_ensemble, store_estimator, with_runtime,
};

/// An error so many times the naive forecast's gets a warning.
const POOR_FIT: f64 = 2.0;

/// A member whose training loss stays so many times another's has not learned.
const STUCK: f64 = 20.0;

/// What the trained networks are for.
pub enum Purpose<M> {
    /// With the years to omit.
    Forecast(fn(M) -> Design, Ranges),
    Estimate(fn(M) -> Estimator),
}

struct Networks<M> {
    name: &'static str,
    model: M,
    purpose: Purpose<M>,
}

pub fn build<M: NetworkModel>(
    name: &'static str,
    model: M,
    purpose: Purpose<M>,
) -> Result<Variants> {
    model.training().check()?;
    model.check()?;
    Variants::one(Networks { name, model, purpose })
}

/// One member that is stuck biases the whole ensemble, which may still look plausible.
fn without_stuck<'a>(
    name: &str,
    members: &[Handle<'a>],
    warnings: &mut Warnings,
) -> Result<Vec<Handle<'a>>> {
    let lowest = |member: &Handle| {
        let training = member.get("training")?.table()?;
        Ok(training.floats("loss")?.values().iter().copied().fold(f64::INFINITY, f64::min))
    };
    let losses = members.iter().map(lowest).collect::<Result<Vec<f64>>>()?;
    let best = losses.iter().copied().fold(f64::INFINITY, f64::min);
    let stuck: Vec<usize> =
        (1..=losses.len()).filter(|member| losses[member - 1] > STUCK * best).collect();
    let owner = if name.is_empty() { String::new() } else { format!(" for {name}") };
    warnings.extend((!stuck.is_empty()).then(|| {
        format!(
            "{} of {}{owner} hardly learned (number {}), and left out; train longer, or in a deep recurrent network set `gate_activation: sigmoid`",
            stuck.len(),
            count(members.len(), "member"),
            some_of(&stuck, 8)
        )
    }));
    Ok((1..)
        .zip(members)
        .filter(|(number, _)| !stuck.contains(number))
        .map(|(_, member)| *member)
        .collect())
}

/// A row of the summary, with the mean of the members' best validation losses.
fn summarise(
    id: Option<&SeriesId>,
    members: &[Handle],
    cells: usize,
    training_set: &TrainingSet,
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
        training_set.network.parameter_count(),
        goodness,
    );
    Ok(summary.with(
        "validation_loss",
        Column::known([mean(outcomes.iter().filter_map(|outcome| outcome.1))]),
    ))
}

impl<M> Networks<M> {
    fn omitted(&self) -> Ranges {
        match &self.purpose {
            Purpose::Forecast(_, omitted) => omitted.clone(),
            Purpose::Estimate(_) => Ranges::default(),
        }
    }
}

impl<M: NetworkModel> Step for Networks<M> {
    fn methods(&self) -> Vec<&'static str> {
        vec![self.name]
    }

    fn is_random(&self) -> bool {
        true
    }

    fn cost(&self) -> f64 {
        self.model.training().members as f64 * member_cost(&self.model, 10_000)
    }

    fn check(&self, inputs: &[&Facts], outputs: &mut OutputFacts) -> Result<()> {
        super::outputs::note_learning(inputs, outputs);
        outputs["model"].needs_runtime = true;
        if let Purpose::Estimate(estimator) = self.purpose {
            outputs["model"].kind = super::outputs::estimator_kind(&estimator(self.model.clone()));
            outputs.shift_remove("fitted");
        }
        Ok(())
    }

    fn recipe(&self, task: &Task) -> Result<Recipe> {
        let recipe =
            Recipe::default().with("model", network_in_keys(self.name)).with_options(&self.model);
        with_runtime(task, with_omitted(recipe, &self.omitted()))
    }

    fn divide(&self, task: &Task) -> Result<Vec<Part>> {
        parts(self.name, &self.model, data_without(&self.omitted(), task)?.0, task)
    }

    fn run(&self, task: &Task, warnings: &mut Warnings) -> Result<Outputs> {
        let (parts, source) = (task.parts(), task.input("data").value);
        let mut outputs = vec![
            ("parameters", from_each_part(task, "parameters")?),
            ("training", from_each_part(task, "training")?),
        ];
        outputs.extend(from_each_part(task, "checkpoint").ok().map(|all| ("checkpoints", all)));
        let is_trial = task.optional_input("stage").is_some();
        let (data, stored) = data_without(&self.omitted(), task)?;
        // A model that forecasts has one ensemble, which takes this.
        let mut stored = Some(stored);
        let mut stored = || stored.take().unwrap_or_else(|| source.into());
        let ensembles = self.model.ensembles(data, warnings)?;
        let (mut summaries, mut networks) = (Vec::new(), Vec::new());
        for ((name, model, data), members) in
            ensembles.into_iter().zip(parts.chunks(self.model.training().members))
        {
            let training_set = model.training_set(&data, warnings)?;
            // A trial is judged with all its members, so options that get stuck lose.
            let members =
                &if is_trial { members.into() } else { without_stuck(&name, members, warnings)? };
            let files =
                members.iter().map(|member| member.get("onnx")).collect::<Result<Vec<_>>>()?;
            let design = match self.purpose {
                Purpose::Forecast(design, _) if !is_trial => design,
                ref purpose => {
                    let (id, unknown) = (owner(&name, &data), (f64::NAN, f64::NAN));
                    summaries.push(summarise(
                        id,
                        members,
                        training_set.samples.len(),
                        &training_set,
                        unknown,
                    )?);
                    match purpose {
                        Purpose::Estimate(_) => networks.push((name, numbered(files))),
                        Purpose::Forecast(design, _) => {
                            let noise = NoiseVariance::Constant(Vec::new());
                            outputs.push((
                                "model",
                                store_ensemble(&design(model), stored(), noise, numbered(files))?,
                            ));
                        }
                    }
                    continue;
                }
            };
            let ensemble = Ensemble::new(design(model), History::new(&data, &mut Warnings::new())?);
            let assessment =
                ensemble.assess(&mut members_of(task, files.iter().copied())?, task.seed())?;
            warnings.extend(assessment.against_naive.filter(|&ratio| ratio > POOR_FIT).map(|ratio| {
                format!(
                    "on its own data the network errs {ratio:.1} times as much as repeating the year before; train it longer, or try a smaller one"
                )
            }));
            summaries.push(summarise(
                None,
                members,
                assessment.cells,
                &training_set,
                assessment.goodness,
            )?);
            outputs.extend([
                (
                    "model",
                    store_ensemble(&ensemble.design, stored(), assessment.noise, numbered(files))?,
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
