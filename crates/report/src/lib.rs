//! Results for readers: the figures of the step `plot`, tables for a manuscript, and the page of the step `report`.
//!
//! `plot` and the report's `views` both make the charts of `figure`. `draw` lays one out as a scene, and `write` turns
//! that into SVG, PDF or PNG. `gallery` and `tables` put figures and tables in the page, whose script only chooses
//! among what was drawn here.

#[macro_use]
extern crate graunt_base;

mod common_cells;
mod condition;
mod draw;
mod figure;
mod findings;
mod gallery;
mod headings;
mod labels;
mod overview;
mod pack;
mod page;
mod parts;
mod plot;
mod ranking;
mod references;
mod section;
mod selectors;
mod sheet;
mod tables;
mod timings;
mod views;
mod warnings;
mod words;
mod write;

pub use condition::{Condition, rows_of};
pub use labels::Labels;
pub use page::{Choices, Report};
pub use parts::File;
pub use plot::{Length, Plot, Size};
pub use references::{Method, with_references};
pub use section::{Content, Piece, Section};
pub use sheet::{Arrangement, Sheet, marked};
pub use timings::{StepCost, graph, with_timings};
pub use views::Measure;
pub use warnings::{Upstream, with_warnings};
pub use write::{Format, origin_of, with_origin};

pub const SIMULATED: &str = "Simulated data: these figures describe no real population.";
