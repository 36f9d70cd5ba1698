//! Expands a pipeline into a graph of tasks, runs what the cache lacks, and records where results came from.
//!
//! It sees steps only through [`Step`], and knows nothing of mortality. [`pipeline`] and [`store`] use nothing
//! else in this crate, and [`provenance`] only the store and the revisions.

#[macro_use]
extern crate graunt_base;

mod backoff;
mod bench;
mod cautions;
mod execution;
mod expand;
mod facts;
mod job;
mod matching;
mod outcome;
mod part;
pub mod pipeline;
mod plan;
mod planner;
mod progress;
pub mod provenance;
mod resources;
mod revisions;
mod schedule;
mod schema;
mod scope;
mod shard;
mod slurm;
mod step;
pub mod store;
mod survey;
mod task;

pub use bench::{Bench, BenchResult};
pub use execution::Execution;
pub use facts::{Facts, Kind, Launch};
pub use outcome::{Finished, Observer, Outcome, Status, TaskOutcome};
pub use part::Part;
pub use petgraph::graph::NodeIndex;
pub use plan::{Edge, Plan, PlanNode};
pub use progress::Progress;
pub use revisions::{Correction, Revisions};
pub use schedule::{Forcing, Settings, run};
pub use schema::{options_schema, pipeline_schema};
pub use shard::Shard;
pub use slurm::{Batch, Slurm, SlurmSettings};
pub use step::{
    Catalog, Gathers, Input, Inputs, Output, OutputFacts, Outputs, Rounds, Step, StepType, Variants,
};
pub use survey::{Prospect, outline, preview, source_rows, survey};
pub use task::{Environment, Labels, Source, SourceRows, Supplied, Task};
