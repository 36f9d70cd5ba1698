use indexmap::{IndexMap, IndexSet};
use petgraph::graph::NodeIndex;

use super::output;
use super::study::{Study, StudyArguments};
use crate::engine::{self, Prospect};
use crate::error::{Error, Result};
use crate::provenance::History;
use crate::text::count;

#[derive(clap::Args)]
pub struct Preview {
    #[command(flatten)]
    study: StudyArguments,
    /// Only these steps and what they need
    #[arg(value_name = "STEP")]
    steps: Vec<String>,
    /// A list of tasks, or a drawing of the steps
    #[arg(long, value_enum, default_value = "text")]
    format: Format,
}

#[derive(Clone, Copy, PartialEq, clap::ValueEnum)]
enum Format {
    Text,
    Mermaid,
    Dot,
}

impl Preview {
    pub fn execute(self) -> Result<()> {
        let study = self.study.open(false)?;
        let nodes = study.plan.needed_for(&self.steps).map_err(Error::usage)?;
        output::print(&if self.format == Format::Text {
            list(&study, &nodes)
        } else {
            draw(&study, &nodes, self.format)
        })
    }
}

fn list(Study { pipeline, plan, store }: &Study, nodes: &[NodeIndex]) -> String {
    let (prospects, history) =
        (engine::survey(plan, nodes, store), History::of(store, &pipeline.name));
    let (mut text, mut running, mut waiting) = (String::new(), 0, 0);
    for node in nodes {
        let name = plan.node(*node).name();
        text += &match &prospects[node] {
            Prospect::Cached(_) => continue,
            Prospect::Waits(producer) => {
                waiting += 1;
                format!("maybe  {name}: waits for {}\n", plan.node(*producer).step_name)
            }
            Prospect::Unknown(error) => {
                running += 1;
                format!("run    {name}: {error}\n")
            }
            Prospect::Missing { recipe, damage, parts, cached_parts } => {
                running += 1;
                let reason =
                    damage.clone().unwrap_or_else(|| history.explain(store, &name, recipe));
                let parts = if *parts == 0 {
                    String::new()
                } else {
                    format!(" ({} of {})", parts - cached_parts, count(*parts, "part"))
                };
                format!("run    {name}{parts}: {reason}\n")
            }
        };
    }
    text + &format!(
        "{running} to run, {waiting} more if their inputs come out different, {} cached\n",
        nodes.len() - running - waiting
    )
}

/// Names of steps and outputs hold nothing that either language would have to escape.
fn draw(Study { pipeline, plan, .. }: &Study, nodes: &[NodeIndex], format: Format) -> String {
    let mut steps = IndexMap::<&str, usize>::new();
    nodes.iter().for_each(|&node| *steps.entry(&plan.node(node).step_name).or_default() += 1);
    let (mut lines, mut edges) = (Vec::new(), IndexSet::new());
    for (number, (name, &tasks)) in steps.iter().enumerate() {
        let spec = &pipeline.steps[*name];
        let label = format!(
            "{name}: {}{}",
            spec.uses,
            if tasks > 1 { format!(" × {tasks}") } else { String::new() }
        );
        lines.push(if format == Format::Dot {
            format!("s{number} [label=\"{label}\"];")
        } else {
            format!("s{number}[\"{label}\"]")
        });
        edges.extend(spec.inputs.iter().filter_map(|input| {
            Some((steps.get_index_of(&*input.step)?, number, input.output.as_deref()))
        }));
    }
    lines.extend(edges.into_iter().map(|(from, to, output)| match (format, output) {
        (Format::Dot, _) => format!("s{from} -> s{to} [label=\"{}\"];", output.unwrap_or_default()),
        (_, Some(output)) => format!("s{from} -->|{output}| s{to}"),
        (_, None) => format!("s{from} --> s{to}"),
    }));
    let body = lines.join("\n  ");
    if format == Format::Dot {
        format!("digraph {{\n  node [shape=box];\n  {body}\n}}\n")
    } else {
        format!("flowchart TD\n  {body}\n")
    }
}
