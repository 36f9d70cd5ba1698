//! Tests that run the binary in a temporary folder, as a user would.

#[path = "../support/csv.rs"]
mod csv;
#[path = "../support/project.rs"]
mod project;

mod reference;
