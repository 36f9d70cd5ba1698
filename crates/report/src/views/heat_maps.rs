//! Lexis diagrams of a score's cells.

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use crate::figure::{Axis, Chart, Figure, Panel, Scale, Shades, Shading, Tile, View};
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

/// A cell reaches up to the next age, unless that is further off than this: then ages were left out.
const WIDEST_GROUP: f64 = 10.0;

/// From each cell's year, age and value, in that order. A year's tick is under the middle of its cells.
fn tiles(cells: &[[f64; 3]]) -> Vec<Tile> {
    let tile = |(position, &[year, age, value]): (usize, &[f64; 3])| {
        let next =
            cells.get(position + 1).filter(|next| next[0] == year && next[1] - age <= WIDEST_GROUP);
        Tile {
            x: [year - 0.5, year + 0.5],
            y: [age, next.map_or(age + 1.0, |next| next[1])],
            value,
        }
    };
    cells.iter().enumerate().map(tile).collect()
}

pub fn view(section: &Section, measure: Measure) -> View {
    let has_residuals = section.groups.iter().any(|group| group.has("residual"));
    let (name, column, full, meaning, note) = match measure {
        Measure::Residual if has_residuals => (
            "Residuals",
            "residual",
            4.0,
            "(deaths − expected) / √expected",
            "Red cells had more deaths than were predicted.",
        ),
        Measure::Residual | Measure::RelativeDifference => (
            "Relative differences",
            "relative_difference",
            0.4,
            "(predicted − observed) / observed",
            "In red cells the predicted rate is too high.",
        ),
        Measure::RelativeLogDifference => (
            "Relative differences of log rates",
            "relative_log_difference",
            0.1,
            "(predicted − observed) / observed, of the log rates",
            "Log rates are negative, so in red cells the predicted rate is too low.",
        ),
    };
    let map = |group: &Group| {
        // The last of the nine colours has `full` at its middle.
        let limits = Some([-1.125 * full, 1.125 * full]);
        let axis = Axis { limits, ..Scale::Linear.titled(meaning) };
        let chart = Chart {
            x: Scale::Whole.titled("Year"),
            y: Scale::Whole.titled("Age (years)"),
            panels: vec![Panel {
                tiles: tiles(&group.records(["year", "age", column])),
                ..Panel::default()
            }],
            shading: Some(Shading { axis, palette: Shades::Diverging }),
            ..Chart::default()
        };
        Figure::new(&group.labels, "", [&group.piece], chart).about(name)
    };
    // The candidates for one series come side by side.
    let panels =
        grouped(section.groups.iter().map(|group| (group.labels.candidate().1, map(group))));
    let note = format!("{note} The darkest colours also stand for all that lies beyond them.");
    View::new(name, note, panels.into_values().flatten().collect())
}
