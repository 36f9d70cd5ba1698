//! Runs and bundles in place of a pipeline file, and steps that are forced to run again.

use crate::project::{PIPELINE, Project, assert_says, denmark};

const STEPS: &str = "\
    old: { uses: select, inputs: { data: data }, matrix: { sex: [male, female] }, with: { sexes: $sex, ages: 70..74, years: 2000..2012 } }
    fits: { uses: fit, inputs: { data: old }, matrix: { model: [plat, cbd] } }
    rates: { uses: forecast, inputs: { model: fits }, with: { horizon: 2 } }";

/// `own` prints what the undeclared file `version` holds, as a program does whose packages are upgraded.
pub fn with_a_package() -> Project {
    let project = Project::of_steps(
        "own: { uses: command, with: { run: [sh, own.sh, '{out.t}'], files: own.sh, outputs: [t] } }
         after: { uses: gather, inputs: { table: own } }
         other: { uses: simulate, with: { areas: 1, ages: 60..61 } }",
    );
    project.write("own.sh", format!("(echo x; cat {}) > $1", project.path("version").display()));
    project.with("version", "1\n")
}

fn shown(project: &Project, subject: &str, target: &str) -> String {
    project.call(&["show", subject, target, "--format", "csv"]).succeeds().stdout
}

#[test]
fn a_run_and_its_bundle_need_neither_the_pipeline_nor_the_sources() {
    let project = denmark(STEPS);
    project.run();
    let (id, rates) =
        (project.record()["id"].as_str().unwrap().to_string(), project.csv("rates", &[]));
    project.call(&["bundle", "last", "-o", "whole.zip"]).succeeds();
    project.edit(PIPELINE, "horizon: 2", "horizon: 3");
    project.run();
    for file in [PIPELINE, "denmark.csv"] {
        std::fs::remove_file(project.path(file)).unwrap();
    }
    for subject in ["last~1", &id, &id[id.len() - 6..], "whole.zip"] {
        assert_eq!(shown(&project, subject, "rates"), rates);
        project
            .call(&["export", subject, "rates", "--where", "sex=male", "-o", "out.parquet"])
            .succeeds();
        project.call(&["trace", "out.parquet"]).prints(&[
            "rates[sex=male, model=cbd]",
            "horizon=2",
            "denmark.csv",
        ]);
        project.call(&["trace", subject]).prints(&[
            "rates[sex=female, model=plat]",
            "horizon=2",
            &format!("in run {id}"),
        ]);
    }
    assert_ne!(shown(&project, "last", "rates"), rates);

    let without = project.call(&["bundle", "last~1", "-o", "without.zip"]).succeeds();
    assert_says(&without.stderr, &["denmark.csv", "the bundle has only its hash"]);
    project.call(&["verify", "without.zip"]).prints(&["1 file withheld"]);
    project.call(&["bundle", "whole.zip", "fits", "-o", "fits.zip"]).succeeds();
    project.call(&["verify", "fits.zip", "--rerun"]).prints(&["7 of 7 tasks computed again"]);
    project.call(&["bundle", "whole.zip", "--no-sources", "-o", "public.zip"]).succeeds();
    project.call(&["bundle", "public.zip", "-o", "again.zip"]).succeeds();
    assert_eq!(shown(&project, "again.zip", "rates"), rates);
    project.call(&["show", "again.zip", "old"]).fails(1, &["only by its hash", "--no-sources"]);
}

#[test]
fn faults_in_naming_a_run_are_explained() {
    let project = denmark(STEPS);
    project.call(&["show", "last", "rates"]).fails(2, &["has no run `last`"]);
    project.run_with(&["fits"]);
    project
        .call(&["show", "last", "fit"])
        .fails(2, &["no result of a step `fit`", "did you mean `fits`?"]);
    project.call(&["show", "last", "fits.training"]).fails(2, &["its options leave it out"]);
    project
        .call(&["show", "last", "old", "--where", "sex=mael"])
        .fails(2, &["did you mean `sex=male`?"]);
    project.call(&["show", "last", "old", "--set", "a=1"]).fails(2, &["go with a pipeline file"]);
    project.call(&["show", "absent.zip", "old"]).fails(2, &["there is no file absent.zip"]);
    project.call(&["show", "absent.yaml", "old"]).fails(2, &["cannot read absent.yaml"]);
}

#[test]
fn a_run_that_lacks_some_tasks_of_a_step_says_so() {
    let project = Project::of_steps(
        "a: { uses: command, matrix: { n: 1..3 }, with: { run: [sh, -c, 'test $n != 2 && echo $n'] } }",
    );
    project.graunt("run", &["--keep-going"]).fails(1, &["a[n=2]"]);
    let shown = project.call(&["show", "last", "a"]).succeeds();
    assert_eq!(shown.stdout, "1\n3\n");
    assert_says(&shown.stderr, &["only 2 of the 3 tasks of `a`"]);
}

#[test]
fn a_forced_step_runs_again_and_earlier_runs_keep_their_results() {
    let project = with_a_package();
    project.run();
    project.write("version", "2\n");
    assert!(project.run().ran.is_empty());
    assert_eq!(project.run_with(&["--force", "own"]).ran, ["after", "own"]);
    assert!(project.run().ran.is_empty());
    project.graunt("why", &["after"]).prints(&["own: was computed again and came out different"]);
    project.call(&["diff", "last~2", "last"]).prints(&["own"]);

    project.call(&["cache", "gc"]).prints(&["removed 0 files"]);
    project.call(&["cache", "check"]).succeeds();
    project.call(&["bundle", "last~3", "-o", "first.zip"]).succeeds();
    for (subject, version) in
        [(PIPELINE, 2), ("last", 2), ("last~1", 2), ("last~2", 1), ("first.zip", 1)]
    {
        assert_eq!(
            [shown(&project, subject, "own"), shown(&project, subject, "after")],
            [0, 1].map(|_| format!("x\n{version}\n"))
        );
    }
    for subject in ["last", "last~3", "first.zip"] {
        project.call(&["verify", subject]).succeeds();
    }
    project.call(&["verify", "last~3", "--rerun"]).fails(1, &["1 of 3 tasks differ", "own"]);

    let replaced = || project.files("cache/tasks/*/*.*.json");
    crate::project::flip_a_bit(&replaced()[0]);
    project.call(&["verify", "last~3"]).fails(1, &["own"]);
    crate::project::flip_a_bit(&replaced()[0]);
    project.call(&["cache", "gc", "--keep-runs", "2"]).prints(&["forgot 2 runs"]);
    assert!(replaced().is_empty());
    project.call(&["verify", "last"]).succeeds();
}

#[test]
fn forcing_reruns_the_parts_and_stops_where_results_are_as_before() {
    let project = denmark(STEPS);
    let fits: Vec<String> =
        project.run().ran.into_iter().filter(|task| task.starts_with("fits")).collect();
    assert_eq!((fits.len(), project.run_with(&["--force", "fits"]).ran), (8, fits));
    assert_eq!(project.record()["forced"], serde_json::json!(["fits"]));
    project.graunt("run", &["--force", "fit"]).fails(2, &["did you mean `fits`?"]);
    project.graunt("run", &["old", "--force", "fits"]).fails(2, &["do not need it"]);
}

#[test]
fn a_forced_step_is_not_settled_by_another_with_its_key() {
    let project = with_a_package();
    let twin = project.read(PIPELINE).lines().nth(1).unwrap().replace("own:", "twin:");
    project.edit(PIPELINE, "steps:\n", &format!("steps:\n{twin}\n"));
    project.run();
    project.write("version", "2\n");
    assert_eq!(project.run_with(&["--force", "own", "--jobs", "1"]).ran, ["after", "own"]);
    project.call(&["bundle", "last", "-o", "both.zip"]).succeeds();
    project.call(&["verify", "both.zip"]).succeeds();
    assert_eq!(["twin", "own"].map(|step| shown(&project, "both.zip", step)), ["x\n1\n", "x\n2\n"]);
}
