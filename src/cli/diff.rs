use graunt_base::error::Result;
use graunt_engine::provenance::difference;

use super::arguments::Cache;
use super::output;
use crate::RecordedRun;

/// Of each kind, in the text. The JSON has them all.
const MOST_LINES: usize = 40;

#[derive(clap::Args)]
pub struct Diff {
    /// Either end of a run's id, `last`, or `last~N`
    #[arg(value_name = "RUN")]
    first: String,
    #[arg(value_name = "RUN")]
    second: String,
    #[command(flatten)]
    cache: Cache,
    /// Print every difference, as JSON
    #[arg(long)]
    json: bool,
}

impl Diff {
    pub fn execute(self) -> Result<()> {
        let options = self.cache.options();
        let (first, second) =
            (RecordedRun::find(&self.first, &options)?, RecordedRun::find(&self.second, &options)?);
        let difference =
            difference(&first.store, [&first.record, &second.record], options.catalog.revisions);
        if self.json {
            return output::print_json(&difference);
        }
        let sections = [
            ("Settings", difference.settings),
            ("Options", difference.options),
            ("Data", difference.data),
            ("Scores", difference.scores),
            ("Other results that differ", difference.results),
        ];
        let mut text = String::new();
        for (title, lines) in sections.iter().filter(|(_, lines)| !lines.is_empty()) {
            text += &format!("{title}\n");
            text.extend(lines.iter().take(MOST_LINES).map(|line| format!("  {line}\n")));
            text.extend(
                (lines.len() > MOST_LINES).then(|| {
                    format!("  and {} more, which --json lists\n", lines.len() - MOST_LINES)
                }),
            );
        }
        output::print_safely(if text.is_empty() {
            "The runs have the same options, data and results.\n"
        } else {
            &text
        })
    }
}
