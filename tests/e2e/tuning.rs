//! `tune`: searches, halving and validation.

use crate::project::{PIPELINE, Project, assert_near, assert_says, denmark};

const OLD: &str =
    "old: { uses: select, inputs: { data: data }, with: { ages: 70..79, years: 1990..2012 } }";
const NETWORK: &str = "model: gru, options: { members: 1, lookback: 4, epochs: 9 }";

pub fn sweep(options: &str) -> Project {
    denmark(&format!(
        "{OLD}\nbest: {{ uses: tune, inputs: {{ data: old }}, with: {{ {options} }} }}"
    ))
}

fn trials_run(project: &Project) -> usize {
    project.run().ran.iter().filter(|task| task.contains(" trial ")).count()
}

#[test]
fn a_trials_loss_and_the_refit_are_those_of_the_plain_steps() {
    let project = denmark(&format!(
        "{OLD}
        best: {{ uses: tune, inputs: {{ data: old }}, with: {{ space: {{ model: [lee_carter, cbd, plat] }}, validation: {{ origins: 2, horizon: 3 }} }} }}
        windows: {{ uses: split, inputs: {{ data: old }}, with: {{ rolling: {{ origins: 2006..2009, every: 3, horizon: 3 }} }} }}
        fits: {{ uses: fit, inputs: {{ data: windows.train }}, matrix: {{ model: [lee_carter, cbd, plat] }} }}
        rates: {{ uses: forecast, inputs: {{ model: fits }}, with: {{ horizon: 3 }} }}
        errors: {{ uses: score, inputs: {{ predicted: rates, observed: windows.test }}, with: {{ metrics: mae_log }} }}
        whole: {{ uses: fit, inputs: {{ data: old }}, matrix: {{ model: [lee_carter, cbd, plat] }} }}
        ahead: {{ uses: forecast, inputs: {{ model: best }} }}"
    ));
    project.run();
    let (trials, errors) = (project.show("best.trials"), project.show("errors"));
    for trial in trials.rows() {
        let sum: f64 =
            errors.matching("model", trial.text("model")).map(|row| row.number("value")).sum();
        assert_near(trial.number("loss"), sum / 2.0, 1e-12, trial.text("model"));
    }
    let winner = trials.only(&[("best", "true")]);
    assert!(trials.numbers("loss").iter().all(|&loss| winner.number("loss") <= loss));
    let whole = project.show("whole.fitted");
    let expected = whole.matching("model", winner.text("model")).map(|row| row.number("rate"));
    assert_eq!(project.show("best.fitted").numbers("rate"), expected.collect::<Vec<_>>());
}

#[test]
fn a_wider_sweep_pays_only_for_what_is_new() {
    let project =
        sweep(&format!("{NETWORK}, space: {{ units: [2, 3] }}, validation: {{ folds: 2 }}"));
    assert_eq!(trials_run(&project), 4);
    project.edit(PIPELINE, "[2, 3]", "[4, 2, 3]");
    assert_eq!(trials_run(&project), 2);
    for search in ["random", "tpe"] {
        let space = "{ units: 2..6, learning_rate: { from: 0.001, to: 0.1, log: true } }";
        let project =
            sweep(&format!("{NETWORK}, space: {space}, search: {search}, batch: 2, trials: 6"));
        assert_eq!(trials_run(&project), 6);
        project.edit(PIPELINE, "trials: 6", "trials: 10");
        assert_eq!(trials_run(&project), 4, "{search}");
        let rates = project.show("best.trials").numbers("learning_rate");
        assert!(rates.len() == 10 && rates.iter().all(|rate| (0.001..=0.1).contains(rate)));
    }
}

#[test]
fn a_search_does_not_depend_on_the_order_in_which_tasks_finish() {
    let [one, several] = ["1", "5"].map(|jobs| {
        let project = sweep(&format!(
            "{NETWORK}, space: {{ units: 2..20, learning_rate: {{ from: 0.001, to: 0.1 }} }}, search: tpe, batch: 3, trials: 12, halving: {{ rungs: 2 }}"
        ));
        project.run_with(&["--jobs", jobs]);
        [project.csv("best.trials", &[]), project.csv("best.parameters", &[])]
    });
    assert_eq!(one, several);
}

#[test]
fn halving_carries_on_to_the_same_bits_as_straight_training() {
    let grid =
        format!("{NETWORK}, space: {{ units: [2, 3, 4], learning_rate: [0.001, 0.01, 0.03] }}");
    let [full, halved] = ["", "halving: { factor: 3, rungs: 3 }"].map(|halving| {
        let project = sweep(&format!("{grid}, {halving}"));
        project.run();
        project.show("best.trials")
    });
    assert_eq!(["1", "3", "9"].map(|epochs| halved.matching("epochs", epochs).count()), [9, 3, 1]);
    assert_eq!(halved.matching("status", "stopped").count(), 8);
    let winner = halved.only(&[("best", "true")]);
    assert_eq!(winner.text("loss"), full.only(&[("trial", winner.text("trial"))]).text("loss"));
}

#[test]
fn a_diverging_trial_is_recorded_and_the_sweep_goes_on() {
    let project = sweep(&format!("{NETWORK}, space: {{ learning_rate: [1e30, 0.01] }}"));
    assert_says(&project.run().stderr, &["1 trial failed, beginning with trial 1"]);
    let trials = project.show("best.trials");
    let outcomes: Vec<String> = trials.rows().map(|row| row.key(&["status", "best"])).collect();
    assert_eq!(outcomes, ["failed false", "done true"]);
    project.edit(PIPELINE, ", 0.01]", "]");
    project.graunt("run", &[]).fails(1, &["all 1 trial failed"]);
}

#[test]
fn every_kind_of_model_can_be_tuned_both_ways() {
    for options in [
        "model: plat, space: { factors: [2, 3] }",
        "model: sevcikova, space: { last_years: [1, 20] }",
        "model: pclm, space: { lambda: [1, 1000] }, groups: { last: 95 }",
    ] {
        for validation in ["{ folds: 2 }", "{ horizon: 2 }"] {
            let project = sweep(&format!("{options}, validation: {validation}"));
            project.edit(PIPELINE, "ages: 70..79, years: 1990", "sexes: male, years: 2003");
            project.run();
            let losses = project.show("best.trials").numbers("loss");
            let is_sound = losses.iter().all(|loss| (0.01..1.0).contains(loss));
            assert!(is_sound && losses[0] != losses[1], "{options} {validation}: {losses:?}");
        }
    }
}

#[test]
fn faults_in_a_sweep_are_found_before_it_runs() {
    for (options, phrase) in [
        ("model: gru, space: { unit: [2] }", "did you mean `units`?"),
        ("model: gru, space: { batch: { from: 10, to: 99 } }", "whole: true"),
        ("model: gru, space: { learning_rate: { from: 0, to: 1, log: true } }", "starts above 0"),
        ("model: plat, space: { factors: [2, 3] }, halving: {}", "is for networks"),
        ("model: gru, space: { batch: 1..1000, epochs: 1..1000 }", "1 to 100000 trials"),
    ] {
        sweep(options).graunt("check", &[]).fails(2, &[phrase]);
    }
    denmark(
        "windows: { uses: split, inputs: { data: data }, with: { windows: { train: ..2005, test: 2006..2012 } } }
        best: { uses: tune, inputs: { data: data }, with: { space: { model: [cbd, apc] } } }
        score: { uses: score, inputs: { predicted: best.fitted, observed: windows.test } }",
    )
    .graunt("check", &[])
    .fails(2, &["a leak"]);
}
