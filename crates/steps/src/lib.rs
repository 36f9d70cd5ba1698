//! What `uses` can name. A step is thin: its options, its ports, and a call into the layers below.

#[macro_use]
extern crate graunt_base;

mod abridge;
mod analysis;
mod annuity;
mod bootstrap;
mod calibrate;
mod combine;
mod command;
mod compare;
mod corrections;
mod demography;
mod estimate;
mod explain;
mod files;
mod fit;
mod forecast;
mod forecaster;
mod gather;
mod group;
mod guard;
mod include;
mod ingest;
mod kinds;
mod life_table;
mod past;
mod plot;
mod process;
mod query;
mod read;
pub mod release_1;
mod report;
mod score;
mod select;
mod services;
mod simulate;
mod split;
mod stored_model;
mod stored_paths;
mod tune;

pub use command::LOG;
pub use command::folders::files_in;
pub use command::runs_programs;
pub use fit::models;
use graunt_engine::{Catalog, Revisions, StepType};
pub use kinds::{ANY_MODEL, ANY_TABLE, FIGURE, FILE, REPORT, WITHOUT_OBSERVATIONS};
pub use plot::stored_figure;
pub use process::Programs;
pub use services::Services;
pub use stored_model::networks;

pub static CATALOG: Catalog = Catalog {
    step_types: ALL,
    later_options: &[
        ("annuity", "shock"),
        ("bootstrap", "converge_years"),
        ("bootstrap", "interval"),
        ("bootstrap", "long_term_rate"),
        ("bootstrap", "parameters"),
        ("bootstrap", "rotate"),
        ("bootstrap", "taper_ages"),
        ("calibrate", "paths"),
        ("calibrate", "replicates"),
        ("fit", "choose_period"),
        ("fit", "half_life"),
        ("fit", "shock_years"),
        ("forecast", "converge_years"),
        ("forecast", "long_term_rate"),
        ("forecast", "rotate"),
        ("forecast", "taper_ages"),
        ("ingest", "period_deaths"),
        ("ingest", "sum"),
        ("life_table", "basis"),
        ("life_table", "convention"),
        ("life_table", "last_age"),
        ("read", "rename"),
        ("report", "headings"),
        ("score", "level"),
        ("score", "quantity"),
        ("select", "pool_years"),
    ],
    revisions: Revisions {
        corrections: corrections::CORRECTIONS,
        release_1_codes: release_1::CODES,
    },
};

pub static ALL: &[&StepType] = &[
    &ingest::TYPE,
    &read::TYPE,
    &simulate::TYPE,
    &select::TYPE,
    &group::TYPE,
    &split::TYPE,
    &abridge::TYPE,
    &life_table::TYPE,
    &analysis::standardise::TYPE,
    &analysis::inequality::TYPE,
    &analysis::decompose::TYPE,
    &analysis::smooth::TYPE,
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
    &compare::TYPE,
    &analysis::excess::TYPE,
    &query::TYPE,
    &command::TYPE,
    &include::TYPE,
    &gather::TYPE,
    &plot::TYPE,
    &report::TYPE,
];

/// An option that was added after release 1 stays out of keys while it has its default.
fn is_default<T: Default + PartialEq>(value: &T) -> bool {
    *value == T::default()
}
