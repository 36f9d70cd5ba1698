//! Standardised rates, Chiang's tables, the indices of inequality, decompositions and excess deaths.

pub mod coverage;
mod forecasts;
mod references;

use crate::project::{HEADER, PIPELINE, Project, assert_near, assert_says, tidy};

/// Ingests rows of population, sex, year, age, deaths and exposure as `data`, and then has `steps`.
pub fn counts(rows: &str, steps: &str) -> Project {
    Project::of_steps(&format!("data: {{ uses: ingest, with: {{ path: a.csv }} }}\n{steps}")).with(
        "a.csv",
        format!("{HEADER}{}\n", rows.split_whitespace().collect::<Vec<_>>().join("\n")),
    )
}

const TWO_AREAS: &str = "A,male,2000,0-64,30,10000 A,male,2000,65+,100,2000
    B,male,2000,0-64,2,2000 B,male,2000,65+,4,200";

#[test]
fn standardised_rates_are_the_sums_done_by_hand() {
    let project = counts(
        TWO_AREAS,
        "weights: { uses: read, with: { path: weights.csv } }
        own: { uses: standardise, inputs: { data: data, standard: weights }, with: { per: 1000 } }
        named: { uses: standardise, inputs: { data: data } }
        ratios: { uses: standardise, inputs: { data: data }, with: { method: indirect } }",
    )
    .with("weights.csv", "age,weight\n0,3\n65,1\n");
    let phrases = [
        "1 rate withheld, for having fewer than 10 deaths (B male, 2000)",
        "added into the data's wider ones",
        "with exact limits",
    ];
    assert_says(&project.run().stderr, &phrases);
    let own = project.show("own").numbers("value");
    assert_near(own[0], 0.75 * 3.0 + 0.25 * 50.0, 1e-12, "the user's standard");
    assert!(own[1].is_nan());
    assert_near(
        project.show("named").numbers("value")[0],
        0.805 * 300.0 + 0.195 * 5000.0,
        1e-9,
        "ESP",
    );
    let expected = 2000.0 * 32.0 / 12_000.0 + 200.0 * 104.0 / 2200.0;
    assert_near(project.show("ratios").numbers("value")[1], 6.0 / expected, 1e-12, "the ratio");

    project.write("weights.csv", "age,weight\n0,3\n60,1\n70,1\n");
    project.graunt("run", &["own"]).fails(1, &["A male, 2000", "do not add up"]);
    project.edit(PIPELINE, "{ per: 1000 }", "{ ages: 0..74 }");
    project.graunt("run", &["own"]).fails(1, &["`ages` cuts the group 65+ in two"]);
}

/// A constant rate gives a life expectancy of its reciprocal: here 40, 50 and 80.
const THREE_GROUPS: &str = "poor,male,2000,0-64,10000,400000 poor,male,2000,65+,10000,400000
    middle,male,2000,0-64,16000,800000 middle,male,2000,65+,16000,800000
    rich,male,2000,0-64,5000,400000 rich,male,2000,65+,5000,400000";

#[test]
fn the_indices_are_the_sums_done_by_hand() {
    let project = counts(
        THREE_GROUPS,
        "ranks: { uses: read, with: { path: ranks.csv } }
        indices: { uses: inequality, inputs: { data: data, ranks: ranks }, with: { closure: open } }",
    )
    .with("ranks.csv", "population,rank\nrich,3\npoor,1\nmiddle,2\n");
    project.run();
    // The groups stand at 1/8, 1/2 and 7/8, and their mean is 55.
    let slope = 40.0 / 0.75;
    let expected = [40.0, slope, (55.0 + slope / 2.0) / (55.0 - slope / 2.0)];
    for (found, expected) in project.show("indices").numbers("value").into_iter().zip(expected) {
        assert_near(found, expected, 1e-9, "an index");
    }
    project.write("ranks.csv", "population,rank\nrich,3\npoor,1\n");
    project.graunt("run", &[]).fails(1, &["there is no rank for middle"]);
    project.edit(PIPELINE, ", ranks: ranks }, with: {", " }, with: { ranked_by_name: true,");
    project.graunt("run", &[]).fails(1, &["middle", "no rank in its name"]);
}

#[test]
fn a_decomposition_gives_a_difference_to_the_age_that_made_it() {
    let deaths = |year, age| format!("{},10000", if (year, age) == (2001, 70) { 100 } else { 200 });
    let project = Project::of_steps(
        "data: { uses: ingest, with: { path: a.csv, last_age: open } }
        parts: { uses: decompose, inputs: { data: data }, matrix: { method: [arriaga, symmetric, horiuchi], quantity: [e0, e65] }, with: { from: { year: 2000 }, to: { year: 2001 }, closure: open } }",
    )
    .with("a.csv", tidy("X,male", 2000..=2001, 0..=90, deaths));
    project.run();
    let (parts, totals) = (project.show("parts"), project.show("parts.totals"));
    assert_eq!(parts.names[2..], ["population", "sex", "age", "width", "contribution"]);
    for row in parts.rows() {
        let total =
            totals.only(&[("method", row.text("method")), ("quantity", row.text("quantity"))]);
        assert!(total.number("difference") > 0.1);
        let expected = if row.text("age") == "70" { total.number("difference") } else { 0.0 };
        assert_near(row.number("contribution"), expected, 1e-8, &row.key(&["method", "age"]));
    }
    project.edit(PIPELINE, "year: 2001", "year: 2005");
    project.graunt("run", &[]).fails(1, &["nothing can be compared", "X male, 2005"]);
}

#[test]
fn pooled_years_are_sums_named_by_the_last() {
    let project = Project::of_steps(
        "data: { uses: ingest, with: { path: a.csv } }
        pooled: { uses: select, inputs: { data: data }, with: { years: [2000..2003, 2005], pool_years: 3 } }",
    )
    .with("a.csv", tidy("X,male", 2000..=2005, 60..=60, |year, _| format!("{},100", year - 1999)));
    assert_says(&project.run().stderr, &["for want of 3 years in a row: X male in 2005"]);
    let rows = project.show("pooled");
    let found: Vec<_> = rows
        .rows()
        .map(|row| ["year", "deaths", "exposure"].map(|name| row.number(name)))
        .collect();
    assert_eq!(found, [[2002.0, 6.0, 300.0], [2003.0, 9.0, 300.0]]);
}

#[test]
fn a_tiny_population_gets_no_chiang_table_and_is_named() {
    let project = counts(
        "B,male,2000,0,0,100 B,male,2000,1-64,2,2000 B,male,2000,65+,4,200",
        "tables: { uses: life_table, inputs: { data: data }, with: { convention: chiang } }",
    );
    assert_says(&project.run().stderr, &["B male, 2000: it is withheld", "5000 person-years"]);
    assert_eq!(project.show("tables").rows().next().unwrap().key(&["e0", "e0_lower"]), " ");
}
