//! A file as a table whose cells can be named in an error.

use std::path::{Path, PathBuf};

use bytes::Bytes;
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use super::{delimited, hmd};
use crate::error::{Error, Result};
use crate::table::{Column, Table, Value};
use crate::text;

const MISSING_MARKS: [&str; 9] = ["", ".", "..", ":", "na", "n/a", "#n/a", "nan", "null"];

#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "snake_case")]
pub enum Decimal {
    /// 1,234.5
    Point,
    /// 1.234,5
    Comma,
}

/// What a text file may not say about itself.
#[derive(Clone, Copy, Default)]
pub struct Dialect<'a> {
    pub encoding: Option<&'a str>,
    pub decimal: Option<Decimal>,
}

pub struct Sheet {
    pub(super) path: PathBuf,
    pub(super) table: Table,
    /// The line of each row, for text files.
    pub(super) lines: Vec<u32>,
    pub(super) decimal: Decimal,
}

pub(super) fn is_missing(text: &str) -> bool {
    text.len() <= 4 && MISSING_MARKS.iter().any(|mark| mark.eq_ignore_ascii_case(text))
}

impl Decimal {
    pub(super) fn parse(self, text: &str) -> Option<f64> {
        let number: f64 = match self {
            Decimal::Point => text.parse().ok()?,
            Decimal::Comma if text.contains('.') => return None,
            Decimal::Comma => text.replace(',', ".").parse().ok()?,
        };
        number.is_finite().then_some(number)
    }
}

impl Sheet {
    /// The format is told from the bytes, not the name.
    pub fn read(path: &Path, bytes: &Bytes, dialect: Dialect) -> Result<Sheet> {
        let read = || {
            if bytes.starts_with(b"PAR1") {
                return Ok((Table::from_parquet(bytes.clone())?, Vec::new(), Decimal::Point));
            }
            let text = text::decode(bytes, dialect.encoding)?;
            match hmd::read(path, &text)? {
                Some((table, lines)) => Ok((table, lines, Decimal::Point)),
                None => delimited::read(&text, dialect.decimal),
            }
        };
        let (table, lines, decimal) = read().map_err(|error: Error| error.in_file(path))?;
        ensure!(table.rows() > 0, "{} has no rows of data", path.display());
        Ok(Sheet { path: path.into(), table, lines, decimal })
    }

    pub(super) fn place(&self, row: usize) -> String {
        match self.lines.get(row) {
            Some(line) => format!("{}, line {line}", self.path.display()),
            None => format!("{}, row {}", self.path.display(), row + 1),
        }
    }

    pub(super) fn number(&self, value: Value) -> Result<Option<f64>> {
        match value {
            Value::Null => Ok(None),
            Value::Text(text) if is_missing(text.trim()) => Ok(None),
            Value::Float(number) if number.is_nan() => Ok(None),
            Value::Text(text) => self
                .decimal
                .parse(text.trim())
                .map(Some)
                .ok_or_else(|| error!("`{text}` is not a number")),
            _ => value
                .number()
                .filter(|number| number.is_finite())
                .map(Some)
                .ok_or_else(|| error!("`{value}` is not a number")),
        }
    }

    /// The table with each column in the plainest type that holds it, whatever the format.
    pub fn typed(&self) -> Table {
        let is_code = |value: Value| matches!(value, Value::Text(text) if matches!(text.as_bytes(), [b'0', b'0'..=b'9', ..]));
        let mut table = self.table.clone();
        for (name, column) in self.table.columns() {
            let numbers: Result<Vec<Option<f64>>> =
                column.values().map(|value| self.number(value)).collect();
            let is_whole = |number: &f64| number.fract() == 0.0;
            let typed = match numbers {
                Ok(numbers)
                    if !column.values().any(is_code) && numbers.iter().any(Option::is_some) =>
                {
                    match numbers.iter().flatten().all(is_whole) {
                        // Longer runs of digits are codes, which a float would round.
                        true if numbers.iter().flatten().any(|number| number.abs() >= 1e15) => {
                            continue;
                        }
                        true => Column::optional_int(
                            numbers.iter().map(|number| number.map(|number| number as i64)),
                        ),
                        false => Column::float(numbers),
                    }
                }
                _ if matches!(column, Column::Text(_)) => Column::optional_text(
                    column
                        .values()
                        .map(|value| Some(value.to_string()).filter(|text| !text.is_empty())),
                ),
                _ => continue,
            };
            table = table.with(name, typed);
        }
        table
    }
}
