//! Opens a bundle, which is untrusted input. `docs/storage.md` has the layout.

use std::collections::{BTreeMap, HashSet};
use std::fs::{self, File};
use std::io::Read;
use std::path::{Component, Path, PathBuf};

use graunt_base::error::{Attempt, Error, Result};
use indexmap::IndexMap;
use serde::{Deserialize, Serialize};

use super::RunRecord;
use super::ro_crate::{self, CACHE, METADATA, Packed};
use crate::store::{Digest, Store, unseal};

pub(super) const MANIFEST: &str = "manifest.json";
const MOST_ENTRIES: usize = 2_000_000;

#[derive(Serialize, Deserialize)]
pub(super) struct Manifest {
    pub run: String,
    pub pipeline: String,
    /// Every other file.
    pub files: BTreeMap<String, Digest>,
    /// Objects and source files.
    pub withheld: Vec<Digest>,
}

/// A bundle in a temporary folder.
pub struct Unpacked {
    folder: tempfile::TempDir,
    pub store: Store,
    pub run: RunRecord,
    pub withheld: HashSet<Digest>,
    /// Files that do not match the manifest or the RO-Crate's description.
    pub faults: Vec<Error>,
}

/// Whether it is a zip file with a bundle's manifest.
pub fn is_bundle(path: &Path) -> bool {
    // Opening a pipe would take bytes from its true reader.
    let file = path.is_file().then(|| File::open(path).ok()).flatten();
    let archive = file.and_then(|file| zip::ZipArchive::new(std::io::BufReader::new(file)).ok());
    archive.is_some_and(|archive| archive.index_for_name(MANIFEST).is_some())
}

/// Unpacks plain files only, inside the folder only, and no more than `most_bytes` whatever the archive claims.
fn extract(archive: &Path, folder: &Path, most_bytes: u64) -> Result<IndexMap<String, Packed>> {
    let file = File::open(archive).or_fail("cannot read it")?;
    let mut archive =
        zip::ZipArchive::new(std::io::BufReader::new(file)).or_fail("it is not a zip file")?;
    ensure!(archive.len() <= MOST_ENTRIES, "it has more than {MOST_ENTRIES} entries");
    let (mut left, mut files) = (most_bytes, IndexMap::new());
    for index in 0..archive.len() {
        let entry = archive.by_index(index).or_fail("cannot unpack it")?;
        let name = String::from_utf8_lossy(entry.name_raw()).into_owned();
        let is_inside =
            Path::new(&name).components().all(|part| matches!(part, Component::Normal(_)));
        ensure!(
            is_inside && !name.contains('\0'),
            "the entry `{name}` leads outside the bundle's folder"
        );
        ensure!(!entry.is_symlink(), "the entry `{name}` is a link");
        if entry.is_dir() {
            continue;
        }
        let too_large = || {
            error!("it unpacks to more than {most_bytes} bytes")
                .hint("if you trust it, raise --max-size")
        };
        if entry.size() > left {
            return Err(too_large());
        }
        let (mut bytes, claimed, path) = (Vec::new(), entry.size(), folder.join(&name));
        entry.take(claimed + 1).read_to_end(&mut bytes).or_fail(&name)?;
        ensure!(
            bytes.len() as u64 == claimed,
            "the entry `{name}` does not have the size that it claims"
        );
        // Even an empty file or a folder takes room.
        left = left
            .checked_sub(claimed + 512 * (1 + name.matches('/').count() as u64))
            .ok_or_else(too_large)?;
        let write = || {
            fs::create_dir_all(path.parent().unwrap_or(folder))?;
            graunt_base::files::fill(File::create_new(&path)?, &bytes)
        };
        write().or_fail(format_args!("cannot unpack `{name}`"))?;
        files.insert(name.clone(), Packed::of(&name, &bytes));
    }
    Ok(files)
}

/// The RO-Crate's own checksums, which its validators do not look at.
fn check_description(folder: &Path, files: &IndexMap<String, Packed>) -> Result<Vec<Error>> {
    let description: serde_json::Value =
        serde_json::from_slice(&fs::read(folder.join(METADATA)).or_fail(METADATA)?)
            .or_fail(METADATA)?;
    let entities = description["@graph"].as_array().into_iter().flatten();
    let mut stated: BTreeMap<&str, _> = entities
        .filter(|entity| entity.get("sha256").is_some())
        .filter_map(|entity| Some((entity["@id"].as_str()?, entity)))
        .collect();
    let mut faults = Vec::new();
    for (path, packed) in
        files.iter().filter(|(path, _)| ![METADATA, MANIFEST].contains(&path.as_str()))
    {
        let agrees = |entity: &serde_json::Value| {
            entity["sha256"] == *packed.sha256 && entity["contentSize"] == *packed.size.to_string()
        };
        if !stated.remove(&*ro_crate::escaped(path)).is_some_and(agrees) {
            faults.push(error!(
                "{path}: it does not have the checksum and size that {METADATA} gives"
            ));
        }
    }
    faults.extend(
        stated.into_keys().map(|path| error!("{path}: {METADATA} lists it, and it is missing")),
    );
    Ok(faults)
}

impl Unpacked {
    pub fn open(archive: &Path, most_bytes: u64) -> Result<Unpacked> {
        let folder = tempfile::tempdir().or_fail("cannot make a folder to unpack into")?;
        let files = extract(archive, folder.path(), most_bytes)?;
        let read = |name: &str| {
            ensure!(files.contains_key(name), "{name} is missing");
            fs::read(folder.path().join(name)).or_fail(name)
        };
        let manifest: Manifest =
            unseal(&read(MANIFEST)?).map_err(|error| error.within(MANIFEST))?;
        let mut faults: Vec<Error> = manifest
            .files
            .keys()
            .filter(|path| !files.contains_key(*path))
            .map(|path| error!("{path}: it is missing"))
            .collect();
        for (path, packed) in files.iter().filter(|(path, _)| *path != MANIFEST) {
            match manifest.files.get(path) {
                None => faults.push(error!("{path}: the manifest does not list it")),
                Some(digest) if *digest != packed.blake3 => {
                    faults.push(error!("{path}: its bytes do not match its hash"))
                }
                Some(_) => {}
            }
        }
        if faults.is_empty() {
            faults = check_description(folder.path(), &files)?;
        }
        let record = format!("{CACHE}/runs/{}.json", manifest.run);
        let run: RunRecord = unseal(&read(&record)?).map_err(|error| error.within(&record))?;
        for (path, text) in
            [(manifest.pipeline, &*run.text)].into_iter().chain(run.included_in_bundle())
        {
            if faults.is_empty() && read(&path)? != text.as_bytes() {
                faults.push(error!("{path}: it is not the pipeline that the run recorded"));
            }
        }
        let store = Store::at(&folder.path().join(CACHE));
        // What is there is checked, whatever the manifest says.
        let withheld = manifest
            .withheld
            .into_iter()
            .filter(|&object| !store.object_path(object).exists())
            .collect();
        Ok(Unpacked { folder, store, run, withheld, faults })
    }

    pub fn sources_folder(&self) -> PathBuf {
        self.folder.path().join("sources")
    }

    /// An error's paths as they are in the archive.
    pub fn shortened(&self, error: &Error) -> Error {
        error
            .clone()
            .reworded(error.to_string().replace(&format!("{}/", self.folder.path().display()), ""))
    }
}
