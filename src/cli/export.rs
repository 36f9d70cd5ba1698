use std::path::PathBuf;

use super::output;
use super::study::{Results, Selection, file_stem};
use crate::error::Result;
use crate::provenance::{stamped_onnx, stamped_parquet};
use crate::steps::{ANY_MODEL, FILE, REPORT, networks};
use crate::store::write_whole;

#[derive(clap::Args)]
pub struct Export {
    #[command(flatten)]
    selection: Selection,
    /// For a table, a .parquet, .csv or .json file. For networks, a folder or an .onnx file; where there
    /// are several, each file's name gets its labels and member
    #[arg(short, long, value_name = "PATH")]
    output: PathBuf,
}

impl Export {
    pub fn execute(self) -> Result<()> {
        let results = self.selection.results()?;
        let extension =
            self.output.extension().unwrap_or_default().to_string_lossy().to_lowercase();
        let table = || results.table(&self.selection.target);
        let files = match &*extension {
            _ if results.facts.kind == FILE => {
                let files = results.each().map(|result| {
                    result.and_then(|(labels, file)| Ok((words(labels), file.bytes()?.into())))
                });
                match files.collect::<Result<Vec<_>>>()? {
                    mut files if files.len() == 1 => vec![(self.output.clone(), files.remove(0).1)],
                    files => {
                        self.named(files, if extension.is_empty() { "txt" } else { &extension })
                    }
                }
            }
            "parquet" => vec![(
                self.output.clone(),
                stamped_parquet(&table()?, results.output, results.lineage(None)?)?,
            )],
            "csv" => vec![(self.output.clone(), table()?.to_csv()?.into())],
            "json" => vec![(self.output.clone(), table()?.to_json().into())],
            "html" if results.facts.kind == REPORT => {
                let pages = results.each().map(|result| {
                    result.and_then(|(labels, report)| {
                        Ok((words(labels), report.get("page")?.bytes()?.into()))
                    })
                });
                self.named(pages.collect::<Result<_>>()?, "html")
            }
            _ if ANY_MODEL.contains(&results.facts.kind) => {
                self.named(self.networks(&results)?, "onnx")
            }
            _ => {
                return Err(error!(
                    "cannot write {} to {}",
                    results.facts.kind.0,
                    self.output.display()
                )
                .hint("a table goes to a .parquet, .csv or .json file")
                .usage());
            }
        };
        for (path, bytes) in files {
            write_whole(&path, &bytes)?;
            output::print(&format!("{}\n", path.display()))?;
        }
        Ok(())
    }

    fn networks(&self, results: &Results) -> Result<Vec<(Vec<String>, Vec<u8>)>> {
        let mut files = Vec::new();
        for (position, result) in results.each().enumerate() {
            let (labels, model) = result?;
            for (own, onnx) in networks(model)? {
                let origin = results.facts.simulated.then(|| "simulated".into());
                files.push((
                    origin.into_iter().chain(words(labels)).chain(own).collect(),
                    stamped_onnx(&onnx, results.output, results.lineage(Some(position))?)?,
                ));
            }
        }
        if files.is_empty() {
            return Err(error!("`{}` holds no network", self.selection.target)
                .hint("a classical model's `.parameters` is a table")
                .usage());
        }
        Ok(files)
    }

    /// Gives each file a path from the words that tell it from the others.
    fn named(
        &self,
        files: Vec<(Vec<String>, Vec<u8>)>,
        extension: &str,
    ) -> Vec<(PathBuf, Vec<u8>)> {
        let is_file =
            self.output.extension().is_some_and(|given| given.eq_ignore_ascii_case(extension));
        let (stem, is_lone) =
            (self.output.file_stem().unwrap_or_default().to_string_lossy(), files.len() == 1);
        let path = |words: Vec<String>| {
            let name = format!("{}.{extension}", file_stem(words.iter().map(String::as_str)));
            match (is_file, is_lone) {
                (true, true) => self.output.clone(),
                (true, false) => self.output.with_file_name(format!("{stem}-{name}")),
                (false, _) => self.output.join(name),
            }
        };
        files.into_iter().map(|(words, bytes)| (path(words), bytes)).collect()
    }
}

fn words(labels: &crate::engine::Labels) -> Vec<String> {
    labels.iter().map(|(_, label)| label.clone()).collect()
}
