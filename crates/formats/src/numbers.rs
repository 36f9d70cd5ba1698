//! Numbers as people write them: decimal commas, thousands separators, missing marks and flags.

use graunt_base::table::Value;

use super::Decimal;
use super::visible::{is_wide, narrow};

const MISSING_MARKS: [&str; 23] = [
    ".",
    "..",
    "...",
    "…",
    ":",
    "na",
    "<na>",
    "n/a",
    "n.a.",
    "n.d.",
    "#n/a",
    "#nv",
    "nan",
    "null",
    "none",
    "missing",
    "suppressed",
    "unreliable",
    "not applicable",
    "not available",
    "[x]",
    "[z]",
    "[c]",
];
/// Eurostat's, which follow a value after a space: `b` for a break, `p` for provisional, and so on.
const FLAGS: &str = "bcdefnprsuz";

/// What stands in a column of numbers.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Entry {
    Number(f64),
    Flagged(f64),
    Missing,
    /// Nil to some offices, and missing to others.
    Dash,
    Other,
}

impl Decimal {
    #[inline]
    pub(super) fn parse(self, text: &str) -> Option<f64> {
        let is_plain = self == Decimal::Point || !text.contains('.');
        let plain = if is_plain { text.parse().ok() } else { None };
        plain.or_else(|| self.parse_grouped(text)).filter(|number: &f64| number.is_finite())
    }

    /// The usual case, quickly. Fifteen digits and their power of ten are exact, so one division rounds rightly.
    #[inline(always)]
    pub(super) fn parse_short(self, text: &str) -> Option<f64> {
        let mark = if self == Decimal::Point { b'.' } else { b',' };
        let (mut digits, mut scale, mut has_mark) = (0_i64, 1_i64, false);
        if text.len() > 15 || !text.as_bytes().first()?.is_ascii_digit() {
            return None;
        }
        for byte in text.bytes() {
            if byte.is_ascii_digit() {
                digits = 10 * digits + i64::from(byte - b'0');
                scale *= if has_mark { 10 } else { 1 };
            } else if byte != mark || std::mem::replace(&mut has_mark, true) {
                return None;
            }
        }
        Some(digits as f64 / scale as f64)
    }

    /// Thousands must be set apart by one sign, in threes.
    fn parse_grouped(self, text: &str) -> Option<f64> {
        let (mark, other) = if self == Decimal::Point { ('.', ',') } else { (',', '.') };
        let (sign, digits) = match text.strip_prefix(['-', '−']) {
            Some(digits) => ("-", digits),
            None => ("", text.strip_prefix('+').unwrap_or(text)),
        };
        if !digits.starts_with(|first: char| first.is_ascii_digit() || first == mark) {
            return None;
        }
        let (whole, fraction) = digits.split_once(mark).unwrap_or((digits, ""));
        let sets_apart = |sign: char| sign == other || " \u{a0}\u{202f}\u{2009}'’".contains(sign);
        let Some(separator) = whole.chars().find(|&sign| sets_apart(sign)) else {
            return format!("{sign}{whole}.{fraction}").parse().ok();
        };
        let groups: Vec<&str> = whole.split(separator).collect();
        let is_grouped = (1..=3).contains(&groups[0].len())
            && !groups[0].starts_with('0')
            && groups[1..].iter().all(|group| group.len() == 3);
        is_grouped.then(|| format!("{sign}{}.{fraction}", groups.concat()).parse().ok())?
    }
}

fn without_flags(text: &str) -> Option<&str> {
    let (value, flags) = text
        .rsplit_once(' ')
        .or_else(|| text.split_at_checked(1).filter(|(mark, _)| *mark == ":"))?;
    let letters = flags.trim_start_matches('(').trim_end_matches(')');
    let are_flags = (1..=4).contains(&letters.len()) && letters.chars().all(|c| FLAGS.contains(c));
    (are_flags || flags == "(Unreliable)").then(|| value.trim_end())
}

#[inline]
pub(super) fn entry(value: Value, decimal: Decimal) -> Entry {
    let text = match value {
        Value::Text(text) => text,
        Value::Null => return Entry::Missing,
        Value::Float(number) if number.is_nan() => return Entry::Missing,
        _ => return value.number().filter(|x| x.is_finite()).map_or(Entry::Other, Entry::Number),
    };
    if let Some(number) = decimal.parse(text) {
        return Entry::Number(number);
    }
    if text.contains(is_wide) {
        return entry(Value::Text(&text.chars().map(narrow).collect::<String>()), decimal);
    }
    let bare = without_flags(text).unwrap_or(text);
    if MISSING_MARKS.iter().any(|mark| mark.eq_ignore_ascii_case(bare)) {
        Entry::Missing
    } else if matches!(bare, "-" | "–" | "—") {
        Entry::Dash
    } else {
        decimal.parse(bare).map_or(Entry::Other, Entry::Flagged)
    }
}

/// Whether it is a number or a mark in place of one, under either decimal mark.
pub(super) fn looks_numeric(value: Value) -> bool {
    value != Value::Null
        && [Decimal::Point, Decimal::Comma].iter().any(|&mark| entry(value, mark) != Entry::Other)
}
