//! A run's source files: where they lie in a bundle, and whether they are still what they were.

use std::collections::{HashMap, HashSet};
use std::path::{Path, PathBuf};

use graunt_base::error::{Attempt, Error, Result};
use graunt_engine::pipeline::plain_path;
use graunt_engine::provenance::{RunRecord, SourceEntry};
use graunt_engine::store::{Digest, files_below, write_whole};

use super::RecordedRun;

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

/// The source files that are at hand, laid out for a rerun.
pub(crate) struct Staged {
    pub folder: tempfile::TempDir,
    pub withheld: Vec<String>,
}

impl Staged {
    pub fn sources(&self) -> PathBuf {
        self.folder.path().join("sources")
    }
}

/// The files in a folder that could be the run's, by hash.
fn offered(run: &RunRecord, folder: &Path) -> Result<HashMap<Digest, PathBuf>> {
    let sizes: HashSet<u64> = run.sources().values().map(|source| source.size as u64).collect();
    if !folder.is_dir() {
        return Err(error!("--sources: there is no folder {}", folder.display()).usage());
    }
    let likely = files_below(folder)?.into_iter().filter(|path| {
        path.metadata().is_ok_and(|about| about.is_file() && sizes.contains(&about.len()))
    });
    likely
        .map(|path| Ok((Digest::of(&std::fs::read(&path).or_fail(path.display())?), path)))
        .collect()
}

impl RecordedRun {
    /// Where the source file with this recorded path should be.
    pub(super) fn source_path(&self, layout: &Layout, path: &str) -> PathBuf {
        self.bundle.as_ref().map_or(layout.original(path), |bundle| {
            bundle.sources_folder().join(layout.inside(path))
        })
    }

    /// Checks each source file, looking in `elsewhere` too. With `copies`, it lays them out.
    pub(super) fn stage(
        &self,
        elsewhere: Option<&Path>,
        copies: bool,
        faults: &mut Vec<Error>,
    ) -> Result<Staged> {
        let (layout, withheld) = (Layout::of(&self.record), self.withheld());
        let offered =
            elsewhere.map_or(Ok(HashMap::new()), |folder| offered(&self.record, folder))?;
        let folder = tempfile::tempdir().or_fail("cannot make a temporary folder")?;
        let mut staged = Staged { folder, withheld: Vec::new() };
        for (path, source) in self.record.sources() {
            let own = self.source_path(&layout, path);
            let found = offered
                .get(&source.blake3)
                .filter(|_| self.bundle.is_none() || !own.exists())
                .unwrap_or(&own);
            if !found.exists() && withheld.contains(&source.blake3) {
                staged.withheld.push(path.into());
                continue;
            }
            match read_unchanged(found, source) {
                Ok(bytes) if copies => {
                    write_whole(&staged.sources().join(layout.inside(path)), &bytes)?
                }
                Ok(_) => {}
                Err(fault) => faults.push(fault),
            }
        }
        Ok(staged)
    }
}
