//! A user's own program as a step.

pub(crate) mod arguments;
pub(crate) mod copies;
pub(crate) mod exchange;
pub(crate) mod folders;
pub(crate) mod outside;
pub(crate) mod tables;
pub(crate) mod workplace;

use std::collections::{BTreeMap, BTreeSet};
use std::path::PathBuf;
use std::sync::Mutex;

use graunt_base::error::{Result, Warnings};
use graunt_engine::pipeline::{FilePath, Node, Time};
use graunt_engine::store::{Artifact, Recipe};
use graunt_engine::{
    Facts, Inputs, Launch, Output, OutputFacts, Outputs, Step, StepType, Task, Variants,
};
use indexmap::IndexMap;
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use self::arguments::{Slot, check_name, without_extension};
use self::copies::Copies;
use self::exchange::{Declared, Format};
use self::workplace::{Call, Workplace, seed_of};
use crate::kinds::{
    BACKTEST, CELLS, E0_MODEL, FILE, FINDINGS, GROUP_MODEL, MODEL, MORTALITY, PATHS, PREDICTIONS,
    SCORES, TABLE,
};

/// The output that holds what a program printed. It need not come out the same twice.
pub const LOG: &str = "log";

pub static TYPE: StepType = StepType {
    name: "command",
    inputs: Inputs::AnyOrNone(&[
        TABLE,
        MORTALITY,
        PREDICTIONS,
        PATHS,
        SCORES,
        CELLS,
        BACKTEST,
        FINDINGS,
        MODEL,
        E0_MODEL,
        GROUP_MODEL,
        FILE,
    ]),
    outputs: &[Output(LOG, FILE)],
    schema: Options::json_schema,
    build,
};

/// Runs a program in a private folder, without a shell. The declared `outputs` come before `log`, which holds
/// what it printed.
#[derive(Default, Serialize, Deserialize, JsonSchema)]
#[serde(default)]
struct Options {
    /// The program and its arguments. `{in.NAME}` and `{out.NAME}` stand for paths, and `{seed}` for the seed.
    run: Vec<String>,
    /// Scripts and other files that it reads. They go into the key, and are copied into its folder.
    #[serde(skip_serializing)]
    files: Vec<FilePath>,
    /// What it writes, by name: `table`, `predictions`, `mortality`, `file` or `folder`. A name may have an extension,
    /// as in `figure.png: file`. A list of names declares tables.
    #[serde(deserialize_with = "exchange::declarations")]
    #[schemars(schema_with = "exchange::declarations_schema")]
    outputs: IndexMap<String, Declared>,
    /// How tables are handed to it. It may write either.
    format: Format,
    /// Environment variables, which go into the key. It inherits all others, and those do not.
    env: BTreeMap<String, String>,
    /// In place of the pipeline's seed. The program gets it as `GRAUNT_SEED` too.
    seed: Option<u32>,
    /// Stop it and fail after this long, such as `90s` or `2h`.
    #[serde(skip_serializing)]
    timeout: Option<Time>,
}

struct Command {
    /// As they go into the key: an argument that names a file has the file's name, which keeps its path out.
    options: Options,
    /// `run` as it was written.
    written: Vec<Node>,
    copies: Copies,
}

/// The engine's names of outputs last as long as the process.
fn lasting(name: &str) -> &'static str {
    static NAMES: Mutex<BTreeSet<&str>> = Mutex::new(BTreeSet::new());
    let mut names = NAMES.lock().expect("no holder panics");
    if !names.contains(name) {
        names.insert(String::leak(name.into()));
    }
    names.get(name).expect("it was inserted")
}

fn build(node: &Node) -> Result<Variants> {
    let mut options: Options = node.parse()?;
    let written = arguments::written(node, &options.run)?;
    let mut names = BTreeSet::new();
    for declared in options.outputs.keys() {
        declared.split('.').try_for_each(check_name).map_err(|error| error.option("outputs"))?;
        let name = without_extension(declared);
        ensure!(name != LOG, option: "outputs", "`{LOG}` is taken by what the program prints");
        ensure!(names.insert(name), option: "outputs", "two outputs are named `{name}`, but for their extensions");
    }
    for slot in arguments::slots(&options.run) {
        if let Slot::Output(name) = slot
            && !(names.contains(name) || options.outputs.contains_key(name))
        {
            return Err(error!("`outputs` does not declare `{name}`")
                .option("run")
                .suggest(name, options.outputs.keys()));
        }
    }
    let copies = Copies::of(node, &options.files, &options.run)?;
    options.run = copies.followed(&options.run, &copies.names);
    Variants::one(Command { options, written, copies })
}

impl Step for Command {
    fn is_random(&self) -> bool {
        self.options.seed.is_none()
    }

    fn runs_programs(&self) -> bool {
        true
    }

    fn cost(&self) -> f64 {
        Launch::COST
    }

    fn files(&self) -> &[PathBuf] {
        &self.copies.sources
    }

    fn cautions(&self, _: &[&Facts]) -> Vec<String> {
        outside::undeclared(&self.written, &self.copies)
    }

    fn check_ports(&self, ports: &[&str]) -> Result<()> {
        ports.iter().try_for_each(|port| check_name(port).map_err(|error| error.input(port)))?;
        for slot in arguments::slots(&self.options.run) {
            if let Slot::Input(name) = slot
                && !ports.contains(&name)
            {
                return Err(error!("there is no input `{name}`")
                    .option("run")
                    .suggest(name, ports));
            }
        }
        Ok(())
    }

    /// The program is taken to learn from all the mortality data that it is given.
    fn check(&self, inputs: &[&Facts], outputs: &mut OutputFacts) -> Result<()> {
        for (position, (name, declared)) in self.options.outputs.iter().enumerate() {
            let mut facts = Facts { kind: declared.kind(), ..outputs[LOG].clone() };
            facts.covers.leave_to_the_data();
            if facts.kind != MORTALITY {
                let data = inputs.iter().filter(|input| input.kind == MORTALITY);
                facts.learned_from.extend(data.map(|input| input.covers.clone()));
            }
            outputs.shift_insert(position, lasting(without_extension(name)), facts);
        }
        Ok(())
    }

    fn recipe(&self, task: &Task) -> Result<Recipe> {
        let kinds: BTreeMap<_, _> =
            task.inputs().map(|input| (input.port, input.facts.kind.0)).collect();
        Ok(Recipe::default()
            .with_options(&self.options)
            .with(
                "option files",
                serde_json::json!(
                    self.copies.names.iter().map(|name| name.to_string_lossy()).collect::<Vec<_>>()
                ),
            )
            .with("kinds", serde_json::json!(kinds)))
    }

    fn run(&self, task: &Task, warnings: &mut Warnings) -> Result<Outputs> {
        let Options { run, outputs, format, env, seed, timeout, .. } = &self.options;
        let launch =
            Launch { folders: self.written[0].folders(), timeout: timeout.map(|time| time.0) };
        let files: Vec<_> = task.files().iter().map(|file| file.bytes.clone()).collect();
        let workplace = Workplace::new(task, &launch, &self.copies, &files)?;
        let folder = &workplace.folder;
        let inputs = task
            .inputs()
            .map(|input| Ok((input.port, exchange::hand_over(&input, *format, folder)?)));
        let inputs = inputs.collect::<Result<BTreeMap<_, _>>>()?;
        let paths = outputs.iter().map(|(name, declared)| {
            Ok((without_extension(name), declared.prepare(name, *format, folder)?))
        });
        let paths = paths.collect::<Result<BTreeMap<_, _>>>()?;
        let output_path = |name: &str| &paths[without_extension(name)];
        let call = Call {
            program: &self.written[0].label(),
            arguments: &self.copies.followed(run, &self.copies.places),
            env,
            seed: seed.unwrap_or_else(|| seed_of(task)),
        };
        let path = |slot: Slot| match slot {
            Slot::Input(name) => Some(inputs[name].clone().into()),
            Slot::Output(name) => Some(output_path(name).into()),
            _ => None,
        };
        let take = |(name, declared): (&String, &Declared)| {
            let made = declared.take_over(output_path(name), task, warnings);
            let made = made.map_err(|error| error.within(format_args!("the output `{name}`")))?;
            Ok((lasting(without_extension(name)), made))
        };
        let (made, log) =
            workplace.run(call, path, || outputs.iter().map(take).collect::<Result<Outputs>>())?;
        Ok(made.into_iter().chain([(LOG, Artifact::Bytes(log))]).collect())
    }
}

/// Whether a step of this type is a user's program, and so has a log.
pub fn runs_programs(step_type: &StepType) -> bool {
    step_type.name == TYPE.name
}
