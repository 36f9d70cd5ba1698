//! Turns a sheet's rows into records.

use graunt_base::error::{Error, Result};
use graunt_base::table::Value;
use graunt_mortality::{SeriesId, Sex};

use super::labelling::Labelling;
use super::record::{DEATHS, EXPOSURE, Kind, RATE, Record};
use super::scale::{self, Unit};
use super::titles::Titles;
use super::values::{self, Across};
use super::{Source, columns, widths};
use crate::cursor::Cursor;
use crate::filter::Filter;
use crate::language::Heading;
use crate::language::labels::{Labelled, uncoded};
use crate::language::years::{Territory, YearLabel};
use crate::numbers::{Entry, entry};
use crate::row::Row;
use crate::sheet_numbers::Numbers;
use crate::{Decimal, Findings, Layout, Measure, Period, PopulationDate, Role, Sheet};

/// Where a value comes from.
#[derive(Clone, Copy)]
enum Slot {
    /// With its unit, unless each row names its own.
    Column(usize, Option<Unit>),
    Constant(f64, Unit),
}

struct Reader<'a> {
    sheet: &'a Sheet,
    number: u32,
    layout: &'a Layout,
    titles: Titles,
    numbers: Numbers<'a>,
    /// The values of each cell that a row speaks of.
    cells: Vec<(Across, Vec<Slot>)>,
    /// By population and sex.
    records: Vec<[Vec<Record>; 3]>,
    has_unstated_scale: bool,
}

/// `number` is the sheet's among all that are read.
pub(super) fn read(
    sheet: &Sheet,
    number: u32,
    Source { dialect, layout, .. }: &Source,
    findings: &mut Findings,
) -> Result<Vec<(SeriesId, Vec<Record>)>> {
    let in_file = |error: Error| error.within(&sheet.name);
    let titles = Titles::of(sheet);
    let labels = columns::find(sheet, layout).map_err(in_file)?;
    let groups = values::find(sheet, layout, &labels, &titles, findings).map_err(in_file)?;
    let across = groups.keys().next().copied().unwrap_or_default();
    let mut labelling = Labelling::new(sheet, layout, &labels, (across, &titles), findings)?;
    let columns: Vec<usize> = groups.values().flatten().map(|value| value.column).collect();
    let last_label = labels.values().copied().max().unwrap_or(0);
    let mut filter = Filter::new(sheet, dialect, |column| column <= last_label)?;
    let names_measure = groups.values().flatten().any(|value| value.heading.measure.is_none());
    let measure_column = labels.get(&Role::Measure).copied().filter(|_| names_measure);
    let mut measure = Cursor::<Option<Unit>>::new(measure_column, None);
    let mut reader = Reader {
        sheet,
        number,
        layout,
        cells: slots(&groups, layout, &titles, findings).map_err(in_file)?,
        titles,
        numbers: Numbers::new(sheet, &columns, dialect, findings)?,
        records: Vec::new(),
        has_unstated_scale: false,
    };
    sheet.each_row(findings, |row, findings| {
        let has_values = columns.iter().any(|&column| row.get(column) != Value::Null);
        if !has_values && labelling.take_heading(row, findings) {
            filter.pass(row);
            measure.pass(row);
            return Ok(());
        }
        let is_cell = labelling.advance(row, findings);
        measure.advance(row);
        let place = || sheet.place(row.mark);
        if !filter.keeps(row)? {
            labelling.forgive(row);
            measure.forgive(row);
            return Ok(());
        }
        let mut unit = None;
        if measure.is_given() && is_cell {
            unit = measure.meaning(sheet, "measure", |label| reader.unit_named(label, findings))?;
            if unit.is_none() {
                findings.tally("row", "of another measure, left out", place);
                return Ok(());
            }
        }
        match if is_cell { labelling.read(row)? } else { Labelled::Total } {
            Labelled::Part(labels) => reader.add(row, labels, unit, findings)?,
            Labelled::Total => findings.tally("row", "of totals, left out", place),
            Labelled::Unknown => {
                findings.tally("row", "of unknown age, sex or year, left out", place)
            }
        }
        Ok(())
    })?;
    filter.finish(findings);
    let mut series = Vec::new();
    for (population, by_sex) in labelling.populations.into_iter().zip(reader.records) {
        let filled = Sex::ALL.into_iter().zip(by_sex).filter(|(_, records)| !records.is_empty());
        series.extend(
            filled.map(|(sex, all)| (SeriesId { population: population.clone(), sex }, all)),
        );
    }
    widths::settle(&mut series, layout.last_age, findings);
    if reader.has_unstated_scale {
        scale::check_rates(&mut series, sheet, findings)?;
    }
    scale::check_probabilities(&series, sheet)?;
    Ok(series)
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
            let unit = Unit::of(&heading, layout, titles, has_deaths, findings)?;
            slots.push(Slot::Column(value.column, unit));
        }
        cells.push((*across, slots));
    }
    Ok(cells)
}

impl Reader<'_> {
    fn unit_named(&self, label: Value, findings: &mut Findings) -> Result<Option<Unit>> {
        let heading = Heading::of_title(uncoded(&label.to_string()));
        let heading = Heading { measure: heading.plain_measure(), ..heading };
        if let Some(measure) = heading.measure {
            findings.fact(measure.name(), format!("the rows of `{label}`"));
        }
        Unit::of(&heading, self.layout, &self.titles, false, findings)
    }

    #[inline]
    fn add(
        &mut self,
        row: Row,
        (population, own): (usize, Across),
        row_unit: Option<Unit>,
        findings: &mut Findings,
    ) -> Result<()> {
        if self.records.len() <= population {
            self.records.resize_with(population + 1, Default::default);
        }
        for (across, slots) in &self.cells {
            let labels = (own.sex.or(across.sex), own.year.or(across.year), own.age.or(across.age));
            let (Some(sex), Some(year), Some(age)) = labels else {
                bail!("{}: a label is empty", self.sheet.place(row.mark));
            };
            let at_row = |error: Error| error.within(self.sheet.place(row.mark));
            let blank = Record::new(self.number, row.mark, self.year(year, row, findings)?, age);
            let (mut plain, records) = (blank, &mut self.records[population][sex as usize]);
            for &slot in slots {
                let (value, unit) = match slot {
                    Slot::Constant(number, unit) => (Some(number), Some(unit)),
                    Slot::Column(column, unit) => {
                        let value = self.numbers.read(row, column, findings)?;
                        if let Some(error) = value.and_then(impossible) {
                            return Err(self.sheet.blame(error, row.mark, column));
                        }
                        (value, unit.or(row_unit))
                    }
                };
                let Some(unit) = unit else { continue };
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
                records.extend((apart.gives != 0).then_some(apart));
            }
            if plain.gives != 0 {
                if year.territory != Territory::Unchanged {
                    return Err(at_row(error!(
                        "a year with + or - is only for populations on 1 January"
                    )));
                }
                records.push(plain);
            }
        }
        Ok(())
    }

    #[inline]
    fn year(&self, label: YearLabel, row: Row, findings: &mut Findings) -> Result<i32> {
        if label.first == label.last {
            return Ok(label.first);
        }
        if self.layout.period.is_none() && !findings.has_guessed("period") {
            let question = error!("`{label}` is a period, not a calendar year")
                .hint("say which year stands for it: `period: first`, `middle` or `last`");
            findings.ask(question.within(self.sheet.place(row.mark)), "period", "middle")?;
        }
        Ok(match self.layout.period.unwrap_or(Period::Middle) {
            Period::First => label.first,
            Period::Middle => label.first.midpoint(label.last),
            Period::Last => label.last,
        })
    }
}
