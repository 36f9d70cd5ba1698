//! The one font: Liberation Sans, whose letters are as wide as Arial's and Helvetica's.

use std::sync::LazyLock;

use graunt_base::error::Result;
use ttf_parser::{Face, GlyphId};

pub const FILE: &[u8] = include_bytes!("../../font/LiberationSans-Regular.ttf");
pub static FACE: LazyLock<Face> = LazyLock::new(|| Face::parse(FILE, 0).expect("our own font"));
/// Pages measure so much text that looking up each letter would take most of their time.
static LATIN: LazyLock<[f64; 256]> =
    LazyLock::new(|| std::array::from_fn(|code| looked_up(char::from(code as u8))));

pub fn glyph(letter: char) -> Result<GlyphId> {
    FACE.glyph_index(letter).ok_or_else(|| {
        error!("the font has no `{letter}` (U+{:04X})", u32::from(letter))
            .hint("it has Latin, Greek and Cyrillic letters; write an .svg file, which uses the viewer's fonts, or rename the label with `labels`")
    })
}

/// As a share of the font's size.
pub fn in_ems(units: impl Into<f64>) -> f64 {
    units.into() / f64::from(FACE.units_per_em())
}

/// A letter that the font lacks is taken to be square, as most of those are.
fn looked_up(letter: char) -> f64 {
    FACE.glyph_index(letter).and_then(|glyph| FACE.glyph_hor_advance(glyph)).map_or(1.0, in_ems)
}

/// As a share of the font's size.
pub fn advance(letter: char) -> f64 {
    LATIN.get(letter as usize).copied().unwrap_or_else(|| looked_up(letter))
}

pub fn width(text: &str, size: f64) -> f64 {
    size * text.chars().map(advance).sum::<f64>()
}

/// XML cannot hold control characters, even escaped.
pub fn printable(text: &str) -> String {
    text.replace(|c: char| c.is_control() || matches!(c, '\u{fffe}' | '\u{ffff}'), " ")
}

/// Cut in the middle, since labels often differ at their ends.
pub fn shortened(text: &str, size: f64, room: f64) -> String {
    if width(text, size) <= room + 1e-9 {
        return text.into();
    }
    let half = (room / size - advance('…')) / 2.0;
    let fitting = |letters: &mut dyn Iterator<Item = char>| {
        let mut used = 0.0;
        let fits = |&letter: &char| {
            used += advance(letter);
            used <= half
        };
        letters.take_while(fits).collect::<Vec<_>>()
    };
    let (start, end) = (fitting(&mut text.chars()), fitting(&mut text.chars().rev()));
    start.into_iter().chain(['…']).chain(end.into_iter().rev()).collect()
}

/// Breaks between words.
pub fn wrapped(text: &str, size: f64, room: f64) -> Vec<String> {
    let mut lines: Vec<String> = Vec::new();
    for word in text.split_whitespace() {
        match lines.last_mut() {
            Some(line) if width(&format!("{line} {word}"), size) <= room => {
                *line += &format!(" {word}")
            }
            _ => lines.push(shortened(word, size, room)),
        }
    }
    lines
}
