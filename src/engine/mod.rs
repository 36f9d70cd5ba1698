//! Expands a pipeline into a graph of tasks and runs what the cache lacks.
//!
//! It sees steps only through [`Step`], and knows nothing of mortality.

mod expand;
mod facts;
mod outcome;
mod plan;
mod schedule;
mod schema;
mod step;
mod survey;
mod task;

pub use facts::{Facts, Kind};
pub use outcome::{Observer, Outcome, Progress, Status, TaskOutcome};
pub use plan::Plan;
pub use schedule::{Settings, run};
pub use schema::{options_schema, pipeline_schema};
pub use step::{
    Gathers, Input, Inputs, Labels, Output, OutputFacts, Outputs, Part, Step, StepType, Variants,
};
pub use survey::{Prospect, survey};
pub use task::{Supplied, Task};
