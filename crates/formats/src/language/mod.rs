//! What labels and headings mean, in the main European languages.

pub mod ages;
mod heading;
pub mod labels;
pub mod parts;
pub mod units;
pub mod vocabulary;
mod words;
pub mod years;

pub use heading::Heading;
pub use words::{Phrases, squashed, words};
