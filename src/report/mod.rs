//! One self-contained HTML page of a study's results.

mod fan_chart;
mod heat_map;
mod ranking;

use maud::{DOCTYPE, Markup, PreEscaped, html};

pub use heat_map::Measure;
pub use ranking::Ranking;

use crate::error::Result;
use crate::table::{Column, Table};

const MOST_ROWS: usize = 500;
/// Longer tables start folded.
const OPEN_ROWS: usize = 60;
pub const SIMULATED: &str = "Simulated data: these figures describe no real population.";

#[derive(Clone, Copy, PartialEq)]
pub enum Content {
    Observations,
    Predictions,
    Scores,
    /// A score's cells.
    Cells,
    /// What `explain` found implausible.
    Findings,
    Other,
}

pub struct Section {
    pub name: String,
    pub content: Content,
    /// The names of the axes it was gathered along.
    pub axes: Vec<String>,
    /// A table for each point on those axes, with its labels.
    pub pieces: Vec<(Vec<String>, Table)>,
    /// The pieces as one, with the axes as columns.
    pub table: Table,
    pub simulated: bool,
}

pub fn page(
    title: &str,
    sections: &[Section],
    ranking: Option<&Ranking>,
    measure: Measure,
) -> Result<String> {
    let mut bodies = Vec::new();
    for section in sections {
        let charts = match section.content {
            Content::Predictions => fan_chart::figures(section, sections)?,
            Content::Cells => heat_map::figures(section, measure)?,
            Content::Findings => warnings(section)?,
            _ => html! {},
        };
        bodies.push(html! {
            section {
                h2 { (section.name) @if section.simulated { " (simulated)" } }
                (charts)
                details open[section.table.rows() <= OPEN_ROWS] {
                    summary { (crate::text::count(section.table.rows(), "row")) }
                    (table(&section.table))
                }
            }
        });
    }
    let page = html! {
        (DOCTYPE)
        html lang="en" {
            head {
                meta charset="utf-8";
                meta name="viewport" content="width=device-width, initial-scale=1";
                title { (title) }
                style { (PreEscaped(include_str!("style.css"))) }
            }
            body {
                h1 { (title) }
                @if sections.iter().any(|section| section.simulated) { p.notice { (SIMULATED) } }
                @if let Some(ranking) = ranking {
                    section { h2 { "Ranking" } p { (ranking.caption) } (table(&ranking.table)) }
                }
                @for body in bodies { (body) }
            }
        }
    };
    Ok(page.into_string())
}

/// The findings that concern the largest share of their cases, as warnings.
fn warnings(section: &Section) -> Result<Markup> {
    const MOST: usize = 12;
    let mut findings = Vec::new();
    for (labels, piece) in &section.pieces {
        let shares = piece
            .ints("cases")?
            .values()
            .iter()
            .zip(piece.ints("of")?.values())
            .map(|(&cases, &of)| cases as f64 / of as f64);
        findings.extend(
            shares
                .zip(piece.texts("message")?)
                .map(|(share, message)| (share, labels.join(", "), message.unwrap_or_default())),
        );
    }
    findings.sort_by(|a, b| b.0.total_cmp(&a.0));
    Ok(html! {
        @if findings.is_empty() { p { "No check found anything implausible." } }
        @for (_, labels, message) in findings.iter().take(MOST) { p.warning { "Warning: " @if !labels.is_empty() { (labels) ": " } (message) } }
        @if findings.len() > MOST { p.note { "The table has all " (findings.len()) "." } }
    })
}

fn table(table: &Table) -> Markup {
    let is_number = |column: &Column| matches!(column, Column::Int(_) | Column::Float(_));
    html! {
        div.scroll {
            table {
                thead { tr { @for (name, column) in table.columns() { th.number[is_number(column)] { (name) } } } }
                tbody {
                    @for row in 0..table.rows().min(MOST_ROWS) {
                        tr { @for (_, column) in table.columns() { td.number[is_number(column)] { (column.get(row).rounded()) } } }
                    }
                }
            }
        }
        @if table.rows() > MOST_ROWS { p.note { "The first " (MOST_ROWS) " rows. " code { "graunt export" } " gives them all." } }
    }
}
