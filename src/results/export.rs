//! Writes results as files that other tools read.

use std::path::{Path, PathBuf};

use graunt_base::error::Result;
use graunt_engine::provenance::{stamped_onnx, stamped_parquet};
use graunt_engine::store::{Handle, write_whole};
use graunt_report::{Arrangement, Format, Size};
use graunt_steps::{ANY_MODEL, FIGURE, FILE, REPORT, networks};

use super::{Results, completed_page};
use crate::Error;
use crate::file_names::file_stems;

/// A file's bytes, with the words that tell it from the others.
type Named = (Vec<String>, Vec<u8>);

impl Results {
    /// Writes them, and returns the paths of the files.
    ///
    /// A table goes to a `.parquet`, `.csv`, `.json`, `.xlsx`, `.tex` or `.md` file, a figure to `.svg`, `.pdf` or
    /// `.png`, a report to `.html`, and networks to an `.onnx` file or a folder. Where there are several files, each
    /// name gets its labels. Parquet files, ONNX files and figures carry their lineage.
    pub fn export(&self, path: impl AsRef<Path>) -> Result<Vec<PathBuf>, Error> {
        Ok(self.export_as(path.as_ref(), &Arrangement::default(), Size::default())?)
    }

    pub(crate) fn export_as(
        &self,
        path: &Path,
        arrangement: &Arrangement,
        size: Size,
    ) -> Result<Vec<PathBuf>> {
        if let Some(paths) = self.export_folders(path)? {
            return Ok(paths);
        }
        let write = |(path, bytes): (PathBuf, Vec<u8>)| write_whole(&path, &bytes).map(|()| path);
        self.files(path, arrangement, size)?.into_iter().map(write).collect()
    }

    fn files(
        &self,
        path: &Path,
        arrangement: &Arrangement,
        size: Size,
    ) -> Result<Vec<(PathBuf, Vec<u8>)>> {
        let extension = path.extension().unwrap_or_default().to_string_lossy().to_lowercase();
        let one = |bytes: Vec<u8>| vec![(path.into(), bytes)];
        if let Some(format) = Format::of_extension(&extension).filter(|_| self.is_one_of(&[FIGURE]))
        {
            let files = self.each().enumerate().map(|(position, (labels, figure))| {
                Ok((words(labels), self.figure(position, figure, format, size)?))
            });
            return Ok(placed(path, files.collect::<Result<_>>()?, &extension));
        }
        let sheet = || self.sheet(arrangement);
        Ok(match &*extension {
            _ if self.is_one_of(&[FILE]) => match self.plain_files()? {
                mut files if files.len() == 1 => one(files.remove(0).1),
                files => placed(path, files, if extension.is_empty() { "txt" } else { &extension }),
            },
            "parquet" => one(stamped_parquet(&sheet()?.table(), &self.output, self.lineage(None))?),
            "csv" => one(sheet()?.to_csv()?.into()),
            "json" => one(sheet()?.table().to_json().into()),
            "xlsx" => one(sheet()?.to_xlsx()?),
            "tex" => one(sheet()?.to_latex().into()),
            "md" => one(sheet()?.to_markdown().into()),
            "html" if self.is_one_of(&[REPORT]) => placed(path, self.pages()?, "html"),
            _ if self.is_one_of(ANY_MODEL) => placed(path, self.networks()?, "onnx"),
            _ => {
                return Err(error!("cannot write {} to {}", self.kind(), path.display())
                    .hint("a table goes to a .parquet, .csv, .json, .xlsx, .tex or .md file, and a `plot` to .svg, .pdf or .png")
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
            Ok((words(labels), completed_page(&page, task, &self.origin.tasks).into()))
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
