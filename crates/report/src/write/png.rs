//! PNG, on white, with its resolution.

use graunt_base::error::Result;
use tiny_skia::{
    Color, FillRule, LineCap, LineJoin, Paint, PathBuilder, Pixmap, Stroke, StrokeDash, Transform,
};

use super::{SPECK, deflated};
use crate::draw::font::{self, FACE};
use crate::draw::scene::{Colour, Point, Scene, Shape, Text};

pub const SIGNATURE: &[u8] = b"\x89PNG\r\n\x1a\n";
const MOST_PIXELS: f64 = 1e8;

struct Outline(PathBuilder);

impl ttf_parser::OutlineBuilder for Outline {
    fn move_to(&mut self, x: f32, y: f32) {
        self.0.move_to(x, y);
    }

    fn line_to(&mut self, x: f32, y: f32) {
        self.0.line_to(x, y);
    }

    fn quad_to(&mut self, x1: f32, y1: f32, x: f32, y: f32) {
        self.0.quad_to(x1, y1, x, y);
    }

    fn curve_to(&mut self, x1: f32, y1: f32, x2: f32, y2: f32, x: f32, y: f32) {
        self.0.cubic_to(x1, y1, x2, y2, x, y);
    }

    fn close(&mut self) {
        self.0.close();
    }
}

fn paint(colour: Colour, opacity: f64) -> Paint<'static> {
    let ([red, green, blue], mut paint) = (colour.channels(), Paint::default());
    paint.set_color_rgba8(red, green, blue, (255.0 * opacity).round() as u8);
    paint
}

fn path(lines: &[Vec<Point>]) -> Option<tiny_skia::Path> {
    let mut path = PathBuilder::new();
    for line in lines {
        path.move_to(line[0].0 as f32, line[0].1 as f32);
        let speck = (line.len() == 1).then(|| (line[0].0 + SPECK, line[0].1));
        line[1..].iter().copied().chain(speck).for_each(|(x, y)| path.line_to(x as f32, y as f32));
    }
    path.finish()
}

fn write(pixels: &mut Pixmap, text: &Text, to_pixels: Transform) -> Result<()> {
    let (mut pen, unit) = (text.start(), (text.size * font::in_ems(1)) as f32);
    for letter in text.text.chars() {
        let mut outline = Outline(PathBuilder::new());
        FACE.outline_glyph(font::glyph(letter)?, &mut outline);
        let ((x, y), advance) = ((pen.0 as f32, pen.1 as f32), text.size * font::advance(letter));
        let placed;
        (placed, pen) = match text.is_turned {
            true => (Transform::from_row(0.0, -unit, -unit, 0.0, x, y), (pen.0, pen.1 - advance)),
            false => (Transform::from_row(unit, 0.0, 0.0, -unit, x, y), (pen.0 + advance, pen.1)),
        };
        if let Some(path) = outline.0.finish() {
            let transform = to_pixels.pre_concat(placed);
            pixels.fill_path(&path, &paint(text.colour, 1.0), FillRule::Winding, transform, None);
        }
    }
    Ok(())
}

fn draw(pixels: &mut Pixmap, shape: &Shape, to_pixels: Transform) -> Result<()> {
    let mut fill = |outlines: &[Vec<Point>], paint: Paint| {
        if let Some(path) = path(outlines) {
            pixels.fill_path(&path, &paint, FillRule::Winding, to_pixels, None);
        }
    };
    match shape {
        Shape::Lines { lines, colour, width, dashes } => {
            let stroke = Stroke {
                width: *width as f32,
                line_cap: LineCap::Round,
                line_join: LineJoin::Round,
                dash: StrokeDash::new(dashes.iter().map(|&dash| dash as f32).collect(), 0.0),
                ..Stroke::default()
            };
            if let Some(path) = path(lines) {
                pixels.stroke_path(&path, &paint(*colour, 1.0), &stroke, to_pixels, None);
            }
        }
        Shape::Areas { outlines, colour, opacity } => fill(outlines, paint(*colour, *opacity)),
        Shape::Tiles { corners, colour } => {
            let outline = |&[a, b]: &[Point; 2]| vec![a, (b.0, a.1), b, (a.0, b.1)];
            let outlines: Vec<_> = corners.iter().map(outline).collect();
            fill(&outlines, Paint { anti_alias: false, ..paint(*colour, 1.0) })
        }
        Shape::Text(text) => write(pixels, text, to_pixels)?,
        Shape::Group { .. } => {}
    }
    Ok(())
}

pub fn chunk(kind: &[u8; 4], data: &[u8]) -> Vec<u8> {
    let mut sum = flate2::Crc::new();
    sum.update(kind);
    sum.update(data);
    [&(data.len() as u32).to_be_bytes(), kind, data, &sum.sum().to_be_bytes()].concat()
}

pub fn file(scene: &Scene, dpi: f64) -> Result<Vec<u8>> {
    let scale = dpi / 72.0;
    let [width, height] = [scene.width, scene.height].map(|length| (length * scale).round());
    let pixels = (width * height <= MOST_PIXELS).then(|| Pixmap::new(width as u32, height as u32));
    let mut pixels = pixels.flatten().ok_or_else(|| {
        error!("cannot make a picture of {width} by {height} pixels")
            .hint("it may have 100 million; choose another size or --dpi")
    })?;
    pixels.fill(Color::WHITE);
    let to_pixels = Transform::from_scale(scale as f32, scale as f32);
    scene.flat().into_iter().try_for_each(|shape| draw(&mut pixels, shape, to_pixels))?;

    // Each row begins with its filter, which is none. All is opaque, so alpha is left out.
    let mut rows = Vec::new();
    for row in pixels.data().chunks(4 * width as usize) {
        rows.push(0);
        row.chunks(4).for_each(|pixel| rows.extend(&pixel[..3]));
    }
    let [width, height, per_metre] =
        [width, height, (dpi / 0.0254).round()].map(|number| (number as u32).to_be_bytes());
    const EIGHT_BIT_RGB: [u8; 5] = [8, 2, 0, 0, 0];
    Ok([
        SIGNATURE.into(),
        chunk(b"IHDR", &[&width[..], &height, &EIGHT_BIT_RGB].concat()),
        chunk(b"pHYs", &[&per_metre[..], &per_metre, &[1]].concat()),
        chunk(b"tEXt", format!("Description\0{}", scene.description).as_bytes()),
        chunk(b"IDAT", &deflated(&rows)),
        chunk(b"IEND", &[]),
    ]
    .concat())
}
