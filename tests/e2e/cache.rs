//! What runs again, what does not, and what survives damage and sudden death.

use std::fs::{self, File};
use std::io::{BufRead, BufReader};
use std::process::Stdio;
use std::time::{Duration, SystemTime};

use crate::project::{
    Finished, PIPELINE, Project, Run, assert_says, denmark, flip_a_bit, own, send,
};

pub const STUDY: &str = "\
    old: { uses: select, inputs: { data: data }, with: { ages: 70..79, years: 1990..2012 } }
    windows: { uses: split, inputs: { data: old }, with: { windows: [{ train: 1990..2009, test: 2010..2012 }] } }
    fits: { uses: fit, inputs: { data: windows.train }, matrix: { model: { lc: { model: lee_carter }, net: { model: gru, units: 4, members: 4, epochs: 8 } } } }
    bands: { uses: bootstrap, inputs: { model: fits }, with: { horizon: 3, replicates: 120 } }
    scores: { uses: score, inputs: { predicted: bands, observed: windows.test }, with: { metrics: [mdape, picp] } }
    report: { uses: report, inputs: { scores: scores, bands: bands } }";

pub fn results(project: &Project) -> [String; 4] {
    let [parameters, bands, scores] =
        ["fits.parameters", "bands", "scores"].map(|target| project.csv(target, &[]));
    let page = project.read("reports/study.html");
    [parameters, bands, scores, page.split_once("<!--timings-->").unwrap().0.into()]
}

pub fn finished() -> Project {
    let project = denmark(STUDY);
    project.run();
    project
}

#[test]
fn nothing_runs_for_what_does_not_matter() {
    let project = denmark(STUDY);
    let first = project.run();
    let nothing_runs = |change: &str| {
        let again = project.run();
        assert_eq!((again.ran, again.tasks), (Vec::new(), first.tasks), "{change}");
    };
    nothing_runs("no change");
    project.edit(
        PIPELINE,
        "with: { horizon: 3, replicates: 120 }",
        "with: {\n    # a comment\n    replicates: '120', level: 0.950, horizon: 3 }",
    );
    project.edit(PIPELINE, "ages: 70..79", "ages: [70..74, 75, 76..79]");
    nothing_runs("layout, order and a default spelt out");
    project.edit(PIPELINE, "fits", "models");
    nothing_runs("a step's name");
    File::options()
        .write(true)
        .open(project.path("denmark.csv"))
        .unwrap()
        .set_modified(SystemTime::now() + Duration::from_secs(99))
        .unwrap();
    nothing_runs("a file's time");
    fs::rename(project.path("denmark.csv"), project.path("moved.csv")).unwrap();
    project.edit(PIPELINE, "denmark.csv", "moved.csv");
    fs::remove_dir_all(project.path("reports")).unwrap();
    nothing_runs("a file's path");
    assert_says(&project.read("reports/study.html"), &["Ranking"]);
}

#[test]
fn a_backdated_edit_reruns_just_what_depends_on_it() {
    let project = finished();
    let (original, before) = (project.read("denmark.csv"), results(&project));
    let modified = fs::metadata(project.path("denmark.csv")).unwrap().modified().unwrap();
    let edit = |cell: &str| {
        let line = original.lines().find(|line| line.starts_with(cell)).unwrap();
        let (start, last_digit) = line.split_at(line.len() - 1);
        project.write(
            "denmark.csv",
            original.replace(line, &format!("{start}{}", if last_digit == "1" { 2 } else { 1 })),
        );
        File::options()
            .write(true)
            .open(project.path("denmark.csv"))
            .unwrap()
            .set_modified(modified)
            .unwrap();
        project.run().ran
    };
    assert_eq!(edit("female,2000,20,"), ["data", "old"], "an age that is not selected");
    assert!(
        edit("female,2011,75,")
            .iter()
            .all(|task| !task.starts_with("fits") && !task.starts_with("bands")),
        "a test year"
    );

    let ran = edit("female,2000,75,").join("\n");
    assert_says(&ran, &["model=lc] DNK female", "member 4", "report"]);
    assert!(!ran.contains("DNK male"), "the other series is not refitted:\n{ran}");
    assert_ne!(results(&project)[1], before[1]);

    project.write("denmark.csv", &original);
    assert_eq!(project.run().ran, Vec::<String>::new());
    assert_eq!(results(&project), before);
}

#[test]
fn the_same_values_from_another_format_stop_the_rerun() {
    let project = finished();
    project.graunt("export", &["data", "-o", "denmark.parquet"]).succeeds();
    project.edit(PIPELINE, "denmark.csv", "denmark.parquet");
    assert_eq!(project.run().ran, ["data"]);
}

#[test]
fn more_members_and_replicates_cost_only_the_new_ones() {
    let project = finished();
    project.edit(PIPELINE, "members: 4", "members: 5");
    assert_says(
        &project.graunt("plan", &[]).succeeds().stdout,
        &["model=net] (1 of 5 parts): option members: 4 → 5", "maybe  report"],
    );
    let parts = |ran: Vec<String>, word: &str| {
        ran.iter()
            .filter(|task| task.contains(word))
            .map(|task| task.split_once("] ").unwrap().1.into())
            .collect::<Vec<String>>()
    };
    assert_eq!(parts(project.run().ran, " member "), ["member 5"]);
    project.edit(PIPELINE, "replicates: 120", "replicates: 200, level: 0.8");
    assert_eq!(
        parts(project.run().ran, " replicates "),
        ["DNK female replicates 101..200", "DNK male replicates 101..200"]
    );
}

#[test]
fn the_seed_reruns_only_what_is_random() {
    let project = finished();
    project.edit(PIPELINE, "steps:", "seed: 7\nsteps:");
    let ran = project.run().ran;
    assert!(
        ran.iter().any(|task| task.contains("member 1"))
            && ran.iter().any(|task| task.contains("replicates 1..100"))
    );
    assert!(
        !ran.iter()
            .any(|task| task == "data" || (task.starts_with("fits") && task.contains("model=lc")))
    );
}

#[test]
fn the_bits_depend_on_neither_jobs_nor_instruction_set() {
    let [one, several] = ["1", "3"].map(|jobs| {
        let project = denmark(STUDY);
        project.run_with(&["--jobs", jobs]);
        results(&project)
    });
    assert_eq!(one, several);
    let project = denmark(STUDY);
    let other_set = if cfg!(target_arch = "x86_64") { "sse2" } else { "" };
    Finished::of(project.command(&["run", PIPELINE]).env("GRAUNT_ISA", other_set)).succeeds();
    assert_eq!(results(&project), one);
}

#[test]
fn a_kill_after_any_task_loses_nothing() {
    let reference = denmark(STUDY);
    let tasks = reference.run().tasks as usize;
    for finished in (1..tasks).step_by(2) {
        let project = denmark(STUDY);
        let mut child = project
            .command(&["run", PIPELINE])
            .stdout(Stdio::null())
            .stderr(Stdio::piped())
            .spawn()
            .unwrap();
        let lines = BufReader::new(child.stderr.take().unwrap()).lines().map(Result::unwrap);
        assert_eq!(lines.filter(|line| line.starts_with('[')).take(finished).count(), finished);
        child.kill().unwrap();
        child.wait().unwrap();
        let rerun = project.run();
        assert!(
            rerun.ran.len() <= tasks - finished && !rerun.stderr.contains("damaged"),
            "{}",
            rerun.stderr
        );
        assert_eq!(results(&project), results(&reference));
    }
}

#[test]
fn ctrl_c_stops_at_once_and_keeps_what_has_finished() {
    let project = denmark(&STUDY.replace("epochs: 8", "epochs: 1000000"));
    let mut child =
        project.command(&["run", PIPELINE, "--jobs", "1"]).stderr(Stdio::piped()).spawn().unwrap();
    let mut lines = BufReader::new(child.stderr.take().unwrap()).lines().map(Result::unwrap);
    lines.find(|line| line.contains("] windows")).unwrap();
    send("-INT", child.id());
    assert_says(&lines.collect::<String>(), &["interrupted: finished tasks are kept"]);
    assert_eq!(child.wait().unwrap().code(), Some(130));
    assert_eq!(project.record()["ending"], "interrupted");
    assert_eq!(project.run_with(&["windows"]).ran, Vec::<String>::new());
}

#[test]
fn damage_is_noticed_and_mended() {
    let project = finished();
    let before = results(&project);
    for pattern in ["cache/objects/*/*", "cache/tasks/*/*"] {
        for path in project.files(pattern) {
            flip_a_bit(&path);
        }
        project.graunt("show", &["scores"]).fails(1, &["has no result in the cache"]);
        assert_says(&project.run().stderr, &["is damaged and is computed again"]);
        assert_eq!(results(&project), before);
    }
}

#[test]
fn two_runs_share_a_cache_and_its_work() {
    let (project, alone) = (denmark(STUDY), denmark(STUDY));
    let runs = [project.start(&["--json"]), project.start(&["--json"])];
    let ran = runs.map(|run| Finished::awaiting(run).json()["ran"].as_u64().unwrap());
    assert_eq!(ran[0] + ran[1], alone.run().ran.len() as u64, "no task runs twice");
    assert_eq!(results(&project), results(&alone));
}

#[test]
fn shards_divide_the_work_and_a_plain_run_joins_it() {
    let (project, alone) = (denmark(STUDY), denmark(STUDY));
    let members = |run: Run| run.ran.iter().filter(|task| task.contains(" member ")).count();
    let shard = |shard| {
        let told = project.graunt("run", &["--shard", shard]).succeeds().stderr;
        told.lines().filter(|line| line.contains(" member ") && line.contains(" took ")).count()
    };
    assert_eq!(
        [shard("1/2"), shard("2/2"), members(project.run()), members(alone.run())],
        [2, 2, 0, 4]
    );
    assert_eq!(results(&project), results(&alone));
    project.graunt("run", &["--shard", "3/2"]).fails(2, &["I from 1 to N"]);
}

#[test]
fn a_failure_stops_the_run_unless_it_is_to_keep_going() {
    let project = denmark(
        "bad: { uses: select, inputs: { data: data }, with: { populations: SWE } }
        after: { uses: fit, inputs: { data: bad }, with: { model: cbd } }
        good: { uses: select, inputs: { data: data }, with: { ages: 60..70 } }",
    );
    let counts = |flags: &[&str]| {
        let finished = project
            .graunt("run", &[&["--json", "--jobs", "1"], flags].concat())
            .fails(1, &["bad: the data has no population `SWE`"]);
        let summary: serde_json::Value = serde_json::from_str(&finished.stdout).unwrap();
        ["tasks", "ran", "cached", "failed"].map(|count| summary[count].as_u64().unwrap())
    };
    assert_eq!(counts(&[]), [4, 1, 0, 1]);
    assert_eq!(counts(&["--keep-going"]), [4, 1, 1, 1]);
}

#[test]
fn warnings_come_back_with_cached_results() {
    let project =
        denmark("late: { uses: select, inputs: { data: data }, with: { years: 2010..2014 } }");
    for _ in 0..2 {
        assert_says(&project.run().stderr, &["warning: late: the data lacks the years 2013..2014"]);
    }
}

#[test]
fn the_run_record_says_what_was_asked_and_done() {
    let project = finished();
    let record = project.record();
    assert_eq!(
        (&record["ending"], &record["text"]),
        (&"done".into(), &project.read(PIPELINE).into())
    );
    assert_says(record["runtime"].as_str().unwrap(), &["ONNX Runtime 1.", "CPUExecutionProvider"]);
    let key = record["tasks"][0]["key"].as_str().unwrap();
    assert_says(
        &project.read(&format!("cache/tasks/{}/{key}.json", &key[..2])),
        &["\"uses\": \"ingest\"", "\"file 1\""],
    );
}

#[test]
fn a_read_only_cache_serves_its_hits() {
    let project = Project::of_steps("a: { uses: read, with: { path: a.csv } }")
        .copying("a.csv", &own("pipelines/data/denmark.csv"));
    project.run();
    // A file where the scratch folder should be stops every write, even root's.
    fs::remove_dir(project.path("cache/tmp")).unwrap();
    project.write("cache/tmp", "");
    assert_says(&project.run().stderr, &["0 ran, 1 cached", "the run is not recorded"]);
    project.write("a.csv", "x\n1\n");
    project.graunt("run", &[]).fails(1, &["cannot write"]);
}
