//! A run's source files: where they lie in a bundle, and whether they are still what they were.

use std::path::{Path, PathBuf};

use graunt_base::error::{Attempt, Error, Result};
use graunt_base::files::{folder_of, write_temporary};
use graunt_base::text::some_of;
use graunt_engine::pipeline::plain_path;
use graunt_engine::provenance::{RunRecord, SourceEntry};
use graunt_engine::store::{Digest, unseal};

use super::RecordedRun;
use super::offered::Offered;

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
    // A record may name anything, such as a device that never ends.
    ensure!(path.is_file() || !path.exists(), "{}: it is not a plain file", path.display());
    let bytes = std::fs::read(path).or_fail(path.display())?;
    ensure!(
        Digest::of(&bytes) == source.blake3,
        "{}: it is not the source file that the run read as {}",
        path.display(),
        source.path
    );
    Ok(bytes)
}

/// The source files that are at hand, laid out for a rerun.
pub(crate) struct Staged {
    pub folder: tempfile::TempDir,
    pub withheld: Vec<String>,
    /// Where the pipeline's folder may be now.
    pub pipeline_folders: Vec<PathBuf>,
}

impl Staged {
    pub fn sources(&self) -> PathBuf {
        self.folder.path().join("sources")
    }
}

/// Where a path leads once the folder `from` has moved to `to`.
fn rebased(path: &Path, from: &Path, to: &Path) -> PathBuf {
    let shared = path.iter().zip(from).take_while(|(one, other)| one == other).count();
    let up = from.iter().skip(shared).map(|_| "..".as_ref());
    plain_path(&to.join(PathBuf::from_iter(up.chain(path.iter().skip(shared)))))
}

impl RecordedRun {
    /// The bundle whose cache this is, if it was unpacked by hand.
    pub(super) fn unpacked_folder(&self) -> Option<PathBuf> {
        let folder = folder_of(&self.store.root().canonicalize().ok()?).to_path_buf();
        let manifest = std::fs::read(folder.join("manifest.json")).ok()?;
        (unseal::<serde_json::Value>(&manifest).ok()?["run"] == self.id()).then_some(folder)
    }

    /// Where a path of the run's may lead now, the likeliest first. The project may have moved, with the cache in
    /// it, or to the present working folder. It is known to have if the pipeline lies beside the cache, unchanged.
    fn whereabouts(&self, layout: &Layout, path: &str) -> Vec<PathBuf> {
        let (original, pipeline) =
            (plain_path(&layout.original(path)), plain_path(&layout.original(&self.record.path)));
        let (cache, working_folder) =
            (std::path::absolute(self.store.root()), layout.working_folder());
        let beside_cache = cache.map(|cache| folder_of(&plain_path(&cache)).to_path_buf());
        let (mut certain, mut possible) = (Vec::new(), vec![layout.original(path)]);
        for (to, is_beside_cache) in [(beside_cache, true), (std::env::current_dir(), false)] {
            let Ok(to) = to else { continue };
            for from in
                [&*working_folder, folder_of(&pipeline)].into_iter().filter(|from| *from != to)
            {
                let moved = rebased(&pipeline, from, &to);
                let has_pipeline = || {
                    moved != pipeline
                        && moved.is_file()
                        && std::fs::read(&moved)
                            .is_ok_and(|text| text == self.record.text.as_bytes())
                };
                let list =
                    if is_beside_cache && has_pipeline() { &mut certain } else { &mut possible };
                list.push(rebased(&original, from, &to));
            }
        }
        [certain, possible].concat()
    }

    /// Where the source file with this recorded path should be.
    pub(super) fn source_path(&self, layout: &Layout, path: &str) -> PathBuf {
        let unpacked = || Some(self.unpacked_folder()?.join("sources"));
        match self.bundle.as_ref().map(|bundle| bundle.sources_folder()).or_else(unpacked) {
            Some(sources) => sources.join(layout.inside(path)),
            None => self
                .whereabouts(layout, path)
                .into_iter()
                .find(|path| path.exists())
                .unwrap_or(layout.original(path)),
        }
    }

    /// Checks each source file, and those in `elsewhere` that stand for one. With `copies`, it lays them out.
    pub(super) fn stage(
        &self,
        elsewhere: Option<&Path>,
        copies: bool,
        faults: &mut Vec<Error>,
    ) -> Result<Staged> {
        let (layout, withheld, sources) =
            (Layout::of(&self.record), self.withheld(), self.record.sources());
        let offered = elsewhere
            .map_or(Ok(Offered::default()), |folder| Offered::list(&self.record, folder))?;
        let folder = tempfile::tempdir().or_fail("cannot make a temporary folder")?;
        let pipelines = self.whereabouts(&layout, &self.record.path);
        let pipeline_folders =
            pipelines.iter().map(|pipeline| folder_of(pipeline).into()).collect();
        let mut staged = Staged { folder, withheld: Vec::new(), pipeline_folders };
        let (all, mut is_any_offered) = (Vec::from_iter(sources.keys().copied()), false);
        for (path, source) in sources {
            let (own, other) = (self.source_path(&layout, path), offered.find(source, &all));
            is_any_offered |= other.is_some();
            if other.is_none() && !own.exists() && withheld.contains(&source.blake3) {
                staged.withheld.push(path.into());
                continue;
            }
            // A bundle's own copy must be right too. A project's may have been replaced since the run.
            let own =
                Some(&own).filter(|own| other.is_none() || (self.bundle.is_some() && own.exists()));
            for found in own.into_iter().chain(other) {
                match read_unchanged(found, source) {
                    Ok(bytes) if copies => {
                        write_temporary(&staged.sources().join(layout.inside(path)), &bytes)?
                    }
                    Ok(_) => {}
                    Err(fault) => faults.push(fault),
                }
            }
        }
        if let Some(folder) = elsewhere.filter(|_| !is_any_offered && !staged.withheld.is_empty()) {
            let (folder, wanted) = (folder.display(), some_of(&staged.withheld, 6));
            faults.push(error!(
                "{folder} has none of the source files, so these could not be checked: {wanted}"
            ));
        }
        Ok(staged)
    }
}
