//! Tables to and from a program.

use std::fs;
use std::path::{Path, PathBuf};

use indexmap::IndexMap;
use schemars::{JsonSchema, Schema, SchemaGenerator, json_schema};
use serde::de::{self, Deserializer};
use serde::{Deserialize, Serialize};

use crate::engine::{Kind, Supplied, Task};
use crate::error::{Attempt, Result, Warnings};
use crate::formats::{self, Dialect, Findings, Layout, Source};
use crate::mortality::{Mortality, Predictions};
use crate::range::Ranges;
use crate::steps::kinds::{ANY_MODEL, FILE, MORTALITY, PREDICTIONS, TABLE};
use crate::steps::stored_model::networks;
use crate::store::Artifact;
use crate::table::{Column, Table};

#[derive(Clone, Copy, Default, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "snake_case")]
pub enum Format {
    /// UTF-8 with commas, every digit, and nothing for a missing value.
    #[default]
    Csv,
    Parquet,
}

#[derive(Clone, Copy, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "snake_case")]
pub enum Declared {
    Table,
    Predictions,
    Mortality,
    File,
}

pub fn declarations<'de, D: Deserializer<'de>>(
    deserializer: D,
) -> Result<IndexMap<String, Declared>, D::Error> {
    struct Either;
    impl<'de> de::Visitor<'de> for Either {
        type Value = IndexMap<String, Declared>;

        fn expecting(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
            f.write_str("names, or a map from names to kinds")
        }

        fn visit_str<E: de::Error>(self, name: &str) -> Result<Self::Value, E> {
            Ok([(name.into(), Declared::Table)].into())
        }

        fn visit_seq<A: de::SeqAccess<'de>>(self, names: A) -> Result<Self::Value, A::Error> {
            let names = Vec::<String>::deserialize(de::value::SeqAccessDeserializer::new(names))?;
            Ok(names.into_iter().map(|name| (name, Declared::Table)).collect())
        }

        fn visit_map<A: de::MapAccess<'de>>(self, kinds: A) -> Result<Self::Value, A::Error> {
            Deserialize::deserialize(de::value::MapAccessDeserializer::new(kinds))
        }
    }
    deserializer.deserialize_any(Either)
}

pub fn declarations_schema(generator: &mut SchemaGenerator) -> Schema {
    json_schema!({ "anyOf": [IndexMap::<String, Declared>::json_schema(generator), Vec::<String>::json_schema(generator)] })
}

impl Format {
    fn extension(self) -> &'static str {
        if self == Format::Csv { ".csv" } else { ".parquet" }
    }
}

/// Unlike CSV for spreadsheets, it leaves every text as it is.
fn plain_csv(table: &Table) -> Result<Vec<u8>> {
    const ATTEMPT: &str = "cannot write CSV";
    let mut writer = csv::Writer::from_writer(Vec::new());
    writer.write_record(table.names()).or_fail(ATTEMPT)?;
    for row in 0..table.rows() {
        writer
            .write_record(table.columns().map(|(_, column)| column.get(row).to_string()))
            .or_fail(ATTEMPT)?;
    }
    writer.into_inner().or_fail(ATTEMPT)
}

/// Writes an input into the program's folder. A model becomes a folder of ONNX files.
pub fn hand_over(input: &Supplied, format: Format, folder: &Path) -> Result<PathBuf> {
    let write = |path: PathBuf, bytes: &[u8]| {
        fs::write(&path, bytes)
            .or_fail(format_args!("cannot write {}", path.display()))
            .map(|()| path)
    };
    let path = |extension: &str| folder.join(format!("in.{}{extension}", input.port));
    if input.facts.kind == FILE {
        return write(path(""), &input.value.bytes()?);
    }
    if ANY_MODEL.contains(&input.facts.kind) {
        let files = networks(input.value)?;
        if files.is_empty() {
            return Err(error!("the input `{}` holds no network", input.port)
                .hint("a classical model's `.parameters` is a table"));
        }
        fs::create_dir(path("")).or_fail(path("").display())?;
        for (words, onnx) in files {
            write(path("").join(format!("{}.onnx", words.join("-").replace('/', "_"))), &onnx)?;
        }
        return Ok(path(""));
    }
    let table = input.value.table()?;
    write(
        path(format.extension()),
        &if format == Format::Csv { plain_csv(&table)? } else { table.to_parquet()? },
    )
}

/// Text that is all numbers becomes numbers, unless it has codes such as `010`.
fn typed(values: Vec<&str>) -> Column {
    let known = || {
        values
            .iter()
            .map(|&value| Some(value).filter(|value| !matches!(*value, "" | "NA" | "NaN" | "nan")))
    };
    fn parsed<'a, T: std::str::FromStr>(
        values: impl Iterator<Item = Option<&'a str>>,
    ) -> Option<Vec<Option<T>>> {
        let is_code = |text: &str| matches!(text.as_bytes(), [b'0', b'0'..=b'9', ..]);
        values
            .map(|value| {
                value.map_or(Some(None), |text| {
                    text.parse().ok().filter(|_| !is_code(text)).map(Some)
                })
            })
            .collect()
    }
    let is_vacant = known().all(|value| value.is_none()) && !values.contains(&"NA");
    match (parsed::<i64>(known()), parsed::<f64>(known())) {
        (Some(whole), _) if whole.iter().any(Option::is_some) => Column::optional_int(whole),
        (_, Some(numbers)) if is_vacant || numbers.iter().any(Option::is_some) => {
            Column::float(numbers)
        }
        _ => Column::optional_text(
            values.iter().map(|value| Some(value).filter(|value| !value.is_empty())),
        ),
    }
}

/// A program's table is read to the letter, with none of the guesses that people's files need.
fn plain_table(bytes: Vec<u8>) -> Result<Table> {
    const ATTEMPT: &str = "cannot read it as CSV";
    if bytes.starts_with(b"PAR1") {
        return Table::from_parquet(bytes.into());
    }
    let mut reader = csv::Reader::from_reader(&bytes[..]);
    let names = reader.headers().or_fail(ATTEMPT)?.clone();
    let rows = reader.into_records().collect::<Result<Vec<_>, _>>().or_fail(ATTEMPT)?;
    ensure!(!names.is_empty(), "it is empty");
    let mut table = Table::default();
    for (position, name) in names.iter().enumerate() {
        ensure!(table.column(name).is_none(), "two columns are named `{name}`");
        let values: Vec<&str> = rows.iter().map(|row| &row[position]).collect();
        table = table
            .with(name, if name == "population" { Column::text(values) } else { typed(values) });
    }
    Ok(table)
}

fn as_predictions(table: Table, task: &Task) -> Result<Table> {
    let names = Column::text(table.require("population")?.values().map(|name| name.to_string()));
    let mut predictions = Predictions::from_table(&table.with("population", names))?;
    ensure!(!predictions.series.is_empty(), "it has no rows");
    for (id, cells) in &predictions.series {
        if let Some(cell) = cells.iter().find(|cell| cell.rate.is_some_and(|rate| rate < 0.0)) {
            return Err(error!("{} has a negative rate", id.cell(cell.year, cell.age))
                .hint("write rates, not their logarithms"));
        }
    }
    let mut learned = Ranges::default();
    for input in task.inputs().filter(|input| input.facts.kind == MORTALITY) {
        learned = learned.union(&Mortality::from_table(&input.value.table()?)?.years());
    }
    for id in predictions.series.keys() {
        let known = predictions.learned.entry(id.clone()).or_default();
        *known = known.union(&learned);
    }
    Ok(predictions.to_table())
}

impl Declared {
    pub fn kind(self) -> Kind {
        match self {
            Declared::Table => TABLE,
            Declared::Predictions => PREDICTIONS,
            Declared::Mortality => MORTALITY,
            Declared::File => FILE,
        }
    }

    pub fn path(self, name: &str, format: Format, folder: &Path) -> PathBuf {
        folder.join(format!(
            "out.{name}{}",
            if self.kind() == FILE { "" } else { format.extension() }
        ))
    }

    pub fn take_over(self, path: &Path, task: &Task, warnings: &mut Warnings) -> Result<Artifact> {
        let bytes = match fs::read(path) {
            Err(cause) if cause.kind() == std::io::ErrorKind::NotFound => {
                return Err(error!("the program did not write it")
                    .hint("pass it the path, with `{out.NAME}` in `run`"));
            }
            read => read.or_fail(path.display())?,
        };
        Ok(match self {
            Declared::File => Artifact::Bytes(bytes),
            Declared::Table => plain_table(bytes)?.into(),
            Declared::Predictions => as_predictions(plain_table(bytes)?, task)?.into(),
            Declared::Mortality => {
                // The private folder's name would differ between runs, and means nothing to the reader.
                let name = Path::new(path.file_name().unwrap_or_default());
                let (dialect, mut findings) = (Dialect::default(), Findings::default());
                let sheets = formats::open(name, &bytes.into(), &dialect, &mut findings)?;
                let source = Source { sheets, dialect, layout: Layout::default() };
                let table = formats::read_mortality(&[source], &mut findings)?;
                warnings.extend(findings.warnings());
                table.into()
            }
        })
    }
}
