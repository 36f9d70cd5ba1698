//! A run's source files: where they lie in a bundle, and whether they are still what they were.

use std::path::{Path, PathBuf};

use crate::error::{Attempt, Result};
use crate::pipeline::plain_path;
use crate::provenance::{RunRecord, SourceEntry};
use crate::store::Digest;

/// Files keep their places relative to each other, below the deepest folder that holds them all, the
/// pipeline and the working folder.
pub struct Layout<'a> {
    run: &'a RunRecord,
    pub root: PathBuf,
}

impl<'a> Layout<'a> {
    pub fn of(run: &'a RunRecord) -> Layout<'a> {
        let mut layout = Layout { run, root: plain_path(&Path::new("/").join(&run.folder)) };
        for path in run
            .sources()
            .into_keys()
            .chain([&*run.path])
            .map(|path| plain_path(&layout.original(path)))
            .collect::<Vec<_>>()
        {
            while !path.starts_with(&layout.root) && layout.root.pop() {}
        }
        layout
    }

    pub fn working_folder(&self) -> PathBuf {
        Path::new("/").join(&self.run.folder)
    }

    pub fn original(&self, path: &str) -> PathBuf {
        self.working_folder().join(path)
    }

    /// It has no `..` and no root, whatever the record says.
    pub fn inside(&self, path: &str) -> PathBuf {
        plain_path(&self.original(path)).components().skip(self.root.components().count()).collect()
    }
}

pub fn read_unchanged(path: &Path, source: &SourceEntry) -> Result<Vec<u8>> {
    let bytes = std::fs::read(path).or_fail(path.display())?;
    ensure!(
        Digest::of(&bytes) == source.blake3,
        "{}: it is not the source file that the run read",
        path.display()
    );
    Ok(bytes)
}
