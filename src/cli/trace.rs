use graunt_base::error::Result;
use graunt_engine::Plan;
use graunt_engine::provenance::{Lineage, is_bundle, prov_json};

use super::arguments::{Opened, Subject};
use super::graph::Language;
use super::output;
use crate::results::Target;
use crate::tracing::cells::of_cell;
use crate::{Results, tracing};

#[derive(clap::Args)]
pub struct Trace {
    #[command(flatten)]
    subject: Subject,
    /// The step. Without one, all of a run or a bundle is traced
    #[arg(value_name = "STEP[.OUTPUT]")]
    step: Option<String>,
    /// Keep one label of an axis; may be repeated
    #[arg(long = "where", value_name = "AXIS=LABEL", requires = "step")]
    filters: Vec<String>,
    /// Follow one row back to the rows of the source files, as in population=ITA,sex=male,year=2019,age=65. For
    /// one number of a life table, add column=NAME
    #[arg(long, value_name = "COLUMN=VALUE,…", requires = "step")]
    cell: Option<String>,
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
        if let Some((cell, step)) = self.cell.as_ref().zip(self.step.clone()) {
            return self.follow_cell(cell, &Target::of_points(step, &self.filters));
        }
        let (lineage, is_intact) = self.lineage()?;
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
        let name = self.subject.subject.display();
        ensure!(
            is_intact,
            "{name} has been changed since it was exported: this is not the origin of what it holds now"
        );
        Ok(())
    }

    fn follow_cell(&self, cell: &str, target: &Target) -> Result<()> {
        let as_json = match self.format {
            Format::Text => self.json,
            Format::Json => true,
            _ => return Err(error!("--cell goes with the formats text and json").usage()),
        };
        let trace = |results: Results, plan: Option<&Plan>| {
            output::tell_notes(results.notes());
            of_cell(&results, cell, plan, self.subject.context.options().environment())
        };
        let traced = match self.subject.open()? {
            Opened::Study(study) => trace(study.select(target)?, Some(&study.plan)),
            Opened::Recorded(run) => {
                let (results, planned) = (run.select(target)?, run.replanned());
                if let Err(error) = &planned {
                    output::tell(&format!(
                        "note: the source files are not at hand, so their rows are not traced: {error}"
                    ));
                }
                trace(results, planned.as_ref().ok().map(|(plan, _)| plan))
            }
        }?;
        if as_json { output::print_json(&traced) } else { output::print_safely(&traced.to_text()) }
    }

    /// Also says whether an exported file holds what it did.
    fn lineage(&self) -> Result<(Lineage, bool)> {
        let (store, path) = (self.subject.context.cache.store(), &self.subject.subject);
        if let Some(text) = self.step.clone() {
            let results = self.subject.results(&Target::of_points(text, &self.filters))?;
            return Ok((
                results.lineage(None).dated(&results.origin.store, results.origin.run.as_deref()),
                true,
            ));
        }
        if path.exists() && !is_bundle(path) && !self.subject.may_be_a_run() {
            let traced = tracing::of_file(&store, path).map_err(|error| error.in_file(path))?;
            output::tell(&traced.origin);
            return Ok((traced.lineage, traced.is_intact));
        }
        // The date that begins a run's id, and the digits that end it, could be a hash too.
        let name = path.to_string_lossy();
        let lineage = match name.bytes().all(|byte| byte.is_ascii_hexdigit()) {
            true => {
                tracing::of_hash(&store, &name).or_else(|error| self.whole_run().map_err(|_| error))
            }
            false => self.whole_run(),
        };
        Ok((lineage?, true))
    }

    fn whole_run(&self) -> Result<Lineage> {
        let path = &self.subject.subject;
        let opened = (self.subject.may_be_a_run() || is_bundle(path)).then(|| self.subject.open());
        let Some(Opened::Recorded(run)) = opened.transpose()? else {
            return Err(
                error!("`{}` is neither a file nor a hash, nor a run", path.display()).usage()
            );
        };
        output::tell_notes(&run.all_corrections());
        run.lineage()
    }
}
