//! Times and sizes as people write them.

use std::borrow::Cow;
use std::str::FromStr;
use std::time::Duration;

use graunt_base::error::{Error, Result};
use schemars::{JsonSchema, Schema, SchemaGenerator, json_schema};
use serde::{Deserialize, Deserializer};

/// `90s`, `20m`, `1.5h`, `2d`, `H:MM:SS` or `D-HH:MM:SS`. A bare number is seconds.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Time(pub Duration);

/// Bytes, from `500M` or `8G`.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Amount(pub u64);

/// A number times the unit that follows it.
fn with_unit(text: &str, unit: impl Fn(&str) -> Option<f64>) -> Option<f64> {
    let (number, name) = text.split_at(text.find(char::is_alphabetic).unwrap_or(text.len()));
    Some(number.trim().parse::<f64>().ok()? * unit(&name.to_lowercase())?)
}

impl FromStr for Time {
    type Err = Error;

    fn from_str(text: &str) -> Result<Time> {
        let on_a_clock = || {
            let (days, clock) = text.split_once('-').unwrap_or(("0", text));
            let parts =
                [days].into_iter().chain(clock.split(':')).map(|part| part.parse::<u32>().ok());
            let [days, hours, minutes, seconds] = parts.collect::<Option<Vec<_>>>()?[..] else {
                return None;
            };
            let [days, hours, minutes, seconds] = [days, hours, minutes, seconds].map(f64::from);
            Some(((days * 24.0 + hours) * 60.0 + minutes) * 60.0 + seconds)
        };
        let seconds = with_unit(text, |unit| match unit {
            "" | "s" => Some(1.0),
            "m" | "min" => Some(60.0),
            "h" => Some(3600.0),
            "d" => Some(86400.0),
            _ => None,
        });
        let seconds = seconds.or_else(on_a_clock).filter(|seconds| (0.0..1e10).contains(seconds));
        seconds
            .map(|seconds| Time(Duration::from_secs_f64(seconds)))
            .ok_or_else(|| error!("`{text}` is not a time such as 90s, 20m, 2h, 3d or 1:30:00"))
    }
}

impl FromStr for Amount {
    type Err = Error;

    fn from_str(text: &str) -> Result<Amount> {
        let bytes = with_unit(text, |unit| {
            let letter = unit.trim_end_matches('b').trim_end_matches('i');
            let power = ["k", "m", "g", "t"].iter().position(|name| *name == letter)?;
            Some((1024_u64 << (10 * power)) as f64)
        });
        let bytes = bytes.filter(|bytes| (1.0..1e18).contains(bytes));
        bytes
            .map(|bytes| Amount(bytes as u64))
            .ok_or_else(|| error!("`{text}` is not a size such as 500M or 8G"))
    }
}

macro_rules! written_as_text {
    ($($type:ident $title:literal),*) => {$(
        impl<'de> Deserialize<'de> for $type {
            fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
                graunt_base::decoding::from_text(deserializer)
            }
        }

        impl JsonSchema for $type {
            fn schema_name() -> Cow<'static, str> {
                $title.into()
            }

            fn json_schema(_: &mut SchemaGenerator) -> Schema {
                json_schema!({ "title": $title, "type": "string" })
            }
        }
    )*};
}

written_as_text!(Time "time", Amount "size");

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn units_are_read_and_nonsense_is_refused() {
        let seconds = |text: &str| text.parse::<Time>().ok().map(|time| time.0.as_secs_f64());
        let times = ["0.5", "20m", "1.5 h", "1:30:00", "2-00:00:01", "1:30", "-1", "soon"];
        let expected = [0.5, 1200.0, 5400.0, 5400.0, 172_801.0].map(Some);
        assert_eq!(times.map(seconds)[..], [&expected[..], &[None; 3]].concat());
        let bytes = |text: &str| text.parse::<Amount>().ok().map(|amount| amount.0);
        assert_eq!(["2k", "1.5GiB", "8", "0M"].map(bytes), [Some(2048), Some(3 << 29), None, None]);
    }
}
