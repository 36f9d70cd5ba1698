//! The same steps on predictions and on paths.

use std::collections::BTreeMap;

use crate::project::{PIPELINE, Project, assert_near, assert_says};

/// Two simulated areas, forecast from 2015 as `bands`, and then `steps`.
fn forecast(steps: &str) -> Project {
    Project::of_steps(&format!(
        "world: {{ uses: simulate, with: {{ areas: 2, ages: 60..95, years: 2000..2016, exposure: 200000 }} }}
        data: {{ uses: select, inputs: {{ data: world }}, with: {{ sexes: male }} }}
        past: {{ uses: select, inputs: {{ data: data }}, with: {{ years: ..2014 }} }}
        fit: {{ uses: fit, inputs: {{ data: past }}, with: {{ model: li_lee }} }}
        bands: {{ uses: bootstrap, inputs: {{ model: fit }}, with: {{ horizon: 4, replicates: 199, paths: true, uncertainty: [drift, index] }} }}
        {steps}"
    ))
}

#[test]
fn the_gap_is_computed_on_each_path() {
    let project = forecast(
        "early: { uses: select, inputs: { data: bands.paths }, with: { ages: 60..64, years: 2018 } }
        gap: { uses: inequality, inputs: { data: early, sizes: past }, with: { indicator: standardised_rate, per: 1, ranked_by_name: true } }",
    );
    assert_says(
        &project.run().stderr,
        &["the populations of 2018 are taken to be those last observed, in 2014"],
    );
    let (past, mut gaps) = (project.show("past"), BTreeMap::<String, f64>::new());
    for row in project.show("early").rows() {
        let people = past.rows().filter(|cell| {
            cell.key(&["population", "year"]) == format!("{} 2014", row.text("population"))
        });
        let people: Vec<f64> = people.map(|cell| cell.number("exposure")).take(5).collect();
        let weight = people[row.number("age") as usize - 60] / people.iter().sum::<f64>();
        let sign = if row.text("population") == "simulated_1" { -1.0 } else { 1.0 };
        *gaps.entry(row.text("replicate").into()).or_default() +=
            sign * weight * row.number("rate");
    }
    let mut gaps: Vec<f64> = gaps.into_values().collect();
    gaps.sort_by(f64::total_cmp);
    let found = project.show("gap");
    let gap = found.only(&[("measure", "gap")]);
    assert_near(gap.number("lower"), gaps[4], 1e-12, "the fifth of 199");
    assert_near(gap.number("upper"), gaps[194], 1e-12, "the fifth from the top");
    assert_eq!(gap.number("p_closed"), 0.0);
}

#[test]
fn every_step_gives_intervals_about_its_value_for_the_central_forecast() {
    let steps = [
        ("value", "standardise, with: { ages: 60..89 }, inputs: { sizes: past,"),
        ("value", "standardise, with: { ages: 60..89, method: indirect }, inputs: { sizes: past,"),
        ("value", "inequality, with: { indicator: e65, ranked_by_name: true }, inputs: {"),
        (
            "contribution",
            "decompose, with: { quantity: e65, closure: open, from: { year: 2014 }, to: { year: 2018 } }, inputs: { history: past,",
        ),
    ];
    let mut text = String::new();
    for (number, (_, step)) in steps.iter().enumerate() {
        text += &format!(
            "central{number}: {{ uses: {step} data: bands }} }}\ndrawn{number}: {{ uses: {step} data: bands.paths }} }}\n"
        );
    }
    let project = forecast(&text);
    assert_says(&project.run().stderr, &["taken to be of equal size"]);
    for (number, (column, step)) in steps.iter().enumerate() {
        let [central, drawn] =
            ["central", "drawn"].map(|name| project.show(&format!("{name}{number}")));
        assert_eq!(central.numbers(column), drawn.numbers(column), "{step}");
        assert!(
            drawn.rows().all(|row| row.number("lower") < row.number(column)
                && row.number(column) < row.number("upper")),
            "{step}"
        );
    }
}

#[test]
fn smoothing_paths_gives_paths() {
    let project = forecast(
        "one: { uses: select, inputs: { data: bands.paths }, with: { populations: simulated_1, years: 2018 } }
        smooth: { uses: smooth, inputs: { data: one, sizes: past }, with: { method: kannisto, ages: 80.., last_age: 110 } }
        tables: { uses: life_table, inputs: { data: smooth }, with: { closure: open } }
        plain: { uses: life_table, inputs: { data: one } }",
    );
    project.run();
    for column in ["e65", "e65_lower", "e65_upper"] {
        let [smooth, plain] = ["tables", "plain"].map(|step| project.show(step).numbers(column)[0]);
        assert_near(smooth, plain, 0.03, column);
    }
}

#[test]
fn selected_predictions_keep_their_bounds_their_widths_and_what_they_learned() {
    let project = forecast(
        "groups: { uses: abridge, inputs: { data: past }, with: { last: 90 } }
        smooth: { uses: smooth, inputs: { data: groups } }
        some: { uses: select, inputs: { data: smooth }, with: { ages: 65..74, years: 2014, populations: simulated_2 } }
        excess: { uses: excess, inputs: { observed: past, predicted: some }, with: { by: age, ages: 65..74 } }",
    );
    assert_says(&project.run().stderr, &["the model learned from 2014"]);
    let (some, all) = (project.show("some"), project.show("smooth"));
    let same = all.only(&[("population", "simulated_2"), ("year", "2014"), ("age", "70")]);
    assert_eq!((some.len(), some.numbers("upper")[1]), (2, same.number("upper")));
    assert_eq!(project.show("excess").numbers("width"), [5.0, 5.0]);
    project.edit(PIPELINE, "years: 2014,", "pool_years: 2,");
    project.graunt("check", &[]).fails(2, &["`pool_years` adds deaths and exposures"]);
}

#[test]
fn excess_deaths_are_the_sums_done_by_hand() {
    let project = forecast(
        "excess: { uses: excess, inputs: { observed: data, predicted: bands }, with: { by: year } }",
    );
    project.run();
    let (data, rates, excess) =
        (project.show("data"), project.show("bands"), project.show("excess"));
    let (mut observed, mut expected) = (0.0, 0.0);
    for (cell, rate) in data.matching("year", "2016").zip(rates.matching("year", "2016")) {
        observed += cell.number("deaths");
        expected += cell.number("exposure") * rate.number("rate");
    }
    assert_eq!(excess.numbers("year"), [2015.0, 2016.0]);
    assert_near(excess.numbers("excess")[1], observed - expected, 1e-6, "the excess");
    assert_near(
        excess.numbers("p_score")[1],
        100.0 * (observed / expected - 1.0),
        1e-9,
        "in percent",
    );

    project.edit(PIPELINE, "observed: data,", "observed: groups,");
    project.edit(PIPELINE, "steps:", "steps:\n  groups: { uses: abridge, inputs: { data: data } }");
    project
        .graunt("run", &[])
        .fails(1, &["the predicted age 60 is not made up of observed ones (60-64)"]);
}

#[test]
fn the_future_slope_index_holds_the_truth() {
    let project = Project::of_steps(
        "world: { uses: simulate, matrix: { seed: 1..60 }, with: { areas: 3, ages: 80..84, years: 1985..2020, exposure: 300000 } }
        men: { uses: select, inputs: { data: world }, with: { sexes: male, years: ..2010 } }
        later: { uses: select, inputs: { data: world.truth }, with: { sexes: male, years: 2020 } }
        fit: { uses: fit, inputs: { data: men }, with: { model: li_lee } }
        bands: { uses: bootstrap, inputs: { model: fit }, with: { horizon: 10, replicates: 100, paths: true, uncertainty: [drift, index] } }
        last: { uses: select, inputs: { data: bands.paths }, with: { years: 2020 } }
        found: { uses: inequality, inputs: { data: last, sizes: men }, with: { indicator: standardised_rate, ranked_by_name: true, level: 0.8 } }
        real: { uses: inequality, inputs: { data: later }, with: { indicator: standardised_rate, ranked_by_name: true } }",
    );
    project.run();
    let (found, real) = (project.show("found"), project.show("real"));
    let pairs = found.matching("measure", "sii").zip(real.matching("measure", "sii"));
    let held = pairs
        .filter(|(found, real)| {
            (found.number("lower")..found.number("upper")).contains(&real.number("value"))
        })
        .count();
    println!("future sii: {held} of 60");
    assert!((42..=57).contains(&held), "{held} of 60 intervals at 80%");
}
