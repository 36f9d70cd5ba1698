//! Reads the numbers of a sheet, once the decimal mark of each column is settled.

use graunt_base::error::Result;
use graunt_base::table::Value;

use super::numbers::{Entry, entry, looks_numeric};
use super::offers::Offering;
use super::row::{Mark, Row, Rows};
use super::{Dash, Decimal, Dialect, Findings, Sheet};

/// Rows that are looked at for a second opinion once the decimal mark has shown itself.
const ENOUGH_ROWS: usize = 1000;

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

    #[inline(always)]
    pub fn read(&self, row: Row, column: usize, findings: &mut Findings) -> Result<Option<f64>> {
        let value = row.get(column);
        let plain = match value {
            _ if !self.dialect.missing.is_empty() => None,
            Value::Text(text) => self.marks[column].parse_short(text),
            Value::Float(number) if number.is_finite() => Some(number),
            _ => None,
        };
        match plain {
            Some(number) => Ok(Some(number)),
            None => self.resolve(self.entry(value, column), value, (row.mark, column), findings),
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
                let question = error!("`{value}` may stand for zero or for a missing value")
                    .hint("say which: `dash: zero` or `dash: missing`");
                Err(blame(question).guessing("dash", "zero"))
            }
            (Entry::Other, _) if looks_numeric(value) => Err(blame(error!(
                "`{value}` is not a number with a decimal {}, as the others are",
                if self.marks[column] == Decimal::Point { "point" } else { "comma" }
            ))),
            (Entry::Other, _) => {
                let hint = format!("if it marks a missing value, say `missing: [\"{value}\"]`");
                let (error, text) =
                    (blame(error!("`{value}` is not a number").hint(hint)), value.to_string());
                let is_mark = text.len() <= 4 && !text.contains(|c: char| c.is_ascii_digit());
                Err(if is_mark { error.guessing("missing", text) } else { error })
            }
        }
    }
}

/// The mark of a sheet whose numbers do not agree on one.
fn settle(sheet: &Sheet, evidence: &[Evidence], findings: &mut Findings) -> Result<Decimal> {
    // Where commas part the fields, or the file has types, a point is a decimal point by custom.
    let is_customary =
        matches!(sheet.rows, Rows::Text { separator: b',', .. } | Rows::Columns { .. });
    let commas = evidence
        .iter()
        .filter(|column| is_customary && column.mark.is_none() && column.suggests_thousands());
    if let Some((_, text)) =
        commas.filter_map(|column| column.doubt.as_ref()).find(|(_, text)| text.contains(','))
    {
        findings.warn(format!("the comma in numbers such as `{text}` is read as a thousands separator, since others beside them have no decimals"));
        return Ok(Decimal::Point);
    }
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
        return Err(sheet.blame(question, *mark, column).guessing("decimal", guess));
    }
    Ok(Decimal::Point)
}
