//! `command`: users' own programs as steps.

use graunt_testing::csv::Csv;

use crate::project::{PIPELINE, Project, assert_near, assert_says, denmark, own, send, wait_until};

pub const AWKWARD: &str = "a 'b' \"c\" $(touch hacked) `touch hacked`; %j\n*\\";

/// Hands `AWKWARD` to a program as a label, a param and a variable, from a script with an awkward path.
pub fn echoing() -> Project {
    let text = serde_json::Value::from(AWKWARD.replace('$', "$$"));
    Project::new(&format!(
        "params: {{ text: {text} }}
steps:
  echo:
    uses: command
    matrix: {{ label: [{text}] }}
    with:
      run: [sh, 'my $$(dir)/it''s.sh', $label, $text, '{{out.said}}']
      files: 'my $$(dir)/it''s.sh'
      env: {{ TEXT: $text }}
      outputs: {{ said: file }}"
    ))
    .with(
        "my $(dir)/it's.sh",
        "printf '%s|%s|%s|' \"$1\" \"$2\" \"$TEXT\" > \"$3\"; ls hacked >> \"$3\"; true",
    )
}

pub fn assert_echoed(project: &Project, settings: &[&str]) {
    project.graunt("export", &[&["echo", "-o", "said.txt"], settings].concat()).succeeds();
    assert_eq!(project.read("said.txt"), format!("{AWKWARD}|").repeat(3));
    assert!(project.files("**/hacked").is_empty());
}

#[test]
fn awkward_text_reaches_a_program_as_it_is() {
    let project = echoing();
    project.graunt("run", &[]).succeeds();
    assert_echoed(&project, &[]);
}

#[test]
fn tables_go_in_and_out_with_every_digit() {
    for format in ["csv", "parquet"] {
        let project = denmark(&format!(
            "copy: {{ uses: command, inputs: {{ data: data }}, with: {{ run: [cp, '{{in.data}}', '{{out.same}}'], format: {format}, outputs: {{ same: mortality }} }} }}"
        ));
        project.run();
        assert!(project.csv("copy", &[]) == project.csv("data", &[]), "{format}");
    }
}

#[test]
fn a_program_runs_again_for_its_files_and_seed_and_not_for_its_resources() {
    let project = Project::of_steps(
        "make: { uses: command, with: { run: [sh, make.sh, '{out.table}'], files: make.sh, outputs: [table], timeout: 1m } }",
    )
    .with("make.sh", "printf 'area,seed,files\\n010,%s,%s\\n' $GRAUNT_SEED $(ls *.txt | wc -l) > \"$1\"; echo made")
    .with("undeclared.txt", "");
    project.run();
    assert_eq!(project.csv("make", &[]), "area,seed,files\n010,0,0\n");
    project.graunt("show", &["make.log"]).prints(&["made"]);
    project.edit(PIPELINE, "timeout: 1m", "timeout: 2m, resources: { cpus: 2, memory: 1G }");
    assert!(project.run().ran.is_empty());
    project.edit("make.sh", "made", "done");
    assert_eq!(project.run().ran, ["make"]);
    project.edit(PIPELINE, "steps:", "seed: 7\nsteps:");
    project.run();
    assert_eq!(project.show("make").numbers("seed"), [7.0]);
}

#[test]
fn a_failure_is_told_with_its_log_and_is_not_cached() {
    let failing = |options: &str, phrases: &[&str]| {
        let project = Project::of_steps(&format!("a: {{ uses: command, with: {{ {options} }} }}"));
        project.graunt("run", &[]).fails(1, phrases);
        assert!(project.files("cache/tasks/*/*").is_empty());
        project
    };
    let project =
        failing("run: [sh, -c, 'echo no luck >&2; exit 3']", &["exit status: 3", "| no luck"]);
    assert_eq!(std::fs::read(&project.files("cache/logs/*")[0]).unwrap(), b"no luck\n");
    failing("run: [sleep, 600], timeout: 0.2s", &["stopped at its time limit"]);
    failing("run: [no-such-program]", &["cannot start `no-such-program`"]);
    failing("run: ['true'], outputs: [a]", &["the output `a`: the program did not write it"]);
    failing(
        "run: [sh, -c, 'printf \"population,sex,year,age,rate\\nX,male,2000,0,-4\" > $$0', '{out.a}'], outputs: { a: predictions }",
        &["X male, 2000, age 0 has a negative rate"],
    );
}

#[test]
fn faults_in_a_command_are_found_before_it_runs() {
    for (options, phrase) in [
        ("run: python3 model.py", "no shell splits it"),
        ("run: [cat, '{in.dta}']", "there is no input `dta`"),
        ("run: [cat, '{out.rates}']", "does not declare `rates`"),
        ("run: [cat], files: absent.R", "there is no file absent.R"),
        ("run: [cat], resources: { memory: lots }", "`lots` is not a size"),
    ] {
        denmark(&format!(
            "a: {{ uses: command, inputs: {{ data: data }}, with: {{ {options} }} }}"
        ))
        .graunt("check", &[])
        .fails(2, &[phrase]);
    }
}

#[test]
fn a_program_that_saw_the_test_years_is_a_leak() {
    denmark(
        "windows: { uses: split, inputs: { data: data }, with: { windows: { train: ..2005, test: 2006..2012 } } }
        own: { uses: command, inputs: { data: data }, with: { run: [cp, '{in.data}', '{out.rates}'], outputs: { rates: predictions } } }
        score: { uses: score, inputs: { predicted: own, observed: windows.test } }",
    )
    .graunt("check", &[])
    .fails(2, &["a leak"]);
}

#[test]
fn ctrl_c_ends_a_program() {
    let project = Project::of_steps(
        "a: { uses: command, with: { run: [sh, -c, 'echo $$$$ > pid; mv pid $$0; exec sleep 600', PLACE] } }",
    );
    project.edit(PIPELINE, "PLACE", project.path("pid").to_str().unwrap());
    let mut run = project.start(&[]);
    wait_until(|| project.path("pid").exists());
    send("-INT", run.id());
    assert_eq!(run.wait().unwrap().code(), Some(130));
    wait_until(|| has_ended(project.read("pid").trim()));
}

pub fn has_ended(process: &str) -> bool {
    let state =
        std::process::Command::new("ps").args(["-o", "stat=", "-p", process]).output().unwrap();
    matches!(state.stdout.trim_ascii().first(), None | Some(b'Z'))
}

#[test]
#[ignore = "needs Rscript and Python"]
fn the_examples_in_r_and_python_are_scored_beside_ours() {
    let (project, file) = (Project::new(""), own("pipelines/own-models/study.yaml"));
    let file = file.to_str().unwrap();
    project.call(&["run", file]).prints(&["lee_carter_in_r", "trend_in_python", "plat"]);
    let mdape = |step, model| {
        let scores = Csv::parse(&project.call(&["show", file, step, "--format", "csv"]).stdout);
        scores.only(&[("model", model), ("metric", "mdape")]).number("value")
    };
    let ours = mdape("errors", "lee_carter_by_svd");
    assert_near(mdape("own_errors", "lee_carter_in_r"), ours, 1e-6, "the same model in R");
    assert_near(mdape("own_errors", "trend_in_python"), ours, 4.0, "a trend");
    assert_says(&project.read("reports/own-models.html"), &["Fan charts"]);
}
