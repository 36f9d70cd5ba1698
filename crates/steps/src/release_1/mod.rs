//! Keeps what release 1 stored usable. This code describes that release, and does not follow later changes.

mod axes;
mod keys;
mod methods;
mod records;

pub use keys::{CODES, network_in_keys};
pub use records::complete;
