//! Figures as plain values. The views make them, and `draw` turns them into SVG.

use std::rc::Rc;

use super::labels::Labels;
use super::section::{Piece, distinct};

/// Figures of one kind, from one input.
pub struct View {
    /// Its heading, and a part of its files' names.
    pub name: &'static str,
    pub note: String,
    pub figures: Vec<Figure>,
}

pub struct Figure {
    pub title: String,
    pub labels: Labels,
    pub sources: Vec<Rc<Piece>>,
    pub plot: Plot,
}

pub enum Plot {
    Chart(Chart),
    Lexis(Lexis),
}

pub struct Chart {
    pub x: Axis,
    pub y: Axis,
    pub traces: Vec<Trace>,
}

#[derive(Clone)]
pub struct Axis {
    pub title: String,
    pub scale: Scale,
}

#[derive(Clone, PartialEq)]
pub enum Scale {
    Linear,
    /// With ticks at whole numbers only.
    Whole,
    /// Logarithmic if the values span more than a factor of 5, and otherwise linear.
    Ratio,
    /// A row for each name, from the top. A point's coordinate is its row.
    Names(Vec<String>),
}

#[derive(Clone, Default)]
pub struct Trace {
    /// For the legend, where traces of one name share an entry.
    pub name: String,
    /// A selector that disagrees with them fades it.
    pub labels: Labels,
    /// Its place in the palette; without one it is black.
    pub ink: Option<usize>,
    pub mark: Mark,
    /// A line breaks where a coordinate is NaN.
    pub points: Vec<(f64, f64)>,
    /// x, and the lower and upper y.
    pub band: Vec<[f64; 3]>,
}

#[derive(Clone, Copy, Default, PartialEq)]
pub enum Mark {
    #[default]
    Line,
    Symbols,
    /// Small, for observations.
    Dots,
}

/// Years across, ages up, and a colour for each cell.
pub struct Lexis {
    /// Year, age and value, in that order.
    pub cells: Vec<[f64; 3]>,
    /// The size at which the colour is full.
    pub full: f64,
    pub meaning: &'static str,
}

impl Figure {
    pub fn new<'a>(
        labels: &Labels,
        detail: &str,
        sources: impl IntoIterator<Item = &'a Rc<Piece>>,
        plot: Plot,
    ) -> Figure {
        Figure {
            title: labels.title(detail),
            labels: labels.clone(),
            sources: distinct(sources),
            plot,
        }
    }

    pub fn traces(&self) -> &[Trace] {
        match &self.plot {
            Plot::Chart(chart) => &chart.traces,
            Plot::Lexis(_) => &[],
        }
    }

    pub fn is_simulated(&self) -> bool {
        self.sources.iter().any(|piece| piece.simulated)
    }
}

impl Plot {
    pub fn chart(x: Axis, y: Axis, traces: impl IntoIterator<Item = Trace>) -> Plot {
        Plot::Chart(Chart { x, y, traces: traces.into_iter().collect() })
    }
}

impl Scale {
    pub fn titled(self, title: impl Into<String>) -> Axis {
        Axis { title: title.into(), scale: self }
    }
}

impl Trace {
    pub fn named(name: impl Into<String>, ink: usize) -> Trace {
        Trace { name: name.into(), ink: Some(ink), ..Trace::default() }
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
}
