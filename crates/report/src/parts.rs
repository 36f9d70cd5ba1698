//! What all parts of a page are made with.

use maud::{Markup, html};
use serde::{Deserialize, Serialize};

/// How much of a hash is shown. `graunt trace` takes any prefix of 8 digits or more.
const HASH_DIGITS: usize = 12;

/// The command that gives a result's lineage.
pub fn trace(hash: &str) -> String {
    format!("graunt trace {hash:.HASH_DIGITS$}")
}

/// A figure or a table beside the page.
#[derive(Serialize, Deserialize)]
pub struct File {
    pub name: String,
    pub text: String,
}

/// Text with `code` in backticks.
pub fn prose(text: &str) -> Markup {
    html! { @for (position, part) in text.split('`').enumerate() { @if position % 2 == 1 { code { (part) } } @else { (part) } } }
}
