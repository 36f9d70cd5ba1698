//! What holds for all that is done with one study or recorded run.

use std::num::NonZeroUsize;
use std::path::PathBuf;
use std::sync::Arc;

use graunt_base::error::{Error, Result};
use graunt_engine::store::Store;
use graunt_engine::{Catalog, Environment};
use graunt_nn::runtime::{Announce, Device, Inference};
use graunt_numerics::simd::InstructionSet;
use graunt_steps::{CATALOG, Programs, Services};

const MOST_JOBS: usize = 4096;

/// How a [`Study`](crate::Study) or a [`RecordedRun`](crate::RecordedRun) is opened.
#[derive(Clone)]
#[must_use]
pub struct Options {
    pub(crate) cache: PathBuf,
    /// Each is `name=value`.
    pub(crate) settings: Vec<String>,
    pub(crate) device: Device,
    pub(crate) offline: bool,
    pub(crate) most_bundle_bytes: u64,
    pub(crate) announce: Announce,
    pub(crate) catalog: Catalog,
}

impl Default for Options {
    fn default() -> Self {
        Options {
            cache: "cache".into(),
            settings: Vec::new(),
            device: Device::Cpu,
            offline: false,
            most_bundle_bytes: 4 << 30,
            announce: |_| {},
            catalog: CATALOG,
        }
    }
}

impl Options {
    /// The folder `cache`, the pipeline's own params, and predictions on the processor.
    pub fn new() -> Self {
        Self::default()
    }

    /// The cache folder.
    pub fn cache(self, folder: impl Into<PathBuf>) -> Self {
        Options { cache: folder.into(), ..self }
    }

    /// Overrides a param of the pipeline, as `--set` does.
    pub fn param(mut self, name: &str, value: &str) -> Self {
        self.settings.push(format!("{name}={value}"));
        self
    }

    /// Has networks predict on this GPU, counted from 0. A process keeps the first build of ONNX Runtime that it
    /// loads, so use CUDA before any other study has predicted.
    pub fn cuda(self, gpu: u8) -> Self {
        Options { device: Device::Cuda(gpu), ..self }
    }

    /// Never download ONNX Runtime. Otherwise a run that needs it and finds none fetches it with pip.
    pub fn offline(self, offline: bool) -> Self {
        Options { offline, ..self }
    }

    pub(crate) fn check(&self) -> Result<()> {
        InstructionSet::chosen().map(drop).map_err(Error::usage)
    }

    pub(crate) fn store(&self) -> Store {
        Store::at(&self.cache)
    }

    /// For one run, or one rerun.
    pub(crate) fn services(&self) -> Arc<Services> {
        let inference = Inference::new(self.device, Some(self.announce).filter(|_| !self.offline));
        Arc::new(Services { inference, programs: Programs::default() })
    }

    /// For what only looks at the cache, and so downloads nothing.
    pub(crate) fn environment(&self) -> Environment {
        Environment { store: self.store(), services: self.clone().offline(true).services() }
    }
}

/// How many tasks run at once: by default one for each core.
pub(crate) fn jobs(asked: Option<NonZeroUsize>) -> usize {
    asked
        .or_else(|| std::thread::available_parallelism().ok())
        .map_or(1, NonZeroUsize::get)
        .min(MOST_JOBS)
}
