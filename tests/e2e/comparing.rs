//! Tests of the differences between scores, and what reports make of them.

use graunt_testing::csv::Csv;

use crate::project::{Project, assert_near, assert_says, denmark, tidy};

/// The rate is 0.5 in each year from 2001, and the models `one` and `two` miss it by these errors.
fn erring(errors: [&[f64]; 2], options: &str) -> Project {
    let project = Project::of_steps(&format!(
        "seen: {{ uses: ingest, with: {{ path: seen.csv }} }}
        said: {{ uses: read, matrix: {{ model: {{ one: {{ path: one.csv }}, two: {{ path: two.csv }} }} }} }}
        errors: {{ uses: score, inputs: {{ predicted: said, observed: seen }}, with: {{ metrics: [mae, mse] }} }}
        tests: {{ uses: compare, inputs: {{ cells: errors.cells }}, with: {{ {options} }} }}"
    ));
    for (name, errors) in ["one.csv", "two.csv"].into_iter().zip(errors) {
        let rows =
            (2001..).zip(errors).map(|(year, error)| format!("X,male,{year},65,{}\n", 0.5 + error));
        project.write(name, format!("population,sex,year,age,rate\n{}", rows.collect::<String>()));
    }
    let last = 2000 + errors[0].len() as i32;
    project.with("seen.csv", tidy("X,male", 2001..=last, 65..=65, |_, _| "50,100".into()))
}

#[test]
#[ignore = "needs the reference values in ../shared"]
fn the_tests_are_those_of_r() {
    let [input, expected] = ["input", "expected"]
        .map(|name| Csv::shared(&format!("reference/analysis/tests/{name}.csv")));
    for case in expected.rows() {
        let [one, two] = ["error1", "error2"].map(|column| {
            input
                .matching("series", case.text("series"))
                .map(|row| row.number(column))
                .collect::<Vec<_>>()
        });
        let metric = if case.text("power") == "1" { "mae" } else { "mse" };
        let lags = match case.text("h") {
            "1" => String::new(),
            h => format!(", horizon: {h}, variance: {}", case.text("variance")),
        };
        let project = erring([&one, &two], &format!("against: two, metric: {metric}{lags}"));
        project.run();
        let tests = project.show("tests");
        for (own, theirs) in [("statistic", "statistic"), ("p_value", "p_two_sided")] {
            let (wanted, name) =
                (case.number(theirs), case.key(&["series", "h", "power", "variance"]));
            assert_near(tests.numbers(own)[0], wanted, 1e-10 * wanted.abs(), &name);
        }
    }
}

#[test]
fn one_year_ahead_it_is_the_paired_t_test_on_the_common_cells() {
    let project = erring([&[0.2, -0.3, 0.4, 0.4], &[0.1, 0.1, -0.1]], "");
    assert_says(&project.run().stderr, &["1 cell of 4 left out", "two lacks 1", "one year ahead"]);
    let tests = project.show("tests");
    let test = tests.only(&[("model", "one"), ("against", "two"), ("metric", "mae"), ("n", "3")]);
    // The differences are 0.1, 0.2 and 0.3.
    let t = 12_f64.sqrt();
    for (column, wanted) in
        [("difference", 0.2), ("statistic", t), ("p_value", 1.0 - t / 14_f64.sqrt())]
    {
        assert_near(test.number(column), wanted, 1e-9, column);
    }
}

#[test]
fn what_cannot_be_compared_is_refused() {
    let errors: [&[f64]; 2] = [&[0.2, -0.3, 0.4], &[0.1, 0.1, -0.1]];
    for (options, code, phrase) in [
        ("metric: picp", 2, "must be an error"),
        ("over: method", 2, "no axis `method`"),
        ("metric: deviance", 1, "were not scored by `deviance`"),
        ("against: three", 1, "`three` is not on the axis"),
        ("horizon: 3", 1, "needs more years"),
    ] {
        erring(errors, options).graunt("run", &[]).fails(code, &[phrase]);
    }
    erring([&[0.1], &[0.2]], "").graunt("run", &[]).fails(1, &["more than one year or population"]);
}

#[test]
fn four_years_of_many_series_tell_a_bad_model_from_good_ones_and_the_ranking_says_so() {
    let project = Project::of_steps(
        "made: { uses: simulate, with: { areas: 15, ages: 60..89, years: 1990..2019, common_index: false } }
        windows: { uses: split, inputs: { data: made }, with: { windows: { train: ..2015, test: 2016.. } } }
        fits: { uses: fit, inputs: { data: windows.train }, with: { model: lee_carter } }
        ahead: { uses: forecast, inputs: { model: fits }, matrix: { model: { walk: {}, twin: {}, flat: { index_model: [0, 0, 0] } } } }
        errors: { uses: score, inputs: { predicted: ahead, observed: windows.test }, with: { metrics: [deviance, mae_log, mdape] } }
        tests: { uses: compare, inputs: { cells: errors.cells }, matrix: { metric: [deviance, mae_log, mdape] } }
        one: { uses: compare, inputs: { cells: errors.cells } }
        report: { uses: report, inputs: { errors: errors, set: one.best, tests: tests } }",
    );
    project.run();
    let (best, scores) = (project.show("tests.best"), project.show("errors"));
    assert_eq!(best.len(), 9);
    for row in best.rows() {
        assert_eq!(row.text("in_set") == "true", row.text("model") != "flat");
        let score = scores.only(&["model", "metric"].map(|name| (name, row.text(name))));
        assert_near(row.number("value"), score.number("value"), 1e-12, "the score");
    }
    let ranking = std::fs::read_to_string(&project.files("reports/**/ranking.csv")[0]).unwrap();
    let ranking = Csv::parse(&ranking);
    let said =
        |model| ranking.only(&[("model", model)]).key(&["may be best (set)", "differs (tests)"]);
    assert_eq!([said("twin"), said("flat")], ["yes 0 of 3", "no 3 of 3"]);
}

#[test]
fn one_population_gives_a_degree_of_freedom_for_each_further_origin() {
    let project = denmark(
        "old: { uses: select, inputs: { data: data }, with: { ages: 60..89 } }
        windows: { uses: split, inputs: { data: old }, with: { windows: [{ train: ..1989, test: 1990..1994 }, { train: ..1994, test: 1995..1999 }, { train: ..1999, test: 2000..2004 }, { train: ..2004, test: 2005..2009 }] } }
        fits: { uses: fit, inputs: { data: windows.train }, matrix: { model: [lee_carter, cbd] } }
        ahead: { uses: forecast, inputs: { model: fits } }
        errors: { uses: score, inputs: { predicted: ahead, observed: windows.test } }
        each: { uses: compare, inputs: { cells: errors.cells } }
        all: { uses: compare, inputs: { cells: errors.cells }, with: { pool: window } }",
    );
    project.run();
    let [each, all] = ["each", "all"].map(|step| project.show(step));
    assert_eq!((each.numbers("freedom"), all.numbers("freedom")), (vec![1.0; 4], vec![3.0]));
    assert_eq!(each.numbers("n").iter().sum::<f64>(), all.numbers("n")[0]);
}

#[test]
fn one_absurd_cell_does_not_keep_a_model_in_the_set() {
    let project = erring([&[0.2, 1e12, 0.4, 0.1], &[0.1, 0.1, -0.1, 0.2]], "");
    assert_says(&project.run().stderr, &["over 100 times the best: one"]);
    let best = project.show("tests.best");
    assert_eq!((best.len(), best.only(&[("model", "two")]).text("in_set")), (1, "true"));
}
