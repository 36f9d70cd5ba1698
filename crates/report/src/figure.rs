//! Figures as plain values. The report's views and the step `plot` make them, and `draw` lays them out.

use std::rc::Rc;

use super::labels::Labels;
use super::section::{Piece, distinct};

/// Figures of one kind, from one input.
#[derive(Default)]
pub struct View {
    /// Its heading, and a part of its files' names.
    pub name: &'static str,
    pub note: String,
    pub figures: Vec<Figure>,
    /// The figure that is fit to open the report.
    pub key: Option<usize>,
}

#[derive(Clone)]
pub struct Figure {
    /// A part of its file's name.
    pub name: String,
    /// What it shows, in words. Its title adds the labels.
    pub subject: String,
    pub labels: Labels,
    pub sources: Vec<Rc<Piece>>,
    pub chart: Chart,
}

/// Panels on shared scales, with one legend.
#[derive(Clone, Default)]
pub struct Chart {
    pub x: Axis,
    pub y: Axis,
    pub panels: Vec<Panel>,
    /// How many panels stand side by side, if there is room.
    pub columns: Option<usize>,
    /// Whether each panel has a y scale of its own.
    pub free_y: bool,
    pub legend_title: String,
    /// What dashes and bands mean. They follow the colours in the legend.
    pub styles: Vec<Trace>,
    /// Values that get a line across each panel.
    pub references: Vec<f64>,
    pub shading: Option<Shading>,
}

#[derive(Clone, Default)]
pub struct Panel {
    pub title: String,
    pub traces: Vec<Trace>,
    pub tiles: Vec<Tile>,
}

#[derive(Clone, Default)]
pub struct Axis {
    pub title: String,
    pub scale: Scale,
    pub limits: Option<[f64; 2]>,
}

#[derive(Clone, Default, PartialEq)]
pub enum Scale {
    #[default]
    Linear,
    /// With ticks at whole numbers only.
    Whole,
    Log,
    /// Logarithmic if the values span more than a factor of 5, and otherwise linear.
    Ratio,
    /// A place for each name, from the left or the top. A point's coordinate is its name's position.
    Names(Vec<String>),
}

#[derive(Clone, Default)]
pub struct Trace {
    /// For the legend, where traces of one name share an entry.
    pub name: String,
    /// A selector that disagrees with them fades it.
    pub labels: Labels,
    pub ink: Ink,
    /// Its pattern of dashes; 0 is solid.
    pub dash: usize,
    pub mark: Mark,
    /// A line breaks where a coordinate is NaN.
    pub points: Vec<(f64, f64)>,
    /// A place, and the lower and upper value there. Around a line it is a band, and otherwise a bar.
    pub band: Vec<[f64; 3]>,
}

#[derive(Clone, Copy, Default, PartialEq)]
pub enum Ink {
    #[default]
    Black,
    /// A place in the palette.
    Category(usize),
    /// From 0 to 1, along a run of colours.
    Ordered(f64),
}

#[derive(Clone, Copy, Default, PartialEq)]
pub enum Mark {
    #[default]
    Line,
    /// Without its central line.
    Band,
    Symbols,
    /// Small, for observations.
    Dots,
    /// Of this breadth, in the units of their axis.
    Bars(f64),
}

/// A cell of a heat map, between two values on each axis.
#[derive(Clone, Copy)]
pub struct Tile {
    pub x: [f64; 2],
    pub y: [f64; 2],
    pub value: f64,
}

/// How values become colours. Those beyond the axis' limits take the colour at its end.
#[derive(Clone)]
pub struct Shading {
    pub axis: Axis,
    pub palette: Shades,
}

#[derive(Clone, Copy, PartialEq)]
pub enum Shades {
    Rising,
    /// Blue to red through white.
    Diverging,
    /// The colours of [`Ink::Ordered`].
    Lines,
}

impl View {
    pub fn new(name: &'static str, note: impl Into<String>, figures: Vec<Figure>) -> View {
        View { name, note: note.into(), figures, key: None }
    }

    /// Offers the first figure that passes for the opening of the report.
    pub fn offering(self, passes: impl Fn(&Figure) -> bool) -> View {
        View { key: self.figures.iter().position(passes), ..self }
    }
}

impl Figure {
    /// `detail` tells it from other figures with these labels, as "age 73" does.
    pub fn new<'a>(
        labels: &Labels,
        detail: &str,
        sources: impl IntoIterator<Item = &'a Rc<Piece>>,
        chart: Chart,
    ) -> Figure {
        Figure {
            name: labels.title(detail),
            subject: detail.into(),
            labels: labels.clone(),
            sources: distinct(sources),
            chart,
        }
    }

    pub fn about(self, subject: impl Into<String>) -> Figure {
        Figure { subject: subject.into(), ..self }
    }

    /// As in "Death rate at age 73: Denmark, female".
    pub fn title(&self) -> String {
        // The axes and the subject name these.
        let (_, unsaid) = self.labels.split(|name| ["metric", "parameter", "by"].contains(&name));
        let parts = [crate::words::capitalised(&self.subject), unsaid.in_words()];
        parts.into_iter().filter(|part| !part.is_empty()).collect::<Vec<_>>().join(": ")
    }

    pub fn is_simulated(&self) -> bool {
        self.sources.iter().any(|piece| piece.simulated)
    }
}

impl Chart {
    /// With one panel.
    pub fn new(x: Axis, y: Axis, traces: impl IntoIterator<Item = Trace>) -> Chart {
        Chart { x, y, panels: vec![Panel::new("", traces)], ..Chart::default() }
    }

    pub fn traces(&self) -> impl Iterator<Item = &Trace> + Clone {
        self.panels.iter().flat_map(|panel| &panel.traces)
    }

    /// Whether the values run along x, in a row for each name.
    pub fn is_sideways(&self) -> bool {
        self.y.names().is_some() && self.x.names().is_none()
    }
}

impl Panel {
    pub fn new(title: impl Into<String>, traces: impl IntoIterator<Item = Trace>) -> Panel {
        Panel { title: title.into(), traces: traces.into_iter().collect(), tiles: Vec::new() }
    }
}

impl Axis {
    pub fn names(&self) -> Option<&[String]> {
        match &self.scale {
            Scale::Names(names) => Some(names),
            _ => None,
        }
    }
}

impl Scale {
    pub fn titled(self, title: impl AsRef<str>) -> Axis {
        Axis { title: title.as_ref().into(), scale: self, limits: None }
    }
}

impl Ink {
    /// For one of several things that have an order.
    pub fn ranked(position: usize, among: usize) -> Ink {
        Ink::Ordered(position as f64 / (among.max(2) - 1) as f64)
    }
}

impl Trace {
    pub fn named(name: impl Into<String>, ink: usize) -> Trace {
        Trace { name: name.into(), ink: Ink::Category(ink), ..Trace::default() }
    }

    /// An entry for [`Chart::styles`].
    pub fn style(name: impl Into<String>, mark: Mark, dash: usize) -> Trace {
        Trace { name: name.into(), mark, dash, ..Trace::default() }
    }

    pub fn through(self, points: impl IntoIterator<Item = (f64, f64)>) -> Trace {
        Trace { points: points.into_iter().collect(), ..self }
    }

    /// From x, y and the bounds of y.
    pub fn banded(self, rows: impl IntoIterator<Item = [f64; 4]>) -> Trace {
        let (points, band) =
            rows.into_iter().map(|[x, y, lower, upper]| ((x, y), [x, lower, upper])).unzip();
        Trace { points, band, ..self }
    }

    pub fn marked(self, mark: Mark) -> Trace {
        Trace { mark, ..self }
    }

    pub fn has_band(&self) -> bool {
        self.band.iter().any(|band| band.iter().all(|value| !value.is_nan()))
    }

    /// Starts the line at the last point of an earlier one, if it follows that after a usual step.
    pub fn continue_from(&mut self, earlier: &Trace) {
        let (Some(&last), Some(first)) = (earlier.points.last(), self.points.first()) else {
            return;
        };
        let steps =
            [&earlier.points, &self.points].into_iter().flat_map(|points| points.windows(2));
        let step = steps.map(|pair| pair[1].0 - pair[0].0).reduce(f64::min).unwrap_or(0.0);
        let are_lines = self.mark == Mark::Line && earlier.mark == Mark::Line;
        if are_lines && !last.1.is_nan() && first.0 > last.0 && first.0 - last.0 <= step {
            self.points.insert(0, last);
        }
    }
}
