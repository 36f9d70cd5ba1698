//! Ensembles of networks, and the runtime they predict through.

use std::process::Command;

use crate::csv::Csv;
use crate::project::{Finished, PIPELINE, Project, assert_near, assert_says, denmark, own, tidy};

fn small(options: &str) -> Project {
    denmark(&format!(
        "old: {{ uses: select, inputs: {{ data: data }}, with: {{ ages: 70..79 }} }}
        fits: {{ uses: fit, inputs: {{ data: old }}, matrix: {{ model: [lstm, gru] }}, with: {{ units: [6, 3], epochs: 20, {options} }} }}
        ahead: {{ uses: forecast, inputs: {{ model: fits }}, with: {{ horizon: 3 }} }}
        bands: {{ uses: bootstrap, inputs: {{ model: fits }}, with: {{ horizon: 3, paths: true, replicates: 6 }} }}"
    ))
}

#[test]
fn intervals_join_the_members_spread_with_the_validation_error() {
    let project = small("members: 3, neighbours: 3");
    project.run();
    let (ahead, bands, variance) =
        (project.show("ahead"), project.show("bands"), project.show("bands.variance"));
    assert_eq!(ahead.numbers("rate"), bands.numbers("rate"));
    for (band, variance) in bands.rows().zip(variance.rows()) {
        assert!(variance.number("model_variance") > 0.0);
        let half_width = 1.959_963_984_540_054
            * (variance.number("model_variance") + variance.number("noise_variance")).sqrt();
        assert_near(
            libm::log(band.number("upper") / band.number("rate")),
            half_width,
            1e-12,
            "upper",
        );
        assert_near(
            libm::log(band.number("rate") / band.number("lower")),
            half_width,
            1e-12,
            "lower",
        );
    }
    // The last fifth of 29 years by 10 ages by 2 sexes begins in 2007 at age 72.
    let (fitted, observed) = (project.show("fits.fitted"), project.show("old"));
    let validated = fitted.matching("model", "gru").filter(|row| {
        row.text("sex") == "male" && row.number("year") >= 2007.0 && row.number("age") >= 77.0
    });
    let error = |row: crate::csv::Row| {
        libm::log(
            row.number("rate")
                / observed
                    .only(&["sex", "year", "age"].map(|key| (key, row.text(key))))
                    .number("rate"),
        )
    };
    let expected = validated.map(|row| error(row) * error(row)).sum::<f64>() / 18.0;
    let found =
        variance.only(&[("model", "gru"), ("sex", "male"), ("year", "2013"), ("age", "79")]);
    assert_near(found.number("noise_variance"), expected, 1e-12, "noise");
    assert_eq!(project.show("bands.paths").len(), 6 * bands.len());
    assert_eq!(project.show("fits.training").len(), 2 * 3 * 20);
}

#[test]
#[ignore = "needs Python with onnx and onnxruntime"]
fn exported_networks_pass_the_checker_and_reproduce_the_forecast() {
    let project = small("members: 2");
    project.run();
    project.write("observed.csv", project.csv("old", &[]));
    for model in ["lstm", "gru"] {
        let filter = format!("model={model}");
        project.graunt("export", &["fits", "-o", model, "--where", &filter]).succeeds();
        let mut python = Command::new("python3");
        python
            .arg(own("tests/support/forecast_from_onnx.py"))
            .arg(project.path(model))
            .arg(project.path("observed.csv"));
        let (theirs, ours) = (
            Csv::parse(&Finished::of(&mut python).succeeds().stdout),
            Csv::parse(&project.csv("ahead", &["--where", &filter])),
        );
        assert_eq!(theirs.len(), ours.len());
        for (theirs, ours) in theirs.numbers("rate").into_iter().zip(ours.numbers("rate")) {
            assert_near(theirs / ours, 1.0, 1e-5, model);
        }
    }
}

#[test]
fn cuda_without_a_gpu_is_an_error_before_any_work() {
    let project = small("members: 1");
    let run = Finished::of(
        project.command(&["run", PIPELINE, "--device", "cuda"]).env("CUDA_VISIBLE_DEVICES", ""),
    );
    run.fails(1, &["--device cuda: CUDA is not available", "--device cpu"]);
    assert!(!project.path("cache").exists());
}

#[test]
fn a_missing_runtime_stops_networks_and_nothing_else() {
    let project = small("members: 1");
    let bare = |arguments: &[&str]| {
        Finished::of(
            project
                .command(arguments)
                .env_clear()
                .env("HOME", project.path("home"))
                .env("PATH", project.path("bin")),
        )
    };
    bare(&["run", PIPELINE, "--offline"])
        .fails(1, &["ONNX Runtime, which is not installed", "graunt runtime install"]);
    bare(&["runtime", "status"]).fails(1, &["not installed"]);
    bare(&["run", PIPELINE]).fails(1, &["pip could not fetch ONNX Runtime: Python was not found"]);
    bare(&["run", PIPELINE, "old", "--offline"]).succeeds();
    for (library, phrase) in [
        ("absent.so", "no ONNX Runtime library there"),
        ("denmark.csv", "cannot load ONNX Runtime"),
    ] {
        Finished::of(project.command(&["run", PIPELINE]).env("ORT_DYLIB_PATH", library))
            .fails(1, &[phrase]);
    }
    assert!(!project.run().ran.contains(&"old".into()));
}

#[test]
fn data_that_a_network_cannot_use_is_named() {
    let project = Project::of_steps(
        "data: { uses: ingest, with: { path: a.csv } }
        fit: { uses: fit, inputs: { data: data }, with: { model: gru, units: 2, members: 1, epochs: 1, lookback: 3 } }",
    );
    let with_cell = |last_year: i32, odd: &str| {
        project.write(
            "a.csv",
            tidy("X,male", 2000..=last_year, 60..=64, |year, age| {
                if (year, age) == (2001, 62) { odd.into() } else { format!("{age},1000") }
            }),
        )
    };
    with_cell(2008, ",1000");
    project.graunt("run", &[]).fails(1, &["a network needs every cell", "X male, 2001, age 62"]);
    with_cell(2002, "5,1000");
    project.graunt("run", &[]).fails(1, &["3 years are too few", "lookback"]);
    with_cell(2008, "0,1000");
    assert_says(
        &project.run().stderr,
        &["1 cell without deaths counted as half a death (X male, 2001, age 62)"],
    );
}
