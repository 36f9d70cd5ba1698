//! A sheet's rows of data, told apart from the notes among and below them.

use graunt_base::error::{Error, Result};
use graunt_base::table::Value;
use graunt_base::text;

use super::language::{vocabulary, words};
use super::numbers::looks_numeric;
use super::row::{KeptRow, Row, Rows};
use super::{Findings, Sheet};

impl Sheet {
    /// The rows of data, and the headings among them.
    pub(super) fn each_row(
        &self,
        findings: &mut Findings,
        mut visit: impl FnMut(Row, &mut Findings) -> Result<()>,
    ) -> Result<()> {
        if self.is_typed() {
            return self.scan(|row| visit(row, findings).map(|()| true));
        }
        let width = self.names.len();
        let has_quotes = matches!(&self.rows, Rows::Text { text, .. } if text.contains(&b'"'));
        let has_numbers = self.sample.iter().any(|row| row.row().values().any(looks_numeric));
        let in_file = |error: Error| error.within(&self.name);
        let headers: Vec<Vec<Value>> =
            self.header.iter().map(|row| row.row().values().collect()).collect();
        // Only the end of the file shows that these are notes.
        let mut held = Vec::<KeptRow>::new();
        self.scan(|row| {
            if has_quotes {
                self.check_quotes(row).map_err(in_file)?;
            }
            let is_full = row.len() == width && row.get(width - 1) != Value::Null;
            let is_skipped = (!is_full && row.filled().next().is_none())
                || headers.iter().any(|header| {
                    row.get(0) == header[0] && row.values().eq(header.iter().copied())
                });
            if is_skipped {
                return Ok(true);
            }
            let is_data = || {
                row.len() == width
                    && (row.values().skip(1).any(looks_numeric) || (is_full && !has_numbers))
            };
            if (!is_full && self.starts_notes(row)) || (!held.is_empty() && !is_data()) {
                held.push(row.keep());
                return Ok(true);
            }
            for row in held.drain(..) {
                let row = row.row();
                if row.text().starts_with('#') {
                    findings.tally("comment line", "left out", || self.place(row.mark));
                    continue;
                }
                if row.filled().count() > 1 {
                    self.check_length(row).map_err(in_file)?;
                }
                visit(row, findings)?;
            }
            if !is_full {
                self.check_length(row).map_err(in_file)?;
            }
            visit(row, findings).map(|()| true)
        })?;
        for note in &held {
            let quoted = || text::shortened(&note.row().text(), 40);
            let place = || format!("{}: `{}`", self.place(note.mark), quoted());
            findings.tally("line", "of notes below the table, left out", place);
        }
        Ok(())
    }

    pub(super) fn starts_notes(&self, row: Row) -> bool {
        let filled = row.filled().count();
        let is_cut = row.len() != self.names.len();
        if !is_cut && 2 * filled > self.names.len() {
            return false;
        }
        let Some(Value::Text(first)) = row.filled().next() else { return is_cut && filled == 1 };
        let words = words(first);
        let is_marked = first.starts_with(['*', '#', '©', '_', '(', '['])
            || first.contains(": ")
            || first.ends_with(':')
            || words.first().is_none_or(|word| vocabulary::NOTE.is(word));
        let is_prose = words.len() >= 4 || first.contains(") ");
        let has_numbers = row.values().any(looks_numeric);
        // The header of a table of footnotes.
        let is_about_notes = |name: Value| vocabulary::FOOTNOTE.occurs_in(&name.to_string());
        (is_cut && filled == 1)
            || (!has_numbers && filled > 1 && row.filled().all(is_about_notes))
            || (!has_numbers && 2 * row.len() <= self.names.len())
            || (is_marked && (is_cut || !has_numbers))
            || (is_prose && !has_numbers)
    }

    /// Blank fields at the end of a row or of the header do not count.
    fn check_length(&self, row: Row) -> Result<()> {
        let named = self.pieces.iter().rposition(|name| !name.is_empty()).map_or(0, |at| at + 1);
        let is_blank = |value: Value| value == Value::Null;
        if row.len() >= named && row.values().skip(self.names.len()).all(is_blank) {
            return Ok(());
        }
        let error = error!(
            "{} has {}, and the header has {}",
            self.rows.place(row.mark),
            text::count(row.len(), "field"),
            self.names.len()
        );
        Err(match self.rows {
            Rows::Text { separator: b',', .. } if row.len() > named => {
                error.hint("a number or a label with a comma in it needs quotes around it")
            }
            _ => error,
        })
    }

    /// A quote that is not closed swallows the rows after it, which would then pass for a note.
    pub(super) fn check_quotes(&self, row: Row) -> Result<()> {
        let Rows::Text { separator, .. } = self.rows else { return Ok(()) };
        let is_row = |line: &str| {
            let fields = line.split(char::from(separator));
            fields.clone().count() >= self.names.len().max(2)
                && fields.map(|field| Value::Text(field.trim())).any(looks_numeric)
        };
        let has_rows = |value: Value| matches!(value, Value::Text(text) if text.split(['\n', '\r']).skip(1).any(is_row));
        ensure!(
            !row.values().any(has_rows),
            "{} opens a quote that is not closed on that line",
            self.rows.place(row.mark)
        );
        Ok(())
    }
}
