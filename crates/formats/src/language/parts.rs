//! Weeks, months, quarters and dates.

use graunt_base::error::Result;

use super::heading::year_of;
use super::years::YearLabel;
use super::{Heading, vocabulary as known, words};

/// How much of its year, or how many years, a value covers.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub enum Part {
    #[default]
    Whole,
    Years(u8),
    Quarter(u8),
    /// 0 is an unknown month, or week.
    Month(u8),
    Week(u8),
    /// The month and the day, in the order of writing.
    Day(u8, u8),
    /// Of the Lexis diagram: whether it is the upper one.
    Triangle(bool),
}

impl Part {
    #[inline]
    pub fn is_within_year(self) -> bool {
        !matches!(self, Part::Whole | Part::Years(_))
    }

    /// The week, month or quarter of this number, if `words` name one of the three. Takes the name away.
    pub fn numbering(words: &mut Vec<String>) -> Option<fn(u8) -> Option<Part>> {
        let week = |n| matches!(n, 0..=53 | 99).then_some(Part::Week(n % 99));
        let month = |n| matches!(n, 0..=12 | 99).then_some(Part::Month(n % 99));
        let quarter = |n| matches!(n, 1..=4).then_some(Part::Quarter(n));
        match (known::WEEK.take(words), known::MONTH.take(words), known::QUARTER.take(words)) {
            (true, false, false) => Some(week),
            (false, true, false) => Some(month),
            (false, false, true) => Some(quarter),
            _ => None,
        }
    }

    /// `Week 3`, `M03` or `March`.
    pub fn named(mut words: Vec<String>) -> Option<Part> {
        let numbering = Part::numbering(&mut words);
        let [word] = &words[..] else { return None };
        match numbering {
            Some(numbering) => numbering(word.parse().ok()?),
            None => (1..)
                .zip(&known::MONTHS)
                .find(|(_, name)| name.is(word))
                .map(|(n, _)| Part::Month(n)),
        }
    }
}

/// A year with a part, as in `2019W03` or `2019-03-01 00:00`, or a period such as `2017-19`.
pub fn dated(text: &str) -> Result<Option<YearLabel>> {
    let (date, time) = match text.split_once(['T', ' ']) {
        Some((date, time)) if time.get(2..3) == Some(":") => (date, time),
        _ => (text, ""),
    };
    // Midnight on 1 January anywhere east of Greenwich is late on 31 December there.
    if date.ends_with("-12-31")
        && time > "10"
        && time.get(2..8).is_some_and(|rest| matches!(rest, ":00:00" | ":30:00"))
    {
        return Err(error!(
            "`{text}` may be 1 January of the next year, kept without its time zone"
        )
        .hint("save the year as a number or a date"));
    }
    Ok(without_time(date))
}

fn without_time(text: &str) -> Option<YearLabel> {
    let mut words = words(text);
    let at = words.iter().position(|word| year_of(word).is_some())?;
    let year = YearLabel::single(year_of(&words.remove(at))?);
    let number = |word: &String| {
        let month = (1..).zip(&known::MONTHS).find(|(_, name)| name.is(word));
        word.parse::<u8>().ok().or(month.map(|(number, _)| number))
    };
    let numbers: Option<Vec<u8>> = words.iter().map(number).collect();
    let part = match numbers.as_deref() {
        Some(&[a @ 1..=31, b @ 1..=31]) if a.min(b) <= 12 => {
            let date = Heading::of_title(text).date;
            return Some(YearLabel { date, part: Part::Day(a, b), ..year });
        }
        Some(&[month @ 1..=12]) if words[0].len() >= 2 => Part::Month(month),
        Some(&[end]) if at == 0 && words[0].len() == 2 => return year.reaching(end),
        _ => Part::named(words)?,
    };
    Some(YearLabel { part, ..year })
}

impl YearLabel {
    /// The period up to the year that ends in these two digits, if that is near.
    pub fn reaching(self, digits: u8) -> Option<YearLabel> {
        let more = (i32::from(digits) - self.first).rem_euclid(100);
        (1..=10)
            .contains(&more)
            .then(|| YearLabel { last: self.first + more, ..YearLabel::single(self.first) })
    }
}
