//! Chooses rows by their values, for `--where` and for a plot's `where`.

use graunt_base::error::Result;
use graunt_base::table::{Column, Table, Value};
use graunt_base::text::some_of;
use indexmap::IndexSet;

/// A column, and the values of which a row must have one. In a column of numbers, a value may be a range.
pub struct Condition<'a> {
    pub column: &'a str,
    pub values: Vec<&'a str>,
}

/// `3`, `2..5`, `..5` or `2..`.
fn range(text: &str) -> Option<[f64; 2]> {
    let end = |end: &str, open: f64| match end.trim() {
        "" if text.contains("..") => Some(open),
        end => end.parse().ok().filter(|end: &f64| end.is_finite()),
    };
    let (first, last) = text.split_once("..").unwrap_or((text, text));
    Some([end(first, f64::NEG_INFINITY)?, end(last, f64::INFINITY)?])
}

fn holds(column: &Column, wanted: &str) -> Vec<bool> {
    let range = range(wanted);
    let holds = |value: Value| match (value, value.number().zip(range)) {
        (Value::Text(text), _) => text == wanted,
        (_, Some((number, [first, last]))) => (first..=last).contains(&number),
        _ => value.to_string() == wanted,
    };
    column.values().map(holds).collect()
}

impl Condition<'_> {
    /// Refuses a column that none of the tables has, and a value that no row has, since that is likely a slip.
    pub fn check(&self, tables: &[&Table]) -> Result<()> {
        let name = self.column;
        let columns: Vec<&Column> = tables.iter().filter_map(|table| table.column(name)).collect();
        if columns.is_empty() {
            let names: IndexSet<&str> = tables.iter().flat_map(|table| table.names()).collect();
            return Err(error!("there is no column or axis `{name}`").suggest(name, names));
        }
        let is_absent =
            |wanted: &&&str| !columns.iter().any(|own| holds(own, wanted).contains(&true));
        let Some(absent) = self.values.iter().find(is_absent) else { return Ok(()) };
        let values = || columns.iter().flat_map(|column| column.values());
        let numbers = || values().filter_map(Value::number);
        let hint = match numbers().reduce(f64::min).zip(numbers().reduce(f64::max)) {
            Some((least, most)) => {
                format!("it has numbers from {least} to {most}; a range is written {least}..{most}")
            }
            None => format!(
                "it has {}",
                some_of(IndexSet::<String>::from_iter(values().map(|value| value.to_string())), 12)
            ),
        };
        Err(error!("no row has `{absent}` in `{name}`").hint(hint))
    }

    /// Keeps the rows that meet it. A table that lacks the column keeps all.
    pub fn narrow(&self, table: &Table, rows: &mut Vec<usize>) {
        if let Some(column) = table.column(self.column) {
            let each: Vec<_> = self.values.iter().map(|wanted| holds(column, wanted)).collect();
            rows.retain(|&row| each.iter().any(|holds| holds[row]));
        }
    }
}

/// These rows. Of the table's notes, only the one that says what its values are stays true of a part.
pub fn rows_of(table: &Table, rows: &[usize]) -> Table {
    let taken = table.at_rows(rows);
    table
        .note("indicator")
        .into_iter()
        .fold(taken, |taken, note| taken.with_note("indicator", note))
}
