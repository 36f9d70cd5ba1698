//! The dates and periods that binary formats keep as numbers, written as text files write them.

use jiff::Timestamp;
use jiff::tz::TimeZone;

const DAY: f64 = 86_400.0;

/// From days since 1970.
pub(super) fn date(days: f64) -> Option<String> {
    Some(instant(days.floor() * DAY, &TimeZone::UTC)?.split_once('T')?.0.into())
}

/// The time on the clocks of a zone, from seconds since 1970.
pub(super) fn instant(seconds: f64, zone: &TimeZone) -> Option<String> {
    let time =
        Timestamp::from_second(seconds.floor() as i64).ok().filter(|_| seconds.is_finite())?;
    Some(zone.to_datetime(time).to_string())
}

/// The `count`th year, quarter, month or week since the start of `epoch`, as `2000`, `2000Q1`, `2000M01` or `2000W01`.
pub(super) fn period(count: i64, letter: char, epoch: i64) -> Option<String> {
    let (in_year, digits) = match letter {
        'Q' => (4, 1),
        'M' => (12, 2),
        'W' => (52, 2),
        _ => return Some(epoch.checked_add(count)?.to_string()),
    };
    let (year, part) = (epoch + count.div_euclid(in_year), count.rem_euclid(in_year) + 1);
    Some(format!("{year}{letter}{part:0digits$}"))
}
