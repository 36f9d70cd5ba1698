use std::num::NonZeroUsize;
use std::path::PathBuf;
use std::sync::Arc;
use std::sync::atomic::AtomicBool;

use jiff::Timestamp;
use petgraph::graph::NodeIndex;
use signal_hook::consts::{SIGINT, SIGTERM};

use super::cluster::Cluster;
use super::progress::Display;
use super::publish::publish;
use super::study::{Study, StudyArguments};
use super::{entries, output};
use crate::engine::{self, Outcome, Plan, Settings, Shard, Status};
use crate::error::{Attempt, Error, Result};
use crate::nn::runtime::{Device, Runtime};
use crate::numerics::simd::InstructionSet;
use crate::provenance::{Ending, RunRecord, new_run_id};
use crate::steps::stop_programs;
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
    #[command(flatten)]
    machine: Machine,
    /// After a failure, still run all that does not depend on it
    #[arg(short, long)]
    keep_going: bool,
    /// Where tasks run
    #[arg(long, value_enum, default_value = "local")]
    executor: Executor,
    /// Do share I of N, from 1, beside other processes on the same cache. A plain run afterwards finishes
    #[arg(long, value_name = "I/N")]
    shard: Option<Shard>,
    /// The folder for reports
    #[arg(long, value_name = "DIR", default_value = "reports")]
    reports: PathBuf,
    /// Print only {run, tasks, ran, cached, failed}, as JSON
    #[arg(long)]
    json: bool,
    #[command(flatten, next_help_heading = "With --executor slurm")]
    cluster: Cluster,
}

/// What running tasks may use.
#[derive(clap::Args)]
pub struct Machine {
    /// How many tasks at once on this machine [default: one for each core]
    #[arg(short, long)]
    jobs: Option<NonZeroUsize>,
    /// Never download ONNX Runtime
    #[arg(long)]
    pub offline: bool,
}

#[derive(Clone, Copy, PartialEq, clap::ValueEnum)]
enum Executor {
    Local,
    Slurm,
}

impl Machine {
    pub fn jobs(&self) -> usize {
        self.jobs
            .or_else(|| std::thread::available_parallelism().ok())
            .map_or(1, NonZeroUsize::get)
            .min(MOST_JOBS)
    }
}

pub fn listen_for_interrupt() -> Result<Arc<AtomicBool>> {
    let interrupt = Arc::new(AtomicBool::new(false));
    for signal in [SIGINT, SIGTERM] {
        signal_hook::flag::register(signal, interrupt.clone())
            .or_fail("cannot listen for Ctrl-C")?;
    }
    Ok(interrupt)
}

/// Without running destructors, which would pull the runtime from under the working threads.
pub fn leave_interrupted() -> ! {
    stop_programs();
    signal_hook::low_level::exit(INTERRUPTED)
}

pub fn needs_runtime(plan: &Plan, nodes: &[NodeIndex]) -> bool {
    nodes.iter().any(|&node| plan.node(node).outputs.values().any(|output| output.needs_runtime))
}

impl Run {
    pub fn execute(self) -> Result<()> {
        let started = Timestamp::now();
        let (id, mut study) = (new_run_id(started), self.study.open(!self.machine.offline)?);
        let nodes = study.plan.needed_for(&self.steps).map_err(Error::usage)?;
        self.prepare_runtime(&study, &nodes)?;
        let is_on_cluster = self.executor == Executor::Slurm;
        is_on_cluster.then(engine::Slurm::check).transpose()?;
        let interrupt = listen_for_interrupt()?;
        study.store = study.store.journalled(&id);
        let cluster =
            is_on_cluster.then(|| self.cluster.executor(&self.study, &study, &id)).transpose()?;
        let (jobs, keep_going, shard) = (self.machine.jobs(), self.keep_going, self.shard);
        let mut display = Display::new(if is_on_cluster { self.cluster.most_jobs() } else { jobs });
        let settings = Settings {
            jobs,
            keep_going,
            interrupt: &interrupt,
            shard,
            cluster,
            given: Default::default(),
        };
        let outcome = engine::run(&study.plan, &nodes, &study.store, settings, &mut display)?;
        drop(display);

        let record = self.record(id, &study, &nodes, &outcome, started)?;
        match record.save(&study.store) {
            Ok(()) => study.store.close_journal(),
            Err(error) => output::tell(&format!("warning: the run is not recorded: {error}")),
        }
        self.sum_up(&outcome, &record)?;
        if outcome.interrupted {
            output::tell(
                "interrupted: finished tasks are kept, and the same command carries on from them",
            );
            leave_interrupted();
        }
        publish(&study, &nodes, &outcome, &self.reports, self.json)?;
        let first_failure =
            outcome.tasks.iter().find_map(|task| Some((&task.name, task.error.as_ref()?)));
        let failure = first_failure.map(|(name, error)| {
            let cause = error.to_string();
            let failed = count(outcome.count(Status::Failed), "task");
            error!(
                "{failed} failed, beginning with {name}: {}",
                cause.lines().next().unwrap_or_default()
            )
        });
        // Freeing a large plan piece by piece would take as long as a run that finds all in the cache.
        std::mem::forget((study.plan, outcome, record));
        failure.map_or(Ok(()), Err)
    }

    fn sum_up(&self, outcome: &Outcome, record: &RunRecord) -> Result<()> {
        let [ran, cached, failed] =
            [Status::Ran, Status::Cached, Status::Failed].map(|status| outcome.count(status));
        let unfinished = if record.ending == Ending::Partial {
            "left to other shards and a last run"
        } else {
            "not finished"
        };
        let rare = [(failed, "failed"), (outcome.total - ran - cached - failed, unfinished)];
        let tally = [(ran, "ran"), (cached, "cached")]
            .into_iter()
            .chain(rare.into_iter().filter(|(tasks, _)| *tasks > 0));
        let tally: Vec<String> = tally.map(|(tasks, word)| format!("{tasks} {word}")).collect();
        output::tell(&format!(
            "{}: {} in {}",
            count(outcome.total, "task"),
            tally.join(", "),
            duration(record.seconds)
        ));
        let summary = serde_json::json!({ "run": record.id, "tasks": outcome.total, "ran": ran, "cached": cached, "failed": failed });
        if self.json { output::print(&format!("{summary}\n")) } else { Ok(()) }
    }

    /// Fails before any work is done if networks will not be able to predict.
    fn prepare_runtime(&self, study: &Study, nodes: &[NodeIndex]) -> Result<()> {
        if needs_runtime(&study.plan, nodes) {
            let is_here = self.executor == Executor::Local;
            return match Runtime::get() {
                Ok(runtime) if is_here => runtime.check_device(),
                Err(error) if !self.keep_going => Err(error),
                _ => Ok(()),
            };
        }
        if self.study.context.device != Device::Cpu {
            output::tell("warning: --device has no effect, since no step uses a network");
        }
        Ok(())
    }

    fn record(
        &self,
        id: String,
        study: &Study,
        nodes: &[NodeIndex],
        outcome: &Outcome,
        started: Timestamp,
    ) -> Result<RunRecord> {
        let Study { pipeline, plan, .. } = study;
        let overrides = nodes
            .iter()
            .map(|&node| plan.node(node))
            .filter(|node| !node.step.overrides().is_empty());
        Ok(RunRecord {
            id,
            graunt: env!("CARGO_PKG_VERSION").into(),
            name: pipeline.name.clone(),
            path: pipeline.source.name.clone(),
            folder: std::env::current_dir().unwrap_or_default().to_string_lossy().into(),
            text: pipeline.source.text.clone(),
            settings: self.study.context.settings.clone(),
            params: pipeline
                .params
                .iter()
                .map(|(name, value)| (name.clone(), value.label()))
                .collect(),
            seed: pipeline.seed,
            started: started.to_string(),
            seconds: Timestamp::now().duration_since(started).as_secs_f64(),
            ending: match outcome.count(Status::Failed) {
                _ if outcome.interrupted => Ending::Interrupted,
                0 if outcome.records.len() < nodes.len() => Ending::Partial,
                0 => Ending::Done,
                _ => Ending::Failed,
            },
            executor: if self.executor == Executor::Slurm { "slurm" } else { "local" }.into(),
            jobs: self.machine.jobs(),
            system: format!("{} {}", std::env::consts::OS, std::env::consts::ARCH),
            instruction_set: InstructionSet::chosen()?.name.into(),
            runtime: Runtime::if_loaded().map(Runtime::identity),
            overrides: overrides
                .map(|node| {
                    (node.name(), node.step.overrides().into_iter().map(String::from).collect())
                })
                .collect(),
            tasks: entries::of_outcome(plan, outcome),
        })
    }
}
