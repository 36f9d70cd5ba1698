//! The cache under kills, a full disk, collection and several users.

use std::fs;
use std::os::unix::fs::PermissionsExt;
use std::os::unix::process::CommandExt;
use std::process::Command;
use std::time::{Duration, Instant};

use rand::{RngExt, SeedableRng};
use rand_chacha::ChaCha8Rng;

use crate::cache::{STUDY, finished, results};
use crate::project::{Finished, PIPELINE, Project, denmark, flip_a_bit, inside};

fn assert_whole(project: &Project) {
    project.call(&["cache", "check"]).prints(&["are whole"]);
}

/// The tasks that a run said it had computed.
fn announced(told: &str) -> impl Iterator<Item = &str> {
    told.lines().filter_map(|line| Some(line.split_once("] ")?.1.split_once(" took ")?.0))
}

#[test]
fn two_hundred_kills_at_random_moments_lose_nothing() {
    let started = Instant::now();
    let (expected, length) = (results(&finished()), started.elapsed());
    let (mut rng, mut kills) = (ChaCha8Rng::seed_from_u64(1), 0);
    while kills < 200 {
        let (project, mut done) = (denmark(STUDY), Vec::<String>::new());
        let mut patience = length / 8;
        loop {
            let mut run = project.start(&[]);
            std::thread::sleep(patience.mul_f64(rng.random()));
            run.kill().unwrap();
            let ending = Finished::awaiting(run);
            for task in announced(&ending.stderr) {
                assert!(!done.iter().any(|earlier| earlier == task), "{task} was lost");
                done.push(task.into());
            }
            assert!(!ending.stderr.contains("damaged"), "{}", ending.stderr);
            if ending.code.is_some() {
                ending.succeeds();
                break;
            }
            kills += 1;
            patience = patience.mul_f64(1.05) + Duration::from_millis(1);
        }
        assert_whole(&project);
        assert_eq!(results(&project), expected);
    }
}

#[test]
fn collecting_during_runs_loses_nothing() {
    let expected = results(&finished());
    for _ in 0..3 {
        let project = denmark(STUDY);
        // The run finds results that no record protects.
        project.run_with(&["fits"]);
        fs::remove_dir_all(project.path("cache/runs")).unwrap();
        let mut run = project.start(&[]);
        while run.try_wait().unwrap().is_none() {
            project.call(&["cache", "gc"]).succeeds();
        }
        assert!(!Finished::awaiting(run).succeeds().stderr.contains("damaged"));
        assert_whole(&project);
        project.call(&["verify", "last"]).succeeds();
        assert!(project.run().ran.is_empty());
        assert_eq!(results(&project), expected);
    }
}

#[test]
fn a_collection_keeps_what_recorded_runs_need() {
    let project = finished();
    project.edit(PIPELINE, "members: 4", "members: 3");
    project.run();
    let tasks =
        || project.call(&["cache", "stats", "--json"]).json()["tasks"]["files"].as_u64().unwrap();
    let before = tasks();
    project.call(&["cache", "gc"]).prints(&["forgot 0 runs, and removed 0 files"]);
    project.call(&["cache", "gc", "--keep-runs", "1", "--dry-run"]).prints(&["would forget 1 run"]);
    assert_eq!(tasks(), before);
    project.call(&["cache", "gc", "--keep-runs", "1"]).prints(&["forgot 1 run"]);
    assert_eq!(tasks(), before - 5, "a member, and its fit, bands, scores and report");
    project.call(&["verify", "last"]).succeeds();
    project.call(&["cache", "gc", "--keep-runs", "0"]).succeeds();
    assert!(project.files("cache/objects/*/*").is_empty());
}

#[test]
fn a_check_sets_damage_aside_for_the_next_run_to_mend() {
    let project = finished();
    let (before, object) = (results(&project), project.files("cache/objects/*/*").remove(3));
    flip_a_bit(&object);
    project
        .call(&["cache", "check"])
        .fails(1, &[object.file_name().unwrap().to_str().unwrap(), "set aside"]);
    assert_whole(&project);
    assert!(!project.run().ran.is_empty());
    assert_eq!(results(&project), before);
    project.call(&["verify", "last"]).succeeds();
    project.call(&["cache", "check", "--cache", "typo"]).fails(2, &["there is no cache at typo"]);
}

#[test]
#[ignore = "needs root, to mount a small disk"]
fn a_full_disk_loses_nothing() {
    inside(Command::new("unshare").arg("--mount"), "upkeep::a_full_disk_loses_nothing", || {
        let (project, mut done, mut failures) = (denmark(STUDY), Vec::<String>::new(), 0);
        fs::create_dir(project.path("cache")).unwrap();
        let mount = |options: String| {
            let mut mount = Command::new("mount");
            mount.args(["-t", "tmpfs", "-o", &options, "none"]).arg(project.path("cache"));
            Finished::of(&mut mount).succeeds();
        };
        mount("size=4k".into());
        for size in (8..).step_by(28) {
            mount(format!("remount,size={size}k"));
            let ending = project.graunt("run", &[]);
            for task in announced(&ending.stderr) {
                assert!(!done.iter().any(|earlier| earlier == task), "{task} was lost");
                done.push(task.into());
            }
            assert_whole(&project);
            if ending.code == Some(0) {
                break;
            }
            ending.fails(1, &["No space left"]);
            failures += 1;
        }
        assert!(failures > 10 && results(&project) == results(&finished()));
        Finished::of(Command::new("umount").arg(project.path("cache"))).succeeds();
    });
}

#[test]
#[ignore = "needs root, to act as other users"]
fn a_group_shares_a_cache_and_others_read_it() {
    const GROUP: u32 = 64_000;
    let project = denmark("fit: { uses: fit, inputs: { data: data }, with: { model: cbd } }");
    fs::copy(env!("CARGO_BIN_EXE_graunt"), project.path("graunt")).unwrap();
    fs::create_dir(project.path("cache")).unwrap();
    std::os::unix::fs::chown(project.path("cache"), None, Some(GROUP)).unwrap();
    for (folder, mode) in [("", 0o755), ("cache", 0o775)] {
        fs::set_permissions(project.path(folder), fs::Permissions::from_mode(mode)).unwrap();
    }
    let by = |user: u32, group: u32, arguments: &str| {
        let mut shell = Command::new("sh");
        shell.args(["-c", &format!("umask 022; ./graunt {arguments}")]).env_remove("GRAUNT_CACHE");
        Finished::of(shell.current_dir(project.path("")).uid(user).gid(group))
    };
    assert_eq!(by(64_001, GROUP, "run study.yaml --json").json()["ran"], 4);
    project.edit(PIPELINE, "cbd", "apc");
    assert_eq!(by(64_002, GROUP, "run study.yaml --json").json()["ran"], 3);
    assert_eq!(by(64_003, 64_003, "run study.yaml --json").json()["cached"], 4);
    by(64_002, GROUP, "cache gc --keep-runs 1").prints(&["forgot 1 run"]);
    project.edit(PIPELINE, "apc", "cbd");
    by(64_003, 64_003, "run study.yaml").fails(1, &["cannot write", "Permission denied"]);
    assert_whole(&project);

    fs::create_dir(project.path("used")).unwrap();
    std::os::unix::fs::chown(project.path("used"), Some(64_001), None).unwrap();
    by(64_001, GROUP, "run study.yaml --cache used").succeeds();
    project.edit(PIPELINE, "cbd", "apc");
    let refusal =
        by(64_002, GROUP, "run study.yaml --cache used").fails(1, &["to share a cache"]).stderr;
    let advice = refusal
        .split('`')
        .find(|text| text.starts_with("chgrp"))
        .unwrap()
        .replace("GROUP", &GROUP.to_string());
    by(64_001, GROUP, &format!("--version; {advice}")).succeeds();
    assert_eq!(by(64_002, GROUP, "run study.yaml --cache used --json").json()["ran"], 3);

    project.write(PIPELINE, "steps: { a: { uses: command, with: { run: ['true'] } } }");
    by(64_001, GROUP, "run study.yaml").succeeds();
    by(64_001, GROUP, "verify last --rerun").succeeds();
    by(64_002, GROUP, "verify last --rerun").fails(1, &["is another user's", "--allow-commands"]);
}
