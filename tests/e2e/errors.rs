//! Faults in a pipeline: each is found before anything runs, with its place and a way out.

use crate::project::{Finished, PIPELINE, Project, assert_says, denmark, tidy};

const SPLIT: &str = "windows: { uses: split, inputs: { data: data }, with: { windows: { train: ..2005, test: 2006..2012 } } }";

#[track_caller]
fn refused(steps: &str, phrases: &[&str]) {
    let project = denmark(steps);
    project.graunt("check", &[]).fails(2, phrases);
    project.graunt("run", &[]).fails(2, phrases);
    assert!(!project.path("cache").exists());
}

#[test]
fn a_misspelt_option_is_shown_with_a_caret_and_the_nearest_name() {
    let project =
        Project::new("steps:\n  made:\n    uses: simulate\n    with:\n      gradeint: 1\n");
    let expected = "\
error: unknown option `gradeint`
   ,-[study.yaml:5:7]
 4 |     with:
 5 |       gradeint: 1
   :       ^^^^^^^^
   `----
  hint: did you mean `gradient`?
";
    assert_eq!(project.graunt("check", &[]).fails(2, &[]).stderr, expected);
}

#[test]
fn faults_of_the_language_are_named() {
    refused("data: { uses: read }", &["duplicate key `data`", "study.yaml:3:3"]);
    refused("a: { uses: selct }", &["unknown step type `selct`", "did you mean `select`?"]);
    refused("a: { uses: select, input: { data: data } }", &["unknown key `input`", "`inputs`"]);
    refused("a: { uses: select }", &["`select` needs the input `data`"]);
    refused(
        "a: { uses: select, inputs: { data: dta } }",
        &["there is no step `dta`", "did you mean `data`?"],
    );
    refused(
        "a: { uses: select, inputs: { data: data.table } }",
        &["step `data` has no output `table`"],
    );
    refused(
        "a: { uses: select, inputs: { data: data }, with: { ages: $age } }",
        &["`$age` is neither a param nor an axis"],
    );
    refused(
        "a: { uses: select, inputs: { data: data }, with: { ages: 95..50 } }",
        &["runs backwards", "study.yaml:3:60"],
    );
    refused(
        "a: { uses: select, inputs: { data: data }, with: { sexes: women } }",
        &["`women` is not one of the choices", "female, male, total"],
    );
    refused(
        "a: { uses: select, inputs: { data: data }, matrix: { sex: [] } }",
        &["the axis `sex` has no values"],
    );
    refused(
        "a: { uses: simulate, matrix: { a: 1..2000, b: 1..2000 } }",
        &["more than 1000000 tasks"],
    );
    refused(
        "a: { uses: read, with: { path: ${x}/a.csv } }",
        &["invalid YAML", "put quotes around"],
    );
    refused(
        "a: { uses: read, with: { path: absent.csv } }",
        &["there is no file absent.csv", "study.yaml:3:34"],
    );
    refused(
        "a: { uses: forecast, inputs: { model: data } }",
        &["the input `model` takes a model, but `data.data` is mortality data"],
    );
    refused(
        "a: { uses: gather, inputs: { table: data }, with: { axes: sex } }",
        &["the input has no axis `sex`"],
    );
    denmark("").graunt("check", &["--set", "x=1"]).fails(2, &["the pipeline has no param `x`"]);
    Project::new("steps:\n\ta: {}").graunt("check", &[]).fails(2, &["indented with spaces"]);
    Project::new("version: 2\nsteps: {}").graunt("check", &[]).fails(2, &["version 1"]);
}

#[test]
fn faults_of_a_models_options_are_named() {
    let fit = |options: &str| {
        format!("a: {{ uses: fit, inputs: {{ data: data }}, with: {{ {options} }} }}")
    };
    refused(&fit(""), &["the option `model` is required", "lee_carter"]);
    refused(&fit("model: leecarter"), &["did you mean `lee_carter`?"]);
    refused(
        &fit("model: lstm, member: 3"),
        &["unknown option `member`", "did you mean `members`?"],
    );
    refused(
        &fit("model: lstm, members: -3"),
        &["expected a whole number of 0 or more, found `-3`"],
    );
    refused(&fit("model: lstm, units: [0]"), &["1 to 2048 units"]);
    refused(&fit("model: lee_carter, adjust: dt"), &["`adjust` goes with `method: svd`"]);
    refused(&fit("model: gapc, period: [1, age]"), &["uses `age`"]);
}

#[test]
fn a_cycle_is_named() {
    let steps =
        "a: { uses: select, inputs: { data: b } }\nb: { uses: select, inputs: { data: a } }";
    refused(steps, &["a cycle", "a, b", "study.yaml:3:"]);
}

#[test]
fn axes_that_do_not_match_are_not_silently_cut() {
    let steps = "a: { uses: select, inputs: { data: data }, matrix: { sex: [female, male] } }
        b: { uses: select, inputs: { data: a }, matrix: { sex: [male] } }";
    refused(steps, &["[sex=female] is on only one side"]);
}

#[test]
fn overlapping_windows_are_refused() {
    refused(&SPLIT.replace("..2005", "..2007"), &["overlap in 2006..2007"]);
}

fn scoring(data: &str, options: &str) -> String {
    format!(
        "{SPLIT}
        fit: {{ uses: fit, inputs: {{ data: {data} }}, with: {{ model: lee_carter }} }}
        score: {{ uses: score, inputs: {{ predicted: fit.fitted, observed: windows.test }}, with: {{ {options} }} }}"
    )
}

#[test]
fn a_leak_is_refused_unless_allowed_and_then_recorded() {
    refused(
        &scoring("data", ""),
        &["a leak", "test years 2006..2012", "allow_leak", "study.yaml:5:"],
    );
    refused(&scoring("windows.test", ""), &["a leak"]);
    let later = "later: { uses: select, inputs: { data: data }, with: { years: ..2006 } }";
    refused(&format!("{later}\n{}", scoring("later", "")), &["a leak", "test years 2006\n"]);

    let project = denmark(&scoring("data", "allow_leak: true"));
    assert_says(
        &project.run().stderr,
        &["`allow_leak`: the model learned from the test years 2006..2012"],
    );
    assert_eq!(project.record()["overrides"]["score[window=2006..2012]"][0], "allow_leak");
}

#[test]
fn a_leak_that_only_the_data_can_tell_is_found_when_the_score_runs() {
    let steps =
        format!("other: {{ uses: ingest, with: {{ path: other.csv }} }}\n{}", scoring("other", ""));
    let project = denmark(&steps).with(
        "other.csv",
        tidy("DNK,male", 2000..=2007, 60..=62, |year, age| format!("{},9000", 2100 - year + age)),
    );
    project.graunt("check", &[]).succeeds();
    project.graunt("run", &[]).fails(1, &["a leak", "test years 2006..2007"]);
}

#[test]
fn an_unknown_instruction_set_is_refused() {
    Finished::of(denmark("").command(&["check", PIPELINE]).env("GRAUNT_ISA", "mmx"))
        .fails(2, &["GRAUNT_ISA is `mmx`"]);
}
