//! SVG, in which text stays text. Paths go in whole relative steps, which compress well.

use std::fmt::Write;

use maud::{Markup, html};

use crate::draw::font::{printable, width};
use crate::draw::scene::{Anchor, Colour, Point, Scene, Shape, Text};

/// Units to the point: for a page with hundreds of figures, and for print.
pub const COARSE: f64 = 4.0;
pub const FINE: f64 = 50.0;
const FONTS: &str = "'Liberation Sans', Arial, Helvetica, sans-serif";

/// So few letters fit their place in any font.
const SHORT: usize = 6;

struct Writer {
    units: f64,
    font_size: f64,
}

fn hex(colour: Colour) -> String {
    format!("#{:06x}", colour.0)
}

impl Writer {
    fn whole(&self, length: f64) -> i64 {
        (length * self.units).round() as i64
    }

    fn tenths(&self, length: f64) -> f64 {
        (length * self.units * 10.0).round() / 10.0
    }

    fn path(&self, lines: &[Vec<Point>], is_closed: bool) -> String {
        let mut path = String::new();
        for line in lines {
            let mut pen = None;
            for (x, y) in line.iter().map(|&(x, y)| (self.whole(x), self.whole(y))) {
                let _ = match pen.replace((x, y)) {
                    None => write!(path, "M{x} {y}"),
                    Some(from) => write!(path, "l{} {}", x - from.0, y - from.1),
                };
            }
            path += if is_closed {
                "z"
            } else if line.len() == 1 {
                "h.1"
            } else {
                ""
            };
        }
        path
    }

    fn tiles(&self, corners: &[[Point; 2]]) -> String {
        let (mut path, mut pen) = (String::new(), (0, 0));
        for corners in corners {
            let [from, to] = corners.map(|(x, y)| (self.whole(x), self.whole(y)));
            let (width, height) = (to.0 - from.0, to.1 - from.1);
            let _ = write!(
                path,
                "m{} {}v{height}h{width}v{}z",
                from.0 - pen.0,
                from.1 - pen.1,
                -height
            );
            pen = from;
        }
        path
    }

    fn text(&self, Text { at, text, size, anchor, is_turned, colour }: &Text) -> Markup {
        let (x, y) = (self.whole(at.0), self.whole(at.1));
        let anchor = match anchor {
            Anchor::Start => None,
            Anchor::Middle => Some("middle"),
            Anchor::End => Some("end"),
        };
        // A viewer that has none of the fonts must keep the text within its room.
        let length = (text.chars().count() > SHORT).then(|| self.whole(width(text, *size)));
        html! {
            text x=(x) y=(y) textLength=[length] lengthAdjust=[length.map(|_| "spacingAndGlyphs")] text-anchor=[anchor] font-size=[(*size != self.font_size).then(|| self.tenths(*size))]
                fill=[(*colour != Colour::TEXT).then(|| hex(*colour))]
                transform=[is_turned.then(|| format!("rotate(-90 {x} {y})"))] { (text) }
        }
    }

    fn shape(&self, shape: &Shape) -> Markup {
        html! {
            @match shape {
                Shape::Lines { lines, .. } | Shape::Areas { outlines: lines, .. } if lines.is_empty() => {}
                Shape::Lines { lines, colour, width, dashes } => {
                    @let dashes: Vec<String> = dashes.iter().map(|&dash| self.tenths(dash).to_string()).collect();
                    path fill="none" stroke=(hex(*colour)) stroke-width=(self.tenths(*width))
                        stroke-dasharray=[(!dashes.is_empty()).then(|| dashes.join(" "))] d=(self.path(lines, false)) {}
                }
                Shape::Areas { outlines, colour, opacity } => {
                    path fill=(hex(*colour)) fill-opacity=[(*opacity < 1.0).then_some(opacity)] d=(self.path(outlines, true)) {}
                }
                Shape::Tiles { corners, colour } => {
                    path fill=(hex(*colour)) shape-rendering="crispEdges" d=(self.tiles(corners)) {}
                }
                Shape::Text(text) => (self.text(text)),
                Shape::Group { tooltip, labels, shapes } => {
                    g data-labels=[labels.as_deref().map(printable)] {
                        @if !tooltip.is_empty() { title { (printable(tooltip)) } }
                        @for shape in shapes { (self.shape(shape)) }
                    }
                }
            }
        }
    }
}

pub fn markup(scene: &Scene, units: f64) -> Markup {
    let writer = Writer { units, font_size: scene.font_size };
    let points = |length: f64| format!("{}pt", (length * 100.0).round() / 100.0);
    html! {
        svg xmlns="http://www.w3.org/2000/svg" width=(points(scene.width)) height=(points(scene.height))
            viewBox={ "0 0 " (writer.whole(scene.width)) " " (writer.whole(scene.height)) }
            font-family=(FONTS) font-size=(writer.tenths(scene.font_size)) fill=(hex(Colour::TEXT))
            stroke-linecap="round" stroke-linejoin="round" role="img" aria-label=(scene.title) {
            desc { @for line in scene.description.lines() { (printable(line)) "\n" } }
            rect width="100%" height="100%" fill="#fff" {}
            @for shape in &scene.shapes { (writer.shape(shape)) }
        }
    }
}
