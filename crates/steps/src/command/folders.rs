//! A folder as a program's output. It is stored as a bundle of its files, by their paths in it.

use std::fs;
use std::path::{Component, Path, PathBuf};

use bytes::Bytes;
use graunt_base::error::{Attempt, Result};
use graunt_engine::store::{Artifact, Handle, Stored, files_below};

pub fn take_over(folder: &Path) -> Result<Artifact> {
    let piece = |path: PathBuf| {
        let inside = path.strip_prefix(folder).unwrap_or(&path);
        let name = inside
            .to_str()
            .ok_or_else(|| error!("the name of {} is not UTF-8", inside.display()))?;
        ensure!(path.is_file(), "{name} is neither a plain file nor a link to one");
        Ok((name.to_string(), Artifact::Bytes(fs::read(&path).or_fail(name)?)))
    };
    Ok(Artifact::bundle(files_below(folder)?.into_iter().map(piece).collect::<Result<Vec<_>>>()?))
}

/// The files of a `file` output that is a folder, by their paths in it. Nothing for any other.
pub fn files_in(output: Handle<'_>) -> Result<Option<Vec<(&Path, Bytes)>>> {
    let file = |(name, piece): (_, Handle)| {
        // A bundle's records may be anyone's.
        let path = Path::new::<str>(name);
        let is_inside = !str::is_empty(name)
            && path.components().all(|part| matches!(part, Component::Normal(_)));
        ensure!(is_inside, "`{name}` leads outside the output's folder");
        Ok((path, piece.bytes()?))
    };
    matches!(output.stored(), Stored::Bundle(_))
        .then(|| output.pieces().map(file).collect())
        .transpose()
}
