//! How files write sexes and years, and the labels that stand for no one cell.

use graunt_base::error::Result;
use graunt_base::table::Value;
use graunt_mortality::Sex;

use super::years::{Territory, YearLabel};
use super::{Heading, parts, vocabulary as known, words};

/// A label, or the reason why its row belongs to no cell.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Labelled<T> {
    Part(T),
    Total,
    Unknown,
}

/// Whether the label is that of a total or of the unknown, as in `Alter unbekannt`.
pub fn aside<T>(text: &str) -> Option<Labelled<T>> {
    let mut words = words(text);
    let is_total = known::ALL_AGES.take(&mut words) | known::TOTAL.take(&mut words);
    let is_unknown = known::UNKNOWN.take(&mut words);
    for subject in [&known::AGE, &known::SEX, &known::YEARS_OF_AGE] {
        subject.take(&mut words);
    }
    // The number of a footnote may follow.
    words.pop_if(|last| is_unknown && last.parse::<u8>().is_ok());
    match (words.is_empty(), is_total, is_unknown) {
        (true, _, true) => Some(Labelled::Unknown),
        (true, true, _) => Some(Labelled::Total),
        _ => None,
    }
}

/// The label of `A14: 1-4` or `F: Females`, as SDMX services write them; or else the whole text.
/// What says more than the label, as in `FEMALES: TOTAL`, is no code.
pub fn uncoded(text: &str) -> &str {
    let is_code = |(code, label): &(&str, &str)| {
        let (own, told) = (Heading::of_name(code), Heading::of_name(label));
        code.bytes().all(|byte| byte.is_ascii_uppercase() || byte.is_ascii_digit() || byte == b'_')
            && (own.sex.is_none() || own.sex == told.sex)
            && (own.measure.is_none() || own.measure == told.measure)
            && (own.year.is_none() || own.year == told.year)
    };
    text.split_once(": ").filter(is_code).map_or(text, |(_, label)| label)
}

/// The total of the sexes is a series like the others.
pub fn sex(value: Value) -> Result<Labelled<Sex>> {
    let text = value.to_string();
    let heading = Heading::of_name(uncoded(&text));
    // A code may go with the word, as in `1 men`.
    let is_plain = heading.measure.is_none()
        && heading.rest.iter().all(|word| word.parse::<u8>().is_ok() || known::SEX.is(word));
    let is_total = heading.is_total || matches!(&*super::squashed(&text), "t" | "b" | "hm" | "mf");
    match heading.sex {
        Some(sex) if is_plain => Ok(Labelled::Part(sex)),
        None if is_total && (is_plain || !heading.is_total) => Ok(Labelled::Part(Sex::Total)),
        _ => aside(&text).ok_or_else(|| {
            error!("`{value}` is not a sex").hint(
                "write female, male or total, or say what codes mean: `sexes: { 1: male, 2: female, 9: unknown }`",
            )
        }),
    }
}

#[inline]
pub fn whole(value: Value) -> Option<i32> {
    match value {
        Value::Text(text)
            if (1..=4).contains(&text.len()) && text.bytes().all(|byte| byte.is_ascii_digit()) =>
        {
            Some(text.bytes().fold(0, |number, digit| 10 * number + i32::from(digit - b'0')))
        }
        _ => any_whole(value),
    }
}

fn any_whole(value: Value) -> Option<i32> {
    let number = match value {
        Value::Text(text) => match text.parse::<i32>() {
            Ok(whole) => return Some(whole),
            // A spreadsheet's two decimals; three zeros may be thousands.
            Err(_) => match text.split_once(',') {
                Some((whole, "0" | "00")) => whole.parse().ok()?,
                _ => text.trim().parse().ok()?,
            },
        },
        _ => value.number()?,
    };
    (number.fract() == 0.0 && number.abs() < 1e9).then_some(number as i32)
}

pub fn year(value: Value) -> Result<Labelled<YearLabel>> {
    let number = |value: Value| whole(value).filter(|year| (1..=9999).contains(year));
    let written = |text: &str| {
        let marked = [('-', Territory::Before), ('+', Territory::After)].into_iter().find_map(
            |(mark, territory)| {
                let year = number(Value::Text(text.strip_suffix(mark)?))?;
                Some(YearLabel { territory, ..YearLabel::single(year) })
            },
        );
        let heading = Heading::of_title(text);
        let is_plain =
            heading.rest.is_empty() && heading.measure.is_none() && heading.sex.is_none();
        marked.or(heading.year.filter(|_| is_plain)).map(Labelled::Part).or_else(|| aside(text))
    };
    let label = match whole(value) {
        Some(_) => number(value).map(|year| Labelled::Part(YearLabel::single(year))),
        None => {
            let text = value.to_string();
            match (written(&text), parts::dated(&text)?) {
                // A date is also a day among others, and `2019 March` or `2019-03` more than a year.
                (_, Some(dated)) if dated.part.is_within_year() => Some(Labelled::Part(dated)),
                (written, dated) => written.or(dated.map(Labelled::Part)),
            }
        }
    };
    label.ok_or_else(|| error!("`{value}` is not a calendar year"))
}
