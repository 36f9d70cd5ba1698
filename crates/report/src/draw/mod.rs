//! Figures as SVG that can stand alone: each holds its title, its legend and its sources' hashes.
//!
//! Lengths are in half pixels, since plotters rounds to whole units.

mod chart;
mod frame;
mod lexis;

use graunt_base::error::Result;
use maud::{Markup, html};

use super::SIMULATED;
use super::figure::{Figure, Plot};

const WIDTH: i32 = 800;
/// Room for a letter, and for a line of text.
const LETTER: i32 = 13;
const LINE: i32 = 28;
/// How much of a hash is shown. `graunt trace` takes any prefix of 8 digits or more.
pub const HASH_DIGITS: usize = 12;

struct Drawing {
    markup: Markup,
    bottom: i32,
    notes: Vec<String>,
}

pub fn svg(figure: &Figure) -> Result<Markup> {
    let title = wrapped(&figure.title, 56);
    let top = LINE * title.len() as i32 + 18;
    let Drawing { markup, bottom, mut notes } = match &figure.plot {
        Plot::Chart(chart) => chart::draw(chart, top)?,
        Plot::Lexis(lexis) => lexis::draw(lexis, top)?,
    };
    notes.extend(figure.is_simulated().then(|| SIMULATED.into()));
    let height = bottom + LINE * notes.len() as i32 + 12;
    Ok(html! {
        svg xmlns="http://www.w3.org/2000/svg" width=(WIDTH * 3 / 5) height=(height * 3 / 5)
            viewBox={ "0 0 " (WIDTH) " " (height) } font-family="sans-serif" font-size="21"
            role="img" aria-label=(printable(&figure.title)) {
            desc {
                @for piece in &figure.sources {
                    (printable(&format!("{}: graunt trace {:.HASH_DIGITS$}", piece.name(), piece.hash))) "\n"
                }
            }
            rect width="100%" height="100%" fill="#fff" {}
            @for (line, text) in (1..).zip(&title) {
                text x="8" y=(LINE * line) font-size="23" font-weight="bold" { (text) }
            }
            (markup)
            @for (line, note) in (1..).zip(&notes) {
                text x="12" y=(bottom + LINE * line) fill="#8a3b00" { (note) }
            }
        }
    })
}

/// XML cannot hold control characters, even escaped.
fn printable(text: &str) -> String {
    text.replace(|c: char| c.is_control() || matches!(c, '\u{fffe}' | '\u{ffff}'), "\u{fffd}")
}

/// Cut in the middle, since labels often differ at their ends.
fn shortened(text: &str, most: usize) -> String {
    let mut letters: Vec<char> = printable(text).chars().collect();
    if letters.len() > most {
        letters.splice(most / 2..letters.len() - (most - 1) / 2, ['…']);
    }
    letters.into_iter().collect()
}

/// Breaks after commas.
fn wrapped(text: &str, most: usize) -> Vec<String> {
    let mut lines: Vec<String> = Vec::new();
    for phrase in text.split_inclusive(", ").map(|phrase| shortened(phrase, most)) {
        match lines.last_mut() {
            Some(line) if line.chars().count() + phrase.chars().count() <= most => *line += &phrase,
            _ => lines.push(phrase),
        }
    }
    lines
}
