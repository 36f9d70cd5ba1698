//! Params, matrices, and axes flowing downstream.

use crate::project::{Finished, PIPELINE, Project, assert_says, denmark};

fn column(project: &Project, target: &str, names: &[&str]) -> Vec<String> {
    let mut keys: Vec<String> = project.show(target).rows().map(|row| row.key(names)).collect();
    keys.dedup();
    keys
}

#[test]
fn inputs_are_matched_on_shared_axes_and_multiplied_on_others() {
    let project = denmark(
        "one: { uses: select, inputs: { data: data }, matrix: { sex: [male, female] }, with: { sexes: $sex, ages: 60..64 } }
        windows: { uses: split, inputs: { data: one }, with: { rolling: { origins: 2004..2008, every: 4, horizon: 2, length: 10 } } }
        fits: { uses: fit, inputs: { data: windows.train }, matrix: { model: [cbd, plat] } }
        ahead: { uses: forecast, inputs: { model: fits }, with: { horizon: 2 } }
        scores: { uses: score, inputs: { predicted: ahead, observed: windows.test }, with: { metrics: mse, by: sex } }
        some: { uses: gather, inputs: { table: scores }, with: { axes: [window, model] } }",
    );
    let run = project.run();
    assert_eq!(
        run.ran.iter().filter(|task| task.starts_with("some")).collect::<Vec<_>>(),
        ["some[sex=female]", "some[sex=male]"]
    );
    let scores = project.show("scores");
    assert_eq!(scores.names, ["window", "model", "sex", "metric", "value", "n", "skipped"]);
    assert_eq!(scores.len(), 8);
    assert!(scores.rows().all(|row| row.key(&["n", "skipped"]) == "10 0"));
    assert_eq!(project.csv("some", &[]), project.csv("scores", &[]));
    let years = project
        .show("windows")
        .rows()
        .filter(|row| row.text("window") == "2009..2010")
        .map(|row| row.number("year"))
        .collect::<Vec<_>>();
    assert_eq!((years[0], years[years.len() - 1]), (1999.0, 2008.0));
}

#[test]
fn a_list_axis_sets_the_option_of_its_name_and_a_map_axis_is_laid_over() {
    let project = denmark(
        "old: { uses: select, inputs: { data: data }, with: { sexes: male, ages: 60..69, years: 2001..2010 } }
        fits: { uses: fit, inputs: { data: old }, with: { model: plat, factors: 2 }, matrix: { factors: 2..3, note: [x], level: { free: {}, held: { alpha: fixed } } } }",
    );
    project.run();
    assert_eq!(
        column(&project, "fits.summary", &["factors", "level", "npar"]),
        ["2 free 28", "2 held 20", "3 free 37", "3 held 30"]
    );
}

#[test]
fn params_keep_their_type_and_paths_their_origin() {
    let pipeline = "params: { folder: data, codes: [NO, 010], file: $folder/a$$.csv }
steps:
  all: { uses: ingest, with: { path: $file, set: { sex: total, year: 2000, age: 0 } } }
  some: { uses: select, inputs: { data: all }, with: { populations: $codes } }";
    let rates =
        |rate: &str| format!("population,rate\nNO,{rate}\n010,{rate}\n10,{rate}\nNA,{rate}\n");
    let project = Project::new("")
        .with("sub/p.yaml", pipeline)
        .with("sub/data/a$.csv", rates("0.1"))
        .with("data/a$.csv", rates("0.2"));
    let shown = |settings: &[&str]| {
        Finished::of(project.command(&["run", "sub/p.yaml"]).args(settings)).succeeds();
        let text = Finished::of(
            project.command(&["show", "sub/p.yaml", "some", "--format", "csv"]).args(settings),
        )
        .succeeds()
        .stdout;
        graunt_testing::csv::Csv::parse(&text)
            .rows()
            .map(|row| row.key(&["population", "rate"]))
            .collect::<Vec<_>>()
    };
    assert_eq!(shown(&[]), ["010 0.1", "NO 0.1"]);
    assert_eq!(shown(&["--set", "folder=data", "--set", "codes=[NA, 10]"]), ["10 0.2", "NA 0.2"]);
}

#[test]
fn a_param_switches_steps_on_and_off() {
    let project = Project::new(
        "params: { file: }
steps:
  made: { unless: $file, uses: simulate, with: { areas: 1, ages: 60, years: 2000 } }
  real: { when: $file, uses: ingest, with: { path: $file } }
  men: { uses: select, inputs: { data: real | made }, with: { sexes: male } }",
    )
    .with("a.csv", "population,sex,year,age,rate\nX,male,1999,3,0.5\n");
    project.run();
    assert_eq!(column(&project, "men", &["population", "origin"]), ["simulated_1 simulated"]);
    assert_eq!(project.run_with(&["--set", "file=a.csv"]).ran, ["men", "real"]);
    assert!(!project.csv("men", &["--set", "file=a.csv"]).contains("simulated"));
}

#[test]
fn equal_tasks_in_one_run_are_done_once() {
    let project = denmark(
        "fits: { uses: fit, inputs: { data: data }, with: { model: cbd }, matrix: { copy: 1..5 } }",
    );
    let run = project.run();
    assert_eq!((run.ran.len(), run.tasks), (4, 16));
}

#[test]
fn a_pipeline_saved_on_windows_is_the_same_pipeline() {
    let project = denmark("old: { uses: select, inputs: { data: data }, with: { ages: 60.. } }");
    project.run();
    let text = format!("\u{feff}{}", project.read(PIPELINE).replace('\n', "\r\n"));
    for bytes in
        [text.clone().into_bytes(), text.encode_utf16().flat_map(u16::to_le_bytes).collect()]
    {
        project.write(PIPELINE, bytes);
        assert_says(&project.run().stderr, &["0 ran"]);
    }
}
