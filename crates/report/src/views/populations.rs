//! One quantity for all the populations in one figure: standardised rates, life expectancy, excess deaths.

use super::history::{is_continued, over_time};
use super::{
    Context, Dot, Lines, Quantity, by_population, dot_plot, interval_style, overlay, panels,
};
use crate::figure::{Figure, Mark, Scale, Trace, View};
use crate::labels::Labels;
use crate::section::{Group, Section};
use crate::words;

/// More lines than these hide each other.
const MOST_LINES: usize = 20;
const COMPARED: &str = "Populations compared";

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

/// A row for each line, with its value and a bar across its interval. `at` picks the value, by a column.
pub(super) fn rows(
    (labels, lines): (&Labels, &Lines),
    (quantity, detail): (&Quantity, &str),
    at: (&str, Option<f64>),
) -> Option<Figure> {
    let [value, lower, upper] = quantity.columns;
    let dots = lines.iter().map(|(line, group)| {
        let mut records = group.records([at.0, value, lower, upper]).into_iter();
        let own = records.find(|row| at.1.is_none_or(|wanted| row[0] == wanted));
        let [_, value, lower, upper] = own.unwrap_or([f64::NAN; 4]);
        let style = Trace { labels: line.clone(), ..Trace::named("", 0) };
        Dot { bounds: [lower, upper], ..Dot::new(line.in_words(), value, style, group) }
    });
    let mut figure = dot_plot(labels, detail, [&quantity.title, ""], dots.collect())?;
    let bars = interval_style(lines.iter().map(|line| line.1).filter(|group| group.has(lower)));
    figure.chart.styles.extend(bars.map(|style| style.marked(Mark::Line)));
    let when =
        at.1.map(|place| format!(" {} {place}", if at.0 == "year" { "in" } else { "at age" }));
    Some(figure.about(format!("{}{}", quantity.subject, when.unwrap_or_default())))
}

/// Lines along `x`. If that has one value, or the populations are many, a row for each at the last.
pub(super) fn together(
    section: &Section,
    context: &Context,
    x: &str,
    quantity: (&Quantity, &str),
) -> Vec<Figure> {
    let [value, lower, upper] = quantity.0.columns;
    let figure = |panel: (&Labels, &Lines)| {
        let groups = || panel.1.iter().map(|line| line.1);
        groups().find(|group| group.has(value))?;
        let places = distinct(groups(), x);
        if places.len() < 2 || (panel.1.len() > MOST_LINES && x == "year") {
            let common = ends(panel.1).pop().flatten().filter(|_| x == "year");
            return rows(panel, quantity, (x, common.or(places.last().copied())));
        }
        if x == "year" {
            return Some(over_time(panel, quantity, (section.content, context), false, |line| {
                context.trace(line)
            }));
        }
        let axes =
            [Scale::Whole.titled(words::heading(x)), Scale::Linear.titled(&quantity.0.title)];
        let mut figure = overlay(panel, quantity.1, axes, |line, group| {
            context.trace(line).banded(group.records([x, value, lower, upper]))
        });
        figure.chart.styles.extend(interval_style(groups()));
        Some(figure.about(&quantity.0.subject))
    };
    panels(&section.groups, by_population).iter().filter_map(figure).collect()
}

fn most_together(section: &Section) -> usize {
    panels(&section.groups, by_population).values().map(Vec::len).max().unwrap_or(0)
}

/// Observed series that a forecast continues open the report as a part of that.
pub(super) fn offered(view: View, section: &Section, context: &Context) -> View {
    let is_past =
        section.groups.first().is_some_and(|group| is_continued(group, section.content, context));
    view.offering(|_| !is_past)
}

pub fn standardised(section: &Section, context: &Context) -> View {
    let words = words::standardised(&section.table);
    let figures = together(
        section,
        context,
        "year",
        (&Quantity::new(["value", "lower", "upper"], words), ""),
    );
    offered(View::new("Standardised mortality", "", figures), section, context)
}

/// The populations together, and each by itself where that figure cannot show it or its models.
pub fn expectancies(section: &Section, context: &Context) -> Vec<View> {
    let quantities = [["e0", "e0_lower", "e0_upper"], ["e65", "e65_lower", "e65_upper"]]
        .map(|columns| Quantity::new(columns, &words::name(columns[0])));
    let (populations, by_model) =
        (most_together(section), panels(&section.groups, Labels::candidate));
    let mut views = Vec::new();
    if populations > 1 {
        let figures = quantities
            .iter()
            .flat_map(|own| together(section, context, "year", (own, own.columns[0])));
        views.push(View::new(COMPARED, "", figures.collect()));
    }
    let is_shown = (2..=MOST_LINES).contains(&populations)
        || (populations > 1 && distinct(&section.groups, "year").len() < 2);
    if !is_shown || by_model.values().any(|lines| lines.len() > 1) {
        let mut figures = Vec::new();
        for panel in &by_model {
            let having =
                |column: &str| panel.1.iter().filter(|(_, group)| group.has(column)).count();
            for own in quantities.iter().filter(|own| having(own.columns[0]) > 0) {
                let is_apart = having(own.columns[1]) > 1;
                figures.push(over_time(
                    panel,
                    (own, own.columns[0]),
                    (section.content, context),
                    is_apart,
                    |line| context.trace(line),
                ));
            }
        }
        views.push(View::new("Life expectancy", "At birth and at age 65.", figures));
    }
    views.into_iter().map(|view| offered(view, section, context)).collect()
}

/// For what `smooth` gives: the last year's rates.
pub fn smoothed(section: &Section, context: &Context) -> Option<View> {
    if section.table.column("se").is_none() || most_together(section) < 2 {
        return None;
    }
    let figure = |panel: (&Labels, &Lines)| {
        let year = ends(panel.1).pop()??;
        let axes = [
            Scale::Whole.titled("Age (years)"),
            Scale::Ratio.titled("Deaths per 1,000 person-years"),
        ];
        Some(
            overlay(panel, &format!("year {year}"), axes, |line, group| {
                let cells = group
                    .records(["year", "age", "rate"])
                    .into_iter()
                    .filter(|cell| cell[0] == year);
                context.trace(line).through(cells.map(|[_, age, rate]| (age, 1000.0 * rate)))
            })
            .about(format!("smoothed death rates in {year}")),
        )
    };
    let figures = panels(&section.groups, by_population).iter().filter_map(figure).collect();
    Some(
        View::new(COMPARED, "The smoothed rates of the last year that all have.", figures)
            .offering(|_| true),
    )
}

pub fn excess(section: &Section, context: &Context) -> View {
    let quantity = Quantity::new(
        ["p_score", "p_score_lower", "p_score_upper"],
        "excess deaths (% of expected)",
    );
    let years = distinct(&section.groups, "year");
    let mut figures = match (section.table.column("age").is_some(), years.len()) {
        (false, _) => together(section, context, "year", (&quantity, "")),
        (true, 0 | 1) => together(section, context, "age", (&quantity, "")),
        (true, _) => {
            let of_year = |panel, year: f64| {
                let axes =
                    [Scale::Whole.titled("Age (years)"), Scale::Linear.titled(&quantity.title)];
                overlay(panel, &format!("year {year}"), axes, |line, group| {
                    let rows = group
                        .records(["year", "age", "p_score", "p_score_lower", "p_score_upper"])
                        .into_iter();
                    context
                        .trace(line)
                        .banded(rows.filter(|row| row[0] == year).map(|[_, rest @ ..]| rest))
                })
                .about(format!("excess deaths in {year}"))
            };
            let panels = panels(&section.groups, by_population);
            panels
                .iter()
                .flat_map(|panel| years.iter().map(move |&year| (panel, year)))
                .map(|(panel, year)| of_year(panel, year))
                .collect()
        }
    };
    for chart in figures.iter_mut().map(|figure| &mut figure.chart) {
        chart.references.push(0.0);
        if chart.styles.is_empty() {
            chart.styles.extend(interval_style(&section.groups));
        }
    }
    View::new("Excess deaths", "", figures).offering(|_| true)
}
