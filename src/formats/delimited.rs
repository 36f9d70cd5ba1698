//! CSV and its relatives, with the separator and the decimal mark told from the text.

use arrow_array::builder::StringBuilder;

use super::Decimal;
use crate::error::{Attempt, Result};
use crate::table::{Column, Table, Value};

/// The table as text, the line of each row, and the decimal mark.
pub(super) fn read(text: &str, decimal: Option<Decimal>) -> Result<(Table, Vec<u32>, Decimal)> {
    let header = text.lines().find(|line| !line.trim().is_empty()).unwrap_or_default();
    let separator = [b'|', b',', b';', b'\t']
        .into_iter()
        .max_by_key(|&byte| header.bytes().filter(|&other| other == byte).count());
    let mut reader = csv::ReaderBuilder::new()
        .delimiter(separator.unwrap_or(b','))
        .has_headers(false)
        .flexible(true)
        .from_reader(text.as_bytes());
    let (mut record, mut columns, mut lines) =
        (csv::StringRecord::new(), Vec::<(String, StringBuilder)>::new(), Vec::new());
    while reader.read_record(&mut record).or_fail("cannot read it as CSV")? {
        let line = record.position().map_or(0, csv::Position::line);
        if record.iter().all(|field| field.trim().is_empty()) {
            continue;
        }
        if columns.is_empty() {
            columns.extend(record.iter().map(|name| (name.trim().into(), StringBuilder::new())));
            continue;
        }
        ensure!(
            record.len() == columns.len(),
            "line {line} has {} fields, and the header has {}",
            record.len(),
            columns.len()
        );
        columns
            .iter_mut()
            .zip(&record)
            .for_each(|((_, column), field)| column.append_value(field.trim()));
        lines.push(line as u32);
    }
    let mut table = Table::default();
    for (position, (name, mut column)) in columns.into_iter().enumerate() {
        let name = if name.is_empty() { format!("column {}", position + 1) } else { name };
        ensure!(table.column(&name).is_none(), "two columns are named `{name}`");
        table = table.with(&name, Column::Text(column.finish()));
    }
    let has_comma = |value: Value| matches!(value, Value::Text(text) if text.contains(',') && Decimal::Comma.parse(text).is_some());
    let found = if separator != Some(b',')
        && table.columns().any(|(_, column)| column.values().any(has_comma))
    {
        Decimal::Comma
    } else {
        Decimal::Point
    };
    Ok((table, lines, decimal.unwrap_or(found)))
}
