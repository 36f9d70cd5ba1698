//! Reads a copy of a pipeline as if it lay where the original did, with its files there or elsewhere.

use std::path::{Component, Path, PathBuf};

use super::FilePath;
use crate::error::Result;

/// Paths are read deep inside serde, which has no room for this. It holds for the whole process.
static RELOCATION: std::sync::OnceLock<Relocation> = std::sync::OnceLock::new();

pub struct Relocation {
    /// The folder of the copy, and that of the original as it was written.
    pub pipeline: (PathBuf, PathBuf),
    pub sources: Option<Moved>,
}

/// The files that were below `from` are now below `to`, and no other file may be read.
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

impl Relocation {
    pub fn apply(self) {
        RELOCATION.get_or_init(|| self);
    }
}

pub(super) fn relocated(base: PathBuf, written: String) -> Result<FilePath> {
    let Some(Relocation { pipeline: (copy, original), sources }) = RELOCATION.get() else {
        return Ok(FilePath { base, written });
    };
    let base = if base == *copy { original.clone() } else { base };
    let Some(Moved { working_folder, from, to }) = sources else {
        return Ok(FilePath { base, written });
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
