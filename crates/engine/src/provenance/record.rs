//! Run records: what was asked for, on what, and what became of each task.

use std::collections::BTreeMap;
use std::fs;
use std::path::{Path, PathBuf};

use graunt_base::error::{Attempt, ErrorKind, Result};
use graunt_base::text::some_of;
use indexmap::IndexMap;
use serde::{Deserialize, Serialize};

use crate::store::{Area, Digest, Program, Recipe, RecordId, Store, Stored, seal, unseal};

#[derive(Clone, Serialize, Deserialize)]
pub struct RunRecord {
    /// Begins with the start time, so ids sort by age.
    pub id: String,
    pub graunt: String,
    pub name: String,
    pub path: String,
    /// The working folder, which relative paths start from.
    #[serde(default)]
    pub folder: String,
    pub text: String,
    /// The text of each file that it includes, by its path.
    #[serde(default, skip_serializing_if = "BTreeMap::is_empty")]
    pub included: BTreeMap<String, String>,
    /// What `--set` was given.
    #[serde(default)]
    pub settings: Vec<String>,
    /// As used, after `--set`.
    pub params: BTreeMap<String, String>,
    pub seed: u64,
    pub started: String,
    pub seconds: f64,
    pub ending: Ending,
    #[serde(default)]
    pub executor: String,
    pub jobs: usize,
    /// The operating system and the kind of processor.
    #[serde(default)]
    pub system: String,
    pub instruction_set: String,
    /// The inference runtime's version and provider, if it was used.
    pub runtime: Option<String>,
    /// Safeguards that were switched off, by task.
    pub overrides: BTreeMap<String, Vec<String>>,
    /// How many tasks each step of the pipeline has, whether they were run or not. Release 1 did not say.
    #[serde(default, skip_serializing_if = "BTreeMap::is_empty")]
    pub planned: BTreeMap<String, usize>,
    /// The steps that `--force` named.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub forced: Vec<String>,
    /// The number of the user who ran it.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub user: Option<u32>,
    /// Whether this copy of the record was made for a bundle.
    #[serde(default, skip_serializing_if = "std::ops::Not::not")]
    pub bundled: bool,
    /// The hashes of the pages and graphs that it wrote for reports. They show timings, and so are not stored.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub published: Vec<Digest>,
    /// A task comes after those that it took inputs from.
    pub tasks: Vec<TaskEntry>,
}

#[derive(Clone, Copy, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Ending {
    Done,
    Failed,
    Interrupted,
    /// A shard that left tasks to the others.
    Partial,
}

#[derive(Clone, Serialize, Deserialize)]
pub struct TaskEntry {
    pub name: String,
    /// Leads to the task's record. A task that failed has an `error` instead.
    pub key: Option<Digest>,
    pub cached: bool,
    pub seconds: f64,
    pub warnings: Vec<String>,
    pub error: Option<String>,
    /// As it was when the task was computed, in this run or an earlier one.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub program: Option<Program>,
    /// Absent for a part, and for a task that failed.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub step: Option<StepEntry>,
}

/// A step at one point of its axes.
#[derive(Clone, Serialize, Deserialize)]
pub struct StepEntry {
    pub name: String,
    /// Its kind, resolved options, seed and revisions: its recipe but for the inputs.
    pub recipe: Recipe,
    pub inputs: Vec<Link>,
    pub sources: Vec<SourceEntry>,
    /// The identity of each.
    pub outputs: IndexMap<String, Digest>,
    /// Absent in the records of release 1.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub about: Option<About>,
}

/// What the plan knew of a task, so that its results can be shown without the pipeline.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct About {
    /// Among the tasks of its step, from 0. A run lists tasks in the order that they ended.
    pub position: usize,
    /// On each axis.
    pub labels: Vec<(String, String)>,
    /// The outputs that users can ask for, the default first, each with its kind.
    pub kinds: Vec<(String, String)>,
    pub simulated: bool,
    /// The step's type, and then the models and other steps that it ran. The recipe has their revisions.
    pub methods: Vec<String>,
}

#[derive(Clone, Serialize, Deserialize)]
pub struct Link {
    /// With the labels of any gathered axes.
    pub port: String,
    pub task: String,
    pub output: String,
}

#[derive(Clone, Serialize, Deserialize)]
pub struct SourceEntry {
    pub path: String,
    pub blake3: Digest,
    pub size: usize,
    /// As the file or the pipeline states it.
    pub origin: Option<String>,
}

pub fn new_run_id(started: jiff::Timestamp) -> String {
    let host = rustix::system::uname();
    // Two studies may start in one process at one moment.
    let (process, thread) = (std::process::id(), std::thread::current().id());
    let unique = format!("{} {process} {thread:?} {:?}", started.as_nanosecond(), host.nodename());
    format!("{}-{:.6}", started.strftime("%Y%m%dT%H%M%S%.3fZ"), Digest::of(unique.as_bytes()))
}

impl Ending {
    pub fn word(self) -> &'static str {
        match self {
            Ending::Done => "done",
            Ending::Failed => "failed",
            Ending::Interrupted => "interrupted",
            Ending::Partial => "partial",
        }
    }
}

impl TaskEntry {
    /// Of a step that has a result.
    pub fn record_id(&self) -> Option<RecordId> {
        Some(RecordId { key: self.key?, result: self.step.as_ref()?.result() })
    }
}

impl StepEntry {
    /// The identity of all its outputs together.
    pub fn result(&self) -> Digest {
        Stored::identity_of_bundle(self.outputs.iter().map(|(name, identity)| (name, *identity)))
    }

    pub fn methods(&self) -> &[String] {
        self.about.as_ref().map_or(&[], |about| &about.methods)
    }

    pub fn uses(&self) -> &str {
        self.recipe.get("uses").unwrap_or_default()
    }

    pub fn options(&self) -> impl Iterator<Item = (&str, &str)> {
        self.recipe
            .ingredients()
            .filter_map(|(name, value)| Some((name.strip_prefix("option ")?, value)))
    }
}

/// The steps among some tasks, by the task's name.
pub fn steps_among(tasks: &[TaskEntry]) -> IndexMap<&str, (&TaskEntry, &StepEntry)> {
    tasks.iter().filter_map(|task| Some((&*task.name, (task, task.step.as_ref()?)))).collect()
}

impl RunRecord {
    pub fn path_in(&self, store: &Store) -> PathBuf {
        store.area(Area::Runs).join(format!("{}.json", self.id))
    }

    pub fn save(&self, store: &Store) -> Result<()> {
        store.write(&self.path_in(store), seal(self)?.as_bytes())
    }

    pub fn read(path: &Path) -> Result<RunRecord> {
        let run: RunRecord = unseal(&fs::read(path).or_fail(path.display())?)
            .map_err(|error| error.in_file(path))?;
        // What is known of the file is held to be true of the run.
        if path.file_stem().is_none_or(|stem| *stem != *run.id) {
            return Err(error!("it is another run's record")
                .in_file(path)
                .of_kind(ErrorKind::Damaged));
        }
        Ok(run)
    }

    /// The oldest first.
    pub fn paths(store: &Store) -> Result<Vec<PathBuf>> {
        store.files(Area::Runs)
    }

    /// Those that can be read, as they are asked for. `cache check` finds the others.
    pub fn newest_first(store: &Store) -> impl Iterator<Item = RunRecord> + use<> {
        let paths = RunRecord::paths(store).unwrap_or_default();
        paths.into_iter().rev().filter_map(|path| RunRecord::read(&path).ok())
    }

    /// By either end of its id, or as `last`, or `last~N` for the Nth before that.
    pub fn find(store: &Store, name: &str) -> Result<RunRecord> {
        let paths = RunRecord::paths(store)?;
        let id =
            |path: &PathBuf| path.file_stem().unwrap_or_default().to_string_lossy().into_owned();
        let back = if name == "last" {
            Some(0)
        } else {
            name.strip_prefix("last~").and_then(|back| back.parse().ok())
        };
        let found: Vec<&PathBuf> = match back {
            Some(back) => paths.iter().rev().nth(back).into_iter().collect(),
            None => paths
                .iter()
                .filter(|path| id(path).starts_with(name) || id(path).ends_with(name))
                .collect(),
        };
        match found[..] {
            [path] => RunRecord::read(path),
            [] => Err(error!("{} has no run `{name}`", store.root().display())
                .hint("`graunt runs` lists them")
                .usage()),
            _ => Err(error!("`{name}` could be any of {}", some_of(found.into_iter().map(id), 4))
                .usage()),
        }
    }

    /// Each included file's path in a bundle, and its text.
    pub(super) fn included_in_bundle(&self) -> impl Iterator<Item = (String, &str)> {
        (1..).zip(&self.included).map(|(number, (path, text)): (usize, _)| {
            let name = Path::new(path).file_name().unwrap_or("pipeline".as_ref()).to_string_lossy();
            (format!("included/{number}/{name}"), text.as_str())
        })
    }

    pub fn steps(&self) -> IndexMap<&str, (&TaskEntry, &StepEntry)> {
        steps_among(&self.tasks)
    }

    /// Each once, by its path.
    pub fn sources(&self) -> IndexMap<&str, &SourceEntry> {
        let steps = self.tasks.iter().filter_map(|task| task.step.as_ref());
        steps.flat_map(|step| &step.sources).map(|source| (&*source.path, source)).collect()
    }

    pub fn ended(&self) -> String {
        let end = || {
            self.started
                .parse::<jiff::Timestamp>()
                .ok()?
                .checked_add(jiff::SignedDuration::try_from_secs_f64(self.seconds).ok()?)
                .ok()
        };
        end().map_or(self.started.clone(), |end| end.to_string())
    }
}
