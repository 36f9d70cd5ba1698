//! What a step sees of the world: its inputs, its files, the seed, and the results of its parts.

use std::any::Any;
use std::path::PathBuf;
use std::sync::{Arc, OnceLock};

use bytes::Bytes;
use graunt_base::error::Result;
use graunt_base::table::Table;

use super::{Facts, Revisions};
use crate::store::{Digest, DrawsWriter, Handle, Program, Store, Stored, TaskRecord};

/// Axis names and labels, upstream axes first.
pub type Labels = Vec<(String, String)>;

/// Where tasks run. Nothing in it is shared with another run, unless the caller shares it.
#[derive(Clone)]
pub struct Environment {
    pub store: Store,
    /// Passed on to the steps, unopened.
    pub services: Arc<dyn Any + Send + Sync>,
}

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

/// Some rows of one table in a source file.
#[derive(serde::Serialize)]
pub struct SourceRows {
    /// The file, and the place in it if it has several tables.
    pub file: String,
    /// `line` or `row`.
    pub unit: &'static str,
    /// The number that an editor shows beside each, and what it says.
    pub rows: Vec<(usize, String)>,
}

/// What a task shares with the steps that it runs inside itself.
#[derive(Clone)]
pub(super) struct Surroundings {
    pub environment: Environment,
    pub revisions: Revisions,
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

pub struct Task {
    pub(super) surroundings: Surroundings,
    pub(super) inputs: Vec<Given>,
    /// With their labels.
    pub(super) parts: Vec<(String, Arc<TaskRecord>)>,
    /// Whether the seed is in its key.
    pub(super) is_random: bool,
    pub(super) program: OnceLock<Program>,
}

/// One input; a step that gathers gets several under one port.
pub struct Supplied<'a> {
    pub port: &'a str,
    pub gathered: &'a Labels,
    pub facts: &'a Facts,
    pub value: Handle<'a>,
}

impl Task {
    /// What the steps' own crate needs of the caller, such as the device for networks.
    pub fn services<T: Any>(&self) -> &T {
        self.surroundings.environment.services.downcast_ref().expect("the steps' own services")
    }

    pub(super) fn store(&self) -> &Store {
        &self.surroundings.environment.store
    }

    pub fn seed(&self) -> u64 {
        assert!(self.is_random, "the seed is not in this step's key");
        self.surroundings.seed
    }

    /// A step that uses it must put it in its recipe.
    pub fn pipeline_name(&self) -> &str {
        &self.surroundings.pipeline
    }

    pub fn files(&self) -> &[SourceFile] {
        &self.surroundings.files
    }

    pub fn inputs(&self) -> impl Iterator<Item = Supplied<'_>> {
        self.inputs.iter().map(|Given { port, gathered, facts, value }| Supplied {
            port,
            gathered,
            facts,
            value: self.store().open(value),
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

    /// For a table that need not be held whole.
    pub fn slices(&self, port: &str) -> impl Iterator<Item = Result<Table>> {
        self.input(port).value.slices()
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
        self.parts.iter().map(|(_, part)| self.store().open(&part.output)).collect()
    }

    /// For an output of simulated values, which is stored as it is made.
    pub fn draws_writer(&self, column: &str) -> DrawsWriter<'_> {
        DrawsWriter::new(self.store(), column)
    }

    /// Names the program that it runs, for its record.
    pub fn note_program(&self, program: Program) {
        let _ = self.program.set(program);
    }

    /// Keeps a log in the cache for a person to read, and says where.
    pub fn keep_log(&self, log: &[u8]) -> Result<PathBuf> {
        let store = self.store();
        let path =
            store.area(crate::store::Area::Logs).join(format!("{:.16}.log", Digest::of(log)));
        store.write(&path, log).map(|()| path)
    }
}
