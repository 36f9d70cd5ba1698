use graunt_base::error::Result;
use graunt_base::text::count;
use graunt_engine::NodeIndex;
use indexmap::{IndexMap, IndexSet};

use super::arguments::StudyArguments;
use super::graph::Language;
use super::output;
use crate::{PlannedTask, Study, TaskState};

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
        let study = self.study.open()?;
        let tasks = || study.plan(&Vec::from_iter(self.steps.iter().map(String::as_str)));
        output::print(&match self.format {
            Format::Text => list(&tasks()?),
            Format::Json => keys(&tasks()?),
            Format::Mermaid => draw(&study, &study.nodes(&self.steps)?, Language::Mermaid),
            Format::Dot => draw(&study, &study.nodes(&self.steps)?, Language::Dot),
        })?;
        std::mem::forget(study);
        Ok(())
    }
}

fn list(tasks: &[PlannedTask]) -> String {
    let (mut text, mut running, mut waiting) = (String::new(), 0, 0);
    for PlannedTask { name, state, parts, .. } in tasks {
        match state {
            TaskState::Cached => {}
            TaskState::WaitsFor(step) => {
                waiting += 1;
                text += &format!("maybe  {name}: waits for {step}\n");
            }
            TaskState::Runs(reason) => {
                running += 1;
                let parts = match *parts {
                    (_, 0) => String::new(),
                    (to_run, all) => format!(" ({to_run} of {})", count(all, "part")),
                };
                text += &format!("run    {name}{parts}: {reason}\n");
            }
        }
    }
    let cached = tasks.len() - running - waiting;
    text + &format!(
        "{running} to run, {waiting} more if their inputs come out different, {cached} cached\n"
    )
}

fn keys(tasks: &[PlannedTask]) -> String {
    let line = |task: &PlannedTask| {
        let (state, reason) = match &task.state {
            TaskState::Cached => ("cached", None),
            TaskState::Runs(reason) => ("run", Some(reason.clone())),
            TaskState::WaitsFor(step) => ("maybe", Some(format!("waits for {step}"))),
        };
        format!(
            "\n{}",
            serde_json::json!({ "task": task.name, "state": state, "key": task.key, "reason": reason })
        )
    };
    format!("[{}\n]\n", tasks.iter().map(line).collect::<Vec<_>>().join(","))
}

fn draw(Study { plan, .. }: &Study, nodes: &[NodeIndex], language: Language) -> String {
    let mut steps = IndexMap::<&str, (&str, usize)>::new();
    for node in nodes.iter().map(|&node| plan.node(node)) {
        steps.entry(&node.step_name).or_insert((node.step_type.name, 0)).1 += 1;
    }
    let describe = |(name, &(uses, tasks)): (&&str, &(&str, usize))| {
        let times = if tasks > 1 { format!(" × {tasks}") } else { String::new() };
        format!("{name}: {uses}{times}")
    };
    let mut arrows = IndexSet::new();
    for node in nodes.iter().map(|&node| plan.node(node)) {
        // An output that a step takes along with an input has a port of its own, and no arrow.
        let is_companion = |port: &str| {
            node.inputs.iter().any(|main| {
                port.strip_prefix(&*main.port).is_some_and(|rest| rest.starts_with('/'))
            })
        };
        arrows.extend(node.inputs.iter().filter(|edge| !is_companion(&edge.port)).filter_map(
            |edge| {
                let producer = plan.node(edge.from);
                let output = Some(edge.output)
                    .filter(|output| producer.outputs.get_index_of(output) != Some(0));
                Some((
                    steps.get_index_of(&*producer.step_name)?,
                    steps.get_index_of(&*node.step_name)?,
                    output,
                ))
            },
        ));
    }
    language.draw(&steps.iter().map(describe).collect::<Vec<_>>(), arrows)
}
