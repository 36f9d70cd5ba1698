//! Follows a change upstream to where it began.

use std::collections::{HashMap, HashSet};

use graunt_base::error::Result;
use graunt_base::text::{count, some_of};
use graunt_engine::provenance::{RunRecord, TaskEntry, root_causes};
use graunt_engine::store::Stored;
use graunt_engine::{Environment, NodeIndex, Prospect};
use indexmap::IndexMap;

use super::{Study, entries};
use crate::recorded::runs;
use crate::results::Target;

/// The tasks as they stand now. Data files that have changed are read, into `scratch`, to see what changed in them.
fn present(
    Study { plan, .. }: &Study,
    nodes: &[NodeIndex],
    prospects: &HashMap<NodeIndex, Prospect>,
    scratch: &Environment,
) -> Result<(Vec<TaskEntry>, IndexMap<String, Stored>)> {
    let (mut tasks, mut previews) = (Vec::new(), IndexMap::new());
    for &node in nodes {
        let (name, planned) = (plan.node(node).name(), plan.node(node));
        let key = match &prospects[&node] {
            Prospect::Cached(finished) => {
                tasks.push(entries::of_cached(plan, node, finished));
                continue;
            }
            Prospect::Missing { recipe, .. } => Some(recipe.key()),
            Prospect::Unknown(_) | Prospect::Waits(_) => None,
        };
        let (recipe, sources) =
            graunt_engine::outline(plan, node, scratch).map_err(|error| error.within(&name))?;
        let only_reads =
            planned.inputs.is_empty() && !sources.is_empty() && !planned.runs_programs();
        let preview = only_reads
            .then(|| graunt_engine::preview(plan, node, scratch, &[]).ok())
            .flatten()
            .map(|record| record.output);
        tasks.push(entries::of_pending(
            plan,
            node,
            key,
            entries::step(plan, node, &recipe, preview.as_ref(), &sources),
        ));
        previews.extend(preview.map(|preview| (name, preview)));
    }
    Ok((tasks, previews))
}

impl Study {
    /// Why a step will run, or why it last did: a headline, and a line for each cause.
    pub(crate) fn why(&self, target: &Target) -> Result<(String, Vec<String>)> {
        let (Study { pipeline, plan, options, .. }, (nodes, _)) = (self, self.chosen(target)?);
        let (environment, target) = (options.environment(), &target.text);
        let store = &environment.store;
        let scratch = Environment { store: store.scratch(), ..environment.clone() };
        let needed = plan.with_inputs(&nodes);
        let prospects = graunt_engine::survey(plan, &needed, &environment);
        let (tasks, previews) = present(self, &needed, &prospects, &scratch)?;
        let stale: Vec<NodeIndex> = nodes
            .iter()
            .copied()
            .filter(|node| !matches!(prospects[node], Prospect::Cached(_)))
            .collect();
        let names: Vec<String> = if stale.is_empty() { &nodes } else { &stale }
            .iter()
            .map(|&node| plan.node(node).name())
            .collect();

        // Against the last run of the step; or, if that is how it stands, the last in which it was otherwise.
        let step = &*plan.node(nodes[0]).step_name;
        let keys: HashSet<_> = tasks
            .iter()
            .filter(|task| names.contains(&task.name))
            .filter_map(TaskEntry::record_id)
            .collect();
        let is_baseline = |run: &RunRecord| {
            let own = run.steps().into_values().filter(|(_, entry)| entry.name == step);
            let had: HashSet<_> = own.filter_map(|(task, _)| task.record_id()).collect();
            run.name == pipeline.name
                && !had.is_empty()
                && (!stale.is_empty() || !keys.is_subset(&had))
        };
        let Some(before) = runs(store).find(is_baseline) else {
            let state = if stale.is_empty() {
                "is cached, and has not changed since it first ran"
            } else {
                "will run: it has not run before"
            };
            return Ok((format!("{target} {state}"), Vec::new()));
        };
        let causes = root_causes(
            &before,
            &tasks,
            &names,
            (&scratch.store, &previews),
            options.catalog.revisions,
        );
        let mut lines: Vec<String> = causes
            .iter()
            .map(|cause| match &cause.tasks[..] {
                [task] => format!("{task}: {}", cause.change),
                tasks => {
                    format!("{} ({}): {}", cause.step, count(tasks.len(), "task"), cause.change)
                }
            })
            .collect();
        let earlier = before.steps();
        for (node, task) in needed.iter().zip(&tasks) {
            let is_same = earlier.get(&*task.name).is_some_and(|(old, _)| old.key == task.key);
            if let (Prospect::Missing { damage, .. }, true) = (&prospects[node], is_same) {
                lines.push(format!(
                    "{}: {}",
                    task.name,
                    damage.as_deref().unwrap_or("its result is no longer in the cache")
                ));
            }
        }
        let is_certain = stale.iter().any(|node| !matches!(prospects[node], Prospect::Waits(_)));
        let (run, tasks) =
            (&before.id, format!("{} of {}", stale.len(), count(nodes.len(), "task")));
        let headline = if stale.is_empty() {
            format!("{target} is cached. It last changed after run {run}, because of:")
        } else if lines.is_empty() {
            format!(
                "{target} is expected to stay cached: {} will be read again, to the same values",
                some_of(previews.keys(), 4)
            )
        } else if is_certain {
            format!("{target} will run ({tasks}). Changed since run {run}:")
        } else {
            format!(
                "{target} will run ({tasks}) unless its inputs come out as before. Changed since run {run}:"
            )
        };
        Ok((headline, lines))
    }
}
