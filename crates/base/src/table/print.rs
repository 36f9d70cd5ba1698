//! Tables as text: CSV and JSON at full precision, and aligned columns for reading.

use std::fmt::{self, Display};

use super::{Column, Table, Value};
use crate::error::{Attempt, Result};
use crate::text;

/// The shortest text that reads back to the same value; nothing for null.
impl Display for Value<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match *self {
            Value::Null => Ok(()),
            Value::Text(text) => f.write_str(text),
            Value::Int(whole) => write!(f, "{whole}"),
            Value::Float(x) if x != 0.0 && !(1e-5..1e16).contains(&x.abs()) => write!(f, "{x:e}"),
            Value::Float(x) => write!(f, "{x}"),
            Value::Bool(flag) => write!(f, "{flag}"),
        }
    }
}

impl Value<'_> {
    /// The value for people to read.
    pub fn rounded(self) -> String {
        match self {
            Value::Float(number) => text::rounded(number, 5),
            other => other.to_string(),
        }
    }

    fn to_json(self) -> serde_json::Value {
        match self {
            Value::Null => serde_json::Value::Null,
            Value::Text(text) => text.into(),
            Value::Int(whole) => whole.into(),
            // JSON has no infinity, and null would pass it off as missing.
            Value::Float(number) if !number.is_finite() => number.to_string().into(),
            Value::Float(number) => number.into(),
            Value::Bool(flag) => flag.into(),
        }
    }
}

/// Puts an apostrophe before text that a spreadsheet would run as a formula.
fn defused(text: &str) -> String {
    let is_sign = |c: char| "=+-@＝＋－＠".contains(c);
    let is_formula = (text.starts_with(['\t', '\r']) || text.trim_start().starts_with(is_sign))
        && !text.parse().is_ok_and(f64::is_finite);
    format!("{}{text}", if is_formula { "'" } else { "" })
}

impl Table {
    pub fn to_csv(&self) -> Result<String> {
        const ATTEMPT: &str = "cannot write CSV";
        let mut writer = csv::Writer::from_writer(Vec::new());
        writer.write_record(self.names().map(defused)).or_fail(ATTEMPT)?;
        for row in 0..self.rows() {
            let fields = self.columns().map(|(_, column)| match column.get(row) {
                Value::Text(text) => defused(text),
                other => other.to_string(),
            });
            writer.write_record(fields).or_fail(ATTEMPT)?;
        }
        String::from_utf8(writer.into_inner().or_fail(ATTEMPT)?).or_fail(ATTEMPT)
    }

    /// An array with an object for each row.
    pub fn to_json(&self) -> String {
        let object = |row| {
            let fields =
                self.columns().map(|(name, column)| (name.into(), column.get(row).to_json()));
            format!("\n{}", serde_json::Value::Object(fields.collect()))
        };
        format!("[{}\n]\n", (0..self.rows()).map(object).collect::<Vec<_>>().join(","))
    }

    /// Aligned columns for a terminal, with rounded numbers and at most `most_rows` rows.
    pub fn to_aligned(&self, most_rows: usize) -> String {
        let shown = self.rows().min(most_rows);
        let mut lines = vec![String::new(); shown + 1];
        for (name, column) in self.columns() {
            let cells = column.values().take(shown).map(Value::rounded);
            let printable = |cell: String| cell.replace(char::is_control, " ");
            let cells: Vec<String> =
                [name.into()].into_iter().chain(cells).map(printable).collect();
            let width = cells.iter().map(|cell| cell.chars().count()).max().unwrap_or(0);
            for (line, cell) in lines.iter_mut().zip(cells) {
                *line += &match column {
                    Column::Int(_) | Column::Float(_) => format!("{cell:>width$}  "),
                    _ => format!("{cell:<width$}  "),
                };
            }
        }
        if shown < self.rows() {
            lines.push(format!("... and {}", text::count(self.rows() - shown, "more row")));
        }
        lines.iter().flat_map(|line| [line.trim_end(), "\n"]).collect()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_label_cannot_become_a_formula() {
        let table =
            Table::default().with("area", Column::text(["=1+1", "-5", "a,b", " @x", "-inf"]));
        assert_eq!(table.to_csv().unwrap(), "area\n'=1+1\n-5\n\"a,b\"\n' @x\n'-inf\n");
    }

    #[test]
    fn csv_keeps_every_digit() {
        for value in [0.1 + 0.2, 5.081e-300, 1e22, -7.0] {
            assert_eq!(Value::Float(value).to_string().parse(), Ok(value));
        }
    }
}
