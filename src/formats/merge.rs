//! Joins what several sheets say about the same cells, and checks the whole.

use std::collections::BTreeMap;

use super::tidy::{MEASURES, Record};
use super::{Layout, Sheet};
use crate::error::{Result, Warnings};
use crate::mortality::{Cell, Mortality, SeriesId};
use crate::text;

/// Deaths, exposures and rates may come from different sheets, but each only once for a cell.
pub fn read_mortality(
    sheets: &[Sheet],
    layout: &Layout,
    warnings: &mut Warnings,
) -> Result<Mortality> {
    let mut records = BTreeMap::<SeriesId, Vec<Record>>::new();
    let mut gives = Vec::new();
    for (number, sheet) in sheets.iter().enumerate() {
        let found = layout.find(sheet, number as u32, warnings)?;
        gives.push(found.gives);
        found.series.into_iter().for_each(|(id, rows)| records.entry(id).or_default().extend(rows));
    }
    let place = |record: &Record| sheets[record.sheet as usize].place(record.row as usize);
    let mut data = Mortality::default();
    let mut disagreements = Vec::new();
    for (id, mut records) in records {
        records.sort_by_key(|record| (record.year, record.age.start));
        let overlap = |pair: &&[Record]| {
            pair[0].year == pair[1].year
                && pair[0].age != pair[1].age
                && pair[0].age.end().is_none_or(|end| end > pair[1].age.start)
        };
        if let Some([one, other]) = records.windows(2).find(overlap) {
            bail!(
                "{id}, {}: age {} ({}) overlaps age {} ({})",
                one.year,
                one.age,
                place(one),
                other.age,
                place(other)
            );
        }
        let mut cells = Vec::with_capacity(records.len());
        for rows in records.chunk_by(|a, b| (a.year, a.age) == (b.year, b.age)) {
            let Record { year, age, .. } = rows[0];
            let mut measures = [None; 3];
            for (measure, slot) in measures.iter_mut().enumerate() {
                let mut givers = rows.iter().filter(|row| gives[row.sheet as usize][measure]);
                let first = givers.next();
                if let (Some(first), Some(second)) = (first, givers.next()) {
                    bail!(
                        "{} has its {} twice: {} and {}",
                        id.cell(year, age),
                        MEASURES[measure].name(),
                        place(first),
                        place(second)
                    );
                }
                *slot = first.map(|row| row.measures[measure]).filter(|value| !value.is_nan());
            }
            let [deaths, exposure, rate] = measures;
            let cell = match deaths {
                Some(_) if exposure.is_some() => Cell::from_counts(year, age, deaths, exposure),
                _ => Cell {
                    year,
                    age,
                    deaths: deaths.or(rate.zip(exposure).map(|(rate, exposure)| rate * exposure)),
                    exposure,
                    rate,
                },
            };
            if rate
                .zip(cell.rate)
                .is_some_and(|(given, own)| (given - own).abs() > 0.05 * own + 1e-5)
            {
                disagreements.push(id.cell(year, age));
            }
            cells.push(cell);
        }
        data.0.insert(id, cells);
    }
    let description = "whose given rate is not deaths / exposure, which is used instead";
    warnings.extend(
        disagreements.first().map(|first| text::cells(disagreements.len(), description, first)),
    );
    warnings.extend(data.describe_cells("with deaths but no exposure, and so no rate", |cell| {
        cell.exposure == Some(0.0) && cell.deaths > Some(0.0)
    }));
    warnings.extend(data.describe_cells("with no rate, because a value is missing", |cell| {
        cell.rate.is_none() && cell.exposure != Some(0.0)
    }));
    Ok(data)
}
