//! Reads the files that users bring.
//!
//! `containers` turns bytes of any format into [`Sheet`]s: rows under a header, which remember where
//! they stood. `typed` makes a plain table of them, and `tidy` finds the mortality in them. Both
//! learn from `language` what a label means, and tell [`Findings`] what they decided. They never guess:
//! an error offers the options that might settle it, and `advice` tries them.

#[macro_use]
extern crate graunt_base;

mod advice;
mod blocks;
mod body;
mod containers;
mod cursor;
mod expectancies;
mod filter;
mod findings;
mod folders;
#[cfg(test)]
mod fuzzing;
mod header;
mod language;
mod long;
mod numbers;
mod offers;
mod options;
mod row;
mod setting;
mod sheet;
mod sheet_numbers;
#[cfg(test)]
mod tests;
mod tidy;
mod typed;
mod unquoted;
mod visible;

pub use advice::{Advice, Choice, advise, is_not_mortality};
pub use containers::{
    File, Partitions, check_size, open, open_all, partitions, population_from_path, stated_origin,
};
pub use expectancies::read_expectancies;
pub use filter::Labels;
pub use findings::Findings;
pub use folders::files_in;
pub use language::years::PopulationDate;
pub use long::lengthen;
pub use offers::{Basis, Setting};
pub use options::{
    Dash, Decimal, Dialect, LastAge, Layout, Measure, Period, PeriodDeaths, Role, Separator,
    SexCode,
};
pub use sheet::Sheet;
pub use tidy::{Origins, Source, origins, read_mortality};
pub use typed::{read_table, rename};
