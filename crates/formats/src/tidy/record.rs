//! What one row says about one cell. There may be tens of millions, so it is kept small.

use graunt_mortality::AgeGroup;

use crate::language::ages::AgeLabel;
use crate::language::years::Territory;
use crate::row::Mark;
use crate::{Measure, Sheet};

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
    pub sheet: u32,
    pub year: i16,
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

#[derive(Clone, Copy, PartialEq)]
pub(super) enum Kind {
    Plain,
    /// The rate is still a probability of dying.
    Probability,
    /// The exposure is still a headcount on 1 January.
    Headcount(Territory),
}

/// All the sheets, as records number them.
pub(super) struct Sheets<'a>(pub Vec<&'a Sheet>);

impl Record {
    pub fn new(sheet: u32, mark: Mark, year: i32, age: AgeLabel) -> Record {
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
        Record { values, mark, sheet, year, start, width, form, kind, gives: 0 }
    }

    pub fn age(&self) -> AgeGroup {
        AgeGroup { start: self.start.into(), width: (self.width > 0).then_some(self.width.into()) }
    }

    /// The first age after the group; for an open one, an age after all others.
    pub fn end(&self) -> u16 {
        if self.width == 0 { u16::MAX } else { u16::from(self.start) + u16::from(self.width) }
    }

    /// Orders by year and age, narrower groups first.
    pub fn cell(&self) -> (i16, u8, u16) {
        (self.year, self.start, self.end())
    }

    pub fn has(&self, slot: usize) -> bool {
        self.gives & (1 << slot) != 0
    }

    pub fn is_empty(&self) -> bool {
        self.values.iter().all(|value| value.is_nan())
    }
}

impl Sheets<'_> {
    pub fn place(&self, record: &Record) -> String {
        self.0[record.sheet as usize].place(record.mark)
    }
}
