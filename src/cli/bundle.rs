use std::path::PathBuf;

use graunt_base::error::Result;
use graunt_base::text::count;

use super::arguments::{Opened, Subject};
use super::output;
use crate::recorded::BundleOptions;

#[derive(clap::Args)]
pub struct Bundle {
    #[command(flatten)]
    subject: Subject,
    /// Only these steps and what they need
    #[arg(value_name = "STEP")]
    steps: Vec<String>,
    /// The zip file to write
    #[arg(short, long, value_name = "OUT.zip")]
    output: PathBuf,
    /// Keep only hashes of the source files, and of every result but predictions and scores
    #[arg(long)]
    no_sources: bool,
    /// The terms under which you share it, best as a URL
    #[arg(long, default_value = "Not stated. The source data keeps its own terms.")]
    license: String,
}

impl Bundle {
    pub fn execute(self) -> Result<()> {
        let opened = self.subject.open()?;
        let needs_sources = matches!(opened, Opened::Study(_));
        let (run, notes) = match opened {
            Opened::Study(study) => study.recorded(&self.steps)?,
            Opened::Recorded(mut run) => {
                run.keep_steps(&self.steps)?;
                let notes = run.all_corrections();
                (*run, notes)
            }
        };
        output::tell_notes(&notes);
        let options =
            BundleOptions { no_sources: self.no_sources, needs_sources, license: self.license };
        let bundled = run.write_bundle(&self.output, &options)?;
        bundled.warnings.iter().for_each(|warning| output::tell(&format!("warning: {warning}")));
        let withheld = match bundled.withheld {
            0 => String::new(),
            files => format!("; {} only by hash", count(files, "file")),
        };
        output::tell(&format!(
            "bundled run {}: {}{withheld}",
            run.id(),
            count(run.record.tasks.len(), "task")
        ));
        output::print(&format!("{}\n", self.output.display()))
    }
}
