//! Reads the files that users bring.
//!
//! `containers` turns bytes of any format into [`Sheet`]s: rows under a header, which remember where
//! they stood. `typed` makes a plain table of them, and `tidy` finds the mortality in them. Both
//! learn from `language` what a label means, and tell [`Findings`] what they decided.

#[macro_use]
extern crate graunt_base;

mod containers;
mod cursor;
mod expectancies;
mod filter;
mod findings;
#[cfg(test)]
mod fuzzing;
mod header;
mod language;
mod long;
mod numbers;
mod options;
mod row;
mod sheet;
mod sheet_numbers;
#[cfg(test)]
mod tests;
mod tidy;
mod typed;
mod unquoted;

pub use containers::{check_size, choose_hmd_files, open, population_from_path, stated_origin};
pub use expectancies::read_expectancies;
pub use findings::Findings;
pub use language::years::PopulationDate;
pub use long::lengthen;
pub use options::{Dash, Decimal, Dialect, LastAge, Layout, Measure, Period, Role, Separator};
pub use sheet::Sheet;
pub use tidy::{Origins, Source, origins, read_mortality};
pub use typed::read_table;
