//! Each way to make an interval is held to its level on SIMULATED worlds, with many deaths and with few, for rates and
//! for e65. Beside each stands a wrong method, which must fail the same bounds.

use graunt_testing::csv::Csv;

use crate::project::Project;

/// Of 90% intervals. The years and ages of a world err together, so the bounds allow for few independent outcomes.
const BOUNDS: std::ops::RangeInclusive<f64> = 0.83..=0.975;
/// An interval that ends at a count holds the whole chance of that count, which is large when deaths are few.
const BOUNDS_FOR_FEW_DEATHS: std::ops::RangeInclusive<f64> = 0.83..=0.99;

/// `tiny` has about three deaths a cell, and none in one cell of eight. `steps` must give `bands`, along the axis `how`.
fn scored(worlds: usize, areas: usize, steps: &str) -> Project {
    let project = Project::of_steps(&format!(
        "made: {{ uses: simulate, with: {{ areas: {areas}, ages: 65..89, years: 1976..2015, common_index: false }}, matrix: {{ seed: 1..{worlds}, size: {{ large: {{ exposure: 1e6 }}, tiny: {{ exposure: 200 }} }} }} }}
        windows: {{ uses: split, inputs: {{ data: made }}, with: {{ windows: {{ train: ..2005, test: 2006.. }} }} }}
        {steps}
        rates: {{ uses: score, inputs: {{ predicted: bands, observed: windows.test }}, with: {{ metrics: picp }} }}
        e65: {{ uses: score, inputs: {{ predicted: bands.paths, observed: windows.test }}, with: {{ metrics: picp, quantity: e65, level: 0.9 }} }}"
    ));
    project.run();
    project
}

fn coverage(scores: &Csv, how: &str, size: &str) -> f64 {
    let rows = || scores.matching("how", how).filter(|row| row.text("size") == size);
    let sum = |of: &dyn Fn(_) -> f64| rows().map(of).sum::<f64>();
    let cells = sum(&|row| row.number("n"));
    assert!(cells > 10.0 * sum(&|row| row.number("skipped")), "{how}, {size}: too much is skipped");
    let share = sum(&|row| row.number("value") * row.number("n")) / cells;
    println!("{how}, {size}: {share:.3} of {cells}");
    share
}

fn assert_holds(project: &Project, target: &str, hows: &[&str]) {
    let scores = project.show(target);
    let cases = hows.iter().flat_map(|&how| ["large", "tiny"].map(|size| (how, size)));
    let missed: Vec<_> = (cases.map(|(how, size)| (how, size, coverage(&scores, how, size))))
        .filter(|&(_, size, share)| {
            let bounds =
                if (target, size) == ("rates", "tiny") { BOUNDS_FOR_FEW_DEATHS } else { BOUNDS };
            !bounds.contains(&share)
        })
        .collect();
    assert!(missed.is_empty(), "{target}: {missed:?}");
}

fn assert_too_narrow(project: &Project, target: &str, how: &str, size: &str) {
    assert!(
        coverage(&project.show(target), how, size) < *BOUNDS.start(),
        "{target}, {how}, {size}"
    );
}

#[test]
fn the_classical_bootstrap_holds() {
    let project = scored(
        1,
        40,
        "fit: { uses: fit, inputs: { data: windows.train }, with: { model: lee_carter } }
        bands: { uses: bootstrap, inputs: { model: fit }, with: { replicates: 100, level: 0.9, noise: true, paths: true }, matrix: { how: { fitted: {}, residual: { method: residual }, observed: { jump_off: observed }, no_shocks: { uncertainty: [parameter] }, no_noise: { noise: false } } } }",
    );
    for target in ["rates", "e65"] {
        assert_holds(&project, target, &["fitted", "residual", "observed"]);
        assert_too_narrow(&project, target, "no_shocks", "large");
    }
    assert_too_narrow(&project, "rates", "no_noise", "tiny");
}

#[test]
fn an_ensembles_paths_hold() {
    let project = scored(
        3,
        10,
        "fit: { uses: fit, inputs: { data: windows.train }, with: { model: gru, units: 4, lookback: 5, neighbours: 3, members: 2, epochs: 8, learning_rate: 0.01 } }
        bands: { uses: bootstrap, inputs: { model: fit }, with: { replicates: 100, level: 0.9, paths: true }, matrix: { how: { simulated: {}, published: { interval: published } } } }",
    );
    assert_holds(&project, "rates", &["simulated"]);
    assert_holds(&project, "e65", &["simulated"]);
    // The papers' noise does not grow with the horizon.
    assert_too_narrow(&project, "rates", "published", "large");
}

#[test]
fn calibrated_intervals_and_paths_hold_past_the_horizons_they_saw() {
    let project = scored(
        3,
        15,
        "earlier: { uses: select, inputs: { data: windows.train }, matrix: { origin: [3, 6, 9] }, with: { skip_last_years: $origin } }
        fit: { uses: fit, inputs: { data: windows.train }, with: { model: cbd } }
        earlier_fit: { uses: fit, inputs: { data: earlier }, with: { model: cbd } }
        ahead: { uses: forecast, inputs: { model: fit }, with: { horizon: 10 }, matrix: { how: { alike: {}, unlike: { index_model: [0, 0, 0] } } } }
        past: { uses: forecast, inputs: { model: earlier_fit }, with: { horizon: 6 } }
        bands: { uses: calibrate, inputs: { predicted: ahead, past: past, observed: windows.train }, with: { level: 0.9, paths: true, replicates: 100 } }",
    );
    for target in ["rates", "e65"] {
        assert_holds(&project, target, &["alike"]);
        // Another model's past says nothing of this one's errors.
        assert_too_narrow(&project, target, "unlike", "large");
    }
}

#[test]
fn the_paths_of_auto_hold() {
    let project = scored(
        16,
        2,
        "fit: { uses: fit, inputs: { data: windows.train }, with: { model: auto } }
        bands: { uses: bootstrap, inputs: { model: fit }, with: { replicates: 99, level: 0.9, paths: true }, matrix: { how: { noise: { noise: true }, no_noise: {} } } }",
    );
    assert_holds(&project, "rates", &["noise"]);
    assert_holds(&project, "e65", &["noise"]);
    assert_too_narrow(&project, "rates", "no_noise", "tiny");
    assert_too_narrow(&project, "e65", "no_noise", "tiny");
}
