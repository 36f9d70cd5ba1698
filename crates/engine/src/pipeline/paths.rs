//! Paths in a pipeline, and where they lead when its files have been moved.

use std::path::{Component, Path, PathBuf};
use std::sync::Arc;

use graunt_base::error::Result;

/// A path or glob, and the folder it is relative to. It cannot be serialised, which keeps paths
/// out of task keys.
#[derive(Clone, Debug)]
pub struct FilePath {
    pub base: PathBuf,
    pub written: String,
}

/// Where the relative paths in a value start.
#[derive(Debug)]
pub(super) struct Base {
    pub folder: PathBuf,
    pub moved: Option<Arc<Moved>>,
}

/// The files that were below `from` are now below `to`, and no other file may be read.
#[derive(Debug)]
pub struct Moved {
    /// The working folder of the original run.
    pub working_folder: PathBuf,
    pub from: PathBuf,
    pub to: PathBuf,
}

/// Resolves `.` and `..` by the text alone, since the path need not exist on this machine.
pub fn plain_path(path: &Path) -> PathBuf {
    let mut plain = PathBuf::new();
    for component in path.components() {
        match component {
            Component::CurDir => {}
            Component::ParentDir => drop(plain.pop()),
            other => plain.push(other),
        }
    }
    plain
}

impl Base {
    pub fn resolve(&self, written: &str) -> Result<FilePath> {
        let base = &self.folder;
        let Some(Moved { working_folder, from, to }) = self.moved.as_deref() else {
            return Ok(FilePath { base: base.clone(), written: written.into() });
        };
        let (base, whole) = (working_folder.join(base), PathBuf::from(&written));
        let path = plain_path(&base.join(&whole));
        let inside = path
            .strip_prefix(from)
            .map_err(|_| error!("`{written}` is not among the recorded source files"))?;
        // What stays in `base` is never taken for a glob.
        let tail = whole.components().rev().take_while(|part| matches!(part, Component::Normal(_)));
        let split = inside.components().count().saturating_sub(tail.count());
        Ok(FilePath {
            base: to.join(inside.components().take(split).collect::<PathBuf>()),
            written: inside.components().skip(split).collect::<PathBuf>().to_string_lossy().into(),
        })
    }
}
