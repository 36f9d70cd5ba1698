//! How files write ages.

use graunt_base::error::{Error, Result};
use graunt_base::table::Value;
use graunt_base::text::{quoted, shortened};

use super::labels::{Labelled, aside, uncoded, whole};
use super::{Heading, vocabulary as known, words};
use crate::offers::{Basis, Offering, Setting};

pub const OLDEST: i32 = 150;
const MOST_WORDS_BEFORE: usize = 12;

/// An age as written.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum AgeLabel {
    /// A number alone does not say how wide its group is.
    Bare(i32),
    /// A start and a width.
    Closed(i32, i32),
    /// `1-4`: the first and last age, unless the next group starts where this one ends.
    Between(i32, i32),
    Open(i32),
    /// `over 85`, which may or may not hold 85 itself.
    Over(i32),
    /// Everyone older than the other groups.
    Rest,
}

#[inline]
pub fn age(value: Value) -> Result<Labelled<AgeLabel>> {
    if let Some(age) = whole(value).filter(|age| (0..=OLDEST).contains(age)) {
        return Ok(Labelled::Part(AgeLabel::Bare(age)));
    }
    age_in_words(value)
}

fn age_in_words(value: Value) -> Result<Labelled<AgeLabel>> {
    let text = value.to_string();
    labelled(uncoded(&text))
        .or_else(|| labelled(after_subject(&text)?))
        .or_else(|| after_number(&text))
        .ok_or_else(|| not_an_age(&text))
}

/// A column's name that ends or starts with an age, as `Deaths 1-4` does: the rest of it, and the age.
pub fn age_in_name(name: &str) -> Option<(&str, AgeLabel)> {
    // R puts an X before a name that starts with a digit.
    if let Some(age) = name
        .strip_prefix('X')
        .and_then(|age| age.parse().ok())
        .filter(|age| (0..=OLDEST).contains(age))
    {
        return Some(("", AgeLabel::Bare(age)));
    }
    let cuts = name.match_indices([' ', '_']).take(MOST_WORDS_BEFORE);
    let halves = cuts.map(|(at, _)| (&name[..at], &name[at + 1..]));
    halves.clone().chain(halves.map(|(age, rest)| (rest, age))).find_map(|(rest, age)| {
        let (label, mut heading) = (written(age)?, Heading::of_title(rest));
        known::AGE.take(&mut heading.rest);
        known::SEX.take(&mut heading.rest);
        let says_something = heading.measure.is_some() || heading.sex.is_some();
        (says_something && heading.rest.is_empty()).then_some((rest, label))
    })
}

fn labelled(text: &str) -> Option<Labelled<AgeLabel>> {
    written(text).map(Labelled::Part).or_else(|| aside(text))
}

/// The rest of `Age at death, 1 to 4 years`.
fn after_subject(text: &str) -> Option<&str> {
    let (subject, label) = text.split_once([',', ':'])?;
    let mut words = words(subject);
    let is_age = known::AGE.take(&mut words);
    known::AT_DEATH.take(&mut words);
    (is_age && words.is_empty()).then_some(label)
}

/// `001-004 1-4 years`, where the code and the label start at the same age.
fn after_number(text: &str) -> Option<Labelled<AgeLabel>> {
    let (code, label) = text.split_once(' ')?;
    let first_number = |text| words(text).iter().find_map(|word| word.parse::<u32>().ok());
    let number = first_number(code)?;
    match labelled(label)? {
        Labelled::Part(AgeLabel::Closed(0, _)) if number > 0 => None,
        Labelled::Part(_) if first_number(label) != Some(number) => None,
        // `10 000` is a number.
        _ if !label.contains(char::is_alphabetic) => None,
        found => Some(found),
    }
}

fn written(text: &str) -> Option<AgeLabel> {
    if known::OPEN_CLASS.is(text) {
        return Some(AgeLabel::Rest);
    }
    let is_dash = |symbol: char| matches!(symbol, '-' | '‐'..='―' | '−');
    let text = text.trim();
    // R's `cut(right = FALSE)` writes [0,5).
    let text = match text.strip_prefix('[').and_then(|inner| inner.strip_suffix(')')) {
        Some(inner) => inner.replace(",Inf", "+").replace(", Inf", "+").replace(',', " to under "),
        None => text.into(),
    };
    let has_dash = text.contains(is_dash) || text.contains("..") || text.contains('_');
    if text.starts_with(is_dash) || text.contains(['/', ',', ']', '≤']) || text.contains("<=") {
        return None;
    }
    let mut words = words(&text);
    let over = known::OVER.occurs_in(&text) && words.last().is_some_and(|last| last != "plus");
    let is_number = |word: &String| word.starts_with(|first: char| first.is_ascii_digit());
    // `plus de 85` holds the word of `85 plus`.
    let leads = over && !words.first().is_some_and(is_number) && known::OVER.take(&mut words);
    let and_over = known::AND_OVER.take(&mut words)
        || text.contains(['+', '≥'])
        || text.contains(">=")
        || text.ends_with(is_dash);
    let over = !and_over && (leads || text.contains('>'));
    let under = known::UNDER.take(&mut words) || text.contains('<');
    let to = known::TO.take(&mut words);
    // The Dutch `5 tot 10` stops short of 10.
    let short_of = words.iter().any(|word| word == "tot");
    words.retain(|word| word != "tot");
    known::YEARS_OF_AGE.take(&mut words);
    let number = |word: &String| word.parse().ok().filter(|age| *age <= OLDEST);
    let ages: Vec<i32> = words.iter().map(number).collect::<Option<_>>()?;
    match (&ages[..], under || short_of, and_over, over) {
        (&[age], false, false, false) if !to => Some(AgeLabel::Bare(age)),
        (&[age], false, true, _) => Some(AgeLabel::Open(age)),
        (&[age], false, _, true) => Some(AgeLabel::Over(age)),
        (&[end], true, false, false) if end > 0 => Some(AgeLabel::Closed(0, end)),
        (&[start, end], true, false, false) if start < end => {
            Some(AgeLabel::Closed(start, end - start))
        }
        (&[first, last], false, false, false) if first <= last && (has_dash || to) => {
            Some(AgeLabel::Between(first, last))
        }
        _ => None,
    }
}

fn not_an_age(text: &str) -> Error {
    const CURE: &str =
        "type the group again in a column formatted as text, or fetch the file afresh";
    let is_serial = |days: i32| (36_526..=55_000).contains(&days);
    match group_behind_date(text) {
        Some((first, last)) => error!(
            "`{text}` is a date: a spreadsheet has probably made it of the age group {first}-{last}"
        )
        .hint(CURE),
        None if whole(Value::Text(text)).is_some_and(is_serial) => error!(
            "`{text}` is not an age: it may be the number of a date that a spreadsheet made of an age group"
        )
        .hint(CURE),
        None => {
            let error = error!("`{text}` is not an age").hint(format!(
                "say what it means, as in `ages: {{ {}: 1-4 }}`; `total` or `unknown` leaves its rows out",
                quoted(&shortened(text, 60))
            ));
            let is_code = matches!(text, "-1" | "-9" | "-99" | "888" | "998" | "999" | "9999");
            error.offering_one_of(Basis::Likely, is_code.then(|| Setting::entry("ages", text, "unknown")))
        }
    }
}

/// Spreadsheets take `1-4` for a day and a month, and `10-14` for those or a month and a year.
fn group_behind_date(text: &str) -> Option<(i32, i32)> {
    let words = words(text);
    let month = |word: &String| (1..).zip(&known::MONTHS).find(|(_, name)| name.is(word));
    let number = |word: &String| word.parse().ok().or(month(word).map(|(number, _)| number));
    let has_month = words.iter().any(|word| month(word).is_some());
    let parts: Vec<i32> = words.iter().take(3).map(number).collect::<Option<_>>()?;
    let (a, b, year) = match parts[..] {
        [year, a, b] if year > 1900 => (a, b, year),
        [a, b, year] => (a, b, year),
        [a, b] if has_month || text.contains('/') => (a, b % 100, 0),
        _ => return None,
    };
    let (first, last) = (a.min(b), a.max(b));
    let is_month_and_year = first == 1 && last == 10 && year % 100 == 14;
    ((1..=12).contains(&first) && last <= 99).then_some(if is_month_and_year {
        (10, 14)
    } else {
        (first, last)
    })
}
