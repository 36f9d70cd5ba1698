//! Warnings about a pipeline itself. Unlike a task's, they hold whether or not its results are cached.

use indexmap::IndexSet;
use petgraph::graph::NodeIndex;

use super::Plan;

impl Plan {
    /// Those of the steps, and then those of these nodes' `resources`, each once.
    pub fn all_cautions(&self, nodes: &[NodeIndex]) -> IndexSet<String> {
        let of_resources = nodes.iter().map(|&node| self.node(node)).filter_map(|node| {
            Some(format!("{}: {}", node.step_name, node.resources.as_ref()?.caution.as_ref()?))
        });
        self.cautions.iter().cloned().chain(of_resources).collect()
    }
}
