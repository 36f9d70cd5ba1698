//! The heading of each section, in words.

use indexmap::IndexMap;

use super::ranking::BREAKDOWNS;
use super::section::{Content, Section};
use super::words;

/// What a section holds, if that can be told.
fn kind(section: &Section) -> Option<String> {
    let has = |column: &str| section.table.column(column).is_some();
    let indicator = section.table.note("indicator").map(words::name).unwrap_or_default();
    let indicator = words::bare(&indicator);
    let when = if section.is_predicted() { ", predicted" } else { "" };
    Some(match section.content {
        Content::Observations => "Observed death rates".into(),
        Content::Predictions if has("se") => "Smoothed death rates".into(),
        Content::Predictions => "Predicted death rates".into(),
        Content::Scores => {
            let by = ["population", "sex"].into_iter().chain(BREAKDOWNS).filter(|by| has(by));
            match words::listed(&by.map(String::from).collect::<Vec<_>>()) {
                by if by.is_empty() => "Accuracy".into(),
                by => format!("Accuracy by {by}"),
            }
        }
        Content::Cells => "Errors in each age and year".into(),
        Content::Findings => "Checks of plausibility".into(),
        Content::Parameters => "Fitted parameters".into(),
        Content::Training => "Training of the networks".into(),
        Content::Expectancies => format!("Life expectancy{when}"),
        Content::DeprivationIndex => "Areas by deprivation".into(),
        Content::Sensitivity => "Sensitivity of the deprivation index".into(),
        Content::Trials => "Search for the best options".into(),
        Content::Standardised => format!("Standardised mortality{when}"),
        Content::Indices => format!("Inequality in {indicator}{when}"),
        Content::RankedGroups if !indicator.is_empty() => {
            format!("{} by deprivation{when}", words::capitalised(indicator))
        }
        Content::Contributions => "Contributions of each age".into(),
        Content::Excess => "Excess deaths".into(),
        _ if has("in_set") && has("p_value") => "Which may be the best".into(),
        _ if has("against") && has("p_value") => "Tests of the differences".into(),
        _ => return None,
    })
}

/// Inputs of one kind are told apart by their names. `own` has the user's headings, by the input.
pub fn headings(sections: &[Section], own: &IndexMap<String, String>) -> Vec<String> {
    let kinds: Vec<Option<String>> = sections.iter().map(kind).collect();
    let heading = |(section, kind): (&Section, &Option<String>)| {
        let name = section.name.replace('_', " ");
        let heading = match (own.get(&section.name), kind) {
            (Some(own), _) => own.clone(),
            (_, None) => words::capitalised(&name),
            (_, Some(words)) if kinds.iter().filter(|other| *other == kind).count() > 1 => {
                format!("{words}: {name}")
            }
            (_, Some(words)) => words.clone(),
        };
        heading + if section.is_simulated() { " (simulated)" } else { "" }
    };
    sections.iter().zip(&kinds).map(heading).collect()
}
