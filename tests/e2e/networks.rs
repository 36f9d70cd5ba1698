//! Ensembles of networks, and the runtime they predict through.

use std::process::Command;

use graunt_testing::csv::Csv;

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
fn published_intervals_join_the_members_spread_with_the_validation_error() {
    let project = small("members: 3, neighbours: 3");
    project.edit(PIPELINE, "paths: true", "paths: true, interval: published");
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
    let error = |row: graunt_testing::csv::Row| {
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
    with_cell(2004, ",1000");
    project.graunt("run", &[]).fails(1, &["5 years are too few for a `lookback` of 3"]);
    with_cell(2003, ",1000");
    project.graunt("run", &[]).fails(1, &["X male does not end in 3 whole years"]);
    with_cell(2008, ",1000");
    assert_says(
        &project.run().stderr,
        &["5 cells left out, in years with too many gaps (the first is X male, 2001, age 60)"],
    );
    with_cell(2002, "5,1000");
    project.graunt("run", &[]).fails(1, &["3 years are too few", "lookback"]);
    with_cell(2008, "0,1000");
    assert_says(
        &project.run().stderr,
        &["1 cell without deaths counted as half a death (X male, 2001, age 62)"],
    );
}

#[test]
fn every_architecture_forecasts_series_of_unequal_length() {
    let project = denmark(
        "old: { uses: select, inputs: { data: data }, with: { ages: 60..79 } }
        windows: { uses: split, inputs: { data: old }, with: { windows: { train: ..2008, test: 2009.. } } }
        fits: { uses: fit, inputs: { data: windows.train }, with: { members: 3, epochs: 40, folds: 3 }, matrix: { model: { cnn: { model: cnn }, ffnn: { model: ffnn, units: [16, 16], batch: 32 }, improvement: { model: improvement, span: 3 }, lstm: { model: lstm, units: 8, embedding: 2, batch: 16 } } } }
        ahead: { uses: forecast, inputs: { model: fits }, with: { horizon: 4 } }
        bands: { uses: bootstrap, inputs: { model: fits }, with: { horizon: 4 } }
        scores: { uses: score, inputs: { predicted: bands, observed: windows.test }, with: { metrics: [mdape, picp] } }",
    );
    let is_kept =
        |line: &&str| !["male,197", "male,2008"].iter().any(|start| line.starts_with(start));
    project.write(
        "denmark.csv",
        project.read("denmark.csv").lines().filter(is_kept).collect::<Vec<_>>().join("\n"),
    );
    project.run();
    assert_eq!(project.show("ahead").numbers("rate"), project.show("bands").numbers("rate"));
    for row in project.show("scores").rows() {
        let is_good = if row.text("metric") == "mdape" {
            row.number("value") < 15.0
        } else {
            row.number("value") > 0.5
        };
        assert!(
            is_good && row.key(&["n", "skipped"]) == "160 0",
            "{}",
            row.key(&["model", "metric", "value", "n"])
        );
    }
    assert!(project.show("fits.summary").numbers("validation_loss").iter().all(|&loss| loss > 0.0));
    assert!(
        project
            .show("bands.variance")
            .rows()
            .all(|row| row.number("model_variance") > 0.0 && row.number("noise_variance") < 0.1)
    );
}

#[test]
fn an_ensemble_larger_than_what_stays_open_is_whole() {
    let project = small("members: 140, feedback: mean");
    project.edit(PIPELINE, "units: [6, 3], epochs: 20", "units: 1, epochs: 1");
    project.run();
    // In its first year, a forecast is the same whatever it goes on to feed on.
    let first_year = |project: &Project| {
        project
            .show("ahead")
            .matching("year", "2013")
            .map(|row| row.number("rate"))
            .collect::<Vec<_>>()
    };
    let fed_on_mean = first_year(&project);
    project.edit(PIPELINE, "feedback: mean", "feedback: own");
    assert!(project.run().ran.iter().all(|task| !task.contains(" member ")));
    assert_eq!(first_year(&project), fed_on_mean);
}

#[test]
#[ignore = "needs Python with onnx"]
fn a_users_own_network_is_a_model_if_it_keeps_the_contract() {
    let project = denmark(
        "old: { uses: select, inputs: { data: data }, with: { ages: 70..74 } }
        fit: { uses: fit, inputs: { data: old }, with: { model: onnx, path: own.onnx, lookback: 3 } }
        ahead: { uses: bootstrap, inputs: { model: fit }, with: { horizon: 2 } }",
    );
    let write = |samples: &str| {
        Finished::of(
            Command::new("python3")
                .arg(own("tests/support/write_onnx.py"))
                .arg(project.path("own.onnx"))
                .arg(samples),
        )
        .succeeds()
    };
    for samples in ["any", "1"] {
        write(samples);
        project.run();
        let rate = |target, year| {
            project
                .show(target)
                .only(&[("sex", "male"), ("year", year), ("age", "72")])
                .number("rate")
        };
        assert_near(
            libm::log(rate("ahead", "2014") / rate("old", "2012")),
            -0.04,
            1e-5,
            "two years of the network's decline",
        );
    }
    project.edit(PIPELINE, "70..74", "70..75");
    project
        .graunt("run", &[])
        .fails(1, &["own.onnx: the network takes `past`, f32 [1, 3, 5]", "[samples, 3, 6]"]);
    project.write("own.onnx", "not a network");
    project.graunt("run", &[]).fails(1, &["own.onnx: ONNX Runtime refuses the network"]);
}

#[test]
#[ignore = "needs Python with onnx"]
fn every_kind_of_network_passes_the_checker() {
    let project = denmark(
        "fits: { uses: fit, inputs: { data: data }, matrix: { model: [cnn, ffnn, improvement, dnn, mp_dnn, ungroup_dnn] }, with: { members: 1, epochs: 1, units: [3, 3] } }",
    );
    project.run();
    project.graunt("export", &["fits", "-o", "networks"]).succeeds();
    let files = project.files("networks/*.onnx");
    assert_eq!(files.len(), 7);
    const SCRIPT: &str = "import sys, onnx; [onnx.checker.check_model(path, full_check=True) for path in sys.argv[1:]]";
    Finished::of(Command::new("python3").args(["-c", SCRIPT]).args(files)).succeeds();
}

#[test]
fn a_member_that_runs_away_is_left_out_with_a_warning() {
    let project = denmark(
        "old: { uses: select, inputs: { data: data }, with: { ages: 50..89 } }
        fit: { uses: fit, inputs: { data: old }, with: { model: cnn, members: 2, epochs: 2, learning_rate: 0.05, noise: validation } }
        bands: { uses: bootstrap, inputs: { model: fit }, with: { horizon: 60 } }",
    );
    assert_says(
        &project.run().stderr,
        &["as repeating the year before", "1 of 2 members ran far", "are left out"],
    );
    assert!(project.show("bands").numbers("upper").iter().all(|bound| bound.is_finite()));
}

#[test]
fn members_that_never_leave_their_start_are_named() {
    let project = denmark(
        "old: { uses: select, inputs: { data: data }, with: { ages: 50..89, sexes: male } }
        fit: { uses: fit, inputs: { data: old }, with: { model: lstm, units: [8, 8, 8], lookback: 3, members: 4, epochs: 40, learning_rate: 0.003 } }",
    );
    assert_says(
        &project.run().stderr,
        &["2 of 4 members hardly learned (number 1, 4), and left out"],
    );
    project.edit(PIPELINE, "members:", "gate_activation: sigmoid, members:");
    assert!(!project.run().stderr.contains("hardly learned"));
}
