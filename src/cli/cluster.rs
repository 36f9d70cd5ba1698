//! The flags of a run on Slurm, and the command that its jobs run.

use std::num::NonZeroUsize;
use std::path::PathBuf;

use graunt_base::error::{Attempt, Result};
use graunt_engine::pipeline::Time;

use super::{output, process};
use crate::study;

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

#[derive(clap::Args)]
pub struct Work {
    batch: PathBuf,
    job: usize,
}

impl Cluster {
    pub fn options(self) -> Result<study::Cluster> {
        Ok(study::Cluster {
            program: std::env::current_exe().or_fail("cannot find graunt's own path")?,
            most_jobs: self.max_jobs.get(),
            retries: self.retries,
            pack: self.pack.0,
            latency: self.latency.0,
            flags: self.sbatch,
        })
    }
}

impl Work {
    pub fn execute(self) -> Result<()> {
        study::work(&self.batch, self.job, process::enter, |error| {
            output::tell(&output::rendered(error))
        })
    }
}
