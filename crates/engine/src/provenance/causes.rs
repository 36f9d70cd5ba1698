//! Why tasks are not what they were in an earlier run, followed upstream to where the change began.

use std::collections::HashSet;

use graunt_base::table::Table;
use indexmap::IndexMap;

use super::record::steps_among;
use super::table_changes::Pairing;
use super::{RunRecord, StepEntry, TaskEntry};
use crate::Revisions;
use crate::store::{Recipe, Store, Stored};

pub struct Cause {
    pub step: String,
    pub change: String,
    /// The step's tasks that it bears on.
    pub tasks: Vec<String>,
}

/// The corrections of the methods that a task has used in both its forms.
pub(super) fn corrections(
    before: &StepEntry,
    methods: &[String],
    recipe: &Recipe,
    revisions: Revisions,
) -> Vec<String> {
    let shared: Vec<String> =
        before.methods().iter().filter(|method| methods.contains(method)).cloned().collect();
    revisions.between(&shared, &before.recipe, recipe)
}

/// What has changed in a step itself, as opposed to its inputs.
pub(super) fn own_changes(
    before: &StepEntry,
    now: &StepEntry,
    revisions: Revisions,
) -> Vec<String> {
    let mut changes = corrections(before, now.methods(), &now.recipe, revisions);
    for change in now.recipe.changes_since(&before.recipe) {
        match change.strip_prefix("option ") {
            Some(option) => changes.push(option.replacen(": ", " ", 1)),
            None if change == "code changed" => {
                changes.push(format!("graunt's code for `{}` changed", now.uses()))
            }
            None if change.starts_with("file ") => {}
            None => changes.push(change.replacen(": ", " ", 1)),
        }
    }
    let has = |step: &StepEntry, digest| step.sources.iter().any(|source| source.blake3 == digest);
    let is_named =
        |step: &StepEntry, path: &str| step.sources.iter().any(|source| source.path == path);
    for source in now.sources.iter().filter(|source| !has(before, source.blake3)) {
        changes.push(format!(
            "{} {}",
            source.path,
            if is_named(before, &source.path) { "changed" } else { "is new" }
        ));
    }
    let gone = before
        .sources
        .iter()
        .filter(|source| !has(now, source.blake3) && !is_named(now, &source.path));
    changes.extend(gone.map(|source| format!("{} is no longer read", source.path)));
    changes
}

/// An output of a task, if the cache still has it.
pub(super) fn stored_table(store: &Store, task: &TaskEntry, output: &str) -> Option<Table> {
    store.open(&store.record_of(task.record_id()?).ok()?.output).find(output)?.table().ok()
}

/// The changes that lie behind `targets`. `now` has their present state and that of all they need; a task
/// that has not run has no outputs, unless it is among the `previews` in `store`.
pub fn root_causes(
    before: &RunRecord,
    now: &[TaskEntry],
    targets: &[String],
    (store, previews): (&Store, &IndexMap<String, Stored>),
    revisions: Revisions,
) -> Vec<Cause> {
    let (earlier, present) = (before.steps(), steps_among(now));
    let mut wanted: HashSet<&str> = targets.iter().map(String::as_str).collect();
    let mut causes = IndexMap::<(&str, String), Vec<String>>::new();
    for (&name, &(task, step)) in present.iter().rev() {
        if !wanted.contains(name) {
            continue;
        }
        let mut note =
            |change: String| causes.entry((&step.name, change)).or_default().push(name.into());
        let Some(&(old_task, old)) = earlier.get(name) else {
            note("is new".into());
            continue;
        };
        let own = own_changes(old, step, revisions);
        if task.key == old_task.key && !step.outputs.is_empty() && step.outputs != old.outputs {
            note("was computed again and came out different".into());
        }
        if step.inputs.is_empty() && !step.sources.is_empty() {
            for output in step
                .outputs
                .keys()
                .filter(|&output| step.outputs.get(output) != old.outputs.get(output))
            {
                let table = match previews.get(name) {
                    Some(stored) => {
                        store.open(stored).find(output).and_then(|piece| piece.table().ok())
                    }
                    None => stored_table(store, task, output),
                };
                if let Some((old, new)) = stored_table(store, old_task, output).zip(table) {
                    Pairing::of([&old, &new]).summary().into_iter().for_each(&mut note);
                }
            }
        }
        own.into_iter().for_each(&mut note);
        let old_links: IndexMap<&str, _> =
            old.inputs.iter().map(|link| (&*link.port, link)).collect();
        for link in &step.inputs {
            let value = present
                .get(&*link.task)
                .and_then(|(_, producer)| producer.outputs.get(&link.output));
            let Some(old_link) = old_links.get(&*link.port) else {
                note(format!("the input {} is new", link.port));
                continue;
            };
            let old_value = earlier
                .get(&*old_link.task)
                .and_then(|(_, producer)| producer.outputs.get(&old_link.output));
            if value.is_some() && value == old_value {
                continue;
            }
            if (&link.task, &link.output) != (&old_link.task, &old_link.output) {
                note(format!(
                    "the input {} {}.{} → {}.{}",
                    link.port, old_link.task, old_link.output, link.task, link.output
                ));
            }
            wanted.insert(&link.task);
        }
        let ports: HashSet<&str> = step.inputs.iter().map(|link| &*link.port).collect();
        old_links
            .keys()
            .filter(|port| !ports.contains(*port))
            .for_each(|port| note(format!("the input {port} is gone")));
    }
    let mut causes: Vec<Cause> = causes
        .into_iter()
        .map(|((step, change), tasks)| Cause { step: step.into(), change, tasks })
        .collect();
    causes.iter_mut().for_each(|cause| cause.tasks.reverse());
    causes.reverse();
    causes
}
