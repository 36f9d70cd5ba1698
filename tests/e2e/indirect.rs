//! Rates from life expectancy.

use graunt_testing::csv::{Csv, shared};

use crate::project::{PIPELINE, Project, assert_near, assert_says, denmark};
use crate::reference::{by_key, expected};

fn estimating(models: &str, options: &str, given: &str) -> Project {
    denmark(&format!(
        "fits: {{ uses: fit, inputs: {{ data: data }}, matrix: {{ model: {models} }} }}
        given: {{ uses: read, with: {{ path: e0.csv }} }}
        rates: {{ uses: estimate, inputs: {{ model: fits, given: given }}, with: {{ {options} }} }}
        tables: {{ uses: life_table, inputs: {{ data: rates }} }}"
    ))
    .with("e0.csv", format!("Population,Sex,Year,e0\n{given}"))
}

const ALL: &str = "{ s: { model: sevcikova }, l: { model: linear_link, method: poisson }, m: { model: mean_method, widen: true }, \
    d: { model: dnn, units: [16, 16], members: 1, epochs: 100 }, p: { model: mp_dnn, units: [32, 32], batch: 32 } }";

#[test]
fn every_model_can_be_made_to_reproduce_the_given_e0() {
    let project =
        estimating(ALL, "smooth: true, match_e0: true", "DNK,female,2020,83.25\nDNK,M,2020,76\n");
    assert_says(
        &project.run().stderr,
        &["1 value of e0 outside the training range (the first is DNK female, 2020: 83.25"],
    );
    let tables = project.show("tables");
    assert_eq!(tables.len(), 10);
    tables.rows().for_each(|row| {
        assert_near(
            row.number("e0"),
            if row.text("sex") == "male" { 76.0 } else { 83.25 },
            1e-8,
            row.text("model"),
        )
    });
    let observed = project
        .show("data")
        .only(&[("sex", "male"), ("year", "2007"), ("age", "75")])
        .number("rate");
    for row in project.show("rates").rows().filter(|row| row.key(&["sex", "age"]) == "male 75") {
        assert_near(row.number("rate") / observed, 1.0, 0.15, row.text("model"));
    }
}

#[test]
fn smoothing_leaves_the_infant_peak_alone() {
    let [plain, smoothed] = ["false", "true"].map(|smooth| {
        let project =
            estimating("[sevcikova]", &format!("smooth: {smooth}"), "DNK,female,2020,80\n");
        project.run();
        project.show("rates").numbers("rate").into_iter().map(libm::log).collect::<Vec<_>>()
    });
    let roughness = |log_rates: &[f64]| {
        log_rates[1..]
            .windows(3)
            .map(|three| (three[0] - 2.0 * three[1] + three[2]).abs())
            .sum::<f64>()
    };
    assert!(plain[0] == smoothed[0] && roughness(&smoothed) < roughness(&plain) / 4.0);
}

#[test]
fn a_table_of_e0_may_use_an_offices_names() {
    let project = estimating("[sevcikova]", "", "");
    project.write("e0.csv", "Land;Geschlecht;Jahr;Lebenserwartung\nDNK;weiblich;2020;82,5\n");
    project.run();
    assert_eq!(project.show("rates").only(&[("age", "0")]).key(&["sex", "year"]), "female 2020");
    project.write("e0.csv", "Land,Sex,Year,e65\nDNK,f,2020,20\n");
    project.graunt("run", &[]).fails(1, &["no column gives the e0"]);
}

#[test]
fn what_cannot_be_served_is_said_so() {
    let project = estimating(
        "[sevcikova]",
        "",
        "DNK,female,2020,82\nDNK,female,2021,140\nSWE,female,2020,82\nDNK,male,2020,\n",
    );
    let phrases = [
        "DNK female, 2021: the model cannot reach an e0 of 140",
        "the model has not seen SWE female, and takes the mean age pattern",
        "no e0 is given for DNK male, 2020",
    ];
    assert_says(&project.run().stderr, &phrases);
    assert_eq!(
        project.show("rates").numbers("rate").iter().filter(|rate| !rate.is_nan()).count(),
        200
    );
    estimating("[sevcikova]", "", "DNK,female,2020,old\n")
        .graunt("run", &[])
        .fails(1, &["row 1: `old` is not a life expectancy"]);
    estimating("[lee_carter]", "", "")
        .graunt("check", &[])
        .fails(2, &["takes a model for life expectancies"]);
    estimating("[pclm]", "", "")
        .graunt("check", &[])
        .fails(2, &["must be given mortality data in age groups"]);
}

#[test]
fn the_pooled_network_serves_a_population_it_never_saw() {
    let project = estimating(
        "{ p: { model: mp_dnn, units: [32, 32], batch: 32 } }",
        "",
        "Atlantis,male,2030,75\n",
    );
    assert_says(
        &project.run().stderr,
        &["served as a typical population, since the model never saw them: Atlantis"],
    );
    assert_near(project.show("tables").numbers("e0")[0], 75.0, 1.5, "e0");
}

#[test]
fn the_mean_method_never_looks_at_the_target_year_or_later() {
    let project = estimating(
        "{ m: { model: mean_method, delta: 20 } }",
        "",
        "X,male,1974,72\nX,male,1975,72\nX,male,1977,72\n",
    );
    assert_says(&project.run().stderr, &["X male, 1974: no earlier schedule"]);
    assert_eq!(project.show("rates.matches").numbers("matches"), [0.0, 1.0, 3.0]);
    let rate = |target, year| {
        project.show(target).only(&[("sex", "male"), ("year", year), ("age", "40")]).number("rate")
    };
    assert_near(
        rate("rates", "1977"),
        libm::cbrt(rate("data", "1974") * rate("data", "1975") * rate("data", "1976")),
        1e-15,
        "the geometric mean",
    );
}

#[test]
fn test_year_e0_is_no_leak_but_training_on_test_years_is() {
    let project = denmark(
        "windows: { uses: split, inputs: { data: data }, with: { windows: { train: ..2005, test: 2006.. } } }
        e0: { uses: life_table, inputs: { data: windows.test } }
        fit: { uses: fit, inputs: { data: windows.train }, with: { model: sevcikova } }
        rates: { uses: estimate, inputs: { model: fit, given: e0 } }
        scores: { uses: score, inputs: { predicted: rates, observed: windows.test } }",
    );
    project.run();
    project.edit(PIPELINE, "data: windows.train", "data: data");
    project.graunt("check", &[]).fails(2, &["a leak"]);
}

/// Estimates with each of `models` from a reference case's input, for targets whose years are their numbers.
fn reference_case(name: &str, models: &str, targets: &str) -> Project {
    let project = Project::of_steps(&format!(
        "data: {{ uses: ingest, with: {{ path: input.csv }} }}
        fits: {{ uses: fit, inputs: {{ data: data }}, {models} }}
        given: {{ uses: read, with: {{ path: e0.csv }} }}
        rates: {{ uses: estimate, inputs: {{ model: fits, given: given }} }}"
    ));
    let project = project
        .copying("input.csv", &shared(&format!("reference/{name}/input.csv")))
        .with("e0.csv", format!("population,sex,year,e0\n{targets}"));
    project.run();
    project
}

#[test]
#[ignore = "needs ../shared/reference"]
fn sevcikova_agrees_with_mortcast() {
    const CASE: &str = "e0_kappa_fra";
    let targets: String = expected(CASE, "targets")
        .rows()
        .map(|row| {
            format!("FRATNP,{}\n", row.key(&["sex", "target", "e0_target"]).replace(' ', ","))
        })
        .collect();
    let models = "with: { model: sevcikova, loading: regression }, matrix: { kind: { \
        svd: { loading: svd }, mortcast: {}, coherent: { coherent: true }, coherent_rotated: { coherent: true, rotate: true } } }";
    let found = reference_case(CASE, models, &targets).show("rates");
    let found = by_key(&found, &["kind", "sex", "year", "age"]);
    for row in expected(CASE, "predicted_rates").rows() {
        for (kind, tolerance) in
            [("svd", 1e-8), ("mortcast", 1e-8), ("coherent", 5e-3), ("coherent_rotated", 5e-3)]
        {
            let key = format!("{kind} {}", row.key(&["sex", "target", "age"]));
            assert_near(
                found[&key].number("rate") / row.number(&format!("mx_{kind}")),
                1.0,
                tolerance,
                &key,
            );
        }
    }
}

fn check_linear_link(name: &str, population: &str) {
    let rates = expected(name, "predicted_rates");
    let targets: indexmap::IndexSet<&str> = rates.rows().map(|row| row.text("e0_target")).collect();
    let given: String = targets
        .iter()
        .zip(1..)
        .map(|(e0, year)| format!("{population},female,{year},{e0}\n"))
        .collect();
    let models = "with: { model: linear_link }, matrix: { as_package: [true, false], \
        how: { LSE: { method: least_squares }, MLE: { method: poisson, as_package: true } }, smooth: [TRUE, FALSE], rotate: [TRUE, FALSE] }";
    let project = reference_case(name, models, &given);
    let tolerances = |row: graunt_testing::csv::Row| match &*row.key(&["method", "smooth"]) {
        "LSE FALSE" => (1e-9, 1e-6),
        "MLE FALSE" => (1e-5, 1e-4),
        _ => (1e-3, 1e-2),
    };
    let found = Csv::parse(
        &project.csv("fits.parameters", &["--where", "as_package=true", "--where", "rotate=FALSE"]),
    );
    let found = by_key(&found, &["how", "smooth", "index", "parameter"]);
    for (row, parameter) in
        expected(name, "coefficients").rows().flat_map(|row| [(row, "b"), (row, "v")])
    {
        let key = format!("{} {parameter}", row.key(&["method", "smooth", "age"]));
        assert_near(found[&key].number("value"), row.number(parameter), tolerances(row).0, &key);
    }
    let found = project.show("rates");
    let found = by_key(&found, &["as_package", "how", "smooth", "rotate", "age", "year"]);
    for row in rates.rows() {
        let number = targets.get_index_of(row.text("e0_target")).unwrap();
        let key = format!("{} {}", row.key(&["method", "smooth", "rotation", "age"]), number + 1);
        assert_near(
            found[&format!("true {key}")].number("rate") / row.number("mx"),
            1.0,
            tolerances(row).1,
            &key,
        );
        // With a proper life table, and no stand-in for a zero, adult rates stay close at a moderate e0.
        if number == 0 && row.number("age") >= 40.0 {
            assert_near(
                found[&format!("false {key}")].number("rate") / row.number("mx"),
                1.0,
                0.05,
                &key,
            );
        }
    }
}

#[test]
#[ignore = "needs ../shared/reference"]
fn linear_link_agrees_with_its_package() {
    check_linear_link("linear_link_usa_female", "USA");
    check_linear_link("linear_link_swe_female", "SWE");
}

#[test]
fn a_jump_off_brings_the_last_year_nearer_and_keeps_the_given_e0() {
    let project = denmark(
        "last: { uses: select, inputs: { data: data }, with: { years: 2012 } }
        e0: { uses: life_table, inputs: { data: last } }
        fit: { uses: fit, inputs: { data: data }, with: { model: linear_link } }
        rates: { uses: estimate, inputs: { model: fit, given: e0 }, matrix: { jump_off: [0, 1] }, with: { match_e0: true } }
        errors: { uses: score, inputs: { predicted: rates, observed: last }, with: { metrics: deviance } }
        lives: { uses: life_table, inputs: { data: rates } }",
    );
    project.run();
    let deviances = project.show("errors").numbers("value");
    // Poisson noise alone gives a mean deviance of about 1.
    assert!(deviances[0] > 1.5 && (0.8..1.2).contains(&deviances[1]), "{deviances:?}");
    let given = project.show("e0");
    for life in project.show("lives").rows() {
        assert_near(
            life.number("e0"),
            given.only(&[("sex", life.text("sex"))]).number("e0"),
            1e-8,
            "e0",
        );
    }
    project.edit(PIPELINE, "[0, 1]", "[40]");
    project
        .graunt("run", &[])
        .fails(1, &["`jump_off` is 40, but DNK female has 39 training years"]);
}
