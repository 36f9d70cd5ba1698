use indexmap::{IndexMap, IndexSet};
use petgraph::graph::NodeIndex;

use super::graph::Language;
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
    /// Every task, with its key where that is known
    Json,
    Mermaid,
    Dot,
}

impl Preview {
    pub fn execute(self) -> Result<()> {
        let study = self.study.open(false)?;
        let nodes = study.plan.needed_for(&self.steps).map_err(Error::usage)?;
        output::print(&match self.format {
            Format::Text => list(&study, &nodes),
            Format::Json => keys(&study, &nodes),
            Format::Mermaid => draw(&study, &nodes, Language::Mermaid),
            Format::Dot => draw(&study, &nodes, Language::Dot),
        })?;
        std::mem::forget(study);
        Ok(())
    }
}

fn list(Study { pipeline, plan, store }: &Study, nodes: &[NodeIndex]) -> String {
    let prospects = engine::survey(plan, nodes, store);
    let missing = nodes.iter().filter(|node| matches!(prospects[node], Prospect::Missing { .. }));
    let history = History::of(
        store,
        &pipeline.name,
        &missing.map(|&node| plan.node(node).name()).collect::<Vec<_>>(),
    );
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

fn keys(Study { plan, store, .. }: &Study, nodes: &[NodeIndex]) -> String {
    let prospects = engine::survey(plan, nodes, store);
    let task = |node: &NodeIndex| {
        let (state, recipe) = match &prospects[node] {
            Prospect::Cached(finished) => ("cached", Some(&finished.record.recipe)),
            Prospect::Missing { recipe, .. } => ("run", Some(recipe)),
            Prospect::Unknown(_) => ("run", None),
            Prospect::Waits(_) => ("maybe", None),
        };
        let task = serde_json::json!({ "task": plan.node(*node).name(), "state": state, "key": recipe.map(|recipe| recipe.key()) });
        format!("\n{task}")
    };
    format!("[{}\n]\n", nodes.iter().map(task).collect::<Vec<_>>().join(","))
}

fn draw(Study { pipeline, plan, .. }: &Study, nodes: &[NodeIndex], language: Language) -> String {
    let mut steps = IndexMap::<&str, usize>::new();
    nodes.iter().for_each(|&node| *steps.entry(&plan.node(node).step_name).or_default() += 1);
    let (mut boxes, mut arrows) = (Vec::new(), IndexSet::new());
    for (number, (name, &tasks)) in steps.iter().enumerate() {
        let spec = &pipeline.steps[*name];
        let times = if tasks > 1 { format!(" × {tasks}") } else { String::new() };
        boxes.push(format!("{name}: {}{times}", spec.uses));
        arrows.extend(spec.inputs.iter().filter_map(|input| {
            Some((steps.get_index_of(&*input.step)?, number, input.output.as_deref()))
        }));
    }
    language.draw(&boxes, arrows)
}
