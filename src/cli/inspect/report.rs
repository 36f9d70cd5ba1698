//! What `inspect` prints for a person to read.

use std::collections::BTreeSet;

use graunt_base::error::{Error, Result};
use graunt_base::table::{Column, Table};
use graunt_base::text::{self, some_of};
use graunt_formats::Advice;
use graunt_mortality::{AgeGroup, Mortality};

/// `obstacle` is why the table is not read as mortality data.
pub fn report(advice: &Advice, obstacle: Option<&Error>, step: Vec<String>) -> Result<String> {
    let explained = |error: &Error| match error.advice() {
        Some(hint) => format!("- {error}\n    {hint}"),
        None => format!("- {error}"),
    };
    let facts = advice.findings.facts().map(|(subject, facts)| row(subject, some_of(facts, 6)));
    let coverage = match obstacle {
        Some(_) => contents(&advice.table),
        None => coverage(&Mortality::from_table(&advice.table)?),
    };
    let obstacle =
        obstacle.map(|error| explained(&error.clone().within("`ingest` cannot read it")));
    let doubts = (obstacle.into_iter())
        .chain(advice.choices.iter().map(|choice| explained(&choice.question)))
        .chain(advice.findings.warnings().into_iter().map(|warning| format!("- {warning}")));
    let sections = [
        ("Detected", facts.collect()),
        ("Coverage", coverage),
        ("Doubts", doubts.collect()),
        ("Step", step),
    ];
    let section = |(title, lines): (&str, Vec<String>)| match lines.is_empty() {
        true => format!("{title}\n  none\n"),
        false => format!("{title}\n  {}\n", lines.join("\n  ")),
    };
    Ok(sections.map(section).join("\n"))
}

fn row(subject: &str, value: String) -> String {
    format!("{subject:<14}{value}")
}

fn coverage(data: &Mortality) -> Vec<String> {
    let mut populations: Vec<&str> = data.0.keys().map(|id| id.population.as_str()).collect();
    populations.dedup();
    let sexes: BTreeSet<_> = data.0.keys().map(|id| id.sex).collect();
    let ages: BTreeSet<AgeGroup> = data.cells().map(|(_, cell)| cell.age).collect();
    let mut ages: Vec<String> = ages.iter().map(AgeGroup::to_string).collect();
    if ages.len() > 6 {
        ages.splice(3..ages.len() - 2, ["...".into()]);
    }
    let with = |has: fn(&graunt_mortality::Cell) -> Option<f64>| {
        data.cells().filter(|(_, cell)| has(cell).is_some()).count()
    };
    let cells = format!(
        "{}: {} with deaths, {} with exposure, {} with a rate",
        data.cells().count(),
        with(|cell| cell.deaths),
        with(|cell| cell.exposure),
        with(|cell| cell.rate)
    );
    vec![
        row("populations", some_of(populations, 6)),
        row("sexes", some_of(sexes.iter().map(|sex| sex.name()), 3)),
        row("years", data.years().to_string()),
        row("ages", ages.join(", ")),
        row("cells", cells),
    ]
}

fn contents(table: &Table) -> Vec<String> {
    let names = |is_text: bool| {
        let fitting =
            table.columns().filter(|(_, column)| matches!(column, Column::Text(_)) == is_text);
        some_of(fitting.map(|(name, _)| format!("`{name}`")), 8)
    };
    vec![
        row("size", text::count(table.rows(), "row")),
        row("text", names(true)),
        row("numbers", names(false)),
    ]
}
