//! Tests that run the binary in a temporary folder, as a user would.

#[path = "../support/csv.rs"]
mod csv;
#[path = "../support/project.rs"]
mod project;

mod cache;
mod classical;
mod combining;
mod commands;
mod demography;
mod errors;
mod indirect;
mod installing;
mod language;
mod layers;
mod networks;
mod reading;
mod reference;
mod reports;
mod scores;
mod studies;
mod ungrouping;
