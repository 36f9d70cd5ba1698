//! Packs: files that each hold the records and small objects of many parts, since clusters count files against quotas.
//!
//! A packed file keeps its path, and is read from its pack when nothing lies there. A pack is written before its
//! files are removed, and a reader that misses a file lists the packs again, so the file is never out of sight.

use std::collections::{HashMap, HashSet};
use std::fs::{self, File};
use std::io::{self, BufRead, BufReader, ErrorKind};
use std::os::unix::fs::FileExt;
use std::path::{Path, PathBuf};
use std::sync::{Arc, MutexGuard};
use std::time::SystemTime;

use graunt_base::error::{self, Attempt, Error, Result};

use super::{Area, Digest, Store, TaskRecord};

const SIGNATURE: &str = "graunt pack ";
const FORMAT: u32 = 1;
const LARGEST_FILE: u64 = 256 << 10;
const LARGEST_PACK: usize = 32 << 20;

/// Of a task record if true, or else of an object.
type Name = (bool, Digest);

#[derive(Clone)]
struct Entry {
    pack: Arc<Path>,
    start: u64,
    size: u64,
}

/// What this process has seen of the packs. They never change, but come and go.
#[derive(Default)]
pub(super) struct Index {
    packs: HashSet<PathBuf>,
    entries: HashMap<Name, Entry>,
}

impl Entry {
    fn read(&self) -> io::Result<Vec<u8>> {
        let mut bytes = vec![0; self.size as usize];
        File::open(&self.pack)?.read_exact_at(&mut bytes, self.start).map(|()| bytes)
    }
}

fn area_of((is_record, _): Name) -> Area {
    if is_record { Area::Tasks } else { Area::Objects }
}

pub(super) fn is_of_later_format(bytes: &[u8]) -> bool {
    let first =
        String::from_utf8_lossy(bytes.split(|&byte| byte == b'\n').next().unwrap_or_default());
    first.strip_prefix(SIGNATURE).and_then(|format| format.parse().ok()) > Some(FORMAT)
}

fn contents(pack: &Path) -> io::Result<Vec<(Name, Entry)>> {
    let damaged = || io::Error::other("it is not a whole pack");
    let (file, pack) = (File::open(pack)?, Arc::<Path>::from(pack));
    let (length, mut lines) = (file.metadata()?.len(), BufReader::new(file).lines());
    let mut next = || lines.next().unwrap_or_else(|| Err(damaged()));
    let first = next()?;
    if first != format!("{SIGNATURE}{FORMAT}") {
        return Err(damaged());
    }
    let (mut start, mut listed) = (first.len() as u64 + 2, Vec::new());
    while let Some(line) = Some(next()?).filter(|line| !line.is_empty()) {
        let parsed = || {
            let [area, digest, size] = line.split(' ').collect::<Vec<_>>()[..] else { return None };
            let name = (area == Area::Tasks.name(), Digest::from_hex(digest)?);
            Some((name, size.parse::<u32>().ok()?)).filter(|_| area == area_of(name).name())
        };
        listed.push(parsed().ok_or_else(damaged)?);
        start += line.len() as u64 + 1;
    }
    let entry = |(name, size): (Name, u32)| {
        let entry = Entry { pack: pack.clone(), start, size: size.into() };
        start += entry.size;
        (name, entry)
    };
    let entries = listed.into_iter().map(entry).collect();
    if start == length { Ok(entries) } else { Err(damaged()) }
}

impl Store {
    fn path_of(&self, (is_record, digest): Name) -> PathBuf {
        if is_record { self.record_path(digest) } else { self.object_path(digest) }
    }

    fn name_of(&self, path: &Path) -> Option<Name> {
        let name = (path.extension().is_some(), Digest::from_hex(path.file_stem()?.to_str()?)?);
        (self.path_of(name) == path).then_some(name)
    }

    fn index(&self) -> MutexGuard<'_, Index> {
        self.packs.lock().expect("no holder panics")
    }

    /// A pack that cannot be read holds nothing. Upkeep reports it.
    fn index_afresh(&self) -> MutexGuard<'_, Index> {
        let mut index = self.index();
        loop {
            let listed = fs::read_dir(self.area(Area::Packs)).into_iter().flatten().flatten();
            let is_own = |entry: &fs::DirEntry| {
                Area::Packs.has_file(&[&entry.file_name().to_string_lossy()])
            };
            let packs: HashSet<PathBuf> = listed.filter(is_own).map(|entry| entry.path()).collect();
            if !index.packs.is_subset(&packs) {
                *index = Index::default();
            }
            let mut has_changed = false;
            for pack in packs {
                if index.packs.insert(pack.clone()) {
                    match contents(&pack) {
                        Ok(entries) => index.entries.extend(entries),
                        // A collection has just replaced it.
                        Err(_) => {
                            has_changed |= pack
                                .symlink_metadata()
                                .is_err_and(|cause| cause.kind() == ErrorKind::NotFound)
                        }
                    }
                }
            }
            if !has_changed {
                return index;
            }
        }
    }

    /// What `loose` gives for the file at its own path, or else `packed` for its entry.
    fn find<T>(
        &self,
        path: &Path,
        loose: impl FnOnce() -> io::Result<T>,
        packed: impl Fn(&Entry) -> io::Result<T>,
    ) -> io::Result<T> {
        let is_absent = |found: &io::Result<T>| {
            found.as_ref().is_err_and(|cause| cause.kind() == ErrorKind::NotFound)
        };
        let mut found = loose();
        let Some(name) = is_absent(&found).then(|| self.name_of(path)).flatten() else {
            return found;
        };
        // A collection may replace the pack between the listing and the reading.
        for attempt in 0..4 {
            let index = if attempt == 0 { self.index() } else { self.index_afresh() };
            let entry = index.entries.get(&name).cloned();
            drop(index);
            found = entry.as_ref().map_or(found, &packed);
            if !is_absent(&found) || (attempt > 0 && entry.is_none()) {
                break;
            }
        }
        found
    }

    /// As of the last listing.
    pub(super) fn was_seen_packed(&self, object: Digest) -> bool {
        self.index().entries.contains_key(&(false, object))
    }

    pub(super) fn read(&self, path: &Path) -> io::Result<Vec<u8>> {
        self.find(path, || fs::read(path), Entry::read)
    }

    /// A file's size, and when it or its pack was written.
    pub(super) fn about(&self, path: &Path) -> io::Result<(u64, SystemTime)> {
        let loose = || path.metadata().and_then(|about| Ok((about.len(), about.modified()?)));
        self.find(path, loose, |entry| Ok((entry.size, entry.pack.metadata()?.modified()?)))
    }

    /// The paths of an area's files, packed or not.
    pub(super) fn held(&self, area: Area) -> Result<Vec<PathBuf>> {
        let mut paths = self.files(area)?;
        let index = self.index_afresh();
        let packed = index.entries.keys().filter(|&&name| area_of(name) == area);
        paths.extend(packed.map(|&name| self.path_of(name)));
        paths.sort();
        paths.dedup();
        Ok(paths)
    }

    pub(super) fn unreadable_packs(&self) -> Result<Vec<(PathBuf, Error)>> {
        let fault = |pack: PathBuf| {
            let cause = contents(&pack).or_fail(pack.display()).err().filter(|_| pack.exists())?;
            Some((pack, cause.of_kind(error::ErrorKind::Damaged)))
        };
        Ok(self.files(Area::Packs)?.into_iter().filter_map(fault).collect())
    }

    fn write_pack(&self, files: &[(Name, Vec<u8>)]) -> Result<()> {
        let line = |(name, bytes): &(Name, Vec<u8>)| {
            format!("{} {} {}\n", area_of(*name).name(), name.1, bytes.len())
        };
        let mut pack =
            format!("{SIGNATURE}{FORMAT}\n{}\n", String::from_iter(files.iter().map(line)))
                .into_bytes();
        files.iter().for_each(|(_, bytes)| pack.extend_from_slice(bytes));
        let folder = self.area(Area::Packs);
        let path = folder.join(format!("{}.pack", Digest::of(&pack)));
        // Synced, because it is about to be the only copy of results that may be old.
        self.write(&path, &pack)?;
        File::open(&path).and_then(|file| file.sync_all()).or_fail(path.display())
    }

    /// Moves these records and their small objects into packs. A file that some pack has already stays where it is:
    /// it was written to replace that one.
    pub fn pack(&self, records: &[Arc<TaskRecord>]) -> Result<()> {
        if self.memory.is_some() {
            return Ok(());
        }
        let names = records.iter().flat_map(|record| {
            let objects = record.output.objects().map(|object| (false, object));
            objects.chain([(true, record.recipe.key())])
        });
        let (index, mut seen) = (self.index_afresh(), HashSet::new());
        let names: Vec<Name> =
            names.filter(|name| !index.entries.contains_key(name) && seen.insert(*name)).collect();
        drop(index);
        let (mut files, mut size) = (Vec::new(), 0);
        for (position, &name) in names.iter().enumerate() {
            let path = self.path_of(name);
            let is_small = path.metadata().is_ok_and(|about| about.len() <= LARGEST_FILE);
            if let Some(bytes) = is_small.then(|| fs::read(&path).ok()).flatten() {
                size += bytes.len();
                files.push((name, bytes));
            }
            if size >= LARGEST_PACK || (position + 1 == names.len() && !files.is_empty()) {
                self.write_pack(&files)?;
                for (name, bytes) in files.drain(..) {
                    // A forced run may have replaced a record meanwhile.
                    let path = self.path_of(name);
                    if !name.0 || fs::read(&path).is_ok_and(|now| now == bytes) {
                        let _ = fs::remove_file(path);
                    }
                }
                size = 0;
            }
        }
        Ok(())
    }

    /// Replaces each pack that holds one of these files by one without them.
    pub(super) fn remove_packed(&self, paths: &[PathBuf]) -> Result<()> {
        let unwanted: HashSet<Name> = paths.iter().filter_map(|path| self.name_of(path)).collect();
        for pack in self.files(Area::Packs)?.iter().filter(|_| !unwanted.is_empty()) {
            let entries = contents(pack).unwrap_or_default();
            let kept: Vec<_> =
                entries.iter().filter(|(name, _)| !unwanted.contains(name)).collect();
            if kept.len() == entries.len() {
                continue;
            }
            let files = kept.into_iter().map(|(name, entry)| Ok((*name, entry.read()?)));
            let files = files.collect::<io::Result<Vec<_>>>().or_fail(pack.display())?;
            if !files.is_empty() {
                self.write_pack(&files)?;
            }
            self.folder
                .explain(fs::remove_file(pack), format_args!("cannot remove {}", pack.display()))?;
        }
        Ok(())
    }
}
