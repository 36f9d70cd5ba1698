//! Tables to and from Parquet.

use arrow_array::cast::AsArray;
use arrow_array::{Array, RecordBatch, RecordBatchReader};
use arrow_cast::{CastOptions, cast_with_options};
use arrow_schema::DataType;
use bytes::Bytes;
use parquet::arrow::ArrowWriter;
use parquet::arrow::arrow_reader::ParquetRecordBatchReaderBuilder;
use parquet::basic::Compression;
use parquet::file::metadata::KeyValue;
use parquet::file::properties::{EnabledStatistics, WriterProperties};
use parquet::schema::types::ColumnPath;

use super::{Column, Table};
use crate::error::{Attempt, Result};

const NOTE_PREFIX: &str = "graunt.note.";
const FORMAT_KEY: &str = "graunt.format";
const FORMAT: &str = "1";
const BATCH_ROWS: usize = 1 << 16;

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

    pub fn to_parquet(&self) -> Result<Vec<u8>> {
        const ATTEMPT: &str = "cannot write Parquet";
        let notes =
            self.notes.iter().map(|(name, note)| (format!("{NOTE_PREFIX}{name}"), note.clone()));
        let metadata = notes.chain([(FORMAT_KEY.into(), FORMAT.into())]);
        let mut properties = WriterProperties::builder()
            .set_compression(Compression::SNAPPY)
            .set_statistics_enabled(EnabledStatistics::None)
            .set_key_value_metadata(Some(
                metadata.map(|(key, value)| KeyValue::new(key, value)).collect(),
            ));
        for (name, _) in self.columns().filter(|(_, column)| matches!(column, Column::Float(_))) {
            // Measurements seldom repeat, so a dictionary only costs time.
            properties = properties.set_column_dictionary_enabled(ColumnPath::from(name), false);
        }
        let arrays = self.columns().map(|(name, column)| (name, column.shared_array(), true));
        let batch = RecordBatch::try_from_iter_with_nullable(arrays).or_fail(ATTEMPT)?;
        let mut writer = ArrowWriter::try_new(Vec::new(), batch.schema(), Some(properties.build()))
            .or_fail(ATTEMPT)?;
        writer.write(&batch).or_fail(ATTEMPT)?;
        writer.into_inner().or_fail(ATTEMPT)
    }

    pub fn from_parquet(bytes: Bytes) -> Result<Table> {
        const ATTEMPT: &str = "cannot read it as Parquet";
        let builder = ParquetRecordBatchReaderBuilder::try_new(bytes).or_fail(ATTEMPT)?;
        let metadata = builder.metadata().file_metadata().key_value_metadata().cloned();
        let reader = builder.with_batch_size(BATCH_ROWS).build().or_fail(ATTEMPT)?;
        let mut pieces = vec![Table::from_batch(&RecordBatch::new_empty(reader.schema()))?];
        for batch in reader {
            pieces.push(Table::from_batch(&batch.or_fail(ATTEMPT)?)?);
        }
        let mut table = Table::stack(&pieces)?;
        for entry in metadata.into_iter().flatten() {
            if let (Some(name), Some(note)) = (entry.key.strip_prefix(NOTE_PREFIX), entry.value) {
                table = table.with_note(name, note);
            }
        }
        Ok(table)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_table_survives_parquet() {
        let table = Table::default()
            .with("text", Column::optional_text([Some("Ærø"), None]))
            .with("int", Column::optional_int([None, Some(-3)]))
            .with("float", Column::float([Some(0.1), None]))
            .with("bool", Column::bool([true, false]))
            .with_note("learned", "1990..2000");
        let empty = Table::default().with("int", Column::int::<i64>([]));
        for table in [table, empty] {
            assert_eq!(Table::from_parquet(table.to_parquet().unwrap().into()).unwrap(), table);
        }
    }
}
