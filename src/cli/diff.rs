use super::output;
use super::study::Cache;
use crate::error::Result;
use crate::provenance::{RunRecord, difference};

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
        let store = self.cache.store();
        let (first, second) =
            (RunRecord::find(&store, &self.first)?, RunRecord::find(&store, &self.second)?);
        let difference = difference(&store, [&first, &second]);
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
