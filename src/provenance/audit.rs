//! Rehashes all that a run's record leads to, and checks that the records agree with each other.

use std::collections::{HashMap, HashSet};

use indexmap::IndexMap;
use rayon::prelude::*;

use super::{RunRecord, StepEntry, TaskEntry};
use crate::error::{Error, Result};
use crate::store::{Digest, Store, TaskRecord};

#[derive(Default)]
pub struct Audit {
    /// Those of parts too.
    pub records: HashMap<Digest, TaskRecord>,
    /// How many were hashed.
    pub objects: usize,
    pub faults: Vec<Error>,
}

fn agrees(
    store: &Store,
    step: &StepEntry,
    record: &TaskRecord,
    steps: &IndexMap<&str, (&TaskEntry, &StepEntry)>,
) -> Result<()> {
    ensure!(
        record.recipe.without_inputs() == step.recipe,
        "its options are not those that the run recorded"
    );
    let outputs = store
        .open(&record.output)
        .pieces()
        .map(|(name, piece)| (name.to_string(), piece.identity()));
    ensure!(
        outputs.collect::<IndexMap<_, _>>() == step.outputs,
        "its outputs are not those that the run recorded"
    );
    let took = |name: String| record.recipe.get(&name).and_then(Digest::from_hex);
    for link in &step.inputs {
        let made =
            steps.get(&*link.task).and_then(|(_, producer)| producer.outputs.get(&link.output));
        ensure!(
            made.is_some() && took(format!("input {}", link.port)) == made.copied(),
            "its input {} is not what {} made",
            link.port,
            link.task
        );
    }
    for (number, source) in (1..).zip(&step.sources) {
        ensure!(
            took(format!("file {number}")) == Some(source.blake3),
            "it was not made from {}",
            source.path
        );
    }
    let listed = |prefix: &str| {
        record.recipe.ingredients().filter(|(name, _)| name.starts_with(prefix)).count()
    };
    ensure!(
        (listed("input "), listed("file ")) == (step.inputs.len(), step.sources.len()),
        "it took inputs or files that the run does not list"
    );
    Ok(())
}

/// Objects that are `withheld` are not looked for.
pub fn audit(store: &Store, run: &RunRecord, withheld: &HashSet<Digest>) -> Audit {
    let (mut audit, mut seen) = (Audit::default(), HashSet::new());
    let mut pending: Vec<(&str, Digest)> =
        run.tasks.iter().rev().filter_map(|task| Some((&*task.name, task.key?))).collect();
    let mut in_order = Vec::new();
    while let Some((name, key)) = pending.pop() {
        match seen.insert(key).then(|| store.require_record(key)) {
            None => {}
            Some(Err(fault)) => audit.faults.push(fault.within(name)),
            Some(Ok(record)) => {
                pending.extend(record.parts.iter().map(|&part| (name, part)));
                audit.records.insert(key, record);
                in_order.push((name, key));
            }
        }
    }
    let steps = run.steps();
    for (name, (task, step)) in &steps {
        if let Some((key, record)) = task.key.and_then(|key| audit.records.get_key_value(&key)) {
            let fault = agrees(store, step, record, &steps).err();
            audit
                .faults
                .extend(fault.map(|fault| fault.in_file(&store.record_path(*key)).within(name)));
        }
    }
    let mut leaves = IndexMap::new();
    for (name, key) in in_order {
        for (object, leaf) in audit.records[&key]
            .output
            .leaves()
            .into_iter()
            .filter(|(object, _)| !withheld.contains(object))
        {
            leaves.entry((object, leaf.identity())).or_insert((name, object, leaf));
        }
    }
    let leaves: Vec<_> = leaves.into_values().collect();
    let faults = leaves.par_iter().filter_map(|&(name, object, leaf)| {
        Some(store.check_leaf(object, leaf).err()?.within(name))
    });
    let (faults, objects) = (faults.collect::<Vec<_>>(), leaves.len());
    audit.faults.extend(faults);
    audit.objects = objects;
    audit
}
