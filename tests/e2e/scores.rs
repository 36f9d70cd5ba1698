//! Metrics against sums done by hand.

use crate::project::{HEADER, Project, assert_near, assert_says};

/// Observed rates of 0.1, 0.4 and 0, and one cell with no prediction.
fn scoring(options: &str, predictions: &str) -> Project {
    Project::of_steps(&format!(
        "observed: {{ uses: ingest, with: {{ path: a.csv }} }}
        predicted: {{ uses: read, with: {{ path: b.csv }} }}
        scores: {{ uses: score, inputs: {{ predicted: predicted, observed: observed }}, with: {{ {options} }} }}"
    ))
    .with("a.csv", format!("{HEADER}X,male,2000,60,10,100\nX,male,2001,60,40,100\nX,male,2000,61,0,100\nX,male,2001,61,5,100\n"))
    .with("b.csv", predictions)
}

const PREDICTIONS: &str = "population,sex,year,age,rate,lower,upper,level
X,male,2000,60,0.2,0.15,0.25,0.8
X,male,2001,60,0.3,0.2,0.5,0.8
X,male,2000,61,0.01,0,0.02,0.8
X,male,2002,60,9,9,9,0.8
";

#[test]
fn every_metric_is_its_formula() {
    let (up, down) = (libm::log(2.0), libm::log(0.75));
    let log_squares = up * up + down * down;
    let expected = [
        ("mse", 0.0201 / 3.0, 3),
        ("mae", 0.07, 3),
        ("rmse", 0.0067_f64.sqrt(), 3),
        ("mdape", 62.5, 2),
        ("mse_log", log_squares / 2.0, 2),
        ("mae_log", (up - down) / 2.0, 2),
        ("rmse_log", (log_squares / 2.0).sqrt(), 2),
        ("deviance", 2.0 * (-10.0 * up + 10.0 - 40.0 * down - 10.0 + 1.0) / 3.0, 3),
        ("explanation_ratio", 1.0 - log_squares / (2.0 * up * up), 2),
        ("picp", 2.0 / 3.0, 3),
        ("mpiw", 0.14, 3),
        ("interval_score", (0.42 + 10.0 * 0.05) / 3.0, 3),
    ];
    let project =
        scoring(&format!("metrics: [{}]", expected.map(|metric| metric.0).join(", ")), PREDICTIONS);
    assert_says(&project.run().stderr, &["2 cells skipped"]);
    let scores = project.show("scores");
    for (metric, value, n) in expected {
        let row = scores.only(&[("metric", metric)]);
        assert_near(row.number("value"), value, 1e-12, metric);
        assert_eq!(row.key(&["n", "skipped"]), format!("{n} {}", 4 - n), "{metric}");
    }
    let cells = project.show("scores.cells");
    assert_near(cells.numbers("residual")[0], -10.0 / 20_f64.sqrt(), 1e-12, "residual");
    assert_near(cells.numbers("relative_difference")[0], 1.0, 1e-12, "relative difference");
}

#[test]
fn scores_can_be_split_and_restricted() {
    let project = scoring("metrics: mdape, by: [horizon, population], ages: 60", PREDICTIONS);
    project.run();
    let scores = project.show("scores");
    assert_eq!(scores.names, ["horizon", "population", "metric", "value", "n", "skipped"]);
    assert_near(scores.only(&[("horizon", "2")]).number("value"), 25.0, 1e-12, "second year");
}

#[test]
fn what_cannot_be_scored_at_all_is_an_error() {
    let plain = "population,sex,year,age,rate\nX,male,2000,60,0.1\n";
    scoring("metrics: picp", plain).graunt("run", &[]).fails(1, &["`picp` needs intervals"]);
    scoring("", &plain.replace("2000", "1999"))
        .graunt("run", &[])
        .fails(1, &["no cell to score", "X male in 1999", "2000..2001"]);
    scoring("", &format!("{plain}X,male,2000,65,0.2\n"))
        .graunt("run", &[])
        .fails(1, &["the prediction is for age 60-64"]);
}
