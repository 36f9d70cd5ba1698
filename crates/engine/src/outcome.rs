//! How a run and its tasks ended.

use std::collections::HashMap;
use std::sync::Arc;

use graunt_base::error::Error;
use petgraph::graph::NodeIndex;

use super::{Progress, Source};
use crate::store::{Digest, TaskRecord};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Status {
    Ran,
    Cached,
    Failed,
}

pub struct TaskOutcome {
    pub name: String,
    /// Absent for a part.
    pub node: Option<NodeIndex>,
    pub status: Status,
    pub key: Option<Digest>,
    /// What it took when it ran, which for a cached task was in an earlier run.
    pub seconds: f64,
    pub warnings: Vec<String>,
    pub error: Option<Error>,
}

/// A node's result, and the files it came from.
#[derive(Clone)]
pub struct Finished {
    pub record: Arc<TaskRecord>,
    pub sources: Vec<Source>,
}

#[derive(Default)]
pub struct Outcome {
    /// In the order they ended. Tasks that never started are not here.
    pub tasks: Vec<TaskOutcome>,
    pub records: HashMap<NodeIndex, Arc<TaskRecord>>,
    /// Of the nodes that read files.
    pub sources: HashMap<NodeIndex, Vec<Source>>,
    /// Steps and known parts, started or not.
    pub total: usize,
    pub interrupted: bool,
    /// The parts of steps that were cached whole.
    pub(super) unlisted_parts: usize,
    counts: [usize; 3],
}

pub trait Observer {
    fn started(&mut self) {}
    fn finished(&mut self, task: &TaskOutcome, progress: &Progress);
    /// A cached result failed its check and is made again.
    fn damaged(&mut self, task: &str, damage: &str) {
        self.note(&format!(
            "warning: {task}: its cached result is damaged and is computed again: {damage}"
        ));
    }
    /// News of the cluster, or of a wait for another process.
    fn note(&mut self, note: &str);
}

impl Finished {
    pub(super) fn new(record: TaskRecord, sources: Vec<Source>) -> Self {
        Finished { record: Arc::new(record), sources }
    }
}

impl TaskOutcome {
    pub(super) fn new(status: Status, record: &TaskRecord) -> Self {
        let (key, warnings) = (Some(record.recipe.key()), record.warnings.clone());
        TaskOutcome {
            name: String::new(),
            node: None,
            status,
            key,
            seconds: record.seconds,
            warnings,
            error: None,
        }
    }

    pub(super) fn failed(error: Error) -> Self {
        let (name, warnings) = Default::default();
        TaskOutcome {
            name,
            node: None,
            status: Status::Failed,
            key: None,
            seconds: 0.0,
            warnings,
            error: Some(error),
        }
    }
}

impl Outcome {
    pub(super) fn push(&mut self, task: TaskOutcome) {
        self.counts[task.status as usize] += 1;
        self.tasks.push(task);
    }

    pub fn count(&self, status: Status) -> usize {
        self.counts[status as usize]
            + if status == Status::Cached { self.unlisted_parts } else { 0 }
    }
}
