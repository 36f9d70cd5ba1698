//! What lies inside a panel: its lines, bands, symbols, bars and tiles.

use std::collections::BTreeMap;

use graunt_base::text::rounded;

use super::ruler::Ruler;
use super::scene::{Colour, Point, Shape};
use super::{clip, colours};
use crate::figure::{Chart, Ink, Mark, Panel, Shades, Tile, Trace};

/// Lengths are shares of the font's size.
const LINE_WIDTH: f64 = 0.14;
const DASHES: [&[f64]; 4] = [&[], &[0.45, 0.35], &[0.02, 0.3], &[0.7, 0.3, 0.02, 0.3]];
pub const PATTERNS: usize = DASHES.len();
pub const SYMBOL_RADIUS: f64 = 0.3;
/// The first symbol is a circle, and these follow.
const SYMBOLS: [&[Point]; 4] = [
    &[(-0.9, -0.9), (0.9, -0.9), (0.9, 0.9), (-0.9, 0.9)],
    &[(0.0, -1.2), (1.15, 0.85), (-1.15, 0.85)],
    &[(0.0, -1.25), (1.15, 0.0), (0.0, 1.25), (-1.15, 0.0)],
    &[(0.0, 1.2), (1.15, -0.85), (-1.15, -0.85)],
];

/// A panel's place and scales.
pub struct Frame<'a> {
    pub corner: Point,
    pub size: Point,
    pub x: &'a Ruler<'a>,
    pub y: &'a Ruler<'a>,
    pub font_size: f64,
}

pub fn line(trace: &Trace, lines: Vec<Vec<Point>>, font_size: f64) -> Shape {
    // Dashes take over when the colours run out.
    let lap =
        if let Ink::Category(position) = trace.ink { position / colours::DISTINCT } else { 0 };
    let dashes =
        DASHES[(trace.dash + lap) % PATTERNS].iter().map(|dash| dash * font_size).collect();
    Shape::Lines {
        lines,
        colour: colours::of_ink(trace.ink),
        width: LINE_WIDTH * font_size,
        dashes,
    }
}

pub fn symbols(trace: &Trace, centres: impl Iterator<Item = Point>, radius: f64) -> Shape {
    let colour = colours::of_ink(trace.ink);
    let kind = if let Ink::Category(position) = trace.ink { position % 5 } else { 0 };
    if trace.mark == Mark::Dots || kind == 0 {
        let width = if trace.mark == Mark::Dots { 1.1 * radius } else { 2.0 * radius };
        return Shape::lines(centres.map(|centre| vec![centre]).collect(), colour, width);
    }
    let outline = |(x, y): Point| {
        SYMBOLS[kind - 1].iter().map(|by| (x + radius * by.0, y + radius * by.1)).collect()
    };
    Shape::Areas { outlines: centres.map(outline).collect(), colour, opacity: 1.0 }
}

/// Many bands in one panel must be paler, or they would hide the lines.
pub fn band_opacity(bands: usize) -> f64 {
    if bands > 4 { 0.14 } else { 0.22 }
}

fn tooltip(trace: &Trace, chart: &Chart) -> String {
    match (chart.y.names(), &trace.points[..]) {
        (Some(names), &[(value, row)]) if row >= -0.5 => {
            format!("{} {}: {}", names[row.round() as usize], trace.name, rounded(value, 5))
        }
        _ => trace.name.clone(),
    }
}

fn grouped(trace: &Trace, tooltip: String, shapes: Vec<Shape>) -> Shape {
    let labels = (!trace.labels.0.is_empty()).then(|| trace.labels.to_json());
    Shape::Group { tooltip, labels, shapes }
}

impl Frame<'_> {
    /// From shares of the two scales. Names run down, and numbers up.
    pub fn at(&self, (x, y): Point) -> Point {
        let down = if self.y.axis.names().is_some() { y } else { 1.0 - y };
        (self.corner.0 + x * self.size.0, self.corner.1 + down * self.size.1)
    }

    fn all_at(&self, shares: Vec<Point>) -> Vec<Point> {
        shares.into_iter().map(|share| self.at(share)).collect()
    }

    pub fn shares(&self, (x, y): Point) -> Option<Point> {
        Some((self.x.share(x)?, self.y.share(y)?))
    }

    /// The shares of a place and a value, whichever way the chart lies.
    fn oriented(&self, chart: &Chart, place: f64, value: f64) -> Point {
        let (x, y) = if chart.is_sideways() { (value, place) } else { (place, value) };
        (self.x.share_or_end(x), self.y.share_or_end(y))
    }

    fn lines(&self, lines: impl Iterator<Item = Vec<Point>>) -> Vec<Vec<Point>> {
        lines.flat_map(clip::line).map(|line| self.all_at(line)).collect()
    }

    fn areas(&self, outlines: impl Iterator<Item = Vec<Point>>, ink: Ink, opacity: f64) -> Shape {
        let outlines = outlines.map(clip::area).filter(|outline| !outline.is_empty());
        let outlines = outlines.map(|outline| self.all_at(outline)).collect();
        Shape::Areas { outlines, colour: colours::of_ink(ink), opacity }
    }

    /// A band, or a bar at each place that has no neighbour to make one with.
    fn intervals(&self, chart: &Chart, trace: &Trace, opacity: f64) -> Vec<Shape> {
        let along = if chart.is_sideways() { self.y } else { self.x };
        let is_lacking =
            |band: &[f64; 3]| along.share(band[0]).is_none() || (band[1] + band[2]).is_nan();
        let longest = if matches!(trace.mark, Mark::Line | Mark::Band) { usize::MAX } else { 1 };
        let stretches = trace.band.split(is_lacking).flat_map(|stretch| stretch.chunks(longest));
        let outline = |stretch: &[[f64; 3]]| {
            let there = stretch.iter().map(|band| self.oriented(chart, band[0], band[1]));
            let back = stretch.iter().rev().map(|band| self.oriented(chart, band[0], band[2]));
            there.chain(back).collect::<Vec<_>>()
        };
        let (bars, bands): (Vec<_>, Vec<_>) =
            stretches.map(outline).partition(|outline| outline.len() == 2);
        let ink = if matches!(trace.mark, Mark::Bars(_)) { Ink::Black } else { trace.ink };
        // Crowded bars would hide their symbols.
        let is_crowded = self.radius(chart) < 0.5 * SYMBOL_RADIUS * self.font_size;
        let colour = if is_crowded { colours::pale(ink) } else { colours::of_ink(ink) };
        let width = (0.1 * self.font_size).min(0.4 * self.radius(chart));
        let bands = (!bands.is_empty()).then(|| self.areas(bands.into_iter(), ink, opacity));
        let bars =
            (!bars.is_empty()).then(|| Shape::lines(self.lines(bars.into_iter()), colour, width));
        bands.into_iter().chain(bars).collect()
    }

    /// Symbols shrink where hundreds of names share an axis.
    fn radius(&self, chart: &Chart) -> f64 {
        let room = |names: Option<&[String]>, length: f64| {
            names.map_or(f64::INFINITY, |names| length / names.len() as f64)
        };
        let room = room(chart.x.names(), self.size.0).min(room(chart.y.names(), self.size.1));
        (0.5 * room).clamp(0.12 * self.font_size, SYMBOL_RADIUS * self.font_size)
    }

    fn marks(&self, chart: &Chart, trace: &Trace) -> Option<Shape> {
        let shares: Vec<_> = trace.points.iter().map(|&point| self.shares(point)).collect();
        Some(match trace.mark {
            Mark::Band => return None,
            Mark::Bars(breadth) => {
                let known = trace.points.iter().filter(|&&point| self.shares(point).is_some());
                let outlines = known.map(|&(x, y)| {
                    let (place, value) = if chart.is_sideways() { (y, x) } else { (x, y) };
                    let corners = [(-0.5, 0.0), (0.5, 0.0), (0.5, value), (-0.5, value)];
                    corners
                        .map(|(side, end)| self.oriented(chart, place + side * breadth, end))
                        .into()
                });
                self.areas(outlines, trace.ink, 1.0)
            }
            Mark::Line if shares.len() > 1 => {
                let stretches = shares.split(Option::is_none);
                let stretches =
                    stretches.map(|stretch| stretch.iter().flatten().copied().collect());
                line(trace, self.lines(stretches), self.font_size)
            }
            _ => {
                let inside = shares.into_iter().flatten().filter(|&share| clip::is_inside(share));
                symbols(trace, inside.map(|share| self.at(share)), self.radius(chart))
            }
        })
    }

    pub fn traces(&self, chart: &Chart, panel: &Panel) -> Vec<Shape> {
        let banded: Vec<&Trace> = panel.traces.iter().filter(|trace| trace.has_band()).collect();
        let intervals = |on_top: bool| {
            let opacity = band_opacity(banded.len());
            let own =
                banded.iter().filter(move |trace| matches!(trace.mark, Mark::Bars(_)) == on_top);
            own.map(move |trace| {
                grouped(trace, String::new(), self.intervals(chart, trace, opacity))
            })
        };
        let references = chart.references.iter().filter_map(|&value| {
            let ends = |end: f64| match chart.is_sideways() {
                true => Some((self.x.share(value)?, end)),
                false => Some((end, self.y.share(value)?)),
            };
            Some(vec![ends(0.0)?, ends(1.0)?])
        });
        let references =
            Shape::lines(self.lines(references), Colour(0x555555), 0.07 * self.font_size);
        let marks = panel.traces.iter().filter_map(|trace| {
            Some(grouped(trace, tooltip(trace, chart), vec![self.marks(chart, trace)?]))
        });
        intervals(false).chain([references]).chain(marks).chain(intervals(true)).collect()
    }

    /// One shape for each colour, with like neighbours in a column merged, is a fraction of the size of one for each tile.
    pub fn tiles(&self, tiles: &[Tile], scale: &Ruler, shades: Shades) -> Vec<Shape> {
        let steps = colours::steps(shades);
        let colour = |tile: &Tile| {
            scale.share(tile.value).map_or(colours::NO_VALUE, |share| {
                steps[((share * steps.len() as f64) as usize).min(steps.len() - 1)]
            })
        };
        let mut by_colour = BTreeMap::<Colour, Vec<[Point; 2]>>::new();
        for run in tiles.chunk_by(|a, b| a.x == b.x && a.y[1] == b.y[0] && colour(a) == colour(b)) {
            let (first, last) = (run[0], run[run.len() - 1]);
            let corners = [(first.x[0], first.y[0]), (last.x[1], last.y[1])].map(|(x, y)| {
                (self.x.share_or_end(x).clamp(0.0, 1.0), self.y.share_or_end(y).clamp(0.0, 1.0))
            });
            if corners[0].0 != corners[1].0 && corners[0].1 != corners[1].1 {
                by_colour.entry(colour(&first)).or_default().push(corners.map(|at| self.at(at)));
            }
        }
        by_colour.into_iter().map(|(colour, corners)| Shape::Tiles { corners, colour }).collect()
    }
}
