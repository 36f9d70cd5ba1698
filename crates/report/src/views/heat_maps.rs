//! Lexis diagrams of a score's cells.

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use crate::figure::{Figure, Lexis, Plot, View};
use crate::labels::grouped;
use crate::section::{Group, Section};

#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "snake_case")]
pub enum Measure {
    /// Standardised residuals, or where there are no counts `relative_difference`.
    Residual,
    /// Of the rates.
    RelativeDifference,
    /// Of the log rates.
    RelativeLogDifference,
}

pub fn view(section: &Section, measure: Measure) -> View {
    let has_residuals = section.groups.iter().any(|group| group.has("residual"));
    let (name, column, full, meaning, note) = match measure {
        Measure::Residual if has_residuals => (
            "Residuals",
            "residual",
            4.0,
            "(deaths - expected) / √expected",
            "Red cells had more deaths than were predicted.",
        ),
        Measure::Residual | Measure::RelativeDifference => (
            "Relative differences",
            "relative_difference",
            0.4,
            "(predicted - observed) / observed",
            "In red cells the predicted rate is too high.",
        ),
        Measure::RelativeLogDifference => (
            "Relative differences of log rates",
            "relative_log_difference",
            0.1,
            "(predicted - observed) / observed, of the log rates",
            "Log rates are negative, so in red cells the predicted rate is too low.",
        ),
    };
    let map = |group: &Group| {
        let cells = group.records(["year", "age", column]);
        Figure::new(&group.labels, "", [&group.piece], Plot::Lexis(Lexis { cells, full, meaning }))
    };
    // The candidates for one series come side by side.
    let panels =
        grouped(section.groups.iter().map(|group| (group.labels.candidate().1, map(group))));
    View { name, note: note.into(), figures: panels.into_values().flatten().collect() }
}
