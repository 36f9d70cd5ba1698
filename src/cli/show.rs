use graunt_base::error::Result;
use graunt_steps::{FILE, files_in};

use super::arguments::{Arranging, Selection, Subject};
use super::output;

#[derive(clap::Args)]
pub struct Show {
    #[command(flatten)]
    subject: Subject,
    #[command(flatten)]
    selection: Selection,
    /// All but `table` have every row. Without --digits, `csv` and `json` have every digit
    #[arg(long, value_enum, default_value = "table")]
    format: Format,
    /// How many rows of a `table`
    #[arg(long, default_value_t = 200)]
    rows: usize,
    #[command(flatten)]
    arranging: Arranging,
}

#[derive(Clone, Copy, clap::ValueEnum)]
enum Format {
    Table,
    Csv,
    Json,
    #[value(alias = "md")]
    Markdown,
    #[value(alias = "tex")]
    Latex,
}

impl Show {
    pub fn execute(self) -> Result<()> {
        let results = self.subject.results(&self.selection.rows())?;
        let arrangement = self.arranging.of(&results)?;
        if results.is_one_of(&[FILE]) {
            return results.each().try_for_each(|(_, file)| match files_in(file)? {
                Some(files) => output::print_safely(&String::from_iter(
                    files.iter().map(|(name, _)| format!("{}\n", name.display())),
                )),
                None => output::print(&String::from_utf8_lossy(&file.bytes()?)),
            });
        }
        let sheet = results.sheet(&arrangement)?;
        if results.is_simulated() {
            output::tell(graunt_report::SIMULATED);
        }
        if !matches!(self.format, Format::Markdown | Format::Latex) {
            sheet.notes.iter().for_each(|note| output::tell(note));
        }
        output::print(&match self.format {
            Format::Table => sheet.to_aligned(self.rows),
            Format::Csv => sheet.to_csv()?,
            Format::Json => sheet.table().to_json(),
            Format::Markdown => sheet.to_markdown(),
            Format::Latex => sheet.to_latex(),
        })
    }
}
