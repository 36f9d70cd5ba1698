//! A user's own program as a step.

mod arguments;
mod exchange;
mod tables;

use std::collections::{BTreeMap, BTreeSet};
use std::os::unix::fs::PermissionsExt;
use std::path::{Component, Path, PathBuf};
use std::sync::Mutex;

use graunt_base::error::{Attempt, Result, Warnings};
use graunt_engine::pipeline::{FilePath, Node, Time, plain_path};
use graunt_engine::store::{Artifact, Recipe};
use graunt_engine::{Facts, Inputs, Output, OutputFacts, Outputs, Step, StepType, Task, Variants};
use indexmap::IndexMap;
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use self::arguments::{Slot, check_name};
use self::exchange::{Declared, Format};
use crate::kinds::{
    BACKTEST, CELLS, E0_MODEL, FILE, FINDINGS, GROUP_MODEL, MODEL, MORTALITY, PATHS, PREDICTIONS,
    SCORES, TABLE,
};
use crate::{Services, files, process};

/// The output that holds what a program printed. It need not come out the same twice.
pub const LOG: &str = "log";
/// How much of a failed program's log goes into the error.
const LAST_LINES: usize = 12;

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
    /// What it writes, by name: `table`, `predictions`, `mortality` or `file`. A list of names declares tables.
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
    options: Options,
    files: Vec<PathBuf>,
    /// Where each lies in the private folder.
    copies: Vec<PathBuf>,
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

/// A file keeps its path from the pipeline's folder down, and otherwise only its name. `whole` is where
/// `written` leads now, which in a bundle is not where it once did.
fn copy_path(file: &Path, whole: &Path, written: &Path) -> PathBuf {
    let parts = || written.components().filter(|part| *part != Component::CurDir);
    let is_downward = parts().all(|part| matches!(part, Component::Normal(_)));
    let base = whole.ancestors().nth(parts().count()).filter(|_| is_downward);
    let kept = base.and_then(|base| file.strip_prefix(base).ok());
    plain_path(kept.unwrap_or(Path::new(file.file_name().unwrap_or_default())))
}

fn build(node: &Node) -> Result<Variants> {
    let mut options: Options = node.parse()?;
    let Some(program) = options.run.first() else {
        return Err(error!("the option `run` is required")
            .hint("`run: [Rscript, model.R, '{in.data}', '{out.rates}']`"));
    };
    if node.get("run").is_some_and(|run| run.items().is_none()) && program.contains(' ') {
        let hint = "write a list, such as `[python3, model.py]`; for a shell, `[sh, -c, '…']`";
        return Err(error!("`run` is a list of arguments, and no shell splits it")
            .option("run")
            .hint(hint));
    }
    for name in options.outputs.keys() {
        check_name(name).map_err(|error| error.option("outputs"))?;
        ensure!(name != LOG, option: "outputs", "`{LOG}` is taken by what the program prints");
    }
    for slot in arguments::slots(&options.run) {
        if let Slot::Output(name) = slot
            && !options.outputs.contains_key(name)
        {
            return Err(error!("`outputs` does not declare `{name}`")
                .option("run")
                .suggest(name, options.outputs.keys()));
        }
    }
    let (mut files, mut copies) = (Vec::new(), Vec::new());
    let written = node.get("files").map_or(Ok(Vec::new()), Node::parse::<Vec<String>>)?;
    for (path, written) in options.files.iter().zip(written) {
        let whole = path.base.join(&path.written);
        ensure!(!whole.is_dir(), option: "files", "{written} is a folder; for its files write `{written}/**/*`");
        let found =
            files::find(std::slice::from_ref(path)).map_err(|error| error.option("files"))?;
        for file in found {
            let copy = copy_path(&file, &whole, Path::new(&written));
            if file == whole {
                // An argument that names the file follows it into the folder, which keeps its path out of the key.
                for (position, argument) in
                    options.run.iter_mut().enumerate().filter(|(_, argument)| **argument == written)
                {
                    let is_ambiguous =
                        position == 0 || copy.as_os_str().as_encoded_bytes().starts_with(b"-");
                    *argument =
                        format!("{}{}", if is_ambiguous { "./" } else { "" }, copy.display());
                }
            }
            if !files.contains(&file) {
                ensure!(!copies.contains(&copy), option: "files", "two files would both be {} in the program's folder", copy.display());
                files.push(file);
                copies.push(copy);
            }
        }
    }
    Variants::one(Command { options, files, copies })
}

impl Command {
    /// R takes no seed above 2³¹ - 1.
    fn seed(&self, task: &Task) -> u32 {
        self.options.seed.unwrap_or_else(|| (task.seed() % (1 << 31)) as u32)
    }

    fn copy_files(&self, task: &Task, folder: &Path) -> Result<()> {
        for (file, copy) in task.files().iter().zip(&self.copies) {
            let path = folder.join(copy);
            let write = || {
                std::fs::create_dir_all(path.parent().unwrap_or(folder))?;
                std::fs::write(&path, &file.bytes)?;
                // A file's mode is not in the key, so it must not matter.
                std::fs::set_permissions(&path, std::fs::Permissions::from_mode(0o700))
            };
            write().or_fail(format_args!("cannot write {}", path.display()))?;
        }
        Ok(())
    }
}

impl Step for Command {
    fn is_random(&self) -> bool {
        self.options.seed.is_none()
    }

    /// Nothing is known of it, so on a cluster it has a job to itself until one has been timed.
    fn cost(&self) -> f64 {
        60.0
    }

    fn files(&self) -> &[PathBuf] {
        &self.files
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
            outputs.shift_insert(position, lasting(name), facts);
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
                    self.copies.iter().map(|copy| copy.to_string_lossy()).collect::<Vec<_>>()
                ),
            )
            .with("kinds", serde_json::json!(kinds)))
    }

    fn run(&self, task: &Task, warnings: &mut Warnings) -> Result<Outputs> {
        let Options { run, outputs, format, env, timeout, .. } = &self.options;
        let private = tempfile::Builder::new()
            .prefix("graunt-")
            .permissions(std::fs::Permissions::from_mode(0o700))
            .tempdir();
        let private = private.or_fail("cannot make a folder for the program")?;
        let folder = std::path::absolute(private.path()).or_fail(private.path().display())?;
        self.copy_files(task, &folder)?;
        let inputs = task
            .inputs()
            .map(|input| Ok((input.port, exchange::hand_over(&input, *format, &folder)?)));
        let inputs = inputs.collect::<Result<BTreeMap<_, _>>>()?;
        let output_path = |name: &str| outputs[name].path(name, *format, &folder);
        let seed = self.seed(task).to_string();
        let arguments = arguments::filled(run, |slot| match slot {
            Slot::Input(name) => inputs[name].clone().into(),
            Slot::Output(name) => output_path(name).into(),
            Slot::Seed => seed.clone().into(),
        });
        let variables =
            env.iter().map(|(name, value)| (&**name, &**value)).chain([("GRAUNT_SEED", &*seed)]);
        let (ending, log) = process::run(
            &task.services::<Services>().programs,
            &arguments,
            variables,
            &folder,
            timeout.map(|time| time.0),
        )?;
        let made = ending.and_then(|()| {
            let take = |(name, declared): (&String, &Declared)| {
                let made = declared.take_over(&output_path(name), task, warnings);
                Ok((
                    lasting(name),
                    made.map_err(|error| error.within(format_args!("the output `{name}`")))?,
                ))
            };
            outputs.iter().map(take).collect::<Result<Outputs>>()
        });
        match made {
            Ok(made) => Ok(made.into_iter().chain([(LOG, Artifact::Bytes(log))]).collect()),
            Err(error) if log.is_empty() => Err(error),
            Err(error) => {
                let text = String::from_utf8_lossy(&log[log.len().saturating_sub(4000)..]);
                let lines: Vec<&str> = text.lines().collect();
                let kept = task
                    .keep_log(&log)
                    .map_or(String::new(), |path| format!(" (all of it is in {})", path.display()));
                let tail = lines[lines.len().saturating_sub(LAST_LINES)..].join("\n  | ");
                let told = error!("{error}; it printed{kept}:\n  | {tail}");
                Err(error.advice().into_iter().fold(told, |told, hint| told.hint(hint)))
            }
        }
    }
}
