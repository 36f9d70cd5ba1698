//! How a collection and the runs beside it keep out of each other's way.
//!
//! A run notes each key and object in its journal before it relies on it, and then waits if a collection is
//! under way. A collection announces itself, and then reads the journals. So either the collection sees the
//! note, or the run sees the cache as the collection left it. A killed run's journal stays, and so do its
//! results.

use std::fs::{self, File};
use std::io::Write;
use std::path::PathBuf;
use std::sync::{Arc, Mutex};
use std::time::{Duration, SystemTime};

use graunt_base::error::{Attempt, Result};
use graunt_base::files::close;

use super::area::COLLECTING;
use super::presence::{Presence, alive_since};
use super::{Area, Digest, Store};

/// Allows for files that are on their way, and for clocks that differ.
const RECENT: Duration = Duration::from_secs(60);
const LONGEST_NAP: Duration = Duration::from_secs(1);

pub(super) struct Journal {
    path: PathBuf,
    file: Mutex<File>,
    alive: Mutex<Option<Presence>>,
}

/// While it exists, runs take up nothing new.
pub struct Collection<'a> {
    pub(super) store: &'a Store,
    _alive: Presence,
}

/// A run that is under way, or was killed before it wrote its record.
pub struct Unrecorded {
    pub path: PathBuf,
    /// Absent if it is dead.
    pub running_since: Option<SystemTime>,
    pub last_active: SystemTime,
    /// Keys and objects.
    pub relied_on: Vec<Digest>,
}

impl Store {
    /// A store that cannot be written keeps no journal.
    pub fn journalled(self, run: &str) -> Store {
        let path = self.area(Area::Journals).join(run);
        self.mark();
        let journal = self.presence(run).and_then(|alive| {
            let file =
                self.folder.inside(&self.area(Area::Journals), || File::create(&path)).ok()?;
            self.folder.share(&file);
            Some(Arc::new(Journal { path, file: file.into(), alive: Some(alive).into() }))
        });
        let store = Store { journal, ..self };
        store.rely_on(&[]);
        store
    }

    /// Call once nothing more will be read, and something else, such as a run's record, says what must be kept.
    pub fn close_journal(&self) {
        if let Some(journal) = &self.journal {
            let _ = fs::remove_file(&journal.path);
            journal.alive.lock().expect("no holder panics").take();
        }
    }

    pub fn rely_on(&self, digests: &[Digest]) {
        let Some(journal) = &self.journal else { return };
        // The line end comes first, so that a write cut short spoils no later one.
        let lines: String = digests.iter().map(|digest| format!("\n{digest}")).collect();
        let mut file = journal.file.lock().expect("no holder panics");
        // NFS sends the lines when a copy is closed. On a full disk, cached results are still served.
        let _ = file.write_all(lines.as_bytes()).and_then(|()| close(file.try_clone()?));
        drop(file);
        self.await_collection();
    }

    pub(super) fn await_collection(&self) {
        let (collecting, mut nap) = (self.lease_path(COLLECTING), Duration::from_millis(1));
        while alive_since(&collecting).is_some() {
            std::thread::sleep(nap);
            nap = LONGEST_NAP.min(nap * 3 / 2);
        }
    }

    pub fn collection(&self) -> Result<Collection<'_>> {
        // A run holds the lock for a moment when it looks whether it has to wait.
        let patiently = (0..50).find_map(|attempt| {
            std::thread::sleep(Duration::from_millis(attempt.min(10)));
            self.presence(COLLECTING)
        });
        let _alive = patiently.ok_or_else(|| {
            error!("another `cache gc` is at work on this cache")
                .hint("one that was killed on another machine counts as ended after five minutes")
        })?;
        Ok(Collection { store: self, _alive })
    }

    /// Read these before the run records, since a run writes its record and then closes its journal.
    pub fn unrecorded(&self) -> Result<Vec<Unrecorded>> {
        let mut runs = Vec::new();
        for path in self.files(Area::Journals)? {
            let name = path.file_name().unwrap_or_default().to_string_lossy();
            let running_since = alive_since(&self.lease_path(&name));
            let read = fs::read(&path).and_then(|bytes| Ok((bytes, path.metadata()?.modified()?)));
            if read.is_err() && !path.exists() {
                continue;
            }
            let (bytes, last_active) = read.or_fail(path.display())?;
            let relied_on =
                String::from_utf8_lossy(&bytes).lines().filter_map(Digest::from_hex).collect();
            runs.push(Unrecorded { path, running_since, last_active, relied_on });
        }
        Ok(runs)
    }
}

/// Files changed since then may belong to a run on another machine, whose journal shows late.
pub(super) fn busy_since(runs: &[Unrecorded]) -> Option<SystemTime> {
    runs.iter().filter_map(|run| run.running_since).min().map(|time| time - RECENT)
}
