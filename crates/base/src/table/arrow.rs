//! Tables from Arrow's arrays and files.

use std::io::Cursor;

use arrow_array::cast::AsArray;
use arrow_array::types::{Float32Type, Int8Type, Int16Type, Int32Type};
use arrow_array::{Array, ArrowPrimitiveType, RecordBatch, RecordBatchReader};
use arrow_cast::{CastOptions, cast_with_options};
use arrow_ipc::reader::{FileReader, StreamReader};
use arrow_schema::{DataType, Field};

use super::{Column, Table};
use crate::error::{Attempt, Result};

/// Makes a column of an array. It is called for each batch of rows, and must give the same type each time.
pub type Convert<'a> = &'a mut dyn FnMut(&Field, &dyn Array) -> Result<Column>;

pub(super) fn check_values(rows: usize, columns: usize, most: usize) -> Result<()> {
    ensure!(
        rows.saturating_mul(columns) <= most,
        "it has {rows} rows of {columns} columns, and the limit is {most} values"
    );
    Ok(())
}

impl Column {
    /// The types that data files mostly have. `arrow_cast` gives the same, but is built unoptimised.
    fn from_usual(array: &dyn Array) -> Option<Column> {
        fn wholes<T: ArrowPrimitiveType<Native: Into<i64>>>(array: &dyn Array) -> Column {
            Column::Int(array.as_primitive::<T>().unary(Into::into))
        }
        // Text of more than 2 GB is left to the cast, which refuses it.
        fn texts<'a>(values: impl Iterator<Item = Option<&'a str>> + Clone) -> Option<Column> {
            let bytes: usize = values.clone().flatten().map(str::len).sum();
            i32::try_from(bytes).is_ok().then(|| Column::optional_text(values))
        }
        let rows = || (0..array.len()).map(|row| array.is_valid(row).then_some(row));
        Some(match array.data_type() {
            DataType::Boolean => Column::Bool(array.as_boolean().clone()),
            DataType::Int8 => wholes::<Int8Type>(array),
            DataType::Int16 => wholes::<Int16Type>(array),
            DataType::Int32 => wholes::<Int32Type>(array),
            DataType::Int64 => Column::Int(array.as_primitive().clone()),
            DataType::Float32 => {
                Column::Float(array.as_primitive::<Float32Type>().unary(f64::from))
            }
            DataType::Float64 => Column::Float(array.as_primitive().clone()),
            DataType::Utf8 => Column::Text(array.as_string().clone()),
            DataType::LargeUtf8 => {
                texts(rows().map(|row| Some(array.as_string::<i64>().value(row?))))?
            }
            DataType::Utf8View => {
                texts(rows().map(|row| Some(array.as_string_view().value(row?))))?
            }
            DataType::Dictionary(..) => {
                let dictionary = array.as_any_dictionary();
                let Column::Text(labels) = Column::from_usual(dictionary.values())? else {
                    return None;
                };
                let keys = (!labels.is_empty()).then(|| dictionary.normalized_keys())?;
                let label = |key: usize| labels.is_valid(key).then(|| labels.value(key));
                texts(rows().map(|row| label(keys[row?])))?
            }
            _ => return None,
        })
    }

    /// Widens any Arrow column to the nearest of our four types.
    pub fn from_arrow(field: &Field, array: &dyn Array) -> Result<Column> {
        if let Some(column) = Column::from_usual(array) {
            return Ok(column);
        }
        let mut kind = array.data_type();
        if let DataType::Dictionary(_, values) = kind {
            kind = values;
        }
        let cast = |to: DataType| {
            let strict = CastOptions { safe: false, ..CastOptions::default() };
            cast_with_options(array, &to, &strict)
                .or_fail(format_args!("column `{}`", field.name()))
        };
        Ok(match kind {
            DataType::Boolean => Column::Bool(cast(DataType::Boolean)?.as_boolean().clone()),
            _ if kind.is_integer() => Column::Int(cast(DataType::Int64)?.as_primitive().clone()),
            _ if kind.is_numeric() => {
                Column::Float(cast(DataType::Float64)?.as_primitive().clone())
            }
            _ => Column::Text(cast(DataType::Utf8)?.as_string().clone()),
        })
    }
}

impl Table {
    pub(super) fn from_batch(batch: &RecordBatch, convert: Convert) -> Result<Table> {
        let mut table = Table::default();
        for (field, array) in batch.schema().fields().iter().zip(batch.columns()) {
            let name = field.name();
            ensure!(table.column(name).is_none(), "two columns are named `{name}`");
            table = table.with(name, convert(field, array)?);
        }
        Ok(table)
    }

    pub(super) fn from_batches(
        reader: impl RecordBatchReader,
        attempt: &str,
        most_values: usize,
        convert: Convert,
    ) -> Result<Table> {
        let empty = Table::from_batch(&RecordBatch::new_empty(reader.schema()), convert)?;
        let (mut pieces, mut rows) = (Vec::new(), 0_usize);
        for batch in reader {
            let batch = batch.or_fail(attempt)?;
            rows = rows.saturating_add(batch.num_rows());
            check_values(rows, batch.num_columns(), most_values)?;
            pieces.push(Table::from_batch(&batch, convert)?);
        }
        // Each column's pieces go once it is whole, so the table is never held twice.
        empty.columns().try_fold(Table::default(), |table, (name, kind)| {
            let own: Vec<Column> =
                pieces.iter_mut().filter_map(|piece| piece.remove(name)).collect();
            let own: Vec<_> = own.iter().map(|piece| (Some(piece), piece.len())).collect();
            Ok(table.with(name, kind.joined(name, &own)?))
        })
    }

    /// An Arrow file, which is also called Feather, or an Arrow stream.
    pub fn from_arrow(bytes: &[u8], most_values: usize, convert: Convert) -> Result<Table> {
        const ATTEMPT: &str = "cannot read it as Arrow";
        if bytes.starts_with(b"ARROW1") {
            let reader = FileReader::try_new(Cursor::new(bytes), None).or_fail(ATTEMPT)?;
            return Table::from_batches(reader, ATTEMPT, most_values, convert);
        }
        let reader = StreamReader::try_new(bytes, None).or_fail(ATTEMPT)?;
        Table::from_batches(reader, ATTEMPT, most_values, convert)
    }
}

#[cfg(test)]
mod tests {
    use arrow_array::{Float32Array, Int8Array, StringArray};

    use super::*;

    #[test]
    fn the_usual_types_are_widened_as_the_cast_widens_them() {
        let dictionary = |values| DataType::Dictionary(Box::new(DataType::Int8), Box::new(values));
        let check = |array: &dyn Array, from: &[DataType], to: DataType| {
            for from in from {
                let narrow = arrow_cast::cast(array, from).unwrap().slice(1, 3);
                let wide = arrow_cast::cast(&narrow, &to).unwrap();
                assert_eq!(Column::from_usual(&narrow).unwrap().array(), &*wide, "{from}");
            }
        };
        let texts = [
            DataType::LargeUtf8,
            DataType::Utf8View,
            dictionary(DataType::Utf8),
            dictionary(DataType::LargeUtf8),
        ];
        check(
            &StringArray::from(vec![Some("a"), Some("Ærø"), None, Some("a")]),
            &texts,
            DataType::Utf8,
        );
        let wholes = [DataType::Int8, DataType::Int16, DataType::Int32];
        check(&Int8Array::from(vec![Some(1), Some(-128), None, Some(7)]), &wholes, DataType::Int64);
        let floats = Float32Array::from(vec![Some(1.0), Some(0.1), None, Some(-3e38)]);
        check(&floats, &[DataType::Float32], DataType::Float64);
    }
}
