//! Tables from Arrow's arrays and files.

use std::io::Cursor;

use arrow_array::cast::AsArray;
use arrow_array::{Array, RecordBatch, RecordBatchReader};
use arrow_cast::{CastOptions, cast_with_options};
use arrow_ipc::reader::{FileReader, StreamReader};
use arrow_schema::DataType;

use super::{Column, Table};
use crate::error::{Attempt, Result};

pub(super) fn check_values(rows: usize, columns: usize, most: usize) -> Result<()> {
    ensure!(
        rows.saturating_mul(columns) <= most,
        "it has {rows} rows of {columns} columns, and the limit is {most} values"
    );
    Ok(())
}

impl Column {
    /// Widens any Arrow column to the nearest of our four types.
    pub(super) fn from_arrow(name: &str, array: &dyn Array) -> Result<Column> {
        let mut kind = array.data_type();
        if let DataType::Dictionary(_, values) = kind {
            kind = values;
        }
        let cast = |to: DataType| {
            let strict = CastOptions { safe: false, ..CastOptions::default() };
            cast_with_options(array, &to, &strict).or_fail(format_args!("column `{name}`"))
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
    fn from_batch(batch: &RecordBatch) -> Result<Table> {
        let mut table = Table::default();
        for (field, array) in batch.schema().fields().iter().zip(batch.columns()) {
            let name = field.name();
            ensure!(table.column(name).is_none(), "two columns are named `{name}`");
            table = table.with(name, Column::from_arrow(name, array)?);
        }
        Ok(table)
    }

    pub(super) fn from_batches(
        reader: impl RecordBatchReader,
        attempt: &str,
        most_values: usize,
    ) -> Result<Table> {
        let mut pieces = vec![Table::from_batch(&RecordBatch::new_empty(reader.schema()))?];
        let mut rows = 0_usize;
        for batch in reader {
            let batch = batch.or_fail(attempt)?;
            rows = rows.saturating_add(batch.num_rows());
            check_values(rows, batch.num_columns(), most_values)?;
            pieces.push(Table::from_batch(&batch)?);
        }
        Table::stack(&pieces)
    }

    /// An Arrow file, which is also called Feather, or an Arrow stream.
    pub fn from_arrow(bytes: &[u8], most_values: usize) -> Result<Table> {
        const ATTEMPT: &str = "cannot read it as Arrow";
        if bytes.starts_with(b"ARROW1") {
            let reader = FileReader::try_new(Cursor::new(bytes), None).or_fail(ATTEMPT)?;
            return Table::from_batches(reader, ATTEMPT, most_values);
        }
        let reader = StreamReader::try_new(bytes, None).or_fail(ATTEMPT)?;
        Table::from_batches(reader, ATTEMPT, most_values)
    }
}
