//! The cache folder: immutable objects, a record per finished task, and a record per run.
//!
//! Every file is written aside and renamed, and no result is ever edited, so any number of processes
//! can share one folder. `docs/storage.md` has the formats.

mod artifact;
mod digest;
mod files;
mod journal;
mod lease;
mod record;
#[cfg(test)]
mod tests;
mod upkeep;

use std::collections::HashMap;
use std::fs;
use std::io::ErrorKind;
use std::path::{Path, PathBuf};
use std::sync::{Arc, Mutex};

use bytes::Bytes;

pub use artifact::{Artifact, Handle, Stored};
pub use digest::Digest;
use files::Folder;
pub use files::{entries, write_whole};
use journal::Journal;
pub use journal::{Collection, Unrecorded};
pub use lease::Lease;
pub use record::{Recipe, TaskRecord, is_of_later_format, seal, unseal};
pub use upkeep::{Area, Damage, Tally, files_below};

use crate::error::{Attempt, Result};

#[derive(Clone)]
pub struct Store {
    folder: Arc<Folder>,
    /// Tells a collection what this process relies on.
    journal: Option<Arc<Journal>>,
    /// If set, new objects stay here, and no record is written.
    memory: Option<Arc<Mutex<HashMap<Digest, Bytes>>>>,
    /// Asked for the objects that this store lacks.
    lender: Option<Arc<Store>>,
}

pub enum Lookup {
    Found(TaskRecord),
    Absent,
    /// The task once ran, but its record or an output fails its check, for this reason.
    Damaged(String),
}

impl Store {
    /// Touches nothing: folders are made by the first write.
    pub fn at(root: &Path) -> Self {
        Store { folder: Arc::new(Folder::at(root)), journal: None, memory: None, lender: None }
    }

    /// Reads this store, but keeps what is put into it in memory.
    pub fn scratch(&self) -> Store {
        Store { memory: Some(Arc::default()), ..self.clone() }
    }

    /// Can read another store's objects, but none of its records.
    pub fn borrowing_from(self, lender: &Store) -> Store {
        Store { lender: Some(Arc::new(lender.clone())), ..self }
    }

    pub fn root(&self) -> &Path {
        &self.folder.root
    }

    pub fn area(&self, area: Area) -> PathBuf {
        self.root().join(area.name())
    }

    fn path(&self, area: Area, digest: Digest, extension: &str) -> PathBuf {
        let name = digest.to_string();
        self.area(area).join(&name[..2]).join(name + extension)
    }

    pub fn object_path(&self, digest: Digest) -> PathBuf {
        self.path(Area::Objects, digest, "")
    }

    pub fn record_path(&self, key: Digest) -> PathBuf {
        self.path(Area::Tasks, key, ".json")
    }

    /// The record of the task with this key, if it and all its outputs are whole.
    pub fn lookup(&self, key: Digest) -> Lookup {
        self.rely_on(&[key]);
        self.lookup_relied_on(key)
    }

    /// As [`Store::lookup`], for a key that [`Store::rely_on`] was given.
    pub fn lookup_relied_on(&self, key: Digest) -> Lookup {
        let checked = self.record(key).and_then(|record| {
            for object in record.iter().flat_map(|record| record.output.objects()) {
                self.object(object)?;
            }
            Ok(record)
        });
        match checked {
            Ok(Some(record)) => Lookup::Found(record),
            Ok(None) => Lookup::Absent,
            Err(damage) => Lookup::Damaged(damage.to_string()),
        }
    }

    /// The record of the task with this key, without a look at its outputs.
    pub fn record(&self, key: Digest) -> Result<Option<TaskRecord>> {
        let path = self.record_path(key);
        let bytes = match fs::read(&path) {
            Err(cause)
                if matches!(cause.kind(), ErrorKind::NotFound | ErrorKind::NotADirectory) =>
            {
                return Ok(None);
            }
            read => read.or_fail(path.display())?,
        };
        let record: TaskRecord = unseal(&bytes).map_err(|error| error.in_file(&path))?;
        ensure!(record.recipe.key() == key, "{}: it is another task's record", path.display());
        Ok(Some(record))
    }

    pub fn require_record(&self, key: Digest) -> Result<TaskRecord> {
        self.record(key)?
            .ok_or_else(|| error!("{}: it is missing", self.record_path(key).display()))
    }

    /// Call after the outputs are stored: a record promises that they exist.
    pub fn put_record(&self, record: &TaskRecord) -> Result<()> {
        if self.memory.is_some() {
            return Ok(());
        }
        self.write(&self.record_path(record.recipe.key()), seal(record)?.as_bytes())
    }

    fn in_memory<T>(&self, act: impl FnOnce(&mut HashMap<Digest, Bytes>) -> T) -> Option<T> {
        Some(act(&mut self.memory.as_ref()?.lock().expect("no holder panics")))
    }

    /// Its bytes, checked against their hash.
    pub fn object(&self, digest: Digest) -> Result<Bytes> {
        if let Some(bytes) = self.in_memory(|objects| objects.get(&digest).cloned()).flatten() {
            return Ok(bytes);
        }
        let path = self.object_path(digest);
        let bytes = match (fs::read(&path), &self.lender) {
            (Err(_), Some(lender)) => return lender.object(digest),
            (read, _) => read.or_fail(path.display())?,
        };
        ensure!(
            Digest::of(&bytes) == digest,
            "{}: its bytes do not match its hash",
            path.display()
        );
        Ok(bytes.into())
    }

    fn put_object(&self, bytes: Vec<u8>) -> Result<Digest> {
        let (digest, bytes) = (Digest::of(&bytes), Bytes::from(bytes));
        if self.in_memory(|objects| objects.insert(digest, bytes.clone())).is_none() {
            self.rely_on(&[digest]);
            if self.object(digest).is_err() {
                self.write(&self.object_path(digest), &bytes)?;
            }
        }
        Ok(digest)
    }

    /// Puts a file into the cache whole or not at all.
    pub fn write(&self, path: &Path, bytes: &[u8]) -> Result<()> {
        self.folder.write(&self.area(Area::Scratch), path, bytes)
    }
}
