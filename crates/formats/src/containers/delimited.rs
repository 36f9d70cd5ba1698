//! CSV and its relatives, with the separator told from the text.

use std::borrow::Cow;

use bytes::Bytes;
use graunt_base::error::Result;

use crate::numbers::looks_numeric;
use crate::row::Rows;
use crate::visible::visible;
use crate::{Findings, Separator};

const SAMPLE_BYTES: usize = 1 << 17;
const SAMPLE_ROWS: usize = 200;

/// The later wins a tie: commas also occur in numbers and labels.
const SEPARATORS: [(Separator, u8, &str); 5] = [
    (Separator::Spaces, b' ', "spaces"),
    (Separator::Comma, b',', "commas"),
    (Separator::Bar, b'|', "bars"),
    (Separator::Semicolon, b';', "semicolons"),
    (Separator::Tab, b'\t', "tabs"),
];

/// `text` is UTF-8.
pub(super) fn rows(
    text: Bytes,
    stated: Option<Separator>,
    findings: &mut Findings,
) -> Result<Rows> {
    // DOS ended its files with this byte.
    let mut text = text.slice(..text.strip_suffix(b"\x1a").unwrap_or(&text).len());
    let mut declared = None;
    if let [b's', b'e', b'p', b'=', byte, b'\r' | b'\n', ..] = text[..] {
        declared = SEPARATORS.iter().find(|known| known.1 == byte).map(|known| known.0);
        text = text.slice(declared.map_or(0, |_| 5)..);
    }
    let separator = match stated.or(declared) {
        Some(separator) => separator,
        None => likeliest(&text)?,
    };
    let name = SEPARATORS.iter().find(|known| known.0 == separator).map_or("", |known| known.2);
    findings.fact("format", format!("text with {name} between the fields"));
    Ok(split(text, separator))
}

fn split(text: Bytes, separator: Separator) -> Rows {
    let byte = SEPARATORS.iter().find(|known| known.0 == separator).map_or(b',', |known| known.1);
    // Before it is made a plain one, a no-break space between thousands must not part fields.
    let text = if separator == Separator::Spaces { spaces_to_tabs(&text).into() } else { text };
    let text = match (!text.is_ascii()).then(|| str::from_utf8(&text).map(visible)) {
        Some(Ok(Cow::Owned(plain))) => plain.into(),
        _ => text,
    };
    match separator {
        Separator::Spaces => Rows::Text { text, separator: b'\t' },
        Separator::Comma => Rows::Text { text: without_padding(text), separator: byte },
        _ => {
            Rows::Text { text: split_keys(&text, byte).map_or(text, Bytes::from), separator: byte }
        }
    }
}

/// The separator that sets the most numbers apart, or failing that, divides the most rows.
fn likeliest(text: &Bytes) -> Result<Separator> {
    let is_end = |byte: &u8| matches!(byte, b'\r' | b'\n');
    let after = text.get(SAMPLE_BYTES..).and_then(|rest| rest.iter().position(is_end));
    let sample = text.slice(..after.map_or(text.len(), |after| SAMPLE_BYTES + after));
    let mut best = ((0, 0), Separator::Comma);
    for (separator, ..) in SEPARATORS {
        let head = split(sample.clone(), separator).head(0, SAMPLE_ROWS)?;
        let divided = || head.iter().filter(|row| row.fields.len() > 1);
        let numbers = divided().flat_map(|row| row.row().values()).filter(|v| looks_numeric(*v));
        let score = (numbers.count(), divided().count());
        let is_better = match (separator, best.1) {
            // Spaces also occur in labels and numbers, so they count only if nothing else will do.
            (Separator::Spaces, _) => score.0 > 0 && 2 * score.1 > head.len(),
            (_, Separator::Spaces) => 2 * score.1 > head.len() && 2 * score.0 >= best.0.0.min(2),
            _ => score.1 > 0 && score >= best.0,
        };
        if is_better {
            best = (score, separator);
        }
    }
    Ok(best.1)
}

/// Calls `outside` for each byte that is not between quotes, and copies the others.
fn rewritten(text: &[u8], mut outside: impl FnMut(&mut Vec<u8>, u8)) -> Vec<u8> {
    let (mut result, mut is_quoted) = (Vec::with_capacity(text.len()), false);
    for &byte in text {
        if is_quoted {
            result.push(byte);
        } else {
            outside(&mut result, byte);
        }
        is_quoted = (is_quoted != (byte == b'"')) && !matches!(byte, b'\r' | b'\n');
    }
    result
}

fn spaces_to_tabs(text: &[u8]) -> Vec<u8> {
    let mut is_apart = false;
    rewritten(text, |result, byte| {
        if matches!(byte, b' ' | b'\t') {
            is_apart = true;
            return;
        }
        let is_within_line = |byte: &u8| !matches!(byte, b'\r' | b'\n');
        if is_apart && is_within_line(&byte) && result.last().is_some_and(is_within_line) {
            result.push(b'\t');
        }
        is_apart = false;
        result.push(byte);
    })
}

/// After `, ` a quote would not count as one.
fn without_padding(text: Bytes) -> Bytes {
    if !text[..text.len().min(SAMPLE_BYTES)].windows(3).any(|three| three == b", \"") {
        return text;
    }
    let unpadded = rewritten(&text, |result, byte| {
        if byte == b'"' && result.ends_with(b", ") {
            result.pop();
        }
        result.push(byte);
    });
    unpadded.into()
}

/// Eurostat joins the labels of a row with commas, under a name such as `sex,age,geo\time`.
fn split_keys(text: &[u8], separator: u8) -> Option<Vec<u8>> {
    let first = text.split(|byte| [separator, b'\r', b'\n'].contains(byte)).next()?;
    let slash = first.iter().position(|&byte| byte == b'\\')?;
    if !first[slash + 1..].to_ascii_lowercase().starts_with(b"time") || first.contains(&b'"') {
        return None;
    }
    let mut is_first = true;
    let bytes = first[..slash].iter().chain(&text[first.len()..]).map(|&byte| {
        is_first = matches!(byte, b'\r' | b'\n') || (is_first && byte != separator);
        if is_first && byte == b',' { separator } else { byte }
    });
    Some(bytes.collect())
}
