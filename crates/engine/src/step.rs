//! The one trait through which the engine sees every step.

use std::path::PathBuf;
use std::sync::Arc;

use graunt_base::error::{Result, Warnings};
use indexmap::IndexMap;
use schemars::{Schema, SchemaGenerator};

use super::{Facts, Kind, Part, Revisions, Task};
use crate::pipeline::Node;
use crate::store::{Artifact, Recipe};

pub type Outputs = Vec<(&'static str, Artifact)>;

/// What is known of each output. An output that is removed does not exist under these options.
pub type OutputFacts = IndexMap<&'static str, Facts>;

/// All that pipelines can use.
#[derive(Clone, Copy)]
pub struct Catalog {
    pub step_types: &'static [&'static StepType],
    /// Steps and options that they gained after release 1. An old pipeline may have an axis of such a name.
    pub later_options: &'static [(&'static str, &'static str)],
    pub revisions: Revisions,
}

/// What `uses` can name.
pub struct StepType {
    pub name: &'static str,
    pub inputs: Inputs,
    /// The first is the default.
    pub outputs: &'static [Output],
    /// The schema of its options. Its description is the step's.
    pub schema: fn(&mut SchemaGenerator) -> Schema,
    pub build: fn(&Node) -> Result<Variants>,
}

#[derive(Clone, Copy)]
pub enum Inputs {
    /// All of the first, the main one leading, and any of the second.
    Named(&'static [Input], &'static [Input]),
    /// One or more, of these kinds, under names that the user chooses.
    Any(&'static [Kind]),
    /// The same, or none at all.
    AnyOrNone(&'static [Kind]),
}

pub struct Input(pub &'static str, pub &'static [Kind]);

pub struct Output(pub &'static str, pub Kind);

/// What one set of options stands for.
pub enum Variants {
    One(Arc<dyn Step>),
    /// A new axis, with a step for each of its labels.
    Along(String, Vec<(String, Arc<dyn Step>)>),
}

/// The axes of its inputs that a step takes in all at once, instead of running once per label.
pub enum Gathers<'a> {
    Nothing,
    Axes(&'a [String]),
    /// Pairs of a port and an axis. An input may lack its axis, unless it is the main one.
    ByPort(Vec<(&'static str, &'a str)>),
    Everything,
}

/// A step with its options settled. Its result may depend only on its recipe, its inputs, its files,
/// the revisions of its methods and, if it is random, the seed: those make its key.
pub trait Step: Send + Sync {
    /// Its options with defaults filled in, and whatever else of its surroundings it depends on.
    fn recipe(&self, task: &Task) -> Result<Recipe>;

    /// Makes the outputs, by name. `task.parts()` has the results of [`Step::divide`].
    fn run(&self, task: &Task, warnings: &mut Warnings) -> Result<Outputs>;

    /// The models and other steps whose code it runs. Their revisions go into its key, beside its own.
    fn methods(&self) -> Vec<&'static str> {
        Vec::new()
    }

    /// Those of [`Step::methods`] that go into the keys of all its parts.
    fn methods_of_parts(&self) -> Vec<&'static str> {
        self.methods()
    }

    /// Splits off work that can be cached and scheduled by itself.
    fn divide(&self, _task: &Task) -> Result<Vec<Part>> {
        Ok(Vec::new())
    }

    /// Takes the place of `divide` in a step whose parts depend on the results of earlier ones.
    fn rounds(self: Arc<Self>) -> Option<Box<dyn Rounds>> {
        None
    }

    /// Refuses names that the user gave to inputs.
    fn check_ports(&self, _ports: &[&str]) -> Result<()> {
        Ok(())
    }

    /// Refuses inputs that cannot be right, and amends what the outputs have inherited from them.
    /// `inputs` are in the order of the step type's.
    fn check(&self, _inputs: &[&Facts], _outputs: &mut OutputFacts) -> Result<()> {
        Ok(())
    }

    /// What it was asked for and will not do, given these inputs. The user is told, and no key changes.
    fn cautions(&self, _inputs: &[&Facts]) -> Vec<String> {
        Vec::new()
    }

    /// Another output that it takes along with an input of this kind, if the producer has it. It arrives under the
    /// port `PORT/OUTPUT`.
    fn companion(&self, _kind: Kind) -> Option<&'static str> {
        None
    }

    /// The source files that the engine should read and hash for it.
    fn files(&self) -> &[PathBuf] {
        &[]
    }

    /// Where one of those files came from, as the file or the user says.
    fn origin(&self, _position: usize, _file: &[u8]) -> Option<String> {
        None
    }

    /// The rows of its files that these rows of its output were read from, if it can tell.
    fn source_rows(
        &self,
        _task: &Task,
        _wanted: (&graunt_base::table::Table, &[usize]),
    ) -> Result<Option<Vec<super::SourceRows>>> {
        Ok(None)
    }

    fn is_random(&self) -> bool {
        false
    }

    /// Whether it runs code that is not graunt's, whatever its inputs are.
    fn runs_programs(&self) -> bool {
        false
    }

    fn gathers(&self) -> Gathers<'_> {
        Gathers::Nothing
    }

    /// Safeguards that the options switch off, for the run record.
    fn overrides(&self) -> Vec<&'static str> {
        Vec::new()
    }

    /// A rough guess at the seconds it takes, parts included, before its inputs are known.
    fn cost(&self) -> f64 {
        0.01
    }
}

pub trait Rounds: Send {
    /// More parts, or none at the end. `task.parts()` has the results of all that were given before.
    fn next(&mut self, task: &Task) -> Result<Vec<Part>>;
}

impl Variants {
    /// The step, or the first along its axis.
    pub fn first(self) -> Arc<dyn Step> {
        match self {
            Variants::One(step) => step,
            Variants::Along(_, steps) => steps[0].1.clone(),
        }
    }

    pub fn one(step: impl Step + 'static) -> Result<Variants> {
        Ok(Variants::One(Arc::new(step)))
    }
}

impl StepType {
    /// What is known of the outputs of task number `task`, before the step has had its say.
    pub fn inherited(&self, task: usize, inputs: &[&Facts]) -> OutputFacts {
        self.outputs
            .iter()
            .map(|output| (output.0, Facts::inherited(output.1, task, inputs)))
            .collect()
    }
}
