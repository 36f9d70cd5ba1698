//! Run records: what was asked for, on what, and what became of each task.

use std::collections::{BTreeMap, HashMap};
use std::fs;

use serde::{Deserialize, Serialize};

use crate::error::Result;
use crate::store::{Digest, Recipe, Store, seal, unseal};

#[derive(Serialize, Deserialize)]
pub struct RunRecord {
    /// Begins with the start time, so ids sort by age.
    pub id: String,
    pub graunt: String,
    pub name: String,
    pub path: String,
    pub text: String,
    /// As used, after `--set`.
    pub params: BTreeMap<String, String>,
    pub seed: u64,
    pub started: String,
    pub seconds: f64,
    pub ending: Ending,
    pub jobs: usize,
    pub instruction_set: String,
    /// The inference runtime's version and provider, if it was used.
    pub runtime: Option<String>,
    /// Safeguards that were switched off, by task.
    pub overrides: BTreeMap<String, Vec<String>>,
    pub tasks: Vec<TaskEntry>,
}

#[derive(Clone, Copy, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Ending {
    Done,
    Failed,
    Interrupted,
}

#[derive(Serialize, Deserialize)]
pub struct TaskEntry {
    pub name: String,
    /// Leads to the task's record. A task that failed has an `error` instead.
    pub key: Option<Digest>,
    pub cached: bool,
    pub seconds: f64,
    pub warnings: Vec<String>,
    pub error: Option<String>,
}

/// How many of the newest run records are searched for a task's earlier self.
const RECENT_RUNS: usize = 200;

pub fn new_run_id(started: jiff::Timestamp) -> String {
    let unique =
        Digest::of(format!("{} {}", started.as_nanosecond(), std::process::id()).as_bytes());
    format!("{}-{unique:.6}", started.strftime("%Y%m%dT%H%M%S%.3fZ"))
}

impl RunRecord {
    pub fn save(&self, store: &Store) -> Result<()> {
        store.write(&store.runs_folder().join(format!("{}.json", self.id)), seal(self)?.as_bytes())
    }
}

/// The key that each task of a pipeline last had, by task name.
pub struct History(HashMap<String, Digest>);

impl History {
    /// Records that cannot be read are passed over: the history only words explanations.
    pub fn of(store: &Store, pipeline: &str) -> History {
        let entries = fs::read_dir(store.runs_folder()).into_iter().flatten().flatten();
        let mut paths: Vec<_> = entries.map(|entry| entry.path()).collect();
        paths.sort();
        let recent = &paths[paths.len().saturating_sub(RECENT_RUNS)..];
        let runs = recent.iter().filter_map(|path| unseal::<RunRecord>(&fs::read(path).ok()?).ok());
        let tasks = runs.filter(|run| run.name == pipeline).flat_map(|run| run.tasks);
        History(tasks.filter_map(|task| Some((task.name, task.key?))).collect())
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
