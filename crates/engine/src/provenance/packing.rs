//! Writes a run and all that it leads to as one zip file.

use std::collections::HashSet;
use std::io::{Seek, Write};
use std::path::Path;

use graunt_base::error::{Attempt, Result};
use graunt_base::files::write_whole_with;
use indexmap::IndexMap;
use zip::write::SimpleFileOptions;

use super::bundle::{MANIFEST, Manifest};
use super::ro_crate::{self, CACHE, Listing, METADATA, Packed, object_path};
use super::{Lineage, RunRecord, audit, prov_json};
use crate::store::{Digest, Store, seal};

/// What goes into a bundle.
pub struct Contents<'a> {
    pub store: &'a Store,
    pub run: &'a RunRecord,
    /// By recorded path: its place below `sources/`, and its bytes. One that is absent is withheld.
    pub sources: IndexMap<String, (String, Vec<u8>)>,
    /// If set, all other objects are withheld.
    pub only: Option<HashSet<Digest>>,
    /// Objects that the store itself knows only by hash.
    pub absent: &'a HashSet<Digest>,
    pub license: &'a str,
}

impl Contents<'_> {
    fn pipeline_path(&self) -> String {
        format!(
            "pipeline/{}",
            Path::new(&self.run.path).file_name().unwrap_or_default().to_string_lossy()
        )
    }

    /// Writes it whole or not at all, and returns how many objects and source files were withheld.
    pub fn write(&self, path: &Path) -> Result<usize> {
        let attempt = format!("cannot write {}", path.display());
        write_whole_with(path, |file| {
            let mut archive = zip::ZipWriter::new(std::io::BufWriter::new(file));
            let withheld = self.pack(&mut archive, &attempt)?;
            archive.finish().or_fail(&attempt)?.flush().or_fail(&attempt).map(|()| withheld)
        })
    }

    fn pack(
        &self,
        archive: &mut zip::ZipWriter<impl Write + Seek>,
        attempt: &str,
    ) -> Result<usize> {
        let (store, run, inside) = (self.store, self.run, Store::at(Path::new(CACHE)));
        let mut audit = audit(store, run, self.absent);
        if !audit.faults.is_empty() {
            return Err(audit
                .faults
                .swap_remove(0)
                .hint("`graunt cache check`, and then `graunt run` of the same pipeline and params, mends the cache"));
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
        for (path, text) in run.included_in_bundle() {
            add(&mut files, &path, text.as_bytes())?;
        }
        for (place, bytes) in self.sources.values() {
            add(&mut files, &format!("sources/{place}"), bytes)?;
        }
        let sources =
            run.sources().into_iter().filter(|(path, _)| !self.sources.contains_key(*path));
        let mut withheld: Vec<Digest> = sources.map(|(_, source)| source.blake3).collect();
        add(
            &mut files,
            &run.path_in(&inside).to_string_lossy(),
            seal(&RunRecord { bundled: true, ..run.clone() })?.as_bytes(),
        )?;
        let (mut keys, mut objects) = (HashSet::new(), HashSet::new());
        for record in audit.records.values() {
            // One run has two results under a key if it forced only one of two steps that share it.
            let id = record.id();
            let path = if keys.insert(id.key) {
                inside.record_path(id.key)
            } else {
                inside.replaced_path(id)
            };
            add(&mut files, &path.to_string_lossy(), seal(record)?.as_bytes())?;
            for object in record.output.objects().filter(|&object| objects.insert(object)) {
                if !self.absent.contains(&object)
                    && self.only.as_ref().is_none_or(|only| only.contains(&object))
                {
                    add(&mut files, &object_path(object), &store.object(object)?)?;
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
            format!("{:#}\n", prov_json(&lineage.dated(store, Some(&run.id)))).as_bytes(),
        )?;
        let places = self
            .sources
            .iter()
            .map(|(path, (place, _))| (&**path, format!("sources/{place}")))
            .collect();
        let listing = Listing { pipeline: self.pipeline_path(), sources: places, files: &files };
        let description = ro_crate::description(run, &audit, &listing, self.license);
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
