//! Both ends of a run on Slurm: what the driver hands to its jobs, and what a job does with it.

use std::collections::BTreeMap;
use std::path::{Path, PathBuf};
use std::time::Duration;

use graunt_base::error::{Attempt, Error, Result};
use graunt_engine::pipeline::{Pipeline, Texts};
use graunt_engine::provenance::new_run_id;
use graunt_engine::store::Store;
use graunt_engine::{Batch, Environment, Slurm, SlurmSettings};
use graunt_nn::runtime::Device;
use serde::{Deserialize, Serialize};

use super::Study;
use crate::Options;

#[derive(Clone)]
pub(crate) struct Cluster {
    /// The `graunt` that jobs run.
    pub program: PathBuf,
    pub most_jobs: usize,
    pub retries: usize,
    pub pack: Duration,
    pub latency: Duration,
    pub flags: Vec<String>,
}

/// How a job opens the study.
#[derive(Serialize, Deserialize)]
struct Invocation {
    folder: PathBuf,
    file: PathBuf,
    settings: Vec<String>,
    cache: PathBuf,
    device: Device,
    /// The text of each included file.
    #[serde(default)]
    included: BTreeMap<String, String>,
}

impl Cluster {
    pub(super) fn executor(&self, study: &Study, store: &Store, run: &str) -> Result<Slurm> {
        let Cluster { program, most_jobs, retries, pack, latency, flags } = self.clone();
        let (Options { settings, cache, device, .. }, file) =
            (study.options.clone(), study.file.clone());
        let folder = std::env::current_dir().or_fail("cannot find the working folder")?;
        let pipeline =
            (file.file_name().unwrap_or_default().into(), study.pipeline.source.text.clone());
        let included = study.plan.included.clone();
        let invocation =
            serde_json::to_value(Invocation { folder, file, settings, cache, device, included })
                .or_fail("cannot hand the paths to the jobs")?;
        let everything = device != Device::Cpu;
        let settings = SlurmSettings {
            run: run.into(),
            pipeline,
            program,
            invocation,
            everything,
            most_jobs,
            retries,
            pack,
            latency,
            flags,
        };
        Ok(Slurm::new(store, settings))
    }
}

/// Does one job of the batch in a folder. `enter` must make the driver's working folder the process's, and `log`
/// is given each task's failure.
pub(crate) fn work(
    folder: &Path,
    job: usize,
    enter: impl FnOnce(&Path) -> Result<()>,
    log: impl Fn(&Error),
) -> Result<()> {
    let batch = Batch::await_in(folder)?;
    let open = || {
        let Invocation { folder: working_folder, file, settings, cache, device, included } =
            serde_json::from_value(batch.invocation.clone())
                .or_fail("the batch is another version's")?;
        enter(&working_folder)?;
        // The copy is read as if it lay where the original does, which may have been edited since.
        let copy = Batch::pipeline_folder(folder).join(file.file_name().unwrap_or_default());
        let text = std::fs::read(&copy).or_fail(format_args!("cannot read {}", copy.display()))?;
        let pipeline = Pipeline::parse(&text, &file, &settings, None)?;
        let options = Options { settings, cache, device, ..Options::new() };
        let study = Study::of(&file, pipeline, Texts::recorded(included), &options)?;
        let store = study.options.store().journalled(&new_run_id(jiff::Timestamp::now()));
        Ok((study.plan.clone(), Environment { store, ..study.options.environment() }))
    };
    let opened: Result<_> = open();
    let worked = batch.work(
        folder,
        job,
        opened.as_ref().map(|(plan, environment)| (&**plan, environment)).map_err(Clone::clone),
        log,
    );
    // The driver's journal has the keys of all that was asked for.
    opened.iter().for_each(|(_, environment)| environment.store.close_journal());
    worked
}
