//! Numbers as people write them: decimal commas, thousands separators, missing marks and flags.

use super::row::{Mark, Row, Rows};
use super::{Dash, Decimal, Dialect, Findings, Sheet};
use crate::error::Result;
use crate::table::Value;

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
/// Rows that are looked at for a second opinion once the decimal mark has shown itself.
const ENOUGH_ROWS: usize = 1000;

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
    #[inline]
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

/// What one column shows of its decimal mark.
#[derive(Clone, Default)]
struct Evidence {
    mark: Option<Decimal>,
    /// The first value that either mark could explain, such as 1,234.
    doubt: Option<(Mark, String)>,
    doubts: usize,
    has_padded_doubt: bool,
    has_whole: bool,
}

impl Evidence {
    fn add(&mut self, mark: Mark, value: Value) {
        let Value::Text(text) = value else { return };
        if !text.contains(['.', ',']) {
            self.has_whole |= text.ends_with(|last: char| last.is_ascii_digit());
            return;
        }
        match (entry(value, Decimal::Point), entry(value, Decimal::Comma)) {
            (point, comma) if point == comma => {}
            (_, Entry::Other) => self.mark = Some(Decimal::Point),
            (Entry::Other, _) => self.mark = Some(Decimal::Comma),
            _ => {
                self.doubt.get_or_insert_with(|| (mark, text.into()));
                self.doubts += 1;
                self.has_padded_doubt |= text.ends_with('0');
            }
        }
    }

    /// Programs write decimals all to one length or all without final zeros, so 987 beside 1.230, or
    /// beside many numbers of just three decimals, speaks for thousands.
    fn suggests_thousands(&self) -> bool {
        self.has_whole && (self.has_padded_doubt || self.doubts >= 20)
    }
}

/// Reads the numbers of one sheet.
pub(super) struct Numbers<'a> {
    sheet: &'a Sheet,
    dialect: &'a Dialect,
    /// By column.
    marks: Vec<Decimal>,
}

impl<'a> Numbers<'a> {
    /// One number such as 0,125 or 1,5 in `columns` settles the decimal mark. 1,234 alone does not,
    /// and a guess could be off by 1000.
    pub fn new(
        sheet: &'a Sheet,
        columns: &[usize],
        dialect: &'a Dialect,
        findings: &mut Findings,
    ) -> Result<Self> {
        let mut evidence = vec![Evidence::default(); sheet.names.len()];
        let (mut rows, mut is_settled) = (0, false);
        if dialect.decimal.is_none() {
            sheet.scan(|row| {
                for &column in columns {
                    if evidence[column].mark.is_none() {
                        evidence[column].add(row.mark, row.get(column));
                        is_settled |= evidence[column].mark.is_some();
                    }
                }
                rows += 1;
                Ok(!is_settled || rows < ENOUGH_ROWS)
            })?;
        }
        let shows = |mark: Decimal| evidence.iter().any(|column| column.mark == Some(mark));
        let usual = match (dialect.decimal, shows(Decimal::Point), shows(Decimal::Comma)) {
            (Some(stated), ..) => stated,
            (_, true, false) => Decimal::Point,
            (_, false, true) => Decimal::Comma,
            _ => settle(sheet, &evidence, findings)?,
        };
        if is_settled {
            findings.fact("decimal mark", if usual == Decimal::Point { "point" } else { "comma" });
        }
        let marks = evidence.iter().map(|column| column.mark.unwrap_or(usual)).collect();
        Ok(Numbers { sheet, dialect, marks })
    }

    #[inline]
    pub fn entry(&self, value: Value, column: usize) -> Entry {
        let is_listed = |mark: &String| mark.eq_ignore_ascii_case(&value.to_string());
        if self.dialect.missing.iter().any(is_listed) {
            return Entry::Missing;
        }
        match value {
            Value::Text(text) if let Some(number) = self.marks[column].parse_short(text) => {
                Entry::Number(number)
            }
            _ => entry(value, self.marks[column]),
        }
    }

    #[inline]
    pub fn read(&self, row: Row, column: usize, findings: &mut Findings) -> Result<Option<f64>> {
        match self.entry(row.get(column), column) {
            Entry::Number(number) => Ok(Some(number)),
            other => self.resolve(other, row.get(column), (row.mark, column), findings),
        }
    }

    /// The number that an entry stands for, if any.
    pub fn resolve(
        &self,
        entry: Entry,
        value: Value,
        (mark, column): (Mark, usize),
        findings: &mut Findings,
    ) -> Result<Option<f64>> {
        let blame = |error| self.sheet.blame(error, mark, column);
        match (entry, self.dialect.dash) {
            (Entry::Number(number), _) => Ok(Some(number)),
            (Entry::Flagged(number), _) => {
                let place = || format!("{}: `{value}`", self.sheet.place(mark));
                findings.tally("value", "with a flag, read without it", place);
                Ok(Some(number))
            }
            (Entry::Missing, _) | (Entry::Dash, Some(Dash::Missing)) => Ok(None),
            (Entry::Dash, Some(Dash::Zero)) => Ok(Some(0.0)),
            (Entry::Dash, None) => {
                if !findings.has_guessed("dash") {
                    let question = error!("`{value}` may stand for zero or for a missing value")
                        .hint("say which: `dash: zero` or `dash: missing`");
                    findings.ask(blame(question), "dash", "zero")?;
                }
                Ok(Some(0.0))
            }
            (Entry::Other, _) if looks_numeric(value) => Err(blame(error!(
                "`{value}` is not a number with a decimal {}, as the others are",
                if self.marks[column] == Decimal::Point { "point" } else { "comma" }
            ))),
            (Entry::Other, _) => Err(blame(
                error!("`{value}` is not a number")
                    .hint(format!("if it marks a missing value, say `missing: [\"{value}\"]`")),
            )),
        }
    }
}

/// The mark of a sheet whose numbers do not agree on one.
fn settle(sheet: &Sheet, evidence: &[Evidence], findings: &mut Findings) -> Result<Decimal> {
    // Where commas part the fields, or the file has types, a point is a decimal point by custom.
    let is_customary =
        matches!(sheet.rows, Rows::Text { separator: b',', .. } | Rows::Columns { .. });
    for (column, evidence) in evidence.iter().enumerate() {
        let (None, Some((mark, text))) = (evidence.mark, &evidence.doubt) else { continue };
        let has_comma = text.contains(',');
        if is_customary && !has_comma && !evidence.suggests_thousands() {
            continue;
        }
        let (sign, other) = if has_comma { ("comma", "point") } else { ("point", "comma") };
        let question = error!("`{text}` may have a decimal {sign} or a thousands separator").hint(
            format!("say `decimal: {sign}` if it is a fraction, or `decimal: {other}` if it is thousands"),
        );
        let guess = if evidence.has_whole { other } else { sign };
        findings.ask(sheet.blame(question, *mark, column), "decimal", guess)?;
        return Ok(if guess == "comma" { Decimal::Comma } else { Decimal::Point });
    }
    Ok(Decimal::Point)
}
