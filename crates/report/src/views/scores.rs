//! Errors and coverage by model, population, age, year and horizon.

use graunt_mortality::SeriesId;

use super::{Context, Dot, dot_plots, panels};
use crate::figure::{Figure, Plot, Scale, Trace, View};
use crate::labels::{Labels, grouped};
use crate::ranking::{BREAKDOWNS, Ranking};
use crate::section::{Content, Group, Section, groups_of};

/// The levels of the intervals in these groups.
pub fn levels<'a>(groups: impl IntoIterator<Item = &'a Group>) -> Vec<f64> {
    let mut levels: Vec<f64> = groups
        .into_iter()
        .filter_map(|group| group.values("level").find_map(|level| level.number()))
        .collect();
    levels.sort_by(f64::total_cmp);
    levels.dedup();
    levels
}

pub fn view(section: &Section, context: &Context) -> View {
    let breakdowns = |group: &Group| -> Vec<&str> {
        BREAKDOWNS.into_iter().filter(|by| group.has(by)).collect()
    };
    let mut figures = Vec::new();
    for (by, groups) in grouped(section.groups.iter().map(|group| (breakdowns(group), group))) {
        figures.extend(if by.is_empty() {
            dots(groups, context)
        } else {
            lines(groups, &by, context)
        });
    }
    let has_coverage =
        section.groups.iter().any(|group| group.labels.get("metric") == Some("picp"));
    let note = if has_coverage {
        "`picp` is coverage: the share of observed rates inside their interval."
    } else {
        ""
    };
    View { name: "Scores", note: note.into(), figures }
}

/// A row for each population, or without populations for each candidate.
fn dots(groups: Vec<&Group>, context: &Context) -> Vec<Figure> {
    let split = |labels: &Labels| {
        let (candidate, _) = labels.candidate();
        labels.split(|name| name == SeriesId::POPULATION || candidate.get(name).is_some())
    };
    let mut figures = Vec::new();
    for (labels, lines) in panels(groups, split).iter().filter(|(_, lines)| lines.len() > 1) {
        let dots = lines.iter().flat_map(|(line, source)| {
            let (candidate, _) = line.candidate();
            let mut style = Trace { labels: line.clone(), ..context.trace(&candidate) };
            let row = line.get(SeriesId::POPULATION).map_or_else(
                || {
                    style.name.clear();
                    candidate.values().join(", ")
                },
                String::from,
            );
            source.numbers("value").into_iter().map(move |value| Dot {
                row: row.clone(),
                value,
                style: style.clone(),
                sources: vec![source],
            })
        });
        let first = &lines[0].0;
        let rows = if first.get(SeriesId::POPULATION).is_some() {
            SeriesId::POPULATION.into()
        } else {
            first.names().collect::<Vec<_>>().join(", ")
        };
        figures.extend(dot_plots(
            labels,
            "",
            [labels.get("metric").unwrap_or_default(), &rows],
            dots.collect(),
        ));
    }
    figures
}

/// Lines along the first of `by`, in a figure for each value of the others.
fn lines(groups: Vec<&Group>, by: &[&str], context: &Context) -> Vec<Figure> {
    let mut figures = Vec::new();
    for (labels, lines) in &panels(groups, Labels::candidate) {
        let metric = labels.get("metric").unwrap_or_default();
        let mut traces = Vec::new();
        for (line, group) in lines {
            let places: Vec<_> = by.iter().map(|by| group.numbers(by)).collect();
            let points = group.numbers("value").into_iter().enumerate().map(|(row, value)| {
                let others = by
                    .iter()
                    .zip(&places)
                    .skip(1)
                    .map(|(by, places)| format!(", {by} {}", places[row]));
                (
                    format!("{metric} by {}{}", by[0], others.collect::<String>()),
                    (places[0][row], value),
                )
            });
            for (detail, mut points) in grouped(points) {
                points.sort_by(|a, b| a.0.total_cmp(&b.0));
                traces.push((detail, (&group.piece, context.trace(line).through(points))));
            }
        }
        for (detail, drawn) in grouped(traces) {
            let (sources, mut traces): (Vec<_>, Vec<_>) = drawn.into_iter().unzip();
            if metric == "picp" {
                traces.extend(nominal_level(&traces, context));
            }
            let plot =
                Plot::chart(Scale::Whole.titled(by[0]), Scale::Linear.titled(metric), traces);
            let (_, unsaid) =
                labels.split(|name| name == "metric" || labels.get(name) == Some(by[0]));
            figures.push(Figure {
                title: unsaid.title(&detail),
                ..Figure::new(labels, "", sources, plot)
            });
        }
    }
    figures
}

/// Scores do not hold the level of their intervals, so the line names the input that it is taken from.
fn nominal_level(traces: &[Trace], context: &Context) -> Option<Trace> {
    let predictions = || groups_of(context.sections, Content::Predictions);
    let [level] = levels(predictions())[..] else { return None };
    let name =
        format!("nominal level in {}", predictions().find(|group| group.has("level"))?.piece.port);
    let places = || traces.iter().flat_map(|trace| &trace.points).map(|point| point.0);
    let ends = [places().reduce(f64::min)?, places().reduce(f64::max)?];
    Some(Trace { name, ..Trace::default() }.through(ends.map(|x| (x, level))))
}

/// The ranking's first column, as a figure.
pub fn ranked(ranking: &Ranking, context: &Context) -> View {
    let dots = ranking.places.iter().filter(|_| ranking.places.len() > 1).map(|place| Dot {
        row: place.candidate.values().join(", "),
        value: place.value,
        style: Trace { name: String::new(), ..context.trace(&place.candidate) },
        sources: place.sources.clone(),
    });
    let rows: Vec<&str> =
        ranking.places.iter().take(1).flat_map(|place| place.candidate.names()).collect();
    let title = format!("Mean {} in {}", ranking.metric, ranking.source);
    let figures =
        dot_plots(&Labels::default(), &title, [ranking.metric, &rows.join(", ")], dots.collect());
    View { name: "", note: String::new(), figures }
}
