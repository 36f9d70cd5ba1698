//! A task of its own inside a step, and the storing of any task's result.

use std::time::Instant;

use graunt_base::error::{Result, Warnings};

use crate::store::{Artifact, Checkpoint, Digest, Recipe, Store, TaskRecord};

type Work = Box<dyn FnOnce(&mut Warnings, &Checkpoint) -> Result<Artifact> + Send>;

pub struct Part {
    /// For messages; not in the key.
    pub(super) label: String,
    /// Just what this part uses, so that it survives changes to the rest of the step.
    pub(super) recipe: Recipe,
    /// Rough seconds.
    pub(super) cost: f64,
    pub(super) work: Work,
}

impl Part {
    pub fn new(
        label: impl Into<String>,
        recipe: Recipe,
        cost: f64,
        work: impl FnOnce(&mut Warnings) -> Result<Artifact> + Send + 'static,
    ) -> Part {
        Part::resumable(label, recipe, cost, |warnings, _| work(warnings))
    }

    /// For long work, which saves its state as it goes. It must come to the same result from any checkpoint.
    pub fn resumable(
        label: impl Into<String>,
        recipe: Recipe,
        cost: f64,
        work: impl FnOnce(&mut Warnings, &Checkpoint) -> Result<Artifact> + Send + 'static,
    ) -> Part {
        Part { label: label.into(), recipe, cost, work: Box::new(work) }
    }

    pub(super) fn run(self, store: &Store) -> Result<TaskRecord> {
        let checkpoint = store.checkpoint(self.recipe.key());
        let made =
            record(store, self.recipe, Vec::new(), |warnings| (self.work)(warnings, &checkpoint))?;
        store.put_record(made).inspect(|_| checkpoint.finish())
    }
}

/// Does the work, and stores its result. The record is still to be stored.
pub(super) fn record(
    store: &Store,
    recipe: Recipe,
    parts: Vec<Digest>,
    work: impl FnOnce(&mut Warnings) -> Result<Artifact>,
) -> Result<TaskRecord> {
    let started = Instant::now();
    let mut warnings = Warnings::new();
    let output = store.put(work(&mut warnings)?)?;
    let seconds = started.elapsed().as_secs_f64();
    Ok(TaskRecord { recipe, output, parts, warnings, seconds, forced_by: None, program: None })
}
