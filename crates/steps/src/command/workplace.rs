//! One run of a user's program, in a private folder with copies of its files.

use std::collections::BTreeMap;
use std::ffi::OsString;
use std::path::PathBuf;

use bytes::Bytes;
use graunt_base::error::{Error, Result};
use graunt_engine::{Launch, Task};
use tempfile::TempDir;

use super::arguments::{self, Slot};
use super::copies::Copies;
use super::outside;
use crate::{Services, process};

/// How much of a failed program's log goes into the error, and how much into its cause.
const LAST_LINES: [usize; 2] = [12, 3];

pub struct Workplace<'a> {
    task: &'a Task,
    launch: &'a Launch,
    private: TempDir,
    /// It stands for the pipeline's.
    pub folder: PathBuf,
}

pub struct Call<'a> {
    /// The first argument, as it was written.
    pub program: &'a str,
    /// With the places of the files that they name.
    pub arguments: &'a [String],
    pub env: &'a BTreeMap<String, String>,
    pub seed: u32,
}

/// R takes no seed above 2³¹ - 1.
pub fn seed_of(task: &Task) -> u32 {
    (task.seed() % (1 << 31)) as u32
}

impl<'a> Workplace<'a> {
    pub fn new(
        task: &'a Task,
        launch: &'a Launch,
        copies: &Copies,
        files: &[Bytes],
    ) -> Result<Self> {
        let private = task.services::<Services>().programs.folder()?;
        let original = launch.folders.last().cloned().unwrap_or_default();
        let folder = copies.write(files, private.path(), &original)?;
        Ok(Workplace { task, launch, private, folder })
    }

    /// Runs the program, and then has `take` read what it wrote. Returns that and its log.
    pub fn run<T>(
        &self,
        call: Call,
        value: impl Fn(Slot) -> Option<OsString>,
        take: impl FnOnce() -> Result<T>,
    ) -> Result<(T, Vec<u8>)> {
        let Workplace { task, launch, private, folder } = self;
        let (programs, seed) = (&task.services::<Services>().programs, call.seed.to_string());
        let arguments = arguments::filled(call.arguments, |slot| match slot {
            Slot::Seed => Some(seed.clone().into()),
            other => value(other),
        });
        let variables = call
            .env
            .iter()
            .map(|(name, value)| (&**name, &**value))
            .chain([("GRAUNT_SEED", &*seed)]);
        let program = outside::program(&launch.folders, call.program, &arguments[0], folder);
        let search = call
            .env
            .get("PATH")
            .map(Into::into)
            .or_else(|| std::env::var_os("PATH"))
            .unwrap_or_default();
        if let Some(identity) =
            outside::identify(&program, &search, [private.path(), folder], programs)
        {
            task.note_program(identity);
        }
        let (ending, log) =
            process::run(programs, &program, &arguments, variables, folder, launch.timeout)?;
        match ending.and_then(|()| take()) {
            Ok(made) => Ok((made, log)),
            Err(error) if log.is_empty() => Err(error),
            Err(error) => Err(self.with_log(error, &log)),
        }
    }

    /// Its cause says the same in one line that has no path of this machine's, and so can be stored.
    fn with_log(&self, error: Error, log: &[u8]) -> Error {
        let text = String::from_utf8_lossy(&log[log.len().saturating_sub(4000)..]);
        let text = text.replace(&format!("{}/", self.private.path().display()), "");
        let lines: Vec<&str> = text.lines().collect();
        let [tail, end] = LAST_LINES.map(|count| &lines[lines.len().saturating_sub(count)..]);
        let kept = self
            .task
            .keep_log(log)
            .map_or(String::new(), |path| format!(" (all of it is in {})", path.display()));
        let end: Vec<&str> = end.iter().map(|line| line.trim()).collect();
        let briefly = error.clone().reworded(format!("{error}; it printed: {}", end.join(" | ")));
        let message = format!("{error}; it printed{kept}:\n  | {}", tail.join("\n  | "));
        error.reworded(message).caused_by(briefly)
    }
}
