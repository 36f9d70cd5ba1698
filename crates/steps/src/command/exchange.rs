//! Tables to and from a program.

use std::fs;
use std::path::{Path, PathBuf};

use graunt_base::error::{Attempt, Result, Warnings};
use graunt_base::files::{folder_of, write_temporary};
use graunt_base::table::Table;
use graunt_base::text::some_of;
use graunt_engine::store::{Artifact, entries};
use graunt_engine::{Kind, Supplied, Task};
use graunt_formats::{self as formats, Dialect, Findings, Layout, Source};
use indexmap::IndexMap;
use schemars::{JsonSchema, Schema, SchemaGenerator, json_schema};
use serde::de::{self, Deserializer};
use serde::{Deserialize, Serialize};

use super::folders;
use super::tables::{Given, as_predictions, plain_csv, plain_table};
use crate::kinds::{ANY_MODEL, FILE, MORTALITY, PREDICTIONS, TABLE};
use crate::stored_model::networks;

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
    Folder,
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

/// Writes an input into the program's folder. A model becomes a folder of ONNX files.
pub fn hand_over(input: &Supplied, format: Format, folder: &Path) -> Result<PathBuf> {
    let write = |path: PathBuf, bytes: &[u8]| write_temporary(&path, bytes).map(|()| path);
    let path = |extension: &str| folder.join(format!("in.{}{extension}", input.port));
    if input.facts.kind == FILE {
        let Some(files) = folders::files_in(input.value)? else {
            return write(path(""), &input.value.bytes()?);
        };
        fs::create_dir(path("")).or_fail(path("").display())?;
        files.iter().try_for_each(|(name, bytes)| write_temporary(&path("").join(name), bytes))?;
        return Ok(path(""));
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
    hand_over_table(input.port, &input.value.table()?, format, folder)
}

pub fn hand_over_table(
    name: &str,
    table: &Table,
    format: Format,
    folder: &Path,
) -> Result<PathBuf> {
    let path = folder.join(format!("in.{name}{}", format.extension()));
    let bytes = if format == Format::Csv { plain_csv(table)? } else { table.to_parquet()? };
    write_temporary(&path, &bytes).map(|()| path)
}

/// The path itself, or else the one that a writer such as `numpy.save` made of it by adding an extension.
pub fn written_as(path: &Path) -> Result<PathBuf> {
    if path.exists() {
        return Ok(path.into());
    }
    let name = |path: &Path| path.file_name().unwrap_or_default().to_string_lossy().into_owned();
    let mut found = entries(folder_of(path))?;
    found.retain(|other| name(other).starts_with(&format!("{}.", name(path))));
    match &found[..] {
        [] => Err(error!("the program did not write it")
            .hint("pass it the path, with `{out.NAME}` in `run`")),
        [only] => Ok(only.clone()),
        _ => Err(error!(
            "the program wrote several files for it: {}",
            some_of(found.iter().map(|path| name(path)), 6)
        )
        .hint("declare it as a `folder`, and write them into that")),
    }
}

impl Declared {
    pub fn kind(self) -> Kind {
        match self {
            Declared::Table => TABLE,
            Declared::Predictions => PREDICTIONS,
            Declared::Mortality => MORTALITY,
            Declared::File | Declared::Folder => FILE,
        }
    }

    /// Where the program is to write it. `declared` is its name with any extension.
    pub fn prepare(self, declared: &str, format: Format, folder: &Path) -> Result<PathBuf> {
        let has_own_extension = self.kind() == FILE || declared.contains('.');
        let path = folder.join(format!(
            "out.{declared}{}",
            if has_own_extension { "" } else { format.extension() }
        ));
        if matches!(self, Declared::Folder) {
            fs::create_dir(&path).or_fail(path.display())?;
        }
        Ok(path)
    }

    pub fn take_over(self, path: &Path, task: &Task, warnings: &mut Warnings) -> Result<Artifact> {
        let path = &written_as(path)?;
        if path.is_dir() {
            return match self.kind() {
                FILE => folders::take_over(path),
                _ => Err(error!("the program wrote a folder, not a table")
                    .hint("declare it as a `folder`")),
            };
        }
        let bytes = fs::read(path).or_fail(path.display())?;
        Ok(match self {
            Declared::File | Declared::Folder => Artifact::Bytes(bytes),
            Declared::Table => plain_table(bytes)?.into(),
            Declared::Predictions => {
                as_predictions(plain_table(bytes)?, &Given::to(task)?)?.to_table().into()
            }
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
