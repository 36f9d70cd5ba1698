//! The graph of tasks: one node for each step at each point of its axes.

use std::collections::BTreeMap;
use std::sync::Arc;

use graunt_base::error::Result;
use indexmap::{IndexMap, IndexSet};
use petgraph::Direction;
use petgraph::graph::{DiGraph, NodeIndex};
use petgraph::visit::{Dfs, Reversed};

use super::resources::Resources;
use super::{Facts, Labels, Launch, Revisions, Step, StepType};
use crate::pipeline::AxisValue;

/// A point on some axes.
pub(super) type Point = Vec<(Arc<str>, Arc<AxisValue>)>;

pub struct Plan {
    /// Edges run from producer to consumer, and a node comes after all its inputs.
    pub(super) graph: DiGraph<PlanNode, ()>,
    pub(super) steps: IndexMap<String, Vec<NodeIndex>>,
    pub(super) revisions: Revisions,
    /// Each names its step.
    pub cautions: IndexSet<String>,
    /// The text of each file that `pipeline` steps include, by its path.
    pub included: BTreeMap<String, String>,
}

pub struct PlanNode {
    pub step_name: Arc<str>,
    pub step_type: &'static StepType,
    pub step: Arc<dyn Step>,
    pub outputs: IndexMap<&'static str, Facts>,
    pub inputs: Vec<Edge>,
    pub(super) resources: Option<Arc<Resources>>,
    /// It runs the program that an input stands for.
    pub(super) uses_program: bool,
    /// The name of the pipeline whose file has the step.
    pub(super) pipeline: Arc<str>,
    pub(super) seed: u64,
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

    /// The step's type, and then the other methods whose revisions are in its key.
    pub fn methods(&self) -> Vec<String> {
        let all: IndexSet<&str> =
            [self.step_type.name].into_iter().chain(self.step.methods()).collect();
        all.into_iter().map(String::from).collect()
    }

    /// Whether it runs code that is not graunt's.
    pub fn runs_programs(&self) -> bool {
        self.uses_program || self.step.runs_programs()
    }

    /// Whether an output stands for a program, which later steps run.
    pub fn gives_program(&self) -> bool {
        self.outputs.values().any(|output| output.program.is_some())
    }

    pub(super) fn cost(&self) -> f64 {
        self.step.cost() + if self.uses_program { Launch::COST } else { 0.0 }
    }

    /// Not worth handing to another machine. One that only gives a program has its resources for later steps.
    pub(super) fn is_quick(&self) -> bool {
        (self.resources.is_none() || self.gives_program()) && self.cost() <= 0.05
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
    pub(super) fn add(&mut self, node: PlanNode) -> NodeIndex {
        let producers: Vec<NodeIndex> = node.inputs.iter().map(|edge| edge.from).collect();
        let index = self.graph.add_node(node);
        for producer in producers {
            self.graph.add_edge(producer, index, ());
        }
        index
    }

    pub fn node(&self, index: NodeIndex) -> &PlanNode {
        &self.graph[index]
    }

    pub fn step(&self, name: &str) -> Result<&[NodeIndex]> {
        let unknown =
            || error!("the pipeline has no step `{name}`").suggest(name, self.steps.keys());
        self.steps.get(name).map(Vec::as_slice).ok_or_else(unknown)
    }

    /// The same, or for a `pipeline` step the nodes of all that it includes.
    pub fn named(&self, name: &str) -> Result<Vec<NodeIndex>> {
        let below = format!("{name}/");
        let included = self.steps().filter(|(step, _)| step.starts_with(&below));
        let nodes: Vec<NodeIndex> = included.flat_map(|(_, nodes)| nodes).copied().collect();
        if nodes.is_empty() { self.step(name).map(Vec::from) } else { Ok(nodes) }
    }

    /// Among the nodes of its step.
    pub fn position(&self, node: NodeIndex) -> usize {
        self.steps[&*self.node(node).step_name].partition_point(|&other| other < node)
    }

    pub fn steps(&self) -> impl Iterator<Item = (&str, &[NodeIndex])> {
        self.steps.iter().map(|(name, nodes)| (name.as_str(), nodes.as_slice()))
    }

    /// The nodes of the named steps and all that they need, inputs first; every node if none is named.
    pub fn needed_for(&self, steps: &[String]) -> Result<Vec<NodeIndex>> {
        if steps.is_empty() {
            return Ok(self.graph.node_indices().collect());
        }
        Ok(self.with_inputs(
            &steps.iter().map(|name| self.named(name)).collect::<Result<Vec<_>>>()?.concat(),
        ))
    }

    /// These nodes and all that they need, inputs first.
    pub fn with_inputs(&self, nodes: &[NodeIndex]) -> Vec<NodeIndex> {
        let mut walk = Dfs::empty(Reversed(&self.graph));
        walk.stack.extend(nodes);
        while walk.next(Reversed(&self.graph)).is_some() {}
        self.graph.node_indices().filter(|node| walk.discovered.contains(node.index())).collect()
    }

    /// Whether using any of these nodes' outputs takes the inference runtime.
    pub fn needs_runtime(&self, nodes: &[NodeIndex]) -> bool {
        nodes
            .iter()
            .any(|&node| self.node(node).outputs.values().any(|output| output.needs_runtime))
    }

    /// Once for each edge.
    pub(super) fn consumers(&self, node: NodeIndex) -> impl Iterator<Item = NodeIndex> {
        self.graph.neighbors_directed(node, Direction::Outgoing)
    }
}
