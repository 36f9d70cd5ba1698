//! Lines, bands and symbols, with their legend.

use graunt_base::error::Result;
use graunt_base::text::{count, rounded};
use indexmap::IndexMap;
use maud::{Markup, PreEscaped, html};

use super::frame::{FOOT, Frame, Ruler};
use super::{Drawing, LETTER, LINE, WIDTH, printable, shortened};
use crate::figure::{Chart, Mark, Scale, Trace};

/// Okabe and Ito's colours, with Tol's indigo for their yellow, which is faint on white. Dashes and
/// symbols tell more traces apart.
const COLOURS: [&str; 7] =
    ["#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9", "#332288"];
const DASHES: [Option<&str>; 3] = [None, Some("12 8"), Some("1 8")];
const SYMBOLS: [&str; 5] = [
    "m-7 0a7 7 0 1 0 14 0a7 7 0 1 0-14 0",
    "m-6-6h12v12h-12z",
    "m0-8l8 14h-16z",
    "m0-9l8 9l-8 9l-8-9z",
    "m0 8l8-14h-16z",
];
const MOST_IN_LEGEND: usize = COLOURS.len() * DASHES.len();
const PLOT_HEIGHT: i32 = 380;
const ROW_HEIGHT: i32 = 26;

pub fn draw(Chart { x, y, traces }: &Chart, top: i32) -> Result<Drawing> {
    let points = || traces.iter().flat_map(|trace| &trace.points);
    let bounds = traces.iter().flat_map(|trace| &trace.band).flat_map(|band| [band[1], band[2]]);
    let bottom = top
        + match &y.scale {
            Scale::Names(names) => (ROW_HEIGHT * names.len() as i32).max(PLOT_HEIGHT / 2),
            _ => PLOT_HEIGHT,
        };
    let frame = Frame::new(
        Ruler::fitted(x, points().map(|point| point.0)),
        Ruler::fitted(y, points().map(|point| point.1).chain(bounds)),
        top..bottom,
    )?;
    let missing = points().filter(|point| point.0.is_nan() || point.1.is_nan()).count();
    let off_scale = points().filter(|&&point| frame.point(point).is_none()).count() - missing;
    let mut notes: Vec<String> = [(missing, "missing"), (off_scale, "zero or off the scale")]
        .iter()
        .filter(|(values, _)| *values > 0)
        .map(|(values, why)| format!("Not drawn: {} {why}.", count(*values, "value")))
        .collect();

    let named = traces.iter().filter(|trace| !trace.name.is_empty());
    let mut entries: IndexMap<&str, &Trace> = named.map(|trace| (&*trace.name, trace)).collect();
    if entries.len() > MOST_IN_LEGEND {
        notes.push(format!(
            "{} in repeating colours: point at one, or select it.",
            count(entries.len(), "series")
        ));
        entries.clear();
    }
    let (legend, bottom) = legend(entries.into_values(), traces, bottom + FOOT);
    let markup = html! {
        (PreEscaped(&frame.svg))
        @for trace in traces { (band(trace, &frame)) }
        @for trace in traces {
            g data-labels=[selectable(trace)] {
                title { (printable(&tooltip(trace, &y.scale))) }
                (marks(trace, &trace.points.iter().map(|&point| frame.point(point)).collect::<Vec<_>>()))
            }
        }
        (legend)
    };
    Ok(Drawing { markup, bottom, notes })
}

fn selectable(trace: &Trace) -> Option<String> {
    (!trace.labels.0.is_empty()).then(|| trace.labels.to_json())
}

fn colour(trace: &Trace) -> &'static str {
    trace.ink.map_or("#000", |ink| COLOURS[ink % COLOURS.len()])
}

fn tooltip(trace: &Trace, scale: &Scale) -> String {
    match (scale, &trace.points[..]) {
        (Scale::Names(names), &[(value, row)]) => {
            format!("{} {}: {}", names[row as usize], trace.name, rounded(value, 5))
        }
        _ => trace.name.clone(),
    }
}

fn band(trace: &Trace, frame: &Frame) -> Markup {
    let stretches = trace.band.split(|band| band.iter().any(|value| value.is_nan()));
    let outline = |stretch: &[[f64; 3]]| {
        let there = stretch.iter().map(|band| (band[0], band[1]));
        let corners = there.chain(stretch.iter().rev().map(|band| (band[0], band[2])));
        let pixels = corners.map(|(x, y)| frame.pixel(frame.x.edge(x), frame.y.edge(y)));
        pixels.map(|(x, y)| format!("{x},{y}")).collect::<Vec<_>>().join(" ")
    };
    html! {
        @for stretch in stretches.filter(|stretch| !stretch.is_empty()) {
            polygon data-labels=[selectable(trace)] fill=(colour(trace)) fill-opacity="0.11"
                stroke=(colour(trace)) stroke-opacity="0.4" stroke-width=[(stretch.len() == 1).then_some(6)]
                points=(outline(stretch)) {}
        }
    }
}

/// One path for the whole trace, in relative steps, which compress well.
type Pixel = (i32, i32);

fn marks(trace: &Trace, pixels: &[Option<Pixel>]) -> Markup {
    let ink = trace.ink.unwrap_or(0);
    let each = |shape: &str| -> String {
        pixels.iter().flatten().map(|(x, y)| format!("M{x} {y}{shape}")).collect()
    };
    if trace.mark == Mark::Symbols || (trace.mark == Mark::Line && pixels.len() == 1) {
        return html! { path fill=(colour(trace)) fill-opacity="0.85" d=(each(SYMBOLS[ink % SYMBOLS.len()])) {} };
    }
    let line = || -> String {
        let step = |(before, &pixel): (Option<Pixel>, &Option<Pixel>)| match (before, pixel) {
            (Some(from), Some(to)) => format!("l{} {}", to.0 - from.0, to.1 - from.1),
            (None, Some((x, y))) => format!("M{x} {y}h.1"),
            (_, None) => String::new(),
        };
        [None].into_iter().chain(pixels.iter().copied()).zip(pixels).map(step).collect()
    };
    let (path, width) = if trace.mark == Mark::Dots { (each("h.1"), 6) } else { (line(), 3) };
    html! {
        path fill="none" stroke=(colour(trace)) stroke-width=(width) stroke-linecap="round" stroke-linejoin="round"
            stroke-dasharray=[DASHES[ink / COLOURS.len() % DASHES.len()]] d=(path) {}
    }
}

/// Entries flow in lines from `top` down. Also gives the height at which they end.
fn legend<'a>(entries: impl Iterator<Item = &'a Trace>, all: &[Trace], top: i32) -> (Markup, i32) {
    const SAMPLE: i32 = 44;
    let (mut x, mut bottom, mut drawn) = (WIDTH, top, Vec::new());
    for trace in entries {
        let name = shortened(&trace.name, 56);
        let width = SAMPLE + LETTER * name.chars().count() as i32 + 14;
        if x + width > WIDTH {
            (x, bottom) = (12, bottom + LINE);
        }
        let y = bottom - 8;
        let sample = match trace.mark {
            Mark::Line if trace.points.len() > 1 => vec![Some((x, y)), Some((x + SAMPLE - 10, y))],
            _ => vec![Some((x + SAMPLE - 20, y))],
        };
        // The entry stands for every trace of its name, so it has the labels that they share.
        let namesakes = || all.iter().filter(|other| other.name == trace.name);
        let (labels, _) = trace.labels.split(|label| {
            namesakes().all(|other| other.labels.get(label) == trace.labels.get(label))
        });
        drawn.push(html! {
            g data-labels=(labels.to_json()) { (marks(trace, &sample)) text x=(x + SAMPLE) y=(bottom) { (name) } }
        });
        x += width;
    }
    (html! { @for entry in drawn { (entry) } }, bottom)
}
