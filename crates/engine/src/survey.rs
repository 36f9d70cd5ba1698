//! Asks the cache about every node without running any.

use std::collections::HashMap;

use graunt_base::error::{Error, Result};
use graunt_base::table::Table;
use petgraph::graph::NodeIndex;

use super::{Environment, Execution, Finished, Plan, Source, SourceRows};
use crate::store::{Lookup, Recipe, Store, TaskRecord};

pub enum Prospect {
    Cached(Finished),
    /// Its key is known, and the cache has nothing whole under it.
    Missing {
        recipe: Recipe,
        damage: Option<String>,
        parts: usize,
        cached_parts: usize,
    },
    /// Its key depends on a result that is missing. If that comes out as before, this will not run.
    Waits(NodeIndex),
    /// Its key or its parts could not be made.
    Unknown(Error),
}

/// `nodes` must include their own inputs, inputs first.
pub fn survey(
    plan: &Plan,
    nodes: &[NodeIndex],
    environment: &Environment,
) -> HashMap<NodeIndex, Prospect> {
    let mut prospects = HashMap::new();
    for &node in nodes {
        let inputs = plan.node(node).inputs.iter().map(|edge| match &prospects[&edge.from] {
            Prospect::Cached(Finished { record, .. }) => Ok(Some(&**record)),
            _ => Err(edge.from),
        });
        let prospect = match inputs.collect::<Result<Vec<_>, _>>() {
            Ok(inputs) => Execution::new(plan, node, environment, inputs)
                .and_then(|task| ask(task, &environment.store))
                .unwrap_or_else(Prospect::Unknown),
            Err(producer) => Prospect::Waits(producer),
        };
        prospects.insert(node, prospect);
    }
    prospects
}

fn ask(mut task: Execution, store: &Store) -> Result<Prospect> {
    let recipe = task.recipe()?;
    let damage = match store.lookup(recipe.key()) {
        Lookup::Found(record) => {
            return Ok(Prospect::Cached(Finished::new(record, task.sources())));
        }
        Lookup::Absent => None,
        Lookup::Damaged(damage) => Some(damage),
    };
    let parts = task.divide()?;
    let cached =
        parts.iter().filter(|part| matches!(store.lookup(part.recipe.key()), Lookup::Found(_)));
    Ok(Prospect::Missing { recipe, damage, parts: parts.len(), cached_parts: cached.count() })
}

/// A node's recipe, but for its inputs, and its source files.
pub fn outline(
    plan: &Plan,
    node: NodeIndex,
    environment: &Environment,
) -> Result<(Recipe, Vec<Source>)> {
    let task = Execution::new(plan, node, environment, std::iter::repeat(None))?;
    Ok((task.recipe()?.without_inputs(), task.sources()))
}

/// Runs a node on the outputs in these records, for a look at its result. The store should be a scratch one.
pub fn preview(
    plan: &Plan,
    node: NodeIndex,
    environment: &Environment,
    producers: &[TaskRecord],
) -> Result<TaskRecord> {
    let task = Execution::new(plan, node, environment, producers.iter().map(Some))?;
    let recipe = task.recipe()?;
    task.run_whole(recipe)
}

/// See [`crate::Step::source_rows`].
pub fn source_rows(
    plan: &Plan,
    node: NodeIndex,
    environment: &Environment,
    wanted: (&Table, &[usize]),
) -> Result<Option<Vec<SourceRows>>> {
    let execution = Execution::new(plan, node, environment, std::iter::repeat(None))?;
    plan.node(node).step.source_rows(&execution.task, wanted)
}
