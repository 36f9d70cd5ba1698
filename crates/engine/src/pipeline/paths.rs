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
    /// Whether wildcards match hidden files and the like, as they did in release 1.
    pub matches_all: bool,
    /// Whether the whole path began with `./` in the run that first read it.
    pub is_dotted: bool,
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
    /// Where the pipeline's own folder may be now, the likeliest first. Programs are looked for there.
    pub pipeline_folders: Vec<PathBuf>,
    pub is_of_release_1: bool,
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
    pub fn folders(&self) -> Vec<PathBuf> {
        match self.moved.as_deref() {
            Some(moved) => {
                [&moved.pipeline_folders[..], &[moved.working_folder.join(&self.folder)]].concat()
            }
            None => Vec::from_iter(std::path::absolute(Path::new(".").join(&self.folder))),
        }
    }

    pub fn resolve(&self, written: &str) -> Result<FilePath> {
        let base = &self.folder;
        let is_dotted = base.join(written).starts_with(".");
        let Some(Moved { working_folder, from, to, is_of_release_1, .. }) = self.moved.as_deref()
        else {
            return Ok(FilePath {
                base: base.clone(),
                written: written.into(),
                matches_all: false,
                is_dotted,
            });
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
            matches_all: *is_of_release_1,
            is_dotted,
        })
    }
}
