//! Runs a study and records the run.

use std::collections::HashSet;
use std::num::NonZeroUsize;
use std::path::PathBuf;
use std::sync::Arc;
use std::sync::atomic::AtomicBool;

use graunt_base::error::{ErrorKind, Result};
use graunt_base::text::count;
use graunt_engine::provenance::{Ending, RunRecord, new_run_id};
use graunt_engine::store::Digest;
use graunt_engine::{
    Environment, Forcing, NodeIndex, Observer, Outcome, Progress, Settings, Shard, Slurm, Status,
    TaskOutcome,
};
use graunt_nn::runtime::{Device, Runtime};
use graunt_numerics::simd::InstructionSet;
use graunt_steps::Services;
use jiff::Timestamp;

use super::publish::{Published, publish};
use super::{Cluster, Study, entries};
use crate::Error;
use crate::options::jobs;

/// What a run does, and how.
#[derive(Clone, Default)]
#[must_use]
pub struct RunOptions {
    pub(crate) steps: Vec<String>,
    pub(crate) forced: Vec<String>,
    pub(crate) jobs: Option<NonZeroUsize>,
    pub(crate) keep_going: bool,
    pub(crate) reports: Option<PathBuf>,
    pub(crate) interrupt: Arc<AtomicBool>,
    pub(crate) shard: Option<Shard>,
    pub(crate) cluster: Option<Cluster>,
}

/// A run in which every task succeeded.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Run {
    /// For [`RecordedRun::find`](crate::RecordedRun::find).
    pub id: String,
    /// How many tasks were computed, parts included.
    pub ran: usize,
    /// How many were found in the cache.
    pub cached: usize,
    /// Those of all tasks, cached ones too, and of the run itself. Pass them on to the user.
    pub warnings: Vec<String>,
    /// The pages that were written.
    pub reports: Vec<PathBuf>,
}

/// A run that has ended, in whatever way.
pub(crate) struct Ended {
    pub record: RunRecord,
    pub outcome: Outcome,
    /// Those that were finished, even if other tasks failed.
    pub reports: Result<Vec<Published>>,
}

impl RunOptions {
    /// Runs all that is not cached, on every core of this machine, and writes no report out of the cache.
    pub fn new() -> Self {
        Self::default()
    }

    /// Runs only this step and what it needs. It may be called for several.
    pub fn step(mut self, name: &str) -> Self {
        self.steps.push(name.into());
        self
    }

    /// Computes this step again, though it is cached. Earlier runs keep the results that they had.
    pub fn force(mut self, step: &str) -> Self {
        self.forced.push(step.into());
        self
    }

    /// How many tasks run at once.
    pub fn jobs(self, jobs: NonZeroUsize) -> Self {
        RunOptions { jobs: Some(jobs), ..self }
    }

    /// After a failure, still runs all that does not depend on it.
    pub fn keep_going(self, keep_going: bool) -> Self {
        RunOptions { keep_going, ..self }
    }

    /// Writes the pipeline's reports into this folder.
    pub fn reports(self, folder: impl Into<PathBuf>) -> Self {
        RunOptions { reports: Some(folder.into()), ..self }
    }

    /// When this flag is set, the run stops its programs and returns [`ErrorKind::Interrupted`]. Finished tasks
    /// are kept, and the computations under way end on their own threads.
    pub fn interrupt(self, flag: Arc<AtomicBool>) -> Self {
        RunOptions { interrupt: flag, ..self }
    }
}

#[derive(Default)]
struct Warnings(Vec<String>);

impl Observer for Warnings {
    fn finished(&mut self, task: &TaskOutcome, _: &Progress) {
        self.0.extend(task.warnings.iter().map(|warning| format!("{}: {warning}", task.name)));
    }

    fn note(&mut self, note: &str) {
        self.0.extend(note.strip_prefix("warning: ").map(String::from));
    }
}

/// Of a report's two files that are not in the cache as they were written.
fn hashes_of_timings(report: &Published) -> impl Iterator<Item = Digest> {
    let paths = [report.page.clone(), report.files.join("pipeline.svg")];
    paths.into_iter().filter_map(|path| Some(Digest::of(&std::fs::read(path).ok()?)))
}

impl Ended {
    pub fn require_success(&self) -> Result<()> {
        if self.outcome.interrupted {
            let next = if self.record.forced.is_empty() {
                "and the same command carries on from them"
            } else {
                "but --force starts its steps afresh"
            };
            return Err(error!("interrupted: finished tasks are kept, {next}")
                .of_kind(ErrorKind::Interrupted));
        }
        let mut failures =
            self.outcome.tasks.iter().filter_map(|task| Some((&task.name, task.error.as_ref()?)));
        let Some((name, cause)) = failures.next() else { return Ok(()) };
        let (failed, message) =
            (count(self.outcome.count(Status::Failed), "task"), cause.to_string());
        Err(error!(
            "{failed} failed, beginning with {name}: {}",
            message.lines().next().unwrap_or_default()
        )
        .of_kind(ErrorKind::TaskFailed)
        .caused_by(Error::from(cause.clone())))
    }
}

impl Study {
    /// Computes what the cache lacks, and records the run. If a task fails, the error is
    /// [`ErrorKind::TaskFailed`], its source is that task's own [`Error`], and all finished tasks are kept.
    pub fn run(&self, options: &RunOptions) -> Result<Run, Error> {
        let mut warnings = Warnings::default();
        let ended = self.execute(options, &mut warnings)?;
        let reports = ended
            .reports
            .as_ref()
            .map_err(Clone::clone)?
            .iter()
            .map(|report| report.page.clone())
            .collect();
        ended.require_success()?;
        let [ran, cached] = [Status::Ran, Status::Cached].map(|status| ended.outcome.count(status));
        Ok(Run { id: ended.record.id, ran, cached, warnings: warnings.0, reports })
    }

    pub(crate) fn execute(
        &self,
        options: &RunOptions,
        observer: &mut dyn Observer,
    ) -> Result<Ended> {
        let (started, nodes) = (Timestamp::now(), self.nodes(&options.steps)?);
        let (id, services) = (new_run_id(started), self.options.services());
        let forcing =
            Forcing { nodes: self.forced_nodes(&options.forced, &nodes)?, run: id.clone() };
        self.prepare_runtime(options, &services, &nodes, observer)?;
        self.plan
            .all_cautions(&nodes)
            .iter()
            .for_each(|caution| observer.note(&format!("warning: {caution}")));
        options.cluster.as_ref().map(|cluster| Slurm::check(&cluster.flags)).transpose()?;
        let store = self.options.store().journalled(&id);
        let settings = Settings {
            jobs: jobs(options.jobs),
            keep_going: options.keep_going,
            interrupt: &options.interrupt,
            shard: options.shard,
            cluster: options
                .cluster
                .as_ref()
                .map(|cluster| cluster.executor(self, &store, &id))
                .transpose()?,
            given: Default::default(),
            forcing,
        };
        let environment = Environment { store: store.clone(), services: services.clone() };
        let outcome = graunt_engine::run(&self.plan, &nodes, &environment, settings, observer)?;
        services.programs.stop();
        // While the journal is open, so that no collection takes the reports first.
        let folder = options.reports.as_ref().filter(|_| !outcome.interrupted);
        let reports =
            folder.map_or(Ok(Vec::new()), |folder| publish(self, &nodes, &outcome, folder));
        let mut record = self.record((id, started), options, &services, &nodes, &outcome)?;
        record.published = reports.iter().flatten().flat_map(hashes_of_timings).collect();
        match record.save(&store) {
            Ok(()) => store.close_journal(),
            Err(error) => observer.note(&format!("warning: the run is not recorded: {error}")),
        }
        Ok(Ended { record, outcome, reports })
    }

    /// `wanted` is in the order of the plan.
    fn forced_nodes(&self, steps: &[String], wanted: &[NodeIndex]) -> Result<HashSet<NodeIndex>> {
        let mut forced = HashSet::new();
        for step in steps {
            let own = self.plan.named(step).map_err(|error| error.within("--force").usage())?;
            if own.iter().all(|node| wanted.binary_search(node).is_err()) {
                return Err(error!("--force {step}: the steps that are to run do not need it")
                    .hint("name it among them too")
                    .usage());
            }
            forced.extend(own);
        }
        Ok(forced)
    }

    /// Fails before any work is done if networks will not be able to predict.
    fn prepare_runtime(
        &self,
        options: &RunOptions,
        services: &Services,
        nodes: &[NodeIndex],
        observer: &mut dyn Observer,
    ) -> Result<()> {
        if self.plan.needs_runtime(nodes) {
            return match services.inference.runtime() {
                Ok(runtime) if options.cluster.is_none() => runtime.check_device(),
                Err(error) if !options.keep_going => Err(error),
                _ => Ok(()),
            };
        }
        if self.options.device != Device::Cpu {
            observer.note("warning: --device has no effect, since no step uses a network");
        }
        Ok(())
    }

    fn record(
        &self,
        (id, started): (String, Timestamp),
        options: &RunOptions,
        services: &Services,
        nodes: &[NodeIndex],
        outcome: &Outcome,
    ) -> Result<RunRecord> {
        let Study { pipeline, plan, .. } = self;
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
            included: plan.included.clone(),
            settings: self.options.settings.clone(),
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
            executor: if options.cluster.is_some() { "slurm" } else { "local" }.into(),
            jobs: jobs(options.jobs),
            system: format!("{} {}", std::env::consts::OS, std::env::consts::ARCH),
            instruction_set: InstructionSet::chosen()?.name.into(),
            runtime: services.inference.if_used().map(Runtime::identity),
            overrides: overrides
                .map(|node| {
                    (node.name(), node.step.overrides().into_iter().map(String::from).collect())
                })
                .collect(),
            planned: plan.steps().map(|(name, nodes)| (name.into(), nodes.len())).collect(),
            forced: options.forced.clone(),
            user: Some(rustix::process::geteuid().as_raw()),
            bundled: false,
            published: Vec::new(),
            tasks: entries::of_outcome(plan, outcome),
        })
    }
}
