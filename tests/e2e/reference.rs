//! The classical methods against the R packages' results, within the tolerances that come with them.

use std::collections::HashMap;

use graunt_testing::csv::{Csv, Row, shared};

use crate::project::{Project, assert_near};

/// Ingests a case's input, and runs `steps` on it.
pub fn case(name: &str, steps: &str) -> Project {
    let steps = format!("data: {{ uses: ingest, with: {{ path: input.csv }} }}\n{steps}");
    let project = Project::of_steps(&steps)
        .copying("input.csv", &shared(&format!("reference/{name}/input.csv")));
    project.run();
    project
}

pub fn expected(case: &str, file: &str) -> Csv {
    Csv::shared(&format!("reference/{case}/{file}.csv"))
}

pub fn by_key<'a>(table: &'a Csv, names: &[&str]) -> HashMap<String, Row<'a>> {
    table.rows().map(|row| (row.key(names), row)).collect()
}

#[track_caller]
pub fn assert_rates(
    found: &Csv,
    column: &str,
    expected: &Csv,
    model: &str,
    keys: &[&str],
    relative: f64,
) {
    let found = by_key(found, keys);
    for row in expected.rows() {
        let rate = row.number(model);
        assert_near(
            found[&row.key(keys)].number(column),
            rate,
            relative * rate.abs(),
            &format!("{model} {}", row.key(keys)),
        );
    }
}

/// The options that a reference model's name stands for.
fn gapc_options(name: &str) -> String {
    let option = |word| match word {
        "lc" => "model: lee_carter".into(),
        "rh" => "model: renshaw_haberman".into(),
        "hv" => "trendless_cohort: true".into(),
        "logit" => "link: logit".into(),
        "clip3" => "clip: 3".into(),
        "cbd" | "apc" | "m7" => format!("model: {word}"),
        _ => format!("model: plat, factors: {}, cohort: {}", &word[4..5], word.ends_with('c')),
    };
    name.split('_').map(option).collect::<Vec<String>>().join(", ")
}

fn assert_cohort_deaths_are_matched(data: &Csv, fitted: &Csv) {
    let mut excess = HashMap::<i64, f64>::new();
    for (cell, fit) in
        data.rows().zip(fitted.rows()).filter(|(_, fit)| !fit.text("rate").is_empty())
    {
        let cohort = (cell.number("year") - cell.number("age")) as i64;
        *excess.entry(cohort).or_default() +=
            cell.number("deaths") - cell.number("exposure") * fit.number("rate");
    }
    assert!(excess.values().all(|excess| excess.abs() < 1e-6));
}

fn check_gapc(name: &str) {
    let [summaries, parameters, fitted, forecast, indices, walks, cohorts] = [
        "summary",
        "parameters",
        "fitted_rates",
        "forecast_rates",
        "forecast_indices",
        "random_walk",
        "cohort_arima",
    ]
    .map(|file| expected(name, file));
    for reference in summaries.rows() {
        let model = reference.text("model");
        let fit = format!(
            "fit: {{ uses: fit, inputs: {{ data: data }}, with: {{ {} }} }}",
            gapc_options(model)
        );
        let project = case(
            name,
            &format!(
                "{fit}\nahead: {{ uses: forecast, inputs: {{ model: fit }}, with: {{ horizon: 20 }} }}"
            ),
        );
        let summary = project.show("fit.summary");
        let summary = summary.only(&[("converged", "true")]);
        assert_eq!(summary.key(&["nobs", "npar"]), reference.key(&["nobs", "npar"]), "{model}");
        let lead = summary.number("loglik") - reference.number("loglik");
        if model.starts_with("rh") {
            assert!(lead > -1e-3, "{model}: {lead}");
            // The reference stopped early, or found another point of the ridge.
            if model.contains("hv") || lead > 1e-3 {
                continue;
            }
        }
        for (column, tolerance) in
            [("loglik", 1e-4), ("deviance", 1e-4), ("aic", 2e-4), ("bic", 2e-4)]
        {
            assert_near(
                summary.number(column),
                reference.number(column),
                tolerance,
                &format!("{model} {column}"),
            );
        }
        let column = if model.contains("logit") { "q" } else { "rate" };
        // R stops early on M7 at all ages: its own rates miss the likelihood equations by 0.004 deaths.
        let is_rough = name.ends_with("0_100") && model.starts_with("m7");
        let rates = project.show("fit.fitted");
        assert_rates(
            &rates,
            column,
            &fitted,
            model,
            &["year", "age"],
            if is_rough { 2e-6 } else { 1e-6 },
        );
        if is_rough {
            assert_cohort_deaths_are_matched(&project.show("data"), &rates);
        }
        let (found, keys) = (project.show("fit.parameters"), ["parameter", "index"]);
        let found = by_key(&found, &keys);
        assert_eq!(found.len(), parameters.matching("model", model).count(), "{model}");
        // Along Renshaw-Haberman's ridge, rates that agree to 1e-6 leave kappa looser than that.
        let tolerance =
            if name.ends_with("0_100") && model.starts_with("rh") { 1e-4 } else { 1e-5 };
        for row in parameters.matching("model", model) {
            assert_near(
                found[&row.key(&keys)].number("value"),
                row.number("value"),
                tolerance,
                &format!("{model} {}", row.key(&keys)),
            );
        }

        let has_cohorts = cohorts.matching("model", model).count() > 0;
        assert_rates(
            &project.show("ahead"),
            column,
            &forecast,
            model,
            &["year", "age"],
            if has_cohorts { 1e-3 } else { 1e-5 },
        );
        let (found, processes) =
            (project.show("ahead.indices"), project.show("ahead.index_models"));
        for row in indices.matching("model", model) {
            let ours = found.only(&keys.map(|key| (key, row.text(key))));
            let tolerance = if row.text("parameter") == "gamma" {
                0.01 * (row.number("hi95") - row.number("lo95"))
            } else {
                1e-4
            };
            assert_near(
                ours.number("value") + 1.959964 * ours.number("se"),
                row.number("hi95"),
                tolerance,
                &format!("{model} {}", row.key(&keys)),
            );
        }
        for row in walks.matching("model", model).filter(|row| row.text("quantity") == "drift") {
            let ours = processes.only(&[("parameter", &format!("kappa{}", row.text("i")))]);
            assert_near(ours.number("constant"), row.number("value"), 1e-6, model);
        }
    }
}

#[test]
#[ignore = "needs ../shared/reference"]
fn england_and_wales_at_old_ages() {
    check_gapc("gapc_ew_male_55_89");
}

#[test]
#[ignore = "needs ../shared/reference"]
fn england_and_wales_at_all_ages() {
    check_gapc("gapc_ew_male_0_100");
}

#[test]
#[ignore = "needs ../shared/reference"]
fn iceland_with_cells_without_deaths() {
    check_gapc("gapc_isl_male_40_89");
}

fn check_pooled(name: &str) {
    let [summaries, parameters, fitted] =
        ["summary", "parameters", "fitted_rates"].map(|file| expected(name, file));
    for reference in summaries.rows() {
        let model = reference.text("model");
        let family = match &model[..3] {
            "pla" => "plat",
            "cae" => "cae",
            _ if model.contains("two_step") => "li_lee, method: two_step",
            _ => "li_lee",
        };
        let alpha = if model.ends_with("fixed") { "fixed" } else { "free" };
        let project = case(
            name,
            &format!(
                "fit: {{ uses: fit, inputs: {{ data: data }}, with: {{ model: {family}, alpha: {alpha} }} }}"
            ),
        );
        let summary = project.show("fit.summary");
        assert!(summary.rows().all(|row| row.text("converged") == "true"), "{model}");
        for (column, tolerance) in
            [("nobs", 0.0), ("npar", 0.0), ("loglik", 1e-4), ("deviance", 2e-4)]
        {
            assert_near(
                summary.numbers(column).iter().sum(),
                reference.number(column),
                tolerance,
                &format!("{model} {column}"),
            );
        }
        assert_rates(
            &project.show("fit.fitted"),
            "rate",
            &fitted,
            model,
            &["population", "year", "age"],
            1e-5,
        );
        let (found, keys) = (project.show("fit.parameters"), ["population", "parameter", "index"]);
        let found = by_key(&found, &keys);
        for row in parameters.matching("model", model) {
            // This case's Plat has the other sign of kappa2.
            let expected = row.number("value")
                * if family == "plat" && row.text("parameter") == "kappa2" { -1.0 } else { 1.0 };
            let key = row.key(&keys).replace("all ", " ");
            assert_near(
                found[&key].number("value"),
                expected,
                1e-4 * expected.abs().max(1.0),
                &format!("{model} {key}"),
            );
        }
    }
}

#[test]
#[ignore = "needs ../shared/reference"]
fn three_populations() {
    check_pooled("multipop_3_male");
}

#[test]
#[ignore = "needs ../shared/reference"]
fn nine_populations() {
    check_pooled("multipop_9_female");
}

#[test]
#[ignore = "needs ../shared/reference"]
fn lee_carter_by_svd() {
    const CASE: &str = "lc_svd_ew_male";
    let project = case(
        CASE,
        "fit: { uses: fit, inputs: { data: data }, matrix: { adjust: [none, e0, dt] }, with: { model: lee_carter, method: svd } }",
    );
    let found = project.show("fit.parameters");
    let found = by_key(&found, &["adjust", "parameter", "index"]);
    for (file, index, columns) in [
        (
            "age_parameters",
            "age",
            &[("alpha", "none alpha"), ("beta", "none beta1"), ("alpha", "e0 alpha")],
        ),
        (
            "kappa",
            "year",
            &[
                ("kappa_none", "none kappa1"),
                ("kappa_e0_tight", "e0 kappa1"),
                ("kappa_dt_tight", "dt kappa1"),
            ],
        ),
    ] {
        for row in expected(CASE, file).rows() {
            for (column, ours) in columns {
                assert_near(
                    found[&format!("{ours} {}", row.text(index))].number("value"),
                    row.number(column),
                    1e-8,
                    ours,
                );
            }
        }
    }
    let explained =
        project.show("fit.summary").only(&[("adjust", "none")]).number("variance_explained");
    assert_near(
        explained,
        expected(CASE, "summary").numbers("variance_explained")[0],
        1e-8,
        "variance explained",
    );
}

#[test]
#[ignore = "needs ../shared/reference"]
fn life_tables() {
    let project = case("life_table", "tables: { uses: life_table, inputs: { data: data } }");
    let (table, reference) = (project.show("tables.table"), expected("life_table", "life_tables"));
    assert_eq!(table.len(), reference.len());
    for column in ["mx", "qx", "ax", "lx", "dx", "Lx", "Tx", "ex"] {
        assert_rates(
            &table,
            column,
            &reference,
            column,
            &["population", "sex", "year", "age"],
            1e-7,
        );
    }
    let (summary, reference) = (project.show("tables"), expected("life_table", "summary"));
    for (ours, theirs) in [
        ("e0", "e0"),
        ("e65", "e65"),
        ("e_dagger", "edagger0"),
        ("e_dagger65", "edagger65"),
        ("gini", "gini0"),
        ("sd", "sd0"),
    ] {
        assert_rates(&summary, ours, &reference, theirs, &["population", "sex", "year"], 1e-7);
    }
}
