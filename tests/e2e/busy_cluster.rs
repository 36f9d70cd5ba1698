//! `--executor slurm` on a controller that refuses, stalls or is another cluster's. `tests/support/mock-slurm` plays it.

use std::process::{Child, Stdio};

use crate::project::{Finished, PIPELINE, Project, assert_says, own, send, wait_until};

const TIME_OUT: &str = "Batch job submission failed: Socket timed out on send/recv operation";

/// Each task takes a job.
fn tasks(count: usize) -> Project {
    let project = Project::of_steps(&format!(
        "a: {{ uses: command, matrix: {{ n: 1..{count} }}, with: {{ run: [echo, $n] }} }}"
    ))
    .with("slurm/calls", "");
    for program in ["sbatch", "squeue", "scancel", "scontrol"] {
        std::os::unix::fs::symlink(
            own("tests/support/mock-slurm"),
            project.path("slurm").join(program),
        )
        .unwrap();
    }
    project
}

/// Starts a run on Slurm, with the programs in the project's folder `slurm` first on the PATH.
pub fn drive(project: &Project, flags: &[&str]) -> Child {
    let mut command = project.command(&["run", PIPELINE, "--executor", "slurm"]);
    command.env(
        "PATH",
        format!("{}:{}", project.path("slurm").display(), std::env::var("PATH").unwrap()),
    );
    command.args(flags).stdout(Stdio::piped()).stderr(Stdio::piped()).spawn().unwrap()
}

fn run(project: &Project) -> Finished {
    Finished::awaiting(drive(project, &["--pack", "0s"]))
}

fn calls(project: &Project, program: &str) -> Vec<String> {
    project
        .read("slurm/calls")
        .lines()
        .filter(|line| line.starts_with(program))
        .map(String::from)
        .collect()
}

fn jobs(project: &Project) -> usize {
    project.files("slurm/*/*_*").len()
}

#[test]
fn a_submit_limit_is_waited_out() {
    let project = tasks(8).with("slurm/most_jobs", "3");
    assert_says(&run(&project).succeeds().stderr, &["8 ran", "--max-jobs"]);
    assert!(jobs(&project) == 8 && calls(&project, "scancel").is_empty());
    assert!(project.files("cache/jobs/*").is_empty());
}

#[test]
fn a_queue_that_other_jobs_fill_is_waited_for() {
    let project = tasks(1).with("slurm/most_jobs", "0");
    let run = drive(&project, &[]);
    wait_until(|| calls(&project, "sbatch").len() == 3);
    project.write("slurm/most_jobs", "1");
    Finished::awaiting(run).succeeds();
}

#[test]
fn the_array_limit_is_learned_whether_or_not_it_is_stated() {
    let stated = tasks(12).with("slurm/most_in_array", "5");
    assert_says(&run(&stated).succeeds().stderr, &["up to 5 jobs in each"]);
    assert_eq!((calls(&stated, "sbatch").len(), jobs(&stated)), (4, 12));
    let unstated =
        tasks(12).with("slurm/most_in_array", "5").with("slurm/scontrol.all", "Access denied");
    assert_says(&run(&unstated).succeeds().stderr, &["up to 3 jobs in each"]);
    assert_eq!(jobs(&unstated), 12);
}

#[test]
fn an_array_that_was_accepted_despite_a_time_out_is_found() {
    let project = tasks(3).with("slurm/sbatch.1.lost", TIME_OUT).with("slurm/held", "");
    let run = drive(&project, &[]);
    wait_until(|| calls(&project, "squeue").len() > 3);
    std::fs::remove_file(project.path("slurm/held")).unwrap();
    assert_says(&Finished::awaiting(run).succeeds().stderr, &["accepted after all", "3 ran"]);
    assert_eq!(calls(&project, "sbatch").len(), 1);
    assert!(calls(&project, "squeue").iter().all(|call| call.contains(" --me ")));
}

#[test]
fn an_array_that_was_not_accepted_is_submitted_again() {
    let project = tasks(3)
        .with("slurm/sbatch.1", TIME_OUT)
        .with("slurm/sbatch.2", "the plugin is having a bad day");
    project.write("slurm/squeue.1", TIME_OUT);
    project.write("slurm/squeue.3", TIME_OUT);
    run(&project).succeeds();
    assert_eq!((calls(&project, "sbatch").len(), jobs(&project)), (3, 3));
}

#[test]
fn a_refusal_that_cannot_pass_fails_at_once() {
    let project = tasks(3)
        .with("slurm/sbatch.all", "Invalid account or account/partition combination specified");
    run(&project).fails(1, &["sbatch failed", "Invalid account"]);
    assert!(calls(&project, "sbatch").len() == 1 && project.files("cache/jobs/*").is_empty());
}

#[test]
fn jobs_are_followed_picked_up_and_cancelled_on_the_cluster_that_took_them() {
    let project = tasks(2).with("slurm/held", "");
    // Under `nohup` the driver would ignore SIGHUP too. With a handler here, it starts with the default.
    let always = std::sync::Arc::new(true.into());
    signal_hook::flag::register_conditional_default(signal_hook::consts::SIGHUP, always).unwrap();
    let mut first = drive(&project, &["--sbatch=--clusters=small,big", "--latency", "0s"]);
    wait_until(|| calls(&project, "squeue").len() > 3);
    // A lost connection must not cancel the jobs.
    send("-HUP", first.id());
    first.wait().unwrap();
    assert!(calls(&project, "squeue")[2..].iter().all(|call| call.contains("--clusters=big ")));
    let mut second = drive(&project, &[]);
    let mut told =
        std::io::BufRead::lines(std::io::BufReader::new(second.stderr.as_mut().unwrap()));
    assert_says(&told.next().unwrap().unwrap(), &["picked up 2 jobs"]);
    send("-TERM", second.id());
    Finished::awaiting(second).fails(130, &["cancelled 2 jobs"]);
    assert_eq!(calls(&project, "sbatch").len(), 1);
    assert_says(&project.read("slurm/big/1_1"), &["CANCELLED"]);
}

#[test]
fn a_bare_time_is_seconds_with_a_warning_and_a_killed_program_leaves_its_log() {
    let project = tasks(1);
    project.edit(PIPELINE, "[echo, $n]", "[sh, -c, 'kill -9 $$$$', $n], resources: { time: 120 }");
    assert_says(&project.graunt("check", &[]).succeeds().stderr, &["warning: a: ", "120 seconds"]);
    run(&project).fails(1, &["120 seconds", "out of memory", "0.log"]);
    assert_says(&calls(&project, "sbatch")[0], &["--time=2 "]);
    assert_says(
        &std::fs::read_to_string(&project.files("cache/jobs/*/0.log")[0]).unwrap(),
        &["SIGKILL"],
    );
    project.edit(PIPELINE, "120", "120s");
    assert_eq!(project.graunt("check", &[]).succeeds().stderr, "");
}
