//! One node with its inputs at hand: its key, its parts, and running either.

use std::panic::{AssertUnwindSafe, catch_unwind};
use std::path::PathBuf;
use std::sync::Arc;
use std::time::Instant;

use bytes::Bytes;

use super::plan::{Edge, Plan, PlanNode, bracketed};
use super::{Facts, Labels, Part};
use crate::error::{Attempt, Result, Warnings};
use crate::store::{Artifact, Digest, Handle, Recipe, Store, TaskRecord};
use crate::table::Table;

/// A source file as it was when hashed. Steps parse these bytes and never reopen the file, so an
/// edit during a run cannot slip in under the old key.
pub struct SourceFile {
    pub path: PathBuf,
    pub bytes: Bytes,
}

/// What a step sees of the world.
pub struct Task {
    plan: Arc<Plan>,
    node: petgraph::graph::NodeIndex,
    store: Store,
    /// The producer's record for each of the node's edges.
    inputs: Vec<Arc<TaskRecord>>,
    files: Vec<SourceFile>,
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
    pub(super) fn new(
        plan: Arc<Plan>,
        node: petgraph::graph::NodeIndex,
        store: Store,
        inputs: Vec<Arc<TaskRecord>>,
    ) -> Result<Task> {
        let read = |path: &PathBuf| {
            let bytes =
                std::fs::read(path).or_fail(format_args!("cannot read {}", path.display()))?;
            Ok(SourceFile { path: path.clone(), bytes: bytes.into() })
        };
        let files = plan.node(node).step.files().iter().map(read).collect::<Result<_>>()?;
        Ok(Task { plan, node, store, inputs, files, parts: Vec::new() })
    }

    fn node(&self) -> &PlanNode {
        self.plan.node(self.node)
    }

    pub fn seed(&self) -> u64 {
        assert!(self.node().step.is_random(), "the seed is not in this step's key");
        self.plan.seed
    }

    /// A step that uses it must put it in its recipe.
    pub fn pipeline_name(&self) -> &str {
        &self.plan.name
    }

    pub fn files(&self) -> &[SourceFile] {
        &self.files
    }

    pub fn inputs(&self) -> impl Iterator<Item = Supplied<'_>> {
        self.node().inputs.iter().zip(&self.inputs).map(
            |(Edge { port, from, output, gathered }, producer)| {
                let value = self
                    .store
                    .open(&producer.output)
                    .find(output)
                    .expect("steps make the outputs they declare");
                Supplied { port, gathered, facts: &self.plan.node(*from).outputs[output], value }
            },
        )
    }

    pub fn input(&self, port: &str) -> Supplied<'_> {
        self.inputs()
            .find(|input| input.port == port)
            .expect("the plan has every input that a step declares")
    }

    pub fn table(&self, port: &str) -> Result<Table> {
        self.input(port).value.table()
    }

    pub fn optional_table(&self, port: &str) -> Result<Option<Table>> {
        self.inputs().find(|input| input.port == port).map(|input| input.value.table()).transpose()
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
        self.parts.iter().map(|(_, part)| self.store.open(&part.output)).collect()
    }

    fn stamped(&self, recipe: Recipe) -> Recipe {
        let step_type = self.node().step_type;
        recipe.with("uses", step_type.name).with("code", step_type.fingerprint())
    }

    pub(super) fn recipe(&self) -> Result<Recipe> {
        let step = &self.node().step;
        let mut recipe = self.stamped(step.recipe(self)?);
        let mut order = Vec::new();
        for input in self.inputs() {
            let name = format!("input {}{}", input.port, bracketed(input.gathered));
            recipe = recipe.with(name, input.value.identity());
            order.push((
                input.port,
                serde_json::json!([input.gathered, input.value.identity()]).to_string(),
            ));
        }
        if !matches!(step.gathers(), super::Gathers::Nothing) {
            recipe =
                recipe.with("the sequence of inputs", Digest::of_pairs("graunt inputs 1", order));
        }
        for (number, file) in self.files.iter().enumerate() {
            recipe = recipe.with(format!("file {}", number + 1), Digest::of(&file.bytes));
        }
        Ok(if step.is_random() { recipe.with("seed", self.plan.seed) } else { recipe })
    }

    pub(super) fn divide(&self) -> Result<Vec<Part>> {
        let parts = self.node().step.divide(self)?.into_iter();
        Ok(parts
            .map(|part| Part { recipe: self.stamped(part.recipe).with("part", true), ..part })
            .collect())
    }

    pub(super) fn run(self, recipe: Recipe) -> Result<TaskRecord> {
        let keys = self.parts.iter().map(|(_, part)| part.recipe.key()).collect();
        record(&self.store, recipe, keys, |warnings| {
            for (label, part) in &self.parts {
                warnings.extend(part.warnings.iter().map(|warning| format!("{label}: {warning}")));
            }
            Ok(Artifact::bundle(self.node().step.run(&self, warnings)?))
        })
    }
}
