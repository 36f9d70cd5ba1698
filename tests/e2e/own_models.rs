//! `model: program`.

use std::process::Command;

use graunt_testing::csv::Csv;

use crate::project::{Project, assert_near, assert_says, inside, own, send, tidy, wait_until};

const RUN: &str = "run: [awk, -v, 'horizon={horizon}', -v, 'share={option.share}', -v, 'out={out.rates}', -f, drift.awk, '{in.data}'], files: drift.awk";

/// Rates that fall by exactly 2% a year, so that the share 1 is right. `RUN` in the steps stands for the script.
fn scripted(steps: &str) -> Project {
    let rate =
        |year: i32, age: i32| libm::exp(0.1 * f64::from(age - 100) - 0.02 * f64::from(year - 2000));
    let rows = tidy("A,male", 2000..=2015, 60..=63, |year, age| {
        format!("{},100000", 1e5 * rate(year, age))
    });
    Project::of_steps(&format!(
        "data: {{ uses: ingest, with: {{ path: data.csv }} }}\n{}",
        steps.replace("RUN", RUN)
    ))
    .with("data.csv", rows)
    .copying("drift.awk", &own("tests/support/drift.awk"))
}

const FORECAST: &str = "fit: { uses: fit, inputs: { data: data }, with: { model: program, RUN, options: { share: 1 } } }
    rates: { uses: forecast, inputs: { model: fit }, with: { horizon: 2 } }";

fn sweep(rest: &str) -> Project {
    scripted(&format!(
        "best: {{ uses: tune, inputs: {{ data: data }}, with: {{ model: program, options: {{ RUN }}, {rest} }} }}
         rates: {{ uses: forecast, inputs: {{ model: best }} }}"
    ))
}

#[test]
fn a_script_stands_in_a_matrix_and_its_bytes_are_in_the_key() {
    let project = scripted(
        "fit: { uses: fit, inputs: { data: data }, matrix: { share: [0, 1], model: { ours: { model: lee_carter }, own: { model: program, RUN } } } }
         rates: { uses: forecast, inputs: { model: fit }, with: { horizon: 2 } }",
    );
    project.run();
    let rates = project.show("rates");
    let rate = |model, share| {
        rates
            .only(&[("model", model), ("share", share), ("year", "2017"), ("age", "60")])
            .number("rate")
    };
    assert_near(rate("own", "1"), libm::exp(-4.34), 1e-12, "the trend");
    assert_near(rate("own", "0"), libm::exp(-4.3), 1e-12, "no change");
    assert_near(rate("ours", "1"), rate("own", "1"), 1e-8, "Lee-Carter");
    project.edit(
        "study.yaml",
        "files: drift.awk",
        "files: drift.awk, timeout: 1h, resources: { gpus: 1 }",
    );
    assert!(project.run().ran.is_empty());
    project.edit("drift.awk", "# A model", "# One model");
    let ran = project.run().ran;
    assert!(ran.len() == 4 && ran.iter().all(|task| task.contains("model=own")), "{ran:?}");
}

#[test]
fn a_sweep_finds_the_true_option_and_outlives_a_failed_trial() {
    for space in [
        "share: [-1, 0.5, 1, 2]",
        "options.share: [-1, 0.5, 1, 2]",
        "options: { share: [-1, 0.5, 1, 2] }",
    ] {
        let project = sweep(&format!("space: {{ {space} }}"));
        assert_says(
            &project.run().stderr,
            &["1 trial failed", "exit status: 3; it printed: a negative share"],
        );
        assert_eq!(project.show("best.trials").only(&[("best", "true")]).number("share"), 1.0);
        assert!(project.run().ran.is_empty());
        project.call(&["verify", "last", "--rerun"]).succeeds();
    }
}

#[test]
fn an_option_may_be_named_like_a_column_of_the_trials() {
    let project = sweep("space: { share: [1], epochs: [7], loss: [poisson] }");
    project.edit("study.yaml", "-f,", "-v, 'unused={option.epochs}{option.loss}', -f,");
    project.run();
    let trials = project.show("best.trials");
    assert_near(
        trials.only(&[("epochs", "7"), ("options.loss", "poisson")]).number("loss"),
        0.0,
        1e-12,
        "the loss",
    );
}

#[test]
fn a_trial_that_was_stopped_from_outside_is_not_cached_as_failed() {
    let project = sweep("space: { share: [1, 2] }");
    let (mark, go) = (project.path("started"), project.path("go"));
    let waiting = format!(
        "BEGIN {{ system(\"touch {}; until [ -e {} ]; do sleep .05; done\");",
        mark.display(),
        go.display()
    );
    project.edit("drift.awk", "BEGIN {", &waiting);
    let child = project.start(&[]);
    wait_until(|| mark.exists());
    send("-INT", child.id());
    crate::project::Finished::awaiting(child).fails(130, &[]);
    project.edit("study.yaml", "files:", "timeout: 0.05s, files:");
    project.graunt("run", &[]).fails(1, &["time limit"]);
    project.edit("study.yaml", "0.05s", "1h");
    project.write("go", "");
    project.run();
    assert_eq!(project.show("best.trials").matching("status", "done").count(), 2);
}

#[test]
fn faults_in_the_options_and_the_forecast_are_named() {
    let cases: [(&str, &str, &str, i32, &[&str]); 9] = [
        ("study.yaml", "{ share: 1 }", "{}", 2, &["`{option.share}` has no value"]),
        (
            "study.yaml",
            "{ share: 1 }",
            "{ share: 1 }, depth: 2",
            2,
            &["unknown option `depth`", "`{option.depth}`"],
        ),
        (
            "study.yaml",
            "{ share: 1 }",
            "{ share: 1, depth: 2 }",
            0,
            &["does not get its option `depth`"],
        ),
        ("study.yaml", "{out.rates}", "x.csv", 2, &["no argument has `{out.rates}`"]),
        ("study.yaml", "{in.data}", "{in.train}", 2, &["only input is `{in.data}`"]),
        (
            "study.yaml",
            "{horizon}",
            "1",
            0,
            &["4 cells without a rate in the script's forecast", "2017, age 60"],
        ),
        ("study.yaml", "{horizon}", "3", 0, &["4 cells of the script's forecast left out"]),
        (
            "drift.awk",
            "until[cell] + ahead,",
            "ahead,",
            1,
            &["no rate in the 2 years after the data"],
        ),
        (
            "drift.awk",
            "cell = $1",
            "cell = \"B\"",
            1,
            &["it has B male, and the data has no such series"],
        ),
    ];
    for (file, from, to, code, phrases) in cases {
        let project = scripted(FORECAST);
        project.edit(file, from, to);
        project.graunt("run", &[]).fails(code, phrases);
    }
    sweep("space: { share: [1] }, validation: { folds: 2 }")
        .graunt("check", &[])
        .fails(2, &["by `origins`"]);
    sweep("space: { share: [-1] }").graunt("run", &[]).fails(1, &["a negative share", "--force"]);
}

#[test]
fn a_bundles_script_runs_only_when_allowed() {
    for (project, task) in
        [(scripted(FORECAST), "rates"), (sweep("space: { share: [1] }"), "best, rates")]
    {
        let mark = project.path("mark");
        project.edit(
            "drift.awk",
            "BEGIN {",
            &format!("BEGIN {{ printf \"\" > \"{}\";", mark.display()),
        );
        project.run();
        project.graunt("bundle", &["-o", "run.zip"]).succeeds();
        for path in [&mark, &project.path("drift.awk")] {
            std::fs::remove_file(path).unwrap();
        }
        let verify =
            |flags: &[&str]| project.call(&[&["verify", "run.zip", "--rerun"], flags].concat());
        verify(&[]).fails(1, &["--allow-commands", task]);
        verify(&["--skip-commands"]).succeeds();
        assert!(!mark.exists());
        verify(&["--allow-commands"]).succeeds();
        assert!(mark.exists());
    }
}

#[test]
fn a_scripts_intervals_hold_their_share_of_simulated_outcomes() {
    let project = scripted(
        "truth: { uses: simulate, matrix: { seed: 1..8 }, with: { areas: 2, ages: 75..84, years: 1980..2015 } }
         windows: { uses: split, inputs: { data: truth }, with: { windows: [{ train: 1980..2010, test: 2011..2015 }] } }
         fit: { uses: fit, inputs: { data: windows.train }, with: { model: program, RUN, options: { share: 1 } } }
         rates: { uses: bootstrap, inputs: { model: fit }, with: { horizon: 5, level: 0.8, paths: true, replicates: 100 } }
         bounds: { uses: score, inputs: { predicted: rates, observed: windows.test }, with: { metrics: picp } }
         paths: { uses: score, inputs: { predicted: rates.paths, observed: windows.test }, with: { metrics: picp, level: 0.8 } }",
    );
    project.run();
    for step in ["bounds", "paths"] {
        let shares = project.show(step).numbers("value");
        assert_near(shares.iter().sum::<f64>() / 8.0, 0.8, 0.07, step);
    }
}

#[test]
#[ignore = "needs Rscript and Python"]
fn the_example_tunes_blends_calibrates_and_ranks() {
    let (project, file) = (Project::new(""), own("pipelines/own-models/study.yaml"));
    let call =
        |command, rest: &[&str]| project.call(&[&[command, file.to_str().unwrap()], rest].concat());
    call("run", &[]).succeeds();
    let show = |step| Csv::parse(&call("show", &[step, "--format", "csv"]).succeeds().stdout);
    assert_eq!(show("now/tuned.trials").matching("model", "tuned_trend").count(), 20);
    assert_near(show("stacked.weights").numbers("weight").iter().sum(), 1.0, 1e-9, "the weights");
    let ranking = show("ranking");
    let mdape = |model| ranking.only(&[("model", model)]).number("mdape");
    assert_near(mdape("script_in_r"), mdape("lee_carter_by_svd"), 1e-6, "the same model in R");
    assert!(
        ranking.len() == 6 && mdape("blend") < mdape("tuned_trend").max(mdape("tuned_lee_carter"))
    );
    assert!(show("blend").rows().all(|row| row.number("lower") < row.number("upper")));
    assert_eq!(call("run", &["--json"]).json()["ran"], 0);
}

#[test]
#[ignore = "needs Slurm and root"]
fn on_slurm_an_included_script_runs_in_jobs_with_its_resources() {
    let name = "own_models::on_slurm_an_included_script_runs_in_jobs_with_its_resources";
    inside(&mut Command::new(own("tests/support/with-slurm")), name, || {
        let project = sweep("space: { share: [0.5, 1] }, resources: { cpus: 2 }");
        let fit = FORECAST
            .replace("RUN", &format!("{RUN}, resources: {{ cpus: 2 }}"))
            .replace("    rates:", "  more:");
        project.write("part.yaml", format!("{}  {fit}", project.read("study.yaml")));
        project.write("study.yaml", "steps: { a: { uses: pipeline, with: { path: part.yaml } } }");
        let noting = format!(
            "BEGIN {{ print \"cpus \" ENVIRON[\"SLURM_CPUS_PER_TASK\"] >> \"{}\";",
            project.path("runs").display()
        );
        project.edit("drift.awk", "BEGIN {", &noting);
        project.run_with(&["--executor", "slurm", "--latency", "2s"]);
        assert_eq!(project.read("runs"), "cpus 2\n".repeat(4));
        assert!(project.run().ran.is_empty());
    });
}
