//! Starts a program, and sees to it that it and its children end.

use std::collections::{BTreeSet, HashMap};
use std::ffi::OsString;
use std::fs::File;
use std::os::unix::process::{CommandExt, ExitStatusExt};
use std::path::{Path, PathBuf};
use std::process::{Child, Command, ExitStatus, Stdio};
use std::sync::{Mutex, MutexGuard};
use std::time::{Duration, Instant};

use graunt_base::error::{Attempt, ErrorKind, Result};
use graunt_base::text::duration;
use graunt_engine::store::Digest;
use rustix::process::{Pid, Signal, kill_process_group};
use tempfile::TempDir;

use crate::guard::Guard;

/// Of a longer log, the end is kept.
const MOST_LOG_BYTES: u64 = 16 << 20;

/// The programs that one run has under way.
#[derive(Default)]
pub struct Programs(Mutex<Running>);

#[derive(Default)]
struct Running {
    groups: BTreeSet<i32>,
    is_stopped: bool,
    guard: Option<Guard>,
    hashes: HashMap<PathBuf, Option<Digest>>,
}

fn kill(group: i32) {
    if let Some(group) = Pid::from_raw(group) {
        let _ = kill_process_group(group, Signal::KILL);
    }
}

impl Running {
    fn tell_guard(&mut self) {
        self.guard.iter_mut().for_each(|guard| guard.watch(self.groups.iter().copied()));
    }
}

impl Programs {
    fn running(&self) -> MutexGuard<'_, Running> {
        self.0.lock().expect("no holder panics")
    }

    /// Ends them, and any that start later, and removes their folders. They have process groups of their own, which
    /// the terminal's Ctrl-C does not reach.
    pub fn stop(&self) {
        let mut running = self.running();
        running.is_stopped = true;
        running.groups.iter().copied().for_each(kill);
        running.guard = None;
    }

    /// A private folder, which goes when graunt does at the latest.
    pub(crate) fn folder(&self) -> Result<TempDir> {
        const ATTEMPT: &str = "cannot make a folder for the program";
        let mut running = self.running();
        if running.is_stopped {
            return Err(error!("the run has been stopped").of_kind(ErrorKind::Interrupted));
        }
        let guard = match &mut running.guard {
            Some(guard) => guard,
            unstarted => unstarted.insert(Guard::start().or_fail(ATTEMPT)?),
        };
        tempfile::Builder::new().prefix("task-").tempdir_in(guard.folder()).or_fail(ATTEMPT)
    }

    /// Of a program's file, which is read once in a run.
    pub(crate) fn hash(&self, path: &Path) -> Option<Digest> {
        let read = || std::fs::read(path).ok().map(|bytes| Digest::of(&bytes));
        *self.running().hashes.entry(path.into()).or_insert_with(read)
    }

    fn add(&self, group: i32) {
        let mut running = self.running();
        running.groups.insert(group);
        running.tell_guard();
        if running.is_stopped {
            kill(group);
        }
    }

    fn remove(&self, group: i32) {
        let mut running = self.running();
        running.groups.remove(&group);
        running.tell_guard();
    }
}

fn spawn(command: &mut Command) -> std::io::Result<Child> {
    // A script that was just written counts as busy while another thread's new child shares its descriptor.
    for _ in 0..100 {
        match command.spawn() {
            Err(cause) if cause.kind() == std::io::ErrorKind::ExecutableFileBusy => {
                std::thread::sleep(Duration::from_millis(5))
            }
            spawned => return spawned,
        }
    }
    command.spawn()
}

/// `None` if the time ran out.
fn wait(child: &mut Child, limit: Option<Duration>) -> std::io::Result<Option<ExitStatus>> {
    let Some(limit) = limit else { return child.wait().map(Some) };
    let started = Instant::now();
    while started.elapsed() < limit {
        if let Some(status) = child.try_wait()? {
            return Ok(Some(status));
        }
        std::thread::sleep(
            (started.elapsed() / 8).clamp(Duration::from_micros(200), Duration::from_millis(50)),
        );
    }
    Ok(None)
}

fn end_of(mut log: File) -> std::io::Result<Vec<u8>> {
    use std::io::{Read, Seek, SeekFrom};
    let skipped = log.metadata()?.len().saturating_sub(MOST_LOG_BYTES);
    let mut bytes =
        if skipped > 0 { format!("[{skipped} bytes left out]\n").into() } else { Vec::new() };
    log.seek(SeekFrom::Start(skipped))?;
    log.take(MOST_LOG_BYTES).read_to_end(&mut bytes)?;
    Ok(bytes)
}

/// A shell reports its child's death by a signal as 128 and the signal's number.
fn is_ended_by(status: ExitStatus, signal: Signal) -> bool {
    status.signal() == Some(signal.as_raw()) || status.code() == Some(128 + signal.as_raw())
}

/// How it ended, and what it printed to either stream. `program` stands in for the first argument. An ending that was
/// not the program's own doing is of the kind `Interrupted`.
pub fn run<'a>(
    programs: &Programs,
    program: &Path,
    arguments: &[OsString],
    variables: impl Iterator<Item = (&'a str, &'a str)>,
    folder: &Path,
    limit: Option<Duration>,
) -> Result<(Result<()>, Vec<u8>)> {
    const LOGGING: &str = "cannot keep the program's log";
    let log = tempfile::tempfile_in(folder).or_fail(LOGGING)?;
    let (mut command, name) = (Command::new(program), arguments[0].to_string_lossy());
    command
        .args(&arguments[1..])
        .envs(variables)
        .env("PWD", folder)
        .current_dir(folder)
        .process_group(0);
    command
        .stdin(Stdio::null())
        .stdout(log.try_clone().or_fail(LOGGING)?)
        .stderr(log.try_clone().or_fail(LOGGING)?);
    let mut child =
        spawn(&mut command).or_fail(format_args!("cannot start `{name}`")).map_err(|error| {
            error.hint(
                "a program must be on the PATH, among the `files`, or at a path from the pipeline's folder",
            )
        })?;
    let group = child.id() as i32;
    programs.add(group);
    let status = wait(&mut child, limit);
    // What it left running in the background goes too.
    kill(group);
    programs.remove(group);
    let ending = match status.or_fail(format_args!("cannot wait for `{name}`"))? {
        Some(status) if status.success() => Ok(()),
        Some(status) if is_ended_by(status, Signal::KILL) => {
            Err(error!("`{name}` ended with {status}").of_kind(ErrorKind::Interrupted)
                .hint("this is how a program ends that runs out of memory; on Slurm, raise the step's `resources: { memory: … }`"))
        }
        Some(status) if [Signal::TERM, Signal::INT, Signal::HUP].into_iter().any(|signal| is_ended_by(status, signal)) => {
            Err(error!("`{name}` ended with {status}").of_kind(ErrorKind::Interrupted))
        }
        Some(status) => Err(error!("`{name}` ended with {status}")),
        None => {
            let _ = child.wait();
            Err(error!(
                "`{name}` was stopped at its time limit of {}",
                duration(limit.unwrap_or_default().as_secs_f64())
            ).of_kind(ErrorKind::Interrupted))
        }
    };
    Ok((ending, end_of(log).or_fail(LOGGING)?))
}
