//! The labels and the order of a step's tasks, told from their names and the pipeline's text.

use std::collections::{HashMap, HashSet};
use std::path::Path;

use graunt_base::text::natural_order;
use graunt_engine::pipeline::Pipeline;
use graunt_engine::provenance::RunRecord;

/// `axis=label` and the like, from `step[axis=label, other=label]`, cut at every comma.
fn pieces(task: &str) -> impl Iterator<Item = &str> {
    let inside = task.split_once('[').and_then(|(_, rest)| rest.strip_suffix(']'));
    inside.into_iter().flat_map(|inside| inside.split(", "))
}

/// The axes of each step. A label may hold `, a=b` too, but seldom in every task of its step.
pub(super) fn axes(run: &RunRecord) -> HashMap<String, HashSet<String>> {
    let mut axes = HashMap::<String, HashSet<String>>::new();
    let is_name = |name: &&str| name.chars().all(|c| c.is_alphanumeric() || c == '_' || c == '-');
    for (task, (_, step)) in run.steps() {
        let own: HashSet<String> = pieces(task)
            .filter_map(|piece| Some(piece.split_once('=')?.0))
            .filter(is_name)
            .map(String::from)
            .collect();
        axes.entry(step.name.clone())
            .and_modify(|shared| shared.retain(|axis| own.contains(axis)))
            .or_insert(own);
    }
    axes
}

pub(super) fn labels(task: &str, axes: &HashSet<String>) -> Vec<(String, String)> {
    let mut labels: Vec<(String, String)> = Vec::new();
    for piece in pieces(task) {
        let is_next = |(axis, _): &(&str, &str)| {
            axes.contains(*axis) && labels.iter().all(|(met, _)| met != axis)
        };
        match (piece.split_once('=').filter(is_next), labels.last_mut()) {
            (Some((axis, label)), _) => labels.push((axis.into(), label.into())),
            (None, Some((_, label))) => *label += &format!(", {piece}"),
            (None, None) => {}
        }
    }
    labels
}

/// Numbers the tasks of each step as their labels stand in the matrices. Labels that a step adds by itself, such
/// as the windows of a `split`, go by their names.
pub(super) fn number_tasks(run: &mut RunRecord) {
    let pipeline =
        Pipeline::parse(run.text.as_bytes(), Path::new(&run.path), &run.settings, None).ok();
    // By task, and then by axis. The first step to have an axis sets its order.
    let mut ranks = HashMap::<&str, HashMap<&str, Option<usize>>>::new();
    let mut by_step = HashMap::<&str, Vec<_>>::new();
    for (at, task) in run.tasks.iter().enumerate() {
        let Some((step, about)) =
            task.step.as_ref().and_then(|step| Some((step, step.about.as_ref()?)))
        else {
            continue;
        };
        let rank = |axis: &str, label: &str| {
            let inherited =
                step.inputs.iter().find_map(|link| ranks.get(&*link.task)?.get(axis).copied());
            let matrix = || {
                pipeline.as_ref()?.steps.get(&step.name)?.matrix.iter().find(|own| own.name == axis)
            };
            inherited.unwrap_or_else(|| matrix()?.values.get_index_of(label))
        };
        let own: Vec<_> =
            about.labels.iter().map(|(axis, label)| (&**axis, rank(axis, label), label)).collect();
        ranks.insert(&task.name, own.iter().map(|&(axis, rank, _)| (axis, rank)).collect());
        by_step.entry(&step.name).or_default().push((at, own));
    }
    let mut positions = Vec::new();
    for mut tasks in by_step.into_values() {
        tasks.sort_by(|(_, a), (_, b)| {
            let mut orders =
                a.iter().zip(b).map(|(a, b)| a.1.cmp(&b.1).then_with(|| natural_order(a.2, b.2)));
            orders.find(|order| order.is_ne()).unwrap_or(a.len().cmp(&b.len()))
        });
        positions.extend(tasks.into_iter().map(|(at, _)| at).enumerate());
    }
    for (position, at) in positions {
        if let Some(about) = run.tasks[at].step.as_mut().and_then(|step| step.about.as_mut()) {
            about.position = position;
        }
    }
}
