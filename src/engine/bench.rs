//! Steps that run inside another, as the fits and scores of a sweep do.

use std::sync::Arc;

use indexmap::IndexMap;

use super::task::{Given, Surroundings};
use super::{Facts, Kind, Step, StepType, Task};
use crate::error::{Result, Warnings};
use crate::store::{Artifact, Handle, Recipe, Stored};

/// Runs steps in memory: nothing that it makes enters the cache.
pub struct Bench(Surroundings);

/// A result on a bench.
#[derive(Clone)]
pub struct Made {
    facts: Facts,
    value: Stored,
}

impl Task {
    /// An empty bench, which can read this task's inputs and parts.
    pub fn bench(&self) -> Bench {
        Bench(Surroundings {
            store: self.surroundings.store.scratch(),
            ..self.surroundings.clone()
        })
    }

    /// Another step on this task's inputs, with its parts from number `first_part` on.
    pub fn delegate(
        &self,
        step_type: &'static StepType,
        step: Arc<dyn Step>,
        first_part: usize,
    ) -> Task {
        let mut task = Task::within(&self.surroundings, step_type, step, self.inputs.clone());
        task.parts = self.parts.get(first_part..).unwrap_or_default().into();
        task
    }
}

impl Bench {
    pub fn hold(&self, kind: Kind, artifact: impl Into<Artifact>) -> Result<Made> {
        Ok(Made { facts: Facts::of_kind(kind), value: self.0.store.put(artifact.into())? })
    }

    pub fn open<'a>(&'a self, made: &'a Made) -> Handle<'a> {
        self.0.store.open(&made.value)
    }

    /// The outputs by name. `inputs` are in the order of the step type's.
    pub fn run(
        &self,
        step_type: &'static StepType,
        step: &Arc<dyn Step>,
        inputs: &[(&str, &Made)],
        warnings: &mut Warnings,
    ) -> Result<IndexMap<String, Made>> {
        let facts: Vec<&Facts> = inputs.iter().map(|(_, made)| &made.facts).collect();
        let mut known = step_type.inherited(0, &facts);
        step.check(&facts, &mut known)?;
        let given = inputs.iter().map(|&(port, Made { facts, value })| Given {
            port: port.into(),
            gathered: Vec::new(),
            facts: facts.clone(),
            value: value.clone(),
        });
        let task = Task::within(&self.0, step_type, step.clone(), given.collect());
        let record = task.run_whole(Recipe::default())?;
        warnings.extend(record.warnings);
        let made = self.0.store.open(&record.output).pieces().map(|(name, piece)| {
            let facts = known.get(name).unwrap_or(&known[0]).clone();
            (name.into(), Made { facts, value: piece.stored().clone() })
        });
        Ok(made.collect())
    }
}
