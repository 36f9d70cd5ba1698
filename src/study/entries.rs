//! The engine's tasks as the entries of a run record.

use graunt_base::error::Error;
use graunt_engine::provenance::{About, Link, SourceEntry, StepEntry, TaskEntry};
use graunt_engine::store::{Digest, Recipe, Stored};
use graunt_engine::{Finished, NodeIndex, Outcome, Plan, Source, Status};

pub fn about(plan: &Plan, node: NodeIndex) -> About {
    let (position, node) = (plan.position(node), plan.node(node));
    About {
        position,
        labels: node.labels(),
        kinds: node
            .outputs
            .iter()
            .map(|(&name, facts)| (name.into(), facts.kind.0.into()))
            .collect(),
        simulated: node.outputs.values().any(|facts| facts.simulated),
        methods: node.methods(),
    }
}

/// A task that has no result as it stands.
pub fn of_pending(plan: &Plan, node: NodeIndex, key: Option<Digest>, step: StepEntry) -> TaskEntry {
    let name = plan.node(node).name();
    TaskEntry {
        name,
        key,
        cached: false,
        seconds: 0.0,
        warnings: Vec::new(),
        error: None,
        program: None,
        step: Some(step),
    }
}

pub fn step(
    plan: &Plan,
    node: NodeIndex,
    recipe: &Recipe,
    output: Option<&Stored>,
    sources: &[Source],
) -> StepEntry {
    let (about, node) = (Some(about(plan, node)), plan.node(node));
    let link = |edge: &graunt_engine::Edge| Link {
        port: edge.name(),
        task: plan.node(edge.from).name(),
        output: edge.output.into(),
    };
    let source = |source: &Source| SourceEntry {
        path: source.path.to_string_lossy().into(),
        blake3: source.digest,
        size: source.size,
        origin: source.origin.clone(),
    };
    let outputs = match output {
        Some(Stored::Bundle(pieces)) => {
            pieces.iter().map(|(name, piece)| (name.clone(), piece.identity())).collect()
        }
        _ => Default::default(),
    };
    StepEntry {
        name: node.step_name.to_string(),
        recipe: recipe.without_inputs(),
        inputs: node.inputs.iter().map(link).collect(),
        sources: sources.iter().map(source).collect(),
        outputs,
        about,
    }
}

pub fn of_cached(
    plan: &Plan,
    node: NodeIndex,
    Finished { record, sources }: &Finished,
) -> TaskEntry {
    TaskEntry {
        name: plan.node(node).name(),
        key: Some(record.recipe.key()),
        cached: true,
        seconds: record.seconds,
        warnings: record.warnings.clone(),
        error: None,
        program: record.program.as_deref().cloned(),
        step: Some(step(plan, node, &record.recipe, Some(&record.output), sources)),
    }
}

pub fn of_outcome(plan: &Plan, outcome: &Outcome) -> Vec<TaskEntry> {
    let step = |node| {
        let (record, sources) = (outcome.records.get(&node)?, outcome.sources.get(&node));
        Some(step(
            plan,
            node,
            &record.recipe,
            Some(&record.output),
            sources.map_or(&[], Vec::as_slice),
        ))
    };
    let entries = outcome.tasks.iter().map(|task| TaskEntry {
        name: task.name.clone(),
        key: task.key,
        cached: task.status == Status::Cached,
        seconds: task.seconds,
        warnings: task.warnings.clone(),
        error: task.error.as_ref().map(Error::to_string),
        program: task.node.and_then(|node| outcome.records.get(&node)?.program.as_deref().cloned()),
        step: task.node.and_then(step),
    });
    entries.collect()
}
