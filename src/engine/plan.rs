//! The graph of tasks: one node for each step at each point of its axes.

use std::sync::Arc;

use indexmap::IndexMap;
use petgraph::Direction;
use petgraph::algo::tarjan_scc;
use petgraph::graph::{DiGraph, NodeIndex};
use petgraph::visit::{Dfs, DfsPostOrder, Reversed};

use super::resources::Resources;
use super::{Facts, Labels, Step, StepType, expand};
use crate::error::Result;
use crate::pipeline::{AxisValue, Pipeline};

/// A point on some axes.
pub(super) type Point = Vec<(Arc<str>, Arc<AxisValue>)>;

pub struct Plan {
    /// Edges run from producer to consumer, and a node comes after all its inputs.
    pub(super) graph: DiGraph<PlanNode, ()>,
    pub(super) steps: IndexMap<String, Vec<NodeIndex>>,
    pub(super) name: Arc<str>,
    pub(super) seed: u64,
}

pub struct PlanNode {
    pub step_name: Arc<str>,
    pub step_type: &'static StepType,
    pub step: Arc<dyn Step>,
    pub outputs: IndexMap<&'static str, Facts>,
    pub inputs: Vec<Edge>,
    pub(super) resources: Option<Arc<Resources>>,
    pub(super) point: Point,
}

#[derive(Clone)]
pub struct Edge {
    pub port: Arc<str>,
    pub from: NodeIndex,
    pub output: &'static str,
    /// The producer's labels on the axes that the consumer gathers.
    pub gathered: Labels,
}

pub(super) fn labels(point: &[(Arc<str>, Arc<AxisValue>)]) -> Labels {
    point.iter().map(|(axis, value)| (axis.to_string(), value.label.clone())).collect()
}

/// `[sex=male, model=cae]`, or nothing.
pub(super) fn bracketed(labels: &Labels) -> String {
    let pairs: Vec<String> = labels.iter().map(|(axis, label)| format!("{axis}={label}")).collect();
    if pairs.is_empty() { String::new() } else { format!("[{}]", pairs.join(", ")) }
}

impl Edge {
    /// As the consumer's recipe names it, after the word `input`.
    pub fn name(&self) -> String {
        format!("{}{}", self.port, bracketed(&self.gathered))
    }
}

impl PlanNode {
    pub fn labels(&self) -> Labels {
        labels(&self.point)
    }

    pub fn name(&self) -> String {
        format!("{}{}", self.step_name, bracketed(&self.labels()))
    }

    /// Not worth handing to another machine.
    pub(super) fn is_quick(&self) -> bool {
        self.resources.is_none() && self.step.cost() <= 0.05
    }

    /// The output of this name, or the first.
    pub fn output(&self, name: Option<&str>) -> Result<(&'static str, &Facts)> {
        let found = name.map_or(self.outputs.first(), |name| self.outputs.get_key_value(name));
        found.map(|(name, facts)| (*name, facts)).ok_or_else(|| {
            let name = name.unwrap_or_default();
            let error = error!("step `{}` has no output `{name}`", self.step_name);
            if self.step_type.outputs.iter().any(|output| output.0 == name) {
                return error.hint(format!(
                    "its options leave it out: see `graunt steps {}`",
                    self.step_type.name
                ));
            }
            error.suggest(name, self.outputs.keys())
        })
    }
}

impl Plan {
    /// Expands and checks a pipeline. No data is read.
    pub fn new(pipeline: &Pipeline, step_types: &[&'static StepType]) -> Result<Plan> {
        let mut plan = Plan {
            graph: DiGraph::new(),
            steps: IndexMap::new(),
            name: pipeline.name.as_str().into(),
            seed: pipeline.seed,
        };
        for name in inputs_first(pipeline)? {
            let spec = &pipeline.steps[name];
            let step_type =
                step_types.iter().find(|kind| kind.name == spec.uses).ok_or_else(|| {
                    let known = step_types.iter().map(|kind| kind.name);
                    error!("unknown step type `{}`", spec.uses)
                        .at(&spec.uses_place)
                        .suggest(&spec.uses, known)
                })?;
            let mut indices = Vec::new();
            for node in expand::nodes(&plan, pipeline, name, step_type)? {
                let producers: Vec<NodeIndex> = node.inputs.iter().map(|edge| edge.from).collect();
                let index = plan.graph.add_node(node);
                for producer in producers {
                    plan.graph.add_edge(producer, index, ());
                }
                indices.push(index);
            }
            plan.steps.insert(name.into(), indices);
        }
        Ok(plan)
    }

    pub fn node(&self, index: NodeIndex) -> &PlanNode {
        &self.graph[index]
    }

    pub fn step(&self, name: &str) -> Result<&[NodeIndex]> {
        let unknown =
            || error!("the pipeline has no step `{name}`").suggest(name, self.steps.keys());
        self.steps.get(name).map(Vec::as_slice).ok_or_else(unknown)
    }

    /// The nodes of the named steps and all that they need, inputs first; every node if none is named.
    pub fn needed_for(&self, steps: &[String]) -> Result<Vec<NodeIndex>> {
        if steps.is_empty() {
            return Ok(self.graph.node_indices().collect());
        }
        Ok(self.with_inputs(
            &steps.iter().map(|name| self.step(name)).collect::<Result<Vec<_>>>()?.concat(),
        ))
    }

    /// These nodes and all that they need, inputs first.
    pub fn with_inputs(&self, nodes: &[NodeIndex]) -> Vec<NodeIndex> {
        let mut walk = Dfs::empty(Reversed(&self.graph));
        walk.stack.extend(nodes);
        while walk.next(Reversed(&self.graph)).is_some() {}
        self.graph.node_indices().filter(|node| walk.discovered.contains(node.index())).collect()
    }

    /// Once for each edge.
    pub(super) fn consumers(&self, node: NodeIndex) -> impl Iterator<Item = NodeIndex> {
        self.graph.neighbors_directed(node, Direction::Outgoing)
    }
}

/// The step names with every step after its inputs, and otherwise in the order of the file.
fn inputs_first(pipeline: &Pipeline) -> Result<Vec<&str>> {
    let mut needs = DiGraph::<&str, ()>::new();
    for name in pipeline.steps.keys() {
        needs.add_node(name);
    }
    for (consumer, spec) in pipeline.steps.values().enumerate() {
        for producer in
            spec.inputs.iter().filter_map(|input| pipeline.steps.get_index_of(&input.step))
        {
            needs.add_edge(NodeIndex::new(consumer), NodeIndex::new(producer), ());
        }
    }
    let is_cycle =
        |group: &Vec<NodeIndex>| group.len() > 1 || needs.contains_edge(group[0], group[0]);
    if let Some(mut group) = tarjan_scc(&needs).into_iter().find(is_cycle) {
        group.sort();
        let names: Vec<&str> = group.iter().map(|&step| needs[step]).collect();
        let first = &pipeline.steps[names[0]];
        let input = first.inputs.iter().find(|input| names.contains(&input.step.as_str()));
        let error = error!("a cycle: these steps wait for their own results: {}", names.join(", "));
        return Err(error.at(input.map_or(&first.place, |input| &input.place)));
    }
    let mut walk = DfsPostOrder::empty(&needs);
    let mut order = Vec::new();
    for step in needs.node_indices() {
        walk.move_to(step);
        order.extend(std::iter::from_fn(|| walk.next(&needs)).map(|step| needs[step]));
    }
    Ok(order)
}
