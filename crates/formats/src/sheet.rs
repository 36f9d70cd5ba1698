//! A table in a file: its titles, its columns' names, and its rows without the notes below them.

use graunt_base::error::{Error, Result};
use graunt_base::table::{Column, Table, Value};
use graunt_base::text;
use indexmap::IndexSet;

use super::header::{self, Pieces};
use super::language::squashed;
use super::row::{KeptRow, Mark, Row, Rows};
use super::visible::visible;
use super::{Dialect, Findings};

/// How many rows are looked at to tell how a table is laid out.
pub(super) const SAMPLE: usize = 300;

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
    pub(super) header: Vec<KeptRow>,
}

impl Sheet {
    pub(super) fn of_table(name: &str, table: &Table, lines: Vec<u32>) -> Result<Sheet> {
        let plain = |column: &Column| match column {
            Column::Text(texts) if !texts.value_data().is_ascii() => {
                Column::optional_text(texts.iter().map(|text| text.map(visible)))
            }
            other => other.clone(),
        };
        let columns = table.columns().map(|(_, column)| plain(column)).collect();
        let rows = Rows::Columns { columns, lines };
        let names: Vec<String> = table.names().map(|name| visible(name).into()).collect();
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
        let mut sample = head.split_off(located.end);
        // In a row of units, a dash is a number that has none.
        let is_ruled = |row: &KeptRow| {
            row.row().get(0) == Value::Null
                && row.row().filled().all(|value| value == Value::Text("-"))
        };
        if sample.len() > 1 && is_ruled(&sample[0]) {
            sample.remove(0);
        }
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

    /// Whether it came from a format with types, and so has no titles or notes.
    pub(super) fn is_typed(&self) -> bool {
        matches!(self.rows, Rows::Columns { .. })
    }

    /// Adds the columns that only the names of its folders give.
    pub(super) fn add_partitions(
        &mut self,
        partitions: &[(String, Option<String>)],
        findings: &mut Findings,
    ) -> Result<()> {
        for (name, value) in partitions {
            if self.names.contains(name) {
                continue;
            }
            let Rows::Columns { columns, .. } = &mut self.rows else {
                findings.warn(format!(
                    "folders named `{name}=` become a column only for Parquet and Arrow"
                ));
                continue;
            };
            let (rows, value) =
                (columns.first().map_or(0, Column::len), value.as_deref().map(visible));
            columns.push(Column::optional_text(std::iter::repeat_n(value.as_deref(), rows)));
            self.names.push(name.clone());
            self.pieces.push(vec![name.clone()]);
            self.sample = self.rows.head(0, SAMPLE)?;
        }
        Ok(())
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

    /// The columns of this name, or else of one that differs only in case and punctuation.
    fn columns_named(&self, wanted: &str) -> Vec<usize> {
        let named = |fits: &dyn Fn(&String) -> bool| -> Vec<usize> {
            (0..self.names.len()).filter(|&column| fits(&self.names[column])).collect()
        };
        let wanted = visible(wanted);
        let (exact, plain) = (named(&|name| *name == wanted), squashed(&wanted));
        if exact.is_empty() { named(&|name| squashed(name) == plain) } else { exact }
    }

    pub(super) fn column(&self, wanted: &str) -> Option<usize> {
        self.columns_named(wanted).first().copied()
    }

    /// Refuses a name that fits columns with different values.
    pub(super) fn require(&self, wanted: &str, purpose: &str) -> Result<usize> {
        let columns = self.columns_named(wanted);
        let Some(&first) = columns.first() else {
            return Err(
                error!("there is no column `{wanted}` for {purpose}").suggest(wanted, &self.names)
            );
        };
        let mut agree = true;
        if columns.len() > 1 {
            self.each_row(&mut Findings::default(), |row, _| {
                agree &= row.filled().count() == 1
                    || columns.iter().all(|&at| row.get(at) == row.get(first));
                Ok(())
            })?;
        }
        if agree {
            return Ok(first);
        }
        let listed = columns.iter().map(|&at| format!("`{}` (number {})", self.names[at], at + 1));
        Err(error!("`{wanted}`, for {purpose}, fits several columns: {}", text::some_of(listed, 6))
            .hint("write the name exactly; if they are the same, `header` can take in a line that tells them apart"))
    }

    /// A column's different labels from top to bottom, up to `most`.
    pub(super) fn distinct(&self, column: usize, most: usize) -> IndexSet<String> {
        let mut labels = IndexSet::new();
        // A fault in the rows is told when they are read.
        let _ = self.each_row(&mut Findings::default(), |row, _| {
            match row.get(column) {
                Value::Text(text) if labels.contains(text) => {}
                Value::Null => {}
                label => drop(labels.insert(label.to_string())),
            }
            ensure!(labels.len() < most, "enough");
            Ok(())
        });
        labels
    }

    /// A column's first values, without blanks, headings and notes.
    pub(super) fn sampled(&self, column: usize) -> impl Iterator<Item = Value<'_>> + Clone {
        let is_data = |row: &Row| {
            self.names.len() == 1
                || (2 * row.len() > self.names.len()
                    && row.filled().nth(1).is_some()
                    && !self.starts_notes(*row))
        };
        let rows = self.sample.iter().map(KeptRow::row).filter(is_data);
        rows.map(move |row| row.get(column)).filter(|value| *value != Value::Null)
    }

    /// Every row under the header, notes included, for as long as `visit` returns true.
    pub(super) fn scan(&self, visit: impl FnMut(Row) -> Result<bool>) -> Result<()> {
        match self.sample.first() {
            Some(first) => {
                self.rows.scan(if self.header.is_empty() { 0 } else { first.mark }, visit)
            }
            None => Ok(()),
        }
    }
}
