//! What a column's name or a title says of the numbers under it.

use graunt_mortality::Sex;

use super::years::{PLAUSIBLE_YEARS, PopulationDate, YearLabel};
use super::{vocabulary as known, words};
use crate::Measure;

#[derive(Clone, Debug, Default)]
pub struct Heading {
    pub sex: Option<Sex>,
    /// It says "total", which may be of the sexes or of something else.
    pub is_total: bool,
    pub year: Option<YearLabel>,
    pub measure: Option<Measure>,
    /// The number of people that a rate is per.
    pub per: Option<f64>,
    pub in_thousands: bool,
    pub date: Option<PopulationDate>,
    /// The words that are not accounted for.
    pub rest: Vec<String>,
}

impl Heading {
    /// A column's name, in which one letter may be a sex.
    pub fn of_name(name: &str) -> Heading {
        let mut heading = Heading::of_title(name);
        if let (None, [letter]) = (heading.sex, &heading.rest[..]) {
            heading.sex = sex_of_letter(letter);
            heading.rest.retain(|_| heading.sex.is_none());
        }
        heading
    }

    pub fn of_title(title: &str) -> Heading {
        let mut rest = words(&title.replace('‰', " per 1000 ").replace('%', " percent "));
        let mut per = take_per(&mut rest);
        let in_thousands = known::THOUSANDS.take(&mut rest);
        let date = take_date(&mut rest);
        let year = take_years(&mut rest).map(|year| YearLabel { date, ..year });
        let measure = take_measure(&mut rest, per.is_some());
        if measure.is_some_and(|measure| !measure.is_count())
            && let Some(position) = rest.iter().position(|word| word == "percent")
        {
            rest.remove(position);
            per = Some(100.0);
        }
        let both = known::BOTH_SEXES.take(&mut rest);
        let sex = match (known::FEMALE.take(&mut rest), known::MALE.take(&mut rest)) {
            (true, false) => Some(Sex::Female),
            (false, true) => Some(Sex::Male),
            (false, false) => both.then_some(Sex::Total),
            (true, true) => {
                rest.push("sexes".into());
                None
            }
        };
        let is_total = known::TOTAL.take(&mut rest);
        known::FILLER.take(&mut rest);
        Heading { sex, is_total, year, measure, per, in_thousands, date, rest }
    }

    /// The measure, if the text is its name and little else.
    pub fn plain_measure(&self) -> Option<Measure> {
        self.measure.filter(|_| self.rest.is_empty() && self.sex.is_none() && self.year.is_none())
    }
}

fn sex_of_letter(letter: &str) -> Option<Sex> {
    let female = known::FEMALE_LETTER.is(letter).then_some(Sex::Female);
    female.or(known::MALE_LETTER.is(letter).then_some(Sex::Male))
}

/// `per 100,000`, whose digits are several words.
fn take_per(words: &mut Vec<String>) -> Option<f64> {
    for start in 0..words.len() {
        let longest = (start + 1..words.len()).take(2).rev();
        for first in longest.filter(|&first| known::PER.is(&words[start..first].concat())) {
            let zeros = words[first + 1..].iter().take_while(|word| *word == "000").count();
            let per = match &*words[first..=first + zeros].concat() {
                "100" => 1e2,
                "1000" | "thousand" | "mille" | "mil" => 1e3,
                "10000" => 1e4,
                "100000" => 1e5,
                "1000000" | "million" => 1e6,
                _ => continue,
            };
            words.drain(start..=first + zeros);
            known::PEOPLE.take(words);
            known::HEADCOUNT.take(words);
            return Some(per);
        }
    }
    None
}

fn take_date(words: &mut Vec<String>) -> Option<PopulationDate> {
    let date_of = |day: &str, month: &str| match (day.parse().ok()?, month.parse().ok()?) {
        (1_u8, 1_u8) => Some(PopulationDate::January),
        (1, 7) | (30, 6) | (6, 30) | (7, 1) => Some(PopulationDate::MidYear),
        (31, 12) | (12, 31) => Some(PopulationDate::December),
        _ => None,
    };
    for start in 0..words.len().saturating_sub(2) {
        let day_and_month = match &words[start..start + 3] {
            [year, ..] if year_of(year).is_some() => start + 1,
            [.., year] if year_of(year).is_some() => start,
            _ => continue,
        };
        if let Some(date) = date_of(&words[day_and_month], &words[day_and_month + 1]) {
            words.drain(day_and_month..day_and_month + 2);
            return Some(date);
        }
    }
    [
        (&known::JANUARY, PopulationDate::January),
        (&known::DECEMBER, PopulationDate::December),
        (&known::MID_YEAR, PopulationDate::MidYear),
    ]
    .into_iter()
    .find_map(|(phrases, date)| phrases.take(words).then_some(date))
}

pub(super) fn year_of(word: &str) -> Option<i32> {
    word.parse().ok().filter(|year| word.len() == 4 && PLAUSIBLE_YEARS.contains(year))
}

/// One year, or the two ends of a period.
fn take_years(words: &mut Vec<String>) -> Option<YearLabel> {
    let mut years: Vec<i32> = words.iter().filter_map(|word| year_of(word)).collect();
    years.dedup();
    let (first, last) = match years[..] {
        [year] => (year, year),
        [first, last] if first < last => (first, last),
        _ => return None,
    };
    words.retain(|word| year_of(word).is_none());
    Some(YearLabel { last, ..YearLabel::single(first) })
}

/// Where two are named, as in "deaths and population", neither is taken.
fn take_measure(words: &mut Vec<String>, is_per: bool) -> Option<Measure> {
    let mut left = words.clone();
    let named: Vec<Measure> = [
        (&known::QX, Measure::Qx),
        (&known::RATE, Measure::Rate),
        (&known::EXPOSURE, Measure::Exposure),
        (&known::DEATHS, Measure::Deaths),
        (&known::HEADCOUNT, Measure::Headcount),
    ]
    .into_iter()
    .filter_map(|(phrases, measure)| phrases.take(&mut left).then_some(measure))
    .collect();
    let measure = match named[..] {
        [measure] => measure,
        // Actuaries call qx a rate.
        [Measure::Qx, Measure::Rate] if !words.iter().any(|word| word.ends_with("mx")) => {
            Measure::Qx
        }
        [Measure::Rate, Measure::Deaths] if is_per => Measure::Rate,
        _ => return None,
    };
    *words = left;
    Some(if is_per && measure == Measure::Deaths { Measure::Rate } else { measure })
}
