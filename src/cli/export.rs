use std::path::PathBuf;

use graunt_base::error::Result;
use graunt_report::{Length, Size};

use super::arguments::{Arranging, Selection, Subject};
use super::output;

#[derive(clap::Args)]
pub struct Export {
    #[command(flatten)]
    subject: Subject,
    #[command(flatten)]
    selection: Selection,
    /// For a table, a .parquet, .csv, .json, .xlsx, .tex or .md file. For a plot, .svg, .pdf or .png. For networks, a
    /// folder or an .onnx file. Where there are several files, each name gets its labels
    #[arg(short, long, value_name = "PATH")]
    output: PathBuf,
    /// In place of the plot's own, such as 85mm, 6.5in or 1200px
    #[arg(long, value_name = "LENGTH", help_heading = "Figures")]
    width: Option<Length>,
    /// In place of the plot's own
    #[arg(long, value_name = "LENGTH", help_heading = "Figures")]
    height: Option<Length>,
    /// Pixels to the inch [default: 300]
    #[arg(long, value_name = "N", help_heading = "Figures", value_parser = clap::value_parser!(u16).range(10..))]
    dpi: Option<u16>,
    #[command(flatten)]
    arranging: Arranging,
}

impl Export {
    pub fn execute(self) -> Result<()> {
        let results = self.subject.results(&self.selection.rows())?;
        let size = Size { width: self.width, height: self.height, dpi: self.dpi.map(f64::from) };
        let is_sized = size.width.is_some() || size.height.is_some() || size.dpi.is_some();
        if is_sized && !results.is_one_of(&[graunt_steps::FIGURE]) {
            return Err(
                error!("--width, --height and --dpi are for the figure of a `plot`").usage()
            );
        }
        let paths = results.export_as(&self.output, &self.arranging.of(&results)?, size)?;
        if results.is_simulated() && results.is_one_of(graunt_steps::ANY_TABLE) {
            output::tell(graunt_report::SIMULATED);
        }
        paths.iter().try_for_each(|path| output::print(&format!("{}\n", path.display())))
    }
}
