use graunt_base::error::Result;
use graunt_steps::{FILE, files_in};

use super::arguments::{Selection, Subject};
use super::output;

#[derive(clap::Args)]
pub struct Show {
    #[command(flatten)]
    subject: Subject,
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
        let results = self.subject.results(&self.selection.target())?;
        if results.is_one_of(&[FILE]) {
            return results.each().try_for_each(|(_, file)| match files_in(file)? {
                Some(files) => output::print_safely(&String::from_iter(
                    files.iter().map(|(name, _)| format!("{}\n", name.display())),
                )),
                None => output::print(&String::from_utf8_lossy(&file.bytes()?)),
            });
        }
        let table = results.table()?.0;
        if results.is_simulated() {
            output::tell(graunt_report::SIMULATED);
        }
        output::print(&match self.format {
            Format::Table => table.to_aligned(self.rows),
            Format::Csv => table.to_csv()?,
            Format::Json => table.to_json(),
        })
    }
}
