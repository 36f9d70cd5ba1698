//! A table in a file: its titles, its columns' names, and its rows without the notes below them.

use graunt_base::error::{Error, Result};
use graunt_base::table::{Table, Value};
use graunt_base::text;

use super::header::{self, Pieces};
use super::language::{squashed, vocabulary, words};
use super::numbers::looks_numeric;
use super::row::{KeptRow, Mark, Row, Rows};
use super::{Dialect, Findings};

/// How many rows are looked at to tell how a table is laid out.
const SAMPLE: usize = 300;

pub struct Sheet {
    /// The file, and the place in it if it has several tables.
    pub(super) name: String,
    /// Its name in a workbook.
    pub(super) tab: Option<String>,
    /// Whether other sheets of its workbook are read too.
    pub(super) has_siblings: bool,
    pub(super) titles: Vec<String>,
    pub(super) pieces: Vec<Pieces>,
    pub(super) names: Vec<String>,
    /// The first rows under the header.
    pub(super) sample: Vec<KeptRow>,
    pub(super) rows: Rows,
    header: Vec<KeptRow>,
}

impl Sheet {
    pub(super) fn of_table(name: &str, table: &Table, lines: Vec<u32>) -> Result<Sheet> {
        let columns = table.columns().map(|(_, column)| column.clone()).collect();
        let rows = Rows::Columns { columns, lines };
        let names: Vec<String> = table.names().map(String::from).collect();
        Ok(Sheet {
            name: name.into(),
            tab: None,
            has_siblings: false,
            titles: Vec::new(),
            pieces: names.iter().map(|name| vec![name.clone()]).collect(),
            names,
            sample: rows.head(0, SAMPLE)?,
            rows,
            header: Vec::new(),
        })
    }

    /// Finds the table among rows that may have titles above them.
    pub(super) fn of_rows(name: &str, rows: Rows, dialect: &Dialect) -> Result<Sheet> {
        let mut head = rows.head(0, SAMPLE)?;
        ensure!(!head.is_empty(), "it is empty");
        let located = header::locate(&rows, &head, dialect.header)?;
        let sample = head.split_off(located.end);
        let mut header = head.split_off(located.start);
        header::allow_for_row_numbers(&mut header, &sample);
        let pieces = header::names(&header.iter().map(KeptRow::row).collect::<Vec<_>>());
        let name_of = |(number, pieces): (usize, &Pieces)| match pieces[..] {
            [] => format!("column {number}"),
            _ => pieces.join(" "),
        };
        let sheet = Sheet {
            name: name.into(),
            tab: None,
            has_siblings: false,
            titles: head.iter().map(|row| row.row().text()).collect(),
            names: (1..).zip(&pieces).map(name_of).collect(),
            pieces,
            sample,
            rows,
            header,
        };
        head.iter().chain(&sheet.header).try_for_each(|row| sheet.check_quotes(row.row()))?;
        Ok(sheet)
    }

    pub(super) fn describe(&self, findings: &mut Findings) {
        self.titles.iter().for_each(|title| findings.fact("titles", text::shortened(title, 70)));
        self.header.iter().for_each(|row| findings.fact("header", self.rows.place(row.mark)));
    }

    pub(super) fn place(&self, mark: Mark) -> String {
        format!("{}, {}", self.name, self.rows.place(mark))
    }

    pub(super) fn blame(&self, error: Error, mark: Mark, column: usize) -> Error {
        error.within(format_args!("{}, column `{}`", self.place(mark), self.names[column]))
    }

    /// The column of this name, or of one that differs only in case and punctuation.
    pub(super) fn column(&self, wanted: &str) -> Option<usize> {
        let plain = squashed(wanted);
        let exact = self.names.iter().position(|name| name == wanted);
        exact.or_else(|| self.names.iter().position(|name| squashed(name) == plain))
    }

    pub(super) fn require(&self, wanted: &str, purpose: &str) -> Result<usize> {
        self.column(wanted).ok_or_else(|| {
            error!("there is no column `{wanted}` for {purpose}").suggest(wanted, &self.names)
        })
    }

    /// A column's first values, without blanks, headings and notes.
    pub(super) fn sampled(&self, column: usize) -> impl Iterator<Item = Value<'_>> + Clone {
        let is_data = |row: &Row| {
            self.names.len() == 1 || (row.filled().nth(1).is_some() && !self.starts_notes(*row))
        };
        let rows = self.sample.iter().map(KeptRow::row).filter(is_data);
        rows.map(move |row| row.get(column)).filter(|value| *value != Value::Null)
    }

    /// Every row under the header, notes included, for as long as `visit` returns true.
    pub(super) fn scan(&self, visit: impl FnMut(Row) -> Result<bool>) -> Result<()> {
        let is_columns = matches!(self.rows, Rows::Columns { .. });
        match self.sample.first() {
            Some(first) => self.rows.scan(if is_columns { 0 } else { first.mark }, visit),
            None => Ok(()),
        }
    }

    /// The rows of data, and the headings among them.
    pub(super) fn each_row(
        &self,
        findings: &mut Findings,
        mut visit: impl FnMut(Row, &mut Findings) -> Result<()>,
    ) -> Result<()> {
        if matches!(self.rows, Rows::Columns { .. }) {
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

    fn starts_notes(&self, row: Row) -> bool {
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
        (is_cut && filled == 1)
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
    fn check_quotes(&self, row: Row) -> Result<()> {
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
