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
        let state = match task.state {
            TaskState::Cached => "cached",
            TaskState::Runs(_) => "run",
            TaskState::WaitsFor(_) => "maybe",
        };
        format!("\n{}", serde_json::json!({ "task": task.name, "state": state, "key": task.key }))
    };
    format!("[{}\n]\n", tasks.iter().map(line).collect::<Vec<_>>().join(","))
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
