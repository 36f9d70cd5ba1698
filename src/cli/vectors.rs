//! Tables as R's `readBin` and `writeBin` handle them. Text would not do: R does not read every decimal number back
//! to the same bits.
//!
//! A count is a little-endian 32-bit integer, and a text is UTF-8 followed by a zero byte. The counts of columns and
//! of rows come first. Each column then has its name, its type in R, a byte for each row that is 1 if it is null, and
//! all its values: texts for `character`, and otherwise little-endian 64-bit floats.

use graunt_base::error::{Attempt, Result};
use graunt_base::table::{Column, Table, Value};

struct Reader<'a>(&'a [u8]);

impl<'a> Reader<'a> {
    fn take(&mut self, bytes: usize) -> Result<&'a [u8]> {
        self.0.split_off(..bytes).ok_or_else(|| error!("it is cut short"))
    }

    fn count(&mut self) -> Result<usize> {
        Ok(u32::from_le_bytes(self.take(4)?.as_chunks().0[0]) as usize)
    }

    fn text(&mut self) -> Result<&'a str> {
        let length = self.0.iter().position(|&byte| byte == 0).unwrap_or(self.0.len());
        std::str::from_utf8(&self.take(length + 1)?[..length]).or_fail("a text is not UTF-8")
    }

    fn column(&mut self, rows: usize) -> Result<Column> {
        let (kind, nulls) = (self.text()?, self.take(rows)?);
        if kind == "character" {
            let texts = nulls.iter().map(|&null| Ok(Some(self.text()?).filter(|_| null == 0)));
            return Ok(Column::optional_text(texts.collect::<Result<Vec<_>>>()?));
        }
        let numbers = self.take(rows * 8)?.as_chunks().0.iter().zip(nulls);
        let numbers =
            numbers.map(|(&bytes, &null)| (null == 0).then_some(f64::from_le_bytes(bytes)));
        Ok(match kind {
            "double" => Column::float(numbers),
            "integer" => {
                Column::optional_int(numbers.map(|number| number.map(|whole| whole as i64)))
            }
            "logical" => {
                Column::Bool(numbers.map(|number| number.map(|flag| flag != 0.0)).collect())
            }
            other => bail!("`{other}` is not a type"),
        })
    }
}

pub fn read(bytes: &[u8]) -> Result<Table> {
    let (mut reader, mut table) = (Reader(bytes), Table::default());
    let (columns, rows) = (reader.count()?, reader.count()?);
    for _ in 0..columns {
        let name = reader.text()?;
        ensure!(table.column(name).is_none(), "two columns are named `{name}`");
        table = table.with(
            name,
            reader.column(rows).map_err(|error| error.within(format_args!("column `{name}`")))?,
        );
    }
    Ok(table)
}

pub fn written(table: &Table) -> Vec<u8> {
    // No text in R can hold a zero byte.
    let text = |text: &str| [text.replace('\0', "\u{fffd}").as_bytes(), &[0]].concat();
    let mut bytes =
        [table.names().count(), table.rows()].map(|count| (count as u32).to_le_bytes()).concat();
    for (name, column) in table.columns() {
        let kind = match column {
            Column::Text(_) => "character",
            Column::Int(_) => "integer",
            Column::Float(_) => "double",
            Column::Bool(_) => "logical",
        };
        bytes.extend([text(name), text(kind)].concat());
        bytes.extend(column.values().map(|value| u8::from(value == Value::Null)));
        for value in column.values() {
            match (column, value) {
                (Column::Text(_), _) => bytes.extend(text(&value.to_string())),
                (_, Value::Bool(flag)) => bytes.extend(f64::from(flag).to_le_bytes()),
                _ => bytes.extend(value.number().unwrap_or_default().to_le_bytes()),
            }
        }
    }
    bytes
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_table_comes_back_whole_and_a_part_of_one_is_refused() {
        let table = Table::default()
            .with("text", Column::optional_text([Some("Ærø"), Some(""), None]))
            .with("int", Column::optional_int([None, Some(-3), Some(0)]))
            .with("float", Column::float([Some(0.1 + 0.2), None, Some(5e-324)]))
            .with("bool", Column::Bool([Some(true), Some(false), None].into_iter().collect()));
        let bytes = written(&table);
        assert_eq!(read(&bytes).unwrap(), table);
        assert!((0..bytes.len()).all(|length| read(&bytes[..length]).is_err()));
    }
}
