use std::collections::{HashMap, HashSet};
use std::path::{Path, PathBuf};

use super::output;
use super::rerun::Rerun;
use super::sources::{Layout, read_unchanged};
use super::study::Cache;
use crate::error::{Attempt, Error, Result};
use crate::pipeline::Amount;
use crate::provenance::{RunRecord, Unpacked, audit};
use crate::store::{Digest, Store, files_below, write_whole};
use crate::text::count;

const MOST_FAULTS_TOLD: usize = 20;

#[derive(clap::Args)]
pub struct Verify {
    /// A bundle; or a run, by either end of its id, `last`, or `last~N`
    #[arg(value_name = "RUN|BUNDLE.zip")]
    subject: String,
    #[command(flatten)]
    cache: Cache,
    /// A folder in which to look, by their hashes, for source files that were withheld or have moved
    #[arg(long, value_name = "DIR")]
    sources: Option<PathBuf>,
    /// Refuse a bundle that unpacks to more than this
    #[arg(long, value_name = "SIZE", default_value = "4G")]
    max_size: Amount,
    /// Also compute the results again, in an empty cache, and compare
    #[arg(long)]
    rerun: bool,
    #[command(flatten, next_help_heading = "With --rerun")]
    how: Rerun,
}

/// The source files that are at hand, laid out for a rerun.
pub struct Staged {
    pub folder: tempfile::TempDir,
    pub withheld: Vec<String>,
}

impl Verify {
    pub fn execute(self) -> Result<()> {
        let path = Path::new(&self.subject);
        if !path.is_file() && path.extension().is_none_or(|extension| extension != "zip") {
            let store = self.cache.store();
            return self.verify(&store, &RunRecord::find(&store, &self.subject)?, None);
        }
        if !path.is_file() {
            return Err(error!("there is no file {}", path.display()).usage());
        }
        let bundle = Unpacked::open(path, self.max_size.0).map_err(|error| error.in_file(path))?;
        self.verify(&bundle.store, &bundle.run, Some(&bundle))
    }

    /// The files in `--sources` that could be the run's, by hash.
    fn offered(&self, run: &RunRecord) -> Result<HashMap<Digest, PathBuf>> {
        let sizes: HashSet<u64> = run.sources().values().map(|source| source.size as u64).collect();
        let Some(folder) = &self.sources else { return Ok(HashMap::new()) };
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

    fn stage(
        &self,
        run: &RunRecord,
        bundle: Option<&Unpacked>,
        faults: &mut Vec<Error>,
    ) -> Result<Staged> {
        let (layout, offered) = (Layout::of(run), self.offered(run)?);
        let mut staged = Staged {
            folder: tempfile::tempdir().or_fail("cannot make a temporary folder")?,
            withheld: Vec::new(),
        };
        for (path, source) in run.sources() {
            let own = bundle.map_or(layout.original(path), |bundle| {
                bundle.sources_folder().join(layout.inside(path))
            });
            let found = offered
                .get(&source.blake3)
                .filter(|_| bundle.is_none() || !own.exists())
                .unwrap_or(&own);
            if !found.exists()
                && bundle.is_some_and(|bundle| bundle.withheld.contains(&source.blake3))
            {
                staged.withheld.push(path.into());
                continue;
            }
            match read_unchanged(found, source) {
                Ok(bytes) if self.rerun => {
                    write_whole(&staged.sources().join(layout.inside(path)), &bytes)?
                }
                Ok(_) => {}
                Err(fault) => faults.push(fault),
            }
        }
        Ok(staged)
    }

    fn verify(&self, store: &Store, run: &RunRecord, bundle: Option<&Unpacked>) -> Result<()> {
        let withheld = bundle.map_or(HashSet::new(), |bundle| bundle.withheld.clone());
        let mut audit = audit(store, run, &withheld);
        let staged = self.stage(run, bundle, &mut audit.faults)?;
        if let Some(bundle) = bundle {
            audit.faults = bundle
                .faults
                .iter()
                .chain(&audit.faults)
                .map(|fault| bundle.shortened(fault))
                .collect();
        }
        if let Some(first) = audit.faults.first() {
            audit
                .faults
                .iter()
                .take(MOST_FAULTS_TOLD)
                .for_each(|fault| output::tell(&format!("fault: {fault}")));
            bail!(
                "run {} does not verify: {}, beginning with {first}",
                run.id,
                count(audit.faults.len(), "fault")
            );
        }
        let sources = count(run.sources().len() - staged.withheld.len(), "source file");
        let (records, objects) =
            (count(audit.records.len(), "task record"), count(audit.objects, "object"));
        output::print_safely(&format!(
            "run {} ({}): {records}, {objects} and {sources} match their hashes\n",
            run.id,
            run.ending.word()
        ))?;
        if !withheld.is_empty() {
            output::print(&format!(
                "{} withheld, and known only by hash\n",
                count(withheld.len(), "file")
            ))?;
        }
        if run.folder.is_empty() {
            output::print("this record does not list source files, so none was checked\n")?;
        }
        if self.rerun {
            self.how.execute(store, run, (&audit.records, &withheld), &staged, bundle.is_none())
        } else {
            Ok(())
        }
    }
}

impl Staged {
    pub fn sources(&self) -> PathBuf {
        self.folder.path().join("sources")
    }
}
