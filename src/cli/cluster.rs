//! Both ends of a run on Slurm: the driver's flags, and the command that its jobs run.

use std::num::NonZeroUsize;
use std::path::{Path, PathBuf};

use serde::{Deserialize, Serialize};

use super::study::{Study, StudyArguments};
use crate::engine::{Batch, Slurm, SlurmSettings};
use crate::error::{Attempt, Result};
use crate::nn::runtime::Device;
use crate::pipeline::{Relocation, Time};
use crate::provenance::new_run_id;

#[derive(clap::Args)]
pub struct Cluster {
    /// The most jobs in Slurm's queue at once
    #[arg(long, value_name = "N", default_value = "100")]
    max_jobs: NonZeroUsize,
    /// How often a task is tried again when its job is lost, pre-empted or cancelled
    #[arg(long, value_name = "N", default_value_t = 3)]
    retries: usize,
    /// Small tasks are put together into jobs of about this length
    #[arg(long, value_name = "TIME", default_value = "60s")]
    pack: Time,
    /// How long a file may take to show on another machine
    #[arg(long, value_name = "TIME", default_value = "60s")]
    latency: Time,
    /// A flag for every sbatch, such as --sbatch=--qos=long; may be repeated
    #[arg(long, value_name = "FLAG", allow_hyphen_values = true)]
    sbatch: Vec<String>,
}

/// How a job opens the study.
#[derive(Serialize, Deserialize)]
struct Invocation {
    folder: PathBuf,
    study: StudyArguments,
}

#[derive(clap::Args)]
pub struct Work {
    batch: PathBuf,
    job: usize,
}

impl Cluster {
    pub fn most_jobs(&self) -> usize {
        self.max_jobs.get()
    }

    pub fn executor(&self, arguments: &StudyArguments, study: &Study, run: &str) -> Result<Slurm> {
        let folder = std::env::current_dir().or_fail("cannot find the working folder")?;
        let invocation = serde_json::to_value(Invocation { folder, study: arguments.clone() });
        let settings = SlurmSettings {
            run: run.into(),
            pipeline: (
                arguments.file.file_name().unwrap_or_default().into(),
                study.pipeline.source.text.clone(),
            ),
            invocation: invocation.or_fail("cannot hand the paths to the jobs")?,
            everything: arguments.context.device != Device::Cpu,
            most_jobs: self.most_jobs(),
            retries: self.retries,
            pack: self.pack.0,
            latency: self.latency.0,
            flags: self.sbatch.clone(),
        };
        Ok(Slurm::new(&study.store, settings))
    }
}

impl Work {
    fn open(&self, batch: &Batch) -> Result<Study> {
        let Invocation { folder, mut study } = serde_json::from_value(batch.invocation.clone())
            .or_fail("the batch is another version's")?;
        std::env::set_current_dir(&folder)
            .or_fail(format_args!("the job cannot enter {}", folder.display()))?;
        let copy = Batch::pipeline_folder(&self.batch);
        let original = study.file.parent().unwrap_or(Path::new("")).into();
        study.file = copy.join(study.file.file_name().unwrap_or_default());
        Relocation { pipeline: (copy, original), sources: None }.apply();
        let study = study.open(false)?;
        Ok(Study { store: study.store.journalled(&new_run_id(jiff::Timestamp::now())), ..study })
    }

    pub fn execute(self) -> Result<()> {
        let batch = Batch::await_in(&self.batch)?;
        let study = self.open(&batch);
        let worked = batch.work(
            &self.batch,
            self.job,
            study.as_ref().map(|study| (&*study.plan, &study.store)).map_err(Clone::clone),
        );
        // The driver's journal has the keys of all that was asked for.
        study.iter().for_each(|study| study.store.close_journal());
        worked
    }
}
