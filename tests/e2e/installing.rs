//! What a new user meets: `init`, the manual's pipelines, and the exports in other tools.
//! `.ci/install-check` tries the ways to install.

use std::process::Command;

use graunt_testing::csv::shared;
use serde_json::Value;

pub use crate::pages::blocks;
use crate::pages::follow;
use crate::project::{Finished, PIPELINE, Project, assert_says, denmark, own, tidy};
use crate::saving::workbook;

#[test]
fn init_writes_a_pipeline_that_runs_on_data_labelled_as_simulated() {
    let project = Project::new("");
    project.call(&["init", "demo"]).succeeds();
    let pipeline = project.read("demo/quickstart.yaml");
    assert!(pipeline.starts_with("# yaml-language-server: $schema=./pipeline.schema.json\n"));
    assert!(!pipeline.contains("Danish") && !pipeline.to_lowercase().contains("denmark"));
    assert_eq!(project.read("demo/pipeline.schema.json"), project.call(&["schema"]).stdout);
    let run =
        project.call(&["run", "demo/quickstart.yaml", "--set", "members=2", "--set", "epochs=1"]);
    assert_says(&run.succeeds().stdout, &["Simulated data", "Ranked by mdape"]);
}

#[test]
fn every_shipped_pipeline_is_a_template_that_passes_its_check() {
    let data = tidy("A,male", 2000..=2000, 0..=0, |_, _| "1,1".into());
    let project = Project::new("").with("a.csv", data);
    for path in glob::glob(own("pipelines/*.yaml").to_str().unwrap()).unwrap().map(Result::unwrap) {
        let name = path.file_stem().unwrap().to_str().unwrap();
        if name == "arena" {
            // It includes a second file, and is tested with its data.
            continue;
        }
        let told = project.call(&["init", "all", "--template", name]).succeeds().stderr;
        let file = format!("all/{name}.yaml");
        assert_says(&project.read(&file), &["$schema=./pipeline.schema.json"]);
        let data: &[&str] = if told.contains("data") { &["--set", "data=a.csv"] } else { &[] };
        project.call(&[&["check", &file], data].concat()).succeeds();
    }
    project.call(&["init", "other", "--template", "nigri"]).fails(2, &["nigri-2022"]);
}

#[test]
fn init_overwrites_nothing() {
    for name in ["demo/quickstart.yaml", "demo/pipeline.schema.json"] {
        let project = Project::new("").with(name, "mine");
        project.call(&["init", "demo"]).fails(2, &[name, "exists already"]);
        assert_eq!((project.read(name), project.files("demo/*").len()), ("mine".into(), 1));
    }
    Project::new("").call(&["init", PIPELINE]).fails(1, &["cannot make the folder"]);
}

#[test]
fn the_page_on_reports_can_be_followed() {
    let project = Project::new("");
    assert_says(&follow("docs/reports.md", &project), &["Ranked by mdape"]);
    assert_says(
        &project.read("reports/study.html"),
        &["Fan charts", "percentage error by horizon", "Relative differences"],
    );
}

#[test]
fn the_pages_on_sweeps_auditing_and_data_can_be_followed() {
    assert_says(&follow("docs/sweeps.md", &Project::new("")), &["stopped", "learning_rate"]);
    assert_says(&follow("docs/auditing.md", &Project::new("")), &["level 0.95 → 0.8"]);
    let project = Project::new(&blocks("docs/data.md", "yaml")[1])
        .with("deaths.xlsx", workbook(&[("Table 2", "sex,year,age,deaths\nmale,2000,0,3")]))
        .with("population.csv", "sex,age,2000,2001\nmale,0,100,200");
    project.run();
    assert_eq!(project.show("data").numbers("rate"), [0.02]);
}

#[test]
fn the_page_on_queries_can_be_followed() {
    assert_says(&follow("docs/queries.md", &Project::new("")), &["per_thousand", "2019"]);
}

#[test]
fn the_readmes_pipeline_can_be_followed() {
    let data = "pipelines/data/denmark.csv";
    let project = Project::new("").copying(data, &own(data));
    assert_says(&follow("README.md", &project), &["plat", "forecasts.parquet"]);
}

#[test]
#[ignore = "needs ../shared/data and Python with pandas and pyarrow"]
fn the_tutorial_can_be_followed_with_hmd_files() {
    let mut project = Project::new("");
    for name in ["ITA", "JPN"]
        .iter()
        .flat_map(|code| ["Deaths", "Exposures"].map(|kind| format!("{code}.{kind}_1x1.txt")))
    {
        project = project.copying(&format!("hmd/{name}"), &shared("data/hmd/raw").join(&name));
    }
    assert_says(&follow("docs/tutorial.md", &project), &["Ranked by mdape", "gru"]);
    let lives = project.show("lives");
    let e65 = lives.only(&[("population", "JPN"), ("sex", "female"), ("year", "2039")]);
    assert!(
        e65.number("e65_lower") < e65.number("e65") && (25.0..31.0).contains(&e65.number("e65"))
    );
    let mut python = Command::new("python3");
    python
        .args(["-c", &blocks("docs/tutorial.md", "python").concat()])
        .current_dir(project.path(""));
    assert_says(&Finished::of(&mut python).succeeds().stdout, &["JPN", "2039"]);
}

#[test]
#[ignore = "needs Python with pandas, pyarrow, polars and duckdb"]
fn pandas_polars_and_duckdb_read_every_digit_of_the_exports() {
    let project = denmark(
        "old: { uses: select, inputs: { data: data }, with: { ages: 70..74, years: 2005..2012 } }
        fits: { uses: fit, inputs: { data: old }, matrix: { model: { 'Sø, \"1\"': { model: cbd }, b: { model: cae, factors: 1 } } } }",
    );
    project.run();
    // Between them: text, integers, floats, booleans and nulls.
    for target in ["fits.summary", "fits.fitted"] {
        for file in ["out.parquet", "out.csv", "out.json"] {
            project.graunt("export", &[target, "-o", file]).succeeds();
        }
        let mut python = Command::new("python3");
        python.arg(own("tests/support/read_exports.py")).arg(project.path("out"));
        let readings: serde_json::Map<_, _> =
            serde_json::from_str(&Finished::of(&mut python).succeeds().stdout).unwrap();
        let ours: Value = serde_json::from_str(&project.read("out.json")).unwrap();
        assert_eq!(readings.len(), 6);
        readings.iter().for_each(|(reader, rows)| assert_eq!(*rows, ours, "{reader}"));
    }
}
