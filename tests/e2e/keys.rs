//! Keys cover all that bears on a result.

use indexmap::IndexMap;
use rand::seq::IndexedRandom;
use rand::{RngExt, SeedableRng};
use rand_chacha::ChaCha8Rng;

use crate::project::{PIPELINE, Project, denmark};

/// Options that are rightly in no key. `resources`, which every step takes, is tested with `command`.
const EXEMPT: &[(&str, &str)] = &[
    ("split", "axis"),                // names that are given to tasks
    ("split", "windows.label"),       // the same
    ("ingest", "origin"),             // a note for the run record
    ("read", "origin"),               // the same
    ("command", "timeout"),           // a program that is stopped has no result
    ("program", "timeout"),           // the same
    ("query", "timeout"),             // the same
    ("query", "memory"),              // the same
    ("inequality", "ranked_by_name"), // it cannot change unless the inputs do
];

/// What the steps under test take their inputs from.
const UPSTREAM: &str = "\
    old: { uses: select, inputs: { data: data }, with: { years: 1995..2012 } }
    table: { uses: read, with: { path: denmark.csv } }
    cbd: { uses: fit, inputs: { data: old }, with: { model: cbd } }
    rates: { uses: forecast, inputs: { model: cbd }, with: { horizon: 1 } }
    drawn: { uses: bootstrap, inputs: { model: cbd }, with: { horizon: 1, replicates: 2, paths: true } }
    several: { uses: forecast, inputs: { model: cbd }, matrix: { model: [a, b], other: [a, b] }, with: { horizon: 1 } }
    past: { uses: forecast, inputs: { model: cbd }, matrix: { model: [a, b], other: [a, b], origin: [1, 2] }, with: { horizon: 1 } }
    e0: { uses: life_table, inputs: { data: old } }
    fits: { uses: fit, inputs: { data: old }, with: { model: cbd }, matrix: { model: [cbd, plat], other: [a, b] } }
    scored: { uses: score, inputs: { predicted: fits.fitted, observed: old } }
    link: { uses: fit, inputs: { data: old }, with: { model: sevcikova } }
    groups: { uses: abridge, inputs: { data: old } }
    spline: { uses: fit, inputs: { data: old }, with: { model: spline } }";

type Options = &'static [(&'static str, &'static str)];

/// The inputs and options with which a step is tried; the first under which an option is accepted counts.
const SETTINGS: &[(&str, &str, Options)] = &[
    ("ingest", "", &[("path", "denmark.csv")]),
    ("read", "", &[("path", "denmark.csv")]),
    ("simulate", "", &[]),
    ("group", "data: old, indicators: table", &[("higher_is_worse", "a"), ("lower_is_worse", "b")]),
    ("split", "data: old", &[("windows", "{ train: ..2000, test: 2005..2006 }")]),
    ("split", "data: old", &[("rolling", "{ origins: 2000..2002, horizon: 1 }")]),
    ("forecast", "model: cbd", &[]),
    ("bootstrap", "model: cbd", &[]),
    ("estimate", "model: link, given: e0", &[]),
    ("estimate", "model: spline, given: groups", &[]),
    ("combine", "predicted: several", &[]),
    ("combine", "predicted: several, past: past, observed: old", &[("method", "stack")]),
    ("combine", "predicted: several, past: past, observed: old", &[]),
    ("calibrate", "predicted: several, past: past, observed: old", &[]),
    ("explain", "predicted: rates", &[]),
    ("score", "predicted: rates, observed: old", &[]),
    ("gather", "table: several", &[]),
    ("command", "", &[("run", "[cat]")]),
    ("compare", "cells: scored.cells", &[]),
    ("compare", "cells: scored.cells", &[("horizon", "2")]),
    ("inequality", "data: old, ranks: table", &[]),
    ("inequality", "data: old, ranks: table", &[("indicator", "standardised_rate")]),
    ("inequality", "data: old", &[("ranked_by_name", "true")]),
    (
        "decompose",
        "data: old",
        &[("from", "{ year: 2000 }"), ("to", "{ year: 2010 }"), ("method", "horiuchi")],
    ),
    ("smooth", "data: old", &[("method", "gompertz"), ("least_squares", "true")]),
    ("excess", "observed: old, predicted: drawn.paths", &[]),
    (
        "plot",
        "data: old",
        &[("x", "year"), ("y", "rate"), ("lower", "deaths"), ("upper", "exposure")],
    ),
    ("plot", "data: old", &[("x", "year"), ("y", "age"), ("colour", "rate"), ("mark", "heat_map")]),
    ("hyndman_ullah", "data: old", &[("weighted", "true")]),
    ("product_ratio", "data: old", &[("weighted", "true")]),
    ("query", "", &[("sql", "SELECT 1")]),
    ("pipeline", "", &[("path", "a.yaml")]),
    (
        "program",
        "data: old",
        &[("run", "[cat, '{out.rates}', '{option.a}']"), ("options", "{ a: 1 }")],
    ),
    ("tune", "data: old", &[("model", "gru"), ("space", "{ batch: [8, 9] }"), ("search", "tpe")]),
    ("tune", "data: old", &[("model", "pclm"), ("space", "{ lambda: [8, 9] }")]),
    ("lee_carter", "data: old", &[("method", "svd")]),
    ("gapc", "data: old", &[("period", "[1]")]),
    ("gapc", "data: old", &[("period", "[free]"), ("cohort", "1")]),
    ("mp_dnn", "data: old", &[("members", "4")]),
    ("ungroup_dnn", "data: old", &[("members", "4")]),
    ("onnx", "data: old", &[("path", "denmark.csv")]),
];

/// Tried for every option, after the choices that its description lists.
const VALUES: [&str; 12] = [
    "true",
    "false",
    "3",
    "2",
    "0.25",
    "[2, 3]",
    "60..70",
    "2001..2002",
    "other",
    "{ a: 2 }",
    "{ a: b }",
    "1",
];

/// For the options that none of those suits.
const OWN_VALUES: &[(&str, &str)] = &[
    ("path", "other.csv"),
    ("path", "b.yaml"),
    ("files", "other.csv"),
    ("from", "{ year: 2001 }"),
    ("to", "{ year: 2011 }"),
    ("marks", "{ data: point }"),
    ("width", "85mm"),
    ("headings", "{ data: Deaths }"),
    ("height", "85mm"),
    ("font_size", "10"),
    ("sql", "SELECT 2"),
    ("long_term_rate", "0.01"),
    ("metric", "mae"),
    ("run", "[tac, '{out.rates}']"),
    ("columns", "{ age: x }"),
    ("set", "{ sex: male }"),
    ("sexes", "{ 1: male }"),
    ("ages", "{ infants: 0 }"),
    ("join", "{ path: other.csv }"),
    ("encoding", "latin1"),
    ("last_age", "120"),
    ("windows", "{ train: ..2001, test: 2005..2006 }"),
    ("windows.train", "{ train: ..2001, test: 2005..2006 }"),
    ("windows.test", "{ train: ..2000, test: 2005..2007 }"),
    ("rolling", "{ origins: 2000..2002, horizon: 2 }"),
    ("rolling.origins", "{ origins: 2001..2003, horizon: 1 }"),
    ("rolling.horizon", "{ origins: 2000..2002, horizon: 2 }"),
    ("rolling.every", "{ origins: 2000..2002, horizon: 1, every: 2 }"),
    ("rolling.length", "{ origins: 2000..2002, horizon: 1, length: 3 }"),
    ("index_model", "auto_arima"),
    ("own_index_model", "auto_arima"),
    ("cohort_model", "auto_arima"),
    ("weights", "{ a: 2, b: 1 }"),
    ("regions", "{ north: DNK }"),
    ("series", "{ DNK male: { width: 3 } }"),
    ("groups", "{ width: 10 }"),
    ("model", "lstm"),
    ("options", "{ epochs: 3 }"),
    ("space", "{ batch: [8, 10] }"),
    ("halving", "{}"),
    ("halving.factor", "{ factor: 2 }"),
    ("halving.rungs", "{ rungs: 2 }"),
    ("validation", "{ horizon: 2 }"),
    ("predict", "{ jump_off: observed }"),
];

/// The keys of the step's tasks, unless its options are refused.
fn keys(
    project: &Project,
    uses: &str,
    inputs: &str,
    options: &IndexMap<&str, &str>,
) -> Option<Vec<String>> {
    let options: Vec<String> =
        options.iter().map(|(name, value)| format!("{name}: {value}")).collect();
    let step = format!(
        "  probe: {{ uses: {uses}, inputs: {{ {inputs} }}, with: {{ {} }} }}\n",
        options.join(", ")
    );
    project.write("probe.yaml", project.read(PIPELINE) + &step);
    let planned = project.call(&["plan", "probe.yaml", "probe", "--format", "json"]);
    let tasks = (planned.code != Some(2)).then(|| planned.json())?;
    let own = tasks
        .as_array()
        .unwrap()
        .iter()
        .filter(|task| task["task"].as_str().unwrap().starts_with("probe"));
    own.map(|task| Some(task["key"].as_str()?.into())).collect()
}

#[test]
fn every_option_of_every_step_and_model_is_in_the_key() {
    let project = denmark(UPSTREAM).with("other.csv", "a\n1\n");
    for (name, a) in [("a.yaml", 1), ("b.yaml", 5)] {
        let step = "{ uses: query, with: { sql: SELECT $a } }";
        project.write(name, format!("params: {{ a: {a} }}\nsteps: {{ q: {step} }}"));
    }
    project.run();
    let reference = project.call(&["steps", "--all"]).succeeds().stdout;
    let (mut tried, mut faults) = (0, Vec::new());
    let (steps, models) = reference.split_once("\n## Models").unwrap();
    let sections =
        |text| str::split(text, "\n### `").skip(1).map(|section| section.split_once('`').unwrap());
    for (is_model, (name, section)) in
        sections(steps).map(|s| (false, s)).chain(sections(models).map(|s| (true, s)))
    {
        let own = SETTINGS
            .iter()
            .filter(|setting| setting.0 == name)
            .map(|setting| (setting.1, setting.2));
        let settings = own.chain([("data: old", &[][..])]).filter_map(|(inputs, options)| {
            let options: IndexMap<_, _> =
                options.iter().copied().chain(is_model.then_some(("model", name))).collect();
            let uses = if is_model { "fit" } else { name };
            Some((uses, inputs, keys(&project, uses, inputs, &options)?, options))
        });
        let settings: Vec<_> = settings.collect();
        for (option, about) in
            section.lines().filter_map(|line| line.strip_prefix("| `")?.split_once('`'))
        {
            let choices = about.split("<br>`").skip(1).filter_map(|rest| rest.split('`').next());
            let own = OWN_VALUES.iter().filter(|own| own.0 == option).map(|own| own.1);
            let (outer, inner) = option.split_once('.').unwrap_or((option, ""));
            let nested = VALUES.map(|value| format!("{{ {inner}: {value} }}"));
            let general = VALUES
                .iter()
                .zip(&nested)
                .map(|(plain, nested)| if inner.is_empty() { plain } else { nested.as_str() });
            let verdicts = own.chain(choices).chain(general).flat_map(|value| {
                settings
                    .iter()
                    .filter_map(|(uses, inputs, before, options)| {
                        let mut options = options.clone();
                        options.insert(outer, value);
                        if outer == "half_life" {
                            options.insert("shock_years", "2001");
                            let with = keys(&project, uses, inputs, &options)?;
                            options.shift_remove(outer);
                            return Some(with != keys(&project, uses, inputs, &options)?);
                        }
                        Some(keys(&project, uses, inputs, &options)? != *before)
                    })
                    .collect::<Vec<_>>()
            });
            let is_in_key = { verdicts }.any(|has_changed| has_changed);
            faults.extend(
                (is_in_key == EXEMPT.contains(&(name, option)))
                    .then(|| format!("{name}: {option}")),
            );
            tried += 1;
        }
    }
    assert!(faults.is_empty() && tried > 300, "of {tried} options: {faults:#?}");
}

const EDITED: &str = "\
    old: { uses: select, inputs: { data: data }, with: { ages: 70..79, years: 1995..2012, sexes: [female, male] } }
    windows: { uses: split, inputs: { data: old }, with: { windows: { train: ..2009, test: 2010..2012 } } }
    fits: { uses: fit, inputs: { data: windows.train }, matrix: { model: { a: { model: lee_carter }, b: { model: gru, units: 3, members: 2, epochs: 2 } } } }
    best: { uses: tune, inputs: { data: windows.train }, with: { model: plat, space: { factors: [2] }, metric: mae_log } }
    bands: { uses: bootstrap, inputs: { model: fits }, with: { horizon: 3, replicates: 110, level: 0.9 } }
    scores: { uses: score, inputs: { predicted: bands, observed: windows.test }, with: { metrics: [mdape, picp] } }";

/// Each swaps one text for the other, whichever is there.
const EDITS: [(&str, &str, &str); 15] = [
    (PIPELINE, "70..79", "71..79"),
    (PIPELINE, "[female, male]", "[male]"),
    (PIPELINE, "..2009, test: 2010", "..2008, test: 2009"),
    (PIPELINE, "lee_carter", "cbd"),
    (PIPELINE, "members: 2", "members: 3"),
    (PIPELINE, "epochs: 2", "epochs: 3"),
    (PIPELINE, "factors: [2]", "factors: [3, 2]"),
    (PIPELINE, "mae_log", "deviance"),
    (PIPELINE, "replicates: 110", "replicates: 60"),
    (PIPELINE, "level: 0.9", "level: 0.8"),
    (PIPELINE, "seed: 1", "seed: 2"),
    (PIPELINE, "DNK", "DK"),
    ("denmark.csv", "\nmale,2000,75,", "\nmale,2000,75,1"),
    ("denmark.csv", "\nfemale,2011,72,", "\nfemale,2011,72,1"),
    ("denmark.csv", "\nmale,2000,20,", "\nmale,2000,20,1"),
];

#[test]
fn any_sequence_of_edits_and_cached_runs_equals_a_run_from_scratch() {
    let results = |project: &Project| {
        let told = project.run().stderr;
        let mut warnings: Vec<String> =
            told.lines().filter(|line| line.starts_with("warning")).map(String::from).collect();
        warnings.sort();
        (
            ["fits.parameters", "best.trials", "bands", "scores"]
                .map(|target| project.csv(target, &[])),
            warnings,
        )
    };
    for seed in 0..3 {
        let (project, mut rng) = (denmark(EDITED), ChaCha8Rng::seed_from_u64(seed));
        project.edit(PIPELINE, "steps:", "seed: 1\nsteps:");
        let mut is_swapped = [false; EDITS.len()];
        for round in 0..10 {
            for _ in 0..rng.random_range(1..4) {
                let edit = rng.random_range(0..EDITS.len());
                let (file, one, other) = EDITS[edit];
                let (from, to) = if is_swapped[edit] { (other, one) } else { (one, other) };
                project.edit(file, from, to);
                is_swapped[edit] ^= true;
                project.run_with(&[*["old", "fits", "best", "bands"].choose(&mut rng).unwrap()]);
            }
            if rng.random_ratio(1, 4) {
                project.call(&["cache", "gc", "--keep-runs", "2"]).succeeds();
            }
            let fresh = Project::new(&project.read(PIPELINE))
                .with("denmark.csv", project.read("denmark.csv"));
            assert!(results(&project) == results(&fresh), "seed {seed}, round {round}");
        }
    }
}
