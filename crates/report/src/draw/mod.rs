//! Lays a chart out as a [`Scene`], with its title above and its legend and notes below.

mod clip;
mod colours;
pub mod font;
mod legend;
mod marks;
mod panels;
mod ruler;
pub mod scene;

pub use colours::DISTINCT;
use graunt_base::error::Result;
pub use legend::MOST_ENTRIES;
pub use marks::PATTERNS;
pub use panels::MOST_NAMES;
use ruler::Ruler;
use scene::{Anchor, Colour, Scene, Shape, Text};

use super::SIMULATED;
use super::figure::Chart;

/// The height of a line of text, in sizes of the font.
const LINE: f64 = 1.3;
const AXES: Colour = Colour(0x444444);
const NOTES: Colour = Colour(0x8a3b00);

/// In points.
#[derive(Clone, Copy)]
pub struct Canvas {
    pub width: f64,
    /// By default as the chart needs.
    pub height: Option<f64>,
    pub font_size: f64,
    /// Then the chart's `columns` hold at any width, and the notes are not drawn, but left for the caller to tell.
    pub is_for_print: bool,
}

impl Canvas {
    fn margin(&self) -> f64 {
        0.4 * self.font_size
    }
}

pub fn scene(chart: &Chart, title: &str, is_simulated: bool, canvas: &Canvas) -> Result<Scene> {
    let (margin, size) = (canvas.margin(), canvas.font_size);
    let paragraph = |text: &str, size: f64, colour, top: &mut f64| -> Vec<Shape> {
        let line = |line: String| {
            *top += LINE * size;
            let text = Text::new((margin, *top - 0.3 * size), &line, size, Anchor::Start);
            Shape::from(Text { colour, ..text })
        };
        font::wrapped(text, size, canvas.width - 2.0 * margin).into_iter().map(line).collect()
    };
    let (mut top, mut notes) = (margin, Vec::new());
    let mut shapes = paragraph(title, 1.15 * size, Colour::TEXT, &mut top);

    let tiles = chart.panels.iter().flat_map(|panel| &panel.tiles);
    let values: Vec<f64> = tiles.map(|tile| tile.value).collect();
    let scale = chart.shading.as_ref().map(|shading| Ruler::fitted(&shading.axis, &values, 0.0));
    let below = |mut top: f64, notes: &mut Vec<String>| {
        let mut blocks = vec![legend::legend(chart, canvas, top + 0.3 * size, notes)];
        top += blocks[0].height + 0.3 * size;
        if let Some((scale, shading)) = scale.as_ref().zip(chart.shading.as_ref()) {
            blocks.push(legend::key(chart, scale, shading.palette, canvas, top));
            top += blocks[1].height;
        }
        let mut shapes: Vec<Shape> = blocks.into_iter().flat_map(|block| block.shapes).collect();
        let shown = notes.iter().map(String::as_str).filter(|_| !canvas.is_for_print);
        for note in shown.chain(is_simulated.then_some(SIMULATED)) {
            shapes.extend(paragraph(note, size, NOTES, &mut top));
        }
        (shapes, top + margin)
    };
    let room = canvas.height.map(|height| height - top - below(0.0, &mut Vec::new()).1);
    let panels = panels::draw(chart, scale.as_ref(), canvas, (top, room), &mut notes)?;
    let (rest, bottom) = below(top + panels.height, &mut notes);
    shapes.extend(panels.shapes.into_iter().chain(rest));
    Ok(Scene {
        width: canvas.width,
        height: canvas.height.unwrap_or(bottom.ceil()),
        shapes,
        font_size: size,
        title: font::printable(title),
        description: String::new(),
        notes,
    })
}
