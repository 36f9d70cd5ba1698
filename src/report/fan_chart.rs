//! Predicted rates over time at a few ages, with their intervals and the observations.

use std::collections::BTreeMap;

use indexmap::{IndexMap, IndexSet};
use maud::{Markup, PreEscaped, html};
use plotters::prelude::*;

use super::ranking::compared_axes;
use super::{Content, Section};
use crate::error::{Attempt, Result};
use crate::mortality::{Mortality, PredictedCell, Predictions, SeriesId};
use crate::text::rounded;

const MOST_PANELS: usize = 18;
const MOST_PAST_YEARS: i32 = 25;
/// Okabe and Ito's colours and two of Tol's, which the colour-blind can tell apart.
const COLOURS: [RGBColor; 10] = [
    RGBColor(0, 114, 178),
    RGBColor(213, 94, 0),
    RGBColor(0, 158, 115),
    RGBColor(204, 121, 167),
    RGBColor(230, 159, 0),
    RGBColor(86, 180, 233),
    RGBColor(110, 110, 110),
    RGBColor(190, 180, 40),
    RGBColor(51, 34, 136),
    RGBColor(136, 34, 85),
];

/// The labels that are not compared, and a series.
type Panel = (Vec<String>, SeriesId);
/// A candidate's number, and its predictions.
type Line = (usize, Vec<PredictedCell>);

pub(super) fn figures(section: &Section, all: &[Section]) -> Result<Markup> {
    let compared = compared_axes(section);
    let (mut candidates, mut panels) = (IndexSet::new(), IndexMap::<Panel, Vec<Line>>::new());
    for (labels, piece) in &section.pieces {
        let Ok(predictions) = Predictions::from_table(piece) else {
            return Ok(
                html! { p.note { "No charts: this table has been gathered, and holds a cell more than once." } },
            );
        };
        let (candidate, _) = candidates.insert_full(
            compared.iter().map(|&axis| labels[axis].as_str()).collect::<Vec<_>>().join(", "),
        );
        for (id, cells) in predictions.series {
            let others = labels.iter().enumerate().filter(|(axis, label)| {
                !compared.contains(axis) && **label != id.population && *label != id.sex.name()
            });
            panels
                .entry((others.map(|(_, label)| label.clone()).collect(), id))
                .or_default()
                .push((candidate, cells));
        }
    }
    let observations = all
        .iter()
        .filter(|section| section.content == Content::Observations)
        .flat_map(|section| &section.pieces);
    let observations: Vec<Mortality> =
        observations.filter_map(|(_, piece)| Mortality::from_table(piece).ok()).collect();

    let mut charts = Vec::new();
    for ((labels, id), lines) in panels.iter().take(MOST_PANELS) {
        let ages: Vec<i32> = lines[0]
            .1
            .iter()
            .take_while(|cell| cell.year == lines[0].1[0].year)
            .map(|cell| cell.age.start)
            .collect();
        let shown = if panels.len() > 4 { 1 } else { 3 };
        for age in (1..=shown).map(|k| ages[k * ages.len() / (shown + 1)]).collect::<IndexSet<_>>()
        {
            let cells = observations
                .iter()
                .filter_map(|data| data.0.get(id))
                .flatten()
                .filter(|cell| cell.age.start == age);
            let observed = cells.filter_map(|cell| Some((cell.year, cell.rate?))).collect();
            let caption = [&[format!("{id}, age {age}")], &labels[..]].concat().join(", ");
            charts.push((caption, draw(lines, age, &observed)?));
        }
    }
    Ok(html! {
        p.legend {
            @for (name, RGBColor(red, green, blue)) in candidates.iter().zip(COLOURS).filter(|(name, _)| !name.is_empty()) {
                span { i style={ "background: rgb(" (red) "," (green) "," (blue) ")" } {} (name) }
            }
            @if !observations.is_empty() { span { "● observed" } }
        }
        div.figures { @for (caption, svg) in charts { figure { figcaption { (caption) } (PreEscaped(svg)) } } }
        p.note {
            "Deaths per 1,000 person-years. Bands are prediction intervals."
            @if panels.len() > MOST_PANELS { " These are the first " (MOST_PANELS) " of " (panels.len()) " series." }
            @if candidates.len() > COLOURS.len() { " The first " (COLOURS.len()) " of " (candidates.len()) " models are drawn." }
        }
    })
}

/// The SVG holds no text of the user's.
fn draw(lines: &[Line], age: i32, observed: &BTreeMap<i32, f64>) -> Result<String> {
    const ATTEMPT: &str = "cannot draw a chart";
    let point = |year: i32, rate: f64| (f64::from(year), 1000.0 * rate);
    let traces = lines.iter().filter(|(candidate, _)| *candidate < COLOURS.len()).map(
        |(candidate, cells)| {
            let cells = || cells.iter().filter(|cell| cell.age.start == age);
            let bounds = || cells().filter_map(|cell| Some((cell.year, cell.interval?)));
            let band = bounds()
                .map(|(year, interval)| point(year, interval.lower))
                .chain(bounds().rev().map(|(year, interval)| point(year, interval.upper)));
            (
                COLOURS[*candidate],
                cells().filter_map(|cell| Some(point(cell.year, cell.rate?))).collect::<Vec<_>>(),
                band.collect::<Vec<_>>(),
            )
        },
    );
    let traces: Vec<_> = traces
        .filter(|(_, line, band)| line.iter().chain(band).all(|point| point.1 < 1e12))
        .collect();
    let predicted = || traces.iter().flat_map(|(_, line, band)| line.iter().chain(band)).copied();
    let Some(start) = predicted().map(|point| point.0 as i32).min() else {
        return Ok(String::new());
    };
    let dots: Vec<_> =
        observed.range(start - MOST_PAST_YEARS..).map(|(&year, &rate)| point(year, rate)).collect();
    let extent = |pick: fn((f64, f64)) -> f64, least_margin: f64| {
        let (low, high) = predicted()
            .chain(dots.iter().copied())
            .map(pick)
            .fold((f64::MAX, f64::MIN), |(low, high), value| (low.min(value), high.max(value)));
        let margin = (0.04 * (high - low)).max(least_margin).max(1e-6 * high);
        low - margin..high + margin
    };

    let mut svg = String::new();
    let area = SVGBackend::with_string(&mut svg, (400, 250)).into_drawing_area();
    let mut frame = ChartBuilder::on(&area);
    frame.margin(8).x_label_area_size(22).y_label_area_size(42);
    let mut chart = frame
        .build_cartesian_2d(extent(|point| point.0, 0.5), extent(|point| point.1, 1e-6))
        .or_fail(ATTEMPT)?;
    chart
        .configure_mesh()
        .max_light_lines(0)
        .bold_line_style(RGBColor(232, 232, 232))
        .label_style(("sans-serif", 14))
        .x_labels(6)
        .y_labels(6)
        .x_label_formatter(&|year| {
            if year.fract() == 0.0 { year.to_string() } else { String::new() }
        })
        .y_label_formatter(&|rate| rounded(*rate, 4).parse::<f64>().unwrap_or(*rate).to_string())
        .draw()
        .or_fail(ATTEMPT)?;
    for (colour, _, band) in &traces {
        chart.draw_series([Polygon::new(band.clone(), colour.mix(0.12))]).or_fail(ATTEMPT)?;
    }
    for (colour, line, _) in &traces {
        let dot_size = if line.len() == 1 { 3 } else { 0 };
        chart
            .draw_series(LineSeries::new(line.clone(), colour.stroke_width(2)).point_size(dot_size))
            .or_fail(ATTEMPT)?;
    }
    chart
        .draw_series(dots.iter().map(|&dot| Circle::new(dot, 2, BLACK.filled())))
        .or_fail(ATTEMPT)?;
    area.present().or_fail(ATTEMPT)?;
    drop((chart, area));
    Ok(svg)
}
