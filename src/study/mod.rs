//! A pipeline with its params and its cache.

mod cluster;
mod earlier;
mod entries;
mod planning;
mod publish;
mod results;
mod running;
#[cfg(test)]
mod tests;
mod why;

use std::path::{Path, PathBuf};
use std::sync::Arc;

pub(crate) use cluster::{Cluster, work};
use graunt_base::error::Result;
use graunt_engine::pipeline::{Pipeline, Texts};
use graunt_engine::{NodeIndex, Plan};
pub use planning::{PlannedTask, TaskState};
pub(crate) use running::Ended;
pub use running::{Run, RunOptions};

use crate::{Error, Options};

/// A pipeline with its params and its cache: what [`plan`](Study::plan) and [`run`](Study::run) work on, and what
/// [`results`](Study::results) and [`verify`](Study::verify) answer for.
pub struct Study {
    file: PathBuf,
    pub(crate) pipeline: Pipeline,
    pub(crate) plan: Arc<Plan>,
    options: Options,
}

impl Study {
    /// Reads and checks a pipeline file. It finds the data files, and reads none.
    pub fn open(file: impl AsRef<Path>, options: &Options) -> Result<Study, Error> {
        let file = file.as_ref();
        Ok(Pipeline::load(file, &options.settings)
            .and_then(|pipeline| Study::of(file, pipeline, Texts::default(), options))
            .map_err(|error| error.usage())?)
    }

    /// Of a pipeline that has no file. Its paths start from the working folder.
    pub(crate) fn of_text(text: &[u8], options: &Options) -> Result<Study> {
        let file = Path::new("pipeline");
        Pipeline::parse(text, file, &options.settings, None)
            .and_then(|pipeline| Study::of(file, pipeline, Texts::default(), options))
            .map_err(|error| error.usage())
    }

    fn of(file: &Path, pipeline: Pipeline, included: Texts, options: &Options) -> Result<Study> {
        options.check()?;
        let plan = Arc::new(Plan::of_steps(&pipeline, options.catalog, included, None)?);
        Ok(Study { file: file.into(), pipeline, plan, options: options.clone() })
    }

    /// The pipeline's `name`, or else its file's.
    pub fn name(&self) -> &str {
        &self.pipeline.name
    }

    /// Of the named steps and all that they need, inputs first; all if none is named.
    pub(crate) fn nodes(&self, steps: &[String]) -> Result<Vec<NodeIndex>> {
        self.plan.needed_for(steps).map_err(|error| error.usage())
    }
}
