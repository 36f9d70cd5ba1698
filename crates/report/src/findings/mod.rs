//! What a study found, in a few sentences made from its tables.

mod accuracy;
mod gaps;

use graunt_base::text::{count, rounded};

use super::ranking::Ranking;
use super::section::{Content, Section};

/// Three significant digits, or as many more as it takes to tell the value from `other`.
fn beside(value: f64, other: f64) -> String {
    let differ = |&digits: &usize| rounded(value, digits) != rounded(other, digits);
    rounded(value, (3..8).find(differ).unwrap_or(3))
}

/// Each is a short paragraph, with `code` in backticks.
pub fn findings(sections: &[Section], ranking: Option<&Ranking>) -> Vec<String> {
    let doubts = sections.iter().filter(|section| section.content == Content::Findings);
    let doubts: usize = doubts.map(|section| section.table.rows()).sum();
    let doubts = (doubts > 0)
        .then(|| format!("The checks of plausibility raised {}.", count(doubts, "doubt")));
    (accuracy::best(sections, ranking).into_iter())
        .chain(accuracy::coverage(sections, ranking))
        .chain(gaps::indices(sections))
        .chain(gaps::expectancies(sections))
        .chain(doubts)
        .collect()
}
