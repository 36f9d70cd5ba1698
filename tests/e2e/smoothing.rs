//! `smooth`: against R's packages, and on simulated truth.

use graunt_testing::csv::{Csv, shared};

use crate::analysis::counts;
use crate::project::{PIPELINE, Project, assert_near, assert_says};
use crate::reference::{by_key, case, expected};

const CASE: &str = "analysis/smoothing";

/// `tolerances` are for the log rate, and for its error if `error` names a column.
#[track_caller]
fn assert_log_rates(found: &Csv, expected: &Csv, [rate, error]: [&str; 2], tolerances: [f64; 2]) {
    let keys: Vec<&str> = ["year", "age"]
        .into_iter()
        .filter(|key| expected.names.iter().any(|name| name == key))
        .collect();
    let found = by_key(found, &keys);
    for row in expected.rows() {
        let (ours, what) = (found[&row.key(&keys)], format!("{rate} {}", row.key(&keys)));
        assert_near(libm::log(ours.number("rate")), row.number(rate), tolerances[0], &what);
        if !error.is_empty() {
            assert_near(ours.number("se"), row.number(error), tolerances[1], &what);
        }
    }
}

#[test]
#[ignore = "needs ../shared/reference"]
fn p_splines_agree_with_mortalitysmooth() {
    let project = case(
        CASE,
        "fixed: { uses: smooth, inputs: { data: data }, with: { lambda: [10, 100] } }
        theirs: { uses: smooth, inputs: { data: data }, with: { lambda: [100, 316.22776601683796] } }
        ahead: { uses: smooth, inputs: { data: data }, with: { lambda: [10, 100], horizon: 10 } }
        bic: { uses: smooth, inputs: { data: data } }",
    );
    let (surface, summary) =
        (expected(CASE, "expected_pspline"), expected(CASE, "expected_pspline_summary"));
    assert_log_rates(&project.show("fixed"), &surface, ["log_rate_fixed", "se_fixed"], [1e-6; 2]);
    assert_log_rates(&project.show("theirs"), &surface, ["log_rate_bic", ""], [1e-6; 2]);
    assert_log_rates(
        &project.show("ahead"),
        &expected(CASE, "expected_pspline_forecast"),
        ["log_rate", "se"],
        [1e-6; 2],
    );
    for (figure, tolerance) in [("edf", 1e-6), ("deviance", 0.05), ("aic", 0.05), ("bic", 0.05)] {
        let theirs = summary.only(&[("fit", "fixed")]).number(figure);
        assert_near(project.show("fixed.summary").numbers(figure)[0], theirs, tolerance, figure);
    }
    assert!(
        project.show("bic.summary").numbers("bic")[0]
            < summary.only(&[("fit", "bic")]).number("bic") + 0.05
    );
}

#[test]
#[ignore = "needs ../shared/reference"]
fn whittaker_henderson_agrees_with_wh() {
    let project = case(
        CASE,
        "last: { uses: select, inputs: { data: data }, with: { last_years: 1 } }
        fixed_1d: { uses: smooth, inputs: { data: last }, with: { method: whittaker, lambda: 1000 } }
        classic: { uses: smooth, inputs: { data: last }, with: { method: whittaker, lambda: 1000, least_squares: true } }
        reml_1d: { uses: smooth, inputs: { data: last }, with: { method: whittaker } }
        fixed_2d: { uses: smooth, inputs: { data: data }, with: { method: whittaker, lambda: [1000, 200] } }
        reml_2d: { uses: smooth, inputs: { data: data }, with: { method: whittaker } }",
    );
    let summary = expected(CASE, "expected_whittaker_summary");
    for shape in ["1d", "2d"] {
        let rates = expected(CASE, &format!("expected_whittaker_{shape}"));
        assert_log_rates(
            &project.show(&format!("fixed_{shape}")),
            &rates,
            ["log_rate_fixed", "se_fixed"],
            [1e-6, 1e-4],
        );
        assert_log_rates(
            &project.show(&format!("reml_{shape}")),
            &rates,
            ["log_rate_reml", ""],
            [2e-3; 2],
        );
        for (fit, figure) in [("fixed", "edf"), ("fixed", "reml"), ("reml", "reml")] {
            let theirs = summary.only(&[("fit", &format!("{shape}_{fit}"))]).number(figure);
            assert_near(
                project.show(&format!("{fit}_{shape}.summary")).numbers(figure)[0],
                theirs,
                1e-2,
                figure,
            );
        }
    }
    assert_log_rates(
        &project.show("classic"),
        &expected(CASE, "expected_whittaker_1d"),
        ["log_rate_classic", ""],
        [1e-6; 2],
    );
}

#[test]
#[ignore = "needs ../shared/reference"]
fn topals_agrees_with_schmertmanns_code() {
    let folder = shared("reference/analysis/smoothing").display().to_string();
    let project = Project::of_steps(&format!(
        "area: {{ uses: ingest, with: {{ path: '{folder}/input_topals.csv' }} }}
        nation: {{ uses: ingest, with: {{ path: '{folder}/input_topals_standard.csv' }} }}
        groups: {{ uses: abridge, inputs: {{ data: area }} }}
        single: {{ uses: smooth, inputs: {{ data: area, standard: nation }}, with: {{ method: topals }} }}
        grouped: {{ uses: smooth, inputs: {{ data: groups, standard: nation }}, with: {{ method: topals }} }}"
    ));
    project.run();
    for fit in ["single", "grouped"] {
        let (rates, summary) = (project.show(fit), project.show(&format!("{fit}.summary")));
        assert_log_rates(
            &rates,
            &expected(CASE, "expected_topals"),
            [&format!("log_rate_{fit}"), ""],
            [1e-7; 2],
        );
        for knot in expected(CASE, "expected_topals_offsets").matching("fit", fit) {
            assert_near(
                summary.numbers(&format!("offset_{}", knot.text("knot")))[0],
                knot.number("alpha"),
                1e-7,
                fit,
            );
            assert_near(
                rates.only(&[("age", knot.text("knot"))]).number("se"),
                knot.number("variance").sqrt(),
                1e-7,
                fit,
            );
        }
    }
}

#[test]
#[ignore = "needs ../shared/reference"]
fn the_laws_agree_with_mortalitylaws_and_mortcast() {
    let project = case(
        "analysis/laws",
        "laws: { uses: smooth, inputs: { data: data }, matrix: { law: { gompertz: { method: gompertz, ages: 50..89 }, makeham: { method: makeham, ages: 30..89 }, kannisto: { method: kannisto, ages: 80..104 } } } }
        extended: { uses: smooth, inputs: { data: data }, matrix: { fit: { coherent: { coherent: true }, separate: {} } }, with: { method: kannisto, ages: 80..99, least_squares: true, last_age: 130 } }",
    );
    let (rates, summary, extended) =
        (project.show("laws"), project.show("laws.summary"), project.show("extended"));
    let keys = ["sex", "law", "age"];
    crate::reference::assert_rates(
        &rates,
        "rate",
        &expected("analysis/laws", "expected_rates"),
        "rate_restarted",
        &keys,
        2e-3,
    );
    for row in expected("analysis/laws", "expected_parameters").matching("run", "restarted") {
        let ours = summary.only(&[("sex", row.text("sex")), ("law", row.text("law"))]);
        assert_near(ours.number("loglik"), row.number("loglik") + 0.005, 0.005, "the likelihood");
        ["A", "B", "C"].into_iter().for_each(|name| {
            assert_near(ours.number(name), row.number(name), 1e-2 * row.number(name), name)
        });
    }
    for row in expected("analysis/laws", "expected_extension").rows() {
        for fit in ["coherent", "separate"] {
            let ours =
                extended.only(&[("fit", fit), ("sex", row.text("sex")), ("age", row.text("age"))]);
            assert_near(ours.number("rate") / row.number(&format!("rate_{fit}")), 1.0, 1e-9, fit);
        }
    }
}

#[test]
fn exact_rates_of_a_law_are_recovered_by_every_method() {
    let rate = |year: i32, age: i32| {
        0.01 * libm::exp(0.1 * f64::from(age - 59) - 0.02 * f64::from(year - 2000))
    };
    let rows = (2000..2004).flat_map(|year| {
        (60..90).map(move |age| format!("X,male,{year},{age},{},10000 ", 1e4 * rate(year, age)))
    });
    let project = counts(
        &rows.collect::<String>(),
        "rates: { uses: smooth, inputs: { data: data }, matrix: { method: [pspline, whittaker, gompertz, makeham] } }",
    );
    project.run();
    for row in project.show("rates").rows() {
        let truth = rate(row.number("year") as i32, row.number("age") as i32);
        assert_near(row.number("rate") / truth, 1.0, 1e-6, &row.key(&["method", "year", "age"]));
    }
    let summary = project.show("rates.summary");
    let law = summary.only(&[("method", "gompertz"), ("year", "2000")]);
    assert_near(law.number("A"), 0.01, 1e-9, "A");
    assert_near(law.number("B"), 0.1, 1e-9, "B");
    project.edit(PIPELINE, "matrix:", "with: { horizon: 2 }, matrix:");
    project.graunt("check", &[]).fails(2, &["`horizon` is for `pspline` and `whittaker`"]);
}

#[test]
fn an_area_without_deaths_is_named_and_stops_no_other() {
    let rows =
        (60..70).map(|age| format!("A,male,2000,{age},{},1000 B,male,2000,{age},0,10 ", age - 50));
    let project = counts(
        &rows.collect::<String>(),
        "rates: { uses: smooth, inputs: { data: data }, matrix: { method: [pspline, topals, gompertz] } }",
    );
    assert_says(
        &project.run().stderr,
        &[
            "B male: ages 60-69 have no deaths",
            "B male, 2000: it has no deaths",
            "B male, 2000: fewer than two",
        ],
    );
    assert!(
        project
            .show("rates")
            .rows()
            .all(|row| row.text("rate").is_empty() == (row.text("population") == "B"))
    );
}

#[test]
fn the_intervals_hold_the_truth_in_large_and_tiny_areas() {
    // The tiny areas have about 3,000 people of each sex, and 30 deaths a year.
    for exposure in [20_000, 40] {
        let project = Project::of_steps(&format!(
            "world: {{ uses: simulate, with: {{ areas: 101, ages: 0..99, years: 2000..2000, exposure: {exposure} }} }}
            standard: {{ uses: select, inputs: {{ data: world.truth }}, with: {{ populations: simulated_051 }} }}
            topals: {{ uses: smooth, inputs: {{ data: world, standard: standard }}, with: {{ method: topals, paths: true, replicates: 100 }} }}
            e0: {{ uses: life_table, inputs: {{ data: topals.paths }}, with: {{ closure: open }} }}
            real: {{ uses: life_table, inputs: {{ data: world.truth }}, with: {{ closure: open }} }}
            old: {{ uses: select, inputs: {{ data: world }}, with: {{ ages: 70.. }} }}
            kannisto: {{ uses: smooth, inputs: {{ data: old }}, with: {{ method: kannisto }} }}
            long: {{ uses: simulate, with: {{ areas: 15, ages: 40..89, years: 2000..2011, exposure: {exposure}, volatility: 0 }} }}
            pspline: {{ uses: smooth, inputs: {{ data: long }} }}
            whittaker: {{ uses: smooth, inputs: {{ data: long }}, with: {{ method: whittaker }} }}"
        ));
        project.run();
        let cell = ["population", "sex", "year", "age"];
        for (step, truth) in
            [("topals", "world"), ("kannisto", "world"), ("pspline", "long"), ("whittaker", "long")]
        {
            let truth = project.show(&format!("{truth}.truth"));
            let share = crate::analysis::coverage::coverage(
                &project.show(step),
                &truth,
                &cell,
                ["rate", "lower", "upper"],
            );
            println!("{exposure} {step}: {share}");
            assert!((0.88..0.998).contains(&share), "{step} at {exposure}: {share}");
        }
        let share = crate::analysis::coverage::coverage(
            &project.show("e0"),
            &project.show("real"),
            &cell[..3],
            ["e0", "e0_lower", "e0_upper"],
        );
        println!("{exposure} e0: {share}");
        assert!((0.9..0.995).contains(&share), "e0 at {exposure}: {share}");
    }
}
