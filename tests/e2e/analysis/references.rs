//! Against R's PHEindicatormethods, LEdecomp and DemoDecomp, within the tolerances that come with their values.

use graunt_testing::csv::{Csv, Row, shared};

use crate::project::{Project, assert_near};
use crate::reference::{by_key, expected};

const CASE: &str = "analysis/inequality";

/// The deciles as `data`, Gotland as `small`, and then `steps`.
fn deciles(steps: &str) -> Project {
    let folder = shared("reference/analysis/inequality").display().to_string();
    let project = Project::of_steps(&format!(
        "data: {{ uses: ingest, with: {{ path: '{folder}/input.csv' }} }}
        small: {{ uses: ingest, with: {{ path: '{folder}/input_small.csv' }} }}
        ranks: {{ uses: read, with: {{ path: '{folder}/input_ranks.csv' }} }}
        weights: {{ uses: read, with: {{ path: '{folder}/input_standard.csv' }} }}
        {steps}"
    ));
    project.run();
    project
}

#[track_caller]
fn assert_agree(found: &[Csv], expected: &Csv, keys: &[&str], columns: &[(&str, &str)]) {
    let found: std::collections::HashMap<String, Row> =
        found.iter().flat_map(|table| by_key(table, keys)).collect();
    assert!(expected.len() > 0);
    for row in expected.rows() {
        for (ours, theirs) in columns {
            let (key, value) = (row.key(keys), row.number(theirs));
            assert_near(
                found[&key].number(ours),
                value,
                1e-10 * value.abs(),
                &format!("{theirs} {key}"),
            );
        }
    }
}

const AXES: &str = "matrix: { ages: { all: {}, 0-74: { ages: 0..74 }, 0-14: { ages: 0..14 } }, level: [0.95, 0.998] }";
const KEYS: [&str; 4] = ["population", "sex", "ages", "level"];

#[test]
#[ignore = "needs ../shared/reference"]
fn standardised_rates_and_ratios_agree_with_phe() {
    let project = deciles(&format!(
        "rates: {{ uses: standardise, inputs: {{ data: data }}, {AXES} }}
        small_rates: {{ uses: standardise, inputs: {{ data: small, standard: weights }}, {AXES} }}
        ratios: {{ uses: standardise, inputs: {{ data: data }}, {AXES}, with: {{ method: indirect }} }}
        england: {{ uses: group, inputs: {{ data: data, indicators: ranks }}, with: {{ key: population, groups: 1, lower_is_worse: rank }} }}
        small_ratios: {{ uses: standardise, inputs: {{ data: small, reference: england }}, {AXES}, with: {{ method: indirect }} }}"
    ));
    let columns = [("value", "dsr"), ("lower", "lower"), ("upper", "upper"), ("deaths", "deaths")];
    assert_agree(
        &["rates", "small_rates"].map(|step| project.show(step)),
        &expected(CASE, "expected_dsr"),
        &KEYS,
        &columns,
    );
    let columns = [
        ("value", "smr"),
        ("lower", "smr_lower"),
        ("upper", "smr_upper"),
        ("expected", "expected"),
        ("reference_rate", "reference_rate"),
    ];
    assert_agree(
        &["ratios", "small_ratios"].map(|step| project.show(step)),
        &expected(CASE, "expected_smr"),
        &KEYS,
        &columns,
    );
}

#[test]
#[ignore = "needs ../shared/reference"]
fn chiangs_tables_agree_with_phe() {
    let project = deciles(
        "tables: { uses: life_table, inputs: { data: data }, with: { convention: chiang } }
        small_tables: { uses: life_table, inputs: { data: small }, with: { convention: chiang } }",
    );
    let (found, columns) = (
        ["tables.table", "small_tables.table"].map(|step| project.show(step)),
        [("ex", "ex"), ("ex_lower", "lower"), ("ex_upper", "upper")],
    );
    assert_agree(
        &found,
        &expected(CASE, "expected_life_expectancy"),
        &["population", "sex", "age"],
        &columns,
    );
    let summary = project.show("tables");
    let at_65 = found[0].only(&[("population", "D01"), ("sex", "male"), ("age", "65")]);
    assert_eq!(
        summary.only(&[("population", "D01"), ("sex", "male")]).text("e65_lower"),
        at_65.text("ex_lower")
    );
}

#[test]
#[ignore = "needs ../shared/reference"]
fn the_slope_and_relative_indices_agree_with_phe() {
    let project = deciles(
        "indices: { uses: inequality, inputs: { data: data, ranks: ranks }, matrix: { scale: [linear, log], of: { e0: { convention: chiang }, dsr_all: { indicator: standardised_rate }, dsr_0-74: { indicator: standardised_rate, ages: 0..74 } } } }",
    );
    let found = project.show("indices");
    for row in expected(CASE, "expected_sii").rows() {
        for measure in ["sii", "rii"] {
            let fields = [
                ("sex", row.text("sex")),
                ("of", row.text("indicator")),
                ("scale", row.text("scale")),
                ("measure", measure),
            ];
            let (ours, what) = (found.only(&fields), format!("{fields:?}"));
            assert_near(ours.number("value") / row.number(measure), 1.0, 1e-10, &what);
            let [lower, upper] =
                ["lower", "upper"].map(|bound| row.number(&format!("{measure}_{bound}_sim")));
            assert_near(ours.number("lower"), lower, 0.02 * (upper - lower), &what);
            assert_near(ours.number("upper"), upper, 0.02 * (upper - lower), &what);
        }
    }
}

#[test]
#[ignore = "needs ../shared/reference"]
fn decompositions_agree_with_arriaga_and_demodecomp() {
    let project = crate::reference::case(
        "analysis/decomposition",
        "parts: { uses: decompose, inputs: { data: data }, with: { closure: open }, matrix: { comparison: { countries: { from: { population: USA }, to: { population: JPN } }, years: { from: { year: 1960 }, to: { year: 2019 } } }, how: { arriaga: {}, arriaga_symmetric: { method: symmetric }, horiuchi_20: { method: horiuchi, steps: 20 }, horiuchi_100: { method: horiuchi } } } }",
    );
    let (found, reference) =
        (project.show("parts"), expected("analysis/decomposition", "expected_contributions"));
    let reference = by_key(&reference, &["comparison", "age"]);
    assert_eq!(found.len(), 4 * reference.len());
    for row in found.rows() {
        let key = row.key(&["comparison", "age"]);
        assert_near(
            row.number("contribution"),
            reference[&key].number(row.text("how")),
            1e-10,
            &format!("{} {key}", row.text("how")),
        );
    }
}
