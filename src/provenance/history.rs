//! What each task of a pipeline was when it last ran.

use std::collections::HashMap;

use super::RunRecord;
use crate::store::{Digest, Recipe, Store};

/// How many of the newest run records are searched for a task's earlier self.
const RECENT_RUNS: usize = 200;

/// The key that each task of a pipeline last had, by task name.
pub struct History(HashMap<String, Digest>);

impl History {
    /// Reads no further back than it must to find the `wanted` tasks.
    pub fn of(store: &Store, pipeline: &str, wanted: &[String]) -> History {
        let (mut keys, mut runs) =
            (HashMap::new(), RunRecord::newest_first(store).take(RECENT_RUNS));
        while wanted.iter().any(|name| !keys.contains_key(name)) {
            let Some(run) = runs.find(|run| run.name == pipeline) else { break };
            for (name, key) in run.tasks.into_iter().filter_map(|task| Some((task.name, task.key?)))
            {
                keys.entry(name).or_insert(key);
            }
        }
        History(keys)
    }

    /// Why a task with this recipe is not the one that last ran under its name.
    pub fn explain(&self, store: &Store, task: &str, recipe: &Recipe) -> String {
        match self.0.get(task).map(|&key| store.record(key)) {
            None => "it has not run before".into(),
            Some(Ok(Some(earlier))) => {
                crate::text::some_of(recipe.changes_since(&earlier.recipe), 4)
            }
            Some(_) => "its earlier result is no longer in the cache".into(),
        }
    }
}
