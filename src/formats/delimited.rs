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
    let decimal = match decimal {
        Some(stated) => stated,
        None if separator == Some(b',') => Decimal::Point,
        None => decimal_mark(&table, &lines)?,
    };
    Ok((table, lines, decimal))
}

/// One number such as 0,125 or 1,5 settles it. 1,234 alone does not, and a guess could be off by 1000.
fn decimal_mark(table: &Table, lines: &[u32]) -> Result<Decimal> {
    let mut doubt = None;
    for (name, column) in table.columns() {
        for (value, line) in column.values().zip(lines) {
            let Value::Text(text) = value else { continue };
            let text = text.trim();
            let Some((whole, rest)) = text.split_once(',') else { continue };
            if Decimal::Comma.parse(text).is_none() {
                continue;
            }
            let whole = whole.trim_start_matches(['-', '+']);
            if rest.len() != 3 || !(1..=3).contains(&whole.len()) || whole.starts_with('0') {
                return Ok(Decimal::Comma);
            }
            doubt.get_or_insert_with(|| format!("line {line}, column `{name}`: `{text}`"));
        }
    }
    match doubt {
        Some(place) => Err(error!(
            "{place} may have a decimal comma or a thousands separator; set `decimal: comma`, or remove the separators"
        )),
        None => Ok(Decimal::Point),
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_comma_that_may_part_thousands_is_not_guessed() {
        let mark = |text, stated| read(text, stated).map(|(_, _, mark)| mark).ok();
        assert_eq!(mark("age;deaths\n1;1,234\n", None), None);
        assert_eq!(mark("age;deaths\n1;1,234\n", Some(Decimal::Comma)), Some(Decimal::Comma));
        assert_eq!(mark("age;deaths\n1;1,234\n2;0,125\n", None), Some(Decimal::Comma));
        assert_eq!(mark("age;deaths\n1;1234\n", None), Some(Decimal::Point));
    }
}
