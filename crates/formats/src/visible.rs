//! Text as it looks. Labels that a reader cannot tell apart must be the same label.

use std::borrow::Cow;

use graunt_base::text::{is_hidden, is_odd_space};
use unicode_normalization::{UnicodeNormalization, is_nfc};

/// They shape the letters of some scripts, and mean nothing beside Latin ones.
const JOINERS: [char; 2] = ['\u{200c}', '\u{200d}'];
const SOFT_HYPHEN: char = '\u{ad}';

/// With plain spaces, accents joined to their letters, and nothing that takes no room.
pub(super) fn visible(text: &str) -> Cow<'_, str> {
    let is_odd = |symbol| is_hidden(symbol) || is_odd_space(symbol) || JOINERS.contains(&symbol);
    if text.is_ascii() || (!text.contains(is_odd) && is_nfc(text)) {
        return text.into();
    }
    let is_digit = |symbol: Option<char>| symbol.is_some_and(|symbol| symbol.is_ascii_digit());
    let mut plain = String::with_capacity(text.len());
    for (at, symbol) in text.char_indices() {
        let after = &text[at + symbol.len_utf8()..];
        let is_solid = |symbol: &char| !symbol.is_whitespace();
        match symbol {
            // Some offices write the dash of `5-9` so.
            SOFT_HYPHEN
                if is_digit(plain.chars().rev().take(2).find(is_solid))
                    && is_digit(after.chars().take(2).find(is_solid)) =>
            {
                plain.push('-');
            }
            _ if is_hidden(symbol) => {}
            _ if is_odd_space(symbol) => plain.push(' '),
            _ if JOINERS.contains(&symbol) && plain.chars().next_back() < Some('\u{590}') => {}
            _ => plain.push(symbol),
        }
    }
    plain.nfc().collect::<String>().into()
}

/// Whether a user's label is a file's, in any letter case.
pub(super) fn is_same(label: &str, wanted: &str) -> bool {
    label.to_lowercase() == visible(wanted).trim().to_lowercase()
}

/// Whether it is a letter, digit or sign of ASCII as East Asian keyboards type it.
pub(super) fn is_wide(symbol: char) -> bool {
    ('\u{ff01}'..='\u{ff5e}').contains(&symbol)
}

pub(super) fn narrow(symbol: char) -> char {
    if is_wide(symbol) { char::from((u32::from(symbol) - 0xfee0) as u8) } else { symbol }
}
