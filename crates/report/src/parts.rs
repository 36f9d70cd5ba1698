//! What all parts of a page are made with.

use maud::{Markup, html};
use serde::{Deserialize, Serialize};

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
