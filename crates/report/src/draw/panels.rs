//! The grid of panels, with their scales, ticks and titles.

use graunt_base::error::Result;
use graunt_base::text::count;

use super::legend::Block;
use super::marks::Frame;
use super::ruler::{MARGIN, Ruler, Tick};
use super::scene::{Anchor, Colour, Shape, Text};
use super::{AXES, Canvas, LINE, clip, font};
use crate::figure::{Chart, Mark, Panel};

/// Lengths are in sizes of the font.
const NARROWEST: f64 = 13.0;
const BETWEEN: f64 = 2.2;
const NAMED_ROW: f64 = 1.25;
const NOTCH: f64 = 0.3;
/// More names than these share the height of half as many, and only some are written.
pub const MOST_NAMES: usize = 60;
const GRID: Colour = Colour(0xe6e6e6);

/// All that must find a place along x, and along y.
fn extents(chart: &Chart, panels: &[Panel]) -> [Vec<f64>; 2] {
    let (mut places, mut values) = (Vec::new(), chart.references.clone());
    for trace in panels.iter().flat_map(|panel| &panel.traces) {
        for &(x, y) in &trace.points {
            let (place, value) = if chart.is_sideways() { (y, x) } else { (x, y) };
            places.push(place);
            values.push(value);
            if let Mark::Bars(breadth) = trace.mark {
                places.extend([place - breadth / 2.0, place + breadth / 2.0]);
                values.push(0.0);
            }
        }
        values.extend(trace.band.iter().flat_map(|band| [band[1], band[2]]));
    }
    let [mut x, mut y] = if chart.is_sideways() { [values, places] } else { [places, values] };
    for tile in panels.iter().flat_map(|panel| &panel.tiles) {
        x.extend(tile.x);
        y.extend(tile.y);
    }
    [x, y]
}

fn columns(chart: &Chart, canvas: &Canvas) -> usize {
    let panels = chart.panels.len().max(1);
    let most = ((canvas.width / canvas.font_size - 4.0) / NARROWEST).max(1.0) as usize;
    match chart.columns {
        Some(columns) if columns <= most || canvas.is_for_print => columns.clamp(1, panels),
        _ if panels == 4 => most.min(2),
        // As few rows as can be, and then as full as can be.
        _ => panels.div_ceil(panels.div_ceil(most)),
    }
}

fn widest(ticks: &[Tick], size: f64) -> f64 {
    ticks.iter().map(|tick| font::width(&tick.label, size)).fold(0.0, f64::max)
}

/// The ticks under a panel, and whether their labels must be turned.
fn x_ticks(ruler: &Ruler, width: f64, size: f64) -> (Vec<Tick>, bool) {
    let fit = |ticks: &[Tick]| {
        let room = |pair: &[Tick]| (pair[1].share - pair[0].share) * width;
        ticks.windows(2).all(|pair| room(pair) >= widest(pair, size) + 0.45 * size)
    };
    if let Some(names) = ruler.axis.names() {
        let all = ruler.ticks(names.len());
        let is_level = fit(&all) && widest(&all, size) < width;
        return if is_level {
            (all, false)
        } else {
            (ruler.ticks((width / size / 1.1) as usize), true)
        };
    }
    let mut tries =
        (2..=((width / size / 3.6) as usize).clamp(3, 9)).rev().map(|most| ruler.ticks(most));
    (
        tries
            .find(|ticks| fit(ticks))
            .unwrap_or_else(|| ruler.ticks(2).into_iter().step_by(2).collect()),
        false,
    )
}

/// The grid, the axes and their notches.
fn rules(frame: &Frame, [x, y]: [&[Tick]; 2], has_grid: bool) -> [Shape; 2] {
    let (size, (left, top)) = (frame.font_size, frame.corner);
    let (right, bottom) = (left + frame.size.0, top + frame.size.1);
    let across: Vec<f64> = x.iter().map(|tick| frame.at((tick.share, 0.0)).0).collect();
    let down: Vec<f64> = y.iter().map(|tick| frame.at((0.0, tick.share)).1).collect();
    let upright = across.iter().filter(|_| frame.x.axis.names().is_none());
    let grid = (upright.map(|&x| vec![(x, top), (x, bottom)]))
        .chain(down.iter().map(|&y| vec![(left, y), (right, y)]));
    let axes = (across.iter().map(|&x| vec![(x, bottom), (x, bottom + NOTCH * size)]))
        .chain(down.iter().map(|&y| vec![(left - NOTCH * size, y), (left, y)]))
        .chain([vec![(left, top), (left, bottom), (right, bottom)]]);
    [
        Shape::lines(grid.filter(|_| has_grid).collect(), GRID, 0.05 * size),
        Shape::lines(axes.collect(), AXES, 0.06 * size),
    ]
}

/// How many points are missing, have no place on the scales, and lie beyond their limits.
fn undrawn(frame: &Frame, panel: &Panel) -> [usize; 3] {
    let mut counts = [0; 3];
    for &point in panel.traces.iter().flat_map(|trace| &trace.points) {
        match frame.shares(point) {
            None if point.0.is_nan() || point.1.is_nan() => counts[0] += 1,
            None => counts[1] += 1,
            Some(shares) => counts[2] += usize::from(!clip::is_inside(shares)),
        }
    }
    counts
}

/// `room` is the height that they must fill, if the figure's is given.
pub fn draw(
    chart: &Chart,
    shading: Option<&Ruler>,
    canvas: &Canvas,
    (top, room): (f64, Option<f64>),
    notes: &mut Vec<String>,
) -> Result<Block> {
    let (size, columns) = (canvas.font_size, columns(chart, canvas));
    let rows = chart.panels.len().div_ceil(columns).max(1);
    let has_tiles = chart.panels.iter().any(|panel| !panel.tiles.is_empty());
    let margin = if has_tiles { 0.0 } else { MARGIN };
    let [x_values, y_values] = extents(chart, &chart.panels);
    let x = Ruler::fitted(&chart.x, &x_values, margin);
    let shared = Ruler::fitted(&chart.y, &y_values, margin);
    let y_of = |panel: &Panel| match chart.free_y {
        true => Ruler::fitted(&chart.y, &extents(chart, std::slice::from_ref(panel))[1], margin),
        false => shared.clone(),
    };
    let ys: Vec<Ruler> = chart.panels.iter().map(y_of).collect();

    // The heights come first, from a width that leaves ample room for the labels of y.
    let name_room = 0.38 * canvas.width;
    let names =
        chart.y.names().map(|names| widest(&shared.ticks(names.len()), size).min(name_room));
    let rough =
        (canvas.width - 6.0 * size - names.unwrap_or(0.0)) / columns as f64 - BETWEEN * size;
    let (rough_ticks, is_turned) = x_ticks(&x, rough, size);
    let label_height = if is_turned { widest(&rough_ticks, size).min(10.0 * size) } else { size };
    let x_title = font::wrapped(&x.title(), size, canvas.width - 6.0 * size);
    let foot = label_height + (0.7 + LINE * x_title.len() as f64) * size;
    let title_lines =
        chart.panels.iter().map(|panel| font::wrapped(&panel.title, size, rough).len());
    let head = (0.5 + LINE * title_lines.max().unwrap_or(0).min(3) as f64) * size;
    // A short last row leaves panels above it that need their own labels.
    let gap = if chart.panels.len().is_multiple_of(columns) { 0.6 * size } else { label_height };
    let spare = foot + head * rows as f64 + gap * (rows - 1) as f64;
    let height = match (room, chart.y.names().map(<[_]>::len)) {
        (Some(room), _) => (room - spare) / rows as f64,
        (_, Some(names)) if names > MOST_NAMES => NAMED_ROW * size * (MOST_NAMES / 2) as f64,
        (_, Some(names)) => {
            (NAMED_ROW * names as f64).max(names.min(6) as f64 * 2.0).max(4.0) * size
        }
        _ if columns > 1 && rows == 1 => rough.max(17.0 * size),
        _ if rows > 1 => (0.72 * rough).min(20.0 * size),
        _ => (0.66 * rough).min(30.0 * size),
    };
    let most_ticks = match names {
        Some(_) => (height / size / 1.05) as usize,
        None => ((height / size / 2.2) as usize).min(9),
    };
    let y_ticks: Vec<Vec<Tick>> = ys.iter().map(|y| y.ticks(most_ticks)).collect();
    let labels = y_ticks.iter().map(|ticks| widest(ticks, size)).fold(0.0, f64::max).min(name_room);
    let total = spare + height * rows as f64;
    let y_title = font::wrapped(&shared.title(), size, (total - foot).max(8.0 * size));
    let left = canvas.margin() + (LINE * y_title.len() as f64 + 0.7) * size + labels;
    let between = BETWEEN * size + if chart.free_y { labels } else { 0.0 };
    let right = canvas.width - canvas.margin() - size;
    let width = (right - left + between) / columns as f64 - between;
    if width.min(height) < 2.0 * size {
        let panels = count(chart.panels.len(), "panel");
        return Err(error!("a figure of this size has no room for {panels} and the labels").hint(
            "make it larger, or choose a smaller `font_size`, other `columns` or fewer panels",
        ));
    }
    let x_ticks = if chart.x.names().is_some() { rough_ticks } else { x_ticks(&x, width, size).0 };

    let (mut shapes, mut left_out) = (Vec::new(), [0; 3]);
    for (position, panel) in chart.panels.iter().enumerate() {
        let (row, column) = (position / columns, position % columns);
        let corner = (
            left + (width + between) * column as f64,
            top + head + (height + gap + head) * row as f64,
        );
        let frame =
            Frame { corner, size: (width, height), x: &x, y: &ys[position], font_size: size };
        let [grid, axes] = rules(&frame, [&x_ticks, &y_ticks[position]], !has_tiles);
        shapes.push(grid);
        if let Some((scale, shading)) = shading.zip(chart.shading.as_ref()) {
            shapes.extend(frame.tiles(&panel.tiles, scale, shading.palette));
        }
        shapes.extend(frame.traces(chart, panel));
        shapes.push(axes);
        let counts = undrawn(&frame, panel);
        (0..3).for_each(|at| left_out[at] += counts[at]);

        let mut title = font::wrapped(&panel.title, size, width.max(rough));
        if title.len() > 3 {
            let rest = title.split_off(2).join(" ");
            title.push(font::shortened(&rest, size, width));
        }
        for (above, line) in title.iter().rev().enumerate() {
            let at = (corner.0, corner.1 - (0.5 + LINE * above as f64) * size);
            shapes.push(Text::new(at, line, size, Anchor::Start).into());
        }
        for tick in y_ticks[position].iter().filter(|_| column == 0 || chart.free_y) {
            let at = (corner.0 - 0.5 * size, frame.at((0.0, tick.share)).1 + 0.35 * size);
            let label = font::shortened(&tick.label, size, name_room);
            shapes.push(Text::new(at, &label, size, Anchor::End).into());
        }
        for tick in x_ticks.iter().filter(|_| position + columns >= chart.panels.len()) {
            let (x, y) = (frame.at((tick.share, 0.0)).0, corner.1 + height + 0.5 * size);
            shapes.push(Shape::from(if is_turned {
                let label = font::shortened(&tick.label, size, label_height);
                Text::new((x + 0.35 * size, y), &label, size, Anchor::End).turned()
            } else {
                let x = x.min(canvas.width - font::width(&tick.label, size) / 2.0);
                Text::new((x, y + 0.85 * size), &tick.label, size, Anchor::Middle)
            }));
        }
    }
    for (above, line) in x_title.iter().rev().enumerate() {
        let half = font::width(line, size) / 2.0;
        let middle = ((left + right) / 2.0).min(right - half);
        let at = (middle, top + total - (0.3 + LINE * above as f64) * size);
        shapes.push(Text::new(at, line, size, Anchor::Middle).into());
    }
    for (number, line) in y_title.iter().enumerate() {
        let at = (
            canvas.margin() + (0.8 + LINE * number as f64) * size,
            top + (head + total - foot) / 2.0,
        );
        shapes.push(Text::new(at, line, size, Anchor::Middle).turned().into());
    }

    let reasons = ["missing", "zero or off the scale", "beyond the limits"];
    for (values, reason) in left_out.into_iter().zip(reasons).filter(|(values, _)| *values > 0) {
        notes.push(format!("Not drawn: {} {reason}.", count(values, "value")));
    }
    for (axis, written) in
        [(&chart.x, x_ticks.len()), (&chart.y, y_ticks.first().map_or(0, Vec::len))]
    {
        if let Some(names) = axis.names().filter(|names| names.len() > written) {
            notes.push(format!("Only {written} of the {} names are written.", names.len()));
        }
    }
    Ok(Block { shapes, height: total })
}
