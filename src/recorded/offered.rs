//! The folder of source files that an auditor brings.

use std::collections::{HashMap, HashSet};
use std::path::{Path, PathBuf};

use graunt_base::error::{Attempt, Result};
use graunt_engine::provenance::{RunRecord, SourceEntry};
use graunt_engine::store::{Digest, files_below};

#[derive(Default)]
pub(super) struct Offered {
    files: Vec<PathBuf>,
    /// Of those that have the size of a source file.
    hashes: HashMap<PathBuf, Digest>,
}

/// How many parts two paths share at their ends.
fn likeness(one: &Path, other: &Path) -> usize {
    one.iter().rev().zip(other.iter().rev()).take_while(|(one, other)| one == other).count()
}

impl Offered {
    pub fn list(run: &RunRecord, folder: &Path) -> Result<Offered> {
        if !folder.is_dir() {
            return Err(error!("--sources: there is no folder {}", folder.display()).usage());
        }
        let sizes: HashSet<u64> = run.sources().values().map(|source| source.size as u64).collect();
        let files: Vec<PathBuf> =
            files_below(folder)?.into_iter().filter(|path| path.is_file()).collect();
        let likely = files
            .iter()
            .filter(|path| path.metadata().is_ok_and(|about| sizes.contains(&about.len())));
        let hashes = likely.map(|path| {
            Ok((path.clone(), Digest::of(&std::fs::read(path).or_fail(path.display())?)))
        });
        Ok(Offered { hashes: hashes.collect::<Result<_>>()?, files })
    }

    /// The file that stands for a source: one of its name, whatever that holds, or else one with its bytes.
    pub fn find(&self, source: &SourceEntry, all: &[&str]) -> Option<&PathBuf> {
        let path = Path::new(&source.path);
        // Where sources share a name, as HMD's do, their folders must tell them apart.
        let shared = all
            .iter()
            .filter(|other| **other != source.path)
            .map(|other| likeness(path, Path::new(other)));
        let needed = shared.max().unwrap_or(0) + 1;
        let is_same = |file: &PathBuf| self.hashes.get(file) == Some(&source.blake3);
        let namesakes = self.files.iter().filter(|file| likeness(path, file) >= needed);
        let namesake = namesakes.max_by_key(|file| (is_same(file), likeness(path, file)));
        namesake.or_else(|| self.files.iter().find(|file| is_same(file)))
    }
}
