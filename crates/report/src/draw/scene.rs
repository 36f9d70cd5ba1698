//! A figure that has been laid out: shapes in points, with y running down. Every file format draws these.

pub type Point = (f64, f64);

/// As `0xRRGGBB`.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct Colour(pub u32);

pub struct Scene {
    pub width: f64,
    pub height: f64,
    pub shapes: Vec<Shape>,
    /// The size of most of its text.
    pub font_size: f64,
    pub title: String,
    /// Names what it was drawn from.
    pub description: String,
    /// What was left out.
    pub notes: Vec<String>,
}

pub enum Shape {
    /// With round ends, so a line of one point is a dot.
    Lines {
        lines: Vec<Vec<Point>>,
        colour: Colour,
        width: f64,
        dashes: Vec<f64>,
    },
    Areas {
        outlines: Vec<Vec<Point>>,
        colour: Colour,
        opacity: f64,
    },
    /// Rectangles, by opposite corners, that must meet their neighbours without a seam.
    Tiles {
        corners: Vec<[Point; 2]>,
        colour: Colour,
    },
    Text(Text),
    /// In a page it has a tooltip, and labels for the selectors as JSON.
    Group {
        tooltip: String,
        labels: Option<String>,
        shapes: Vec<Shape>,
    },
}

pub struct Text {
    /// On its baseline.
    pub at: Point,
    pub text: String,
    pub size: f64,
    pub anchor: Anchor,
    /// Whether it reads from the bottom up.
    pub is_turned: bool,
    pub colour: Colour,
}

#[derive(Clone, Copy, PartialEq)]
pub enum Anchor {
    Start,
    Middle,
    End,
}

impl Colour {
    pub const TEXT: Colour = Colour(0x1b1b1b);

    pub fn channels(self) -> [u8; 3] {
        let [_, red, green, blue] = self.0.to_be_bytes();
        [red, green, blue]
    }
}

impl Shape {
    pub fn lines(lines: Vec<Vec<Point>>, colour: Colour, width: f64) -> Shape {
        Shape::Lines { lines, colour, width, dashes: Vec::new() }
    }
}

impl Text {
    pub fn new(at: Point, text: &str, size: f64, anchor: Anchor) -> Text {
        let text = super::font::printable(text);
        Text { at, text, size, anchor, is_turned: false, colour: Colour::TEXT }
    }

    pub fn turned(self) -> Text {
        Text { is_turned: true, ..self }
    }

    /// Where its first letter stands.
    pub fn start(&self) -> Point {
        let width = super::font::width(&self.text, self.size);
        let back = match self.anchor {
            Anchor::Start => 0.0,
            Anchor::Middle => width / 2.0,
            Anchor::End => width,
        };
        if self.is_turned { (self.at.0, self.at.1 + back) } else { (self.at.0 - back, self.at.1) }
    }
}

impl From<Text> for Shape {
    fn from(text: Text) -> Shape {
        Shape::Text(text)
    }
}

impl Scene {
    /// In the order of painting, with the groups undone.
    pub fn flat(&self) -> Vec<&Shape> {
        fn undone(shape: &Shape) -> Vec<&Shape> {
            match shape {
                Shape::Group { shapes, .. } => shapes.iter().flat_map(undone).collect(),
                other => vec![other],
            }
        }
        self.shapes.iter().flat_map(undone).collect()
    }
}
