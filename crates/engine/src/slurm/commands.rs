//! Slurm's own programs. They get argument lists, and the one job script is fixed: no text of the user's
//! passes through a shell.

use std::collections::HashMap;
use std::ffi::OsString;
use std::fs::File;
use std::os::unix::fs::FileExt;
use std::path::Path;
use std::process::{Command, Stdio};
use std::time::{Duration, Instant};

use graunt_base::error::{Attempt, Result};

use crate::resources::Resources;

/// Its arguments are graunt and the batch's folder.
pub(super) const SCRIPT: &str = r#"#!/bin/sh
exec "$1" work "$2" "$SLURM_ARRAY_TASK_ID" >"$2/$SLURM_ARRAY_TASK_ID.log" 2>&1
"#;
/// Slurm's programs give up by themselves well before this, unless they hang.
const LONGEST_CALL: Duration = Duration::from_secs(120);
/// What `sbatch` says when the queue is full, before it sleeps for minutes in all.
pub(super) const SLEEPING: &str = "sleeping and retrying";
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

/// An array's name, and an index in it.
pub(super) type Job = (String, usize);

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

fn text_of(file: &File) -> std::io::Result<String> {
    let mut bytes = vec![0; file.metadata()?.len() as usize];
    file.read_exact_at(&mut bytes, 0)?;
    Ok(String::from_utf8_lossy(&bytes).into())
}

/// What it printed, or else what it complained of.
fn await_answer(command: &mut Command) -> std::io::Result<Result<String, String>> {
    let (answer, complaint) = (tempfile::tempfile()?, tempfile::tempfile()?);
    // In a group of its own, so that Ctrl-C cannot cut off a submission that then goes unnoticed.
    std::os::unix::process::CommandExt::process_group(command, 0);
    command.stdin(Stdio::null()).stdout(answer.try_clone()?).stderr(complaint.try_clone()?);
    let (mut child, started) = (command.spawn()?, Instant::now());
    loop {
        if let Some(status) = child.try_wait()? {
            return Ok(if status.success() {
                Ok(text_of(&answer)?)
            } else {
                Err(text_of(&complaint)?)
            });
        }
        let (said, is_late) = (text_of(&complaint)?, started.elapsed() > LONGEST_CALL);
        if is_late || said.contains(SLEEPING) {
            child.kill().and_then(|()| child.wait())?;
            return Ok(Err(if is_late { format!("it timed out. {said}") } else { said }));
        }
        std::thread::sleep(
            (started.elapsed() / 8).clamp(Duration::from_millis(1), Duration::from_millis(50)),
        );
    }
}

fn call(command: &mut Command) -> Result<String> {
    let program = command.get_program().to_string_lossy().into_owned();
    let answer = await_answer(command).or_fail(format_args!("cannot run {program}"));
    let answer = answer
        .map_err(|error| error.hint("`--executor slurm` needs Slurm's programs on the PATH"))?;
    answer.map_err(|complaint| error!("{program} failed: {}", complaint.trim().replace('\n', "; ")))
}

/// For this cluster, or the local one. It gets none of the user's defaults, which would hide jobs.
fn on_cluster(program: &str, cluster: Option<&str>) -> Command {
    let (mut command, prefix) = (Command::new(program), format!("{}_", program.to_uppercase()));
    for (variable, _) in std::env::vars_os() {
        if variable.as_encoded_bytes().starts_with(prefix.as_bytes()) {
            command.env_remove(variable);
        }
    }
    command.args(cluster.map(|cluster| format!("--clusters={cluster}")));
    command
}

/// Those to which `sbatch` may send a job, with commas between. Empty for the local one.
pub(super) fn clusters_in(flags: &[String]) -> String {
    let mut named = flags.iter().enumerate().filter_map(|(position, flag)| match &**flag {
        "-M" | "--cluster" | "--clusters" => flags.get(position + 1).map(String::as_str),
        _ => ["--clusters=", "--cluster=", "-M"].iter().find_map(|start| flag.strip_prefix(start)),
    });
    let last = named.next_back().map(|names| names.trim().into());
    last.or_else(|| std::env::var("SBATCH_CLUSTERS").ok()).unwrap_or_default()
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

/// Submits an array of so many jobs, and returns its id and any cluster that `sbatch` names.
pub(super) fn submit(
    graunt: &Path,
    name: &str,
    folder: &Path,
    jobs: usize,
    resources: &Resources,
    extra: &[String],
) -> Result<(String, Option<String>)> {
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
    // A site's wrapper may print lines of its own.
    let mut submitted =
        answer.lines().rev().map(|line| line.trim().split_once(';').unwrap_or((line.trim(), "")));
    let (id, cluster) = submitted.find(|(id, _)| id.parse::<u64>().is_ok()).unwrap_or(("?", ""));
    Ok((id.into(), (!cluster.is_empty()).then(|| cluster.into())))
}

/// The user's jobs with these names that the controller remembers.
pub(super) fn list(names: &[&str], cluster: Option<&str>) -> Result<HashMap<Job, Listed>> {
    let mut listed = HashMap::new();
    for names in names.chunks(1000) {
        let mut command = on_cluster("squeue", cluster);
        // Without `--me` the controller sends every job that it has, and `squeue` picks from them.
        command.args([
            "--me",
            "--noheader",
            "--all",
            "--array",
            "--states=all",
            "--format=%j|%F|%K|%T",
        ]);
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

pub(super) fn cancel(name: &str, cluster: Option<&str>) -> Result<()> {
    call(on_cluster("scancel", cluster).arg(format!("--name={name}"))).map(drop)
}

/// The most jobs in an array, if the controller says.
pub(super) fn array_limit(cluster: Option<&str>) -> Option<usize> {
    let settings = call(on_cluster("scontrol", cluster).args(["show", "config"])).ok()?;
    let number_after = |name: &str| {
        let value = settings.split_once(name)?.1.trim_start_matches([' ', '=']);
        value.split(|c: char| !c.is_ascii_digit()).next()?.parse().ok()
    };
    ["MaxArraySize", "max_array_tasks"].into_iter().filter_map(number_after).min()
}

#[cfg(test)]
mod tests {
    #[test]
    fn clusters_are_found_in_every_spelling() {
        for flags in
            ["--clusters=a,b", "--cluster=a,b", "-Ma,b", "-M a,b", "-Mc --qos=x --clusters a,b"]
        {
            assert_eq!(
                super::clusters_in(&Vec::from_iter(flags.split(' ').map(String::from))),
                "a,b"
            );
        }
    }
}
