//! Counting, checking and collecting what a cache holds.

use std::collections::{HashMap, HashSet};
use std::fs;
use std::io::ErrorKind;
use std::path::{Path, PathBuf};
use std::time::SystemTime;

use graunt_base::error::{Attempt, Error, Result};
use rayon::prelude::*;

use super::journal::Unrecorded;
use super::lease::is_held;
use super::{
    Area, Collection, Digest, RecordId, Store, Stored, TaskRecord, entries, is_of_later_format,
    read_record,
};

#[derive(Clone, Copy, Default, serde::Serialize)]
pub struct Tally {
    pub files: usize,
    pub bytes: u64,
}

pub struct Damage {
    pub path: PathBuf,
    /// It names the file.
    pub cause: Error,
}

impl Tally {
    pub fn of(paths: &[PathBuf]) -> Tally {
        let sizes = paths.iter().filter_map(|path| Some(path.metadata().ok()?.len()));
        Tally { files: paths.len(), bytes: sizes.sum() }
    }
}

/// Links are not followed, so no other folder is ever listed.
pub fn files_below(folder: &Path) -> Result<Vec<PathBuf>> {
    let mut files = Vec::new();
    for path in entries(folder)? {
        if path.symlink_metadata().is_ok_and(|about| about.is_dir()) {
            files.extend(files_below(&path)?);
        } else {
            files.push(path);
        }
    }
    Ok(files)
}

fn digest_in_name(path: &Path) -> Option<Digest> {
    Digest::from_hex(path.file_stem()?.to_str()?)
}

/// Of a record that another has replaced.
fn id_in_name(path: &Path) -> Option<RecordId> {
    let (key, result) = path.file_stem()?.to_str()?.split_once('.')?;
    Some(RecordId { key: Digest::from_hex(key)?, result: Digest::from_hex(result)? })
}

impl Store {
    pub fn files(&self, area: Area) -> Result<Vec<PathBuf>> {
        files_below(&self.area(area))
    }

    /// The objects or task records, by their hashes. Files with other names are not ours.
    pub fn digests(&self, area: Area) -> Result<Vec<Digest>> {
        Ok(self.files(area)?.iter().filter_map(|path| digest_in_name(path)).collect())
    }

    /// Checks the bytes of one table or file, and that a table has the values that its record claims.
    pub fn check_leaf(&self, object: Digest, leaf: &Stored) -> Result<()> {
        let Stored::Table { values, .. } = leaf else { return self.object(object).map(drop) };
        ensure!(
            Digest::from(self.open(leaf).table()?.identity()) == *values,
            "{}: it does not hold the values that its record says",
            self.object_path(object).display()
        );
        Ok(())
    }

    /// Every object and task record that cannot be trusted, and the records that lead to such objects.
    pub fn damage(&self) -> Result<Vec<Damage>> {
        let read = |path: PathBuf| {
            let record =
                read_record(&path, digest_in_name(&path).or_else(|| Some(id_in_name(&path)?.key))?);
            Some((path, record))
        };
        let records: Vec<_> = self.files(Area::Tasks)?.into_par_iter().filter_map(read).collect();
        let whole = || records.iter().filter_map(|(_, record)| record.as_ref().ok()?.as_ref());
        let leaves = whole().flat_map(|record| record.output.leaves());
        let leaves: HashMap<_, _> =
            leaves.map(|(object, leaf)| ((object, leaf.identity()), leaf)).collect();
        let faults: HashMap<_, _> = leaves
            .par_iter()
            .filter_map(|(&names, leaf)| Some((names, self.check_leaf(names.0, leaf).err()?)))
            .collect();
        let mut damage: Vec<Damage> = self
            .digests(Area::Objects)?
            .into_par_iter()
            .filter(|&object| {
                !leaves.contains_key(&(object, object)) || faults.contains_key(&(object, object))
            })
            .filter_map(|object| {
                Some(Damage { cause: self.object(object).err()?, path: self.object_path(object) })
            })
            .collect();
        for (path, record) in &records {
            let path = path.clone();
            let fault = |record: &TaskRecord| {
                let mut leaves = record.output.leaves().into_iter();
                leaves.find_map(|(object, leaf)| faults.get(&(object, leaf.identity())).cloned())
            };
            let cause = match record {
                Err(cause) => Some(cause.clone()),
                Ok(record) => record.as_ref().and_then(fault).map(|cause| cause.in_file(&path)),
            };
            damage.extend(cause.map(|cause| Damage { path, cause }));
        }
        // A collection may have run meanwhile.
        damage.retain(|damage| damage.path.exists());
        Ok(damage)
    }

    /// Moves a damaged file to where no run looks. What a later version wrote is left alone.
    pub fn set_aside(&self, path: &Path) -> Result<bool> {
        if fs::read(path).is_ok_and(|bytes| is_of_later_format(&bytes)) {
            return Ok(false);
        }
        let folder = self.area(Area::Damaged);
        let aside = folder.join(path.file_name().unwrap_or_default());
        let moved = self.folder.inside(&folder, || fs::rename(path, &aside));
        moved.map(|()| true).or_fail(format_args!("cannot set {} aside", path.display()))
    }
}

impl Collection<'_> {
    /// The files that neither the recorded runs, which have these keys and results, nor the other runs need. Records come before objects, so that removing
    /// them in order leaves the cache whole at every moment.
    pub fn garbage(
        &self,
        mut pending: Vec<Digest>,
        results: &HashSet<RecordId>,
        runs: &[Unrecorded],
    ) -> Result<Vec<PathBuf>> {
        let store = self.store;
        let busy_since = store.busy_since(runs);
        let is_fresh = |path: &PathBuf| {
            let modified = || path.metadata().and_then(|about| about.modified());
            busy_since.is_some_and(|since| modified().unwrap_or(SystemTime::now()) >= since)
        };
        let records = store.files(Area::Tasks)?;
        pending.extend(runs.iter().flat_map(|run| &run.relied_on));
        pending.extend(
            records.iter().filter(|path| is_fresh(path)).filter_map(|path| digest_in_name(path)),
        );
        let unreadable = |error: Error| error.hint("run `graunt cache check` first");
        let (mut needed, mut garbage) = (HashSet::new(), Vec::new());
        // A journal has only keys, so it holds on to every result under them.
        let journalled: HashSet<&Digest> = runs.iter().flat_map(|run| &run.relied_on).collect();
        for (path, id) in records.iter().filter_map(|path| Some((path, id_in_name(path)?))) {
            if !(results.contains(&id) || journalled.contains(&id.key) || is_fresh(path)) {
                garbage.push(path.clone());
            } else if let Some(record) = read_record(path, id.key).map_err(unreadable)? {
                pending.extend(&record.parts);
                needed.extend(record.output.objects());
            }
        }
        while let Some(digest) = pending.pop() {
            if !needed.insert(digest) {
                continue;
            }
            if let Some(record) = store.record(digest).map_err(unreadable)? {
                pending.extend(&record.parts);
                needed.extend(record.output.objects());
            }
        }
        let is_needless =
            |path: &PathBuf| digest_in_name(path).is_some_and(|digest| !needed.contains(&digest));
        garbage.extend(records.into_iter().chain(store.files(Area::Objects)?).filter(is_needless));
        for area in [Area::Damaged, Area::Logs, Area::Scratch] {
            garbage.extend(store.files(area)?);
        }
        garbage.retain(|path| !is_fresh(path));
        Ok(garbage)
    }

    pub fn remove(&self, paths: &[PathBuf]) -> Result<()> {
        for path in paths {
            match fs::remove_file(path) {
                Err(cause) if cause.kind() == ErrorKind::NotFound => {}
                removed => removed.or_fail(format_args!("cannot remove {}", path.display()))?,
            }
        }
        // Taking the lease of a killed process and giving it up removes its file.
        for path in self.store.files(Area::Leases)?.iter().filter(|path| !is_held(path)) {
            drop(self.store.lease(&path.file_name().unwrap_or_default().to_string_lossy()));
        }
        Ok(())
    }
}
