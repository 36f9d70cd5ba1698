//! What release 1 stored stays usable.

use std::collections::BTreeSet;

use crate::project::{PIPELINE, Project, assert_says, own};

/// The pipeline, the source files and the cache of a run by release 1, out of the bundle that it made.
fn of_release_1() -> Project {
    let project = Project::new("").copying("made.zip", &own("tests/pins/01.zip"));
    let mut bundle =
        zip::ZipArchive::new(std::fs::File::open(project.path("made.zip")).unwrap()).unwrap();
    bundle.extract(project.path("")).unwrap();
    std::fs::rename(project.path("sources/data"), project.path("data")).unwrap();
    std::fs::rename(project.path("pipeline/study.yaml"), project.path(PIPELINE)).unwrap();
    project
}

#[test]
fn a_cache_of_release_1_is_found_and_only_corrections_run() {
    let project = of_release_1();
    let planned = project.graunt("plan", &[]).succeeds().stdout;
    let stale: Vec<&str> = planned
        .lines()
        .filter(|line| line.starts_with("run ") || line.starts_with("maybe "))
        .collect();
    assert!(
        stale.iter().all(|line| line.starts_with("maybe ") || line.contains("was corrected")),
        "{planned}"
    );
    let run = project.run();
    let step_of = |task: &str| task.split([' ', '[', ':']).next().unwrap().to_string();
    let expected: BTreeSet<String> = stale.iter().map(|line| step_of(&line[7..])).collect();
    assert!(run.ran.iter().all(|task| expected.contains(&step_of(task))), "{:?}", run.ran);
    // The loss of `ungroup_dnn` was corrected.
    let is_trained = |task: &String| task.contains("member") && !task.contains("ungroup_dnn");
    assert!(run.tasks >= 118 && !run.ran.iter().any(is_trained), "{:?}", run.ran);
}

#[test]
fn the_parts_that_release_1_made_serve_a_changed_pipeline() {
    let project = of_release_1();
    project.edit(PIPELINE, "members: 2, epochs: 3, batch: 8", "members: 3, epochs: 3, batch: 8");
    let trained: Vec<String> = project
        .run_with(&["networks"])
        .ran
        .into_iter()
        .filter(|task| task.contains("member"))
        .collect();
    assert!(
        trained.len() == 5 && trained.iter().all(|task| task.ends_with("member 3")),
        "{trained:?}"
    );
}

#[test]
fn results_of_release_1_are_shown_alike_from_the_file_the_run_and_the_bundle() {
    let project = of_release_1();
    let targets = [
        "single.summary",
        "networks.training",
        "past_rates",
        "scores",
        "gathered",
        "copied",
        "copied.seed",
        "long",
        "halving.trials",
    ];
    let from_file = targets.map(|target| project.csv(target, &[]));
    project.graunt("export", &["networks", "-o", "from-file"]).succeeds();
    std::fs::remove_file(project.path(PIPELINE)).unwrap();
    std::fs::remove_dir_all(project.path("data")).unwrap();
    for subject in ["last", "made.zip"] {
        for (target, expected) in targets.iter().zip(&from_file) {
            assert_eq!(
                project.call(&["show", subject, target, "--format", "csv"]).succeeds().stdout,
                *expected,
                "{target}"
            );
        }
        project.call(&["export", subject, "networks", "-o", "from-run"]).succeeds();
        let files = |folder: &str| {
            project
                .files(&format!("{folder}/*.onnx"))
                .iter()
                .map(|path| path.file_name().unwrap().to_owned())
                .collect::<Vec<_>>()
        };
        assert!(files("from-run").len() == 10 && files("from-run") == files("from-file"));
        project
            .call(&["trace", subject, "network_rates", "--where", "model=gru"])
            .prints(&["revision fit 1, gru 1"]);
    }
}

#[test]
fn the_earliest_records_of_format_1_are_shown() {
    let folder = own("tests/stored/format-1");
    let (cache, file) = (folder.join("cache"), folder.join("study.yaml"));
    let show = |subject: &str| {
        Project::new("")
            .call(&[
                "show",
                subject,
                "fits.summary",
                "--format",
                "csv",
                "--cache",
                cache.to_str().unwrap(),
            ])
            .succeeds()
    };
    let (from_run, from_file) = (show("last"), show(file.to_str().unwrap()));
    assert_says(&from_run.stdout, &["lee_carter,simulated_1,male,true", "gru,"]);
    assert_eq!(from_run.stdout, from_file.stdout);
    assert_says(
        &from_file.stderr,
        &[
            "note: this is the result of run 20261220T115243.107Z-b70cfa",
            "`graunt run` computes it anew",
        ],
    );
}

#[test]
fn a_stored_pack_and_stored_blocks_of_paths_are_shown() {
    let (cache, project) = (own("tests/stored/packed/cache"), Project::new(""));
    let show = |target: &str| {
        let flags = ["--format", "csv", "--cache", cache.to_str().unwrap()];
        project.call(&[&["show", "last", target], &flags[..]].concat()).succeeds().stdout
    };
    assert_says(&show("fits.summary"), &["simulated_001,male,true,15,10,-62.3607057772374,"]);
    let paths = show("bands.paths");
    assert_eq!(paths.lines().count(), 1 + 2 * 2 * 3 * 40);
    assert_says(&paths, &["simulated_001,male,2006,72,0.03483536880773438,40,,simulated"]);
}
