//! Tables to and from Parquet.

use arrow_array::RecordBatch;
use bytes::Bytes;
use parquet::arrow::ArrowWriter;
use parquet::arrow::arrow_reader::ParquetRecordBatchReaderBuilder;
use parquet::basic::{Compression, Encoding};
use parquet::file::metadata::KeyValue;
use parquet::file::properties::{EnabledStatistics, WriterProperties};
use parquet::schema::types::ColumnPath;

use super::arrow::{Convert, check_values};
use super::{Column, Table};
use crate::error::{Attempt, Result};

const NOTE_PREFIX: &str = "graunt.note.";
const FORMAT_KEY: &str = "graunt.format";
const FORMAT: &str = "1";
const BATCH_ROWS: usize = 1 << 16;
/// Few enough to stay in the processor's cache.
const SLICE_ROWS: usize = 1 << 12;
const READING: &str = "cannot read it as Parquet";

impl Table {
    pub fn to_parquet(&self) -> Result<Vec<u8>> {
        const ATTEMPT: &str = "cannot write Parquet";
        let notes =
            self.notes.iter().map(|(name, note)| (format!("{NOTE_PREFIX}{name}"), note.clone()));
        let metadata = notes.chain([(FORMAT_KEY.into(), FORMAT.into())]);
        let mut properties = WriterProperties::builder()
            .set_compression(Compression::SNAPPY)
            .set_write_batch_size(8192)
            .set_statistics_enabled(EnabledStatistics::None)
            .set_key_value_metadata(Some(
                metadata.map(|(key, value)| KeyValue::new(key, value)).collect(),
            ));
        for (name, _) in self.columns().filter(|(_, column)| matches!(column, Column::Float(_))) {
            // Measurements seldom repeat, so a dictionary only costs time.
            properties = properties.set_column_dictionary_enabled(ColumnPath::from(name), false);
        }
        if let [(name, Column::Int(_))] = self.columns().collect::<Vec<_>>()[..] {
            // A block of draws, whose neighbours are close. Packed differences leave nothing to compress.
            properties = properties
                .set_dictionary_enabled(false)
                .set_compression(Compression::UNCOMPRESSED)
                .set_column_encoding(ColumnPath::from(name), Encoding::DELTA_BINARY_PACKED);
        }
        let arrays = self.columns().map(|(name, column)| (name, column.shared_array(), true));
        let batch = RecordBatch::try_from_iter_with_nullable(arrays).or_fail(ATTEMPT)?;
        let mut writer = ArrowWriter::try_new(Vec::new(), batch.schema(), Some(properties.build()))
            .or_fail(ATTEMPT)?;
        writer.write(&batch).or_fail(ATTEMPT)?;
        writer.into_inner().or_fail(ATTEMPT)
    }

    pub fn from_parquet(bytes: Bytes) -> Result<Table> {
        Table::from_bounded_parquet(bytes, usize::MAX, &mut Column::from_arrow)
    }

    /// The rows, some thousands at a time, and without the notes.
    pub fn slices_of_parquet(bytes: Bytes) -> Result<impl Iterator<Item = Result<Table>>> {
        let builder = ParquetRecordBatchReaderBuilder::try_new(bytes).or_fail(READING)?;
        let reader = builder.with_batch_size(SLICE_ROWS).build().or_fail(READING)?;
        Ok(reader.map(|batch| Table::from_batch(&batch.or_fail(READING)?, &mut Column::from_arrow)))
    }

    /// Refuses a table of more than `most_values`, rows times columns.
    pub fn from_bounded_parquet(
        bytes: Bytes,
        most_values: usize,
        convert: Convert,
    ) -> Result<Table> {
        let builder = ParquetRecordBatchReaderBuilder::try_new(bytes).or_fail(READING)?;
        let about = builder.metadata().file_metadata();
        let rows = usize::try_from(about.num_rows()).or_fail(READING)?;
        check_values(rows, builder.schema().fields().len(), most_values)?;
        let metadata = about.key_value_metadata().cloned();
        let reader = builder.with_batch_size(BATCH_ROWS).build().or_fail(READING)?;
        let mut table = Table::from_batches(reader, READING, most_values, convert)?;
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

    #[test]
    fn a_long_table_comes_back_whole_or_in_slices() {
        let rows = || 0..BATCH_ROWS + 7;
        let table = Table::default()
            .with(
                "text",
                Column::optional_text(rows().map(|row| (row % 5 > 0).then(|| row.to_string()))),
            )
            .with("int", Column::counts(rows()));
        let bytes = Bytes::from(table.to_parquet().unwrap());
        assert_eq!(Table::from_parquet(bytes.clone()).unwrap(), table);
        let slices: Vec<Table> =
            Table::slices_of_parquet(bytes).unwrap().map(Result::unwrap).collect();
        assert!(slices.len() > 1 && Table::stack(&slices).unwrap() == table);
    }
}
