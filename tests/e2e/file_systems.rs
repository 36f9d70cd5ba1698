//! A cache among the user's own files, and on file systems that report errors late or lock only within a node.

use std::fs::{self, File};
use std::process::Command;
use std::time::{Duration, SystemTime};

use crate::project::{Finished, PIPELINE, Project, denmark, own, wait_until};

const FIT: &str = "fit: { uses: fit, inputs: { data: data }, with: { model: cbd } }
    report: { uses: report, inputs: { summary: fit.summary } }";
const USERS_FILES: [&str; 11] = [
    "logs/fit.log",
    "tmp/draft.R",
    "tmp/deep/.tmp123456",
    "jobs/fit.sbatch",
    "jobs/mine/0.log",
    "runs/first.json",
    "damaged/scan.pdf",
    "journals/demography.bib",
    "leases/flat.pdf",
    "checkpoints/epoch-3.checkpoint",
    "tasks/ab/list.json",
];

fn backdate(path: &std::path::Path, days: u64) {
    File::open(path)
        .unwrap()
        .set_modified(SystemTime::now() - Duration::from_secs(days * 86400))
        .unwrap();
}

/// graunt, with `tests/support/file_system.c` in its way.
fn on_shared_disk(project: &Project, arguments: &[&str]) -> Command {
    let library = project.path("file_system.so");
    if !library.exists() {
        let source = own("tests/support/file_system.c");
        Finished::of(Command::new("cc").args(["-shared", "-fPIC", "-o"]).args([&library, &source]))
            .succeeds();
    }
    let mut command = project.command(arguments);
    command.env("LD_PRELOAD", library);
    command
}

#[test]
fn upkeep_leaves_the_users_files_alone() {
    let project = denmark(FIT);
    for name in USERS_FILES {
        project.write(name, "mine");
        backdate(&project.path(name), 90);
    }
    let here = |arguments: &[&str]| project.call(&[arguments, &["--cache", "."]].concat());
    here(&["cache", "gc"]).fails(2, &["there is no cache at ."]);
    here(&["cache", "check"]).fails(2, &["there is no cache at ."]);
    here(&["run", PIPELINE]).succeeds();
    // Release 1 left no mark.
    fs::remove_file(project.path(".graunt-cache")).unwrap();
    here(&["cache", "check"]).prints(&["1 run record are whole"]);
    here(&["cache", "gc", "--keep-runs", "0"]).prints(&["forgot 1 run"]);
    assert!(project.files("objects/*/*").is_empty());
    USERS_FILES.iter().for_each(|name| assert_eq!(project.read(name), "mine"));
}

#[test]
fn an_error_at_close_fails_the_write_and_keeps_the_old_file() {
    let project = denmark(FIT).with("out/old.csv", "old").with("out/old.zip", "old");
    project.run();
    let over_quota = |arguments: &[&str]| {
        let mut command = on_shared_disk(&project, arguments);
        command.env("OVER_QUOTA", project.path("out").canonicalize().unwrap());
        command
    };
    for arguments in [
        &["export", PIPELINE, "data", "-o", "out/old.csv"][..],
        &["bundle", PIPELINE, "-o", "out/old.zip"],
        &["run", PIPELINE, "--reports", "out/reports"],
        &["run", PIPELINE, "--cache", "out/cache"],
        &["init", "out/new"],
    ] {
        Finished::of(&mut over_quota(arguments)).fails(1, &["cannot write out/", "quota"]);
    }
    assert_eq!([project.read("out/old.csv"), project.read("out/old.zip")], ["old", "old"]);
    for pattern in ["out/reports/*", "out/cache/objects/*/*", "out/new/*", "out/.tmp*"] {
        assert!(project.files(pattern).is_empty(), "{pattern}");
    }
    let shown = File::create(project.path("out/shown")).unwrap();
    Finished::of(over_quota(&["show", PIPELINE, "data"]).stdout(shown))
        .fails(1, &["cannot write the output"]);
}

#[test]
fn a_collection_that_sees_no_locks_spares_a_live_run() {
    let project = denmark(
        "wait: { uses: command, inputs: { data: data }, with: { run: [sh, -c, 'cd $$0; touch begun; until [ -e go ]; do sleep .1; done', HERE] } }
        fit: { uses: command, inputs: { data: data, after: wait.log }, with: { run: [wc, '{in.data}'] } }",
    );
    project.edit(PIPELINE, "HERE", project.path("").to_str().unwrap());
    let run = project.start(&[]);
    wait_until(|| project.path("begun").exists());
    let mut collection = on_shared_disk(&project, &["cache", "gc", "--keep-runs", "0"]);
    let collected = Finished::of(collection.env("LOCAL_LOCKS", "1"));
    project.write("go", "");
    Finished::awaiting(run).succeeds();
    collected.prints(&["forgot 0 runs, and removed 0 files"]);
}

#[test]
fn a_run_on_another_machine_is_alive_while_its_heartbeat_is_fresh() {
    let project = denmark("");
    project.run();
    let record = project.record();
    let (run, key) = (record["id"].as_str().unwrap(), record["tasks"][0]["key"].as_str().unwrap());
    fs::remove_dir_all(project.path("cache/runs")).unwrap();
    project.write(&format!("cache/journals/{run}"), key);
    let (lease, since) =
        (format!("cache/leases/{run}"), SystemTime::now() + Duration::from_secs(3600));
    project.write(
        &lease,
        serde_json::json!({ "machine": "node 7", "process": i32::MAX, "since": since }).to_string(),
    );
    let collect = || project.call(&["cache", "gc", "--keep-runs", "0"]);
    collect().prints(&["forgot 0 runs, and removed 0 files"]);
    backdate(&project.path(&lease), 1);
    collect().prints(&["forgot 1 run, and removed 3 files"]);
}

#[test]
fn collections_that_forget_every_run_never_take_a_report_from_under_one() {
    for _ in 0..5 {
        let project = denmark(FIT).with("cache/.gitkeep", "");
        let mut run = project.start(&[]);
        while run.try_wait().unwrap().is_none() {
            project.call(&["cache", "gc", "--keep-runs", "0"]).succeeds();
        }
        Finished::awaiting(run).prints(&["Report: "]);
    }
}

#[test]
fn the_hints_mend_a_part_that_is_damaged_or_missing() {
    let damages: [fn(&std::path::Path); 2] =
        [|path| fs::write(path, "").unwrap(), |path| fs::remove_file(path).unwrap()];
    for damage in damages {
        let project = denmark(FIT);
        project.run();
        let record = project.record();
        let part =
            record["tasks"].as_array().unwrap().iter().find(|task| task["step"].is_null()).unwrap();
        damage(&project.files(&format!("cache/tasks/*/{}.json", part["key"].as_str().unwrap()))[0]);
        project
            .graunt("bundle", &["-o", "a.zip"])
            .fails(1, &["`graunt cache check`, and then `graunt run`"]);
        project.call(&["cache", "check"]).fails(1, &["is damaged or missing (set aside)"]);
        project.call(&["show", "last", "fit.summary"]).prints(&["deviance"]);
        assert_eq!(project.run().ran.len(), 2, "the part and its step");
        project.graunt("bundle", &["-o", "a.zip"]).succeeds();
        project.call(&["verify", "last~1"]).succeeds();
    }
}

#[test]
fn a_later_versions_record_is_left_to_that_version() {
    let project = denmark("");
    project.run();
    let path = project.files("cache/tasks/*/*").remove(0);
    fs::write(&path, fs::read_to_string(&path).unwrap().replace("\"format\": 1", "\"format\": 2"))
        .unwrap();
    for command in ["gc", "check"] {
        project.call(&["cache", command]).fails(1, &["hint: a later version of graunt wrote it"]);
    }
    assert!(path.exists());
}
