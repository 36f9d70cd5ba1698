//! Packs a recorded run into a bundle.

use std::collections::HashSet;
use std::path::Path;

use graunt_base::error::Result;
use graunt_engine::provenance::{Contents, Lineage};
use graunt_engine::store::Digest;
use graunt_steps::WITHOUT_OBSERVATIONS;
use indexmap::IndexMap;

use super::RecordedRun;
use super::sources::{Layout, read_unchanged};

pub(crate) struct BundleOptions {
    /// Keep only hashes of the source files, and of every result that holds observations.
    pub no_sources: bool,
    /// Fail if a source file is no longer what the run read, where otherwise only its hash would be kept.
    pub needs_sources: bool,
    pub license: String,
}

pub(crate) struct Bundled {
    /// How many objects and source files are known only by hash.
    pub withheld: usize,
    pub warnings: Vec<String>,
}

impl RecordedRun {
    /// Forgets all but these steps and what they need; with none named, only what has no result.
    pub(crate) fn keep_steps(&mut self, steps: &[String]) -> Result<()> {
        let named = steps.iter().map(|step| self.positions(step)).collect::<Result<Vec<_>>>()?;
        let all = || (0..self.record.tasks.len()).collect();
        self.keep_tasks(&if steps.is_empty() { all() } else { named.concat() });
        Ok(())
    }

    /// The same for the tasks at some positions. The records of a step's parts come with it.
    pub(crate) fn keep_tasks(&mut self, positions: &[usize]) {
        let tasks = &mut self.record.tasks;
        let targets = positions.iter().map(|&position| tasks[position].name.clone()).collect();
        let needed: HashSet<String> =
            Lineage::of("", tasks, targets).tasks.into_iter().map(|task| task.name).collect();
        tasks.retain(|task| needed.contains(&task.name));
    }

    pub(crate) fn write_bundle(&self, path: &Path, options: &BundleOptions) -> Result<Bundled> {
        self.require_whole()?;
        let (run, absent, layout) = (&self.record, self.withheld(), Layout::of(&self.record));
        ensure!(!run.tasks.is_empty(), "run {} has no result to bundle", run.id);
        let (mut sources, mut warnings) = (IndexMap::new(), Vec::new());
        for (path, source) in run.sources().into_iter().filter(|_| !options.no_sources) {
            match read_unchanged(&self.source_path(&layout, path), source) {
                Ok(bytes) => drop(
                    sources
                        .insert(path.into(), (layout.inside(path).to_string_lossy().into(), bytes)),
                ),
                Err(_) if absent.contains(&source.blake3) => {}
                Err(error) if options.needs_sources => {
                    return Err(
                        error.hint("`graunt run` it once more, to record where the files are now")
                    );
                }
                Err(error) => warnings.push(format!(
                    "{error}; the bundle has only its hash, and a rerun needs the file"
                )),
            }
        }
        let only = options.no_sources.then(|| self.without_observations()).transpose()?;
        let contents = Contents {
            store: &self.store,
            run,
            sources,
            only,
            absent: &absent,
            license: &options.license,
        };
        Ok(Bundled { withheld: contents.write(path)?, warnings })
    }

    /// The objects that can be shared when the source data cannot.
    fn without_observations(&self) -> Result<HashSet<Digest>> {
        let mut objects = HashSet::new();
        for (task, step) in self.record.steps().into_values() {
            let Some((id, about)) = task.record_id().zip(step.about.as_ref()) else { continue };
            let record = self.store.record_of(id)?;
            for (output, kind) in &about.kinds {
                if WITHOUT_OBSERVATIONS.iter().any(|shareable| shareable.0 == kind) {
                    objects.extend(self.store.open(&record.output).get(output)?.stored().objects());
                }
            }
        }
        Ok(objects)
    }
}
