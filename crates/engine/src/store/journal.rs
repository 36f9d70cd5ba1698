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

use super::lease::is_held;
use super::{Area, Digest, Lease, Store, entries};

const COLLECTING: &str = "collecting";
/// Allows for files that are on their way, and for clocks that differ.
const RECENT: Duration = Duration::from_secs(60);

pub(super) struct Journal {
    path: PathBuf,
    file: Mutex<File>,
    collecting: PathBuf,
    _alive: Lease,
}

/// While it exists, runs take up nothing new.
pub struct Collection<'a> {
    pub(super) store: &'a Store,
    _lease: Lease,
}

/// A run that is under way, or was killed before it wrote its record.
pub struct Unrecorded {
    pub path: PathBuf,
    pub is_running: bool,
    pub last_active: SystemTime,
    /// Keys and objects.
    pub relied_on: Vec<Digest>,
}

impl Store {
    /// A store that cannot be written keeps no journal.
    pub fn journalled(self, run: &str) -> Store {
        let path = self.area(Area::Journals).join(run);
        let journal = self.lease(run).and_then(|_alive| {
            let file =
                self.folder.inside(&self.area(Area::Journals), || File::create(&path)).ok()?;
            self.folder.share(&file);
            let file = file.into();
            Some(Arc::new(Journal { path, file, collecting: self.lease_path(COLLECTING), _alive }))
        });
        let store = Store { journal, ..self };
        store.rely_on(&[]);
        store
    }

    /// Call once something else, such as a run's record, says what must be kept.
    pub fn close_journal(&self) {
        self.journal.iter().for_each(|journal| drop(fs::remove_file(&journal.path)));
    }

    pub fn rely_on(&self, digests: &[Digest]) {
        let Some(journal) = &self.journal else { return };
        // The line end comes first, so that a write cut short spoils no later one.
        let lines: String = digests.iter().map(|digest| format!("\n{digest}")).collect();
        // On a full disk, cached results are still served.
        let _ = journal.file.lock().expect("no holder panics").write_all(lines.as_bytes());
        if let Ok(collecting) = File::open(&journal.collecting) {
            let _ = collecting.lock_shared();
        }
    }

    pub fn collection(&self) -> Result<Collection<'_>> {
        // A run holds the lock for a moment when it looks whether it has to wait.
        let patiently = (0..50).find_map(|attempt| {
            std::thread::sleep(Duration::from_millis(attempt.min(10)));
            self.lease(COLLECTING)
        });
        let _lease =
            patiently.ok_or_else(|| error!("another `cache gc` is at work on this cache"))?;
        Ok(Collection { store: self, _lease })
    }

    /// Read these before the run records, since a run writes its record and then closes its journal.
    pub fn unrecorded(&self) -> Result<Vec<Unrecorded>> {
        let mut runs = Vec::new();
        for path in entries(&self.area(Area::Journals))? {
            let name = path.file_name().unwrap_or_default().to_string_lossy();
            let is_running = is_held(&self.lease_path(&name));
            let read = fs::read(&path).and_then(|bytes| Ok((bytes, path.metadata()?.modified()?)));
            if read.is_err() && !path.exists() {
                continue;
            }
            let (bytes, last_active) = read.or_fail(path.display())?;
            let relied_on =
                String::from_utf8_lossy(&bytes).lines().filter_map(Digest::from_hex).collect();
            runs.push(Unrecorded { path, is_running, last_active, relied_on });
        }
        Ok(runs)
    }

    /// Files changed since then may belong to a run on another machine, whose journal shows late.
    pub(super) fn busy_since(&self, runs: &[Unrecorded]) -> Option<SystemTime> {
        let started = |run: &Unrecorded| {
            let lease = self.area(Area::Leases).join(run.path.file_name()?);
            lease.metadata().and_then(|about| about.modified()).ok()
        };
        runs.iter().filter(|run| run.is_running).filter_map(started).min().map(|time| time - RECENT)
    }
}
