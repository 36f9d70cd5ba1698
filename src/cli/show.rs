use super::output;
use super::study::Selection;
use crate::error::Result;
use crate::steps::FILE;

#[derive(clap::Args)]
pub struct Show {
    #[command(flatten)]
    selection: Selection,
    /// `csv` and `json` have every row and every digit
    #[arg(long, value_enum, default_value = "table")]
    format: Format,
    /// How many rows of a `table`
    #[arg(long, default_value_t = 200)]
    rows: usize,
}

#[derive(Clone, Copy, clap::ValueEnum)]
enum Format {
    Table,
    Csv,
    Json,
}

impl Show {
    pub fn execute(self) -> Result<()> {
        let results = self.selection.results()?;
        if results.facts.kind == FILE {
            return results.each().try_for_each(|result| {
                output::print(&String::from_utf8_lossy(&result?.1.bytes()?))
            });
        }
        let table = results.table(&self.selection.target)?;
        output::print(&match self.format {
            Format::Table => table.to_aligned(self.rows),
            Format::Csv => table.to_csv()?,
            Format::Json => table.to_json(),
        })
    }
}
