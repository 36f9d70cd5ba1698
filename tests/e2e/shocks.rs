//! Unusual years, and long-term rates, for every kind of forecaster. All data is SIMULATED.

use std::ops::RangeInclusive;

use graunt_testing::csv::Csv;

use crate::project::{HEADER, Project, assert_near, assert_says, tidy};

const MODELS: &str = "model: { classical: { model: lee_carter }, pooled: { model: cae, factors: 1 }, functional: { model: hyndman_ullah, components: 1 }, \
    network: { model: improvement, members: 1, units: 4, epochs: 2 } }";

/// Rates that fall by 2% a year with a small wobble, and are `factor` times as high in the `shocked` years.
fn world(shocked: RangeInclusive<i32>, factor: f64, steps: &str) -> Project {
    let of_sex = |(series, level): (&str, f64)| {
        tidy(series, 1995..=2021, 60..=79, |year, age| {
            let (t, x) = (f64::from(year - 1995), f64::from(age - 60));
            let rate =
                libm::exp(level + 0.09 * x - 0.02 * t + 0.002 * libm::sin(t * t + level * t));
            format!("{},1000000", 1e6 * rate * if shocked.contains(&year) { factor } else { 1.0 })
        })
    };
    let [women, men] = [("X,female", -5.0), ("X,male", -4.5)].map(of_sex);
    Project::of_steps(&format!("data: {{ uses: ingest, with: {{ path: data.csv }} }}\n{steps}"))
        .with("data.csv", women + &men[HEADER.len()..])
}

fn fitted_with(options: &str) -> String {
    format!(
        "fits: {{ uses: fit, inputs: {{ data: data }}, with: {{ {options} }}, matrix: {{ {MODELS} }} }}
        ahead: {{ uses: forecast, inputs: {{ model: fits }}, with: {{ horizon: 4 }} }}
        bands: {{ uses: bootstrap, inputs: {{ model: fits }}, with: {{ horizon: 4, replicates: 40, paths: true }} }}"
    )
}

/// For each row of two like tables, the years ahead and the log ratio in a column.
fn log_ratios(one: &Csv, other: &Csv, column: &str) -> Vec<(f64, f64)> {
    assert!(one.len() == other.len() && one.len() > 0);
    let ratios =
        one.numbers(column).into_iter().zip(other.numbers(column)).map(|(a, b)| libm::log(a / b));
    one.numbers("year").into_iter().map(|year| year - 2021.0).zip(ratios).collect()
}

#[test]
fn the_deaths_of_excluded_years_have_no_say() {
    for (years, written) in [(2020..=2021, "2020..2021"), (2015..=2016, "2015..2016")] {
        let [calm, shaken] = [1.0, 1.5].map(|factor| {
            let project =
                world(years.clone(), factor, &fitted_with(&format!("exclude_years: {written}")));
            project.run();
            project
        });
        assert_eq!(calm.csv("bands", &[]), shaken.csv("bands", &[]));
        for row in shaken.show("ahead").matching("sex", "male") {
            let truth =
                -4.5 + 0.09 * (row.number("age") - 60.0) - 0.02 * (row.number("year") - 1995.0);
            assert!((2022.0..=2025.0).contains(&row.number("year")));
            assert_near(libm::log(row.number("rate")), truth, 0.03, row.text("model"));
        }
    }
}

#[test]
fn a_shock_is_measured_and_fades_in_the_forecast_and_its_paths() {
    let [shock, none] =
        ["shock_years: 2020..2021, half_life: 2", "exclude_years: 2020..2021"].map(|options| {
            let project = world(2020..=2021, 1.2, &fitted_with(options));
            project.run();
            project
        });
    let excess = libm::log(1.2);
    let measured = shock.show("fits.parameters");
    assert_eq!(measured.matching("parameter", "excess_2021").count(), 4 * 2 * 20);
    measured
        .matching("parameter", "excess_2021")
        .for_each(|row| assert_near(row.number("value"), excess, 0.01, "excess"));
    // A network's paths and bounds have their deaths drawn anew.
    for (target, column, tolerance) in [
        ("ahead", "rate", 0.01),
        ("bands", "rate", 0.01),
        ("bands", "upper", 0.05),
        ("bands.paths", "rate", 0.08),
    ] {
        for (ahead, ratio) in log_ratios(&shock.show(target), &none.show(target), column) {
            assert_near(ratio, excess * libm::exp2(-ahead / 2.0), tolerance, target);
        }
    }
}

#[test]
fn a_shock_that_is_over_or_absent_is_warned_of_and_bad_options_are_refused() {
    let fit = |options: &str| {
        let step = format!(
            "fit: {{ uses: fit, inputs: {{ data: data }}, with: {{ model: cbd, {options} }} }}"
        );
        world(2015..=2016, 1.2, &step)
    };
    assert_says(&fit("shock_years: 2015..2016").run().stderr, &["taken to be over"]);
    assert_says(&fit("shock_years: 1918").run().stderr, &["none of the `shock_years`"]);
    for (options, phrase) in [
        ("half_life: 2", "goes with `shock_years`"),
        ("shock_years: 2020, half_life: 0", "above 0"),
        ("shock_years: 2020, exclude_years: 2019..2020", "also among"),
        ("shock_year: 2020", "did you mean `shock_years`"),
    ] {
        fit(options).graunt("run", &[]).fails(2, &[phrase]);
    }
}

#[test]
fn an_axis_sets_the_half_life() {
    let project = world(
        2021..=2021,
        1.2,
        "fit: { uses: fit, inputs: { data: data }, with: { model: cbd, shock_years: 2021 }, matrix: { half_life: [1, 3] } }
        ahead: { uses: forecast, inputs: { model: fit }, with: { horizon: 1 } }",
    );
    project.run();
    let rates = project.show("ahead").numbers("rate");
    assert!(rates[rates.len() / 2] > 1.04 * rates[0]);
}

#[test]
fn improvements_converge_to_the_long_term_rate() {
    let options = "horizon: 12, long_term_rate: 0.005, converge_years: 8, taper_ages: 70..80";
    let project = world(
        0..=0,
        1.0,
        &format!(
            "fits: {{ uses: fit, inputs: {{ data: data }}, matrix: {{ {MODELS} }} }}
            plain: {{ uses: forecast, inputs: {{ model: fits }}, with: {{ horizon: 12 }} }}
            ahead: {{ uses: forecast, inputs: {{ model: fits }}, with: {{ {options} }} }}
            bands: {{ uses: bootstrap, inputs: {{ model: fits }}, with: {{ {options}, replicates: 100 }} }}"
        ),
    );
    project.run();
    let [plain, ahead, bands] = ["plain", "ahead", "bands"].map(|step| project.show(step));
    let (own, rates) = (plain.numbers("rate"), ahead.numbers("rate"));
    for (at, (row, band)) in ahead.rows().zip(bands.rows()).enumerate() {
        assert_near(band.number("rate"), rates[at], 1e-12, "the centre");
        assert!((band.number("lower")..band.number("upper")).contains(&rates[at]));
        let fall = |rates: &[f64]| libm::log(rates[at - 20] / rates[at]);
        let long_term = 0.005 * ((80.0 - row.number("age")) / 10.0).min(1.0);
        match row.number("year") as i32 - 2021 {
            1 => assert_eq!(rates[at], own[at]),
            4 => assert_near(fall(&rates), fall(&own).midpoint(long_term), 1e-12, "half-way"),
            8.. => assert_near(fall(&rates), long_term, 1e-12, "converged"),
            _ => {}
        }
    }
}
