//! Adds to a run record of release 1 what later records say of each task: its labels, the kinds of its
//! outputs, whether they are simulated, and its methods.

use std::collections::HashMap;

use graunt_engine::Kind;
use graunt_engine::provenance::{About, Link, RunRecord, StepEntry};
use graunt_engine::store::{Digest, Store, Stored};

use super::axes::{axes, labels, number_tasks};
use super::methods::{FOR_EXPECTANCIES, FOR_GROUPS, methods, option};
use crate::kinds::{E0_MODEL, FILE, GROUP_MODEL, MODEL, MORTALITY, PREDICTIONS, TABLE};
use crate::{ALL, LOG};

/// Leaves a later record as it is. The stored file is never rewritten.
pub fn complete(mut run: RunRecord, store: &Store) -> RunRecord {
    if run.tasks.iter().all(|task| task.step.is_none()) {
        add_steps(&mut run, store);
    }
    if run.tasks.iter().filter_map(|task| task.step.as_ref()).all(|step| step.about.is_some()) {
        return run;
    }
    let axes = axes(&run);
    let mut known = HashMap::<String, About>::new();
    for task in &mut run.tasks {
        let Some(step) = &mut task.step else { continue };
        let (methods, producer) = (methods(&step.recipe), |link: &Link| known.get(&link.task));
        let passed_on = step.inputs.first().and_then(|link| {
            let (_, kind) =
                producer(link)?.kinds.iter().find(|(output, _)| *output == link.output)?;
            Some(kind.as_str())
        });
        let about = About {
            position: 0,
            labels: labels(&task.name, &axes[&step.name]),
            kinds: kinds(step, &methods, passed_on),
            simulated: step.uses() == "simulate"
                || step.inputs.iter().filter_map(producer).any(|about| about.simulated),
            methods,
        };
        known.insert(task.name.clone(), step.about.insert(about).clone());
    }
    number_tasks(&mut run);
    run
}

/// The earliest records of format 1 have only the names and keys of tasks. Their task records give the rest.
fn add_steps(run: &mut RunRecord, store: &Store) {
    let mut makers = HashMap::<Digest, (String, String)>::new();
    for task in &mut run.tasks {
        let Some(record) = task.key.and_then(|key| store.record(key).ok()?) else { continue };
        let (Stored::Bundle(pieces), None) = (&record.output, record.recipe.get("part")) else {
            continue;
        };
        let inputs = record.recipe.ingredients().filter_map(|(name, identity)| {
            let (task, output) = makers.get(&Digest::from_hex(identity)?)?.clone();
            Some(Link { port: name.strip_prefix("input ")?.into(), task, output })
        });
        let step = task.step.insert(StepEntry {
            name: task.name.split('[').next().unwrap_or_default().into(),
            recipe: record.recipe.without_inputs(),
            inputs: inputs.collect(),
            sources: Vec::new(),
            outputs: pieces.iter().map(|(name, piece)| (name.clone(), piece.identity())).collect(),
            about: None,
        });
        makers.extend(
            step.outputs
                .iter()
                .map(|(output, identity)| (*identity, (task.name.clone(), output.clone()))),
        );
    }
}

/// `passed_on` is the kind of the first input.
fn kinds(step: &StepEntry, methods: &[String], passed_on: Option<&str>) -> Vec<(String, String)> {
    if step.uses() == "command" {
        let declared = option(&step.recipe, "outputs");
        let kind = |output: &str| match declared[output].as_str() {
            _ if output == LOG => FILE,
            Some("predictions") => PREDICTIONS,
            Some("mortality") => MORTALITY,
            Some("file") => FILE,
            _ => TABLE,
        };
        return step.outputs.keys().map(|output| (output.clone(), kind(output).0.into())).collect();
    }
    let uses_one_of =
        |models: [&str; 5]| methods.iter().any(|method| models.contains(&method.as_str()));
    let outputs = ALL
        .iter()
        .filter(|step_type| step_type.name == step.uses())
        .flat_map(|step_type| step_type.outputs);
    let kind = |usual: Kind| match passed_on {
        Some(kind) if step.uses() == "gather" => kind,
        _ if usual == MODEL && uses_one_of(FOR_EXPECTANCIES) => E0_MODEL.0,
        _ if usual == MODEL && uses_one_of(FOR_GROUPS) => GROUP_MODEL.0,
        _ => usual.0,
    };
    outputs
        .filter(|output| step.outputs.contains_key(output.0))
        .map(|output| (output.0.into(), kind(output.1).into()))
        .collect()
}
