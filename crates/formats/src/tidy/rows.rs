//! Turns a sheet's rows into records.

use graunt_base::error::{Error, Result};
use graunt_base::table::Value;
use graunt_mortality::{SeriesId, Sex};

use super::calendar::Calendar;
use super::cells::Reader;
use super::labelling::Labelling;
use super::record::{Additions, ReadSheet, Record};
use super::row_units::{self, RowUnits};
use super::scale::{self, Unit};
use super::titles::{self, Titles};
use super::unread::Unread;
use super::{OTHER_MEASURE, Source, columns, presets, strata, values, whole_years, widths};
use crate::cursor::Cursor;
use crate::filter::Filter;
use crate::language::labels::Labelled;
use crate::sheet_numbers::Numbers;
use crate::{Findings, Role, Sheet};

type BySeries = Vec<(SeriesId, Vec<Record>)>;

/// `number` is the sheet's among all that are read.
pub(super) fn read<'a>(
    sheet: &'a Sheet,
    number: u16,
    Source { dialect, layout, .. }: &Source,
    findings: &mut Findings,
) -> Result<(BySeries, ReadSheet<'a>)> {
    let layout = &presets::completed(sheet, layout, findings);
    let in_file = |error: Error| error.within(&sheet.name);
    titles::check_period(sheet, layout, findings).map_err(in_file)?;
    let titles = Titles::of(sheet);
    let labels = columns::find(sheet, layout).map_err(in_file)?;
    let summed = layout.sum.iter().map(|name| sheet.require(name, "`sum`"));
    let mut summed = summed.collect::<Result<Vec<usize>>>().map_err(in_file)?;
    // A column of units that says `Rate` passes for one of measures, and is both.
    let is_free = |column: &usize| match labels.iter().find(|(_, label)| *label == column) {
        Some((role, _)) => *role == Role::Measure && row_units::is_named(&sheet.names[*column]),
        None => true,
    };
    let mut units = RowUnits::new(sheet, (0..sheet.names.len()).filter(is_free), findings);
    let groups =
        values::find(sheet, layout, &labels, (&titles, &units), findings).map_err(in_file)?;
    let across = groups.keys().next().copied().unwrap_or_default();
    let columns: Vec<usize> = groups.values().flatten().map(|value| value.column).collect();
    let calendar = Calendar::new(sheet, &labels, &groups, findings);
    summed.retain(|&column| Some(column) != calendar.column());
    let mut used: Vec<usize> =
        columns.iter().chain(&summed).copied().chain(calendar.column()).collect();
    let mut labelling =
        Labelling::new(sheet, layout, (&labels, &used), (across, &titles), findings)?;
    let last_label = labels.values().copied().max().unwrap_or(0);
    let mut filter = Filter::new(sheet, dialect, |column| column <= last_label)?;
    let names_measure = groups.values().flatten().any(|value| value.heading.measure.is_none());
    let measure_column = labels.get(&Role::Measure).copied().filter(|_| names_measure);
    let mut measure = Cursor::<Option<Unit>>::new(measure_column, None);
    // A column of measures that is not needed may still tell rows apart.
    used.extend(
        labels
            .iter()
            .filter(|(role, _)| **role != Role::Measure || names_measure)
            .map(|(_, column)| *column),
    );
    used.sort_unstable();
    let is_unread = |column: &usize| {
        used.binary_search(column).is_err() && !units.has(*column) && !filter.settles(*column)
    };
    let mut unread = Unread::new((0..sheet.names.len()).filter(is_unread));
    let parts = (titles, Numbers::new(sheet, &columns, dialect, findings)?, calendar);
    let mut reader =
        Reader::new((sheet, number), layout, &groups, parts, findings).map_err(in_file)?;
    sheet.each_row(findings, |row, findings| {
        units.pass(row);
        reader.calendar.pass(row);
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
                findings.tally("row", OTHER_MEASURE, place);
                return Ok(());
            }
        }
        match if is_cell { labelling.read(row)? } else { Labelled::Total } {
            Labelled::Part(labels) => {
                unread.see(row);
                reader.add(row, labels, (unit, units.read(findings)?), findings)?;
            }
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
    let mut read = ReadSheet {
        sheet,
        period_deaths: layout.period_deaths,
        has_headcounts: reader.has_headcounts,
        additions: Additions::new(),
    };
    let varying = unread.finish(sheet, findings);
    if reader.has_unstated_scale {
        scale::check_rates(&mut series, sheet, findings)?;
    }
    scale::check_probabilities(&series, sheet)?;
    strata::combine(&mut series, (&varying, &summed), &mut read, findings)?;
    if reader.has_parts {
        whole_years::add_up(&mut series, &mut read, findings)?;
    }
    Ok((series, read))
}
