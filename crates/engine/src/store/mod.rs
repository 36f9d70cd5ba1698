//! The cache folder: immutable objects, a record per finished task, and a record per run.
//!
//! Every file is written aside and renamed, and no result is ever edited, so any number of processes
//! can share one folder. `docs/storage.md` has the formats.

mod area;
mod artifact;
mod checkpoint;
mod digest;
mod draws;
mod files;
mod frames;
mod journal;
mod lease;
mod listing;
mod packs;
mod presence;
mod record;
mod room;
#[cfg(test)]
mod tests;
mod upkeep;

use std::collections::HashMap;
use std::io;
use std::path::{Path, PathBuf};
use std::sync::{Arc, Mutex};

pub use area::Area;
use artifact::Decoded;
pub use artifact::{Artifact, Handle, Stored};
use bytes::Bytes;
pub use checkpoint::Checkpoint;
use checkpoint::Spent;
pub use digest::Digest;
pub use draws::{Draws, DrawsWriter};
use files::Folder;
pub use files::entries;
pub use frames::frame_in;
use graunt_base::error::{Attempt, ErrorKind, Result};
pub use graunt_base::files::write_whole;
use journal::Journal;
pub use journal::{Collection, Unrecorded};
pub use lease::Lease;
pub use listing::files_below;
pub use record::{Program, Recipe, RecordId, TaskRecord, is_of_later_format, seal, unseal};
pub use room::require_memory;
pub use upkeep::{Damage, Tally};

#[derive(Clone)]
pub struct Store {
    folder: Arc<Folder>,
    /// Tells a collection what this process relies on.
    journal: Option<Arc<Journal>>,
    /// If set, new objects stay here, and no record is written.
    memory: Option<Arc<Mutex<Memory>>>,
    /// Asked for the objects that this store lacks.
    lender: Option<Arc<Store>>,
    /// If set, only the records that this run has made are found.
    forcing: Option<Arc<str>>,
    /// Written whenever a checkpoint is.
    progress: Option<Arc<Path>>,
    /// What [`Handle::shared`] last decoded.
    decoded: Arc<Mutex<Decoded>>,
    packs: Arc<Mutex<packs::Index>>,
}

#[derive(Default)]
struct Memory {
    objects: HashMap<Digest, Bytes>,
    spent: Spent,
}

pub enum Lookup {
    Found(TaskRecord),
    Absent,
    /// The task once ran, but its record or an output fails its check, for this reason.
    Damaged(String),
}

fn read_record(store: &Store, path: &Path, key: Digest) -> Result<Option<TaskRecord>> {
    let bytes = match store.read(path) {
        Err(cause)
            if matches!(cause.kind(), io::ErrorKind::NotFound | io::ErrorKind::NotADirectory) =>
        {
            return Ok(None);
        }
        read => read.or_fail(path.display())?,
    };
    let record: TaskRecord = unseal(&bytes).map_err(|error| error.in_file(path))?;
    if record.recipe.key() != key {
        return Err(
            error!("{}: it is another task's record", path.display()).of_kind(ErrorKind::Damaged)
        );
    }
    Ok(Some(record))
}

impl Store {
    /// Touches nothing: folders are made by the first write.
    pub fn at(root: &Path) -> Self {
        Store {
            folder: Arc::new(Folder::at(root)),
            journal: None,
            memory: None,
            lender: None,
            forcing: None,
            progress: None,
            decoded: Arc::default(),
            packs: Arc::default(),
        }
    }

    /// Reads this store, but keeps what is put into it in memory.
    pub fn scratch(&self) -> Store {
        Store { memory: Some(Arc::default()), ..self.clone() }
    }

    /// Can read another store's objects, but none of its records.
    pub fn borrowing_from(self, lender: &Store) -> Store {
        Store { lender: Some(Arc::new(lender.clone())), ..self }
    }

    /// For the tasks that a run must compute again: it finds no result but that run's own.
    pub fn forcing(&self, run: &str) -> Store {
        Store { forcing: Some(run.into()), ..self.clone() }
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

    /// Where a record lies once another has taken its place.
    pub fn replaced_path(&self, id: RecordId) -> PathBuf {
        self.path(Area::Tasks, id.key, &format!(".{}.json", id.result))
    }

    /// The record of the task with this key, if it and all its outputs are whole.
    pub fn lookup(&self, key: Digest) -> Lookup {
        self.rely_on(&[key]);
        self.lookup_relied_on(key)
    }

    /// As [`Store::lookup`], for a key that [`Store::rely_on`] was given.
    pub fn lookup_relied_on(&self, key: Digest) -> Lookup {
        let checked = self.record(key).and_then(|record| {
            let record = record.filter(|record| {
                self.forcing.is_none() || record.forced_by.as_deref() == self.forcing.as_deref()
            });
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
        read_record(self, &self.record_path(key), key)
    }

    pub fn require_record(&self, key: Digest) -> Result<TaskRecord> {
        let missing = || error!("{}: it is missing", self.record_path(key).display());
        self.record(key)?.ok_or_else(|| missing().of_kind(ErrorKind::NoResult))
    }

    /// The record of one result, though a later one may have replaced it.
    pub fn record_of(&self, id: RecordId) -> Result<TaskRecord> {
        let is_wanted = |record: &TaskRecord| record.output.identity() == id.result;
        let mut latest = self.require_record(id.key);
        if !latest.as_ref().is_ok_and(is_wanted) {
            latest = read_record(self, &self.replaced_path(id), id.key)?.map_or(latest, Ok);
        }
        let other = || {
            error!(
                "{}: its outputs are not those that the run recorded",
                self.record_path(id.key).display()
            )
        };
        Some(latest?).filter(is_wanted).ok_or_else(|| other().of_kind(ErrorKind::NoResult))
    }

    /// Call after the outputs are stored: a record promises that they exist. Returns it as it was stored.
    pub fn put_record(&self, mut record: TaskRecord) -> Result<TaskRecord> {
        record.forced_by = self.forcing.as_deref().map(String::from);
        if self.memory.is_some() {
            return Ok(record);
        }
        let id = record.id();
        // Earlier runs go on naming the result that they had.
        if let Some(earlier) =
            self.record(id.key).ok().flatten().filter(|earlier| earlier.id() != id)
        {
            self.write(&self.replaced_path(earlier.id()), seal(&earlier)?.as_bytes())?;
        }
        self.write(&self.record_path(id.key), seal(&record)?.as_bytes()).map(|()| record)
    }

    fn in_memory<T>(&self, act: impl FnOnce(&mut Memory) -> T) -> Option<T> {
        Some(act(&mut self.memory.as_ref()?.lock().expect("no holder panics")))
    }

    /// Its bytes, checked against their hash.
    pub fn object(&self, digest: Digest) -> Result<Bytes> {
        if let Some(bytes) = self.in_memory(|memory| memory.objects.get(&digest).cloned()).flatten()
        {
            return Ok(bytes);
        }
        let path = self.object_path(digest);
        let bytes = match (self.read(&path), &self.lender) {
            (Err(_), Some(lender)) => return lender.object(digest),
            (read, _) => read.or_fail(path.display())?,
        };
        if Digest::of(&bytes) != digest {
            return Err(error!("{}: its bytes do not match its hash", path.display())
                .of_kind(ErrorKind::Damaged));
        }
        Ok(bytes.into())
    }

    fn put_object(&self, bytes: Vec<u8>) -> Result<Digest> {
        let (digest, bytes) = (Digest::of(&bytes), Bytes::from(bytes));
        if self.in_memory(|memory| memory.objects.insert(digest, bytes.clone())).is_none() {
            self.rely_on(&[digest]);
            let path = self.object_path(digest);
            // To list the packs anew for every new object would cost more than a rare second copy.
            let may_exist = self.lender.is_some() || self.was_seen_packed(digest) || path.exists();
            if !may_exist || self.object(digest).is_err() {
                self.write(&path, &bytes)?;
            }
        }
        Ok(digest)
    }

    /// Puts a file into the cache whole or not at all.
    pub fn write(&self, path: &Path, bytes: &[u8]) -> Result<()> {
        self.folder.write(&self.area(Area::Scratch), path, bytes)
    }
}
