//! The commands around a run, and the files that are generated from the code.

use std::fs;
use std::process::Command;

use crate::project::{Finished, Project, assert_says, denmark, own, tidy};

fn printed(arguments: &[&str]) -> String {
    Finished::of(&mut Project::new("").command(arguments)).succeeds().stdout
}

#[test]
fn generated_files_are_current() {
    for (arguments, path) in
        [(&["schema"][..], "schemas/pipeline.schema.json"), (&["steps", "--all"], "docs/steps.md")]
    {
        let stored = fs::read_to_string(own(path)).unwrap().replace('\r', "");
        assert!(printed(arguments) == stored, "run `graunt {} > {path}`", arguments.join(" "));
    }
}

#[test]
#[ignore = "needs Python with jsonschema and PyYAML"]
fn the_schema_takes_our_pipelines_and_refuses_a_misspelling() {
    const SCRIPT: &str = "import json, sys, jsonschema, yaml; jsonschema.validate(yaml.safe_load(open(sys.argv[2])), json.load(open(sys.argv[1])))";
    let validate = |path: &std::path::Path| {
        Finished::of(
            Command::new("python3")
                .args(["-c", SCRIPT])
                .arg(own("schemas/pipeline.schema.json"))
                .arg(path),
        )
    };
    for path in glob::glob(own("pipelines/*.yaml").to_str().unwrap()).unwrap() {
        validate(&path.unwrap()).succeeds();
    }
    let misspelt =
        denmark("fit: { uses: fit, inputs: { data: data }, with: { model: lstm, member: 2 } }");
    validate(&misspelt.path("study.yaml")).fails(1, &["member"]);
}

#[test]
fn steps_describes_options_with_their_defaults() {
    assert_says(&printed(&["steps"]), &["bootstrap", "renshaw_haberman"]);
    assert_says(&printed(&["steps", "lstm"]), &["| `epochs` | `500` |"]);
    assert_says(&printed(&["steps", "split"]), &["| `rolling.horizon` | required |"]);
}

#[test]
fn plan_lists_and_draws() {
    let project = denmark(
        "fit: { uses: fit, inputs: { data: data }, matrix: { model: [cbd, apc] } }\nsum: { uses: gather, inputs: { table: fit.summary } }",
    );
    let plan = |arguments: &[&str]| project.graunt("plan", arguments).succeeds().stdout;
    assert_says(
        &plan(&[]),
        &["run    data: it has not run before", "maybe  fit[model=cbd]: waits for data"],
    );
    assert_says(
        &plan(&["--format", "mermaid"]),
        &["flowchart TD", "s1[\"fit: fit × 2\"]", "s1 -->|summary| s2"],
    );
    assert_says(&plan(&["--format", "dot"]), &["digraph {", "s0 -> s1"]);
    assert!(!project.path("cache").exists());
    project.run();
    assert_eq!(plan(&[]), "0 to run, 0 more if their inputs come out different, 4 cached\n");
    project.edit("denmark.csv", "female,1974,0,303", "female,1974,0,304");
    assert_says(&plan(&[]), &["run    data: file 1 changed"]);
}

#[test]
fn show_and_export_refuse_what_they_cannot_give() {
    let project = denmark("fit: { uses: fit, inputs: { data: data }, with: { model: cbd } }");
    project
        .graunt("show", &["fit.summary"])
        .fails(1, &["data has no result in the cache", "graunt run"]);
    project.run();
    project.graunt("show", &["fit"]).fails(2, &["is a model, not a table"]);
    project.graunt("show", &["fit.sumary"]).fails(2, &["did you mean `summary`?"]);
    project.graunt("export", &["fit", "-o", "a.onnx"]).fails(2, &["holds no network"]);
    project.graunt("export", &["data", "-o", "a.xls"]).fails(2, &[".parquet, .csv, .json, .xlsx"]);
    project.graunt("export", &["fit.summary", "-o", "out/a.csv"]).succeeds();
    assert_eq!(project.read("out/a.csv"), project.csv("fit.summary", &[]));
}

#[test]
fn users_text_stays_text_in_the_report_and_its_name() {
    let project = Project::new(
        "name: ../<b>
steps:
  data: { uses: ingest, with: { path: a.csv } }
  fit: { uses: fit, inputs: { data: data }, matrix: { model: { <i>: { model: cbd } } } }
  report: { uses: report, inputs: { fitted: fit.fitted, model: fit, data: data } }",
    )
    .with(
        "a.csv",
        tidy("<script>,male", 2000..=2003, 60..=62, |year, age| {
            format!("{},1000", age + 2010 - year)
        }),
    );
    project.run();
    let reports = project.files("reports/*.html");
    let page = fs::read_to_string(&reports[0]).unwrap();
    assert_says(&page, &["age 61: &lt;script&gt;, males", "&lt;i&gt;", "../&lt;b&gt;", "<svg"]);
    assert!(!page.contains("<script>") && !page.contains("<b>"));
}
