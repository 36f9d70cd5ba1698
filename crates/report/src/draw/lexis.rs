//! Heat maps on the Lexis plane, with their key.

use std::collections::BTreeMap;

use graunt_base::error::Result;
use maud::{PreEscaped, html};

use super::frame::{FOOT, Frame, Ruler, tick_label};
use super::{Drawing, LINE, WIDTH};
use crate::figure::{Lexis, Scale};

const PLOT_HEIGHT: i32 = 420;
/// Brewer's blue to red, which the colour-blind can read.
const SHADES: [&str; 9] = [
    "#2166ac", "#4393c3", "#92c5de", "#d1e5f0", "#f7f7f7", "#fddbc7", "#f4a582", "#d6604d",
    "#b2182b",
];
const MIDDLE: usize = SHADES.len() / 2;
/// A cell reaches up to the next age, unless that is further off than this: then ages were left out.
const WIDEST_GROUP: f64 = 10.0;
const NO_VALUE: &str = "#999";

fn shade(share: f64) -> &'static str {
    if share.is_nan() {
        return NO_VALUE;
    }
    SHADES[(MIDDLE as f64 + (share.clamp(-1.0, 1.0) * MIDDLE as f64).round()) as usize]
}

pub fn draw(Lexis { cells, full, meaning }: &Lexis, top: i32) -> Result<Drawing> {
    let extent = |at: usize| {
        let values = || cells.iter().map(|cell| cell[at]).filter(|value| value.is_finite());
        values().reduce(f64::min).unwrap_or(0.0)..values().reduce(f64::max).unwrap_or(0.0) + 1.0
    };
    // A year's tick is under the middle of its cells.
    let (years, ages, bottom) =
        (extent(0).start - 0.5..extent(0).end - 0.5, extent(1), top + PLOT_HEIGHT);
    let frame = Frame::new(
        Ruler::exact(Scale::Whole.titled("year"), years.clone()),
        Ruler::exact(Scale::Whole.titled("age"), ages.clone()),
        top..bottom,
    )?;

    // A path for each shade, in years and ages, is a fraction of the size of an element for each cell.
    let mut paths = BTreeMap::<&str, (String, (f64, f64))>::new();
    let adjoins =
        |cell: &[f64; 3], next: &[f64; 3]| cell[0] == next[0] && next[1] - cell[1] <= WIDEST_GROUP;
    let mut drawn = 0;
    for run in cells.chunk_by(|a, b| adjoins(a, b) && shade(a[2] / full) == shade(b[2] / full)) {
        drawn += run.len();
        let ([year, start, value], last) = (run[0], &run[run.len() - 1]);
        let end = cells
            .get(drawn)
            .filter(|next| adjoins(last, next))
            .map_or(last[1] + 1.0, |next| next[1]);
        let (path, pen) = paths.entry(shade(value / full)).or_default();
        *path += &format!("m{} {}v{}", year - pen.0, start - pen.1, end - start);
        *pen = (year, end);
    }
    let (origin, corner) = (frame.pixel(years.start, ages.start), frame.pixel(years.end, ages.end));
    let placement = format!(
        "translate({} {}) scale({:.4} {:.4}) translate({} {})",
        origin.0,
        origin.1,
        f64::from(corner.0 - origin.0) / (years.end - years.start),
        f64::from(corner.1 - origin.1) / (ages.end - ages.start),
        -years.start,
        -ages.start
    );

    const SWATCH: i32 = 62;
    let (key, left) = (bottom + FOOT + LINE, |position: usize| 40 + SWATCH * position as i32);
    let value = |position: f64| tick_label(full * (position / MIDDLE as f64 - 1.0));
    let last = SHADES.len() - 1;
    let inner =
        [MIDDLE / 2, MIDDLE, 3 * MIDDLE / 2].map(|position| (position, value(position as f64)));
    let outer =
        [(0, format!("< {}", value(0.5))), (last, format!("> {}", value(last as f64 - 0.5)))];
    let markup = html! {
        (PreEscaped(&frame.svg))
        g transform=(placement) fill="none" shape-rendering="crispEdges" {
            @for (colour, (path, _)) in &paths { path stroke=(colour) d=(path) {} }
        }
        text x=(left(0)) y=(key) { (meaning) }
        g text-anchor="middle" {
            @for (position, colour) in SHADES.iter().enumerate() {
                rect x=(left(position)) y=(key + 10) width=(SWATCH) height="18" fill=(colour) {}
            }
            @for (position, label) in inner.into_iter().chain(outer) {
                text x=(left(position) + SWATCH / 2) y=(key + 52) { (label) }
            }
            rect x=(WIDTH - 2 * SWATCH) y=(key + 10) width=(SWATCH) height="18" fill=(NO_VALUE) {}
            text x=(WIDTH - 3 * SWATCH / 2) y=(key + 52) { "no value" }
        }
    };
    Ok(Drawing { markup, bottom: key + 52, notes: Vec::new() })
}
