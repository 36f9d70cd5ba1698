//! Past runs and bundles. They are read from their records alone, and need no pipeline file or source.

mod bundling;
mod offered;
mod ownership;
#[cfg(test)]
mod pins;
mod rerun;
mod sources;
mod verify;

use std::collections::HashSet;
use std::path::Path;
use std::sync::Arc;

pub(crate) use bundling::BundleOptions;
use graunt_base::error::{ErrorKind, Result};
use graunt_base::text::count;
use graunt_engine::provenance::{Ending, Lineage, RunRecord, StepEntry, Unpacked};
use graunt_engine::store::{Digest, Store};
use graunt_steps::release_1;
use indexmap::IndexSet;
pub(crate) use rerun::{Programs, RerunOptions};
pub use verify::{Verification, VerifyOptions};

use crate::results::{Origin, Target};
use crate::{Error, Options, Results};

/// A run as its record has it, in a cache or in a bundle. What it computed stays readable whatever has changed
/// since: the pipeline, the source files, or graunt.
pub struct RecordedRun {
    pub(crate) record: RunRecord,
    pub(crate) store: Store,
    bundle: Option<Arc<Unpacked>>,
    options: Options,
}

/// A store's runs that can be read, the newest first, each with all that today's records say.
pub(crate) fn runs(store: &Store) -> impl Iterator<Item = RunRecord> {
    RunRecord::newest_first(store).map(|run| release_1::complete(run, store))
}

impl RecordedRun {
    /// A run in the options' cache: `last`, `last~N` for the Nth before that, or either end of its id.
    pub fn find(name: &str, options: &Options) -> Result<RecordedRun, Error> {
        options.check()?;
        let store = options.store();
        Ok(RecordedRun::new(RunRecord::find(&store, name)?, store, options))
    }

    /// The run in a bundle, which is unpacked to a temporary folder for as long as it is in use.
    pub fn from_bundle(path: impl AsRef<Path>, options: &Options) -> Result<RecordedRun, Error> {
        let path = path.as_ref();
        options.check()?;
        if !path.is_file() {
            return Err(error!("there is no file {}", path.display()).usage().into());
        }
        let bundle = Unpacked::open(path, options.most_bundle_bytes)
            .map_err(|error| error.in_file(path).of_kind(ErrorKind::Damaged))?;
        let run = RecordedRun::new(bundle.run.clone(), bundle.store.clone(), options);
        Ok(RecordedRun { bundle: Some(bundle.into()), ..run })
    }

    pub(crate) fn new(record: RunRecord, store: Store, options: &Options) -> RecordedRun {
        RecordedRun {
            record: release_1::complete(record, &store),
            store,
            bundle: None,
            options: options.clone(),
        }
    }

    /// It begins with the time at which the run started.
    pub fn id(&self) -> &str {
        &self.record.id
    }

    /// What the run computed for `STEP` or `STEP.OUTPUT`, at the points that have all these `(axis, label)` pairs.
    pub fn results(&self, target: &str, labels: &[(&str, &str)]) -> Result<Results, Error> {
        Ok(self.select(&Target::new(target, labels))?)
    }

    pub(crate) fn select(&self, target: &Target) -> Result<Results> {
        let positions = self.positions(target.step())?;
        let about = |&position: &usize| {
            Some((position, self.record.tasks[position].step.as_ref()?.about.clone()?))
        };
        let mut tasks: Vec<_> = positions.iter().filter_map(about).collect();
        tasks.sort_by_key(|(_, about)| about.position);
        let chosen = target.select(tasks)?;
        let mut results = self.results_at(target, chosen)?;
        results.notes.extend(self.gaps(target.step(), positions.len()));
        Ok(results)
    }

    /// Of the tasks at some positions in the record, with the name of their output.
    pub(crate) fn results_at(
        &self,
        target: &Target,
        chosen: (Vec<usize>, String),
    ) -> Result<Results> {
        self.require_whole()?;
        let origin = Origin {
            store: self.store.clone(),
            bundle: self.bundle.clone(),
            pipeline: self.record.name.clone(),
            run: Some(self.record.id.clone()),
            tasks: self.record.tasks.clone(),
        };
        let mut results = Results::new(origin, target, chosen)?;
        results.notes = self.corrections(results.lineage(None).tasks.iter().map(|task| &task.step));
        Ok(results)
    }

    /// Of all its results.
    pub(crate) fn lineage(&self) -> Result<Lineage> {
        self.require_whole()?;
        let RunRecord { name, tasks, id, .. } = &self.record;
        let all = self.record.steps().into_keys().map(String::from).collect();
        Ok(Lineage::of(name, tasks, all).dated(&self.store, Some(id)))
    }

    /// Of a step's tasks that have a result.
    fn positions(&self, step: &str) -> Result<Vec<usize>> {
        let steps = || {
            self.record.tasks.iter().enumerate().filter_map(|(at, task)| {
                Some((at, task.step.as_ref().filter(|_| task.key.is_some())?))
            })
        };
        let positions: Vec<usize> =
            steps().filter(|(_, entry)| entry.name == step).map(|(at, _)| at).collect();
        if positions.is_empty() {
            let known: IndexSet<&str> = steps().map(|(_, entry)| &*entry.name).collect();
            return Err(error!("run {} has no result of a step `{step}`", self.id())
                .suggest(step, known)
                .usage());
        }
        Ok(positions)
    }

    /// Says so if a step may have more tasks than the `found` ones.
    fn gaps(&self, step: &str, found: usize) -> Option<String> {
        let (run, ending) = (self.id(), self.record.ending);
        match self.record.planned.get(step) {
            Some(&planned) => (found < planned).then(|| {
                format!(
                    "run {run} has results for only {found} of the {} of `{step}`",
                    count(planned, "task")
                )
            }),
            None => (ending != Ending::Done).then(|| {
                format!(
                    "run {run} did not finish ({}), so `{step}` may lack some of its tasks",
                    ending.word()
                )
            }),
        }
    }

    /// A note for each correction that has been made to the methods of these steps since they ran.
    pub(crate) fn corrections<'a>(
        &self,
        steps: impl Iterator<Item = &'a StepEntry>,
    ) -> Vec<String> {
        let revisions = self.options.catalog.revisions;
        let phrases: IndexSet<String> =
            steps.flat_map(|step| revisions.since(step.methods(), &step.recipe)).collect();
        phrases
            .iter()
            .map(|phrase| format!("this is the result of run {}. Since then {phrase}", self.id()))
            .collect()
    }

    pub(crate) fn all_corrections(&self) -> Vec<String> {
        self.corrections(self.record.tasks.iter().filter_map(|task| task.step.as_ref()))
    }

    /// Objects and source files that a bundle has only by their hashes.
    fn withheld(&self) -> HashSet<Digest> {
        self.bundle.as_ref().map_or(HashSet::new(), |bundle| bundle.withheld.clone())
    }

    fn require_whole(&self) -> Result<()> {
        match self.bundle.as_ref().and_then(|bundle| bundle.faults.first()) {
            Some(fault) => Err(fault
                .clone()
                .within("the bundle is damaged")
                .hint("`graunt verify` lists its faults")
                .of_kind(ErrorKind::Damaged)),
            None => Ok(()),
        }
    }
}
