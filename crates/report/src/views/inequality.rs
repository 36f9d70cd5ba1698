//! The indices of inequality over time, the gradient behind them, and the ages that make a difference.

use graunt_mortality::{SeriesId, Sex};

use super::populations::{Quantity, distinct, ends, rows, together};
use super::rates::bands;
use super::{Context, by_population, overlay, panels};
use crate::figure::{Figure, Mark, Plot, Scale, Trace, View};
use crate::labels::Labels;
use crate::section::{Content, Group, Section, groups_of};

const BOUNDED: [&str; 3] = ["value", "lower", "upper"];

fn indicator(group: &Group) -> &str {
    group.piece.table.note("indicator").unwrap_or("value")
}

fn by_sex(line: &Labels) -> Trace {
    let sex = line.get(SeriesId::SEX).and_then(|name| Sex::from_name(name).ok());
    Trace {
        labels: line.clone(),
        ..Trace::named(line.title(""), sex.map_or(0, |sex| sex as usize))
    }
}

/// The same index from another input, if it ends before this one begins: the past of a forecast.
fn past<'a>(group: &Group, context: &Context<'a>) -> Option<&'a Group> {
    let first = *distinct([group], "year").first()?;
    let mut found = groups_of(context.sections, Content::Indices).filter(|other| {
        indicator(other) == indicator(group)
            && other.labels.agrees_with(&group.labels)
            && distinct([*other], "year").last().is_some_and(|&last| last < first)
    });
    found.next().filter(|_| found.next().is_none())
}

pub fn indices(section: &Section, context: &Context) -> View {
    let mut figures = Vec::new();
    for (labels, lines) in
        &panels(&section.groups, |labels| labels.split(|name| name == SeriesId::SEX))
    {
        let (measure, labels) = labels.split(|name| name == "measure");
        let (name, title) = match measure.get("measure") {
            Some("sii") => ("slope index", "least minus most deprived"),
            Some("rii") => ("relative index", "least over most deprived"),
            _ => ("gap", "least minus most deprived"),
        };
        let detail = format!("{name} of {}", indicator(lines[0].1));
        let earlier =
            lines.iter().filter_map(|(line, group)| Some((line.clone(), past(group, context)?)));
        let lines: Vec<_> = earlier.chain(lines.iter().cloned()).collect();
        if distinct(lines.iter().map(|line| line.1), "year").len() < 2 {
            figures.extend(rows(&labels, &detail, &lines, &Quantity { columns: BOUNDED, title }));
            continue;
        }
        let axes = [Scale::Whole.titled("year"), Scale::Linear.titled(title)];
        figures.push(overlay((&labels, &lines), &detail, axes, |line, group| {
            by_sex(line).banded(group.records(["year", "value", "lower", "upper"]))
        }));
    }
    View { name: "Inequality", note: bands(section), figures }
}

pub fn groups(section: &Section, context: &Context) -> Vec<View> {
    let title = section.groups.first().map_or("", indicator);
    let gradient = |(labels, lines): (&Labels, &Vec<(Labels, &Group)>)| {
        let traces = ends(lines).into_iter().flatten().enumerate().map(|(ink, year)| {
            let rows = lines.iter().flat_map(|line| line.1.records(["year", "midpoint", "value"]));
            let points =
                rows.filter(|row| row[0] == year).map(|[_, midpoint, value]| (midpoint, value));
            Trace::named(year.to_string(), ink).marked(Mark::Symbols).through(points)
        });
        let x = Scale::Linear.titled("share of people who are more deprived");
        Figure::new(
            labels,
            "",
            lines.iter().map(|line| &line.1.piece),
            Plot::chart(x, Scale::Linear.titled(title), traces),
        )
    };
    let mut over_time =
        together(section, context, "year", title, &Quantity { columns: BOUNDED, title });
    over_time.retain(|_| distinct(&section.groups, "year").len() > 1);
    let note = "Each population in the first and last years. The slope index is the rise of a line through them, from 0 to 1.";
    vec![
        View {
            name: "Gradient",
            note: note.into(),
            figures: panels(&section.groups, by_population).iter().map(gradient).collect(),
        },
        View { name: "Populations compared", note: bands(section), figures: over_time },
    ]
}

pub fn contributions(section: &Section, context: &Context) -> Vec<View> {
    let (mut by_age, mut running) = (Vec::new(), Vec::new());
    for (labels, lines) in &panels(&section.groups, by_population) {
        let ends = ends(lines);
        if ends == [None] && section.table.column("year").is_some() {
            continue;
        }
        let (mut rates, mut sums) = (Vec::new(), Vec::new());
        for ((line, group), (ink, year)) in
            lines.iter().flat_map(|line| ends.iter().enumerate().map(move |end| (line, end)))
        {
            // With one population the years share a figure, and with several only the last is drawn.
            let style = match year {
                Some(year) if lines.len() == 1 => Trace::named(year.to_string(), ink),
                _ if ink + 1 < ends.len() => continue,
                _ => context.trace(line),
            };
            let mut cells =
                group.records(["age", "width", "year", "contribution", "lower", "upper"]);
            cells.retain(|cell| year.is_none_or(|year| cell[2] == year));
            let closed = cells.iter().filter(|cell| !cell[1].is_nan());
            rates.push(style.clone().banded(closed.map(
                |&[age, width, _, value, lower, upper]| {
                    [age + (width - 1.0) / 2.0, value / width, lower / width, upper / width]
                },
            )));
            sums.push(style.through(cells.iter().scan(0.0, |sum, cell| {
                *sum += cell[3];
                Some((cell[0] + cell[1].max(1.0) - 1.0, *sum))
            })));
        }
        let detail = ends[ends.len() - 1]
            .filter(|_| lines.len() > 1)
            .map_or(String::new(), |year| format!("year {year}"));
        let figure = |title: &str, traces: Vec<Trace>| {
            let plot = Plot::chart(Scale::Whole.titled("age"), Scale::Linear.titled(title), traces);
            Figure::new(labels, &detail, lines.iter().map(|line| &line.1.piece), plot)
        };
        by_age.push(figure("years, per year of age", rates));
        running.push(figure("years, up to this age", sums));
    }
    let note = format!(
        "What each year of age adds to the difference in life expectancy, without the open group.{}",
        bands(section)
    );
    vec![
        View { name: "Contributions", note, figures: by_age },
        View {
            name: "Running total",
            note: "The last point has the open group, and is the whole difference.".into(),
            figures: running,
        },
    ]
}
