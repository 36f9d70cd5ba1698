//! graunt runs mortality studies that are described in YAML, and caches every step.
//!
//! ```
//! use graunt::{Options, RunOptions, Study, VerifyOptions};
//!
//! # let folder = tempfile::tempdir()?;
//! # let (file, cache) = (folder.path().join("study.yaml"), folder.path().join("cache"));
//! std::fs::write(&file, "
//! params: { areas: 1 }
//! steps:
//!   data: { uses: simulate, with: { areas: $areas, ages: 60..79 } }
//!   fit: { uses: fit, inputs: { data: data }, with: { model: lee_carter } }
//! ")?;
//! let study = Study::open(&file, &Options::new().cache(cache).param("areas", "2"))?;
//! assert_eq!(study.plan(&[])?.len(), 2);
//! study.run(&RunOptions::new())?;
//! let summary = study.results("fit.summary", &[])?.table()?;
//! assert_eq!(summary.numbers("deviance")?.len(), 4);
//! study.verify(&VerifyOptions::new().rerun(true))?;
//! # Ok::<(), Box<dyn std::error::Error>>(())
//! ```
//!
//! A [`Study`] is a pipeline file with its params and its cache. A [`RecordedRun`] is a past run or a bundle,
//! and needs no pipeline file. Any number of either can be used in one process, from any threads.
//!
//! The library prints nothing, handles no signal, and changes no setting of the process. Networks predict through
//! ONNX Runtime, which sends telemetry unless the process was started with `ORT_DISABLE_TELEMETRY=1`; the library
//! refuses to load it while that variable is unset.
//!
//! Only the items on this page are kept stable. The crates named `graunt-…` are parts of this one.

#![warn(missing_docs)]

#[macro_use]
extern crate graunt_base;

mod cli;
mod error;
mod file_names;
#[cfg(test)]
mod fuzzing;
mod options;
mod recorded;
mod results;
mod study;
mod tracing;
mod upkeep;

pub use cli::main;
pub use error::{Error, ErrorKind, Location};
pub use options::Options;
pub use recorded::{RecordedRun, Verification, VerifyOptions};
pub use results::{Results, Table};
pub use study::{PlannedTask, Run, RunOptions, Study, TaskState};
