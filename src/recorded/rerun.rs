//! Computes a recorded run's tasks again and compares.
//!
//! Each task starts from its recorded inputs, which other tasks of the rerun vouch for. So a sample costs only
//! itself, and last digits that differ in one prediction do not spread.

use std::collections::{HashMap, HashSet};
use std::num::NonZeroUsize;
use std::path::Path;
use std::sync::Arc;
use std::sync::atomic::AtomicBool;

use graunt_base::error::{Error, ErrorKind, Result};
use graunt_base::text::{count, some_of};
use graunt_engine::pipeline::{Moved, Pipeline, Texts};
use graunt_engine::provenance::{Agreement, Audit, RunRecord, StepEntry, agreement, new_run_id};
use graunt_engine::store::{Digest, Store, TaskRecord};
use graunt_engine::{Catalog, Environment, NodeIndex, Observer, Plan, Settings};
use graunt_steps::{LOG, runs_programs};

use super::RecordedRun;
use super::sources::{Layout, Staged};

#[derive(Clone)]
pub(crate) struct RerunOptions {
    /// Only so many tasks, drawn anew each time.
    pub sample: Option<NonZeroUsize>,
    /// How far a network's predictions may differ, relatively.
    pub tolerance: f64,
    pub programs: Programs,
    pub jobs: Option<NonZeroUsize>,
    pub interrupt: Arc<AtomicBool>,
}

/// What becomes of the steps that run programs.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Programs {
    /// They run, if the run is the user's own.
    OwnOnly,
    Allowed,
    /// Their recorded results are taken on trust.
    Trusted,
}

/// A rerun in which all agreed.
pub(crate) struct Rerun {
    pub tasks: usize,
    pub recorded: usize,
    /// How many agreed only within the tolerance, and the largest difference.
    pub near: (usize, f64),
}

impl Default for RerunOptions {
    fn default() -> Self {
        RerunOptions {
            sample: None,
            tolerance: 1e-4,
            programs: Programs::OwnOnly,
            jobs: None,
            interrupt: Arc::default(),
        }
    }
}

/// The recorded text, with its paths leading to the staged files and nowhere else.
pub(super) fn plan(run: &RunRecord, staged: &Staged, catalog: Catalog) -> Result<Plan> {
    let layout = Layout::of(run);
    let moved = Moved {
        working_folder: layout.working_folder(),
        from: layout.root,
        to: staged.sources(),
        pipeline_folders: staged.pipeline_folders.clone(),
        is_of_release_1: run.graunt == "0.1.0",
    };
    let pipeline =
        Pipeline::parse(run.text.as_bytes(), Path::new(&run.path), &run.settings, Some(moved))?;
    // The files of steps that were not run were not recorded.
    let wanted: HashSet<String> = run.steps().values().map(|(_, step)| step.name.clone()).collect();
    Plan::of_steps(&pipeline, catalog, Texts::recorded(run.included.clone()), Some(&wanted))
}

impl RerunOptions {
    fn choose(
        &self,
        plan: &Plan,
        mut nodes: Vec<NodeIndex>,
        given: &HashMap<NodeIndex, Arc<TaskRecord>>,
    ) -> Vec<NodeIndex> {
        nodes.retain(|&node| {
            !(self.programs == Programs::Trusted && plan.node(node).runs_programs())
        });
        if let Some(sample) = self.sample {
            // Whoever made the bundle cannot know the draw.
            let salt = new_run_id(jiff::Timestamp::now());
            nodes.sort_by_cached_key(|node| {
                Digest::of(format!("{salt} {}", node.index()).as_bytes()).to_string()
            });
            nodes.truncate(sample.get());
        }
        let mut chosen = std::collections::BTreeSet::new();
        while let Some(node) = nodes.pop() {
            if chosen.insert(node) {
                nodes.extend(
                    plan.node(node)
                        .inputs
                        .iter()
                        .map(|edge| edge.from)
                        .filter(|from| !given.contains_key(from)),
                );
            }
        }
        chosen.into_iter().collect()
    }

    /// The parts first, since they point nearer to the cause.
    fn compare(
        &self,
        (old_store, audit): (&Store, &Audit),
        old: &TaskRecord,
        store: &Store,
        new: &TaskRecord,
        has_log: bool,
    ) -> Result<Agreement> {
        let infers = |record: &TaskRecord| {
            record.recipe.ingredients().any(|(name, _)| name.ends_with("runtime"))
        };
        let tolerance = |record: &TaskRecord| if infers(record) { self.tolerance } else { 0.0 };
        if ["code", "runtime"].iter().all(|name| old.recipe.get(name) == new.recipe.get(name)) {
            let changes = new.recipe.without_inputs().changes_since(&old.recipe.without_inputs());
            ensure!(
                changes.is_empty(),
                "the pipeline does not give the recorded options: {}",
                some_of(changes, 4)
            );
        }
        ensure!(
            old.parts.len() == new.parts.len(),
            "it has {}, and {} are recorded",
            count(new.parts.len(), "part"),
            old.parts.len()
        );
        let mut all = Agreement::Exact;
        for (number, (old, new)) in (1..).zip(old.parts.iter().zip(&new.parts)) {
            let (old, new) = (
                audit.of_part(*old).expect("the audit found every part"),
                store.require_record(*new)?,
            );
            let one =
                agreement(old_store.open(&old.output), store.open(&new.output), tolerance(&new));
            all = all.and(one.map_err(|error| error.within(format_args!("part {number}")))?);
        }
        let (recorded, fresh) = (old_store.open(&old.output), store.open(&new.output));
        for (name, piece) in recorded.pieces().filter(|(name, _)| !(has_log && *name == LOG)) {
            all = all.and(
                agreement(piece, fresh.get(name)?, tolerance(new))
                    .map_err(|error| error.within(format_args!("the output `{name}`")))?,
            );
        }
        Ok(all)
    }
}

impl RecordedRun {
    /// The audit must have found no fault.
    pub(crate) fn rerun(
        &self,
        audit: &Audit,
        staged: &Staged,
        options: &RerunOptions,
        observer: &mut dyn Observer,
    ) -> Result<Rerun> {
        if !(0.0..1.0).contains(&options.tolerance) {
            return Err(error!("--tolerance is from 0 up to 1").usage());
        }
        if !staged.withheld.is_empty() {
            let error =
                error!("a rerun needs the withheld source files: {}", some_of(&staged.withheld, 6));
            return Err(
                error.hint("get them from their publisher, and name their folder with --sources")
            );
        }
        let plan = Arc::new(plan(&self.record, staged, self.options.catalog)?);
        let (recorded, withheld) = (self.by_node(&plan, audit)?, self.withheld());
        let at_hand = recorded.iter().filter(|(_, (_, record))| {
            record.output.objects().all(|object| !withheld.contains(&object))
        });
        // A recorded model could hold another script than the one that the user has read and allowed.
        let is_safe =
            |node| options.programs == Programs::Trusted || !plan.node(node).gives_program();
        let given: HashMap<_, _> = at_hand
            .filter(|(node, _)| is_safe(**node))
            .map(|(&node, &(_, record))| (node, Arc::new(record.clone())))
            .collect();
        let nodes = options.choose(&plan, recorded.keys().copied().collect(), &given);
        self.check_programs(&plan, &nodes, options.programs)?;
        let services = self.options.services();
        if plan.needs_runtime(&plan.with_inputs(&nodes)) {
            services.inference.runtime()?.check_device()?;
        }

        let store = Store::at(&staged.folder.path().join("cache")).borrowing_from(&self.store);
        let settings = Settings {
            jobs: crate::options::jobs(options.jobs),
            keep_going: true,
            interrupt: &options.interrupt,
            shard: None,
            cluster: None,
            given,
            forcing: Default::default(),
        };
        let environment = Environment { store: store.clone(), services: services.clone() };
        let outcome = graunt_engine::run(&plan, &nodes, &environment, settings, observer)?;
        services.programs.stop();
        if outcome.interrupted {
            return Err(error!("the rerun was interrupted").of_kind(ErrorKind::Interrupted));
        }
        let (mut near, mut differing) = ((0, 0.0), Vec::<(Error, &StepEntry)>::new());
        for (node, &(step, old)) in
            nodes.iter().filter_map(|node| Some((node, recorded.get(node)?)))
        {
            let (new, node) = (outcome.records.get(node), plan.node(*node));
            let new = new.ok_or_else(|| error!("it could not be computed again"));
            match new.and_then(|new| {
                options.compare(
                    (&self.store, audit),
                    old,
                    &store,
                    new,
                    runs_programs(node.step_type),
                )
            }) {
                Ok(Agreement::Exact) => {}
                Ok(Agreement::Within(by)) => near = (near.0 + 1, by.max(near.1)),
                Err(error) => differing.push((error.within(node.name()), step)),
            }
        }
        if differing.is_empty() {
            return Ok(Rerun { tasks: nodes.len(), recorded: recorded.len(), near });
        }
        Err(self.disagreement(&differing, nodes.len()))
    }

    /// Its pipeline, on source files that last as long as the second value does.
    pub(crate) fn replanned(&self) -> Result<(Plan, Staged)> {
        let mut faults = Vec::new();
        let staged = self.stage(None, true, &mut faults)?;
        faults.into_iter().next().map_or(Ok(()), Err)?;
        Ok((plan(&self.record, &staged, self.options.catalog)?, staged))
    }

    pub(super) fn by_node<'a>(
        &'a self,
        plan: &Plan,
        audit: &'a Audit,
    ) -> Result<HashMap<NodeIndex, (&'a StepEntry, &'a TaskRecord)>> {
        let by_name: HashMap<String, NodeIndex> =
            plan.needed_for(&[])?.into_iter().map(|node| (plan.node(node).name(), node)).collect();
        let mut recorded = HashMap::new();
        for (name, (task, step)) in self.record.steps() {
            let node = by_name.get(name).ok_or_else(|| {
                error!("the run records {name}, and its pipeline has no such task")
                    .of_kind(ErrorKind::NotVerified)
            })?;
            recorded.extend(audit.of_task(task).map(|record| (*node, (step, record))));
        }
        ensure!(!recorded.is_empty(), "the run's record has no step to compute again");
        Ok(recorded)
    }

    fn check_programs(&self, plan: &Plan, nodes: &[NodeIndex], programs: Programs) -> Result<()> {
        let nodes = nodes.iter().map(|&node| plan.node(node));
        let names: Vec<String> =
            nodes.filter(|node| node.runs_programs()).map(|node| node.name()).collect();
        let obstacle = match programs {
            Programs::Allowed => None,
            Programs::OwnOnly => self.why_not_own(),
            Programs::Trusted => Some("has their results only by hash"),
        };
        let Some(obstacle) = obstacle.filter(|_| !names.is_empty()) else { return Ok(()) };
        let hint = "read its pipeline and scripts, and pass --allow-commands; or take their results on trust with --skip-commands";
        Err(error!(
            "the rerun would run the programs of a run that {obstacle}: {}",
            some_of(names, 6)
        )
        .hint(hint))
    }

    /// A difference that no correction explains is told first, since it is the graver.
    fn disagreement(&self, differing: &[(Error, &StepEntry)], tasks: usize) -> Error {
        let corrections =
            |step: &StepEntry| self.options.catalog.revisions.since(step.methods(), &step.recipe);
        let (first, step) = differing
            .iter()
            .find(|(_, step)| corrections(step).is_empty())
            .unwrap_or(&differing[0]);
        let error = error!(
            "{} of {} differ when computed again. The first is {first}",
            differing.len(),
            count(tasks, "task")
        );
        let error =
            error.of_kind(ErrorKind::NotVerified).caused_by(crate::Error::from(first.clone()));
        match corrections(step).first() {
            Some(correction) => error.hint(format!(
                "each of them uses a method that has changed since; for the first, {correction}. To reproduce the run, use graunt {}",
                self.record.graunt
            )),
            None => error,
        }
    }
}
