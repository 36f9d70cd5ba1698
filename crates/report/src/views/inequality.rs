//! The indices of inequality over time, the gradient behind them, and the ages that make a difference.

use graunt_mortality::{SeriesId, Sex};

use super::history::over_time;
use super::populations::{distinct, ends, offered, rows, together};
use super::{Context, Lines, Quantity, by_population, interval_style, panels};
use crate::figure::{Chart, Figure, Mark, Scale, Trace, View};
use crate::labels::Labels;
use crate::section::{Group, Section};
use crate::words;

const BOUNDED: [&str; 3] = ["value", "lower", "upper"];

fn indicator(group: &Group) -> &str {
    group.piece.table.note("indicator").unwrap_or("value")
}

fn by_sex(line: &Labels) -> Trace {
    let sex = line.get(SeriesId::SEX).and_then(|name| Sex::from_name(name).ok());
    Trace {
        labels: line.clone(),
        ..Trace::named(words::capitalised(&line.in_words()), sex.map_or(0, |sex| sex as usize))
    }
}

pub fn indices(section: &Section, context: &Context) -> View {
    let mut figures = Vec::new();
    for (labels, lines) in
        &panels(&section.groups, |labels| labels.split(|name| name == SeriesId::SEX))
    {
        let (measure, labels) = labels.split(|name| name == "measure");
        let (measure, indicator) =
            (measure.get("measure").unwrap_or_default(), indicator(lines[0].1));
        let detail = format!("{} of {indicator}", words::label("measure", measure));
        let quantity = Quantity::new(BOUNDED, &words::measure(measure, indicator));
        figures.extend(match distinct(lines.iter().map(|line| line.1), "year")[..] {
            [year] => rows((&labels, lines), (&quantity, &detail), ("year", Some(year))),
            _ => Some(over_time(
                (&labels, lines),
                (&quantity, &detail),
                (section.content, context),
                false,
                by_sex,
            )),
        });
    }
    let note = "The gap and the slope index are the least deprived minus the most, and the relative index is their ratio. \
        The indices come from a line through all the groups.";
    let view = offered(View::new("Inequality", note, figures), section, context);
    let is_offered = view.key.is_some();
    view.offering(|figure| is_offered && figure.subject.starts_with("slope"))
}

pub fn groups(section: &Section, context: &Context) -> Vec<View> {
    let name = section.groups.first().map_or("", indicator);
    let quantity = Quantity::new(BOUNDED, &words::name(name));
    let gradient = |(labels, lines): (&Labels, &Lines)| {
        let traces = ends(lines).into_iter().flatten().enumerate().map(|(ink, year)| {
            let rows = lines.iter().flat_map(|line| line.1.records(["year", "midpoint", "value"]));
            let points =
                rows.filter(|row| row[0] == year).map(|[_, midpoint, value]| (midpoint, value));
            Trace::named(year.to_string(), ink).marked(Mark::Symbols).through(points)
        });
        let x = Scale::Linear.titled("Share of people who are more deprived");
        Figure::new(
            labels,
            "",
            lines.iter().map(|line| &line.1.piece),
            Chart::new(x, Scale::Linear.titled(&quantity.title), traces),
        )
        .about(format!("{} by deprivation", quantity.subject))
    };
    let mut compared = together(section, context, "year", (&quantity, name));
    compared.retain(|_| distinct(&section.groups, "year").len() > 1);
    let note = "Each population in the first and last years. The slope index is the rise of a line through them, from 0 to 1.";
    let gradients = panels(&section.groups, by_population).iter().map(gradient).collect();
    vec![
        offered(View::new("Populations compared", "", compared), section, context),
        View::new("Gradient", note, gradients)
            .offering(|_| distinct(&section.groups, "year").len() == 1),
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
        let subject = format!("contributions to the difference{}", detail.replace("year", " in"));
        let figure = |title: &str, traces: Vec<Trace>| {
            let plot =
                Chart::new(Scale::Whole.titled("Age (years)"), Scale::Linear.titled(title), traces);
            Figure::new(
                labels,
                &detail,
                lines.iter().map(|line| &line.1.piece),
                Chart { references: vec![0.0], ..plot },
            )
            .about(&subject)
        };
        let mut each_age = figure("Years of life, per year of age", rates);
        each_age
            .chart
            .styles
            .extend(interval_style(lines.iter().map(|line| line.1).filter(|own| own.has("lower"))));
        by_age.push(each_age);
        running.push(figure("Years of life, up to this age", sums));
    }
    let note =
        "What each year of age adds to the difference in life expectancy, without the open group.";
    vec![
        View::new("Contributions", note, by_age).offering(|_| true),
        View::new(
            "Running total",
            "The last point has the open group, and is the whole difference.",
            running,
        ),
    ]
}
