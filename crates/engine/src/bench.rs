//! Steps that run inside another, as the fits and scores of a sweep do.

use std::sync::Arc;

use graunt_base::error::{Result, Warnings};
use indexmap::IndexMap;

use super::task::{Given, Surroundings};
use super::{Execution, Facts, Kind, Step, StepType, Task};
use crate::store::{Artifact, Handle, Recipe, Stored};

/// Runs steps in memory: nothing that it makes enters the cache.
pub struct Bench(Surroundings);

/// A result on a bench.
#[derive(Clone)]
pub struct BenchResult {
    facts: Facts,
    value: Stored,
}

impl Task {
    /// An empty bench, which can read this task's inputs and parts.
    pub fn bench(&self) -> Bench {
        let mut surroundings = self.surroundings.clone();
        surroundings.environment.store = self.store().scratch();
        Bench(surroundings)
    }

    /// The recipe of another step, for use in a part: with the revisions that the parts of its methods have.
    pub fn recipe_for_part(
        &self,
        step_type: &'static StepType,
        step: Arc<dyn Step>,
    ) -> Result<Recipe> {
        let methods = [step_type.name].into_iter().chain(step.methods());
        let recipe = self.delegate(step_type, step, usize::MAX).recipe()?.without_revisions();
        Ok(methods.fold(recipe, |recipe, method| {
            recipe.with_revision(method, self.surroundings.revisions.of_parts(method))
        }))
    }

    /// Another step on this task's inputs, with its parts from number `first_part` on.
    pub fn delegate(
        &self,
        step_type: &'static StepType,
        step: Arc<dyn Step>,
        first_part: usize,
    ) -> Execution {
        let mut inner = Execution::within(&self.surroundings, step_type, step, self.inputs.clone());
        inner.task.parts = self.parts.get(first_part..).unwrap_or_default().into();
        inner
    }
}

impl Bench {
    pub fn hold(&self, kind: Kind, artifact: impl Into<Artifact>) -> Result<BenchResult> {
        Ok(BenchResult {
            facts: Facts::of_kind(kind),
            value: self.0.environment.store.put(artifact.into())?,
        })
    }

    pub fn open<'a>(&'a self, made: &'a BenchResult) -> Handle<'a> {
        self.0.environment.store.open(&made.value)
    }

    /// The outputs by name. `inputs` are in the order of the step type's.
    pub fn run(
        &self,
        step_type: &'static StepType,
        step: &Arc<dyn Step>,
        inputs: &[(&str, &BenchResult)],
        warnings: &mut Warnings,
    ) -> Result<IndexMap<String, BenchResult>> {
        let facts: Vec<&Facts> = inputs.iter().map(|(_, made)| &made.facts).collect();
        let mut known = step_type.inherited(0, &facts);
        step.check(&facts, &mut known)?;
        let given = inputs.iter().map(|&(port, BenchResult { facts, value })| Given {
            port: port.into(),
            gathered: Vec::new(),
            facts: facts.clone(),
            value: value.clone(),
        });
        let inner = Execution::within(&self.0, step_type, step.clone(), given.collect());
        let record = inner.run_whole(Recipe::default())?;
        warnings.extend(record.warnings);
        let made = self.0.environment.store.open(&record.output).pieces().map(|(name, piece)| {
            let facts = known.get(name).unwrap_or(&known[0]).clone();
            (name.into(), BenchResult { facts, value: piece.stored().clone() })
        });
        Ok(made.collect())
    }
}
