//! What stands under the panels: the legend, and the key to a heat map's colours.

use graunt_base::text::count;
use indexmap::IndexMap;

use super::ruler::Ruler;
use super::scene::{Anchor, Shape, Text};
use super::{Canvas, LINE, colours, font, marks};
use crate::figure::{Chart, Mark, Shades, Trace};

pub const MOST_ENTRIES: usize = 30;
/// In sizes of the font.
const SAMPLE: f64 = 1.9;
const GAP: f64 = 1.0;

/// Shapes from some height down, and the room that they take.
#[derive(Default)]
pub struct Block {
    pub shapes: Vec<Shape>,
    pub height: f64,
}

/// One trace of each name, unless there are too many or a key explains the colours.
fn entries<'a>(chart: &'a Chart, notes: &mut Vec<String>) -> Vec<&'a Trace> {
    let mut entries = IndexMap::<&str, &Trace>::new();
    for trace in chart.traces().filter(|trace| !trace.name.is_empty() && chart.shading.is_none()) {
        entries.entry(&trace.name).or_insert(trace);
    }
    if entries.len() > MOST_ENTRIES {
        notes.push(format!("{} are too many for a legend.", count(entries.len(), "series")));
        entries.clear();
    }
    entries.into_values().collect()
}

fn sample(trace: &Trace, (x, y): (f64, f64), size: f64) -> Shape {
    let (end, colour) = (x + (SAMPLE - 0.45) * size, colours::of_ink(trace.ink));
    let block = |opacity| {
        let (top, bottom) = (y - 0.4 * size, y + 0.4 * size);
        let outlines = vec![vec![(x, top), (end, top), (end, bottom), (x, bottom)]];
        Shape::Areas { outlines, colour, opacity }
    };
    match trace.mark {
        Mark::Band => block(marks::band_opacity(1)),
        Mark::Bars(_) => block(1.0),
        Mark::Line if trace.points.len() != 1 => {
            marks::line(trace, vec![vec![(x, y), (end, y)]], size)
        }
        _ => {
            marks::symbols(trace, [(end - 0.3 * size, y)].into_iter(), marks::SYMBOL_RADIUS * size)
        }
    }
}

/// Entries flow in lines: first the colours, and then the styles.
pub fn legend(chart: &Chart, canvas: &Canvas, top: f64, notes: &mut Vec<String>) -> Block {
    let (size, entries) = (canvas.font_size, entries(chart, notes));
    let (left, right) = (canvas.margin(), canvas.width - canvas.margin());
    let mut block = Block::default();
    let length = |entries: &[&Trace]| -> f64 {
        entries.iter().map(|trace| (SAMPLE + GAP) * size + font::width(&trace.name, size)).sum()
    };
    let title = Some(&chart.legend_title).filter(|title| !title.is_empty() && !entries.is_empty());
    let title = title.map(|title| font::shortened(&format!("{title}:"), size, right - left));
    let mut x = f64::INFINITY;
    if let Some(title) = title {
        (x, block.height) = (left + font::width(&title, size) + GAP * size, LINE * size);
        block.shapes.push(Text::new((left, top + size), &title, size, Anchor::Start).into());
    }
    for (are_styles, entries) in [(false, entries), (true, chart.styles.iter().collect())] {
        // Each kind starts a line, unless all of it fits on the present one.
        if x + length(&entries) > right {
            x = f64::INFINITY;
        }
        let mut place = |width: f64, height: &mut f64| {
            if x + width > right {
                (x, *height) = (left, *height + LINE * size);
            }
            x += width + GAP * size;
            (x - width - GAP * size, top + *height - 0.3 * size)
        };
        for trace in entries {
            let name = font::shortened(&trace.name, size, right - left - SAMPLE * size);
            let (x, y) = place(SAMPLE * size + font::width(&name, size), &mut block.height);
            // The entry stands for every trace of its name, so it has the labels that they share.
            let (labels, _) = trace.labels.split(|label| {
                let mut namesakes = chart.traces().filter(|other| other.name == trace.name);
                namesakes.all(|other| other.labels.get(label) == trace.labels.get(label))
            });
            let shown = Trace { dash: if are_styles { trace.dash } else { 0 }, ..trace.clone() };
            let shapes = vec![
                sample(&shown, (x, y - 0.35 * size), size),
                Text::new((x + SAMPLE * size, y), &name, size, Anchor::Start).into(),
            ];
            let labels = (!labels.0.is_empty()).then(|| labels.to_json());
            block.shapes.push(Shape::Group { tooltip: String::new(), labels, shapes });
        }
    }
    block
}

/// A bar of the colours, with the scale's title above it and its ticks below.
pub fn key(chart: &Chart, scale: &Ruler, shades: Shades, canvas: &Canvas, top: f64) -> Block {
    let (size, left) = (canvas.font_size, 2.5 * canvas.font_size);
    let length = (canvas.width - left - 8.0 * size).clamp(size, 24.0 * size);
    let (above, below) = (top + 1.7 * size, top + 2.5 * size);
    let title = font::shortened(&scale.title(), size, canvas.width - left);
    let mut shapes = vec![Text::new((left, top + 1.2 * size), &title, size, Anchor::Start).into()];
    let mut add = |[from, to]: [f64; 2], colour| {
        shapes.push(Shape::Tiles { corners: vec![[(from, above), (to, below)]], colour })
    };
    let steps = colours::steps(shades);
    for (step, &colour) in steps.iter().enumerate() {
        add([step, step + 1].map(|at| left + length * at as f64 / steps.len() as f64), colour);
    }
    let mut labels: Vec<(f64, String)> = (scale.ticks((length / size / 3.5) as usize).into_iter())
        .map(|tick| (left + length * tick.share, tick.label))
        .collect();
    let notches = labels.iter().map(|&(x, _)| vec![(x, below), (x, below + 0.25 * size)]).collect();
    let mut tiles = chart.panels.iter().flat_map(|panel| &panel.tiles);
    if tiles.any(|tile| scale.share(tile.value).is_none()) {
        let middle = left + length + 4.5 * size;
        add([middle - size, middle + size], colours::NO_VALUE);
        labels.push((middle, "no value".into()));
    }
    shapes.push(Shape::lines(notches, super::AXES, 0.06 * size));
    let label = |(x, text): (f64, String)| {
        Shape::from(Text::new((x, below + 1.2 * size), &text, size, Anchor::Middle))
    };
    shapes.extend(labels.into_iter().map(label));
    Block { shapes, height: 4.0 * size }
}
