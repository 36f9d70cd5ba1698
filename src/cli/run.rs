use std::num::NonZeroUsize;
use std::path::PathBuf;
use std::sync::Arc;
use std::sync::atomic::AtomicBool;

use jiff::Timestamp;
use petgraph::graph::NodeIndex;
use signal_hook::consts::{SIGINT, SIGTERM};

use super::output;
use super::progress::Display;
use super::publish::publish;
use super::study::{Study, StudyArguments};
use crate::engine::{self, Outcome, Settings, Status};
use crate::error::{Attempt, Error, Result};
use crate::nn::runtime::{Device, Runtime};
use crate::numerics::simd::InstructionSet;
use crate::provenance::{Ending, RunRecord, TaskEntry, new_run_id};
use crate::text::{count, duration};

/// What shells give a process that Ctrl-C ended.
const INTERRUPTED: i32 = 130;
const MOST_JOBS: usize = 4096;

#[derive(clap::Args)]
pub struct Run {
    #[command(flatten)]
    study: StudyArguments,
    /// Only these steps and what they need
    #[arg(value_name = "STEP")]
    steps: Vec<String>,
    /// How many tasks at once [default: one for each core]
    #[arg(short, long)]
    jobs: Option<NonZeroUsize>,
    /// After a failure, still run all that does not depend on it
    #[arg(short, long)]
    keep_going: bool,
    /// Where tasks run
    #[arg(long, value_enum, default_value = "local")]
    executor: Executor,
    /// Never download ONNX Runtime
    #[arg(long)]
    offline: bool,
    /// The folder for reports
    #[arg(long, value_name = "DIR", default_value = "reports")]
    reports: PathBuf,
    /// Print only {run, tasks, ran, cached, failed}, as JSON
    #[arg(long)]
    json: bool,
}

#[derive(Clone, Copy, clap::ValueEnum)]
enum Executor {
    Local,
}

impl Run {
    pub fn execute(self) -> Result<()> {
        let started = Timestamp::now();
        let study = self.study.open(!self.offline)?;
        let nodes = study.plan.needed_for(&self.steps).map_err(Error::usage)?;
        self.prepare_runtime(&study, &nodes)?;
        let interrupt = Arc::new(AtomicBool::new(false));
        for signal in [SIGINT, SIGTERM] {
            signal_hook::flag::register(signal, interrupt.clone())
                .or_fail("cannot listen for Ctrl-C")?;
        }
        let jobs = self
            .jobs
            .or(std::thread::available_parallelism().ok())
            .map_or(1, NonZeroUsize::get)
            .min(MOST_JOBS);
        let settings = Settings { jobs, keep_going: self.keep_going, interrupt: &interrupt };
        let outcome = match self.executor {
            Executor::Local => {
                engine::run(&study.plan, &nodes, &study.store, &settings, &mut Display::new(jobs))?
            }
        };

        let record = record(&study, &nodes, &outcome, started, jobs)?;
        if let Err(error) = record.save(&study.store) {
            output::tell(&format!("warning: the run is not recorded: {error}"));
        }
        let [ran, cached, failed] =
            [Status::Ran, Status::Cached, Status::Failed].map(|status| outcome.count(status));
        let tally = [
            (ran, "ran"),
            (cached, "cached"),
            (failed, "failed"),
            (outcome.total - ran - cached - failed, "not finished"),
        ];
        let tally = tally
            .iter()
            .enumerate()
            .filter(|(position, (tasks, _))| *position < 2 || *tasks > 0)
            .map(|(_, (tasks, word))| format!("{tasks} {word}"));
        output::tell(&format!(
            "{}: {} in {}",
            count(outcome.total, "task"),
            crate::text::some_of(tally, 4),
            duration(record.seconds)
        ));
        if self.json {
            let summary = serde_json::json!({ "run": record.id, "tasks": outcome.total, "ran": ran, "cached": cached, "failed": failed });
            output::print(&format!("{summary}\n"))?;
        }
        if outcome.interrupted {
            output::tell(
                "interrupted: finished tasks are kept, and the same command carries on from them",
            );
            // Without running destructors, which would pull the runtime from under the working threads.
            signal_hook::low_level::exit(INTERRUPTED);
        }
        publish(&study, &nodes, &outcome, &self.reports, self.json)?;
        match outcome.tasks.iter().find_map(|task| Some((&task.name, task.error.as_ref()?))) {
            Some((name, error)) => {
                bail!("{} failed, beginning with {name}: {error}", count(failed, "task"))
            }
            None => Ok(()),
        }
    }

    /// Fails before any work is done if networks will not be able to predict.
    fn prepare_runtime(&self, study: &Study, nodes: &[NodeIndex]) -> Result<()> {
        if nodes
            .iter()
            .any(|&node| study.plan.node(node).outputs.values().any(|output| output.needs_runtime))
        {
            return Runtime::get()
                .map(drop)
                .or_else(|error| if self.keep_going { Ok(()) } else { Err(error) });
        }
        if self.study.device != Device::Cpu {
            output::tell("warning: --device has no effect, since no step uses a network");
        }
        Ok(())
    }
}

fn record(
    Study { pipeline, plan, .. }: &Study,
    nodes: &[NodeIndex],
    outcome: &Outcome,
    started: Timestamp,
    jobs: usize,
) -> Result<RunRecord> {
    let overrides =
        nodes.iter().map(|&node| plan.node(node)).filter(|node| !node.step.overrides().is_empty());
    let tasks = outcome.tasks.iter().map(|task| TaskEntry {
        name: task.name.clone(),
        key: task.key,
        cached: task.status == Status::Cached,
        seconds: task.seconds,
        warnings: task.warnings.clone(),
        error: task.error.as_ref().map(Error::to_string),
    });
    Ok(RunRecord {
        id: new_run_id(started),
        graunt: env!("CARGO_PKG_VERSION").into(),
        name: pipeline.name.clone(),
        path: pipeline.source.name.clone(),
        text: pipeline.source.text.clone(),
        params: pipeline.params.iter().map(|(name, value)| (name.clone(), value.label())).collect(),
        seed: pipeline.seed,
        started: started.to_string(),
        seconds: Timestamp::now().duration_since(started).as_secs_f64(),
        ending: match outcome.count(Status::Failed) {
            _ if outcome.interrupted => Ending::Interrupted,
            0 => Ending::Done,
            _ => Ending::Failed,
        },
        jobs,
        instruction_set: InstructionSet::chosen()?.name.into(),
        runtime: Runtime::if_loaded().map(Runtime::identity),
        overrides: overrides
            .map(|node| {
                (node.name(), node.step.overrides().into_iter().map(String::from).collect())
            })
            .collect(),
        tasks: tasks.collect(),
    })
}
