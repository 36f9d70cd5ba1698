//! The cache folder: immutable objects, a record per finished task, and a record per run.
//!
//! Every file is written aside and renamed, and nothing is ever edited, so any number of processes
//! can share one folder without a lock. `docs/storage.md` has the formats.

mod artifact;
mod digest;
mod record;
#[cfg(test)]
mod tests;

use std::fs;
use std::io::{ErrorKind, Write};
use std::path::{Path, PathBuf};
use std::sync::Arc;

use bytes::Bytes;

pub use artifact::{Artifact, Handle, Stored};
pub use digest::Digest;
pub use record::{Recipe, TaskRecord, seal, unseal};

use crate::error::{Attempt, Result};

#[derive(Clone, Debug)]
pub struct Store {
    root: Arc<Path>,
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
        Store { root: root.into() }
    }

    pub fn runs_folder(&self) -> PathBuf {
        self.root.join("runs")
    }

    fn path(&self, folder: &str, digest: Digest, extension: &str) -> PathBuf {
        let name = digest.to_string();
        self.root.join(folder).join(&name[..2]).join(name + extension)
    }

    /// The record of the task with this key, if it and all its outputs are whole.
    pub fn lookup(&self, key: Digest) -> Lookup {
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
        let path = self.path("tasks", key, ".json");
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

    /// Call after the outputs are stored: a record promises that they exist.
    pub fn put_record(&self, record: &TaskRecord) -> Result<()> {
        self.write(&self.path("tasks", record.recipe.key(), ".json"), seal(record)?.as_bytes())
    }

    fn object(&self, digest: Digest) -> Result<Bytes> {
        let path = self.path("objects", digest, "");
        let bytes = fs::read(&path).or_fail(path.display())?;
        ensure!(
            Digest::of(&bytes) == digest,
            "{}: its bytes do not match its hash",
            path.display()
        );
        Ok(bytes.into())
    }

    fn put_object(&self, bytes: &[u8]) -> Result<Digest> {
        let digest = Digest::of(bytes);
        if self.object(digest).is_err() {
            self.write(&self.path("objects", digest, ""), bytes)?;
        }
        Ok(digest)
    }

    /// Puts a file into the cache whole or not at all.
    pub fn write(&self, path: &Path, bytes: &[u8]) -> Result<()> {
        write_through(&self.root.join("tmp"), path, bytes)
    }
}

/// Writes a file outside the cache whole or not at all.
pub fn write_whole(path: &Path, bytes: &[u8]) -> Result<()> {
    write_through(folder_of(path), path, bytes)
}

fn folder_of(path: &Path) -> &Path {
    path.parent().filter(|parent| !parent.as_os_str().is_empty()).unwrap_or(Path::new("."))
}

fn write_through(scratch: &Path, path: &Path, bytes: &[u8]) -> Result<()> {
    let write = || -> std::io::Result<()> {
        fs::create_dir_all(scratch)?;
        fs::create_dir_all(folder_of(path))?;
        // Opened by hand, since the crate's private mode would lock a group out of a shared cache.
        let mut file =
            tempfile::Builder::new().make_in(scratch, |path| fs::File::create_new(path))?;
        file.write_all(bytes)?;
        file.persist(path)?;
        Ok(())
    };
    write().or_fail(format_args!("cannot write {}", path.display()))
}
