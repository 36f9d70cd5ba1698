//! Computes a recorded run's tasks again and compares.
//!
//! Each task starts from its recorded inputs, which other tasks of the rerun vouch for. So a sample costs only
//! itself, and last digits that differ in one prediction do not spread.

use std::collections::{HashMap, HashSet};
use std::num::NonZeroUsize;
use std::path::Path;
use std::sync::Arc;

use petgraph::graph::NodeIndex;

use super::output;
use super::progress::Display;
use super::run::{Machine, leave_interrupted, listen_for_interrupt, needs_runtime};
use super::sources::Layout;
use super::verify::Staged;
use crate::engine::{self, Plan, Settings};
use crate::error::{Error, Result};
use crate::nn::runtime::{self, Device, Runtime};
use crate::pipeline::{Moved, Pipeline, Relocation};
use crate::provenance::{Agreement, RunRecord, agreement, new_run_id};
use crate::steps::{LOG, runs_programs};
use crate::store::{Digest, Store, TaskRecord, write_whole};
use crate::text::{count, some_of};

#[derive(clap::Args)]
pub struct Rerun {
    /// Only so many tasks, drawn anew each time
    #[arg(long, value_name = "N", requires = "rerun")]
    sample: Option<NonZeroUsize>,
    /// How far a network's predictions may differ, relatively. All else must have the same bits
    #[arg(long, default_value_t = 1e-4, requires = "rerun")]
    tolerance: f64,
    /// Let a bundle's `command` steps run. They can do anything that you can
    #[arg(long, requires = "rerun")]
    allow_commands: bool,
    /// Take the recorded results of `command` steps on trust
    #[arg(long, requires = "rerun", conflicts_with = "allow_commands")]
    skip_commands: bool,
    /// Where networks predict: cpu, cuda or cuda:N
    #[arg(long, default_value = "cpu")]
    device: Device,
    #[command(flatten)]
    machine: Machine,
}

type Records = HashMap<Digest, TaskRecord>;

/// The recorded text, with its paths leading to the staged files and nowhere else.
fn plan(run: &RunRecord, staged: &Staged) -> Result<Plan> {
    let (layout, path) = (Layout::of(run), Path::new(&run.path));
    let folder = staged.folder.path().join("pipeline");
    let copy = folder.join(path.file_name().unwrap_or("pipeline.yaml".as_ref()));
    write_whole(&copy, run.text.as_bytes())?;
    let sources = Some(Moved {
        working_folder: layout.working_folder(),
        from: layout.root,
        to: staged.sources(),
    });
    Relocation { pipeline: (folder, path.parent().unwrap_or(Path::new("")).into()), sources }
        .apply();
    let mut pipeline = Pipeline::load(&copy, &run.settings)?;
    // The files of steps that were not run were not recorded.
    let mut wanted: Vec<String> = run.steps().values().map(|(_, step)| step.name.clone()).collect();
    let mut kept = HashSet::new();
    while let Some(name) = wanted.pop() {
        if let Some(step) = pipeline.steps.get(&name).filter(|_| kept.insert(name.clone())) {
            wanted.extend(step.inputs.iter().map(|input| input.step.clone()));
        }
    }
    pipeline.steps.retain(|name, _| kept.contains(name));
    Plan::new(&pipeline, crate::steps::ALL)
}

impl Rerun {
    fn choose(
        &self,
        plan: &Plan,
        mut nodes: Vec<NodeIndex>,
        given: &HashMap<NodeIndex, Arc<TaskRecord>>,
    ) -> Vec<NodeIndex> {
        nodes.retain(|&node| !(self.skip_commands && runs_programs(plan.node(node).step_type)));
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
        (old_store, records): (&Store, &Records),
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
            let (old, new) = (&records[old], store.require_record(*new)?);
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

    pub fn execute(
        &self,
        old_store: &Store,
        run: &RunRecord,
        (records, withheld): (&Records, &HashSet<Digest>),
        staged: &Staged,
        is_own: bool,
    ) -> Result<()> {
        if !(0.0..1.0).contains(&self.tolerance) {
            return Err(error!("--tolerance is from 0 up to 1").usage());
        }
        if !staged.withheld.is_empty() {
            let error =
                error!("a rerun needs the withheld source files: {}", some_of(&staged.withheld, 6));
            return Err(
                error.hint("get them from their publisher, and name their folder with --sources")
            );
        }
        runtime::Settings { device: self.device, offline: self.machine.offline }.apply();
        let plan = Arc::new(plan(run, staged)?);
        let by_name: HashMap<String, NodeIndex> =
            plan.needed_for(&[])?.into_iter().map(|node| (plan.node(node).name(), node)).collect();
        let mut recorded = HashMap::new();
        for (name, (task, _)) in run.steps() {
            let node = by_name.get(name).ok_or_else(|| {
                error!("the run records {name}, and its pipeline has no such task")
            })?;
            recorded.extend(task.key.map(|key| (*node, &records[&key])));
        }
        ensure!(!recorded.is_empty(), "the run's record has no step to compute again");
        let at_hand = recorded.iter().filter(|(_, record)| {
            record.output.objects().all(|object| !withheld.contains(&object))
        });
        let given: HashMap<_, _> =
            at_hand.map(|(&node, &record)| (node, Arc::new(record.clone()))).collect();
        let nodes = self.choose(&plan, recorded.keys().copied().collect(), &given);
        let programs: Vec<String> = nodes
            .iter()
            .map(|&node| plan.node(node))
            .filter(|node| runs_programs(node.step_type))
            .map(|node| node.name())
            .collect();
        if !programs.is_empty() && (self.skip_commands || !(is_own || self.allow_commands)) {
            let hint = "read its pipeline and scripts, and pass --allow-commands; or take their results on trust with --skip-commands";
            return Err(error!(
                "the rerun would run programs that came with it: {}",
                some_of(programs, 6)
            )
            .hint(hint));
        }
        if needs_runtime(&plan, &plan.with_inputs(&nodes)) {
            Runtime::get()?.check_device()?;
        }

        let (store, interrupt) = (
            Store::at(&staged.folder.path().join("cache")).borrowing_from(old_store),
            listen_for_interrupt()?,
        );
        let jobs = self.machine.jobs();
        let settings = Settings {
            jobs,
            keep_going: true,
            interrupt: &interrupt,
            shard: None,
            cluster: None,
            given,
        };
        let outcome = engine::run(&plan, &nodes, &store, settings, &mut Display::new(jobs))?;
        if outcome.interrupted {
            let _ = std::fs::remove_dir_all(staged.folder.path());
            leave_interrupted();
        }
        let (mut near, mut furthest, mut differing) = (0, 0.0, Vec::<Error>::new());
        for (node, old) in nodes.iter().filter_map(|node| {
            Some((plan.node(*node), (recorded.get(node)?, outcome.records.get(node))))
        }) {
            let compared = match old {
                (old, Some(new)) => self.compare(
                    (old_store, records),
                    old,
                    &store,
                    new,
                    runs_programs(node.step_type),
                ),
                (_, None) => Err(error!("it could not be computed again")),
            };
            match compared {
                Ok(Agreement::Exact) => {}
                Ok(Agreement::Within(by)) => (near, furthest) = (near + 1, by.max(furthest)),
                Err(error) => differing.push(error.within(node.name())),
            }
        }
        if let Some(first) = differing.first() {
            bail!(
                "{} of {} differ when computed again. The first is {first}",
                differing.len(),
                count(nodes.len(), "task")
            );
        }
        let closely = match near {
            0 => "bit for bit".into(),
            _ => format!(
                "bit for bit, but for the predictions of {near}, which are within {furthest:.1e} (the tolerance is {:e})",
                self.tolerance
            ),
        };
        output::print(&format!(
            "{} of {} computed again, and all agree {closely}\n",
            nodes.len(),
            count(recorded.len(), "task")
        ))
    }
}
