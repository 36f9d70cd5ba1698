//! `combine`, `calibrate` and `explain`.

use crate::project::{PIPELINE, Project, assert_near, assert_says, denmark, tidy};

/// Simulated series, with the two models' forecasts from 2005 and from earlier origins.
fn backtested(steps: &str) -> Project {
    Project::of_steps(&format!(
        "made: {{ uses: simulate, with: {{ areas: 60, ages: 60..69, years: 1966..2010, common_index: false }} }}
        windows: {{ uses: split, inputs: {{ data: made }}, with: {{ windows: {{ train: ..2005, test: 2006.. }} }} }}
        earlier: {{ uses: select, inputs: {{ data: windows.train }}, matrix: {{ origin: [5, 10, 15] }}, with: {{ skip_last_years: $origin }} }}
        fits: {{ uses: fit, inputs: {{ data: windows.train }}, with: {{ model: plat }} }}
        earlier_fits: {{ uses: fit, inputs: {{ data: earlier }}, with: {{ model: plat }} }}
        ahead: &ahead {{ uses: forecast, inputs: {{ model: fits }}, with: {{ horizon: 5 }}, matrix: {{ model: {{ right: {{}}, stale: {{ index_model: [0, 0, 0] }} }} }} }}
        past: {{ <<: *ahead, inputs: {{ model: earlier_fits }} }}
        {steps}"
    ))
}

#[test]
fn averaging_is_of_log_rates_and_stacking_finds_the_better_model() {
    let project = backtested(
        "mean: { uses: combine, inputs: { predicted: ahead }, with: { weights: { right: 3, stale: 1 } } }
        stacked: { uses: combine, inputs: { predicted: ahead, past: past, observed: windows.train }, with: { method: stack } }
        scores: { uses: score, inputs: { predicted: stacked, observed: windows.test } }",
    );
    project.run();
    let (ahead, cells) = (project.show("ahead").numbers("rate"), project.show("mean").len());
    assert_near(
        project.show("mean").numbers("rate")[7],
        libm::pow(ahead[7], 0.75) * libm::pow(ahead[cells + 7], 0.25),
        1e-15,
        "mean",
    );
    let weights = project.show("stacked.weights");
    assert!(weights.only(&[("model", "right"), ("n", "18000")]).number("weight") > 0.95);
    assert_near(weights.numbers("weight").iter().sum(), 1.0, 1e-12, "sum");
    project.edit(PIPELINE, "observed: windows.train", "observed: made");
    project.graunt("check", &[]).fails(2, &["a leak"]);
}

#[test]
fn conformal_intervals_cover_even_for_a_poor_model() {
    let project = backtested(
        "bands: { uses: calibrate, inputs: { predicted: ahead, past: past, observed: windows.train }, with: { level: 0.9 } }
        mean: { uses: combine, inputs: { predicted: ahead, past: past }, with: { weights: { right: 1, stale: 0 } } }
        mean_bands: { uses: calibrate, inputs: { predicted: mean, past: mean.past, observed: windows.train }, with: { level: 0.9 } }
        scores: { uses: score, inputs: { predicted: bands, observed: windows.test }, with: { metrics: [picp, mpiw] } }",
    );
    project.run();
    let scores = project.show("scores");
    let score =
        |model, metric| scores.only(&[("model", model), ("metric", metric)]).number("value");
    assert_near(score("right", "picp"), 0.9, 0.025, "coverage");
    assert!(score("stale", "picp") > 0.6 && score("stale", "mpiw") > 2.0 * score("right", "mpiw"));
    assert_near(
        project.show("mean_bands").numbers("upper")[9],
        project.show("bands").numbers("upper")[9],
        1e-12,
        "through `combine`",
    );
    project.edit(PIPELINE, "past: past, observed: windows.train", "past: past, observed: made");
    project.graunt("check", &[]).fails(2, &["a leak"]);
}

#[test]
fn the_surrogate_recovers_a_log_linear_surface_and_the_checks_name_what_is_odd() {
    let series = |name, level: f64, trend: f64| {
        let dip = |age| if age == 62 { -0.3 } else { 0.0 };
        tidy(name, 2000..=2009, 60..=64, |year, age| {
            format!(
                "{},1000",
                10.0 * libm::exp(
                    level + trend * f64::from(year - 2000) + 0.1 * f64::from(age - 60) + dip(age)
                )
            )
        })
    };
    let project = denmark(
        "own: { uses: ingest, with: { path: a.csv } }
        fit: { uses: fit, inputs: { data: own }, with: { model: plat } }
        ahead: { uses: forecast, inputs: { model: fit }, with: { horizon: 3 } }
        why: { uses: explain, inputs: { predicted: ahead, data: own } }
        report: { uses: report, inputs: { checks: why } }",
    );
    let write = |male_level, trend| {
        project.write(
            "a.csv",
            series("X,female", 0.0, trend)
                + series("X,male", male_level, trend).split_once('\n').unwrap().1,
        )
    };
    let checks = || {
        project
            .show("why")
            .rows()
            .map(|row| row.key(&["sex", "check", "cases"]))
            .collect::<Vec<_>>()
    };
    // Progress of 2% a year beyond the record is no finding, and of 10% is.
    write(0.5, -0.1);
    project.run();
    assert!(checks().iter().any(|check| check.starts_with("female outside_training_range")));
    write(0.5, -0.02);
    project.run();
    assert_eq!(checks(), ["female falls_with_age 3", "male falls_with_age 3"]);
    let surrogate = project.show("why.surrogate");
    assert_near(surrogate.only(&[("term", "year")]).number("value"), -0.02, 1e-9, "year");
    assert_near(surrogate.only(&[("level", "male")]).number("value"), 0.5, 1e-9, "sex");
    assert_near(project.show("why.summary").numbers("r_squared")[0], 1.0, 1e-9, "R²");

    write(4.7, -0.02);
    project.run();
    assert_says(&checks().join(", "), &["male too_high"]);

    write(-0.5, 0.008);
    project.run();
    assert_says(&checks().join(", "), &["female rises_over_time 5", "male sexes_cross 15"]);
    assert_says(
        &project.read("reports/study.html"),
        &["Warning: X male: the male rate is lower than the female in 15 of 15 cases"],
    );
}

#[test]
fn models_of_different_ages_are_combined_on_those_that_all_have() {
    let project = denmark(
        "ages: { uses: select, inputs: { data: data }, matrix: { model: { a: { ages: 60..70 }, b: { ages: 65..72 } } } }
        fits: { uses: fit, inputs: { data: ages }, with: { model: cbd } }
        rates: { uses: forecast, inputs: { model: fits }, with: { horizon: 1 } }
        both: { uses: combine, inputs: { predicted: rates } }",
    );
    assert_says(&project.run().stderr, &["the ages 60..64, 71..72 are left out"]);
    assert_eq!(project.show("both").numbers("age"), [65.0, 66.0, 67.0, 68.0, 69.0, 70.0].repeat(2));
}

#[test]
fn an_origin_never_leaves_too_few_years() {
    let project = denmark(
        "past: { uses: select, inputs: { data: data }, with: { ages: 0, sexes: male, years: 2000..2005, skip_last_years: 4, leave_years: 3 } }",
    );
    assert_says(&project.run().stderr, &["ends in 2002 rather than 2001"]);
    assert_eq!(project.show("past").numbers("year"), [2000.0, 2001.0, 2002.0]);
}
