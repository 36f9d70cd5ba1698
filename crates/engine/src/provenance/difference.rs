//! What differs between two runs: how they were set up, their data, and their scores.

use std::collections::BTreeSet;

use graunt_base::text::count;
use indexmap::IndexMap;

use super::RunRecord;
use super::causes::{own_changes, stored_table};
use super::table_changes::Pairing;
use crate::Revisions;
use crate::store::Store;

/// The output whose every changed value is listed.
const SCORES: &str = "scores";

#[derive(Default, serde::Serialize)]
pub struct Difference {
    pub settings: Vec<String>,
    pub options: Vec<String>,
    pub data: Vec<String>,
    pub scores: Vec<String>,
    /// The other tasks whose outputs differ.
    pub results: Vec<String>,
}

fn settings(run: &RunRecord) -> IndexMap<String, String> {
    let own = [
        ("pipeline", run.name.clone()),
        ("seed", run.seed.to_string()),
        ("graunt", run.graunt.clone()),
        ("runtime", run.runtime.clone().unwrap_or("none".into())),
        ("executor", run.executor.clone()),
        ("instruction set", run.instruction_set.clone()),
        ("ending", run.ending.word().into()),
    ];
    let params = run.params.iter().map(|(name, value)| (format!("param {name}"), value.clone()));
    own.into_iter().map(|(name, value)| (name.into(), value)).chain(params).collect()
}

pub fn difference(store: &Store, runs: [&RunRecord; 2], revisions: Revisions) -> Difference {
    let mut difference = Difference::default();
    let ([old, new], [before, after]) = (runs.map(settings), runs.map(RunRecord::steps));
    for name in old.keys().chain(new.keys()).collect::<BTreeSet<_>>() {
        let [old, new] =
            [&old, &new].map(|settings| settings.get(name).map_or("none", String::as_str));
        difference.settings.extend((old != new).then(|| format!("{name} {old} → {new}")));
    }
    // A change to all of a step's tasks is told once.
    let mut changes = IndexMap::<(&str, String), Vec<&str>>::new();
    for (name, (_, step)) in before.iter().filter(|(name, _)| !after.contains_key(*name)) {
        changes.entry((&step.name, "only in the first run".into())).or_default().push(name);
    }
    for (name, (task, step)) in &after {
        let Some((old_task, old)) = before.get(name) else {
            changes.entry((&step.name, "only in the second run".into())).or_default().push(name);
            continue;
        };
        for change in own_changes(old, step, revisions) {
            if old
                .sources
                .iter()
                .chain(&step.sources)
                .any(|source| change.starts_with(&format!("{} ", source.path)))
            {
                difference.data.push(format!("{name}: {change}"));
            } else {
                changes.entry((&step.name, change)).or_default().push(name);
            }
        }
        let differing = step
            .outputs
            .iter()
            .filter(|(output, identity)| old.outputs.get(*output) != Some(identity));
        let mut untold = Vec::new();
        for output in differing.map(|(output, _)| output.as_str()) {
            let is_told = output == SCORES || step.inputs.is_empty();
            let tables = is_told.then(|| {
                stored_table(store, old_task, output).zip(stored_table(store, task, output))
            });
            let Some((old, new)) = tables.flatten() else {
                untold.push(output);
                continue;
            };
            let pairing = Pairing::of([&old, &new]);
            let (list, phrases) = if output == SCORES {
                (&mut difference.scores, pairing.details())
            } else {
                (&mut difference.data, pairing.summary())
            };
            list.extend(phrases.iter().map(|phrase| format!("{name}: {phrase}")));
        }
        difference
            .results
            .extend((!untold.is_empty()).then(|| format!("{name}: {}", untold.join(", "))));
    }
    for ((step, change), tasks) in changes {
        difference.options.push(match tasks[..] {
            [task] => format!("{task}: {change}"),
            _ => format!("{step} ({}): {change}", count(tasks.len(), "task")),
        });
    }
    difference
}
