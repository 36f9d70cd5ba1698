//! Many series, many parts and many paths.

use std::fs;

use crate::project::{Finished, Project};

const AREAS: &str = "
params: { areas: 110 }
steps:
  data: { uses: simulate, with: { areas: $areas, ages: 70..74, years: 2000..2011 } }
  fits: { uses: fit, inputs: { data: data }, with: { model: cbd } }
  ahead: { uses: forecast, inputs: { model: fits }, with: { horizon: 2 } }
";

const PATHS: &str = "
params: { replicates: 60, horizon: 3 }
steps:
  data: { uses: simulate, with: { areas: 1, ages: 60..95, years: 2000..2019 } }
  fits: { uses: fit, inputs: { data: data }, with: { model: cbd } }
  bands:
    uses: bootstrap
    inputs: { model: fits }
    with: { horizon: $horizon, replicates: $replicates, paths: true, noise: true, uncertainty: [drift, index] }
  tables: { uses: life_table, inputs: { data: bands.paths, history: data } }
  some: { uses: select, inputs: { data: bands.paths }, with: { sexes: male, ages: 70..72, years: 2021 } }
";

#[test]
fn packed_parts_keep_their_keys_through_bundles_and_collections() {
    let project = Project::new(AREAS);
    project.run();
    let rates = project.csv("ahead", &[]);
    assert_eq!(
        (project.files("cache/packs/*").len(), project.files("cache/tasks/*/*").len()),
        (1, 23)
    );
    assert!(project.run().ran.is_empty());
    project.call(&["cache", "check"]).prints(&["223 task records"]);
    project.graunt("bundle", &["-o", "study.zip"]).succeeds();
    project.call(&["verify", "study.zip"]).succeeds();

    project.call(&["cache", "gc"]).prints(&["removed 0 files"]);
    project.run_with(&["--force", "fits"]);
    assert_eq!(project.csv("ahead", &[]), rates);
    project.call(&["cache", "check"]).prints(&["are whole"]);
    project.call(&["cache", "gc", "--keep-runs", "0"]).succeeds();
    assert!(
        project.files("cache/packs/*").is_empty() && project.files("cache/objects/*/*").is_empty()
    );
}

#[test]
fn a_collection_takes_from_a_pack_only_what_no_run_needs() {
    let with_sexes = |sexes: &str| {
        let select = format!(
            "  kept: {{ uses: select, inputs: {{ data: data }}, with: {{ sexes: {sexes} }} }}\n"
        );
        AREAS.replace("data: data }, with: { model", "data: kept }, with: { model") + &select
    };
    let project = Project::new(&with_sexes("[female, male]"));
    project.run();
    project.write("study.yaml", with_sexes("male"));
    assert_eq!(project.run().ran, ["ahead", "fits", "kept"]);
    let size = || project.files("cache/packs/*")[0].metadata().unwrap().len();
    let before = size();
    project.call(&["cache", "gc", "--keep-runs", "1"]).succeeds();
    assert!(size() < before * 2 / 3);
    project.call(&["cache", "check"]).prints(&["114 task records"]);
    assert!(project.run().ran.is_empty());
}

#[test]
fn damage_in_a_pack_is_found_and_only_what_was_lost_is_computed_again() {
    let project = Project::new(AREAS);
    project.run();
    let rates = project.csv("ahead", &[]);
    let spoil = |change: fn(&mut Vec<u8>)| {
        let pack = &project.files("cache/packs/*")[0];
        let mut bytes = fs::read(pack).unwrap();
        change(&mut bytes);
        fs::write(pack, bytes).unwrap();
    };
    spoil(|bytes| *bytes.iter_mut().nth_back(20).unwrap() ^= 1);
    project.call(&["cache", "check"]).fails(1, &["set aside"]);
    assert_eq!(project.run().ran.len(), 2, "the part and its step");
    project.call(&["cache", "check"]).prints(&["are whole"]);

    spoil(|bytes| bytes.truncate(bytes.len() - 1));
    project.call(&["cache", "gc"]).fails(1, &["not a whole pack", "cache check"]);
    project.call(&["cache", "check"]).fails(1, &["not a whole pack"]);
    project.run();
    assert_eq!(project.csv("ahead", &[]), rates);
    project.call(&["cache", "check"]).prints(&["are whole"]);
}

#[test]
fn stored_paths_give_what_their_table_gives() {
    // The second size takes several slices of years, several blocks, and a temporary file.
    for (replicates, horizon) in [(60, 3), (2000, 30)] {
        let project = Project::new(
            &PATHS.replace("60, horizon: 3", &format!("{replicates}, horizon: {horizon}")),
        );
        project.run();
        let (some, bands) = (project.show("some"), project.show("bands"));
        let (ages, rates) = (some.numbers("age"), some.numbers("rate"));
        assert_eq!(rates.len(), 3 * replicates);
        assert_eq!(
            (&ages[..4], some.numbers("replicate")[3]),
            (&[70.0, 71.0, 72.0, 70.0][..], 2.0)
        );
        // The men's second year, at the age of 71.
        let (mut draws, row) =
            (Vec::from_iter(rates.into_iter().skip(1).step_by(3)), 36 * (horizon + 1) + 11);
        let bounds = graunt_numerics::statistics::central_interval(&mut draws, 0.95);
        assert_eq!(bounds, (bands.numbers("lower")[row], bands.numbers("upper")[row]));

        let summary = project.show("tables");
        let years = Vec::from_iter((2000..2020 + horizon).map(|year| year as f64));
        assert_eq!(summary.numbers("year"), years.repeat(2));
        let [lower, e65, upper] =
            ["e65_lower", "e65", "e65_upper"].map(|name| summary.numbers(name));
        assert!((20..20 + horizon).all(|at| lower[at] < e65[at] && e65[at] < upper[at]));
        assert_eq!(lower[..20], upper[..20]);
    }
}

#[test]
fn without_a_terminal_a_short_run_names_no_task() {
    let project = Project::new(PATHS);
    let told =
        Finished::of(project.command(&["run", "study.yaml", "fits"]).env_remove("GRAUNT_VERBOSE"));
    assert!(!told.succeeds().stderr.contains(" took "));
    let told = project.graunt("run", &["fits", "--force", "fits", "--verbose"]).succeeds().stderr;
    assert!(told.contains("] fits took "), "{told}");
}
