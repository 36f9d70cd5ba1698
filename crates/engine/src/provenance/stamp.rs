//! The origin that an exported file carries, as JSON. Parquet and ONNX have it in their own metadata.

use arrow_array::RecordBatchReader;
use bytes::Bytes;
use graunt_base::error::{Attempt, Result};
use graunt_base::table::Table;
use parquet::arrow::ArrowWriter;
use parquet::arrow::arrow_reader::ParquetRecordBatchReaderBuilder;
use parquet::basic::Compression;
use parquet::file::metadata::KeyValue;
use parquet::file::properties::WriterProperties;
use prost::Message;
use serde::{Deserialize, Serialize};

use super::Lineage;
use crate::store::{Digest, seal, unseal};

const KEY: &str = "graunt.origin";

#[derive(Serialize, Deserialize)]
pub struct Stamp {
    pub graunt: String,
    pub output: String,
    /// Of the table's values, or of the network's or the figure's bytes without the stamp.
    pub contents: Digest,
    pub lineage: Lineage,
}

/// The `metadata_props` of an ONNX model. Protobuf joins messages that follow one another.
#[derive(Message)]
struct Properties {
    #[prost(message, repeated, tag = "14")]
    entries: Vec<Property>,
}

#[derive(Clone, PartialEq, Message)]
struct Property {
    #[prost(string, tag = "1")]
    key: String,
    #[prost(string, tag = "2")]
    value: String,
}

/// A stamp's text.
pub fn sealed(output: &str, contents: Digest, lineage: Lineage) -> Result<String> {
    seal(&Stamp {
        graunt: env!("CARGO_PKG_VERSION").into(),
        output: output.into(),
        contents,
        lineage: lineage.portable(),
    })
}

fn as_property(value: String) -> Vec<u8> {
    Properties { entries: vec![Property { key: KEY.into(), value }] }.encode_to_vec()
}

pub fn stamped_onnx(onnx: &[u8], output: &str, lineage: Lineage) -> Result<Vec<u8>> {
    Ok([onnx, &as_property(sealed(output, Digest::of(onnx), lineage)?)].concat())
}

/// The stamp is no note of the table's, so the table keeps its identity.
pub fn stamped_parquet(table: &Table, output: &str, lineage: Lineage) -> Result<Vec<u8>> {
    let stamp = KeyValue::new(KEY.into(), sealed(output, table.identity().into(), lineage)?);
    let plain = Bytes::from(table.to_parquet()?);
    let rewrite = || -> parquet::errors::Result<Vec<u8>> {
        let builder = ParquetRecordBatchReaderBuilder::try_new(plain)?;
        let own = builder.metadata().file_metadata().key_value_metadata().into_iter().flatten();
        let metadata =
            own.filter(|entry| entry.key.starts_with("graunt.")).cloned().chain([stamp]).collect();
        let properties = WriterProperties::builder()
            .set_compression(Compression::SNAPPY)
            .set_key_value_metadata(Some(metadata));
        let batches = builder.build()?;
        let mut writer =
            ArrowWriter::try_new(Vec::new(), batches.schema(), Some(properties.build()))?;
        for batch in batches {
            writer.write(&batch?)?;
        }
        writer.into_inner()
    };
    rewrite().or_fail("cannot write Parquet")
}

impl Stamp {
    /// A file's stamp, if it has one, and whether the file still holds what was exported.
    pub fn read(bytes: &Bytes) -> Result<Option<(Stamp, bool)>> {
        let (text, contents) = if bytes.starts_with(b"PAR1") {
            let builder = ParquetRecordBatchReaderBuilder::try_new(bytes.clone())
                .or_fail("cannot read it as Parquet")?;
            let mut metadata =
                builder.metadata().file_metadata().key_value_metadata().into_iter().flatten();
            let text =
                metadata.find(|entry| entry.key == KEY).and_then(|entry| entry.value.clone());
            (text, Some(Table::from_parquet(bytes.clone())?.identity().into()))
        } else {
            let entries =
                Properties::decode(&bytes[..]).map_or(Vec::new(), |properties| properties.entries);
            let text = entries.into_iter().rfind(|entry| entry.key == KEY).map(|entry| entry.value);
            let network = text.clone().and_then(|text| bytes.strip_suffix(&as_property(text)[..]));
            (text, network.map(Digest::of))
        };
        let stamp = text.map(|text| unseal::<Stamp>(text.as_bytes())).transpose();
        let stamp = stamp.map_err(|error| error.within("its note of origin"))?;
        Ok(stamp.map(|stamp| {
            let is_intact = Some(stamp.contents) == contents;
            (stamp, is_intact)
        }))
    }
}
