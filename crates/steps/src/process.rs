//! Starts a program, and sees to it that it and its children end.

use std::collections::BTreeSet;
use std::ffi::OsString;
use std::fs::File;
use std::io::ErrorKind;
use std::os::unix::process::CommandExt;
use std::path::Path;
use std::process::{Child, Command, ExitStatus, Stdio};
use std::sync::Mutex;
use std::time::{Duration, Instant};

use graunt_base::error::{Attempt, Result};
use graunt_base::text::duration;
use rustix::process::{Pid, Signal, kill_process_group};

/// Of a longer log, the end is kept.
const MOST_LOG_BYTES: u64 = 16 << 20;

/// The programs that one run has under way.
#[derive(Default)]
pub struct Programs(Mutex<Running>);

#[derive(Default)]
struct Running {
    groups: BTreeSet<i32>,
    is_stopped: bool,
}

fn kill(group: i32) {
    if let Some(group) = Pid::from_raw(group) {
        let _ = kill_process_group(group, Signal::KILL);
    }
}

impl Programs {
    /// Ends them, and any that start later. They have process groups of their own, which the terminal's Ctrl-C
    /// does not reach.
    pub fn stop(&self) {
        let mut running = self.0.lock().expect("no holder panics");
        running.is_stopped = true;
        running.groups.iter().copied().for_each(kill);
    }

    fn add(&self, group: i32) {
        let mut running = self.0.lock().expect("no holder panics");
        running.groups.insert(group);
        if running.is_stopped {
            kill(group);
        }
    }

    fn remove(&self, group: i32) {
        self.0.lock().expect("no holder panics").groups.remove(&group);
    }
}

fn spawn(command: &mut Command) -> std::io::Result<Child> {
    // A script that was just written counts as busy while another thread's new child shares its descriptor.
    for _ in 0..100 {
        match command.spawn() {
            Err(cause) if cause.kind() == ErrorKind::ExecutableFileBusy => {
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

/// How it ended, and what it printed to either stream.
pub fn run<'a>(
    programs: &Programs,
    arguments: &[OsString],
    variables: impl Iterator<Item = (&'a str, &'a str)>,
    folder: &Path,
    limit: Option<Duration>,
) -> Result<(Result<()>, Vec<u8>)> {
    const LOGGING: &str = "cannot keep the program's log";
    let log = tempfile::tempfile_in(folder).or_fail(LOGGING)?;
    let (program, name) = (Path::new(&arguments[0]), arguments[0].to_string_lossy());
    let mut command =
        Command::new(if name.contains('/') { folder.join(program) } else { program.into() });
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
                "a program must be on the PATH, have an absolute path, or be among the `files`",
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
        Some(status) => Err(error!("`{name}` ended with {status}")),
        None => {
            let _ = child.wait();
            Err(error!(
                "`{name}` was stopped at its time limit of {}",
                duration(limit.unwrap_or_default().as_secs_f64())
            ))
        }
    };
    Ok((ending, end_of(log).or_fail(LOGGING)?))
}
