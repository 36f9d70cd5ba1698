//! Asks the cache about every node without running any.

use std::collections::HashMap;
use std::sync::Arc;

use petgraph::graph::NodeIndex;

use super::{Plan, Task};
use crate::error::{Error, Result};
use crate::store::{Lookup, Recipe, Store, TaskRecord};

pub enum Prospect {
    Cached(Arc<TaskRecord>),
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
    plan: &Arc<Plan>,
    nodes: &[NodeIndex],
    store: &Store,
) -> HashMap<NodeIndex, Prospect> {
    let mut prospects = HashMap::new();
    for &node in nodes {
        let inputs = plan.node(node).inputs.iter().map(|edge| match &prospects[&edge.from] {
            Prospect::Cached(record) => Ok(record.clone()),
            _ => Err(edge.from),
        });
        let prospect = match inputs.collect() {
            Ok(inputs) => Task::new(plan.clone(), node, store.clone(), inputs)
                .and_then(|task| ask(&task, store))
                .unwrap_or_else(Prospect::Unknown),
            Err(producer) => Prospect::Waits(producer),
        };
        prospects.insert(node, prospect);
    }
    prospects
}

fn ask(task: &Task, store: &Store) -> Result<Prospect> {
    let recipe = task.recipe()?;
    let damage = match store.lookup(recipe.key()) {
        Lookup::Found(record) => return Ok(Prospect::Cached(Arc::new(record))),
        Lookup::Absent => None,
        Lookup::Damaged(damage) => Some(damage),
    };
    let parts = task.divide()?;
    let cached =
        parts.iter().filter(|part| matches!(store.lookup(part.recipe.key()), Lookup::Found(_)));
    Ok(Prospect::Missing { recipe, damage, parts: parts.len(), cached_parts: cached.count() })
}
