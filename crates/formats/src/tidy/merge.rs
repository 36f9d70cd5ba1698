//! Joins what the sheets say about each cell, and names what is amiss in the whole.

use graunt_base::error::Result;
use graunt_base::table::Table;
use graunt_mortality::{Cell, Mortality, SeriesId};

use super::doubts::Doubts;
use super::record::{DEATHS, EXPOSURE, Record, Sheets};
use super::{BySeries, GAP_IN_AGES, OTHER_MEASURE, OTHER_RATE, overlaps};
use crate::language::parts::Part;
use crate::offers::{Basis, Offering, Setting};
use crate::{Findings, PeriodDeaths};

/// Goes a series at a time, so that records and cells are never both held in full.
pub(super) fn into_table(all: BySeries, sheets: &Sheets, findings: &mut Findings) -> Result<Table> {
    if all.is_empty() {
        let names = graunt_base::text::some_of(sheets.0.iter().map(|read| &read.sheet.name), 3);
        let error = error!("no row of {names} is left to read");
        let error = error.hint(findings.warnings().join("; "));
        let is_other = findings.has_tallied("row", OTHER_MEASURE);
        return Err(if is_other { error.not_mortality() } else { error });
    }
    let mut table = Mortality::table_builder(all.values().map(Vec::len).sum());
    let (mut cells, mut doubts) = (Vec::new(), Doubts::new());
    for (id, mut records) in all {
        overlaps::resolve(&id, &mut records, sheets, findings)?;
        name_gaps(&id, &records, sheets, findings);
        if records.iter().any(|record| record.part != Part::Whole) {
            span_periods(&id, &mut records, sheets, findings)?;
        }
        cells.clear();
        let same_cell = records.chunk_by(|a, b| a.cell() == b.cell());
        cells.extend(same_cell.map(|records| join(&id, records, findings)));
        doubts.look_at(&id, &cells);
        table.add(&id, &cells);
    }
    doubts.finish(findings);
    Ok(table.finish())
}

/// The deaths of several years need the exposure of as many.
fn span_periods(
    id: &SeriesId,
    records: &mut [Record],
    sheets: &Sheets,
    findings: &mut Findings,
) -> Result<()> {
    for cell in records.chunk_by_mut(|a, b| a.cell() == b.cell()) {
        let Some(&deaths) = cell.iter().find(|record| record.has(DEATHS)) else { continue };
        let Part::Years(years) = deaths.part else { continue };
        let is_of_one_year = |record: &&mut Record| {
            record.has(EXPOSURE) && (record.part == Part::Whole || sheets.of(record).has_headcounts)
        };
        let Some(exposure) = cell.iter_mut().find(is_of_one_year) else { continue };
        match sheets.of(&deaths).period_deaths {
            Some(PeriodDeaths::Mean) => {}
            Some(PeriodDeaths::Sum) => {
                exposure.values[EXPOSURE] *= f64::from(years);
                findings.warn(format!(
                    "for the deaths of {years} years, the exposure is {years} times the population"
                ));
            }
            None => {
                let cell = id.cell(deaths.year.into(), deaths.age());
                let question = error!("{cell} has the deaths of a period of {years} years, and one year's population")
                    .hint("say `period_deaths: sum` if they are the sum over the period, or `period_deaths: mean` if a yearly mean");
                let offers = ["sum", "mean"].map(|answer| Setting::of("period_deaths", answer));
                return Err(question
                    .within(sheets.place(&deaths))
                    .offering_one_of(Basis::Likely, offers));
            }
        }
    }
    Ok(())
}

#[inline]
fn join(id: &SeriesId, records: &[Record], findings: &mut Findings) -> Cell {
    let (year, age) = (records[0].year.into(), records[0].age());
    let [deaths, exposure, rate] = [0, 1, 2].map(|slot| {
        let giver = records.iter().find(|record| record.has(slot));
        giver.map(|record| record.values[slot]).filter(|value| !value.is_nan())
    });
    let cell = match (deaths, exposure) {
        (Some(_), Some(_)) => Cell::from_counts(year, age, deaths, exposure),
        _ => {
            let implied = rate.zip(exposure).map(|(rate, exposure)| rate * exposure);
            Cell { year, age, deaths: deaths.or(implied), exposure, rate }
        }
    };
    let mut tally = |description| findings.tally("cell", description, || id.cell(year, age));
    if rate.zip(cell.rate).is_some_and(|(given, own)| (given - own).abs() > 0.05 * own + 1e-5) {
        tally(OTHER_RATE);
    }
    if cell.exposure == Some(0.0) && cell.deaths > Some(0.0) {
        tally("with deaths but no exposure, and so no rate");
    } else if cell.rate.is_none() && cell.exposure != Some(0.0) {
        tally("with no rate, because a value is missing");
    }
    cell
}

fn name_gaps(id: &SeriesId, records: &[Record], sheets: &Sheets, findings: &mut Findings) {
    for [one, next] in records.array_windows() {
        let between = || format!("({}) and ", sheets.place(one));
        if one.year == next.year && one.end() < next.start.into() {
            findings.tally("gap", GAP_IN_AGES, || {
                let (year, first, second) = (one.year, one.age(), next.age());
                format!(
                    "{id}, {year}, between age {first} {}{second} ({})",
                    between(),
                    sheets.place(next)
                )
            });
        } else if next.year - one.year > 1 {
            findings.tally("gap", "in the years", || {
                format!(
                    "{id}, between {} {}{} ({})",
                    one.year,
                    between(),
                    next.year,
                    sheets.place(next)
                )
            });
        }
    }
}
