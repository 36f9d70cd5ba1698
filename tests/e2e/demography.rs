//! Life tables and annuities.

use graunt_testing::csv::shared;

use crate::project::{Project, assert_near, assert_says, denmark, tidy};

#[test]
fn the_open_age_is_not_one_year_and_no_age_is_cut() {
    let project = Project::of_steps(
        "data: { uses: ingest, with: { path: a.csv, last_age: open } }
        tables: { uses: life_table, inputs: { data: data }, matrix: { closure: [hmd, open] } }",
    );
    for last_age in [90, 110] {
        project.write(
            "a.csv",
            tidy("X,female", 2000..=2000, 0..=last_age, |_, _| "1000,50000".into()),
        );
        project.run();
        project
            .show("tables")
            .numbers("e0")
            .into_iter()
            .for_each(|e0| assert_near(e0, 50.0, 1e-6, "e0 at a constant rate of 0.02"));
    }
}

#[test]
fn a_year_without_a_table_is_empty_and_named() {
    let cell = |year, age| {
        if (year, age) == (2001, 30) {
            ",1000".into()
        } else if year == 2002 && age >= 80 {
            "0,1000".into()
        } else {
            "20,1000".to_string()
        }
    };
    let project = Project::of_steps("data: { uses: ingest, with: { path: a.csv } }\ntables: { uses: life_table, inputs: { data: data }, with: { abridged: true } }")
        .with("a.csv", tidy("X,male", 2000..=2002, 0..=89, cell));
    let phrases = [
        "2 life tables could not be made",
        "X male, 2001: age 30 has no rate",
        "X male, 2002: Kannisto's curve does not fit",
        "the rates end at age 89",
    ];
    assert_says(&project.run().stderr, &phrases);
    assert_eq!(
        project.show("tables").rows().map(|row| row.text("e0").is_empty()).collect::<Vec<_>>(),
        [false, true, true]
    );
    assert_eq!(project.show("tables.table").numbers("age")[..4], [0.0, 1.0, 5.0, 10.0]);
    assert!(!project.csv("tables.table", &[]).contains("NaN"));
}

#[test]
fn paths_give_intervals_for_life_expectancy_and_annuities() {
    let project = denmark(
        "men: { uses: select, inputs: { data: data }, with: { sexes: male, ages: 60.. } }
        fit: { uses: fit, inputs: { data: men }, with: { model: lee_carter } }
        bands: { uses: bootstrap, inputs: { model: fit }, with: { horizon: 20, replicates: 200, paths: true } }
        central: { uses: life_table, inputs: { data: bands } }
        tables: { uses: life_table, inputs: { data: bands.paths } }
        annuities: { uses: annuity, inputs: { data: bands.paths }, matrix: { basis: [period, cohort] }, with: { years: 2013, term: 20, interest: 0.02 } }
        lifelong: { uses: annuity, inputs: { data: bands }, with: { years: 2032 } }",
    );
    assert_says(
        &project.run().stderr,
        &["intervals are not carried over", "the rates begin at age 60"],
    );
    let (central, tables) = (project.show("central"), project.show("tables"));
    let (centre, last) = (
        central.only(&[("year", "2032")]).number("e65"),
        tables.only(&[("year", "2032"), ("e0", "")]),
    );
    assert_near(last.number("e65"), centre, 0.2, "median");
    assert!(last.number("e65_lower") < centre - 0.5 && last.number("e65_upper") > centre + 0.5);
    assert_near(
        project.show("lifelong").numbers("value")[0],
        centre - 0.5,
        1e-3,
        "without interest it is the curtate expectation",
    );
    let annuities = project.show("annuities");
    let [period, cohort] = ["period", "cohort"].map(|basis| annuities.only(&[("basis", basis)]));
    assert!(
        period.number("value") < cohort.number("value")
            && cohort.number("value") < cohort.number("upper")
    );

    project.edit(crate::project::PIPELINE, "term: 20", "term: 25");
    project
        .graunt("run", &[])
        .fails(1, &["the cohort reaches age 85 in 2033", "forecast further ahead"]);
}

#[test]
#[ignore = "needs ../shared/data"]
fn life_expectancy_agrees_with_hmds_own_tables() {
    let folder = shared("data/hmd").display().to_string();
    let project = Project::of_steps(&format!(
        "data: {{ uses: ingest, matrix: {{ file: [Mx_1x1, Mx_5x1, fltper_1x1, '[DE]*'] }}, with: {{ path: '{folder}/raw/ITA.$file.txt' }} }}
        women: {{ uses: select, inputs: {{ data: data }}, with: {{ sexes: female, years: 1950..2000 }} }}
        tables: {{ uses: life_table, inputs: {{ data: women }} }}"
    ));
    project.run();
    let published = std::fs::read_to_string(format!("{folder}/raw/ITA.fltper_1x1.txt")).unwrap();
    let rows = published
        .lines()
        .map(|line| line.split_whitespace().collect::<Vec<_>>())
        .filter(|fields| fields.get(1) == Some(&"0"));
    let at_birth: std::collections::HashMap<&str, f64> =
        rows.map(|fields| (fields[0], fields[9].parse().unwrap())).collect();
    for row in project.show("tables").rows() {
        let tolerance = if row.text("file") == "Mx_5x1" { 0.1 } else { 0.03 };
        assert_near(
            row.number("e0"),
            at_birth[row.text("year")],
            tolerance,
            &row.key(&["file", "year"]),
        );
    }
}

/// Ages 65 to 67+, with a chance of dying of 0.1 in 2000, 0.2 in 2001, and so on. The rate at 67+ is 0.5.
fn rising(steps: &str) -> Project {
    let cell = |year: i32, age| {
        let q = f64::from(year - 1999) / 10.0;
        if age == 67 { "500,1000".into() } else { format!("{},{}", 1000.0 * q, 1000.0 - 500.0 * q) }
    };
    Project::of_steps(&format!(
        "data: {{ uses: ingest, with: {{ path: a.csv, last_age: open }} }}\n{steps}"
    ))
    .with("a.csv", tidy("X,male", 2000..=2003, 65..=67, cell))
}

#[test]
fn a_cohort_table_follows_history_into_the_later_years() {
    let project = rising(
        "later: { uses: select, inputs: { data: data }, with: { years: 2002.. } }
        tables: { uses: life_table, inputs: { data: later, history: data }, with: { basis: cohort, closure: open } }",
    );
    project.run();
    let summary = project.show("tables");
    assert_eq!(summary.numbers("year"), [2000.0, 2001.0]);
    assert_near(summary.numbers("e65")[0], 0.95 + 0.9 * 0.9 + 0.72 * 2.0, 1e-12, "65 in 2000");
    assert_near(summary.numbers("e65")[1], 0.9 + 0.8 * 0.85 + 0.56 * 2.0, 1e-12, "65 in 2001");
    let table = project.show("tables.table");
    assert_near(
        table.only(&[("cohort", "1935"), ("year", "2001"), ("age", "66")]).number("qx"),
        0.2,
        1e-12,
        "q",
    );
    project.edit(crate::project::PIPELINE, ", history: data", "");
    project.graunt("run", &[]).fails(1, &["no cohort", "forecast further ahead"]);
}

#[test]
fn annuities_with_a_yield_curve_or_a_shock_are_the_sums_done_by_hand() {
    let project = rising(
        "yields: { uses: read, with: { path: yields.csv } }
        curve: { uses: annuity, inputs: { data: data, yields: yields }, with: { years: 2000, closure: open } }
        shocked: { uses: annuity, inputs: { data: data }, with: { years: 2000, closure: open, shock: 0.8 } }",
    )
    .with("yields.csv", "term,rate\n1,0.01\n5,0.05\n");
    project.run();
    let alive =
        |years: f64| if years == 1.0 { 0.9 } else { 0.81 * libm::exp(-0.5 * (years - 2.0)) };
    let payments = (1..200)
        .map(f64::from)
        .map(|years| alive(years) * libm::pow(1.0 + 0.01 * years.min(5.0), -years));
    assert_near(project.show("curve").numbers("value")[0], payments.sum(), 1e-12, "the curve");
    let (rate, tail) = (0.8 * 0.1 / 0.95, libm::exp(-0.4));
    let p = 1.0 - rate / (1.0 + rate / 2.0);
    assert_near(
        project.show("shocked").numbers("value")[0],
        p + p * p / (1.0 - tail),
        1e-12,
        "the shock",
    );
    project.write("yields.csv", "term,rate\n1,2.5\n");
    project.graunt("run", &[]).fails(1, &["`yields`", "such as 0.02 for 2%"]);
}
