//! Counting, checking and collecting what a cache holds.

use std::collections::{HashMap, HashSet};
use std::fs;
use std::io::ErrorKind;
use std::path::{Path, PathBuf};
use std::time::{Duration, SystemTime};

use graunt_base::error::{Error, Result};
use rayon::prelude::*;

use super::journal::{Unrecorded, busy_since};
use super::presence::alive_since;
use super::{
    Area, Collection, Digest, RecordId, Store, Stored, TaskRecord, is_of_later_format, packs,
    read_record,
};

/// A killed run may come back for its jobs and checkpoints, but not after longer than this.
const LONGEST_ABSENCE: Duration = Duration::from_secs(30 * 86400);

#[derive(Clone, Copy, Default, serde::Serialize)]
pub struct Tally {
    pub files: usize,
    pub bytes: u64,
}

pub struct Damage {
    pub path: PathBuf,
    /// It names the file.
    pub cause: Error,
    /// Of a task record that is whole itself, but lacks a part. The runs that name it can still read its result.
    pub incomplete: Option<RecordId>,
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
    pub fn tally(&self, paths: &[PathBuf]) -> Tally {
        let sizes = paths.iter().filter_map(|path| Some(self.about(path).ok()?.0));
        Tally { files: paths.len(), bytes: sizes.sum() }
    }

    /// The objects or task records, by their hashes.
    pub fn digests(&self, area: Area) -> Result<Vec<Digest>> {
        Ok(self.held(area)?.iter().filter_map(|path| digest_in_name(path)).collect())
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
            let record = read_record(
                self,
                &path,
                digest_in_name(&path).or_else(|| Some(id_in_name(&path)?.key))?,
            );
            Some((path, record))
        };
        let records: Vec<_> = self.held(Area::Tasks)?.into_par_iter().filter_map(read).collect();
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
                Some(Damage {
                    cause: self.object(object).err()?,
                    path: self.object_path(object),
                    incomplete: None,
                })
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
            damage.extend(cause.map(|cause| Damage { path, cause, incomplete: None }));
        }
        // A run that finds a step's record does not look for its parts, so it would never mend one.
        let faulty: HashSet<PathBuf> = damage.iter().map(|damage| damage.path.clone()).collect();
        let is_lost = |path: &PathBuf| {
            self.about(path).is_err()
                || (faulty.contains(path) && self.why_to_leave(path).is_none())
        };
        for (path, record) in
            records.iter().filter(|(path, _)| id_in_name(path).is_none() && !faulty.contains(path))
        {
            let Ok(Some(record)) = record else { continue };
            if let Some(part) =
                record.parts.iter().map(|&part| self.record_path(part)).find(is_lost)
            {
                let cause =
                    error!("its part {} is damaged or missing", part.display()).in_file(path);
                damage.push(Damage { path: path.clone(), cause, incomplete: Some(record.id()) });
            }
        }
        let packs = self.unreadable_packs()?.into_iter();
        damage.extend(packs.map(|(path, cause)| Damage { path, cause, incomplete: None }));
        // A collection may have run meanwhile.
        self.await_collection();
        damage.retain(|damage| self.about(&damage.path).is_ok());
        Ok(damage)
    }

    /// What to do about a file that this process cannot read, if the file may be whole all the same.
    fn why_to_leave(&self, path: &Path) -> Option<String> {
        match self.read(path) {
            Ok(bytes) => {
                (is_of_later_format(&bytes) || packs::is_of_later_format(&bytes)).then(|| {
                    "a later version of graunt wrote it: leave the upkeep of this cache to that one"
                        .into()
                })
            }
            Err(cause) => {
                (cause.kind() == ErrorKind::PermissionDenied).then(|| self.folder.how_to_share())
            }
        }
    }

    /// Adds what to do about a record that stops a collection.
    pub fn unreadable(&self, error: Error, path: &Path) -> Error {
        error.hint(self.why_to_leave(path).unwrap_or("run `graunt cache check` first".into()))
    }

    /// Moves a damaged file to where no new run looks.
    pub fn set_aside(&self, Damage { path, incomplete, .. }: &Damage) -> Result<()> {
        if let Some(hint) = self.why_to_leave(path) {
            return Err(error!("left alone").hint(hint));
        }
        let damaged = || self.area(Area::Damaged).join(path.file_name().unwrap_or_default());
        let aside = incomplete.map_or_else(damaged, |id| self.replaced_path(id));
        if path.exists() {
            let folder = graunt_base::files::folder_of(&aside);
            let moved = self.folder.inside(folder, || fs::rename(path, &aside));
            self.folder.explain(moved, "cannot set it aside")?;
        } else {
            self.write(&aside, &self.folder.explain(self.read(path), "cannot set it aside")?)?;
        }
        self.remove_packed(std::slice::from_ref(path))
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
        let (store, busy_since) = (self.store, busy_since(runs));
        let is_fresh = |path: &PathBuf| {
            let modified = || store.about(path).map(|about| about.1);
            busy_since.is_some_and(|since| modified().unwrap_or(SystemTime::now()) >= since)
        };
        // The records in it might be all that holds on to other files.
        if let Some((pack, error)) = store.unreadable_packs()?.pop() {
            return Err(store.unreadable(error, &pack));
        }
        let records = store.held(Area::Tasks)?;
        pending.extend(runs.iter().flat_map(|run| &run.relied_on));
        pending.extend(
            records.iter().filter(|path| is_fresh(path)).filter_map(|path| digest_in_name(path)),
        );
        let (mut needed, mut garbage) = (HashSet::new(), Vec::new());
        // A journal has only keys, so it holds on to every result under them.
        let journalled: HashSet<&Digest> = runs.iter().flat_map(|run| &run.relied_on).collect();
        for (path, id) in records.iter().filter_map(|path| Some((path, id_in_name(path)?))) {
            if !(results.contains(&id) || journalled.contains(&id.key) || is_fresh(path)) {
                garbage.push(path.clone());
            } else if let Some(record) =
                read_record(store, path, id.key).map_err(|error| store.unreadable(error, path))?
            {
                pending.extend(&record.parts);
                needed.extend(record.output.objects());
            }
        }
        while let Some(digest) = pending.pop() {
            if !needed.insert(digest) {
                continue;
            }
            if let Some(record) = store
                .record(digest)
                .map_err(|error| store.unreadable(error, &store.record_path(digest)))?
            {
                pending.extend(&record.parts);
                needed.extend(record.output.objects());
            }
        }
        let is_needless =
            |path: &PathBuf| digest_in_name(path).is_some_and(|digest| !needed.contains(&digest));
        garbage.extend(records.into_iter().chain(store.held(Area::Objects)?).filter(is_needless));
        for area in [Area::Damaged, Area::Logs, Area::Scratch] {
            garbage.extend(store.files(area)?);
        }
        let is_abandoned = |path: &PathBuf| {
            let modified = path.metadata().and_then(|about| about.modified());
            modified.is_ok_and(|time| time.elapsed().unwrap_or_default() > LONGEST_ABSENCE)
        };
        for area in [Area::Jobs, Area::Checkpoints] {
            garbage.extend(store.files(area)?.into_iter().filter(is_abandoned));
        }
        garbage.retain(|path| !is_fresh(path));
        Ok(garbage)
    }

    pub fn remove(&self, paths: &[PathBuf]) -> Result<()> {
        let objects = self.store.area(Area::Objects);
        for paths in paths.chunk_by(|a, b| a.starts_with(&objects) == b.starts_with(&objects)) {
            for path in paths {
                match fs::remove_file(path) {
                    Err(cause) if cause.kind() == ErrorKind::NotFound => {}
                    removed => self
                        .store
                        .folder
                        .explain(removed, format_args!("cannot remove {}", path.display()))?,
                }
            }
            self.store.remove_packed(paths)?;
        }
        // Taking the lease of a killed process and giving it up removes its file.
        for path in
            self.store.files(Area::Leases)?.iter().filter(|path| alive_since(path).is_none())
        {
            drop(self.store.lease(&path.file_name().unwrap_or_default().to_string_lossy()));
        }
        Ok(())
    }
}
