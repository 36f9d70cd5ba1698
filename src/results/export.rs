//! Writes results as files that other tools read.

use std::path::{Path, PathBuf};

use graunt_base::error::Result;
use graunt_engine::provenance::{stamped_onnx, stamped_parquet};
use graunt_engine::store::{Handle, write_whole};
use graunt_steps::{ANY_MODEL, FILE, REPORT, networks};

use super::{Results, page_with_warnings};
use crate::Error;
use crate::file_names::file_stems;

/// A file's bytes, with the words that tell it from the others.
type Named = (Vec<String>, Vec<u8>);

impl Results {
    /// Writes them, and returns the paths of the files.
    ///
    /// A table goes to a `.parquet`, `.csv` or `.json` file, a report to `.html`, and networks to an `.onnx` file or
    /// a folder. Where there are several files, each name gets its labels. Parquet and ONNX files carry their lineage.
    pub fn export(&self, path: impl AsRef<Path>) -> Result<Vec<PathBuf>, Error> {
        if let Some(paths) = self.export_folders(path.as_ref())? {
            return Ok(paths);
        }
        let write =
            |(path, bytes): (PathBuf, Vec<u8>)| Ok(write_whole(&path, &bytes).map(|()| path)?);
        self.files(path.as_ref())?.into_iter().map(write).collect()
    }

    fn files(&self, path: &Path) -> Result<Vec<(PathBuf, Vec<u8>)>> {
        let extension = path.extension().unwrap_or_default().to_string_lossy().to_lowercase();
        let one = |bytes: Vec<u8>| vec![(path.into(), bytes)];
        Ok(match &*extension {
            _ if self.is_one_of(&[FILE]) => match self.plain_files()? {
                mut files if files.len() == 1 => one(files.remove(0).1),
                files => placed(path, files, if extension.is_empty() { "txt" } else { &extension }),
            },
            "parquet" => one(stamped_parquet(&self.table()?.0, &self.output, self.lineage(None))?),
            "csv" => one(self.table()?.to_csv()?.into()),
            "json" => one(self.table()?.0.to_json().into()),
            "html" if self.is_one_of(&[REPORT]) => placed(path, self.pages()?, "html"),
            _ if self.is_one_of(ANY_MODEL) => placed(path, self.networks()?, "onnx"),
            _ => {
                return Err(error!("cannot write {} to {}", self.kind(), path.display())
                    .hint("a table goes to a .parquet, .csv or .json file")
                    .usage());
            }
        })
    }

    fn plain_files(&self) -> Result<Vec<Named>> {
        self.each().map(|(labels, file)| Ok((words(labels), file.bytes()?.into()))).collect()
    }

    fn pages(&self) -> Result<Vec<Named>> {
        let page = |((labels, report), task): ((_, Handle), &str)| {
            let page = String::from_utf8_lossy(&report.get("page")?.bytes()?).into_owned();
            Ok((words(labels), page_with_warnings(&page, task, &self.origin.tasks).into()))
        };
        self.each().zip(self.points.iter().map(|point| &*point.task)).map(page).collect()
    }

    fn networks(&self) -> Result<Vec<Named>> {
        let mut files = Vec::new();
        for (position, (labels, model)) in self.each().enumerate() {
            for (own, onnx) in networks(model)? {
                let origin = self.is_simulated().then(|| "simulated".into());
                files.push((
                    origin.into_iter().chain(words(labels)).chain(own).collect(),
                    stamped_onnx(&onnx, &self.output, self.lineage(Some(position)))?,
                ));
            }
        }
        if files.is_empty() {
            return Err(error!("`{}` holds no network", self.target)
                .hint("a classical model's `.parameters` is a table")
                .usage());
        }
        Ok(files)
    }
}

/// Gives each file a path at or below `wanted`.
fn placed(wanted: &Path, files: Vec<Named>, extension: &str) -> Vec<(PathBuf, Vec<u8>)> {
    let is_file = wanted.extension().is_some_and(|given| given.eq_ignore_ascii_case(extension));
    let (stem, is_lone) =
        (wanted.file_stem().unwrap_or_default().to_string_lossy(), files.len() == 1);
    let stems = file_stems(&files.iter().map(|(words, _)| words.clone()).collect::<Vec<_>>());
    let path = |own: String| {
        let name = format!("{own}.{extension}");
        match (is_file, is_lone) {
            (true, true) => wanted.into(),
            (true, false) => wanted.with_file_name(format!("{stem}-{name}")),
            (false, _) => wanted.join(name),
        }
    };
    stems.into_iter().zip(files).map(|(own, (_, bytes))| (path(own), bytes)).collect()
}

fn words(labels: &[(String, String)]) -> Vec<String> {
    labels.iter().map(|(_, label)| label.clone()).collect()
}
