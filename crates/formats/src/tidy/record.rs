//! What one row says about one cell. There may be tens of millions, so it is kept small.

use std::collections::BTreeSet;

use graunt_mortality::{AgeGroup, SeriesId};

use crate::language::ages::AgeLabel;
use crate::language::parts::Part;
use crate::language::years::Territory;
use crate::row::Mark;
use crate::{Measure, PeriodDeaths, Sheet};

/// What a cell holds, in the order of [`Record::values`].
pub(super) const HELD: [Measure; 3] = [Measure::Deaths, Measure::Exposure, Measure::Rate];
pub(super) const DEATHS: usize = 0;
pub(super) const EXPOSURE: usize = 1;
pub(super) const RATE: usize = 2;

#[derive(Clone, Copy)]
pub(super) struct Record {
    /// NaN is missing.
    pub values: [f64; 3],
    pub mark: Mark,
    pub sheet: u16,
    pub year: i16,
    pub part: Part,
    pub start: u8,
    /// 0 for an open group.
    pub width: u8,
    pub form: Form,
    pub kind: Kind,
    /// A bit for each of the values that the row has a column for.
    pub gives: u8,
}

/// How far the label settles the age group.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Form {
    Settled,
    Bare,
    /// The last of the bare ages, taken as closed for want of a sign that it is open.
    Last,
    Between,
    Over,
    Rest,
}

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum Kind {
    Plain,
    /// The rate is still a probability of dying.
    Probability,
    /// The exposure is still a headcount on 1 January.
    Headcount(Territory),
}

/// All the sheets, as records number them.
pub(super) struct Sheets<'a>(pub Vec<ReadSheet<'a>>);

pub(super) struct ReadSheet<'a> {
    pub sheet: &'a Sheet,
    pub period_deaths: Option<PeriodDeaths>,
    /// Whether its exposures are people, and not person-years.
    pub has_headcounts: bool,
    /// Each row that was added to another, after that other.
    pub additions: Additions,
}

pub(super) type Additions = BTreeSet<(Mark, Mark)>;
pub(super) type Series = [(SeriesId, Vec<Record>)];

impl Record {
    #[inline]
    pub fn new(sheet: u16, mark: Mark, (year, part): (i32, Part), age: AgeLabel) -> Record {
        let (start, width, form) = match age {
            AgeLabel::Bare(start) => (start, 1, Form::Bare),
            AgeLabel::Closed(start, width) => (start, width, Form::Settled),
            AgeLabel::Between(first, last) => (first, last - first + 1, Form::Between),
            AgeLabel::Open(start) => (start, 0, Form::Settled),
            AgeLabel::Over(start) => (start, 0, Form::Over),
            AgeLabel::Rest => (0, 0, Form::Rest),
        };
        let (year, start, width) = (year as i16, start as u8, width as u8);
        let (values, kind) = ([f64::NAN; 3], Kind::Plain);
        Record { values, mark, sheet, year, part, start, width, form, kind, gives: 0 }
    }

    #[inline]
    pub fn age(&self) -> AgeGroup {
        AgeGroup { start: self.start.into(), width: (self.width > 0).then_some(self.width.into()) }
    }

    /// The first age after the group; for an open one, an age after all others.
    #[inline]
    pub fn end(&self) -> u16 {
        if self.width == 0 { u16::MAX } else { u16::from(self.start) + u16::from(self.width) }
    }

    /// Orders by year and age, narrower groups first.
    #[inline]
    pub fn cell(&self) -> (i16, u8, u16) {
        (self.year, self.start, self.end())
    }

    /// Records with the same key speak of the same thing.
    #[inline]
    pub fn key(&self) -> ((i16, u8, u16), Kind, u8, Part) {
        (self.cell(), self.kind, self.gives, self.part)
    }

    #[inline]
    pub fn has(&self, slot: usize) -> bool {
        self.gives & (1 << slot) != 0
    }

    #[inline]
    pub fn is_empty(&self) -> bool {
        self.values.iter().all(|value| value.is_nan())
    }
}

impl Sheets<'_> {
    pub fn place(&self, record: &Record) -> String {
        self.of(record).sheet.place(record.mark)
    }

    pub fn of(&self, record: &Record) -> &ReadSheet<'_> {
        &self.0[usize::from(record.sheet)]
    }
}

/// Orders records by their keys, and says whether two have the same.
pub(super) fn sort(records: &mut [Record]) -> bool {
    if records.is_sorted_by(|a, b| a.cell() < b.cell()) {
        return false;
    }
    records.sort_by_key(Record::key);
    records.array_windows().any(|[a, b]| a.key() == b.key())
}
