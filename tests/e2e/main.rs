//! Tests that run the binary in a temporary folder, as a user would.

#[path = "../support/project.rs"]
mod project;

mod auditing;
mod bundles;
mod busy_cluster;
mod by_hand;
mod cache;
mod checkpoints;
mod classical;
mod cluster;
mod combining;
mod commands;
mod coverage;
mod demography;
mod errors;
mod file_systems;
mod indirect;
mod installing;
mod keys;
mod language;
mod layers;
mod library;
mod networks;
mod numbers;
mod offices;
mod programs;
mod reading;
mod recorded;
mod reference;
mod reports;
mod saving;
mod scores;
mod studies;
mod tracing;
mod tuning;
mod ungrouping;
mod upgrading;
mod upkeep;
