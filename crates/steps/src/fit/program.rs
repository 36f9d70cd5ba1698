//! A user's script as a model. The fit stores the script with its options and the data, and each forecast runs it.
//!
//! ```text
//! { program: { description, data, files: { 1: bytes, … } } }
//! ```

mod intervals;
mod script;

use std::collections::BTreeMap;
use std::path::PathBuf;
use std::sync::Arc;

use graunt_base::error::{Result, Warnings};
use graunt_engine::pipeline::{FilePath, Node, Time};
use graunt_engine::store::{Artifact, Recipe};
use graunt_engine::{Facts, Launch, OutputFacts, Outputs, Step, Task, Variants};
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

pub use self::script::open;
use crate::command::arguments::{self, Slot, without_extension};
use crate::command::copies::Copies;
use crate::command::exchange::Format;
use crate::command::outside;
use crate::command::workplace::seed_of;
use crate::stored_model::numbered;

/// Before a name, it makes an option the script's, whatever the name is.
pub const OWN: &str = "options.";
const NAMES: [&str; 6] = ["run", "files", "options", "format", "env", "timeout"];

/// Your own script, in any language. It reads the data and writes a forecast: `population, sex, year, age, rate`.
/// It runs in `forecast`, `bootstrap` and `tune`, with the `resources` of this step.
#[derive(Default, Deserialize, JsonSchema)]
#[serde(default)]
pub struct Options {
    /// The program and its arguments, with `{in.data}`, `{out.rates}`, `{horizon}`, `{seed}` and `{option.NAME}`.
    run: Vec<String>,
    /// The script and other files that it reads. They go into the key, and are copied into its folder.
    files: Vec<FilePath>,
    /// Values for `{option.NAME}`. An axis, or an entry in the `space` of `tune`, sets the option of its name.
    #[schemars(title = "map")]
    options: BTreeMap<String, serde_json::Value>,
    /// How the data is handed to it. It may write either.
    format: Format,
    /// Environment variables, which go into the key. It inherits all others, and those do not.
    env: BTreeMap<String, String>,
    /// Stop it and fail after this long, such as `90s` or `2h`.
    timeout: Option<Time>,
}

/// How the script is called.
#[derive(Serialize, Deserialize)]
struct Description {
    /// An argument that names a file has the file's place.
    run: Vec<String>,
    /// The place of each.
    files: Vec<PathBuf>,
    options: BTreeMap<String, String>,
    format: Format,
    env: BTreeMap<String, String>,
}

#[derive(Serialize, Deserialize)]
struct Seeded<D> {
    #[serde(flatten)]
    description: D,
    seed: u32,
}

struct Program {
    name: &'static str,
    description: Description,
    written: Vec<Node>,
    copies: Copies,
    launch: Arc<Launch>,
    /// Those of the `options` that no argument has.
    unused: Vec<String>,
}

pub fn build(name: &'static str, node: &Node) -> Result<Variants> {
    let run: Vec<String> = node.get("run").map_or(Ok(Vec::new()), Node::parse)?;
    let written = arguments::written(node, &run)?;
    check_slots(&run).map_err(|error| error.option("run"))?;
    let (mut values, mut rest) = (BTreeMap::new(), node.clone());
    for slot in arguments::slots(&run) {
        let Slot::Option(option) = slot else { continue };
        // So that an axis, and the space of a sweep, can set it.
        let keys =
            [Some(format!("{OWN}{option}")), (!NAMES.contains(&option)).then(|| option.into())];
        let beside = keys.iter().flatten().find_map(|key| node.get(key));
        let value = beside.or_else(|| node.get("options")?.get(option)).ok_or_else(|| {
            let error = error!("`{{option.{option}}}` has no value").option("run");
            error.hint(format!("give it one, as in `options: {{ {option}: 1 }}`"))
        })?;
        values.insert(option.to_string(), value.label());
        rest = keys.iter().flatten().try_fold(rest, |rest, key| rest.without(key))?;
    }
    let stray = rest
        .entries()?
        .iter()
        .find(|entry| rest.states(&entry.key) && !NAMES.contains(&&*entry.key));
    let Options { files, format, env, timeout, options, .. } =
        rest.parse().map_err(|error| match stray {
            Some(stray) if !error.advice().is_some_and(|hint| hint.starts_with("did you mean")) => {
                let option = stray.key.trim_start_matches(OWN);
                error.hint(format!(
                    "if it is the script's, pass it in `run`, as `{{option.{option}}}`"
                ))
            }
            _ => error,
        })?;
    let copies = Copies::of(node, &files, &run)?;
    Variants::one(Program {
        name,
        unused: options.into_keys().filter(|option| !values.contains_key(option)).collect(),
        description: Description {
            run: copies.followed(&run, &copies.places),
            files: copies.places.clone(),
            options: values,
            format,
            env,
        },
        launch: Arc::new(Launch {
            folders: written[0].folders(),
            timeout: timeout.map(|time| time.0),
        }),
        written,
        copies,
    })
}

fn check_slots(run: &[String]) -> Result<()> {
    let mut writes = false;
    for slot in arguments::slots(run) {
        match slot {
            Slot::Input(name) => {
                ensure!(name == "data", "a model's only input is `{{in.data}}`, not `{name}`")
            }
            Slot::Output(name) => {
                ensure!(
                    without_extension(name) == "rates",
                    "a model's only output is `{{out.rates}}`, not `{name}`"
                );
                writes = true;
            }
            _ => {}
        }
    }
    ensure!(writes, "no argument has `{{out.rates}}`, the path to which the forecast is written");
    Ok(())
}

impl Step for Program {
    fn methods(&self) -> Vec<&'static str> {
        vec![self.name]
    }

    fn is_random(&self) -> bool {
        true
    }

    fn files(&self) -> &[PathBuf] {
        &self.copies.sources
    }

    fn cautions(&self, _: &[&Facts]) -> Vec<String> {
        let unused = self.unused.iter().map(|name| format!("the script does not get its option `{name}`, since no argument has `{{option.{name}}}`"));
        unused.chain(outside::undeclared(&self.written, &self.copies)).collect()
    }

    fn check(&self, inputs: &[&Facts], outputs: &mut OutputFacts) -> Result<()> {
        outputs.retain(|name, _| *name == "model");
        outputs["model"].program = Some(self.launch.clone());
        super::outputs::note_learning(inputs, outputs);
        Ok(())
    }

    fn recipe(&self, _: &Task) -> Result<Recipe> {
        Ok(Recipe::default().with("model", self.name).with_options(&self.description))
    }

    fn run(&self, task: &Task, _: &mut Warnings) -> Result<Outputs> {
        let files = task.files().iter().map(|file| Artifact::Bytes(file.bytes.to_vec()));
        let pieces = [
            (
                "description",
                Artifact::json(&Seeded { description: &self.description, seed: seed_of(task) })?,
            ),
            ("data", task.input("data").value.into()),
            ("files", numbered(files)),
        ];
        Ok(vec![("model", Artifact::bundle([(self.name, Artifact::bundle(pieces))]))])
    }
}
