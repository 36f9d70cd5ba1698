//! What a run would do, and why.

use graunt_base::error::Result;
use graunt_engine::provenance::History;
use graunt_engine::store::Digest;
use graunt_engine::{NodeIndex, Prospect};

use super::Study;
use crate::Error;
use crate::recorded::runs;

/// How many of the newest run records are searched for what a task was before.
const RECENT_RUNS: usize = 200;

/// A step at one point of its axes.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct PlannedTask {
    /// Such as `fits[sex=male, model=gru]`.
    pub name: String,
    /// Whether it would run.
    pub state: TaskState,
    pub(crate) key: Option<Digest>,
    /// How many of its parts would run, and how many it has.
    pub(crate) parts: (usize, usize),
}

/// Whether a task would run.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum TaskState {
    /// Its result is in the cache.
    Cached,
    /// It would run, for this reason.
    Runs(String),
    /// It would run only if the result of this step came out different.
    WaitsFor(String),
}

impl Study {
    /// The tasks of the named steps and of all that they need, inputs first; every task if none is named. It reads
    /// the source files and the cache, and computes nothing.
    pub fn plan(&self, steps: &[&str]) -> Result<Vec<PlannedTask>, Error> {
        let nodes = self.nodes(&Vec::from_iter(steps.iter().map(|&step| step.into())))?;
        let (plan, environment) = (&self.plan, self.options.environment());
        let (prospects, store) =
            (graunt_engine::survey(plan, &nodes, &environment), &environment.store);
        let missing =
            nodes.iter().filter(|node| matches!(prospects[node], Prospect::Missing { .. }));
        let own_runs = runs(store).take(RECENT_RUNS).filter(|run| run.name == self.name());
        let history =
            History::of(own_runs, &missing.map(|&node| plan.node(node).name()).collect::<Vec<_>>());
        let task = |node: &NodeIndex| {
            let (name, mut to_run) = (plan.node(*node).name(), (0, 0));
            let (state, recipe) = match &prospects[node] {
                Prospect::Cached(finished) => (TaskState::Cached, Some(&finished.record.recipe)),
                Prospect::Waits(producer) => {
                    (TaskState::WaitsFor(plan.node(*producer).step_name.to_string()), None)
                }
                Prospect::Unknown(error) => (TaskState::Runs(error.to_string()), None),
                Prospect::Missing { recipe, damage, parts, cached_parts } => {
                    to_run = (parts - cached_parts, *parts);
                    let change = || {
                        history.explain(
                            store,
                            &name,
                            (&plan.node(*node).methods(), recipe),
                            self.options.catalog.revisions,
                        )
                    };
                    (TaskState::Runs(damage.clone().unwrap_or_else(change)), Some(recipe))
                }
            };
            PlannedTask { name, state, key: recipe.map(|recipe| recipe.key()), parts: to_run }
        };
        Ok(nodes.iter().map(task).collect())
    }
}
