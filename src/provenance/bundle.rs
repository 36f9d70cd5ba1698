//! A run and all that it leads to, as one zip file. `docs/storage.md` has the layout.

use std::collections::{BTreeMap, HashSet};
use std::fs::{self, File};
use std::io::{Read, Seek, Write};
use std::path::{Component, Path, PathBuf};

use indexmap::IndexMap;
use serde::{Deserialize, Serialize};
use sha2::{Digest as _, Sha256};
use zip::write::SimpleFileOptions;

use super::ro_crate::{self, METADATA};
use super::{Lineage, RunRecord, audit, prov_json};
use crate::error::{Attempt, Error, Result};
use crate::store::{Digest, Store, seal, unseal};

const MANIFEST: &str = "manifest.json";
const CACHE: &str = "cache";
const MOST_ENTRIES: usize = 2_000_000;

/// What goes into a bundle.
pub struct Contents<'a> {
    pub store: &'a Store,
    pub run: &'a RunRecord,
    /// By recorded path: its place below `sources/`, and its bytes. One that is absent is withheld.
    pub sources: IndexMap<String, (String, Vec<u8>)>,
    /// If set, all other objects are withheld.
    pub only: Option<HashSet<Digest>>,
    pub license: &'a str,
}

#[derive(Serialize, Deserialize)]
struct Manifest {
    run: String,
    pipeline: String,
    /// Every other file.
    files: BTreeMap<String, Digest>,
    /// Objects and source files.
    withheld: Vec<Digest>,
}

pub(super) struct Packed {
    pub size: usize,
    pub blake3: Digest,
    pub sha256: String,
    pub media_type: &'static str,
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

impl Packed {
    fn of(path: &str, bytes: &[u8]) -> Packed {
        let media_type = match path.rsplit('.').next() {
            _ if bytes.starts_with(b"PAR1") => "application/vnd.apache.parquet",
            Some("json") => "application/json",
            Some("yaml" | "yml") => "application/yaml",
            Some("csv") => "text/csv",
            _ => "application/octet-stream",
        };
        let sha256 = Sha256::digest(bytes).iter().map(|byte| format!("{byte:02x}")).collect();
        Packed { size: bytes.len(), blake3: Digest::of(bytes), sha256, media_type }
    }
}

impl Contents<'_> {
    pub(super) fn pipeline_path(&self) -> String {
        format!(
            "pipeline/{}",
            Path::new(&self.run.path).file_name().unwrap_or_default().to_string_lossy()
        )
    }

    pub(super) fn object_path(&self, object: Digest) -> String {
        Store::at(Path::new(CACHE)).object_path(object).to_string_lossy().into()
    }

    /// Writes it whole or not at all, and returns how many objects and source files were withheld.
    pub fn write(&self, path: &Path) -> Result<usize> {
        let attempt = format!("cannot write {}", path.display());
        let folder =
            path.parent().filter(|folder| !folder.as_os_str().is_empty()).unwrap_or(Path::new("."));
        fs::create_dir_all(folder).or_fail(&attempt)?;
        let file = tempfile::Builder::new()
            .make_in(folder, |path| File::create_new(path))
            .or_fail(&attempt)?;
        let mut archive = zip::ZipWriter::new(std::io::BufWriter::new(file.as_file()));
        let withheld = self.pack(&mut archive, &attempt)?;
        archive.finish().or_fail(&attempt)?.flush().or_fail(&attempt)?;
        file.persist(path).or_fail(&attempt).map(|_| withheld)
    }

    fn pack(
        &self,
        archive: &mut zip::ZipWriter<impl Write + Seek>,
        attempt: &str,
    ) -> Result<usize> {
        let (store, run, inside) = (self.store, self.run, Store::at(Path::new(CACHE)));
        let mut audit = audit(store, run, &HashSet::new());
        if !audit.faults.is_empty() {
            return Err(audit
                .faults
                .swap_remove(0)
                .hint("`graunt cache check`, and then `graunt run`, mends the cache"));
        }
        let mut add = |files: &mut IndexMap<String, Packed>, path: &str, bytes: &[u8]| {
            if files.insert(path.into(), Packed::of(path, bytes)).is_some() {
                return Ok(());
            }
            let options = SimpleFileOptions::default()
                .large_file(bytes.len() > u32::MAX as usize / 2)
                .compression_level(Some(1));
            archive.start_file(path, options).or_fail(attempt)?;
            archive.write_all(bytes).or_fail(attempt)
        };
        let mut files = IndexMap::new();
        add(&mut files, &self.pipeline_path(), run.text.as_bytes())?;
        for (place, bytes) in self.sources.values() {
            add(&mut files, &format!("sources/{place}"), bytes)?;
        }
        let sources =
            run.sources().into_iter().filter(|(path, _)| !self.sources.contains_key(*path));
        let mut withheld: Vec<Digest> = sources.map(|(_, source)| source.blake3).collect();
        add(&mut files, &run.path_in(&inside).to_string_lossy(), seal(run)?.as_bytes())?;
        let (records, mut objects) =
            (audit.records.iter().map(|(key, record)| (key.to_string(), record)), HashSet::new());
        for record in records.collect::<BTreeMap<_, _>>().into_values() {
            add(
                &mut files,
                &inside.record_path(record.recipe.key()).to_string_lossy(),
                seal(record)?.as_bytes(),
            )?;
            for object in record.output.objects().filter(|&object| objects.insert(object)) {
                if self.only.as_ref().is_none_or(|only| only.contains(&object)) {
                    add(&mut files, &self.object_path(object), &store.object(object)?)?;
                } else {
                    withheld.push(object);
                }
            }
        }
        let lineage =
            Lineage::of(&run.name, &run.tasks, run.steps().into_keys().map(String::from).collect());
        add(
            &mut files,
            "prov.json",
            format!("{:#}\n", prov_json(&lineage.dated(store))).as_bytes(),
        )?;
        let description = ro_crate::description(self, &audit.records, &files);
        add(&mut files, METADATA, format!("{description:#}\n").as_bytes())?;
        let listed = files.iter().map(|(path, packed)| (path.clone(), packed.blake3)).collect();
        let manifest = Manifest {
            run: run.id.clone(),
            pipeline: self.pipeline_path(),
            files: listed,
            withheld,
        };
        add(&mut files, MANIFEST, seal(&manifest)?.as_bytes())?;
        Ok(manifest.withheld.len())
    }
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
            File::create_new(&path)?.write_all(&bytes)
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
        if faults.is_empty() && read(&manifest.pipeline)? != run.text.as_bytes() {
            faults.push(error!(
                "{}: it is not the pipeline that the run recorded",
                manifest.pipeline
            ));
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
        Error::new(error.to_string().replace(&format!("{}/", self.folder.path().display()), ""))
    }
}
