//! An axis fitted to its values, with its ticks.

use std::ops::Range;

use graunt_base::text::rounded;
use plotters::coord::ranged1d::Ranged;
use plotters::coord::types::RangedCoordf64;

use crate::figure::{Axis, Scale};

const WIDEST_LINEAR_RATIO: f64 = 5.0;
/// Beyond it, the arithmetic of a scale could overflow.
const LARGEST: f64 = 1e100;
/// The share of the values' range that is left free at each end.
pub const MARGIN: f64 = 0.04;

#[derive(Clone)]
pub struct Ruler<'a> {
    pub axis: &'a Axis,
    is_log: bool,
    /// In logarithms, on a logarithmic scale.
    span: Range<f64>,
}

pub struct Tick {
    /// From 0 to 1 along the axis.
    pub share: f64,
    pub label: String,
}

impl<'a> Ruler<'a> {
    pub fn fitted(axis: &'a Axis, values: &[f64], margin: f64) -> Self {
        let (values, margin) = axis.limits.as_ref().map_or((values, margin), |ends| (ends, 0.0));
        let extremes = |floor: f64| {
            let above = values.iter().filter(|&&value| value > floor && value < LARGEST);
            above.map(|&value| (value, value)).reduce(|a, b| (a.0.min(b.0), a.1.max(b.1)))
        };
        let is_wide = extremes(0.0).is_some_and(|(low, high)| high > WIDEST_LINEAR_RATIO * low);
        let is_log = axis.scale == Scale::Log || (axis.scale == Scale::Ratio && is_wide);
        let (low, high) = match is_log {
            true => extremes(0.0).map(|(low, high)| (libm::log10(low), libm::log10(high))),
            false => extremes(-LARGEST),
        }
        .unwrap_or_default();
        let margin = match margin * (high - low) {
            room if axis.scale == Scale::Whole && margin > 0.0 => room.max(0.3),
            room if high - low > 1e-9 * high.abs() => room,
            _ if high == 0.0 => 1.0,
            _ => 0.01 * high.abs(),
        };
        let span = axis
            .names()
            .map_or(low - margin..high + margin, |names| -0.5..names.len() as f64 - 0.5);
        Ruler { axis, is_log, span }
    }

    /// From 0 to 1 between its ends. `None` if the scale has no place for the value.
    pub fn share(&self, value: f64) -> Option<f64> {
        let place = if self.is_log { libm::log10(value) } else { value };
        let share = (place - self.span.start) / (self.span.end - self.span.start);
        (value.abs() < LARGEST && share.is_finite()).then_some(share)
    }

    /// The same, but what has no place goes to an end.
    pub fn share_or_end(&self, value: f64) -> f64 {
        self.share(value).unwrap_or(if value > 0.0 { 1.0 } else { 0.0 })
    }

    pub fn title(&self) -> String {
        match self.axis.title.strip_suffix(')') {
            _ if !self.is_log || self.axis.title.is_empty() => self.axis.title.clone(),
            Some(with_unit) => format!("{with_unit}, log scale)"),
            None => format!("{} (log scale)", self.axis.title),
        }
    }

    /// Round numbers between two others.
    fn round(&self, start: f64, end: f64, most: usize) -> Vec<f64> {
        // plotters finds no ticks in a span that is tiny.
        let unit = libm::exp10(libm::log10(end - start).floor());
        let some = RangedCoordf64::from(start / unit..end / unit).key_points(most);
        let [first, second, ..] = some[..] else { return Vec::new() };
        // Only its step is taken, since it may leave out the last tick.
        let step = ((second - first) * 1e3).round() / 1e3 * unit;
        let multiples = (start / step - 1e-9).ceil() as i64..=(end / step + 1e-9).floor() as i64;
        multiples.map(|multiple| multiple as f64 * step).collect()
    }

    fn values(&self, most: usize) -> Vec<f64> {
        let Range { start, end } = self.span;
        if !self.is_log {
            let mut ticks = self.round(start, end, most);
            let is_whole = |tick: &f64| (tick - tick.round()).abs() < 1e-6;
            ticks.retain(|tick| self.axis.scale != Scale::Whole || is_whole(tick));
            return ticks;
        }
        let multiples = |factors: &[f64]| -> Vec<f64> {
            let decades = (start.floor() as i32..=end.ceil() as i32).map(f64::from);
            let all = decades.flat_map(|at| factors.iter().map(move |by| by * libm::exp10(at)));
            all.filter(|&tick| (start - 1e-9..end + 1e-9).contains(&libm::log10(tick))).collect()
        };
        let (fine, decades) = (multiples(&[1.0, 2.0, 5.0]), multiples(&[1.0]));
        match fine.len() {
            0..3 => self.round(libm::exp10(start), libm::exp10(end), most),
            many if many <= most || decades.len() < 2 => fine,
            _ => decades.iter().copied().step_by(decades.len().div_ceil(most)).collect(),
        }
    }

    /// About `most` of them, or fewer. Names that do not all fit are thinned evenly.
    pub fn ticks(&self, most: usize) -> Vec<Tick> {
        let tick = |value: f64, label: String| Tick { share: self.share_or_end(value), label };
        if let Some(names) = self.axis.names() {
            let every = names.len().div_ceil(most.max(1)).max(1);
            let named = names.iter().enumerate().step_by(every);
            return named.map(|(at, name)| tick(at as f64, name.clone())).collect();
        }
        // One tick would not tell the scale.
        let mut tries = (most.max(2)..most.max(2) + 8).map(|most| self.values(most));
        let values = tries.find(|values| values.len() > 1).unwrap_or_else(|| self.values(7));
        let decimals = |value: &f64| plain(*value).split_once('.').map_or(0, |parts| parts.1.len());
        let shared = values
            .iter()
            .map(decimals)
            .max()
            .filter(|_| !self.is_log || self.span.end - self.span.start < 0.7);
        let is_plain = |value: &f64| *value == 0.0 || (0.99e-5..1e9).contains(&value.abs());
        let label = |value: &f64| match values.iter().all(is_plain) {
            true => grouped(&format!("{:.*}", shared.unwrap_or(decimals(value)), value + 0.0)),
            false => format!("{:e}", plain(*value).parse().unwrap_or(*value)),
        };
        values.iter().map(|value| tick(*value, label(value).replace('-', "−"))).collect()
    }
}

/// Without the noise of binary fractions.
fn plain(value: f64) -> String {
    (rounded(value, 12).parse::<f64>().unwrap_or(value) + 0.0).to_string()
}

/// With commas between the thousands from five digits on, which spares years.
fn grouped(number: &str) -> String {
    let end = number.find('.').unwrap_or(number.len());
    let (start, mut text) = (usize::from(number.starts_with('-')), number.to_string());
    if end - start > 4 {
        (start + 1..=end - 3).rev().step_by(3).for_each(|at| text.insert(at, ','));
    }
    text
}

#[cfg(test)]
mod tests {
    use super::*;

    fn ticks(scale: Scale, values: &[f64]) -> Vec<String> {
        let axis = scale.titled("");
        let ticks = Ruler::fitted(&axis, values, MARGIN).ticks(7);
        ticks.into_iter().map(|tick| tick.label).collect()
    }

    #[test]
    fn ticks_suit_the_values() {
        assert_eq!(ticks(Scale::Whole, &[2008.0, 2010.0]), ["2008", "2009", "2010"]);
        assert_eq!(ticks(Scale::Ratio, &[0.0, 0.9, 30.0]), ["1", "2", "5", "10", "20"]);
        assert_eq!(ticks(Scale::Ratio, &[0.1, 900.0]), ["0.1", "1", "10", "100", "1000"]);
        assert_eq!(ticks(Scale::Log, &[70.0, 90.0]), ["70", "75", "80", "85", "90"]);
        assert_eq!(ticks(Scale::Linear, &[-1.0, 1.0]), ["−1.0", "−0.5", "0.0", "0.5", "1.0"]);
        assert_eq!(ticks(Scale::Linear, &[0.0, 2e6])[1..3], ["500,000", "1,000,000"]);
        assert_eq!(ticks(Scale::Linear, &[1e-20, 5e-20])[..2], ["1e−20", "2e−20"]);
    }

    #[test]
    fn any_values_give_a_scale() {
        for values in [&[][..], &[0.0], &[-3.0, -3.0], &[f64::NAN, f64::INFINITY], &[1e300, 1e-300]]
        {
            for scale in [Scale::Ratio, Scale::Log] {
                assert!(!ticks(scale, values).is_empty(), "{values:?}");
            }
        }
    }
}
