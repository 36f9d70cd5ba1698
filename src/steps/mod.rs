//! What `uses` can name. A step is thin: its options, its ports, and a call into the layers below.
//!
//! A step's module has the step's name, and reaches its siblings by `crate::steps::` paths: that is
//! how `build.rs` knows which code its results depend on.

mod abridge;
mod annuity;
mod bootstrap;
mod calibrate;
mod combine;
mod command;
mod demography;
mod estimate;
mod explain;
mod files;
mod fit;
mod forecast;
mod gather;
mod group;
mod ingest;
mod kinds;
mod life_table;
mod past;
mod read;
mod report;
mod score;
mod select;
mod simulate;
mod split;
mod stored_model;
mod tune;

pub use command::{LOG, stop_programs};
pub use fit::models;
pub use kinds::{ANY_MODEL, ANY_TABLE, FILE, REPORT, WITHOUT_OBSERVATIONS};
pub use stored_model::networks;

use crate::engine::StepType;

/// Whether a step of this type runs code that is not graunt's.
pub fn runs_programs(step_type: &StepType) -> bool {
    step_type.name == command::TYPE.name
}

pub static ALL: &[&StepType] = &[
    &ingest::TYPE,
    &read::TYPE,
    &simulate::TYPE,
    &select::TYPE,
    &group::TYPE,
    &split::TYPE,
    &abridge::TYPE,
    &life_table::TYPE,
    &fit::TYPE,
    &tune::TYPE,
    &forecast::TYPE,
    &estimate::TYPE,
    &bootstrap::TYPE,
    &combine::TYPE,
    &calibrate::TYPE,
    &explain::TYPE,
    &annuity::TYPE,
    &score::TYPE,
    &command::TYPE,
    &gather::TYPE,
    &report::TYPE,
];
