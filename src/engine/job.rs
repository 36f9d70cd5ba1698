//! What the pool's threads do for the scheduler.

use std::sync::Arc;

use petgraph::graph::NodeIndex;

use super::task::contained;
use super::{Part, Plan, Source, Status, Task};
use crate::error::Result;
use crate::store::{Digest, Lookup, Recipe, Store, TaskRecord};

pub(super) type Work = Box<dyn FnOnce(&Store) -> Result<TaskRecord> + Send>;

pub(super) enum Job {
    /// Nodes, each with its producers' records. Many go together, since a cache hit takes less time than
    /// waking a thread.
    Resolve(Vec<(NodeIndex, Vec<Arc<TaskRecord>>)>),
    /// The next round of a node's parts.
    Divide(NodeIndex, Box<Task>),
    /// Without the work it only looks, and the work is done elsewhere.
    Work(Digest, Option<Work>),
}

pub(super) enum Resolution {
    Cached(TaskRecord),
    Divided { task: Box<Task>, recipe: Recipe, parts: Vec<Part>, damage: Option<String> },
}

pub(super) enum Worked {
    Done {
        record: TaskRecord,
        status: Status,
        damage: Option<String>,
    },
    /// Another process is at it.
    Taken(Work),
    Absent {
        damage: Option<String>,
    },
}

pub(super) enum Report {
    Resolved(Vec<(NodeIndex, Vec<Source>, Result<Resolution>)>),
    Divided(NodeIndex, Box<Task>, Result<Vec<Part>>),
    Worked(Digest, Result<Worked>),
}

/// The record, or else any damage that stands in its place.
fn found(lookup: Lookup) -> Result<TaskRecord, Option<String>> {
    match lookup {
        Lookup::Found(record) => Ok(record),
        Lookup::Absent => Err(None),
        Lookup::Damaged(damage) => Err(Some(damage)),
    }
}

/// Does the work unless its result is cached or another process is at it.
pub(super) fn attempt(store: &Store, key: Digest, work: Option<Work>) -> Result<Worked> {
    let cached = |record| Ok(Worked::Done { record, status: Status::Cached, damage: None });
    let Some(work) = work else {
        return found(store.lookup(key))
            .map_or_else(|damage| Ok(Worked::Absent { damage }), cached);
    };
    let Some(_lease) = store.lease(&key.to_string()) else { return Ok(Worked::Taken(work)) };
    match found(store.lookup(key)) {
        Ok(record) => cached(record),
        Err(damage) => {
            Ok(Worked::Done { record: contained(|| work(store))?, status: Status::Ran, damage })
        }
    }
}

impl Job {
    pub fn run(self, plan: &Plan, store: &Store) -> Report {
        match self {
            Job::Resolve(nodes) => Report::Resolved(resolve(plan, store, nodes)),
            Job::Divide(node, mut task) => {
                let parts = contained(|| task.divide());
                Report::Divided(node, task, parts)
            }
            Job::Work(key, work) => Report::Worked(key, attempt(store, key, work)),
        }
    }
}

fn resolve(
    plan: &Plan,
    store: &Store,
    nodes: Vec<(NodeIndex, Vec<Arc<TaskRecord>>)>,
) -> Vec<(NodeIndex, Vec<Source>, Result<Resolution>)> {
    let keyed = |(node, producers): (_, Vec<Arc<TaskRecord>>)| {
        let made = contained(|| {
            let task =
                Task::new(plan, node, store, producers.iter().map(|record| Some(&**record)))?;
            let recipe = task.recipe()?;
            Ok((recipe.key(), recipe, Box::new(task)))
        });
        (node, made)
    };
    let keyed: Vec<_> = nodes.into_iter().map(keyed).collect();
    store.rely_on(
        &keyed.iter().filter_map(|(_, made)| Some(made.as_ref().ok()?.0)).collect::<Vec<_>>(),
    );
    let resolved = |(node, made): (_, Result<(Digest, Recipe, Box<Task>)>)| {
        let sources = made.as_ref().map_or(Vec::new(), |made| made.2.sources());
        let resolution =
            made.and_then(|(key, recipe, mut task)| match found(store.lookup_relied_on(key)) {
                Ok(record) => Ok(Resolution::Cached(record)),
                Err(damage) => Ok(Resolution::Divided {
                    parts: contained(|| task.divide())?,
                    task,
                    recipe,
                    damage,
                }),
            });
        (node, sources, resolution)
    };
    keyed.into_iter().map(resolved).collect()
}
