//! Classical models on data whose answer is known, and on rough data.

use graunt_testing::csv::{Csv, shared};

use crate::project::{HEADER, Project, assert_near, assert_says, denmark, tidy};

/// An exact Lee-Carter surface with a straight index.
fn true_rate(year: i32, age: i32) -> f64 {
    libm::exp(
        -9.0 + 0.08 * f64::from(age)
            - 0.03 * f64::from(year - 2000) * (2.0 - f64::from(age) / 50.0),
    )
}

/// Fits that surface for 2000-2011 and ages 60-69, with fractional deaths, after `spoil` has had its say.
fn exact(fit: &str, forecast: &str, spoil: impl Fn(i32, i32) -> Option<&'static str>) -> Project {
    let cell = |year, age| {
        spoil(year, age).map_or(format!("{},1000", 1000.0 * true_rate(year, age)), String::from)
    };
    Project::of_steps(&format!(
        "data: {{ uses: ingest, with: {{ path: a.csv }} }}
        fit: {{ uses: fit, inputs: {{ data: data }}, with: {{ {fit} }} }}
        ahead: {{ uses: forecast, inputs: {{ model: fit }}, with: {{ horizon: 3, {forecast} }} }}"
    ))
    .with("a.csv", tidy("X,male", 2000..=2011, 60..=69, cell))
}

#[track_caller]
fn assert_true(rates: &Csv) {
    assert_eq!((rates.len(), rates.numbers("year")[0]), (30, 2012.0));
    for row in rates.rows() {
        assert_near(
            row.number("rate") / true_rate(row.number("year") as i32, row.number("age") as i32),
            1.0,
            1e-7,
            &row.key(&["year", "age"]),
        );
    }
}

#[test]
fn rough_cells_get_zero_weight_and_a_warning_and_the_answer_stays_right() {
    let spoil = |year, age| match (year, age) {
        (2004..=2005, _) => Some(","),
        (2001, 62) => Some("3,0"),
        (2010..=2011, _) => Some("500,1000"),
        _ => None,
    };
    for model in
        ["lee_carter", "lee_carter, method: svd", "lee_carter, method: svd, adjust: dxt", "plat"]
    {
        let project = exact(&format!("model: {model}, exclude_years: 2010..2011"), "", spoil);
        let warnings = [
            "1 cell given zero weight: deaths but no exposure (X male, 2001, age 62)",
            "20 cells given zero weight: no data",
            "20 cells given zero weight: `exclude_years`",
        ];
        assert_says(&project.run().stderr, &warnings);
        assert_true(&project.show("ahead"));
        let summary = project.show("fit.summary");
        assert_near(
            summary.only(&[("nobs", "79"), ("converged", "true")]).number("deviance"),
            0.0,
            1e-8,
            model,
        );
    }
}

#[test]
fn a_zero_rate_does_not_break_the_svd() {
    let project = exact("model: lee_carter, method: svd", "", |year, age| {
        ((year, age) == (2003, 61)).then_some("0,1000")
    });
    assert_says(
        &project.run().stderr,
        &["a rate of zero has no logarithm", "X male, 2003, age 61"],
    );
    assert_true(&project.show("ahead"));
}

#[test]
fn fractional_deaths_are_not_rounded() {
    let project = exact("model: lee_carter", "", |_, _| None);
    project.run();
    let saturated = |deaths: f64| deaths * libm::log(deaths) - deaths - libm::lgamma(deaths + 1.0);
    let expected = project.show("data").numbers("deaths").into_iter().map(saturated).sum();
    assert_near(project.show("fit.summary").numbers("loglik")[0], expected, 1e-8, "log-likelihood");
}

#[test]
fn an_age_without_deaths_gets_no_rate_and_a_runaway_fit_says_so() {
    let project = exact("model: lee_carter", "", |_, age| (age == 60).then_some("0,1000"));
    assert_says(
        &project.run().stderr,
        &["their age has no deaths", "3 cells without a usable forecast"],
    );
    assert!(
        project
            .show("ahead")
            .rows()
            .all(|row| row.text("rate").is_empty() == (row.text("age") == "60"))
    );

    let project =
        exact("model: lee_carter", "", |year, age| (age == 60 && year > 2000).then_some("0,1000"));
    assert_says(
        &project.run().stderr,
        &["the fit did not converge", "rests on a fit that did not converge"],
    );
    assert_eq!(project.show("fit.summary").matching("converged", "false").count(), 1);
}

#[test]
fn an_observed_jump_off_carries_the_last_years_level() {
    let spoil = |year, age| ((year, age) == (2011, 65)).then_some("30,1000");
    let [fitted, observed] = ["fitted", "observed"].map(|jump_off| {
        let project = exact("model: lee_carter", &format!("jump_off: {jump_off}"), spoil);
        project.run();
        let rate = |target, year| {
            project.show(target).only(&[("year", year), ("age", "65")]).number("rate")
        };
        (rate("ahead", "2014"), rate("fit.fitted", "2011"))
    });
    assert_near(observed.0, 0.03 * fitted.0 / fitted.1, 1e-14, "rate");
}

#[test]
fn a_declared_model_is_its_built_in_twin_and_counts_its_parameters() {
    let project = denmark(
        "old: { uses: select, inputs: { data: data }, with: { sexes: male, ages: 60..79, years: 1990..2009 } }
        built: { uses: fit, inputs: { data: old }, with: { model: m7, clip: 2 } }
        declared: { uses: fit, inputs: { data: old }, with: { model: gapc, alpha: none, period: [1, x - xbar, (x - xbar)^2 - s2], cohort: 1, clip: 2 } }
        mixed: { uses: fit, inputs: { data: old }, matrix: { period: [[free, free], [1, free]] }, with: { model: gapc } }",
    );
    project.run();
    assert_eq!(project.csv("built.parameters", &[]), project.csv("declared.parameters", &[]));
    // 20 alphas and two centred indices, with the loadings less their mixtures.
    assert_eq!(
        project.show("mixed.summary").numbers("npar"),
        [20.0 + 38.0 + 40.0 - 4.0, 20.0 + 38.0 + 20.0 - 2.0]
    );
    let (fitted, data) = (project.show("mixed.fitted"), project.show("old"));
    let total = fitted
        .matching("period", "[1, free]")
        .zip(data.rows())
        .map(|(fit, cell)| fit.number("rate") * cell.number("exposure"));
    assert_near(
        total.sum::<f64>(),
        data.numbers("deaths").iter().sum(),
        1e-5,
        "deaths survive the constraints",
    );
}

#[test]
fn pooled_models_take_series_of_unequal_length() {
    let series = |name, years, level: f64| {
        tidy(name, years, 60..=69, |year, age| {
            format!("{},1000", level * 1000.0 * true_rate(year, age))
        })
    };
    let project = exact("model: cae, factors: 1", "", |_, _| None).with(
        "a.csv",
        series("X,male", 2000..=2009, 1.0) + &series("Y,male", 2002..=2011, 2.0)[HEADER.len()..],
    );
    assert_says(
        &project.run().stderr,
        &["40 cells given zero weight: no data (the first is X male, 2010, age 60)"],
    );
    let all = project.csv("ahead", &[]);
    assert_true(&Csv::parse(
        &all.lines().filter(|line| !line.starts_with('Y')).collect::<Vec<_>>().join("\n"),
    ));
}

#[test]
fn acf_fits_each_region_and_its_own_indices_revert() {
    let project = Project::of_steps(
        "made: { uses: simulate, with: { areas: 4, ages: 60..69, common_index: false } }
        fit: { uses: fit, inputs: { data: made }, with: { model: acf, regions: { north: [simulated_1, simulated_2], south: [simulated_3, simulated_4] } } }
        ahead: { uses: forecast, inputs: { model: fit }, with: { horizon: 500 } }",
    );
    project.run();
    assert_eq!(
        project
            .show("fit.summary")
            .rows()
            .map(|row| row.key(&["region", "nobs"]))
            .collect::<Vec<_>>(),
        ["north 1400", "south 1400"]
    );
    let models = project.show("ahead.index_models");
    assert!(models.rows().all(
        |row| row.key(&["p", "d"]) == if row.text("parameter") == "K" { "0 1" } else { "1 0" }
    ));
    let rates = project.show("ahead");
    let ratio = |year| {
        ["simulated_1", "simulated_2"].map(|area| {
            rates
                .only(&[("population", area), ("sex", "male"), ("year", year), ("age", "65")])
                .number("rate")
        })
    };
    let ([a, b], [c, d]) = (ratio("2450"), ratio("2519"));
    assert_near(a / b, c / d, 1e-3, "the series keep their distance");
    project.edit(crate::project::PIPELINE, ", simulated_4", "");
    project.graunt("run", &[]).fails(1, &["none of the `regions` has simulated_4"]);
}

#[test]
fn ninety_five_per_cent_intervals_cover_simulated_truth() {
    let project = Project::of_steps(
        "made: { uses: simulate, with: { areas: 300, ages: 60..69, years: 1981..2015, exposure: 1e6, common_index: false } }
        windows: { uses: split, inputs: { data: made }, with: { windows: { train: ..2005, test: 2006.. } } }
        fit: { uses: fit, inputs: { data: windows.train }, with: { model: lee_carter } }
        bands: { uses: bootstrap, inputs: { model: fit }, with: { replicates: 200 }, matrix: { how: { plain: {}, residual: { method: residual }, noisy: { noise: true }, narrow: { uncertainty: [parameter] } } } }
        truth: { uses: score, inputs: { predicted: bands, observed: made.truth }, with: { metrics: picp, years: 2006.. } }
        observed: { uses: score, inputs: { predicted: bands, observed: windows.test }, with: { metrics: picp } }",
    );
    project.run();
    for (target, how) in [("truth", "plain"), ("truth", "residual"), ("observed", "noisy")] {
        let coverage = project.show(target).only(&[("how", how), ("n", "60000")]).number("value");
        println!("{how}: {coverage}");
        assert_near(coverage, 0.95, 0.02, how);
    }
    assert!(project.show("truth").only(&[("how", "narrow")]).number("value") < 0.5);
}

#[test]
fn simulated_indices_keep_their_correlation() {
    let project = denmark(
        "old: { uses: select, inputs: { data: data }, with: { sexes: male, ages: 60..89 } }
        fit: { uses: fit, inputs: { data: old }, with: { model: cbd } }
        bands: { uses: bootstrap, inputs: { model: fit }, with: { horizon: 4, replicates: 4000, uncertainty: index } }",
    );
    project.run();
    // The fitted log rate is linear in the indices, so its own steps give its variance.
    let fitted = project.show("fit.fitted");
    for age in ["60", "89"] {
        let log_rates: Vec<f64> =
            fitted.matching("age", age).map(|row| libm::log(row.number("rate"))).collect();
        let drift = (log_rates[38] - log_rates[0]) / 38.0;
        let step_variance =
            log_rates.windows(2).map(|pair| libm::pow(pair[1] - pair[0] - drift, 2.0)).sum::<f64>()
                / 37.0;
        let found = project
            .show("bands.variance")
            .only(&[("year", "2016"), ("age", age)])
            .number("model_variance");
        assert_near(found / (4.0 * step_variance), 1.0, 0.08, age);
    }
}

#[test]
#[ignore = "needs ../shared/data"]
fn lee_carter_fits_and_forecasts_all_of_hmd() {
    let project = Project::of_steps(&format!(
        "hmd: {{ uses: ingest, with: {{ path: '{}' }} }}
        ages: {{ uses: select, inputs: {{ data: hmd }}, with: {{ ages: 0..100 }} }}
        fit: {{ uses: fit, inputs: {{ data: ages }}, with: {{ model: lee_carter }} }}
        ahead: {{ uses: forecast, inputs: {{ model: fit }}, with: {{ horizon: 5 }} }}",
        shared("data/hmd/hmd_1x1.parquet").display()
    ));
    assert_says(
        &project.run().stderr,
        &["505 cells given zero weight: no data (the first is BEL female, 1914, age 0)"],
    );
    assert_eq!(project.show("fit.summary").matching("converged", "true").count(), 100);
    let rates = project.show("ahead").numbers("rate");
    assert!(rates.len() == 100 * 101 * 5 && rates.iter().all(|rate| (1e-7..3.0).contains(rate)));
}
