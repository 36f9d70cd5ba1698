//! The rows of a file, from wherever they are kept.

use std::borrow::Cow;

use arrow_array::Array;
use bytes::Bytes;
use graunt_base::error::{Attempt, Result};
use graunt_base::table::{Column, Value};

use super::unquoted;

/// Where a row is: its byte offset in text, and otherwise its number from 0.
pub(super) type Mark = u32;

#[derive(Clone, Debug, Default, PartialEq)]
pub(super) enum Field {
    #[default]
    Blank,
    Text(String),
    Number(f64),
}

#[derive(Clone, Debug, Default)]
pub(super) struct KeptRow {
    pub mark: Mark,
    pub fields: Vec<Field>,
}

#[derive(Clone, Copy)]
pub(super) struct Row<'a> {
    pub mark: Mark,
    fields: Fields<'a>,
}

#[derive(Clone, Copy)]
enum Fields<'a> {
    Parsed(&'a csv::StringRecord),
    Cut(&'a [&'a str]),
    Kept(&'a [Field]),
    Columns(&'a [Column]),
}

pub(super) enum Rows {
    /// UTF-8 that is parsed anew on each pass, so that a large file is never held twice.
    Text { text: Bytes, separator: u8 },
    /// A spreadsheet's.
    Grid(Vec<KeptRow>),
    /// With the line of each row, if they were made from text.
    Columns { columns: Vec<Column>, lines: Vec<u32> },
}

impl Field {
    #[inline]
    pub fn of(value: Value) -> Field {
        match value {
            Value::Null => Field::Blank,
            Value::Float(number) => Field::Number(number),
            Value::Int(whole) if whole.unsigned_abs() < 1 << 53 => Field::Number(whole as f64),
            other => Field::Text(other.to_string()),
        }
    }

    #[inline]
    pub fn value(&self) -> Value<'_> {
        match self {
            Field::Blank => Value::Null,
            Field::Text(text) => trimmed(text),
            Field::Number(number) => Value::Float(*number),
        }
    }
}

#[inline(always)]
fn trimmed(text: &str) -> Value<'_> {
    let is_bare = |byte: Option<&u8>| byte.is_some_and(u8::is_ascii_graphic);
    if is_bare(text.as_bytes().first()) && is_bare(text.as_bytes().last()) {
        return Value::Text(text);
    }
    without_space(text)
}

/// As `Column::get`, which is not inlined here.
#[inline]
fn typed(column: &Column, row: usize) -> Value<'_> {
    match column {
        Column::Text(array) if array.is_valid(row) => trimmed(array.value(row)),
        Column::Int(array) if array.is_valid(row) => Value::Int(array.value(row)),
        Column::Float(array) if array.is_valid(row) => Value::Float(array.value(row)),
        other => other.get(row),
    }
}

#[inline(never)]
fn without_space(text: &str) -> Value<'_> {
    let is_invisible = |c: char| c.is_whitespace() || matches!(c, '\u{feff}' | '\u{200b}');
    match text.trim_matches(is_invisible) {
        "" => Value::Null,
        text => Value::Text(text),
    }
}

/// A label without what guards it from a spreadsheet: `="001"`, or the apostrophe of `'=x`.
pub(super) fn unguarded(value: Value<'_>) -> Cow<'_, str> {
    let Value::Text(text) = value else { return value.to_string().into() };
    let formula = text.strip_prefix("=\"").and_then(|inner| inner.strip_suffix('"'));
    let defused = text.strip_prefix('\'').filter(|rest| rest.starts_with(['=', '+', '-', '@']));
    formula.or(defused).unwrap_or(text).into()
}

impl KeptRow {
    pub fn row(&self) -> Row<'_> {
        Row { mark: self.mark, fields: Fields::Kept(&self.fields) }
    }
}

impl<'a> Row<'a> {
    #[inline]
    pub fn len(self) -> usize {
        match self.fields {
            Fields::Parsed(record) => record.len(),
            Fields::Cut(fields) => fields.len(),
            Fields::Kept(fields) => fields.len(),
            Fields::Columns(columns) => columns.len(),
        }
    }

    /// Text comes trimmed, and null if nothing is left.
    #[inline(always)]
    pub fn get(self, column: usize) -> Value<'a> {
        match self.fields {
            Fields::Parsed(record) => record.get(column).map_or(Value::Null, trimmed),
            Fields::Cut(fields) => fields.get(column).map_or(Value::Null, |text| trimmed(text)),
            Fields::Kept(fields) => fields.get(column).map_or(Value::Null, Field::value),
            Fields::Columns(columns) => typed(&columns[column], self.mark as usize),
        }
    }

    pub fn values(self) -> impl Iterator<Item = Value<'a>> + Clone {
        (0..self.len()).map(move |column| self.get(column))
    }

    pub fn filled(self) -> impl Iterator<Item = Value<'a>> + Clone {
        self.values().filter(|value| *value != Value::Null)
    }

    /// What it says, on one line.
    pub fn text(self) -> String {
        self.filled().map(|value| value.to_string()).collect::<Vec<_>>().join(" ")
    }

    pub fn keep(self) -> KeptRow {
        KeptRow { mark: self.mark, fields: self.values().map(Field::of).collect() }
    }
}

impl Rows {
    /// Shows `visit` the rows from `start` on, for as long as it returns true.
    pub fn scan(&self, start: Mark, mut visit: impl FnMut(Row) -> Result<bool>) -> Result<()> {
        match self {
            Rows::Text { text, separator } => {
                let cut = |mark, fields: &[&str]| visit(Row { mark, fields: Fields::Cut(fields) });
                let Some(start) = unquoted::scan(text, start, *separator, cut)? else {
                    return Ok(());
                };
                let rest = text.get(start as usize..).unwrap_or_default();
                let mut reader = csv::ReaderBuilder::new()
                    .delimiter(*separator)
                    .has_headers(false)
                    .flexible(true)
                    .buffer_capacity(1 << 16)
                    .from_reader(rest);
                let mut record = csv::StringRecord::new();
                while reader.read_record(&mut record).or_fail("cannot read it as CSV")? {
                    let mark = start + record.position().map_or(0, csv::Position::byte) as Mark;
                    if !visit(Row { mark, fields: Fields::Parsed(&record) })? {
                        break;
                    }
                }
            }
            Rows::Grid(rows) => {
                for row in &rows[rows.partition_point(|row| row.mark < start)..] {
                    if !visit(row.row())? {
                        break;
                    }
                }
            }
            Rows::Columns { columns, .. } => {
                for mark in start..columns.first().map_or(0, Column::len) as Mark {
                    if !visit(Row { mark, fields: Fields::Columns(columns) })? {
                        break;
                    }
                }
            }
        }
        Ok(())
    }

    /// The first rows that are not blank.
    pub fn head(&self, start: Mark, most: usize) -> Result<Vec<KeptRow>> {
        let mut head = Vec::new();
        self.scan(start, |row| {
            head.extend(row.filled().next().map(|_| row.keep()));
            Ok(head.len() < most)
        })?;
        Ok(head)
    }

    /// The number that an editor or a spreadsheet shows beside the row. Slow in long text.
    pub fn number(&self, mark: Mark) -> usize {
        self.numbers([mark]).sum()
    }

    /// The same for rows in rising order, in one pass.
    pub fn numbers(&self, marks: impl IntoIterator<Item = Mark>) -> impl Iterator<Item = usize> {
        let (mut counted, mut line) = (0, 1);
        marks.into_iter().map(move |mark| match self {
            Rows::Text { text, .. } => {
                // A mark lies before the empty lines that precede its row.
                let is_end = |byte: &&u8| matches!(byte, b'\r' | b'\n');
                let start = (mark as usize).min(text.len());
                let between =
                    &text[counted..start + text[start..].iter().take_while(is_end).count()];
                let pairs = between.windows(2).filter(|pair| pair == b"\r\n").count();
                counted += between.len();
                line += between.iter().filter(is_end).count() - pairs;
                line
            }
            Rows::Columns { lines, .. } if !lines.is_empty() => lines[mark as usize] as usize,
            _ => mark as usize + 1,
        })
    }

    pub fn unit(&self) -> &'static str {
        match self {
            Rows::Grid(_) => "row",
            Rows::Columns { lines, .. } if lines.is_empty() => "row",
            _ => "line",
        }
    }

    /// "line 3" or "row 3".
    pub fn place(&self, mark: Mark) -> String {
        format!("{} {}", self.unit(), self.number(mark))
    }
}
