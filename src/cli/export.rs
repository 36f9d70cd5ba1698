use std::path::PathBuf;

use graunt_base::error::Result;

use super::arguments::{Selection, Subject};
use super::output;

#[derive(clap::Args)]
pub struct Export {
    #[command(flatten)]
    subject: Subject,
    #[command(flatten)]
    selection: Selection,
    /// For a table, a .parquet, .csv or .json file. For networks, a folder or an .onnx file; where there
    /// are several, each file's name gets its labels and member
    #[arg(short, long, value_name = "PATH")]
    output: PathBuf,
}

impl Export {
    pub fn execute(self) -> Result<()> {
        let results = self.subject.results(&self.selection.target())?;
        let paths = results.export(&self.output)?;
        if results.is_simulated() && results.is_one_of(graunt_steps::ANY_TABLE) {
            output::tell(graunt_report::SIMULATED);
        }
        paths.iter().try_for_each(|path| output::print(&format!("{}\n", path.display())))
    }
}
