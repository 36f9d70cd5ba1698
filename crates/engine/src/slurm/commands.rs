//! Slurm's own programs. They get argument lists, and the one job script is fixed: no text of the user's
//! passes through a shell.

use std::collections::HashMap;
use std::ffi::OsString;
use std::path::Path;
use std::process::{Command, Stdio};

use graunt_base::error::{Attempt, Result};

use crate::resources::Resources;

/// Its arguments are graunt and the batch's folder.
pub(super) const SCRIPT: &str = r#"#!/bin/sh
exec "$1" work "$2" "$SLURM_ARRAY_TASK_ID" >"$2/$SLURM_ARRAY_TASK_ID.log" 2>&1
"#;
/// The states in which a job will do no more work.
const ENDED: [&str; 12] = [
    "BOOT_FAIL",
    "CANCELLED",
    "COMPLETED",
    "COMPLETING",
    "DEADLINE",
    "FAILED",
    "NODE_FAIL",
    "OUT_OF_MEMORY",
    "PREEMPTED",
    "REVOKED",
    "SPECIAL_EXIT",
    "TIMEOUT",
];

/// One element of an array, as the controller sees it.
#[derive(Clone)]
pub(super) struct Listed {
    pub id: String,
    pub state: String,
}

impl Listed {
    pub fn is_alive(&self) -> bool {
        !ENDED.contains(&&*self.state)
    }
}

fn call(command: &mut Command) -> Result<String> {
    let program = command.get_program().to_string_lossy().into_owned();
    // In a group of its own, so that Ctrl-C cannot cut off a submission that then goes unnoticed.
    std::os::unix::process::CommandExt::process_group(command, 0);
    let answer =
        command.stdin(Stdio::null()).output().or_fail(format_args!("cannot run {program}"));
    let answer = answer
        .map_err(|error| error.hint("`--executor slurm` needs Slurm's programs on the PATH"))?;
    ensure!(
        answer.status.success(),
        "{program} failed: {}",
        String::from_utf8_lossy(&answer.stderr).trim()
    );
    Ok(String::from_utf8_lossy(&answer.stdout).into())
}

fn flags(resources: &Resources) -> impl Iterator<Item = String> {
    let Resources { memory, time, gpus, partition, account, .. } = resources;
    let values = [
        ("cpus-per-task", Some(resources.cpus().to_string())),
        ("mem", memory.map(|memory| format!("{}M", memory.0.div_ceil(1 << 20)))),
        ("time", time.map(|time| time.0.as_secs().div_ceil(60).max(1).to_string())),
        ("gres", gpus.as_ref().filter(|gpus| *gpus != "0").map(|gpus| format!("gpu:{gpus}"))),
        ("partition", partition.clone()),
        ("account", account.clone()),
    ];
    values.into_iter().filter_map(|(flag, value)| Some(format!("--{flag}={}", value?)))
}

/// Submits an array of so many jobs, and returns its id.
pub(super) fn submit(
    graunt: &Path,
    name: &str,
    folder: &Path,
    jobs: usize,
    resources: &Resources,
    extra: &[String],
) -> Result<String> {
    let mut working_folder = OsString::from("--chdir=");
    working_folder.push(folder);
    let mut command = Command::new("sbatch");
    // Slurm's own requeuing would race with our retry. The script opens the log, since Slurm reads a `%` or
    // a backslash in a path as a pattern.
    command.args([
        "--parsable",
        "--no-requeue",
        "--ntasks=1",
        "--export=ALL",
        "--output=/dev/null",
    ]);
    command.args(extra).args(flags(resources)).arg(working_folder);
    command.arg(format!("--job-name={name}")).arg(format!("--array=0-{}", jobs - 1));
    let answer = call(command.arg(folder.join("job.sh")).arg(graunt).arg(folder))?;
    Ok(answer.trim().split(';').next().unwrap_or_default().into())
}

/// The jobs with these names that the controller remembers, by name and array index.
pub(super) fn list(names: &[&str]) -> Result<HashMap<(String, usize), Listed>> {
    let mut listed = HashMap::new();
    for names in names.chunks(1000) {
        let mut command = Command::new("squeue");
        // A user's defaults would hide jobs.
        for (variable, _) in
            std::env::vars_os().filter(|(name, _)| name.as_encoded_bytes().starts_with(b"SQUEUE_"))
        {
            command.env_remove(variable);
        }
        command.args(["--noheader", "--all", "--array", "--states=all", "--format=%j|%F|%K|%T"]);
        for line in call(command.arg(format!("--name={}", names.join(","))))?.lines() {
            if let [name, id, index, state] = line.trim().split('|').collect::<Vec<_>>()[..]
                && let Ok(index) = index.parse()
            {
                listed.insert(
                    (name.into(), index),
                    Listed { id: format!("{id}_{index}"), state: state.into() },
                );
            }
        }
    }
    Ok(listed)
}

pub(super) fn cancel(name: &str) -> Result<()> {
    call(Command::new("scancel").arg(format!("--name={name}"))).map(drop)
}
