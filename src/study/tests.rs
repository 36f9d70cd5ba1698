//! What a correction does to stored results. No real one is needed: these studies open with one of their own.

use std::path::Path;

use graunt_engine::{Correction, Revisions};
use graunt_steps::CATALOG;

use super::{RunOptions, Study, TaskState};
use crate::results::Target;
use crate::{ErrorKind, Options, RecordedRun};

const PIPELINE: &str = "
params: { horizon: 2 }
steps:
  data: { uses: simulate, with: { areas: 1, ages: 60..64, years: 2000..2011 } }
  fits: { uses: fit, inputs: { data: data }, matrix: { model: [lee_carter, cbd] } }
  rates: { uses: forecast, inputs: { model: fits }, with: { horizon: $horizon } }
  sweep: { uses: tune, inputs: { data: data }, with: { space: { model: [lee_carter, cbd] }, validation: { horizon: 2 } } }
";
const SUMMARY: &str = "it was off by a little";

fn corrected(options: &Options, method: &'static str) -> Options {
    let revisions = vec![(method, CATALOG.revisions.current(method) + 1)].leak();
    let corrections = [
        CATALOG.revisions.corrections,
        &[Correction { revisions, summary: SUMMARY, spares_parts: false }],
    ]
    .concat()
    .leak();
    let mut options = options.clone();
    options.catalog.revisions = Revisions { corrections, ..CATALOG.revisions };
    options
}

fn open(folder: &Path, text: &str, options: &Options) -> Study {
    std::fs::write(folder.join("study.yaml"), text).unwrap();
    Study::open(folder.join("study.yaml"), options).unwrap()
}

/// A folder in which the pipeline has run.
fn after_a_run() -> (tempfile::TempDir, Options, Study) {
    let folder = tempfile::tempdir().unwrap();
    let options = Options::new().cache(folder.path().join("cache"));
    let study = open(folder.path(), PIPELINE, &options);
    study.run(&RunOptions::new()).unwrap();
    (folder, options, study)
}

fn names_the_correction(text: &str, method: &str) -> bool {
    text.contains(&format!("`{method}` was corrected")) && text.contains(SUMMARY)
}

#[test]
fn a_correction_reruns_only_what_used_it_and_is_named() {
    let (folder, options, _) = after_a_run();
    let options = corrected(&options, "cbd");
    let study = open(folder.path(), PIPELINE, &options);
    let mut to_run = Vec::new();
    for task in study.plan(&[]).unwrap() {
        if let TaskState::Runs(reason) = &task.state {
            assert!(names_the_correction(reason, "cbd"), "{reason}");
            to_run.push(task.name);
        }
    }
    assert_eq!(to_run, ["fits[model=cbd]", "sweep"]);
    let (_, causes) = study.why(&Target::new("rates", &[])).unwrap();
    assert!(
        matches!(&causes[..], [cause] if cause.starts_with("fits[model=cbd]") && names_the_correction(cause, "cbd")),
        "{causes:?}"
    );

    let run = RecordedRun::find(&study.run(&RunOptions::new()).unwrap().id, &options).unwrap();
    let mut ran: Vec<&str> =
        run.record.tasks.iter().filter(|task| !task.cached).map(|task| &*task.name).collect();
    ran.retain(|task| !task.contains("simulated_1"));
    ran.sort();
    // The fit came out as before, so its forecast did not run; nor did the trial of the other model.
    assert_eq!(ran, ["fits[model=cbd]", "sweep", "sweep trial 2 fold 1"]);
    assert!(study.results("rates", &[]).unwrap().notes().is_empty());
}

#[test]
fn results_from_before_a_correction_are_given_with_a_note() {
    let (folder, options, before) = after_a_run();
    let (stored, options) = (before.results("rates", &[]).unwrap(), corrected(&options, "cbd"));
    assert!(stored.notes().is_empty());
    // Names are in no key, and must not matter here either.
    let study = open(folder.path(), &PIPELINE.replace("fits", "models"), &options);
    let last = RecordedRun::find("last", &options).unwrap();
    for results in [study.results("rates", &[]).unwrap(), last.results("rates", &[]).unwrap()] {
        assert_eq!(results.table().unwrap(), stored.table().unwrap());
        assert!(
            names_the_correction(&results.notes()[0], "cbd")
                && results.notes()[0].contains(last.id())
        );
    }
    assert!(names_the_correction(&study.results("sweep.trials", &[]).unwrap().notes()[0], "cbd"));
    let untouched = [("model", "lee_carter")];
    assert!(study.results("rates", &untouched).unwrap().notes().is_empty());
    assert!(last.results("rates", &untouched).unwrap().notes().is_empty());
    let (bundled, notes) = study.recorded(&[]).unwrap();
    assert!(bundled.id() == last.id() && names_the_correction(&notes[0], "cbd"));
}

#[test]
fn a_result_for_other_options_never_stands_in() {
    let (folder, options, _) = after_a_run();
    let options = corrected(&options, "forecast");
    let edits = [
        ("horizon: 2 }\nsteps", "horizon: 3 }\nsteps"),
        ("60..64", "60..65"),
        ("params:", "seed: 1\nparams:"),
    ];
    for (from, to) in edits {
        let study = open(folder.path(), &PIPELINE.replace(from, to), &options);
        assert_eq!(study.results("rates", &[]).err().unwrap().kind(), ErrorKind::NoResult, "{to}");
    }
}

#[test]
fn what_is_told_of_the_tasks_of_release_1_is_what_a_plan_says() {
    let options = Options::new();
    let (run, study) = (
        RecordedRun::from_bundle("tests/pins/01.zip", &options).unwrap(),
        Study::open("tests/pins/study.yaml", &options).unwrap(),
    );
    let steps = run.record.steps();
    let mut compared = 0;
    for node in study.nodes(&[]).unwrap() {
        let Some((task, step)) = steps.get(&*study.plan.node(node).name()) else { continue };
        let (told, mut planned) =
            (step.about.clone().unwrap(), super::entries::about(&study.plan, node));
        // Later releases may add outputs.
        planned.kinds.retain(|(output, _)| step.outputs.contains_key(output));
        assert_eq!(told, planned, "{}", task.name);
        compared += 1;
    }
    assert_eq!(compared, steps.len());
}
