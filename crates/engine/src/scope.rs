//! What the names in one pipeline file stand for. An included file has a scope for each point that includes it.

use std::sync::Arc;

use graunt_base::error::Result;
use indexmap::IndexMap;
use petgraph::graph::NodeIndex;

use super::PlanNode;
use super::matching::value_on;
use super::plan::Point;
use crate::pipeline::{InputRef, Pipeline, Variables};

/// The nodes that a name in `inputs` stands for.
#[derive(Clone, Default)]
pub(super) struct Producers {
    /// There is at least one.
    pub nodes: Vec<NodeIndex>,
    pub output: Option<String>,
}

pub(super) struct Scope<'a> {
    pub pipeline: &'a Pipeline,
    /// The pipeline's.
    pub name: Arc<str>,
    /// What the names of its steps begin with in the plan: nothing, or `NAME/`.
    pub prefix: String,
    /// On the axes of the steps that include it. All its nodes lie here.
    pub point: Point,
    /// The steps that are planned so far, and those that stand in for its own.
    pub steps: IndexMap<String, Producers>,
}

impl Scope<'_> {
    pub fn producers(&self, input: &InputRef) -> Result<Producers> {
        let InputRef { step, place, .. } = input;
        let Some(found) = self.steps.get(step) else {
            let below = format!("{}/", input.own_step());
            let known: Vec<_> = self.steps.keys().filter(|name| name.starts_with(&below)).collect();
            let error = match known.first() {
                Some(first) if !step.contains('/') => {
                    error!("`{step}` is a pipeline, and has no output of its own")
                        .hint(format!("name one of its steps, such as `{first}`"))
                }
                _ => error!("there is no step `{step}`").suggest(step, known),
            };
            return Err(error.at(place));
        };
        if let Some((given, asked)) =
            found.output.as_ref().zip(input.output.as_ref()).filter(|(given, asked)| given != asked)
        {
            let error = error!(
                "this asks for `{step}.{asked}`, and the output `{given}` stands in for `{step}`"
            );
            return Err(error
                .at(place)
                .hint("let the whole step stand in, without naming an output"));
        }
        Ok(Producers {
            nodes: found.nodes.clone(),
            output: input.output.clone().or(found.output.clone()),
        })
    }

    /// A node's point, on the axes that the file's steps can match and gather.
    pub fn free_axes(&self, node: &PlanNode) -> Point {
        node.point
            .iter()
            .filter(|(axis, _)| value_on(&self.point, axis).is_none())
            .cloned()
            .collect()
    }

    /// An axis hides a param of its name, unless the axis comes from outside the file.
    pub fn variables<'a>(&'a self, point: &'a Point) -> Variables<'a> {
        let Pipeline { params, steps, .. } = self.pipeline;
        let is_seen = |axis: &str| {
            self.prefix.is_empty()
                || !params.contains_key(axis)
                || steps.values().any(|step| step.has_axis(axis))
        };
        let seen = point.iter().filter(|(axis, _)| is_seen(axis));
        self.pipeline.variables(seen.map(|(axis, value)| (&**axis, &**value)))
    }
}
