//! Joins what the sheets say about each cell, and names what is amiss in the whole.

use graunt_base::error::Result;
use graunt_base::table::Table;
use graunt_mortality::{Cell, Mortality, SeriesId};

use super::record::{Record, Sheets};
use super::{BySeries, overlaps};
use crate::Findings;

/// Goes a series at a time, so that records and cells are never both held in full.
pub(super) fn into_table(all: BySeries, sheets: &Sheets, findings: &mut Findings) -> Result<Table> {
    if all.is_empty() {
        let names = graunt_base::text::some_of(sheets.0.iter().map(|sheet| &sheet.name), 3);
        let error = error!("no row of {names} is left to read");
        return Err(error.hint(findings.warnings().join("; ")));
    }
    let mut table = Mortality::table_builder(all.values().map(Vec::len).sum());
    let mut cells = Vec::new();
    for (id, mut records) in all {
        overlaps::resolve(&id, &mut records, sheets, findings)?;
        name_gaps(&id, &records, sheets, findings);
        cells.clear();
        let same_cell = records.chunk_by(|a, b| a.cell() == b.cell());
        cells.extend(same_cell.map(|records| join(&id, records, findings)));
        table.add(&id, &cells);
    }
    Ok(table.finish())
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
        tally("whose given rate is not deaths / exposure, which is used instead");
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
            findings.tally("gap", "in the ages", || {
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
