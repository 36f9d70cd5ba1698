//! One step with its inputs at hand: its key, its parts, and running either.

use std::panic::{AssertUnwindSafe, catch_unwind};
use std::path::PathBuf;
use std::sync::Arc;
use std::time::Instant;

use bytes::Bytes;
use petgraph::graph::NodeIndex;

use super::plan::{Plan, bracketed};
use super::{Facts, Labels, Part, Rounds, Step, StepType};
use crate::error::{Attempt, Result, Warnings};
use crate::store::{Artifact, Digest, Handle, Recipe, Store, Stored, TaskRecord};
use crate::table::Table;

/// A source file as it was when hashed. Steps parse these bytes and never reopen the file, so an
/// edit during a run cannot slip in under the old key.
#[derive(Clone)]
pub struct SourceFile {
    pub path: PathBuf,
    pub bytes: Bytes,
    pub digest: Digest,
}

/// What a run's record says of a source file.
#[derive(Clone)]
pub struct Source {
    pub path: PathBuf,
    pub digest: Digest,
    pub size: usize,
    pub origin: Option<String>,
}

/// What a task shares with the steps that it runs inside itself.
#[derive(Clone)]
pub(super) struct Surroundings {
    pub store: Store,
    pub seed: u64,
    pub pipeline: Arc<str>,
    pub files: Vec<SourceFile>,
}

#[derive(Clone)]
pub(super) struct Given {
    pub port: Arc<str>,
    pub gathered: Labels,
    pub facts: Facts,
    pub value: Stored,
}

enum Division {
    NotBegun,
    InRounds(Box<dyn Rounds>),
    Complete,
}

/// What a step sees of the world.
pub struct Task {
    step_type: &'static StepType,
    step: Arc<dyn Step>,
    pub(super) surroundings: Surroundings,
    pub(super) inputs: Vec<Given>,
    division: Division,
    /// With their labels.
    pub(super) parts: Vec<(String, Arc<TaskRecord>)>,
}

/// One input; a step that gathers gets several under one port.
pub struct Supplied<'a> {
    pub port: &'a str,
    pub gathered: &'a Labels,
    pub facts: &'a Facts,
    pub value: Handle<'a>,
}

/// A bug in one task must not take the finished work of the others with it.
pub(super) fn contained<T>(work: impl FnOnce() -> Result<T>) -> Result<T> {
    catch_unwind(AssertUnwindSafe(work)).unwrap_or_else(|_| {
        Err(error!("graunt panicked").hint("this is a bug in graunt; please report it"))
    })
}

fn record(
    store: &Store,
    recipe: Recipe,
    parts: Vec<Digest>,
    work: impl FnOnce(&mut Warnings) -> Result<Artifact>,
) -> Result<TaskRecord> {
    let started = Instant::now();
    let mut warnings = Warnings::new();
    let output = store.put(work(&mut warnings)?)?;
    let record =
        TaskRecord { recipe, output, parts, warnings, seconds: started.elapsed().as_secs_f64() };
    store.put_record(&record)?;
    Ok(record)
}

impl Part {
    pub(super) fn run(self, store: &Store) -> Result<TaskRecord> {
        record(store, self.recipe, Vec::new(), self.work)
    }
}

impl Task {
    /// `producers` has the record for each of the node's edges. With `None` for one that is not known yet,
    /// the task is good for its recipe only.
    pub(super) fn new<'a>(
        plan: &Plan,
        node: NodeIndex,
        store: &Store,
        producers: impl IntoIterator<Item = Option<&'a TaskRecord>>,
    ) -> Result<Task> {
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
                Some(record) => store.open(&record.output).get(edge.output)?.stored().clone(),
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
            store: store.clone(),
            seed: plan.seed,
            pipeline: plan.name.clone(),
            files,
        };
        Ok(Task::within(&surroundings, node.step_type, node.step.clone(), inputs))
    }

    pub(super) fn within(
        outer: &Surroundings,
        step_type: &'static StepType,
        step: Arc<dyn Step>,
        inputs: Vec<Given>,
    ) -> Task {
        let own = |path: &PathBuf| outer.files.iter().find(|file| file.path == *path).cloned();
        let files = step
            .files()
            .iter()
            .map(|path| own(path).expect("a step declares the files of those inside it"));
        let surroundings = Surroundings { files: files.collect(), ..outer.clone() };
        Task {
            step_type,
            step,
            surroundings,
            inputs,
            division: Division::NotBegun,
            parts: Vec::new(),
        }
    }

    pub fn seed(&self) -> u64 {
        assert!(self.step.is_random(), "the seed is not in this step's key");
        self.surroundings.seed
    }

    /// A step that uses it must put it in its recipe.
    pub fn pipeline_name(&self) -> &str {
        &self.surroundings.pipeline
    }

    pub fn files(&self) -> &[SourceFile] {
        &self.surroundings.files
    }

    pub(super) fn sources(&self) -> Vec<Source> {
        let source = |(position, file): (usize, &SourceFile)| Source {
            path: file.path.clone(),
            digest: file.digest,
            size: file.bytes.len(),
            origin: self.step.origin(position, &file.bytes),
        };
        self.files().iter().enumerate().map(source).collect()
    }

    pub fn inputs(&self) -> impl Iterator<Item = Supplied<'_>> {
        self.inputs.iter().map(|Given { port, gathered, facts, value }| Supplied {
            port,
            gathered,
            facts,
            value: self.surroundings.store.open(value),
        })
    }

    pub fn optional_input(&self, port: &str) -> Option<Supplied<'_>> {
        self.inputs().find(|input| input.port == port)
    }

    pub fn input(&self, port: &str) -> Supplied<'_> {
        self.optional_input(port).expect("the plan has every input that a step declares")
    }

    pub fn table(&self, port: &str) -> Result<Table> {
        self.input(port).value.table()
    }

    pub fn optional_table(&self, port: &str) -> Result<Option<Table>> {
        self.optional_input(port).map(|input| input.value.table()).transpose()
    }

    /// The tables under one port as one, with a column for each gathered axis.
    pub fn gathered(&self, port: &str) -> Result<Table> {
        let tables = self
            .inputs()
            .filter(|input| input.port == port)
            .map(|input| Ok(input.value.table()?.labelled(input.gathered)));
        Table::stack(&tables.collect::<Result<Vec<_>>>()?)
    }

    /// The results of the step's parts, in the order it gave them.
    pub fn parts(&self) -> Vec<Handle<'_>> {
        self.parts.iter().map(|(_, part)| self.surroundings.store.open(&part.output)).collect()
    }

    /// Keeps a log in the cache for a person to read, and says where.
    pub fn keep_log(&self, log: &[u8]) -> Result<PathBuf> {
        let store = &self.surroundings.store;
        let path =
            store.area(crate::store::Area::Logs).join(format!("{:.16}.log", Digest::of(log)));
        store.write(&path, log).map(|()| path)
    }

    fn stamped(&self, recipe: Recipe) -> Recipe {
        recipe.with("uses", self.step_type.name).with("code", self.step_type.fingerprint())
    }

    pub fn recipe(&self) -> Result<Recipe> {
        let mut recipe = self.stamped(self.step.recipe(self)?);
        for input in self.inputs() {
            let name = format!("input {}{}", input.port, bracketed(input.gathered));
            recipe = recipe.with(name, input.value.identity());
        }
        if !matches!(self.step.gathers(), super::Gathers::Nothing) {
            let order = self.inputs().map(|input| {
                (
                    input.port,
                    serde_json::json!([input.gathered, input.value.identity()]).to_string(),
                )
            });
            recipe =
                recipe.with("the sequence of inputs", Digest::of_pairs("graunt inputs 1", order));
        }
        for (number, file) in self.files().iter().enumerate() {
            recipe = recipe.with(format!("file {}", number + 1), file.digest);
        }
        Ok(if self.step.is_random() { recipe.with("seed", self.surroundings.seed) } else { recipe })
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
            None => self.step.divide(self)?,
            Some(mut rounds) => {
                let parts = rounds.next(self)?;
                if !parts.is_empty() {
                    self.division = Division::InRounds(rounds);
                }
                parts
            }
        };
        // The parts of a step inside this one have their stamp, and keep it to be shared with that step.
        let stamp = |part: Part| match part.recipe.get("part") {
            Some(_) => part,
            None => Part { recipe: self.stamped(part.recipe).with("part", true), ..part },
        };
        Ok(parts.into_iter().map(stamp).collect())
    }

    /// The outputs, once the parts are done.
    pub fn outputs(&self, warnings: &mut Warnings) -> Result<super::Outputs> {
        self.step.run(self, warnings)
    }

    pub(super) fn run(self, recipe: Recipe) -> Result<TaskRecord> {
        let keys = self.parts.iter().map(|(_, part)| part.recipe.key()).collect();
        record(&self.surroundings.store, recipe, keys, |warnings| {
            for (label, part) in &self.parts {
                warnings.extend(part.warnings.iter().map(|warning| format!("{label}: {warning}")));
            }
            Ok(Artifact::bundle(self.outputs(warnings)?))
        })
    }

    /// Runs all parts and then the step, one after another, without a look at the cache.
    pub(super) fn run_whole(mut self, recipe: Recipe) -> Result<TaskRecord> {
        while self.may_divide() {
            for part in self.divide()? {
                let label = part.label.clone();
                self.parts.push((label, Arc::new(part.run(&self.surroundings.store)?)));
            }
        }
        self.run(recipe)
    }
}
