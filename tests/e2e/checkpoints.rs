//! Members that are killed in training.

use std::fs;
use std::path::PathBuf;
use std::time::Duration;

use crate::project::{Project, flip_a_bit, send, wait_until};

/// The shuffles and the falling rate depend on the epoch.
const NETWORK: &str = "members: 1, epochs: 600, bagging: true, decay: true";

pub fn long_member(options: &str) -> Project {
    Project::of_steps(&format!(
        "data: {{ uses: simulate, with: {{ areas: 1, ages: 60..79 }} }}
        fit: {{ uses: fit, inputs: {{ data: data }}, with: {{ model: lstm, {NETWORK}, {options} }} }}"
    ))
}

/// Leaves the process stopped just after a save. Stopping it makes one due, however fast the machine is.
pub fn stop_at_a_checkpoint(project: &Project, process: u32) -> PathBuf {
    wait_until(|| {
        send("-STOP", process);
        let is_saved = !project.files("cache/checkpoints/*").is_empty();
        if !is_saved {
            std::thread::sleep(Duration::from_millis(600));
            send("-CONT", process);
        }
        is_saved
    });
    project.files("cache/checkpoints/*").remove(0)
}

fn killed_at_a_checkpoint(project: &Project) -> PathBuf {
    let mut run = project.start(&[]);
    let checkpoint = stop_at_a_checkpoint(project, run.id());
    run.kill().and_then(|()| run.wait()).unwrap();
    checkpoint
}

#[test]
fn a_killed_member_goes_on_to_the_same_bits() {
    let (whole, project) = (long_member(""), long_member(""));
    whole.run();
    let checkpoint = killed_at_a_checkpoint(&project);
    project.call(&["cache", "gc"]).succeeds();
    let saved = fs::read(&checkpoint).unwrap();
    // That it is read shows when it holds something else.
    fs::write(&checkpoint, blake3::hash(b"").to_hex().as_str()).unwrap();
    project.graunt("run", &[]).fails(1, &["the checkpoint is of another network"]);
    fs::write(&checkpoint, saved).unwrap();
    project.run();
    for target in ["fit.parameters", "fit.training"] {
        assert!(project.csv(target, &[]) == whole.csv(target, &[]), "{target}");
    }
    assert!(project.files("cache/checkpoints/*").is_empty());

    let damaged = long_member("");
    flip_a_bit(&killed_at_a_checkpoint(&damaged));
    damaged.run();
    assert!(damaged.csv("fit.parameters", &[]) == whole.csv("fit.parameters", &[]));
}

#[test]
fn a_killed_trial_goes_on_to_the_same_bits() {
    let [whole, project] = [(); 2].map(|()| {
        Project::of_steps(&format!(
            "data: {{ uses: simulate, with: {{ areas: 1, ages: 60..69 }} }}
            best: {{ uses: tune, inputs: {{ data: data }}, with: {{ model: lstm, options: {{ {NETWORK} }}, space: {{ units: [8] }}, validation: {{ folds: 2 }} }} }}"
        ))
    });
    whole.run();
    killed_at_a_checkpoint(&project);
    project.run();
    assert_eq!(project.csv("best.trials", &[]), whole.csv("best.trials", &[]));
    assert!(project.files("cache/checkpoints/*").is_empty());
}
