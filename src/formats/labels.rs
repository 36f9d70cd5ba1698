//! How files write sexes, ages and years.

use crate::error::Result;
use crate::mortality::Sex;
use crate::table::Value;

pub(super) const OLDEST: i32 = 150;

/// An age as written. A bare number does not say how wide its group is.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum AgeLabel {
    Bare(i32),
    Closed(i32, i32),
    Open(i32),
}

pub(super) fn sex(value: Value) -> Result<Sex> {
    match value.to_string().trim().to_lowercase().as_str() {
        "female" | "females" | "f" | "women" => Ok(Sex::Female),
        "male" | "males" | "m" | "men" => Ok(Sex::Male),
        "total" | "t" | "both" | "all" => Ok(Sex::Total),
        _ => Err(error!("`{value}` is not a sex").hint("write female, male or total")),
    }
}

pub(super) fn whole(value: Value) -> Option<i32> {
    let number =
        if let Value::Text(text) = value { text.trim().parse().ok()? } else { value.number()? };
    (number.fract() == 0.0 && number.abs() < 1e9).then_some(number as i32)
}

pub(super) fn year(value: Value) -> Result<i32> {
    whole(value)
        .filter(|year| (1..=9999).contains(year))
        .ok_or_else(|| error!("`{value}` is not a calendar year"))
}

pub(super) fn age(value: Value) -> Result<AgeLabel> {
    let number = |value: Value| whole(value).filter(|age| (0..=OLDEST).contains(age));
    let written = |text: &str| match (text.strip_suffix('+'), text.split_once('-')) {
        (Some(start), _) => Some(AgeLabel::Open(number(Value::Text(start))?)),
        (_, Some((first, last))) => {
            let (first, last) = (number(Value::Text(first))?, number(Value::Text(last))?);
            (first <= last).then_some(AgeLabel::Closed(first, last - first + 1))
        }
        _ => None,
    };
    number(value)
        .map(AgeLabel::Bare)
        .or_else(|| written(value.to_string().trim()))
        .ok_or_else(|| error!("`{value}` is not an age"))
}
