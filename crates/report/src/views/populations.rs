//! One quantity for all the populations in one figure: standardised rates, life expectancy, excess deaths.

use indexmap::IndexMap;

use super::rates::bands;
use super::{Context, Dot, by_population, dot_plots, overlay, panels};
use crate::figure::{Figure, Plot, Scale, Trace, View};
use crate::labels::Labels;
use crate::section::{Group, Section};

/// The columns of a value and its bounds, and the title of its axis.
pub(super) struct Quantity<'a> {
    pub columns: [&'a str; 3],
    pub title: &'a str,
}

/// The different values of a column, in order.
pub(super) fn distinct<'a>(groups: impl IntoIterator<Item = &'a Group>, column: &str) -> Vec<f64> {
    let mut values: Vec<f64> = groups
        .into_iter()
        .flat_map(|group| group.numbers(column))
        .filter(|value| !value.is_nan())
        .collect();
    values.sort_by(f64::total_cmp);
    values.dedup();
    values
}

/// The first and last years that all the lines have, once each. Without such years it gives one `None`.
pub(super) fn ends(lines: &[(Labels, &Group)]) -> Vec<Option<f64>> {
    let mut years = distinct([lines[0].1], "year");
    for own in lines.iter().map(|line| distinct([line.1], "year")) {
        years.retain(|year| own.contains(year));
    }
    let mut ends = vec![years.first().copied(), years.last().copied()];
    ends.dedup();
    ends
}

/// A row for each line, with its one value and a bar across its interval.
pub(super) fn rows(
    labels: &Labels,
    detail: &str,
    lines: &[(Labels, &Group)],
    quantity: &Quantity,
) -> Vec<Figure> {
    let values: IndexMap<String, ([f64; 3], &Group)> = lines
        .iter()
        .map(|(line, group)| (line.title(""), (group.records(quantity.columns)[0], *group)))
        .collect();
    let dots = values.iter().map(|(row, (values, group))| Dot {
        row: row.clone(),
        value: values[0],
        style: Trace::named("", 0),
        sources: vec![group],
    });
    let mut figures = dot_plots(labels, detail, [quantity.title, ""], dots.collect());
    for figure in &mut figures {
        let Plot::Chart(chart) = &mut figure.plot else { continue };
        let Scale::Names(names) = &chart.y.scale else { continue };
        let bars = names
            .iter()
            .map(|name| values[name].0)
            .zip(0..)
            .filter(|(values, _)| !values[1].is_nan());
        chart.traces.extend(bars.map(|([_, lower, upper], row)| {
            Trace::named("", 0).through([lower, upper].map(|x| (x, f64::from(row))))
        }));
    }
    figures
}

/// Lines along `x`, or rows if that has one value.
pub(super) fn together(
    section: &Section,
    context: &Context,
    x: &str,
    detail: &str,
    quantity: &Quantity,
) -> Vec<Figure> {
    let [value, lower, upper] = quantity.columns;
    let figures = |panel: (&Labels, &Vec<(Labels, &Group)>)| {
        if !panel.1.iter().any(|(_, group)| group.has(value)) {
            return Vec::new();
        }
        if distinct(panel.1.iter().map(|line| line.1), x).len() < 2 {
            return rows(panel.0, detail, panel.1, quantity);
        }
        let axes = [Scale::Whole.titled(x), Scale::Linear.titled(quantity.title)];
        vec![overlay(panel, detail, axes, |line, group| {
            context.trace(line).banded(group.records([x, value, lower, upper]))
        })]
    };
    panels(&section.groups, by_population).iter().flat_map(figures).collect()
}

fn has_several(section: &Section) -> bool {
    panels(&section.groups, by_population).values().any(|lines| lines.len() > 1)
}

pub fn standardised(section: &Section, context: &Context) -> View {
    let is_ratio = section.table.column("expected").is_some();
    let title = if is_ratio { "standardised mortality ratio" } else { "standardised death rate" };
    let figures = together(
        section,
        context,
        "year",
        "",
        &Quantity { columns: ["value", "lower", "upper"], title },
    );
    View { name: "Standardised mortality", note: bands(section), figures }
}

pub fn expectancies(section: &Section, context: &Context) -> Option<View> {
    let figures = [["e0", "e0_lower", "e0_upper"], ["e65", "e65_lower", "e65_upper"]]
        .into_iter()
        .flat_map(|columns| {
            together(
                section,
                context,
                "year",
                columns[0],
                &Quantity { columns, title: "years of life" },
            )
        });
    has_several(section).then(|| View {
        name: "Populations compared",
        note: bands(section),
        figures: figures.collect(),
    })
}

/// For what `smooth` gives: the last year's rates.
pub fn smoothed(section: &Section, context: &Context) -> Option<View> {
    if section.table.column("se").is_none() || !has_several(section) {
        return None;
    }
    let figure = |panel: (&Labels, &Vec<(Labels, &Group)>)| {
        let year = ends(panel.1).pop()??;
        let axes = [Scale::Whole.titled("age"), Scale::Ratio.titled("deaths per 1,000")];
        Some(overlay(panel, &format!("year {year}"), axes, |line, group| {
            let cells =
                group.records(["year", "age", "rate"]).into_iter().filter(|cell| cell[0] == year);
            context.trace(line).through(cells.map(|[_, age, rate]| (age, 1000.0 * rate)))
        }))
    };
    let figures = panels(&section.groups, by_population).iter().filter_map(figure).collect();
    Some(View {
        name: "Populations compared",
        note: "The smoothed rates of the last year that all have.".into(),
        figures,
    })
}

pub fn excess(section: &Section, context: &Context) -> View {
    let quantity = Quantity {
        columns: ["p_score", "p_score_lower", "p_score_upper"],
        title: "excess, % of expected deaths",
    };
    let years = distinct(&section.groups, "year");
    let figures = match (section.table.column("age").is_some(), years.len()) {
        (false, _) => together(section, context, "year", "", &quantity),
        (true, 0 | 1) => together(section, context, "age", "", &quantity),
        (true, _) => {
            let of_year = |panel, year: f64| {
                let axes = [Scale::Whole.titled("age"), Scale::Linear.titled(quantity.title)];
                overlay(panel, &format!("year {year}"), axes, |line, group| {
                    let rows = group
                        .records(["year", "age", "p_score", "p_score_lower", "p_score_upper"])
                        .into_iter();
                    context
                        .trace(line)
                        .banded(rows.filter(|row| row[0] == year).map(|[_, rest @ ..]| rest))
                })
            };
            let panels = panels(&section.groups, by_population);
            panels
                .iter()
                .flat_map(|panel| years.iter().map(move |&year| (panel, year)))
                .map(|(panel, year)| of_year(panel, year))
                .collect()
        }
    };
    View { name: "Excess deaths", note: bands(section), figures }
}
