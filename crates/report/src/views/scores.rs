//! Errors and coverage by model, population, age, year and horizon.

use graunt_mortality::SeriesId;

use super::{Context, Dot, dot_plot, panels};
use crate::figure::{Chart, Figure, Panel, Scale, Trace, View};
use crate::labels::{Labels, grouped};
use crate::ranking::{BREAKDOWNS, Ranking, can_decide};
use crate::section::{Content, Group, Section, groups_of};
use crate::words;
use graunt_base::text::count;
use graunt_numerics::statistics::mean;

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

/// What a backtest is pooled over.
const POOLED: [&str; 3] = [SeriesId::POPULATION, SeriesId::SEX, "window"];

pub fn views(section: &Section, context: &Context) -> Vec<View> {
    let breakdowns = |group: &Group| -> Vec<&str> {
        BREAKDOWNS.into_iter().filter(|by| group.has(by)).collect()
    };
    let (mut figures, mut means) = (Vec::new(), Vec::new());
    for (by, groups) in grouped(section.groups.iter().map(|group| (breakdowns(group), group))) {
        if let [only] = by[..] {
            means.extend(pooled(&groups, only, context));
        }
        figures.extend(if by.is_empty() {
            dots(groups, context)
        } else {
            lines(groups, &by, context)
        });
    }
    let has_coverage =
        section.groups.iter().any(|group| group.labels.get("metric") == Some("picp"));
    let note = if has_coverage {
        "Coverage is the share of observed values inside their interval."
    } else {
        ""
    };
    // Errors by horizon tell most about a forecast.
    let offered = |view: View| {
        let decides = |figure: &Figure| figure.labels.get("metric").is_some_and(can_decide);
        let along = |title: String| {
            view.figures.iter().position(|own| decides(own) && own.chart.x.title == title)
        };
        let by_population = || {
            let has_them = |own: &Figure| {
                own.chart.traces().any(|trace| trace.labels.get(SeriesId::POPULATION).is_some())
            };
            view.figures.iter().position(|own| decides(own) && has_them(own))
        };
        let key = ["horizon", "year", "age"].into_iter().find_map(|by| along(words::heading(by)));
        View { key: key.or_else(by_population), ..view }
    };
    let pooling =
        "Each point is the plain mean over the series and windows that all the lines have there.";
    let means = (!means.is_empty()).then(|| View::new("Pooled scores", pooling, means));
    means.into_iter().chain([View::new("Scores", note, figures)]).map(offered).collect()
}

/// The candidates' mean scores along `by`, where there are several populations or windows.
fn pooled(groups: &[&Group], by: &str, context: &Context) -> Vec<Figure> {
    let apart = |labels: &Labels| labels.split(|name| POOLED.contains(&name));
    let figure = |(labels, lines): (&Labels, &Vec<(Labels, &Group)>)| {
        let candidates = grouped(lines.iter().map(|(line, group)| (apart(line).1, *group)));
        let series = grouped(lines.iter().map(|(line, _)| (apart(line).0, ()))).len();
        if series < 2 {
            return None;
        }
        // For each place and series, the candidates' positions and values.
        let cells = grouped(candidates.values().enumerate().flat_map(|(at, groups)| {
            groups.iter().flat_map(move |group| {
                let known = group
                    .records([by, "value"])
                    .into_iter()
                    .filter(|row| !(row[0] + row[1]).is_nan());
                known.map(move |[place, value]| {
                    ((place as i64, apart(&group.labels).0), (at, value))
                })
            })
        }));
        let common = cells.iter().filter(|(_, values)| values.len() == candidates.len());
        let mut places = grouped(common.map(|((place, _), values)| (*place, values)));
        places.sort_keys();
        let traces = candidates.keys().enumerate().map(|(at, candidate)| {
            let own = |all: &[&Vec<(usize, f64)>]| {
                mean(all.iter().copied().flatten().filter(|own| own.0 == at).map(|own| own.1))
            };
            context
                .trace(candidate)
                .through(places.iter().map(|(&place, all)| (place as f64, own(all))))
        });
        let (metric, sources) = (labels.get("metric")?, lines.iter().map(|line| &line.1.piece));
        let figure = Figure::new(
            labels,
            &format!("by {by}"),
            sources,
            along(by, metric, traces.collect(), context),
        );
        let subject = format!(
            "{} by {by}, mean over {}",
            words::bare(&words::name(metric)),
            count(series, "series")
        );
        (!places.is_empty()).then(|| figure.about(subject))
    };
    let split = |labels: &Labels| {
        let (candidate, _) = labels.candidate();
        labels
            .split(|name| POOLED.contains(&name) || (name != "by" && candidate.get(name).is_some()))
    };
    panels(groups.iter().copied(), split).iter().filter_map(figure).collect()
}

/// Many long lines are too ragged to follow through each other, so then each has a panel.
fn along(by: &str, metric: &str, traces: Vec<Trace>, context: &Context) -> Chart {
    let nominal = nominal_level(&traces, context).filter(|_| metric == "picp");
    let apart = |mut trace: Trace| {
        Panel::new(std::mem::take(&mut trace.name), [trace].into_iter().chain(nominal.clone()))
    };
    let panels = match (5..=12).contains(&traces.len()) && traces[0].points.len() > 20 {
        true => traces.into_iter().map(apart).collect(),
        false => vec![Panel::new("", traces.into_iter().chain(nominal))],
    };
    let (x, y) =
        (Scale::Whole.titled(words::heading(by)), Scale::Linear.titled(words::heading(metric)));
    Chart { x, y, panels, ..Chart::default() }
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
                    candidate.in_words()
                },
                String::from,
            );
            let values = source.numbers("value").into_iter();
            values.map(move |value| Dot::new(row.clone(), value, style.clone(), source))
        });
        let metric = words::heading(labels.get("metric").unwrap_or_default());
        let figure = dot_plot(labels, "", [&metric, ""], dots.collect());
        figures.extend(figure.map(|figure| figure.about(words::bare(&metric))));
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
            let (sources, traces): (Vec<_>, Vec<_>) = drawn.into_iter().unzip();
            let (_, unsaid) =
                labels.split(|name| name == "metric" || labels.get(name) == Some(by[0]));
            let figure = Figure::new(labels, "", sources, along(by[0], metric, traces, context));
            figures.push(Figure {
                name: unsaid.title(&detail),
                ..figure.about(words::in_text(&detail))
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
        format!("Nominal level in {}", predictions().find(|group| group.has("level"))?.piece.port);
    let places = || traces.iter().flat_map(|trace| &trace.points).map(|point| point.0);
    let ends = [places().reduce(f64::min)?, places().reduce(f64::max)?];
    Some(Trace { name, ..Trace::default() }.through(ends.map(|x| (x, level))))
}

/// The ranking's first column, as a figure.
pub fn ranked(ranking: &Ranking, context: &Context) -> View {
    let dots = ranking.places.iter().filter(|_| ranking.places.len() > 1).map(|place| Dot {
        row: place.candidate.in_words(),
        value: place.value,
        bounds: [f64::NAN; 2],
        style: Trace { name: String::new(), ..context.trace(&place.candidate) },
        sources: place.sources.clone(),
    });
    let name = format!("Mean {} in {}", ranking.metric, ranking.source);
    let metric = words::heading(ranking.metric);
    let figure = dot_plot(&Labels::default(), &name, [&metric, ""], dots.collect());
    View::new(
        "",
        "",
        Vec::from_iter(
            figure.map(|figure| figure.about(format!("{}, the best first", words::bare(&metric)))),
        ),
    )
}
