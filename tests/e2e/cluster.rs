//! `--executor slurm`. Each test has a real Slurm of two nodes to itself.

use std::path::Path;
use std::process::{Child, Command};

use graunt_testing::csv::shared;

use crate::busy_cluster::drive;
use crate::checkpoints::{long_member, stop_at_a_checkpoint};
use crate::programs::{AWKWARD, assert_echoed, echoing};
use crate::project::{Finished, PIPELINE, Project, assert_says, inside, own, send, wait_until};
use crate::tuning::sweep;

const SLURM: [&str; 4] = ["--executor", "slurm", "--latency", "2s"];

/// In place of arguments, a test may have lines for Slurm's configuration.
macro_rules! on_slurm {
    ($(fn $name:ident($($settings:literal)?) $body:block)*) => {$(
        #[test]
        #[ignore = "needs Slurm, root and ../shared"]
        fn $name() {
            let name = concat!("cluster::", stringify!($name));
            let mut wrapper = Command::new(own("tests/support/with-slurm"));
            $(wrapper.env("SLURM_SETTINGS", $settings);)?
            inside(&mut wrapper, name, || $body);
        }
    )*};
}

fn slurm(arguments: &[&str]) -> String {
    Finished::of(Command::new(arguments[0]).args(&arguments[1..])).succeeds().stdout
}

fn queue(states: &str) -> usize {
    slurm(&["squeue", "--noheader", "--array", "--states", states]).lines().count()
}

/// The hash of every output of the last run, by task.
fn outputs(project: &Project) -> std::collections::BTreeMap<String, String> {
    let record = project.record();
    let steps = record["tasks"].as_array().unwrap().iter().filter(|task| task["step"].is_object());
    steps.map(|task| (task["name"].to_string(), task["step"]["outputs"].to_string())).collect()
}

fn assert_as_locally(make: impl Fn() -> Project, flags: &[&str]) {
    let (local, remote) = (make(), make());
    let (here, there) = (local.run(), remote.run_with(&[&SLURM, flags].concat()));
    assert_says(&there.stderr, &["slurm: submitted array"]);
    assert_eq!((here.ran, outputs(&local)), (there.ran, outputs(&remote)));
    assert_eq!(remote.record()["executor"], "slurm");
    assert!(remote.run().ran.is_empty() && remote.files("cache/jobs/*").is_empty());
}

/// Six programs that note their start, and then wait for the file `go`. They are Slurm's array 1, and
/// as many of them are running as `flags` and the four processors allow.
fn held(flags: &[&str]) -> (Project, Child) {
    let project = Project::of_steps(
        "a: { uses: command, matrix: { n: 1..6 }, with: { run: [sh, held.sh, $n, '{out.t}'], files: held.sh, outputs: [t] } }",
    );
    let script = "echo $1 >> HERE/starts; until [ -e HERE/go ]; do sleep .1; done; printf 'x\\n%s\\n' $1 > $2";
    project.write("held.sh", script.replace("HERE", project.path("").to_str().unwrap()));
    project.write("starts", "");
    let run = project.start(&[&SLURM, flags].concat());
    wait_until(|| starts(&project) == queue("all").clamp(1, 4));
    (project, run)
}

fn starts(project: &Project) -> usize {
    project.read("starts").lines().count()
}

/// Lets the programs end, and gives what the run said.
fn release(project: &Project, run: Child) -> String {
    project.write("go", "");
    let told = Finished::awaiting(run).succeeds().stderr;
    assert_eq!(project.show("a").numbers("x"), [1.0, 2.0, 3.0, 4.0, 5.0, 6.0]);
    told
}

fn kill_the_second_node() {
    let file = Path::new(&std::env::var("SLURM_CONF").unwrap()).with_file_name("n2.pid");
    send("-KILL", std::fs::read_to_string(file).unwrap().trim().parse().unwrap());
}

/// A member's job is stopped after a checkpoint, `end` has Slurm end it, and the run must go on without a retry.
fn assert_resumes(end: impl Fn(), state: &str) {
    let (local, project) = (long_member(""), long_member("resources: { time: 1m }"));
    local.run();
    let run = project.start(&[&SLURM[..], &["--retries", "0"]].concat());
    let pattern = format!("graunt work {}", project.path("").display());
    let worker =
        || Finished::of(Command::new("pgrep").args(["-f", &pattern])).stdout.trim().parse().ok();
    wait_until(|| worker().is_some());
    let worker = worker().unwrap();
    stop_at_a_checkpoint(&project, worker);
    while project.files("cache/jobs/*/0.saved").is_empty() {
        send("-CONT", worker);
        send("-STOP", worker);
    }
    end();
    assert_says(
        &Finished::awaiting(run).succeeds().stderr,
        &[&format!("ended as {state}; trying its 1 task again")],
    );
    assert_eq!(outputs(&project), outputs(&local));
}

on_slurm! {
    fn a_member_goes_on_after_the_time_limit() {
        assert_resumes(|| drop(slurm(&["scontrol", "update", "JobId=1_0", "EndTime=now+1"])), "TIMEOUT");
    }

    fn a_member_goes_on_after_pre_emption(
        "PreemptType=preempt/partition_prio\nPreemptMode=CANCEL\nPartitionName=urgent Nodes=n1,n2 PriorityTier=9"
    ) {
        let urgent = ["sbatch", "--partition=urgent", "--nodes=2", "--ntasks=4", "--output=/dev/null", "--wrap=true"];
        assert_resumes(|| drop(slurm(&urgent)), "PREEMPTED");
    }

    fn a_job_that_gets_nowhere_in_its_time_fails() {
        let (_project, run) = held(&["--max-jobs", "1"]);
        slurm(&["scontrol", "update", "JobId=1_0", "EndTime=now+1"]);
        Finished::awaiting(run).fails(1, &["ended as TIMEOUT without a result", "raise the step's"]);
    }

    fn a_full_queue_is_waited_out("MaxJobCount=5\nMaxArraySize=6\nMinJobAge=2") {
        let project = Project::of_steps("a: { uses: command, matrix: { n: 1..6 }, with: { run: [echo, $n] } }");
        let run = project.run_with(&[&SLURM[..], &["--pack", "0s"]].concat());
        assert_eq!(run.ran.len(), 6);
        assert_says(&run.stderr, &["submitting fewer jobs"]);
    }

    fn a_sweep_of_2000_tasks_outlasts_small_arrays_refusals_and_a_lost_node("MaxArraySize=10") {
        let options = "model: gru, options: { members: 1, lookback: 4, epochs: 2 }, search: random, trials: 2000, \
            space: { units: 2..12, learning_rate: { from: 0.001, to: 0.1, log: true } }";
        let (local, project) = (sweep(options), sweep(options));
        let refusing = "#!/bin/sh\necho >> \"$0.calls\"\n\
            [ $(($(wc -l < \"$0.calls\") % 5)) = 0 ] && { echo 'Socket timed out on send/recv operation' >&2; exit 1; }\n\
            PATH=${PATH#*:} exec sbatch \"$@\"";
        project.write("slurm/sbatch", refusing);
        Finished::of(Command::new("chmod").arg("+x").arg(project.path("slurm/sbatch"))).succeeds();
        let run = drive(&project, &["--latency", "2s", "--pack", "0.5s"]);
        // The run says more than a pipe holds.
        let run = std::thread::spawn(|| Finished::awaiting(run));
        wait_until(|| !slurm(&["squeue", "--noheader", "--nodelist=n2", "--states=RUNNING"]).is_empty());
        kill_the_second_node();
        let told = run.join().unwrap().succeeds().stderr;
        assert_says(&told, &["up to 10 jobs in each", "Socket timed out"]);
        assert!(local.run().tasks > 2000);
        assert_eq!(outputs(&project), outputs(&local));
    }

    fn a_forced_step_runs_again_in_a_job() {
        let project = crate::recorded::with_a_package();
        project.edit(PIPELINE, "inputs: { table: own }", "inputs: { table: own }, with: { resources: { cpus: 1 } }");
        project.run();
        project.write("version", "2\n");
        let forced = project.run_with(&[&SLURM[..], &["--force", "own"]].concat());
        assert_eq!(forced.ran, ["after", "own"]);
        assert_eq!(forced.stderr.matches("slurm: submitted array").count(), 2);
        assert_eq!(project.show("after").numbers("x"), [2.0]);
        project.call(&["verify", "last~1"]).succeeds();
    }

    fn the_example_has_the_same_bits_as_locally() {
        let text = std::fs::read_to_string(shared("examples/deprivation.yaml")).unwrap();
        let text = text.replace("../data", shared("data").to_str().unwrap());
        assert_as_locally(|| Project::new(&text), &[]);
    }

    fn a_sweep_of_200_trials_has_the_same_bits_as_locally() {
        let options = "model: gru, options: { members: 1, lookback: 4, epochs: 9 }, search: tpe, trials: 200, batch: 50, \
            space: { units: 2..12, learning_rate: { from: 0.001, to: 0.1, log: true } }, halving: { rungs: 2 }";
        assert_as_locally(|| sweep(options), &["--pack", "0.5s"]);
    }

    fn cancelled_jobs_are_tried_again() {
        let (project, run) = held(&[]);
        slurm(&["scancel", "--user=root"]);
        // Released any sooner, they might finish before the signal reaches them.
        wait_until(|| starts(&project) > 4);
        assert_says(&release(&project, run), &["ended as CANCELLED; trying"]);
    }

    fn without_retries_a_lost_job_fails_and_a_rerun_mends_it() {
        let (project, run) = held(&["--retries", "0"]);
        slurm(&["scancel", "1_0"]);
        Finished::awaiting(run).fails(1, &["job 1_0 ended as CANCELLED without a result", "0.log"]);
        assert_eq!(project.files("cache/jobs/*/0.log").len(), 1);
        release(&project, project.start(&SLURM));
    }

    fn a_job_cancelled_while_it_waits_is_named_and_has_no_log() {
        let (_project, run) = held(&["--retries", "0"]);
        slurm(&["scancel", "1_4"]);
        Finished::awaiting(run).fails(1, &["job 1_4 left the queue without a result", "it has no log"]);
    }

    fn a_node_can_be_lost() {
        let (project, run) = held(&[]);
        kill_the_second_node();
        wait_until(|| queue("NODE_FAIL") > 0);
        release(&project, run);
    }

    fn a_new_driver_picks_up_the_jobs_of_a_killed_one() {
        let (project, mut run) = held(&[]);
        run.kill().unwrap();
        run.wait().unwrap();
        let mut run = project.start(&SLURM);
        let mut told = std::io::BufRead::lines(std::io::BufReader::new(run.stderr.as_mut().unwrap()));
        assert_says(&told.next().unwrap().unwrap(), &["picked up 6 jobs"]);
        assert!(!release(&project, run).contains("submitted"));
        assert_eq!(starts(&project), 6);
    }

    fn ctrl_c_cancels_the_jobs_and_the_cap_holds() {
        let (project, run) = held(&["--max-jobs", "2"]);
        assert_eq!(queue("all"), 2);
        send("-INT", run.id());
        Finished::awaiting(run).fails(130, &["cancelled 2 jobs"]);
        wait_until(|| queue("RUNNING,PENDING") == 0);
        release(&project, project.start(&[&SLURM[..], &["--max-jobs", "2"]].concat()));
    }

    fn a_local_run_beside_the_cluster_repeats_nothing() {
        let (project, run) = held(&[]);
        let local = project.start(&[]);
        wait_until(|| starts(&project) > 4);
        release(&project, local);
        release(&project, run);
        assert_eq!(starts(&project), 6);
    }

    fn awkward_text_and_resources_reach_the_job() {
        let project = echoing();
        let resources = "resources: { cpus: 2, time: 5m, partition: main }";
        project.edit(PIPELINE, "      env:", &format!("      {resources}\n      env:"));
        let settings = ["--cache", AWKWARD, "--set", &format!("text={AWKWARD}")];
        project.graunt("run", &[SLURM, settings].concat()).succeeds();
        assert_echoed(&project, &settings);
        assert_eq!(slurm(&["squeue", "--noheader", "--states=all", "--format=%c %l %P"]), "2 5:00 main\n");
        project.edit(PIPELINE, "partition: main", "partition: absent");
        project.graunt("run", &SLURM).fails(1, &["sbatch failed", "partition"]);
    }
}
