//! One step with its inputs at hand: its key, its parts, and running either.

use std::panic::{AssertUnwindSafe, catch_unwind};
use std::path::PathBuf;
use std::sync::Arc;

use graunt_base::error::{Attempt, Result, Warnings};
use petgraph::graph::NodeIndex;

use super::part::record;
use super::plan::{Plan, bracketed};
use super::task::{Given, SourceFile, Surroundings};
use super::{Environment, Gathers, Outputs, Part, Rounds, Source, Step, StepType, Task};
use crate::store::{Artifact, Digest, Recipe, Stored, TaskRecord};

pub struct Execution {
    step_type: &'static StepType,
    step: Arc<dyn Step>,
    pub(super) task: Task,
    division: Division,
}

enum Division {
    NotBegun,
    InRounds(Box<dyn Rounds>),
    Complete,
}

/// A bug in one task must not take the finished work of the others with it.
pub(super) fn contained<T>(work: impl FnOnce() -> Result<T>) -> Result<T> {
    catch_unwind(AssertUnwindSafe(work)).unwrap_or_else(|_| {
        Err(error!("graunt panicked").hint("this is a bug in graunt; please report it"))
    })
}

impl Execution {
    /// `producers` has the record for each of the node's edges. With `None` for one that is not known yet,
    /// the task is good for its recipe only.
    pub(super) fn new<'a>(
        plan: &Plan,
        node: NodeIndex,
        environment: &Environment,
        producers: impl IntoIterator<Item = Option<&'a TaskRecord>>,
    ) -> Result<Execution> {
        let node = plan.node(node);
        let read = |path: &PathBuf| {
            let bytes =
                std::fs::read(path).or_fail(format_args!("cannot read {}", path.display()))?;
            Ok(SourceFile { path: path.clone(), digest: Digest::of(&bytes), bytes: bytes.into() })
        };
        let files = node.step.files().iter().map(read).collect::<Result<_>>()?;
        let mut inputs = Vec::new();
        for (edge, producer) in node.inputs.iter().zip(producers) {
            let value = match producer {
                Some(record) => {
                    environment.store.open(&record.output).get(edge.output)?.stored().clone()
                }
                None => Stored::Bundle(Default::default()),
            };
            let facts = plan.node(edge.from).outputs[edge.output].clone();
            inputs.push(Given {
                port: edge.port.clone(),
                gathered: edge.gathered.clone(),
                facts,
                value,
            });
        }
        let surroundings = Surroundings {
            environment: environment.clone(),
            revisions: plan.revisions,
            seed: node.seed,
            pipeline: node.pipeline.clone(),
            files,
        };
        Ok(Execution::within(&surroundings, node.step_type, node.step.clone(), inputs))
    }

    pub(super) fn within(
        outer: &Surroundings,
        step_type: &'static StepType,
        step: Arc<dyn Step>,
        inputs: Vec<Given>,
    ) -> Execution {
        let own = |path: &PathBuf| outer.files.iter().find(|file| file.path == *path).cloned();
        let files = step
            .files()
            .iter()
            .map(|path| own(path).expect("a step declares the files of those inside it"));
        let surroundings = Surroundings { files: files.collect(), ..outer.clone() };
        let task = Task {
            surroundings,
            inputs,
            parts: Vec::new(),
            is_random: step.is_random(),
            program: Default::default(),
        };
        Execution { step_type, step, task, division: Division::NotBegun }
    }

    pub(super) fn sources(&self) -> Vec<Source> {
        let source = |(position, file): (usize, &SourceFile)| Source {
            path: file.path.clone(),
            digest: file.digest,
            size: file.bytes.len(),
            origin: self.step.origin(position, &file.bytes),
        };
        self.task.files().iter().enumerate().map(source).collect()
    }

    fn stamped(&self, recipe: Recipe, methods: &[&str]) -> Recipe {
        self.task.surroundings.revisions.stamp(recipe, self.step_type.name, methods)
    }

    pub fn recipe(&self) -> Result<Recipe> {
        let task = &self.task;
        let mut recipe = self.stamped(self.step.recipe(task)?, &self.step.methods());
        for input in task.inputs() {
            let name = format!("input {}{}", input.port, bracketed(input.gathered));
            recipe = recipe.with(name, input.value.identity());
        }
        if !matches!(self.step.gathers(), Gathers::Nothing) {
            let order = task.inputs().map(|input| {
                (
                    input.port,
                    serde_json::json!([input.gathered, input.value.identity()]).to_string(),
                )
            });
            recipe =
                recipe.with("the sequence of inputs", Digest::of_pairs("graunt inputs 1", order));
        }
        for (number, file) in task.files().iter().enumerate() {
            recipe = recipe.with(format!("file {}", number + 1), file.digest);
        }
        Ok(if self.step.is_random() { recipe.with("seed", task.seed()) } else { recipe })
    }

    pub(super) fn may_divide(&self) -> bool {
        !matches!(self.division, Division::Complete)
    }

    /// The next parts, given the results of all earlier ones. None at all means that there are no more.
    pub fn divide(&mut self) -> Result<Vec<Part>> {
        let rounds = match std::mem::replace(&mut self.division, Division::Complete) {
            Division::Complete => return Ok(Vec::new()),
            Division::InRounds(rounds) => Some(rounds),
            Division::NotBegun => self.step.clone().rounds(),
        };
        let parts = match rounds {
            None => self.step.divide(&self.task)?,
            Some(mut rounds) => {
                let parts = rounds.next(&self.task)?;
                if !parts.is_empty() {
                    self.division = Division::InRounds(rounds);
                }
                parts
            }
        };
        let methods = self.step.methods_of_parts();
        // The parts of a step inside this one have their stamp, and keep it to be shared with that step.
        let stamp = |part: Part| match part.recipe.get("part") {
            Some(_) => part,
            None => Part { recipe: self.stamped(part.recipe.with("part", true), &methods), ..part },
        };
        Ok(parts.into_iter().map(stamp).collect())
    }

    /// The outputs, once the parts are done.
    pub fn outputs(&self, warnings: &mut Warnings) -> Result<Outputs> {
        self.step.run(&self.task, warnings)
    }

    pub(super) fn run(self, recipe: Recipe) -> Result<TaskRecord> {
        let keys = self.task.parts.iter().map(|(_, part)| part.recipe.key()).collect();
        let made = record(self.task.store(), recipe, keys, |warnings| {
            for (label, part) in &self.task.parts {
                warnings.extend(part.warnings.iter().map(|warning| format!("{label}: {warning}")));
            }
            Ok(Artifact::bundle(self.outputs(warnings)?))
        })?;
        self.task.store().put_record(TaskRecord {
            program: self.task.program.get().cloned().map(Box::new),
            ..made
        })
    }

    /// Runs all parts and then the step, one after another, without a look at the cache.
    pub(super) fn run_whole(mut self, recipe: Recipe) -> Result<TaskRecord> {
        while self.may_divide() {
            for part in self.divide()? {
                let label = part.label.clone();
                let record = part.run(self.task.store())?;
                self.task.parts.push((label, Arc::new(record)));
            }
        }
        self.run(recipe)
    }
}
