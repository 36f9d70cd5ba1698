//! What each task of a pipeline was when it last ran.

use std::collections::HashMap;

use graunt_base::text::some_of;

use super::causes::corrections;
use super::{RunRecord, TaskEntry};
use crate::Revisions;
use crate::store::{Recipe, Store};

/// The last entry with a key that each task had, by its name.
pub struct History(HashMap<String, TaskEntry>);

impl History {
    /// `runs` are the pipeline's, the newest first. It reads no more than it must to find the `wanted` tasks.
    pub fn of(mut runs: impl Iterator<Item = RunRecord>, wanted: &[String]) -> History {
        let mut entries = HashMap::new();
        while wanted.iter().any(|name| !entries.contains_key(name)) {
            let Some(run) = runs.next() else { break };
            for task in run.tasks.into_iter().filter(|task| task.key.is_some()) {
                entries.entry(task.name.clone()).or_insert(task);
            }
        }
        History(entries)
    }

    /// Why a task with these methods and this recipe is not the one that last ran under its name.
    pub fn explain(
        &self,
        store: &Store,
        task: &str,
        (methods, recipe): (&[String], &Recipe),
        revisions: Revisions,
    ) -> String {
        let Some(earlier) = self.0.get(task) else { return "it has not run before".into() };
        let Some(record) = earlier.key.and_then(|key| store.record(key).ok()?) else {
            return "its earlier result is no longer in the cache".into();
        };
        let mut reasons = earlier
            .step
            .as_ref()
            .map_or(Vec::new(), |step| corrections(step, methods, recipe, revisions));
        let changes = recipe.changes_since(&record.recipe);
        reasons.extend((!changes.is_empty()).then(|| some_of(changes, 4)));
        if reasons.is_empty() {
            "it uses another model than before".into()
        } else {
            reasons.join("; ")
        }
    }
}
