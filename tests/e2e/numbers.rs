//! Numbers that could be wrong and look right: each is either right, or comes with a word.

use crate::project::{Project, assert_near, assert_says, denmark};

/// Gompertz mortality that falls by 2% a year, with 100,000 people at each age.
fn deaths(year: i32, age: i32) -> f64 {
    (100.0 * libm::exp(0.09 * f64::from(age - 50) - 0.02 * f64::from(year - 2000))).round()
}

/// A project whose step `data` has these deaths, for the years 2000 to 2011.
fn with_deaths(ages: &[i32], deaths: impl Fn(&str, i32, i32) -> f64, steps: &str) -> Project {
    let mut text = String::from("population,sex,year,age,width,deaths,exposure\n");
    for area in ["A", "B"] {
        for (year, &age) in (2000..2012).flat_map(|year| ages.iter().map(move |age| (year, age))) {
            text += &format!("{area},male,{year},{age},1,{},100000\n", deaths(area, year, age));
        }
    }
    Project::of_steps(&format!("data: {{ uses: ingest, with: {{ path: data.csv }} }}\n{steps}"))
        .with("data.csv", text)
}

const FORECAST: &str = "fit: { uses: fit, inputs: { data: data }, with: { model: lee_carter } }
    ahead: { uses: forecast, inputs: { model: fit }, with: { horizon: 30 } }";

#[test]
fn a_wild_trend_is_named_by_series_and_age_and_a_sound_one_is_not() {
    let wild = |area: &str, year, age| match (area, age) {
        ("B", 62) => deaths(2000, age) * libm::exp(0.1 * f64::from(year - 2011)),
        _ => deaths(year, age),
    };
    let stderr = with_deaths(&[60, 61, 62, 63], wild, FORECAST).run().stderr;
    assert_says(&stderr, &["implausible forecast", "in B male at ages 62.", "`abridge`"]);
    let sound = with_deaths(&[60, 61, 62, 63], |_, year, age| deaths(year, age), FORECAST);
    assert!(!sound.run().stderr.contains("implausible"));
}

#[test]
fn a_series_without_deaths_is_left_out_and_the_rest_go_on() {
    let project = with_deaths(
        &[60, 61, 62],
        |area, year, age| if area == "B" { 0.0 } else { deaths(year, age) },
        FORECAST,
    );
    assert_says(&project.run().stderr, &["1 series without any deaths left out: B male"]);
    let ahead = project.show("ahead");
    assert_eq!((ahead.len(), ahead.matching("population", "A").count()), (90, 90));
}

#[test]
fn spaced_ages_keep_their_widths_through_a_program() {
    let project = with_deaths(
        &[60, 65, 70, 75],
        |_, year, age| deaths(year, age),
        "windows: { uses: split, inputs: { data: data }, with: { windows: { train: ..2010, test: 2011 } } }
        fit: { uses: fit, inputs: { data: windows.train }, with: { model: cbd } }
        ahead: { uses: forecast, inputs: { model: fit }, with: { horizon: 1 } }
        copied: { uses: command, inputs: { rates: ahead }, with: { run: [cp, '{in.rates}', '{out.rates}'], format: csv, outputs: { rates: predictions } } }
        scores: { uses: score, inputs: { predicted: copied, observed: windows.test }, with: { metrics: mae } }
        lives: { uses: life_table, inputs: { data: copied } }",
    );
    project.run_with(&["scores"]);
    assert_eq!(project.show("scores").only(&[]).key(&["n", "skipped"]), "8 0");
    project.graunt("run", &[]).fails(1, &["age 60 is followed by 65"]);
}

#[test]
fn in_sample_predictions_are_refused_as_a_past_and_named_in_scores() {
    let project = denmark(
        "old: { uses: select, inputs: { data: data }, with: { ages: 60..69, years: ..2005 } }
        fit: { uses: fit, inputs: { data: old }, with: { model: cbd } }
        ahead: { uses: forecast, inputs: { model: fit }, with: { horizon: 2 } }
        scores: { uses: score, inputs: { predicted: fit.fitted, observed: old } }
        bands: { uses: calibrate, inputs: { predicted: ahead, past: fit.fitted, observed: old } }",
    );
    assert_says(&project.run_with(&["scores"]).stderr, &["the scores are in-sample"]);
    project.graunt("run", &[]).fails(1, &["with a model that learned from them"]);
}

#[test]
fn nobody_survives_a_closing_probability_of_one() {
    let project = Project::of_steps(
        "table: { uses: ingest, with: { path: q.csv, set: { population: T, sex: male, year: 2020 } } }
        values: { uses: annuity, inputs: { data: table }, with: { ages: [97, 99], interest: 0, timing: advance }, matrix: { closure: [hmd, open] } }",
    )
    .with("q.csv", "age,qx\n97,0.2\n98,0.25\n99,1\n");
    project.run();
    for row in project.show("values").rows() {
        let expected = if row.text("age") == "97" { 1.0 + 0.8 + 0.8 * 0.75 } else { 1.0 };
        assert_near(row.number("value"), expected, 1e-12, row.text("closure"));
    }
}

#[test]
fn the_closing_curve_joins_the_last_rate_and_ends_where_asked() {
    let ages: Vec<i32> = (70..=100).collect();
    let project = with_deaths(
        &ages,
        |_, year, age| 5.0 * deaths(year, age),
        &format!(
            "{FORECAST}\nlives: {{ uses: life_table, inputs: {{ data: ahead }}, with: {{ last_age: 120 }} }}"
        ),
    );
    assert_says(&project.run().stderr, &["the rates end at age 100", "% of a table's cohort"]);
    let table = project.show("lives.table");
    let rate =
        |age: &str| table.only(&[("population", "A"), ("year", "2012"), ("age", age)]).number("mx");
    assert_near(rate("101") / rate("100"), 1.06, 0.04, "the step at the join");
    assert!(rate("120") > rate("110"));
}

#[test]
fn replicates_and_seeds_move_the_bounds_and_not_the_central_line() {
    let project = denmark(
        "old: { uses: select, inputs: { data: data }, with: { ages: 65..95, sexes: male } }
        fit: { uses: fit, inputs: { data: old }, with: { model: cbd } }
        bands: { uses: bootstrap, inputs: { model: fit }, with: { horizon: 1, replicates: 20, paths: true }, matrix: { seed: 1..2 } }
        lives: { uses: life_table, inputs: { data: bands.paths } }",
    );
    assert_says(&project.run().stderr, &["20 replicates are too few for a `level` of 0.95"]);
    let lives = project.show("lives");
    let [central, upper, error] =
        ["e65", "e65_upper", "e65_upper_mcse"].map(|name| lives.numbers(name));
    assert!(central[0] == central[1] && upper[0] != upper[1] && error[0] > 0.0);
}

#[test]
fn a_report_ranks_on_common_cells_and_shows_upstream_warnings() {
    // Only the last two years are hard to predict, and `short` stops before them.
    let shocked = |_: &str, year, age| deaths(year, age) * if year >= 2010 { 2.0 } else { 1.0 };
    let project = with_deaths(
        &[60, 61, 62],
        shocked,
        "windows: { uses: split, inputs: { data: data }, with: { windows: { train: ..2008, test: 2009.. } } }
        fit: { uses: fit, inputs: { data: windows.train }, with: { model: cbd, exclude_years: 2003 } }
        ahead: { uses: forecast, inputs: { model: fit }, matrix: { model: { whole: { horizon: 3 }, short: { horizon: 1, index_model: [0, 0, 0] } } } }
        scores: { uses: score, inputs: { predicted: ahead, observed: windows.test }, with: { metrics: mae } }
        page: { uses: report, inputs: { scores: scores } }",
    );
    project.run();
    let error = |model| project.show("scores").only(&[("model", model)]).number("value");
    assert!(error("short") < error("whole"));
    let ranking = std::fs::read_to_string(&project.files("reports/*/*ranking*.csv")[0]).unwrap();
    assert!(ranking.lines().nth(1).unwrap().starts_with("1,whole"), "{ranking}");
    let page = std::fs::read_to_string(&project.files("reports/*.html")[0]).unwrap();
    assert_says(&page, &["given zero weight"]);
}

#[test]
fn the_same_warning_from_many_tasks_of_a_step_is_merged() {
    let project = with_deaths(
        &[60, 61, 62],
        |_, year, age| deaths(year, age),
        "fit: { uses: fit, inputs: { data: data }, with: { model: cbd } }
        scores: { uses: score, inputs: { predicted: fit.fitted, observed: data }, matrix: { metrics: [mse, mae, rmse, mdape, mse_log, mae_log] } }",
    );
    let stderr = project.run().stderr;
    assert_says(
        &stderr,
        &["scores, in further tasks that the run's record names: the scores are in-sample"],
    );
    assert_eq!(stderr.matches("are in-sample").count(), 4);
    assert_eq!(project.record().to_string().matches("are in-sample").count(), 6);
}
