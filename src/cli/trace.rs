use std::path::{Path, PathBuf};

use super::graph::Language;
use super::output;
use super::study::{Context, Selection, StudyArguments};
use crate::error::{Attempt, Result};
use crate::provenance::{Lineage, Stamp, prov_json};
use crate::store::Digest;

#[derive(clap::Args)]
pub struct Trace {
    /// A pipeline file; a hash or its first 8 digits; or an exported Parquet or ONNX file
    #[arg(value_name = "FILE|HASH|PATH")]
    subject: PathBuf,
    /// With a pipeline file, the step
    #[arg(value_name = "STEP[.OUTPUT]")]
    step: Option<String>,
    #[command(flatten)]
    context: Context,
    /// Keep one label of an axis; may be repeated
    #[arg(long = "where", value_name = "AXIS=LABEL", requires = "step")]
    filters: Vec<String>,
    #[arg(long, value_enum, default_value = "text")]
    format: Format,
    /// The same as --format json
    #[arg(long, conflicts_with = "format")]
    json: bool,
}

#[derive(Clone, Copy, clap::ValueEnum)]
enum Format {
    Text,
    Json,
    /// W3C PROV-JSON
    Prov,
    Mermaid,
    Dot,
}

impl Trace {
    pub fn execute(self) -> Result<()> {
        let (store, name) = (self.context.cache.store(), self.subject.to_string_lossy());
        let (lineage, is_intact) = if let Some(target) = self.step.clone() {
            let study =
                StudyArguments { file: self.subject.clone(), context: self.context.clone() };
            (
                Selection { study, target, filters: self.filters.clone() }
                    .results()?
                    .lineage(None)?,
                true,
            )
        } else if self.subject.exists() {
            self.of_file(&self.subject).map_err(|error| error.in_file(&self.subject))?
        } else if name.bytes().all(|byte| byte.is_ascii_hexdigit()) {
            (Lineage::of_hash(&store, &name)?, true)
        } else {
            return Err(error!("`{name}` is neither a file nor a hash").usage());
        };
        let lineage = lineage.dated(&store);
        let draw = |language: Language| {
            let (boxes, arrows) = lineage.to_graph();
            output::print(&language.draw(&boxes, arrows))
        };
        match if self.json { Format::Json } else { self.format } {
            Format::Text => output::print_safely(&lineage.to_text()),
            Format::Json => output::print_json(&lineage),
            Format::Prov => output::print_json(&prov_json(&lineage)),
            Format::Mermaid => draw(Language::Mermaid),
            Format::Dot => draw(Language::Dot),
        }?;
        ensure!(
            is_intact,
            "{name} has been changed since it was exported: this is not the origin of what it holds now"
        );
        Ok(())
    }

    /// By its stamp, or else by its hash. Also says whether it holds what the stamp says.
    fn of_file(&self, path: &Path) -> Result<(Lineage, bool)> {
        let bytes = std::fs::read(path).or_fail("cannot read it")?.into();
        if let Some((stamp, is_intact)) = Stamp::read(&bytes)? {
            output::tell(&format!(
                "exported by graunt {} from the output `{}`",
                stamp.graunt, stamp.output
            ));
            return Ok((stamp.lineage, is_intact));
        }
        let known = Lineage::of_hash(&self.context.cache.store(), &Digest::of(&bytes).to_string());
        known.map(|lineage| (lineage, true)).map_err(|_| {
            error!("it carries no origin, and no run in the cache knows it")
                .hint("exported Parquet and ONNX files carry theirs; for a pipeline file, name a step too")
        })
    }
}
