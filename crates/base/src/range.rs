//! `50..95`: whole numbers from one to another, both included.

use std::borrow::Cow;
use std::fmt::{self, Display};
use std::str::FromStr;

use schemars::{JsonSchema, Schema, SchemaGenerator, json_schema};
use serde::{Deserialize, Deserializer, Serialize};

use crate::error::{Error, Result};

/// A range. An end that was left out is `i32::MIN` or `i32::MAX`.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize)]
#[serde(into = "String")]
pub struct Span {
    pub first: i32,
    pub last: i32,
}

/// A set of whole numbers, held as ordered ranges with gaps between them.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
#[serde(from = "Vec<Span>")]
#[schemars(inline, description = "")]
pub struct Ranges(Vec<Span>);

impl Span {
    pub const ALL: Span = Span { first: i32::MIN, last: i32::MAX };

    pub fn contains(self, value: i32) -> bool {
        (self.first..=self.last).contains(&value)
    }

    pub fn overlap(self, other: Span) -> Option<Span> {
        let both = Span { first: self.first.max(other.first), last: self.last.min(other.last) };
        (both.first <= both.last).then_some(both)
    }

    pub fn is_bounded(self) -> bool {
        self.first != i32::MIN && self.last != i32::MAX
    }

    pub fn len(self) -> usize {
        self.last.abs_diff(self.first) as usize + 1
    }

    pub fn iter(self) -> std::ops::RangeInclusive<i32> {
        self.first..=self.last
    }
}

impl FromStr for Span {
    type Err = Error;

    fn from_str(text: &str) -> Result<Span> {
        let (first, last) = text.split_once("..").unwrap_or((text, text));
        let end = |end: &str, open: i32| match end.trim() {
            "" if text.contains("..") => Ok(open),
            end => match end.parse::<f64>() {
                // Small enough that no arithmetic on years or ages can overflow.
                Ok(far) if far.is_finite() && far.abs() > 1e6 => {
                    bail!("`{text}` goes beyond the bound of 1,000,000 either side of 0")
                }
                _ => end.parse().map_err(|_| {
                    error!("expected a whole number or a range such as 50..95, found `{text}`")
                }),
            },
        };
        let span = Span { first: end(first, i32::MIN)?, last: end(last, i32::MAX)? };
        ensure!(span.first <= span.last, "the range `{text}` runs backwards");
        Ok(span)
    }
}

impl<'de> Deserialize<'de> for Span {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Span, D::Error> {
        crate::decoding::from_text(deserializer)
    }
}

impl From<Span> for String {
    fn from(span: Span) -> String {
        span.to_string()
    }
}

impl Display for Span {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let end = |end: i32| {
            if matches!(end, i32::MIN | i32::MAX) { String::new() } else { end.to_string() }
        };
        if self.first == self.last {
            write!(f, "{}", self.first)
        } else {
            write!(f, "{}..{}", end(self.first), end(self.last))
        }
    }
}

impl JsonSchema for Span {
    fn schema_name() -> Cow<'static, str> {
        "Span".into()
    }

    fn json_schema(_: &mut SchemaGenerator) -> Schema {
        json_schema!({ "title": "range", "type": ["integer", "string"], "pattern": r"^(-?\d+)?(\.\.(-?\d+)?)?$" })
    }
}

impl Ranges {
    pub fn contains(&self, value: i32) -> bool {
        self.0.iter().any(|span| span.contains(value))
    }

    pub fn overlap(&self, other: &Ranges) -> Ranges {
        let pairs = self.0.iter().flat_map(|a| other.0.iter().filter_map(|b| a.overlap(*b)));
        Ranges(pairs.collect())
    }

    /// Whether an optional filter lets a value through.
    pub fn allow(filter: &Option<Ranges>, value: i32) -> bool {
        filter.as_ref().is_none_or(|ranges| ranges.contains(value))
    }

    pub fn union(&self, other: &Ranges) -> Ranges {
        [&self.0[..], &other.0].concat().into()
    }

    pub fn is_empty(&self) -> bool {
        self.0.is_empty()
    }

    pub fn spans(&self) -> &[Span] {
        &self.0
    }
}

impl From<Vec<Span>> for Ranges {
    fn from(mut spans: Vec<Span>) -> Self {
        spans.sort();
        spans.dedup_by(|next, kept| {
            let touches = next.first <= kept.last.saturating_add(1);
            if touches {
                kept.last = kept.last.max(next.last);
            }
            touches
        });
        Ranges(spans)
    }
}

impl From<Span> for Ranges {
    fn from(span: Span) -> Self {
        Ranges(vec![span])
    }
}

impl FromIterator<i32> for Ranges {
    fn from_iter<I: IntoIterator<Item = i32>>(values: I) -> Self {
        values
            .into_iter()
            .map(|value| Span { first: value, last: value })
            .collect::<Vec<_>>()
            .into()
    }
}

impl Display for Ranges {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&crate::text::some_of(&self.0, 8))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn ranges_read_back_as_written() {
        for text in ["50..95", "2016", "1990..", "..2006"] {
            assert_eq!(text.parse::<Span>().unwrap().to_string(), text);
        }
        for text in ["95..50", "50-95", "", "1..2..3", "99999999999"] {
            assert!(text.parse::<Span>().is_err(), "{text}");
        }
    }

    #[test]
    fn neighbours_merge() {
        assert_eq!([3, 1, 2, 7, 2].into_iter().collect::<Ranges>().to_string(), "1..3, 7");
    }
}
