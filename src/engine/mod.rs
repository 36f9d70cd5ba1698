//! Expands a pipeline into a graph of tasks and runs what the cache lacks.
//!
//! It sees steps only through [`Step`], and knows nothing of mortality.

mod bench;
mod expand;
mod facts;
mod job;
mod outcome;
mod plan;
mod resources;
mod schedule;
mod schema;
mod shard;
mod slurm;
mod step;
mod survey;
mod task;

pub use bench::{Bench, Made};
pub use facts::{Facts, Kind};
pub use outcome::{Finished, Observer, Outcome, Progress, Status, TaskOutcome};
pub use plan::{Edge, Plan};
pub use schedule::{Settings, run};
pub use schema::{options_schema, pipeline_schema};
pub use shard::Shard;
pub use slurm::{Batch, Slurm, SlurmSettings};
pub use step::{
    Gathers, Input, Inputs, Labels, Output, OutputFacts, Outputs, Part, Rounds, Step, StepType,
    Variants,
};
pub use survey::{Prospect, outline, preview, survey};
pub use task::{Source, Supplied, Task};
