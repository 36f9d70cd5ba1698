//! Makes the records of one row.

use graunt_base::error::{Error, Result};
use graunt_base::table::Value;

use super::calendar::Calendar;
use super::record::{DEATHS, EXPOSURE, HELD, Kind, RATE, Record};
use super::scale::Unit;
use super::titles::Titles;
use super::value_column::Across;
use super::{presets, values};
use crate::language::Heading;
use crate::language::ages::AgeLabel;
use crate::language::labels::uncoded;
use crate::language::parts::Part;
use crate::language::units::UnitLabel;
use crate::language::years::{Territory, YearLabel};
use crate::numbers::{Entry, entry};
use crate::offers::Offering;
use crate::row::Row;
use crate::sheet_numbers::Numbers;
use crate::{Decimal, Findings, Layout, Measure, Period, PopulationDate, Sheet};

/// Where a value comes from.
#[derive(Clone, Copy)]
enum Slot {
    /// With its unit, unless each row names its own.
    Column(usize, Option<Unit>),
    Constant(f64, Unit),
}

pub(super) struct Reader<'a> {
    sheet: &'a Sheet,
    number: u16,
    layout: &'a Layout,
    titles: Titles,
    numbers: Numbers<'a>,
    pub calendar: Calendar<'a>,
    /// The values of each cell that a row speaks of.
    cells: Vec<(Across, Vec<Slot>)>,
    /// The column, slot and unit of each value, if a row is one cell that needs no conversion. Large files are so.
    plain: Vec<(usize, usize, Unit)>,
    /// Whether a row's values are all of one measure.
    is_alone: bool,
    /// Whether an age that is blank is part of the one before.
    merges_blanks: bool,
    /// By population and sex.
    pub records: Vec<[Vec<Record>; 3]>,
    pub has_unstated_scale: bool,
    pub has_headcounts: bool,
    pub has_parts: bool,
}

/// Within these sizes, no product or ratio of values overflows.
#[inline]
fn impossible(value: f64) -> Option<Error> {
    if value == 0.0 || (1e-100..1e100).contains(&value) {
        None
    } else if value < 0.0 {
        Some(error!("{value} is negative, which no count or rate can be"))
    } else {
        Some(error!("{value:e} is beyond the size of any count or rate"))
    }
}

fn slots(
    groups: &values::Groups,
    layout: &Layout,
    titles: &Titles,
    findings: &mut Findings,
) -> Result<Vec<(Across, Vec<Slot>)>> {
    let mut constants = Vec::new();
    for measure in Measure::ALL {
        let Some(text) = layout.constants.get(&measure.role()) else { continue };
        let Entry::Number(number @ 0.0..) = entry(Value::Text(text), Decimal::Point) else {
            bail!("`set`: `{text}` is not a number of 0 or more");
        };
        impossible(number).map_or(Ok(()), |error| Err(error.within("`set`")))?;
        constants.push(Slot::Constant(number, Unit::stated(measure, layout)));
    }
    let mut cells = Vec::new();
    for (across, values) in groups {
        let has_deaths = values.iter().any(|value| value.heading.measure == Some(Measure::Deaths));
        let mut slots = constants.clone();
        for value in values {
            let date = across.year.and_then(|year| year.date);
            let heading = Heading { date: value.heading.date.or(date), ..value.heading.clone() };
            let unit =
                Unit::of(&heading, layout, titles, (has_deaths, values.len() == 1), findings)?;
            slots.push(Slot::Column(value.column, unit));
        }
        cells.push((*across, slots));
    }
    Ok(cells)
}

impl<'a> Reader<'a> {
    /// `number` is the sheet's among all that are read.
    pub fn new(
        (sheet, number): (&'a Sheet, u16),
        layout: &'a Layout,
        groups: &values::Groups,
        (titles, numbers, calendar): (Titles, Numbers<'a>, Calendar<'a>),
        findings: &mut Findings,
    ) -> Result<Self> {
        let cells = slots(groups, layout, &titles, findings)?;
        let plain_slot = |slot: &Slot| match *slot {
            Slot::Column(column, Some(unit)) => {
                Some((column, HELD.iter().position(|held| *held == unit.measure)?, unit))
            }
            _ => None,
        };
        let plain: Vec<_> = match &cells[..] {
            [(across, slots)] if *across == Across::default() && calendar.column().is_none() => {
                slots.iter().map(plain_slot).collect::<Option<_>>().unwrap_or_default()
            }
            _ => Vec::new(),
        };
        Ok(Reader {
            has_unstated_scale: plain.iter().any(|(.., unit)| unit.is_unstated),
            plain,
            sheet,
            number,
            layout,
            cells,
            titles,
            numbers,
            calendar,
            is_alone: groups.values().all(|values| values.len() == 1),
            merges_blanks: presets::is_who(sheet)
                && groups.keys().all(|across| across.age.is_some()),
            records: Vec::new(),
            has_headcounts: false,
            has_parts: false,
        })
    }

    pub fn unit_named(&self, label: Value, findings: &mut Findings) -> Result<Option<Unit>> {
        let heading = Heading::of_title(uncoded(&label.to_string()));
        let heading = Heading { measure: heading.plain_measure(), ..heading };
        if let Some(measure) = heading.measure {
            findings.fact(measure.name(), format!("the rows of `{label}`"));
        }
        Unit::of(&heading, self.layout, &self.titles, (false, false), findings)
    }

    #[inline(always)]
    pub fn add(
        &mut self,
        row: Row,
        (population, own): (usize, Across),
        (row_unit, label): (Option<Unit>, Option<UnitLabel>),
        findings: &mut Findings,
    ) -> Result<()> {
        if self.records.len() <= population {
            self.records.resize_with(population + 1, Default::default);
        }
        if let (Some(sex), Some(year), Some(age), None) = (own.sex, &own.year, own.age, label)
            && !self.plain.is_empty()
            && (year.last, year.part, year.territory)
                == (year.first, Part::Whole, Territory::Unchanged)
        {
            let mut values = [f64::NAN; 3];
            for &(column, slot, unit) in &self.plain {
                values[slot] =
                    self.value(row, column, findings)?.map_or(f64::NAN, |value| unit.apply(value));
            }
            let gives = self.plain.iter().fold(0, |gives, (_, slot, _)| gives | 1 << slot);
            let blank = Record::new(self.number, row.mark, (year.first, Part::Whole), age);
            self.records[population][sex as usize].push(Record { values, gives, ..blank });
            return Ok(());
        }
        self.add_any(row, (population, own), (row_unit, label), findings)
    }

    #[inline(always)]
    fn value(&self, row: Row, column: usize, findings: &mut Findings) -> Result<Option<f64>> {
        let value = self.numbers.read(row, column, findings)?;
        match value.and_then(impossible) {
            Some(error) => Err(self.sheet.blame(error, row.mark, column)),
            None => Ok(value),
        }
    }

    #[inline(never)]
    fn add_any(
        &mut self,
        row: Row,
        (population, own): (usize, Across),
        (row_unit, label): (Option<Unit>, Option<UnitLabel>),
        findings: &mut Findings,
    ) -> Result<()> {
        let row_part = self.calendar.part(row, own)?;
        for (at, (across, slots)) in self.cells.iter().enumerate() {
            let labels = (own.sex.or(across.sex), own.year.or(across.year), own.age.or(across.age));
            let (Some(sex), Some(year), Some(mut age)) = labels else {
                bail!("{}: a label is empty", self.sheet.place(row.mark));
            };
            let at_row = |error: Error| error.within(self.sheet.place(row.mark));
            if self.merges_blanks {
                let Some(merged) = self.merged(row, at, age) else { continue };
                age = merged;
            }
            let year = self.calendar.settle(year);
            let time = self.time(year, across.part.unwrap_or(row_part), row)?;
            self.has_parts |= time.1.is_within_year();
            let blank = Record::new(self.number, row.mark, time, age);
            let mut plain = blank;
            for &slot in slots {
                let (value, unit) = match slot {
                    Slot::Constant(number, unit) => (Some(number), Some(unit)),
                    Slot::Column(column, unit) => {
                        (self.value(row, column, findings)?, unit.or(row_unit))
                    }
                };
                let Some(mut unit) = unit else { continue };
                if let Some(label) = label {
                    let Some(own) = unit.under(label, self.layout, self.is_alone) else {
                        findings.tally("row", super::OTHER_MEASURE, || self.sheet.place(row.mark));
                        return Ok(());
                    };
                    unit = own;
                }
                self.has_headcounts |= unit.measure == Measure::Headcount;
                self.has_unstated_scale |= unit.is_unstated;
                let mut apart = blank;
                let (record, slot) = match unit.measure {
                    Measure::Deaths => (&mut plain, DEATHS),
                    Measure::Exposure => (&mut plain, EXPOSURE),
                    Measure::Rate => (&mut plain, RATE),
                    Measure::Qx => {
                        apart.kind = Kind::Probability;
                        (&mut apart, RATE)
                    }
                    Measure::Headcount => match unit.date(year.date, findings).map_err(at_row)? {
                        PopulationDate::MidYear => (&mut plain, EXPOSURE),
                        date => {
                            apart.kind = Kind::Headcount(year.territory);
                            apart.year += i16::from(date == PopulationDate::December);
                            (&mut apart, EXPOSURE)
                        }
                    },
                };
                record.values[slot] = value.map_or(f64::NAN, |value| unit.apply(value));
                record.gives |= 1 << slot;
                self.records[population][sex as usize].extend((apart.gives != 0).then_some(apart));
            }
            if plain.gives != 0 {
                if year.territory != Territory::Unchanged {
                    return Err(at_row(error!(
                        "a year with + or - is only for populations on 1 January"
                    )));
                }
                self.records[population][sex as usize].push(plain);
            }
        }
        Ok(())
    }

    /// The group that reaches up to the next with a value. `None` if it has no value itself.
    fn merged(&self, row: Row, at: usize, age: AgeLabel) -> Option<AgeLabel> {
        let is_blank = |(_, slots): &&(Across, Vec<Slot>)| {
            slots.iter().all(
                |slot| matches!(slot, Slot::Column(column, _) if row.get(*column) == Value::Null),
            )
        };
        if is_blank(&&self.cells[at]) {
            return None;
        }
        let Some((last, _)) = self.cells[at + 1..].iter().take_while(is_blank).last() else {
            return Some(age);
        };
        let [first, last] =
            [age, last.age?].map(|age| Record::new(0, 0, (0, Part::Whole), age).age());
        Some(match last.end() {
            Some(end) if end > first.start => AgeLabel::Closed(first.start, end - first.start),
            Some(_) => age,
            None => AgeLabel::Open(first.start),
        })
    }

    /// The year that stands for a label, and how much of it the row covers.
    #[inline(always)]
    fn time(&self, label: YearLabel, part: Part, row: Row) -> Result<(i32, Part)> {
        if label.first == label.last {
            return Ok((label.first, if label.part == Part::Whole { part } else { label.part }));
        }
        let year = match self.layout.period {
            Some(Period::First) => label.first,
            Some(Period::Middle) => label.first.midpoint(label.last),
            Some(Period::Last) => label.last,
            None => {
                let question = error!("`{label}` is a period, not a calendar year")
                    .hint("say which year stands for it: `period: first`, `middle` or `last`");
                return Err(question
                    .within(self.sheet.place(row.mark))
                    .guessing("period", "middle"));
            }
        };
        Ok((
            year,
            if part == Part::Whole { Part::Years(label.length().min(255) as u8) } else { part },
        ))
    }
}
