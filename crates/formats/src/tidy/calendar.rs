//! The week, month or Lexis triangle that a row is about.

use std::collections::BTreeSet;

use graunt_base::error::Result;
use graunt_base::table::Value;

use super::columns::LabelColumns;
use super::value_column::Across;
use super::values::Groups;
use crate::cursor::Cursor;
use crate::language::ages::AgeLabel;
use crate::language::labels::{self, Labelled};
use crate::language::parts::Part;
use crate::language::years::YearLabel;
use crate::language::{squashed, vocabulary as known, words};
use crate::row::Row;
use crate::{Findings, Role, Sheet};

const MOST_DATES: usize = 100_000;

pub(super) struct Calendar<'a> {
    sheet: &'a Sheet,
    parts: Cursor<Part>,
    cohorts: Option<usize>,
    /// Whether dates tell parts of a year apart. Otherwise each stands for its year.
    has_days: bool,
    /// Whether `2010-12` is three years, as the labels beside it show.
    has_short_periods: bool,
}

impl<'a> Calendar<'a> {
    pub fn new(
        sheet: &'a Sheet,
        labels: &LabelColumns,
        groups: &Groups,
        findings: &mut Findings,
    ) -> Self {
        let year_of = |label: Value| match labels::year(label) {
            Ok(Labelled::Part(year)) => Some(year),
            _ => None,
        };
        let mut years: Vec<YearLabel> = groups.keys().filter_map(|across| across.year).collect();
        if let Some(&column) = labels.get(&Role::Year)
            && sheet.sampled(column).any(|label| {
                labels::whole(label).is_none()
                    && year_of(label).is_some_and(|year| year.part != Part::Whole)
            })
        {
            years.extend(
                sheet
                    .distinct(column, MOST_DATES)
                    .iter()
                    .filter_map(|text| year_of(Value::Text(text))),
            );
        }
        let dates = || years.iter().filter(|year| matches!(year.part, Part::Day(..)));
        let days: BTreeSet<_> = dates().map(|year| (year.first, year.part)).collect();
        let is_any_day = dates().any(|year| year.date.is_none());
        let has_days = is_any_day && days.iter().zip(days.iter().skip(1)).any(|(a, b)| a.0 == b.0);
        if is_any_day && !has_days {
            findings.warn(format!("{}: each date stands for the whole of its year", sheet.name));
        }
        let has_short_periods = years.iter().any(|year| year.first != year.last);

        let free =
            || (0..sheet.names.len()).filter(|column| labels.values().all(|label| label != column));
        let gives_parts = |&column: &usize| {
            let mut labels = sheet.sampled(column).map(|label| part(&sheet.names[column], label));
            labels.clone().all(|part| part.is_some())
                && labels.any(|part| part != Some(Part::Whole))
        };
        // The day of a census or of a download divides no year.
        let divides_years = |&column: &usize| {
            let Some(first) = sheet
                .sampled(column)
                .next()
                .and_then(year_of)
                .filter(|year| year.part.is_within_year())
            else {
                return true;
            };
            let own =
                labels.get(&Role::Year).and_then(|&years| year_of(sheet.sampled(years).next()?));
            let dates = sheet.distinct(column, MOST_DATES);
            let mut others = dates.iter().filter_map(|text| year_of(Value::Text(text)));
            own.is_none_or(|own| (own.first - first.first).abs() <= 1)
                && others
                    .any(|other| (other.first - first.first).abs() <= 1 && other.part != first.part)
        };
        let is_split =
            has_days || years.iter().any(|year| !matches!(year.part, Part::Whole | Part::Day(..)));
        let column = free()
            .filter(|&column| !is_split && names_parts(&sheet.names[column]))
            .filter(gives_parts)
            .find(divides_years);
        let cohorts =
            free().find(|&column| column_of_cohorts(sheet, column)).filter(|_| column.is_none());
        for column in column.iter().chain(&cohorts) {
            findings.fact("part of year", format!("`{}`", sheet.names[*column]));
        }
        Calendar { sheet, parts: Cursor::new(column, None), cohorts, has_days, has_short_periods }
    }

    #[inline]
    pub fn column(&self) -> Option<usize> {
        self.parts.column.or(self.cohorts)
    }

    /// It must be shown every row, in order.
    #[inline]
    pub fn pass(&mut self, row: Row) {
        self.parts.pass(row);
    }

    #[inline(always)]
    pub fn part(&mut self, row: Row, own: Across) -> Result<Part> {
        if self.column().is_none() { Ok(Part::Whole) } else { self.read_part(row, own) }
    }

    fn read_part(&mut self, row: Row, own: Across) -> Result<Part> {
        if let Some(column) = self.parts.column {
            let name = &self.sheet.names[column];
            let parse = |label: Value| {
                part(name, label).ok_or_else(|| error!("`{label}` is no part of a year"))
            };
            return self.parts.meaning(self.sheet, "part of the year", parse);
        }
        let born = self.cohorts.and_then(|column| labels::whole(row.get(column)));
        let (Some(born), Some(year), Some(AgeLabel::Bare(age))) = (born, own.year, own.age) else {
            return Ok(Part::Whole);
        };
        Ok(match i64::from(year.first - age) - i64::from(born) {
            behind @ (0 | 1) => Part::Triangle(behind == 1),
            _ => Part::Whole,
        })
    }

    /// What a label means among the others of its sheet.
    #[inline]
    pub fn settle(&self, year: YearLabel) -> YearLabel {
        match year.part {
            Part::Day(..) if self.has_days => YearLabel { date: None, ..year },
            Part::Day(..) => YearLabel { part: Part::Whole, ..year },
            Part::Month(digits) if self.has_short_periods => year.reaching(digits).unwrap_or(year),
            _ => year,
        }
    }
}

pub(super) fn column_of_cohorts(sheet: &Sheet, column: usize) -> bool {
    known::COHORT.is(&sheet.names[column])
}

/// `Week`, `ISO week`, `Month of death` or `Date`.
pub(super) fn names_parts(name: &str) -> bool {
    let mut words = words(name);
    let is_named =
        (Part::numbering(&mut words).is_some() && name.len() > 1) | known::DATE.take(&mut words);
    for filler in [&known::DEATHS, &known::FILLER, &known::CODE, &known::NAME] {
        filler.take(&mut words);
    }
    (is_named && words.iter().all(|word| word == "mmwr")) || known::TRIANGLE.is(name)
}

fn part(column: &str, label: Value) -> Option<Part> {
    let (text, numbering) = (label.to_string(), Part::numbering(&mut words(column)));
    if let Some(number) = labels::whole(label) {
        return numbering?(u8::try_from(number).ok()?);
    }
    match (&*squashed(&text), labels::year(label)) {
        ("tl" | "lower", _) => Some(Part::Triangle(false)),
        ("tu" | "upper", _) => Some(Part::Triangle(true)),
        ("rr", _) | (_, Ok(Labelled::Total)) => Some(Part::Whole),
        (_, Ok(Labelled::Unknown)) => numbering?(0),
        (_, Ok(Labelled::Part(year))) => Some(year.part),
        _ => Part::named(words(&text)),
    }
}
