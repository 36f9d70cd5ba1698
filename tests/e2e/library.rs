//! The Rust library, through its public items alone.

use std::error::Error as _;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};

use graunt::{Error, ErrorKind, Options, RecordedRun, RunOptions, Study, TaskState, VerifyOptions};

use crate::project::{PIPELINE, Project, denmark, flip_a_bit, wait_until};

const NETWORK: &str = "\
    old: { uses: select, inputs: { data: data }, with: { ages: 70..74, years: 2000..2012 } }
    fit: { uses: fit, inputs: { data: old }, with: { model: gru, units: 2, lookback: 3, members: 2, epochs: 2 } }
    rates: { uses: forecast, inputs: { model: fit }, with: { horizon: 2 } }";

fn options(project: &Project) -> Options {
    Options::new().cache(project.path("cache"))
}

fn open(project: &Project) -> Study {
    Study::open(project.path(PIPELINE), &options(project)).unwrap()
}

#[test]
fn two_studies_run_side_by_side_and_share_their_caches_with_the_program() {
    let projects = [denmark(NETWORK), denmark(&NETWORK.replace("70..74", "80..84"))];
    let study_of = |project: &Project| {
        let study = open(project);
        assert!(matches!(study.plan(&["old"]).unwrap()[0].state, TaskState::Runs(_)));
        let run = study.run(&RunOptions::new()).unwrap();
        assert_eq!((run.ran, run.cached), (6, 0));
        assert_eq!(study.verify(&VerifyOptions::new().rerun(true)).unwrap().computed_again, 4);
        study.results("rates", &[]).unwrap().table().unwrap()
    };
    let tables = std::thread::scope(|scope| {
        projects
            .each_ref()
            .map(|project| scope.spawn(|| study_of(project)))
            .map(|thread| thread.join().unwrap())
    });
    for ((project, table), first_age) in projects.iter().zip(tables).zip([70.0, 80.0]) {
        assert_eq!(table.numbers("age").unwrap()[0], Some(first_age));
        assert!(project.run().ran.is_empty());
        assert_eq!(project.csv("rates", &[]), table.to_csv().unwrap());
        let recorded = RecordedRun::find("last", &options(project)).unwrap();
        assert_eq!(recorded.results("rates", &[]).unwrap().table().unwrap(), table);
    }
}

#[test]
fn one_studys_device_is_not_anothers() {
    let project = denmark(NETWORK);
    open(&project).run(&RunOptions::new()).unwrap();
    let on_a_gpu = Study::open(project.path(PIPELINE), &options(&project).cuda(200)).unwrap();
    assert_eq!(on_a_gpu.run(&RunOptions::new()).unwrap_err().kind(), ErrorKind::Runtime);
    assert_eq!(on_a_gpu.results("rates", &[]).err().unwrap().kind(), ErrorKind::NoResult);
    assert_eq!(open(&project).run(&RunOptions::new()).unwrap().ran, 0);
}

#[test]
fn interrupting_one_study_leaves_the_programs_of_another_running() {
    let [stopped, kept] = [0, 1].map(|_| {
        let project =
            Project::of_steps("a: { uses: command, with: { run: [sh, held.sh], files: held.sh } }");
        let script = "touch HERE/started; until [ -e HERE/go ]; do sleep .05; done";
        project.write("held.sh", script.replace("HERE", project.path("").to_str().unwrap()));
        project
    });
    let flag = Arc::new(AtomicBool::new(false));
    std::thread::scope(|scope| {
        let first = scope.spawn(|| open(&stopped).run(&RunOptions::new().interrupt(flag.clone())));
        let second = scope.spawn(|| open(&kept).run(&RunOptions::new()));
        wait_until(|| stopped.path("started").exists() && kept.path("started").exists());
        flag.store(true, Ordering::Relaxed);
        assert_eq!(first.join().unwrap().unwrap_err().kind(), ErrorKind::Interrupted);
        kept.write("go", "");
        assert_eq!(second.join().unwrap().unwrap().ran, 1);
    });
    stopped.write("go", "");
    assert_eq!(open(&stopped).run(&RunOptions::new()).unwrap().ran, 1);
}

#[test]
fn errors_have_kinds_places_and_causes() {
    let project = Project::new("steps:\n  a:\n    uses: simulat\n");
    let error = Study::open(project.path(PIPELINE), &options(&project)).err().unwrap();
    let place = error.location().unwrap();
    assert_eq!(
        (error.kind(), error.hint(), place.line, place.column),
        (ErrorKind::Usage, Some("did you mean `simulate`?"), 3, 11)
    );
    let error = Study::open(project.path("absent.yaml"), &options(&project)).err().unwrap();
    assert_eq!(
        error.source().unwrap().downcast_ref::<std::io::Error>().unwrap().kind(),
        std::io::ErrorKind::NotFound
    );

    let project =
        denmark("own: { uses: command, inputs: { data: data }, with: { run: [no-such-program] } }");
    let study = open(&project);
    assert_eq!(study.results("data", &[]).err().unwrap().kind(), ErrorKind::NoResult);
    let error = study.run(&RunOptions::new()).unwrap_err();
    let cause: &Error = error.source().unwrap().downcast_ref().unwrap();
    assert_eq!((error.kind(), cause.kind()), (ErrorKind::TaskFailed, ErrorKind::Io));
    assert!(cause.source().unwrap().is::<std::io::Error>());

    flip_a_bit(&project.files("cache/objects/*/*")[0]);
    assert_eq!(study.results("data", &[]).err().unwrap().kind(), ErrorKind::Damaged);
    let last = RecordedRun::find("last", &options(&project)).unwrap();
    assert_eq!(last.verify(&VerifyOptions::new()).unwrap_err().kind(), ErrorKind::NotVerified);
}
