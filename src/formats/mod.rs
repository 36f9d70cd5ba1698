//! Reads the files that users bring.
//!
//! Every format first becomes a [`Sheet`]: a table that remembers where its rows came from. From
//! there one path, `tidy`, finds the mortality in it, and `merge` joins what several files hold.

mod delimited;
mod expectancies;
mod hmd;
mod labels;
mod merge;
mod sheet;
mod tidy;

pub use expectancies::read_expectancies;
pub use hmd::population_from_path;
pub use merge::read_mortality;
pub use sheet::{Decimal, Dialect, Sheet};
pub use tidy::{LastAge, Layout, Role};
