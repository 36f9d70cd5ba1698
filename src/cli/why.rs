use graunt_base::error::Result;

use super::arguments::{Selection, StudyArguments};
use super::output;

#[derive(clap::Args)]
pub struct Why {
    #[command(flatten)]
    study: StudyArguments,
    #[command(flatten)]
    selection: Selection,
}

impl Why {
    pub fn execute(self) -> Result<()> {
        let (headline, causes) = self.study.open()?.why(&self.selection.target())?;
        output::print_safely(
            &causes
                .iter()
                .fold(format!("{headline}\n"), |text, cause| format!("{text}  {cause}\n")),
        )
    }
}
