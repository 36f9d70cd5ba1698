//! Checking and collecting a cache, with its run records.

use std::collections::{HashMap, HashSet};
use std::path::{Path, PathBuf};
use std::time::{Duration, SystemTime};

use graunt_base::error::Result;
use graunt_engine::provenance::{RunRecord, TaskEntry};
use graunt_engine::store::{Damage, Store, Tally};

/// Which runs a collection forgets. Where both limits are set, both must hold.
pub(crate) struct Retention {
    /// Of each pipeline.
    pub keep_runs: Option<usize>,
    pub older_than: Option<Duration>,
}

pub(crate) struct Collected {
    /// How many were forgotten.
    pub runs: usize,
    pub paths: Vec<PathBuf>,
    pub tally: Tally,
}

fn age(time: SystemTime) -> Duration {
    time.elapsed().unwrap_or_default()
}

pub(crate) fn system_time(time: jiff::Timestamp) -> SystemTime {
    SystemTime::UNIX_EPOCH + Duration::from_millis(time.as_millisecond().max(0) as u64)
}

/// Every object and record that cannot be trusted.
pub(crate) fn damage(store: &Store) -> Result<Vec<Damage>> {
    let (mut damage, runs) = (store.damage()?, RunRecord::paths(store)?);
    let unreadable = runs.iter().filter_map(|path| {
        Some(Damage { cause: RunRecord::read(path).err()?, path: path.clone(), incomplete: None })
    });
    damage.extend(unreadable.filter(|damage| damage.path.exists()));
    Ok(damage)
}

impl Retention {
    /// `newer` is how many runs of the same pipeline are newer.
    fn forgets(&self, newer: usize, time: SystemTime) -> bool {
        let verdicts = [
            self.keep_runs.map(|kept| newer >= kept),
            self.older_than.map(|limit| age(time) > limit),
        ];
        verdicts.into_iter().flatten().reduce(|a, b| a && b).unwrap_or(false)
    }

    /// Removes what no remaining run needs, or with `only_lists` says what that would be.
    pub fn collect(&self, store: &Store, only_lists: bool) -> Result<Collected> {
        let collection = store.collection()?;
        let mut unrecorded = store.unrecorded()?;
        let (mut forgotten, mut keys, mut starts) = (Vec::<PathBuf>::new(), Vec::new(), Vec::new());
        let (mut newer, mut results) = (HashMap::<String, usize>::new(), HashSet::new());
        let mut sources = HashSet::new();
        for path in RunRecord::paths(store)?.into_iter().rev() {
            let run = RunRecord::read(&path).map_err(|error| store.unreadable(error, &path))?;
            let (started, newer) = (
                run.started.parse().map_or(SystemTime::now(), system_time),
                newer.entry(run.name.clone()).or_default(),
            );
            if self.forgets(*newer, started) {
                forgotten.push(path);
            } else {
                sources.extend(
                    run.sources()
                        .into_keys()
                        .filter_map(|path| Some(Path::new(path).file_name()?.into())),
                );
                keys.extend(run.tasks.iter().filter_map(|task| task.key));
                results.extend(run.tasks.iter().filter_map(TaskEntry::record_id));
            }
            *newer += 1;
            starts.push(started);
        }
        let is_forgotten = |run: &mut graunt_engine::store::Unrecorded| {
            run.running_since.is_none()
                && self.forgets(
                    starts.iter().filter(|&&start| start > run.last_active).count(),
                    run.last_active,
                )
        };
        forgotten.extend(unrecorded.extract_if(.., is_forgotten).map(|run| run.path));
        let mut garbage = collection.garbage(keys, &results, &unrecorded)?;
        // A run without a record has not said which files it reads.
        if unrecorded.is_empty() {
            garbage.extend(store.unused_frames(&sources)?);
        }

        let (runs, paths) = (forgotten.len(), [forgotten, garbage].concat());
        let tally = store.tally(&paths);
        if !only_lists {
            collection.remove(&paths)?;
        }
        Ok(Collected { runs, paths, tally })
    }
}
