//! How often the intervals from observed counts hold the truth, in simulated areas.

use graunt_testing::csv::Csv;

use crate::project::Project;
use crate::reference::by_key;

/// The share of the intervals that hold the truth. Most rows must have one.
#[track_caller]
pub fn coverage(found: &Csv, truth: &Csv, keys: &[&str], [value, lower, upper]: [&str; 3]) -> f64 {
    let truth = by_key(truth, keys);
    let bounded = found.rows().filter(|row| !row.text(lower).is_empty());
    let holds: Vec<bool> = bounded
        .map(|row| {
            (row.number(lower)..=row.number(upper)).contains(&truth[&row.key(keys)].number(value))
        })
        .collect();
    assert!(
        holds.len() * 10 >= found.len() * 9,
        "{} of {} have an interval",
        holds.len(),
        found.len()
    );
    holds.iter().filter(|&&holds| holds).count() as f64 / holds.len() as f64
}

/// Five areas over 400 years without a trend, as `seen` and with their true rates as `real`. Each step runs on both.
fn world(exposure: u32, steps: &[(&str, &str)]) -> Project {
    let mut text = format!(
        "world: {{ uses: simulate, with: {{ areas: 5, ages: 0..99, years: 1601..2000, exposure: {exposure}, drift: 0, volatility: 0 }} }}
        seen: {{ uses: abridge, inputs: {{ data: world }}, with: {{ last: 90 }} }}
        real: {{ uses: abridge, inputs: {{ data: world.truth }}, with: {{ last: 90 }} }}
        standard: {{ uses: select, inputs: {{ data: real }}, with: {{ populations: simulated_3 }} }}\n"
    );
    for ((name, step), data) in steps.iter().flat_map(|step| [(step, "seen"), (step, "real")]) {
        text += &format!("{name}_{data}: {{ {} }}\n", step.replace("DATA", data));
    }
    let project = Project::of_steps(&text);
    project.run();
    project
}

const BOUNDS: [&str; 3] = ["value", "lower", "upper"];
const SERIES: [&str; 3] = ["population", "sex", "year"];

#[test]
fn intervals_from_counts_hold_the_truth_in_large_and_small_areas() {
    let steps = [
        ("direct", "uses: standardise, inputs: { data: DATA }"),
        (
            "ratio",
            "uses: standardise, inputs: { data: DATA, reference: standard }, with: { method: indirect, ages: 0..49 }",
        ),
        ("tables", "uses: life_table, inputs: { data: DATA }, with: { convention: chiang }"),
        (
            "indices",
            "uses: inequality, inputs: { data: DATA }, with: { ranked_by_name: true }, matrix: { of: { hmd: {}, chiang: { convention: chiang }, e65: { indicator: e65 }, rate: { indicator: standardised_rate }, log: { indicator: standardised_rate, scale: log } } }",
        ),
    ];
    // The small areas have about 12,000 people of each sex, and 5 deaths under 50, where exact limits are cautious.
    for (exposure, least, most_for_ratios) in [(20_000, 0.935, 0.965), (150, 0.92, 0.99)] {
        let project = world(exposure, &steps);
        let both =
            |name: &str| ["seen", "real"].map(|data| project.show(&format!("{name}_{data}")));
        for (name, bounds, most) in [
            ("direct", BOUNDS, 0.965),
            ("ratio", BOUNDS, most_for_ratios),
            ("tables", ["e0", "e0_lower", "e0_upper"], 0.965),
            ("tables", ["e65", "e65_lower", "e65_upper"], 0.965),
        ] {
            let [seen, real] = both(name);
            let share = coverage(&seen, &real, &SERIES, bounds);
            println!("{exposure} {name} {}: {share}", bounds[0]);
            assert!((least..most).contains(&share), "{name} at {exposure}: {share}");
        }
        for of in ["hmd", "chiang", "e65", "rate", "log"] {
            let [seen, real] = ["seen", "real"].map(|data| {
                Csv::parse(
                    &project.csv(&format!("indices_{data}"), &["--where", &format!("of={of}")]),
                )
            });
            let share = coverage(&seen, &real, &["sex", "year", "measure"], BOUNDS);
            println!("{exposure} indices {of}: {share}");
            assert!(
                (least - 0.005..0.97).contains(&share),
                "indices of {of} at {exposure}: {share}"
            );
        }
    }
}

#[test]
fn an_excess_of_none_lies_within_the_intervals() {
    for exposure in [50_000, 300] {
        let project = Project::of_steps(&format!(
            "world: {{ uses: simulate, with: {{ areas: 100, ages: 80..85, years: 1990..2016, exposure: {exposure}, common_index: false }} }}
            windows: {{ uses: split, inputs: {{ data: world }}, with: {{ windows: [{{ train: ..2014, test: 2015.. }}] }} }}
            fit: {{ uses: fit, inputs: {{ data: windows.train }}, with: {{ model: lee_carter }} }}
            bands: {{ uses: bootstrap, inputs: {{ model: fit }}, with: {{ horizon: 2, replicates: 200, paths: true, uncertainty: [drift, index] }} }}
            excess: {{ uses: excess, inputs: {{ observed: windows.test, predicted: bands.paths }}, with: {{ noise: true }} }}"
        ));
        project.run();
        let rows = project.show("excess");
        let holding =
            rows.rows().filter(|row| row.number("lower") <= 0.0 && 0.0 <= row.number("upper"));
        let share = holding.count() as f64 / rows.len() as f64;
        println!("excess {exposure}: {share}");
        assert!(rows.len() > 350 && (0.91..0.995).contains(&share), "{share} at {exposure}");
    }
}
