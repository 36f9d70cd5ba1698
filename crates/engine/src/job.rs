//! What the pool's threads do for the scheduler.

use std::collections::HashSet;
use std::sync::Arc;

use graunt_base::error::Result;
use petgraph::graph::NodeIndex;

use super::execution::contained;
use super::{Environment, Execution, Part, Plan, Source, Status};
use crate::store::{Digest, Lookup, Recipe, Store, TaskRecord};

pub(super) type Work = Box<dyn FnOnce(&Store) -> Result<TaskRecord> + Send>;

/// Names a piece of work. Forced work has a key like any other, but an earlier result does not settle it.
#[derive(Clone, Copy, PartialEq, Eq, Hash, serde::Serialize, serde::Deserialize)]
pub(super) struct WorkId {
    pub key: Digest,
    pub is_forced: bool,
}

/// What all jobs of a run share.
pub(super) struct Shared {
    pub plan: Arc<Plan>,
    pub usual: Environment,
    /// With a store that finds only what this run has made.
    pub forced: Environment,
    pub forced_nodes: HashSet<NodeIndex>,
}

pub(super) enum Job {
    /// Nodes, each with its producers' records. Many go together, since a cache hit takes less time than
    /// waking a thread.
    Resolve(Vec<(NodeIndex, Vec<Arc<TaskRecord>>)>),
    /// The next round of a node's parts.
    Divide(NodeIndex, Box<Execution>),
    /// Without the work it only looks, and the work is done elsewhere.
    Work(WorkId, Option<Work>),
    /// The records of parts, which are to share a file.
    Pack(Vec<Arc<TaskRecord>>),
}

pub(super) enum Resolution {
    Cached(TaskRecord),
    Divided { execution: Box<Execution>, recipe: Recipe, parts: Vec<Part>, damage: Option<String> },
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

#[allow(clippy::large_enum_variant, reason = "each is made once and sent at once")]
pub(super) enum Report {
    Resolved(Vec<(NodeIndex, Vec<Source>, Result<Resolution>)>),
    Divided(NodeIndex, Box<Execution>, Result<Vec<Part>>),
    Worked(WorkId, Result<Worked>),
    Packed(Result<()>),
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

impl Shared {
    fn environment(&self, is_forced: bool) -> &Environment {
        if is_forced { &self.forced } else { &self.usual }
    }
}

impl Job {
    pub fn run(self, shared: &Shared) -> Report {
        match self {
            Job::Resolve(nodes) => Report::Resolved(resolve(shared, nodes)),
            Job::Divide(node, mut execution) => {
                let parts = contained(|| execution.divide());
                Report::Divided(node, execution, parts)
            }
            Job::Pack(records) => Report::Packed(contained(|| shared.usual.store.pack(&records))),
            Job::Work(id, work) => {
                Report::Worked(id, attempt(&shared.environment(id.is_forced).store, id.key, work))
            }
        }
    }
}

fn resolve(
    shared: &Shared,
    nodes: Vec<(NodeIndex, Vec<Arc<TaskRecord>>)>,
) -> Vec<(NodeIndex, Vec<Source>, Result<Resolution>)> {
    let environment = |node| shared.environment(shared.forced_nodes.contains(&node));
    let keyed = |(node, producers): (_, Vec<Arc<TaskRecord>>)| {
        let made = contained(|| {
            let execution = Execution::new(
                &shared.plan,
                node,
                environment(node),
                producers.iter().map(|record| Some(&**record)),
            )?;
            let recipe = execution.recipe()?;
            Ok((recipe.key(), recipe, Box::new(execution)))
        });
        (node, made)
    };
    let keyed: Vec<_> = nodes.into_iter().map(keyed).collect();
    shared.usual.store.rely_on(
        &keyed.iter().filter_map(|(_, made)| Some(made.as_ref().ok()?.0)).collect::<Vec<_>>(),
    );
    let resolved = |(node, made): (_, Result<(Digest, Recipe, Box<Execution>)>)| {
        let sources = made.as_ref().map_or(Vec::new(), |made| made.2.sources());
        let resolution = made.and_then(|(key, recipe, mut execution)| {
            match found(environment(node).store.lookup_relied_on(key)) {
                Ok(record) => Ok(Resolution::Cached(record)),
                Err(damage) => Ok(Resolution::Divided {
                    parts: contained(|| execution.divide())?,
                    execution,
                    recipe,
                    damage,
                }),
            }
        });
        (node, sources, resolution)
    };
    keyed.into_iter().map(resolved).collect()
}
