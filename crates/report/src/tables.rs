//! Tables in the page, and as files.

use std::rc::Rc;

use graunt_base::error::Result;
use graunt_base::table::{Table, Value};
use graunt_base::text::count;
use maud::{Markup, html};

use super::File;
use super::gallery::hashes;
use super::pack::packed;
use super::section::{Piece, Section};
use super::sheet::{Sheet, is_number, short};
use super::words;

/// A longer table is cut short in the page, and has no files.
const MOST_ROWS: usize = 5000;
const PREVIEW_ROWS: usize = 500;
/// Longer tables start folded: without figures beside them, and with.
const OPEN_ROWS: [usize; 2] = [60, 16];

pub struct Listing {
    pub markup: Markup,
    pub files: Vec<File>,
}

pub fn is_whole(table: &Table) -> bool {
    table.rows() <= MOST_ROWS
}

/// `name` names its files. The selectors choose among its rows unless it `is_fixed`.
pub fn listing(
    name: &str,
    table: &Table,
    sources: &[Rc<Piece>],
    is_fixed: bool,
    has_figures: bool,
) -> Result<Listing> {
    let mut files = Vec::new();
    if is_whole(table) {
        let mut table = table.clone();
        if sources.iter().any(|piece| piece.simulated) {
            // An axis may be called `origin` too, and must keep its labels.
            let column = if table.column("origin").is_some() { "data origin" } else { "origin" };
            table = table.with_constant(column, "simulated");
        }
        let sheet = Sheet::new(table, false);
        let texts =
            [("csv", sheet.to_csv()?), ("md", sheet.to_markdown()), ("tex", sheet.to_latex())];
        files.extend(
            texts.map(|(extension, text)| File { name: format!("{name}.{extension}"), text }),
        );
    }
    let (is_open, rows) = (
        table.rows() <= OPEN_ROWS[usize::from(has_figures && !is_fixed)],
        if is_whole(table) { table.rows() } else { PREVIEW_ROWS },
    );
    let grid = grid(table, rows);
    let markup = html! {
        details.listing open[is_open] data-selectable[is_whole(table) && !is_fixed]
            data-grid=[(!is_open).then(|| packed(&grid.0)).transpose()?] data-files=(packed(&files)?) {
            summary { "Table of " (count(table.rows(), "row")) span.chosen {} }
            div.scroll { @if is_open { (grid) } }
            @if !is_whole(table) {
                p.note { "The first " (rows) " rows, whatever is selected. " code { "graunt export" } " gives them all." }
            }
            div.tools {
                @for (position, format) in ["CSV", "Markdown", "LaTeX"].iter().take(files.len()).enumerate() {
                    button data-file=(position) title="Save the whole table" { (format) }
                }
                (hashes(sources))
            }
        }
    };
    Ok(Listing { markup, files })
}

/// The ranking names a metric's column after its input, where several have that metric.
fn heading(table: &Table, name: &str) -> String {
    match name.split_once(' ').filter(|(_, metric)| words::label("metric", metric) != *metric) {
        Some((input, metric)) => format!("{}: {}", words::heading(input), words::name(metric)),
        None => words::column(table, name),
    }
}

/// Cells and headings are in words, and keep their names for the selectors.
fn grid(table: &Table, rows: usize) -> Markup {
    let cell = |name: &str, value: Value| match value {
        Value::Text(label) => {
            let words = words::cell(name, value);
            html! { td data-label=[(words != label).then_some(label)] { (words) } }
        }
        Value::Float(level) if name == "level" && level < 1.0 => {
            html! { td.number { (words::percent(level)) } }
        }
        Value::Bool(flag) => html! { td { @if flag { "yes" } @else { "no" } } },
        _ => html! { td.number { (short(value)) } },
    };
    html! {
        table {
            thead { tr { @for (name, column) in table.columns() { th.number[is_number(column)] data-name=(name) title=(name) { (heading(table, name)) } } } }
            tbody { @for row in 0..rows { tr { @for (name, column) in table.columns() { (cell(name, column.get(row))) } } } }
        }
    }
}

/// The findings that concern the largest share of their cases, as warnings.
pub fn findings(section: &Section) -> Markup {
    const MOST: usize = 12;
    let mut findings = Vec::new();
    for group in &section.groups {
        let shares = group
            .numbers("cases")
            .into_iter()
            .zip(group.numbers("of"))
            .map(|(cases, of)| cases / of);
        let labels = group.labels.values().join(", ");
        findings.extend(
            shares
                .zip(group.texts("message"))
                .map(|(share, message)| (share, labels.clone(), message)),
        );
    }
    findings.sort_by(|a, b| b.0.total_cmp(&a.0));
    html! {
        @if findings.is_empty() { p { "No check found anything implausible." } }
        @for (_, labels, message) in findings.iter().take(MOST) {
            p.warning { "Warning: " @if !labels.is_empty() { (labels) ": " } (message) }
        }
        @if findings.len() > MOST { p.note { "The table has all " (findings.len()) "." } }
    }
}
