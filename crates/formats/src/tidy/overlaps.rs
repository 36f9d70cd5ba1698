//! Cells given twice, and age groups that overlap.

use std::collections::BTreeSet;

use graunt_base::error::{Error, Result};
use graunt_base::table::Value;
use graunt_base::text::quoted;
use graunt_mortality::SeriesId;

use super::record::{Form, HELD, Record, Sheets};
use crate::Findings;
use crate::numbers::looks_numeric;
use crate::row::{Field, KeptRow};

/// Orders a series' records, and leaves each cell with one record for each of its values.
pub(super) fn resolve(
    id: &SeriesId,
    records: &mut Vec<Record>,
    sheets: &Sheets,
    findings: &mut Findings,
) -> Result<()> {
    share_open_ages(records);
    if !records.is_sorted_by_key(Record::cell) {
        records.sort_by_key(Record::cell);
    }
    for cell in records.chunk_by(|a, b| a.cell() == b.cell()).filter(|cell| cell.len() > 1) {
        for (slot, measure) in HELD.iter().enumerate() {
            let mut givers = cell.iter().filter(|record| record.has(slot));
            if let (Some(first), Some(second)) = (givers.next(), givers.next()) {
                return Err(given_twice(id, measure.name(), first, second, sheets));
            }
        }
    }
    if overlap(records).is_none() {
        return Ok(());
    }
    let years = records.chunk_by(|a, b| a.year == b.year);
    *records = years.flat_map(|year| without_subtotals(year, sheets, findings)).collect();
    let Some([one, other]) = overlap(records) else { return Ok(()) };
    let error = error!(
        "{id}, {}: age {} ({}) overlaps age {} ({})",
        one.year,
        one.age(),
        sheets.place(one),
        other.age(),
        sheets.place(other)
    );
    Err(match one.sheet == other.sheet {
        true => error,
        false => error.hint("files that are joined must have the same age groups"),
    })
}

/// One file may show that the last age is open where the other leaves it unsaid.
fn share_open_ages(records: &mut [Record]) {
    let open: BTreeSet<u8> = records.iter().filter(|r| r.width == 0).map(|r| r.start).collect();
    for record in records.iter_mut().filter(|r| r.form == Form::Last && open.contains(&r.start)) {
        record.width = 0;
    }
}

fn overlap(records: &[Record]) -> Option<&[Record; 2]> {
    records.array_windows().find(|[one, next]| {
        one.year == next.year && one.cell() != next.cell() && one.end() > next.start.into()
    })
}

/// Leaves out a group that narrower ones make up in full, and one that is only a row of missing marks
/// across groups with values.
fn without_subtotals(year: &[Record], sheets: &Sheets, findings: &mut Findings) -> Vec<Record> {
    let crosses = |one: &Record, other: &Record| {
        one.cell() != other.cell()
            && one.gives & other.gives == one.gives
            && one.end() > other.start.into()
            && other.end() > one.start.into()
    };
    let mut kept = year.to_vec();
    kept.retain(|one| {
        let is_idle =
            one.is_empty() && year.iter().any(|other| !other.is_empty() && crosses(one, other));
        if is_idle {
            let description = "without values, left out since other age groups cover them";
            findings.tally("cell", description, || sheets.place(one));
        }
        !is_idle
    });
    let is_subtotal = |whole: &Record| {
        let mut reached = BTreeSet::from([u16::from(whole.start)]);
        for part in kept.iter().filter(|part| crosses(whole, part)) {
            if reached.contains(&part.start.into()) {
                reached.insert(part.end());
            }
        }
        reached.contains(&whole.end())
    };
    let (subtotals, parts): (Vec<Record>, _) = kept.iter().partition(|record| is_subtotal(record));
    for subtotal in subtotals {
        let place = || format!("{}: age {}", sheets.place(&subtotal), subtotal.age());
        findings.tally("age group", "left out as the total of narrower ones", place);
    }
    parts
}

pub(super) fn given_twice(
    id: &SeriesId,
    what: &str,
    first: &Record,
    second: &Record,
    sheets: &Sheets,
) -> Error {
    let (cell, places) =
        (id.cell(first.year.into(), first.age()), [first, second].map(|r| sheets.place(r)));
    let error = error!("{cell} has its {what} twice: {} and {}", places[0], places[1]);
    let sheet = sheets.0[first.sheet as usize];
    let row = |record: &Record| sheet.rows.head(record.mark, 1).ok()?.pop();
    let differing = |(one, other): (KeptRow, KeptRow)| {
        let is_label =
            |field: &Field| field.value() != Value::Null && !looks_numeric(field.value());
        let mut columns = sheet.names.iter().zip(one.fields.into_iter().zip(other.fields));
        let (name, (label, _)) =
            columns.find(|(_, (a, b))| a != b && is_label(a) && is_label(b))?;
        Some((name, label.value().to_string()))
    };
    match (first.sheet == second.sheet).then(|| differing(row(first).zip(row(second))?)).flatten() {
        Some((name, label)) => error.hint(format!(
            "the rows differ in column `{name}`; keep one kind, as in `where: {{ {}: {} }}`",
            quoted(name),
            quoted(&label)
        )),
        None => error,
    }
}
