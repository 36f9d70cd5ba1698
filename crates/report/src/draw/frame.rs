//! Scales, ticks and axes, which plotters draws.

use std::ops::Range;

use graunt_base::error::{Attempt, Result};
use graunt_base::text::rounded;
use plotters::coord::CoordTranslate;
use plotters::coord::ranged1d::{KeyPointHint, NoDefaultFormatting, ValueFormatter};
use plotters::coord::types::RangedCoordf64;
use plotters::prelude::*;

use super::{LETTER, WIDTH, shortened};
use crate::figure::{Axis, Scale};

const WIDEST_LINEAR_RATIO: f64 = 5.0;
/// Beyond it, the arithmetic of a scale could overflow.
const LARGEST: f64 = 1e100;
const MOST_TICKS: usize = 7;
const LONGEST_NAME: usize = 28;
/// Under the plot, for the ticks and the title.
pub const FOOT: i32 = 70;

/// An axis fitted to its values. Its coordinates are logarithms on a logarithmic scale.
#[derive(Clone)]
pub struct Ruler {
    axis: Axis,
    is_log: bool,
    span: Range<f64>,
}

pub struct Frame {
    pub svg: String,
    pub x: Ruler,
    pub y: Ruler,
    projection: Cartesian2d<Ruler, Ruler>,
}

impl Ruler {
    pub fn fitted(axis: &Axis, values: impl Iterator<Item = f64> + Clone) -> Ruler {
        let values = values.filter(|value| value.abs() < LARGEST);
        let extremes = |floor: f64| {
            let above = values.clone().filter(|&value| value > floor);
            above.map(|value| (value, value)).reduce(|a, b| (a.0.min(b.0), a.1.max(b.1)))
        };
        let wide = extremes(0.0)
            .filter(|(low, high)| axis.scale == Scale::Ratio && *high > WIDEST_LINEAR_RATIO * low);
        let (low, high) = match wide {
            Some((low, high)) => (libm::log10(low), libm::log10(high)),
            None => extremes(-LARGEST).unwrap_or_default(),
        };
        let margin = match 0.04 * (high - low) {
            margin if axis.scale == Scale::Whole => margin.max(0.5),
            margin if margin > 1e-6 * high.abs() => margin,
            _ if high == 0.0 => 1.0,
            _ => 0.01 * high.abs(),
        };
        let span = match &axis.scale {
            Scale::Names(names) => 0.4 - names.len() as f64..0.6,
            _ => low - margin..high + margin,
        };
        Ruler { axis: axis.clone(), is_log: wide.is_some(), span }
    }

    pub fn exact(axis: Axis, span: Range<f64>) -> Ruler {
        Ruler { axis, is_log: false, span }
    }

    /// `None` if the scale has no place for the value.
    pub fn place(&self, value: f64) -> Option<f64> {
        let place = match self.axis.scale {
            Scale::Names(_) => -value,
            _ if self.is_log => libm::log10(value),
            _ => value,
        };
        (value.abs() < LARGEST && place.is_finite()).then_some(place)
    }

    /// The same, but what is off the scale goes to its edge.
    pub fn edge(&self, value: f64) -> f64 {
        self.place(value).unwrap_or(if value > 0.0 { self.span.end } else { self.span.start })
    }

    fn title(&self) -> String {
        let title = shortened(&self.axis.title, 50);
        if self.is_log { format!("{title} (log scale)") } else { title }
    }

    fn ticks(&self) -> Vec<f64> {
        let Range { start, end } = self.span;
        if let Scale::Names(names) = &self.axis.scale {
            return (0..names.len()).map(|row| -(row as f64)).collect();
        }
        if self.is_log && end - start < 3.0 {
            let decades = (start.floor() as i32..=end as i32).map(f64::from);
            let ticks =
                decades.flat_map(|decade| [1.0, 2.0, 5.0].map(|by| decade + libm::log10(by)));
            return ticks.filter(|tick| self.span.contains(tick)).collect();
        }
        // plotters finds no ticks in a span that is tiny.
        let unit = libm::exp10(libm::log10(end - start).floor());
        let ticks = RangedCoordf64::from(start / unit..end / unit).key_points(MOST_TICKS);
        let ticks = ticks.into_iter().map(|tick| (tick * 1e3).round() / 1e3 * unit);
        let is_whole = self.is_log || self.axis.scale == Scale::Whole;
        ticks.filter(|tick| !is_whole || (tick - tick.round()).abs() < 1e-6).collect()
    }
}

impl Ranged for Ruler {
    type FormatOption = NoDefaultFormatting;
    type ValueType = f64;

    fn map(&self, place: &f64, pixels: (i32, i32)) -> i32 {
        RangedCoordf64::from(self.range()).map(place, pixels)
    }

    fn key_points<Hint: KeyPointHint>(&self, hint: Hint) -> Vec<f64> {
        if hint.max_num_points() == 0 { Vec::new() } else { self.ticks() }
    }

    fn range(&self) -> Range<f64> {
        self.span.clone()
    }
}

impl ValueFormatter<f64> for Ruler {
    fn format_ext(&self, place: &f64) -> String {
        match &self.axis.scale {
            Scale::Names(names) => shortened(&names[-place as usize], LONGEST_NAME),
            _ => tick_label(if self.is_log { libm::exp10(*place) } else { *place }),
        }
    }
}

/// Without trailing zeros or the noise of binary fractions.
pub fn tick_label(value: f64) -> String {
    let value = rounded(value, 10).parse::<f64>().unwrap_or(value) + 0.0;
    let is_plain = value == 0.0 || (1e-4..1e7).contains(&value.abs());
    if is_plain { value.to_string() } else { format!("{value:e}") }
}

impl Frame {
    /// Axes around a plot that lies between these heights.
    pub fn new(x: Ruler, y: Ruler, heights: Range<i32>) -> Result<Frame> {
        const ATTEMPT: &str = "cannot draw a chart";
        let letters = y.ticks().iter().map(|tick| y.format_ext(tick).chars().count()).max();
        let mut svg = String::new();
        let size = (WIDTH as u32, (heights.end + FOOT) as u32);
        let area = SVGBackend::with_string(&mut svg, size).into_drawing_area();
        let mut chart = ChartBuilder::on(&area)
            .margin_top(heights.start)
            .margin_left(4)
            .margin_right(30)
            .x_label_area_size(FOOT)
            .y_label_area_size(52 + LETTER * letters.unwrap_or(0) as i32)
            .build_cartesian_2d(x.clone(), y.clone())
            .or_fail(ATTEMPT)?;
        chart
            .configure_mesh()
            .max_light_lines(0)
            .bold_line_style(RGBColor(228, 228, 228))
            .set_all_tick_mark_size(6)
            .label_style(("sans-serif", 26))
            .x_desc(x.title())
            .y_desc(y.title())
            .draw()
            .or_fail(ATTEMPT)?;
        let projection = chart.as_coord_spec().clone();
        area.present().or_fail(ATTEMPT)?;
        drop((chart, area));
        let inside = svg.split_once('>').and_then(|(_, rest)| rest.rsplit_once("</svg>"));
        let svg = inside.ok_or_else(|| error!("{ATTEMPT}: plotters gave no SVG"))?.0.into();
        Ok(Frame { svg, x, y, projection })
    }

    /// Takes coordinates that the rulers have placed.
    pub fn pixel(&self, x: f64, y: f64) -> (i32, i32) {
        self.projection.translate(&(x, y))
    }

    pub fn point(&self, (x, y): (f64, f64)) -> Option<(i32, i32)> {
        Some(self.pixel(self.x.place(x)?, self.y.place(y)?))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn ticks(scale: Scale, values: &[f64]) -> Vec<String> {
        let ruler = Ruler::fitted(&scale.titled(""), values.iter().copied());
        ruler.ticks().iter().map(|tick| ruler.format_ext(tick)).collect()
    }

    #[test]
    fn ticks_suit_the_values() {
        assert_eq!(ticks(Scale::Whole, &[2008.0, 2010.0]), ["2008", "2009", "2010"]);
        assert_eq!(ticks(Scale::Ratio, &[0.0, 0.9, 30.0]), ["1", "2", "5", "10", "20"]);
        assert_eq!(ticks(Scale::Ratio, &[0.1, 900.0]), ["0.1", "1", "10", "100", "1000"]);
        assert_eq!(ticks(Scale::Linear, &[1e-20, 5e-20])[..2], ["1e-20", "2e-20"]);
    }

    #[test]
    fn any_values_give_a_scale() {
        for values in [&[][..], &[0.0], &[-3.0, -3.0], &[f64::NAN, f64::INFINITY], &[1e300, 1e-300]]
        {
            assert!(!ticks(Scale::Ratio, values).is_empty(), "{values:?}");
        }
    }
}
