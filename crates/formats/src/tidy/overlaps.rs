//! Cells given twice, and age groups that overlap.

use std::collections::BTreeSet;

use graunt_base::error::{Error, Result};
use graunt_base::table::Value;
use graunt_base::text::quoted;
use graunt_mortality::SeriesId;

use super::record::{self, DEATHS, EXPOSURE, Form, HELD, Record, Sheets};
use super::stratum::is_cause;
use crate::language::vocabulary as known;
use crate::numbers::looks_numeric;
use crate::offers::{Basis, Offering, Setting};
use crate::{Findings, Sheet};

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
                return Err(given_twice(
                    id,
                    measure.name(),
                    [first, second].map(|one| (one, sheets.of(one).sheet)),
                    findings,
                ));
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

/// Leaves out the repeats of a series in which every cell that is given again has the same values again.
pub(super) fn drop_repeats(records: &mut Vec<Record>, sheets: &Sheets, findings: &mut Findings) {
    if !record::sort(records) {
        return;
    }
    let cells = || records.chunk_by(|a, b| a.key() == b.key());
    let bits = |record: &Record| record.values.map(f64::to_bits);
    let is_same = |cell: &[Record]| cell.iter().all(|one| bits(one) == bits(&cell[0]));
    // A list of single deaths also repeats its rows, but some more often than others.
    let most = cells().map(<[Record]>::len).max().unwrap_or(0);
    let is_list = records.iter().all(|one| one.values[DEATHS] == 1.0 && !one.has(EXPOSURE));
    if is_list || !cells().all(|cell| is_same(cell) && (most == 2 || cell.len() == most)) {
        return;
    }
    records.dedup_by(|again, first| {
        let is_repeat = again.key() == first.key();
        if is_repeat {
            let places = || format!("{}, after {}", sheets.place(again), sheets.place(first));
            findings.tally("cell", "given again with the same values, and read once", places);
        }
        is_repeat
    });
}

pub(super) fn given_twice(
    id: &SeriesId,
    what: &str,
    [(first, sheet), (second, other_sheet)]: [(&Record, &Sheet); 2],
    findings: &Findings,
) -> Error {
    let cell = id.cell(first.year.into(), first.age());
    let error = error!(
        "{cell} has its {what} twice: {} and {}",
        sheet.place(first.mark),
        other_sheet.place(second.mark)
    );
    let row = |record: &Record| sheet.rows.head(record.mark, 1).ok()?.pop();
    let Some((one, other)) = row(first).zip(row(second)).filter(|_| first.sheet == second.sheet)
    else {
        return error;
    };
    let (one, other) = (one.row(), other.row());
    let differs = |&column: &usize| {
        one.get(column) != other.get(column) && findings.is_unread(&sheet.names[column])
    };
    let rank = |&column: &usize| {
        (
            !is_cause(sheet, column),
            looks_numeric(one.get(column)) || looks_numeric(other.get(column)),
            known::NO_PLACE.occurs_in(&sheet.names[column]),
        )
    };
    let Some(column) = (0..sheet.names.len()).filter(differs).min_by_key(rank) else {
        return error;
    };
    // A blank is the whole, of which labels name parts.
    let label = if other.get(column) == Value::Null { Value::Null } else { one.get(column) };
    let (name, label) = (&sheet.names[column], label.to_string());
    let is_place = known::PLACE.occurs_in(name) || known::POPULATION.occurs_in(name);
    let offer = if is_cause(sheet, column) || known::SETTLEMENT.is(&label) {
        Setting::of("sum", name)
    } else if is_place {
        Setting::entry("columns", "population", name)
    } else {
        Setting::entry("where", name, &label)
    };
    let (name, label) = (quoted(name), quoted(&label));
    error!("{error}, which differ in column `{}`", sheet.names[column])
        .hint(format!("keep one kind with `where: {{ {name}: {label} }}`, add them with `sum: {name}`, or keep them apart with `columns: {{ population: {name} }}`"))
        .offering_one_of(Basis::Likely, [offer])
}
