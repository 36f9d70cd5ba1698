//! The `pipeline` step.

use crate::project::{Project, assert_says};

/// Its data is a file that does not exist, so it runs only if something stands in for `chosen`.
const PART: &str = "
params: { model: cbd, horizon: 3, sums: false }
steps:
  file: { uses: ingest, with: { path: absent.csv } }
  chosen: { uses: select, inputs: { data: file } }
  fit: { uses: fit, inputs: { data: chosen }, with: { model: $model } }
  rates: { uses: bootstrap, inputs: { model: fit }, with: { horizon: $horizon, replicates: 40 } }
  all: { uses: gather, inputs: { table: rates }, when: $sums }
";
const DATA: &str = "data: { uses: simulate, with: { areas: 1, ages: 60..64, years: 2000..2011 } }";

fn including(steps: &str) -> Project {
    Project::of_steps(&format!("{DATA}\n{steps}")).with("parts/part.yaml", PART)
}

fn step(rest: &str) -> String {
    format!("a: {{ uses: pipeline, inputs: {{ chosen: data }}, {rest} }}")
}

#[test]
fn the_same_work_has_the_same_key_in_either_file() {
    let project = including(
        "fit: { uses: fit, inputs: { data: data }, with: { model: cbd } }
         rates: { uses: bootstrap, inputs: { model: fit }, with: { horizon: 4, replicates: 40 } }
         all: { uses: gather, inputs: { table: rates } }",
    );
    project.edit("study.yaml", "steps:", "seed: 7\nsteps:");
    project.run();
    let written_out = project.csv("rates", &[]);
    let included = step(
        "matrix: { horizon: [4, 5] }, with: { path: parts/part.yaml, params: { sums: true } }",
    );
    project.write("study.yaml", format!("seed: 7\nsteps:\n  {DATA}\n  {included}"));
    let ran = project.run().ran;
    assert!(!ran.is_empty() && ran.iter().all(|task| task.contains("[horizon=5]")), "{ran:?}");
    let shown = project.csv("a/rates", &["--where", "horizon=4"]);
    assert!(shown.lines().skip(1).map(|line| &line[2..]).eq(written_out.lines().skip(1)));
}

#[test]
fn a_files_own_seed_holds_unless_the_step_gives_one() {
    let project = including(&step("with: { path: parts/part.yaml }"));
    project.write("parts/part.yaml", format!("seed: 5\n{PART}"));
    project.run();
    project.edit("study.yaml", "part.yaml", "part.yaml, seed: 5");
    assert!(project.run().ran.is_empty());
    project.edit("study.yaml", "seed: 5", "seed: 6");
    assert!(project.run().ran.contains(&"a/rates".into()));
}

#[test]
fn axes_flow_through_and_can_set_params() {
    let project = including(
        "windows: { uses: split, inputs: { data: data }, with: { windows: [{ train: 2000..2007, test: 2008..2009 }] } }
         cut: { uses: select, inputs: { data: windows.train }, matrix: { ahead: [1, 2], sexes: [female, male] } }
         a: { uses: pipeline, inputs: { chosen: cut }, with: { path: parts/part.yaml, params: { horizon: $ahead } }, matrix: { model: { lc: { params: { model: lee_carter } }, usual: {} } } }
         errors: { uses: score, inputs: { predicted: a/rates.rates, observed: windows.test }, with: { metrics: mae } }",
    );
    project.run();
    let errors = project.show("errors");
    assert_eq!(errors.len(), 8);
    for row in errors.rows() {
        assert_eq!(row.number("n"), 5.0 * row.number("ahead"));
    }
    assert_ne!(
        project.csv("errors", &["--where", "model=lc"]).replace("lc", "usual"),
        project.csv("errors", &["--where", "model=usual"])
    );
    project.edit("study.yaml", "data: windows.train", "data: data");
    project.edit("study.yaml", "a/rates.rates", "a/fit.fitted");
    project.graunt("check", &[]).fails(2, &["a leak"]);
}

#[test]
fn an_axis_from_outside_does_not_hide_a_param() {
    let project = including(
        "cut: { uses: select, inputs: { data: data }, matrix: { horizon: [long] } }
         a: { uses: pipeline, inputs: { chosen: cut }, with: { path: parts/part.yaml } }",
    );
    project.run();
    assert_eq!(project.show("a/rates").len(), 2 * 5 * 3);
}

#[test]
fn faults_name_both_files() {
    let project = including(&step("with: { path: parts/part.yaml }"));
    let fails = |file, from, to, phrases: &[&str]| {
        project.edit(file, from, to);
        project.graunt("check", &[]).fails(2, phrases);
        project.edit(file, to, from);
    };
    let both = "parts/part.yaml (included as `a` at study.yaml:3)";
    fails(
        "parts/part.yaml",
        "replicates",
        "replicas",
        &[both, "[parts/part.yaml:7:", "did you mean `replicates`"],
    );
    fails(
        "study.yaml",
        "part.yaml",
        "part.yaml, params: { horizn: 1 }",
        &[both, "[study.yaml:3:", "did you mean `horizon`"],
    );
    fails(
        "study.yaml",
        "part.yaml",
        "part.yaml, params: { horizon: soon }",
        &[both, "[study.yaml:3:", "found `soon`"],
    );
    fails("study.yaml", "chosen:", "choose:", &[both, "did you mean `chosen`"]);
    fails("study.yaml", "part.yaml", "gone.yaml", &["there is no file parts/gone.yaml"]);
    fails(
        "study.yaml",
        "steps:",
        "steps:\n  b: { uses: gather, inputs: { table: a } }",
        &["`a` is a pipeline", "`a/fit`"],
    );
    fails(
        "study.yaml",
        "steps:",
        "steps:\n  b: { uses: gather, inputs: { table: a/rate } }",
        &["did you mean `a/rates`"],
    );
    let cycle = "a cycle: study.yaml includes parts/part.yaml includes parts/../study.yaml";
    fails(
        "parts/part.yaml",
        "steps:",
        "steps:\n  back: { uses: pipeline, with: { path: ../study.yaml } }",
        &[cycle],
    );
}

#[test]
fn a_bundle_carries_nested_files_and_is_computed_again_without_them() {
    let rows = crate::project::tidy("A,male", 2000..=2009, 60..=63, |year, age| {
        format!("{},1000", age + 2010 - year)
    });
    let project = Project::of_steps(
        "a: { uses: pipeline, with: { path: parts/middle.yaml } }
         unused: { uses: ingest, with: { path: other.csv } }",
    )
    .with("other.csv", &rows)
    .with("parts/own.csv", rows)
    .with("parts/deep/part.yaml", PART)
    .with(
        "parts/middle.yaml",
        "steps:
  data: { uses: ingest, with: { path: own.csv } }
  b: { uses: pipeline, inputs: { chosen: data }, with: { path: deep/part.yaml } }
  report: { uses: report, inputs: { rates: b/rates } }",
    );
    assert!(!project.run_with(&["a"]).ran.contains(&"unused".into()));
    assert_says(&project.read("reports/study-a.html"), &["a/b/rates"]);
    project.call(&["bundle", "last", "-o", "run.zip"]).succeeds();
    let rates = project.csv("a/b/rates", &[]);
    let elsewhere = Project::new("").copying("run.zip", &project.path("run.zip"));
    drop(project);
    elsewhere.call(&["verify", "run.zip", "--rerun"]).succeeds();
    assert_eq!(
        elsewhere.call(&["show", "run.zip", "a/b/rates", "--format", "csv"]).succeeds().stdout,
        rates
    );
    let mut zip =
        zip::ZipArchive::new(std::fs::File::open(elsewhere.path("run.zip")).unwrap()).unwrap();
    assert_eq!(
        std::io::read_to_string(zip.by_name("included/1/part.yaml").unwrap()).unwrap(),
        PART
    );
}
