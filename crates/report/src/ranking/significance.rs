//! What the results of `compare` among a report's inputs say of the differences in its ranking.

use graunt_base::table::{Column, Table, Value};
use graunt_base::text::some_of;

use super::Place;
use crate::section::Section;

const SIGNIFICANT: f64 = 0.05;

/// A column for the ranking, and a sentence for its caption.
pub struct Finding {
    pub heading: String,
    pub column: Column,
    pub sentence: String,
}

/// For each place, in how many of its rows of the table the claim holds, and how many rows it has. `None` if the
/// table is not about what is ranked.
fn tally(
    table: &Table,
    places: &[Place],
    holds: impl Fn(usize) -> bool,
) -> Option<Vec<(usize, usize)>> {
    let of_place = |place: &Place| {
        let labels =
            place.candidate.0.iter().map(|(axis, label)| Some((table.column(axis)?, label)));
        let labels = labels.collect::<Option<Vec<_>>>()?;
        let is_own = |&row: &usize| {
            labels.iter().all(|(column, label)| column.get(row).to_string() == **label)
        };
        let rows: Vec<usize> = (0..table.rows()).filter(is_own).collect();
        Some((rows.iter().filter(|&&row| holds(row)).count(), rows.len()))
    };
    let counts = places.iter().map(of_place).collect::<Option<Vec<_>>>()?;
    counts.iter().any(|count| count.1 > 0).then_some(counts)
}

fn distinct(column: &Column) -> String {
    some_of(column.values().map(|value| value.to_string()).collect::<indexmap::IndexSet<_>>(), 3)
}

fn finding(section: &Section, places: &[Place]) -> Option<Finding> {
    let (table, name) = (&section.table, &section.name);
    let (p_values, metric) = (table.column("p_value")?, distinct(table.column("metric")?));
    let (counts, claim) = match table.column("in_set") {
        Some(in_set) => (
            tally(table, places, |row| in_set.get(row) == Value::Bool(true))?,
            format!(
                "may be the best by {metric}, at the level {}; the others are worse by more than chance",
                distinct(table.column("level")?)
            ),
        ),
        None => (
            tally(table, places, |row| {
                p_values.get(row).number().is_some_and(|p| p < SIGNIFICANT)
            })?,
            format!(
                "differ from {} in {metric} by more than chance, with p below {SIGNIFICANT}",
                distinct(table.column("against")?)
            ),
        ),
    };
    let words = counts.into_iter().map(|count| match count {
        (_, 0) => None,
        (holding, 1) => Some(["no", "yes"][holding].to_string()),
        (holding, rows) => Some(format!("{holding} of {rows}")),
    });
    let word = if table.column("in_set").is_some() { "may be best" } else { "differs" };
    let heading = format!("{word} ({name})");
    Some(Finding {
        sentence: format!(" The column `{heading}` says which {claim}."),
        heading,
        column: Column::optional_text(words),
    })
}

pub fn findings(sections: &[Section], places: &[Place]) -> Vec<Finding> {
    sections.iter().filter_map(|section| finding(section, places)).collect()
}
