//! Rehashes all that a run's record leads to, and checks that the records agree with each other.

use std::collections::HashSet;

use graunt_base::error::{Error, Result};
use indexmap::IndexMap;
use rayon::prelude::*;

use super::{RunRecord, StepEntry, TaskEntry};
use crate::store::{Digest, RecordId, Store, TaskRecord};

#[derive(Default)]
pub struct Audit {
    /// By key, and for a step its result. A part is known only by its key.
    pub records: IndexMap<(Digest, Option<Digest>), TaskRecord>,
    /// How many were hashed.
    pub objects: usize,
    pub faults: Vec<Error>,
}

fn agrees(
    step: &StepEntry,
    record: &TaskRecord,
    steps: &IndexMap<&str, (&TaskEntry, &StepEntry)>,
) -> Result<()> {
    ensure!(
        record.recipe.without_inputs() == step.recipe,
        "its options are not those that the run recorded"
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

impl Audit {
    pub fn of_task(&self, task: &TaskEntry) -> Option<&TaskRecord> {
        self.records.get(&(task.key?, task.record_id().map(|id| id.result)))
    }

    pub fn of_part(&self, key: Digest) -> Option<&TaskRecord> {
        self.records.get(&(key, None))
    }
}

/// Objects that are `withheld` are not looked for.
pub fn audit(store: &Store, run: &RunRecord, withheld: &HashSet<Digest>) -> Audit {
    let (mut audit, mut seen) = (Audit::default(), HashSet::new());
    let wanted = |task: &TaskEntry| Some((task.key?, task.record_id().map(|id| id.result)));
    let mut pending: Vec<(&str, _)> =
        run.tasks.iter().rev().filter_map(|task| Some((&*task.name, wanted(task)?))).collect();
    let mut in_order = Vec::new();
    while let Some((name, id)) = pending.pop() {
        let read = || match id {
            (key, Some(result)) => store.record_of(RecordId { key, result }),
            (key, None) => store.require_record(key),
        };
        match seen.insert(id).then(read) {
            None => {}
            Some(Err(fault)) => audit.faults.push(fault.within(name)),
            Some(Ok(record)) => {
                pending.extend(record.parts.iter().map(|&part| (name, (part, None))));
                audit.records.insert(id, record);
                in_order.push((name, id));
            }
        }
    }
    let steps = run.steps();
    for (name, (task, step)) in &steps {
        if let Some(record) = audit.of_task(task) {
            let (fault, path) =
                (agrees(step, record, &steps).err(), store.record_path(record.recipe.key()));
            audit.faults.extend(fault.map(|fault| fault.in_file(&path).within(name)));
        }
    }
    let mut leaves = IndexMap::new();
    for (name, id) in in_order {
        for (object, leaf) in audit.records[&id]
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
