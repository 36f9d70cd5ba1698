//! The state of long work, saved so that a kill costs only minutes. A file is the hexadecimal hash of the state,
//! and then the state.

use std::cell::Cell;
use std::fs;
use std::path::PathBuf;
use std::time::{Duration, Instant};

use super::{Area, Digest, Store};

/// Work is saved when it has gone on half as long again, within these bounds. Early saves let a job with a short
/// time limit make progress.
const SHORTEST_PAUSE: Duration = Duration::from_secs(1);
const LONGEST_PAUSE: Duration = Duration::from_secs(120);
/// Saving takes no more than one part in so many of the time, however large the state or slow the disk.
const WORK_PER_SAVE: u32 = 50;

pub struct Checkpoint<'a> {
    store: &'a Store,
    path: PathBuf,
    started: Instant,
    due: Cell<Instant>,
    exists: Cell<bool>,
}

/// Checkpoints of finished work, which are removed when this is dropped.
#[derive(Default)]
pub(super) struct Spent(Vec<PathBuf>);

impl Store {
    /// For the work with this key. A forced run starts afresh.
    pub fn checkpoint(&self, key: Digest) -> Checkpoint<'_> {
        let name =
            self.forcing.as_ref().map_or(key, |run| Digest::of(format!("{key} {run}").as_bytes()));
        let (path, started) =
            (self.area(Area::Checkpoints).join(format!("{name}.checkpoint")), Instant::now());
        Checkpoint {
            store: self,
            path,
            started,
            due: (started + SHORTEST_PAUSE).into(),
            exists: false.into(),
        }
    }

    /// Writes this file whenever a checkpoint is saved, which shows others that work has advanced.
    pub fn telling_progress(self, path: PathBuf) -> Store {
        Store { progress: Some(path.into()), ..self }
    }
}

impl Checkpoint<'_> {
    /// The last state that was saved, if it is whole.
    pub fn load(&self) -> Option<Vec<u8>> {
        let bytes = fs::read(&self.path).ok()?;
        self.exists.set(true);
        let (hash, state) = bytes.split_at_checked(64)?;
        (hash == Digest::of(state).to_string().as_bytes()).then(|| state.into())
    }

    /// Call whenever the work could be resumed from here. The state is made only if a save is due.
    pub fn offer(&self, state: &dyn Fn() -> Vec<u8>) {
        let now = Instant::now();
        if now < self.due.get() {
            return;
        }
        let state = state();
        let bytes = [Digest::of(&state).to_string().as_bytes(), &state].concat();
        // The work can go on without it, and storing the result reports what is wrong with the disk.
        if self.store.write(&self.path, &bytes).is_ok() {
            self.exists.set(true);
            self.store.progress.iter().for_each(|path| drop(self.store.write(path, b"")));
        }
        let pause = (self.started.elapsed() / 2).clamp(SHORTEST_PAUSE, LONGEST_PAUSE);
        self.due.set(Instant::now() + pause.max(now.elapsed() * WORK_PER_SAVE));
    }

    /// Call once the result is stored. A result in memory dies with the process, so its checkpoint stays as long
    /// as the memory does.
    pub fn finish(self) {
        if self.exists.get()
            && self.store.in_memory(|memory| memory.spent.0.push(self.path.clone())).is_none()
        {
            let _ = fs::remove_file(&self.path);
        }
    }
}

impl Drop for Spent {
    fn drop(&mut self) {
        self.0.iter().for_each(|path| drop(fs::remove_file(path)));
    }
}
