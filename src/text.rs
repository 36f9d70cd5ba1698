//! Small helpers for the words we print and the text we read.

use std::borrow::Cow;
use std::cmp::Ordering;
use std::fmt::{self, Display};
use std::marker::PhantomData;
use std::str::FromStr;

use encoding_rs::{Encoding, UTF_8, UTF_16BE, UTF_16LE};
use serde::de::{self, Deserializer, Visitor};

use crate::error::{Error, Result};

/// "1 cell", "2 cells".
pub fn count(n: usize, noun: &str) -> String {
    let plain = n == 1 || noun.ends_with("series");
    format!("{n} {noun}{}", if plain { "" } else { "s" })
}

/// Counts some cells for a warning, and names the first.
pub fn cells(n: usize, description: &str, first: &str) -> String {
    counted(n, "cell", description, first)
}

/// Counts some things for a warning, and names the first.
pub fn counted(n: usize, noun: &str, description: &str, first: &str) -> String {
    format!(
        "{} {description} ({}{first})",
        count(n, noun),
        if n == 1 { "" } else { "the first is " }
    )
}

/// The text on one line, cut after `most` characters.
pub fn shortened(text: &str, most: usize) -> String {
    let line = text.split_whitespace().collect::<Vec<_>>().join(" ");
    match line.char_indices().nth(most) {
        Some((end, _)) => format!("{}...", &line[..end]),
        None => line,
    }
}

/// The text as it can be pasted into a pipeline: in quotes if it needs them, and with `$` doubled.
pub fn quoted(text: &str) -> String {
    let is_plain = text.starts_with(|first: char| first.is_alphanumeric() || "./".contains(first))
        && text.chars().all(|c| c.is_alphanumeric() || "_-./".contains(c))
        && !text.eq_ignore_ascii_case("null");
    if is_plain {
        text.into()
    } else {
        serde_json::Value::from(text.replace('$', "$$")).to_string()
    }
}

/// The first `most` items, and how many more there are.
pub fn some_of<T: Display>(items: impl IntoIterator<Item = T>, most: usize) -> String {
    let mut items = items.into_iter();
    let shown: Vec<String> = items.by_ref().take(most).map(|item| item.to_string()).collect();
    match items.count() {
        0 => shown.join(", "),
        more => format!("{} and {more} more", shown.join(", ")),
    }
}

/// "0.4s", "12s", "3m 05s", "2h 10m".
pub fn duration(seconds: f64) -> String {
    match seconds.round() as u64 {
        0..10 => format!("{seconds:.1}s"),
        whole @ 10..60 => format!("{whole}s"),
        whole @ 60..3600 => format!("{}m {:02}s", whole / 60, whole % 60),
        whole => format!("{}h {:02}m", whole / 3600, whole % 3600 / 60),
    }
}

/// A number for people to read: whole numbers in full, others to `digits` significant digits.
pub fn rounded(value: f64, digits: usize) -> String {
    let size = value.abs();
    if !value.is_finite() || (value.fract() == 0.0 && size < 1e15) {
        value.to_string()
    } else if !(1e-4..1e15).contains(&size) {
        format!("{value:.*e}", digits - 1)
    } else {
        let leading = libm::log10(size).floor() as i64 + 1;
        format!("{value:.*}", (digits as i64 - leading).max(0) as usize)
    }
}

/// Orders runs of digits by value, so that `g2` comes before `g10`.
pub fn natural_order(a: &str, b: &str) -> Ordering {
    fn runs(text: &str) -> impl Iterator<Item = (usize, &[u8])> {
        let same_class = |a: &u8, b: &u8| a.is_ascii_digit() == b.is_ascii_digit();
        text.as_bytes().chunk_by(same_class).map(|run| {
            if !run[0].is_ascii_digit() {
                return (usize::MAX, run);
            }
            let zeros = run.iter().take_while(|&&digit| digit == b'0').count();
            (run.len() - zeros, &run[zeros..])
        })
    }
    runs(a).cmp(runs(b)).then_with(|| a.cmp(b))
}

/// A file's encoding, and the length of its byte-order mark. What shows itself to be Unicode wins
/// over `declared`, so that one option can serve files of both kinds.
pub fn encoding_of(bytes: &[u8], declared: Option<&str>) -> Result<(&'static Encoding, usize)> {
    let named = |label: &str| {
        let unknown = || error!("`{label}` is not an encoding").option("encoding");
        Encoding::for_label(label.as_bytes()).ok_or_else(unknown)
    };
    if bytes.starts_with(b"\xff\xfe\0\0") || bytes.starts_with(b"\0\0\xfe\xff") {
        return Err(error!("it is UTF-32 text").hint("save the file as UTF-8"));
    }
    Ok(match (Encoding::for_bom(bytes), declared.map(named).transpose()?, bytes) {
        (Some(marked), ..) => marked,
        (_, _, [1..=255, 0, 1..=255, 0, ..]) => (UTF_16LE, 0),
        (_, _, [0, 1..=255, 0, 1..=255, ..]) => (UTF_16BE, 0),
        (_, Some(declared), _)
            if !declared.is_ascii_compatible() || str::from_utf8(bytes).is_err() =>
        {
            (declared, 0)
        }
        _ => (UTF_8, 0),
    })
}

/// Decodes a file, which must be Unicode unless another encoding is `declared`.
pub fn decode<'a>(bytes: &'a [u8], declared: Option<&str>) -> Result<Cow<'a, str>> {
    let (encoding, mark) = encoding_of(bytes, declared)?;
    let (text, malformed) = encoding.decode_without_bom_handling(&bytes[mark..]);
    if malformed {
        let line = text.chars().take_while(|&c| c != '\u{fffd}').filter(|&c| c == '\n').count() + 1;
        return Err(error!("line {line} is not valid {} text", encoding.name()).hint(
            "save the file as UTF-8; for a data file, `encoding: windows-1252` names a code page",
        ));
    }
    Ok(text)
}

/// Deserialises through `FromStr`, inside the visitor so that an error keeps its place.
pub fn from_text<'de, T: FromStr<Err = Error>, D: Deserializer<'de>>(
    deserializer: D,
) -> Result<T, D::Error> {
    struct Parsed<T>(PhantomData<T>);
    impl<T: FromStr<Err = Error>> Visitor<'_> for Parsed<T> {
        type Value = T;

        fn expecting(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
            f.write_str("a single value")
        }

        fn visit_str<E: de::Error>(self, text: &str) -> Result<T, E> {
            text.parse().map_err(E::custom)
        }
    }
    deserializer.deserialize_string(Parsed(PhantomData))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn digits_are_ordered_by_value() {
        let mut names = ["g10", "g2", "G1", "g02", "g"];
        names.sort_by(|a, b| natural_order(a, b));
        assert_eq!(names, ["G1", "g", "g02", "g2", "g10"]);
    }

    #[test]
    fn numbers_keep_their_significant_digits() {
        let shown = [1234.0, 0.012_345_6, 5.081_2e-5, 123_456.7].map(|value| rounded(value, 4));
        assert_eq!(shown, ["1234", "0.01235", "5.081e-5", "123457"]);
    }

    #[test]
    fn a_code_page_is_never_guessed() {
        let error = decode(b"a\nS\xf8nder", None).unwrap_err();
        assert_eq!(error.to_string(), "line 2 is not valid UTF-8 text");
        assert_eq!(decode(b"S\xf8", Some("latin1")).unwrap(), "Sø");
        assert_eq!(decode(b"\xff\xfea\0", None).unwrap(), "a");
    }
}
