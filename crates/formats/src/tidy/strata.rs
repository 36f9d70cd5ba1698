//! Rows of one cell that differ in a further column, such as the cause of death.
//!
//! Where the file has their total, that is read. Otherwise the option `sum` adds them. So no total is counted twice.

use std::collections::BTreeMap;

use graunt_base::error::Result;
use graunt_base::text::some_of;

use super::record::{self, DEATHS, EXPOSURE, Kind, RATE, ReadSheet, Record, Series};
use super::stratum::{Strata, is_cause};
use crate::Findings;

/// `varying` are the columns that are not read and have several values, and `summed` those of the option.
pub(super) fn combine(
    series: &mut Series,
    (varying, summed): (&[usize], &[usize]),
    read: &mut ReadSheet,
    findings: &mut Findings,
) -> Result<()> {
    if varying.is_empty() && summed.is_empty() {
        return Ok(());
    }
    if series.iter_mut().map(|(_, records)| record::sort(records)).filter(|&twice| twice).count()
        == 0
    {
        return Ok(());
    }
    let strata = Strata::of(read.sheet, varying, summed)?;
    keep_totals(series, &strata, summed.is_empty(), findings);
    if !summed.is_empty() {
        add(series, &strata, summed, read, findings)?;
    }
    Ok(())
}

fn cells(records: &[Record]) -> impl Iterator<Item = &[Record]> + Clone {
    records.chunk_by(|a, b| a.key() == b.key())
}

fn keep_totals(series: &mut Series, strata: &Strata, drops_parts: bool, findings: &mut Findings) {
    // For each set of measures, the columns in which totals were taken.
    let (mut taken, mut named) = ([0; 8], indexmap::IndexSet::new());
    for (_, records) in series.iter_mut() {
        let mut kept = Vec::new();
        for cell in cells(records) {
            let most = cell
                .iter()
                .map(|one| strata.totals(one))
                .max_by_key(|totals| totals.count_ones())
                .unwrap_or(0);
            let (mut totals, parts): (Vec<Record>, Vec<Record>) =
                cell.iter().partition(|one| strata.totals(one) == most);
            let largest = |records: &[Record]| {
                records.iter().map(|one| one.values[DEATHS]).fold(f64::NAN, f64::max)
            };
            let is_rival = |part: &Record| strata.totals(part) & !most != 0;
            let is_exceeded = totals.len() == 1 && largest(&parts) > largest(&totals);
            if most == 0 || parts.iter().any(is_rival) || is_exceeded {
                kept.extend(cell);
                continue;
            }
            if strata.has_doubtful_totals {
                let all = largest(&totals);
                let code =
                    totals.iter().find(|one| one.values[DEATHS] == all).unwrap_or(&totals[0]);
                let code = strata.total_labels(code, most);
                totals.retain(|one| strata.total_labels(one, most) == code);
            }
            if let Some(part) = parts.first() {
                let differing = most
                    & !parts
                        .iter()
                        .fold(strata.totals(part), |all, part| all & strata.totals(part));
                taken[usize::from(part.gives)] |= differing;
                named.extend(strata.total_labels(&totals[0], differing));
            }
            kept.extend(totals);
        }
        *records = kept;
    }
    if !named.is_empty() {
        let named = named.iter().map(|(column, label)| format!("`{column}` = {label}"));
        findings.warn(format!(
            "the rows with {} are read, and not their parts; `where` can keep one of those",
            some_of(named, 6)
        ));
    }
    for (id, records) in series.iter_mut().filter(|_| drops_parts) {
        let is_lone = |cell: &&[Record]| {
            cell.len() == 1 && strata.is_part(&cell[0], taken[usize::from(cell[0].gives)])
        };
        for cell in cells(records).filter(is_lone) {
            findings.tally("cell", "left out, having a part but not the total", || {
                id.cell(cell[0].year.into(), cell[0].age())
            });
        }
        *records = cells(records).filter(|cell| !is_lone(cell)).flatten().copied().collect();
    }
}

fn add(
    series: &mut Series,
    strata: &Strata,
    summed: &[usize],
    read: &mut ReadSheet,
    findings: &mut Findings,
) -> Result<()> {
    let sheet = read.sheet;
    let several =
        || series.iter().flat_map(|(_, records)| cells(records)).filter(|cell| cell.len() > 1);
    let Some(example) = several().next().map(|cell| cell[0]) else { return Ok(()) };
    for &column in summed {
        strata
            .check_apart(column, several().flatten())
            .map_err(|error| error.within(&sheet.name))?;
    }
    // Each cause has the same people at risk. Other columns divide the people, unless all rows have the same.
    let is_shared = several().any(|cell| cell[0].values[EXPOSURE] > 0.0)
        && several().all(|cell| {
            cell.iter().all(|one| one.values[EXPOSURE].total_cmp(&cell[0].values[EXPOSURE]).is_eq())
        });
    let dividing: Vec<usize> =
        summed.iter().copied().filter(|&column| !is_shared && !is_cause(sheet, column)).collect();
    for (id, records) in series.iter_mut() {
        let mut sums = Vec::new();
        for cell in cells(records) {
            let by = |columns| {
                cell.iter()
                    .map(|one| (strata.labels(one, columns), one))
                    .collect::<BTreeMap<_, _>>()
            };
            // Rows that these columns do not tell apart are for the merge to refuse.
            if cell.len() == 1 || by(summed).len() < cell.len() {
                sums.extend(cell);
                continue;
            }
            let (first, groups) = (cell[0], by(&dividing));
            let place = || {
                format!("{} ({})", id.cell(first.year.into(), first.age()), sheet.place(first.mark))
            };
            let differs = |one: &Record| {
                (one.values[EXPOSURE] - groups[&strata.labels(one, &dividing)].values[EXPOSURE])
                    .abs()
                    > 0.0
            };
            ensure!(
                !cell.iter().any(differs),
                "{}: the causes have different exposures, so they cannot be added",
                place()
            );
            let adds_rates = groups.len() == 1 && first.kind != Kind::Probability;
            let can_be_added =
                !first.has(RATE) || adds_rates || (first.has(DEATHS) && first.has(EXPOSURE));
            ensure!(
                can_be_added,
                "{}: `sum` can add counts, and the rates of causes, but no other rates or probabilities",
                place()
            );
            let total = |slot: usize| cell.iter().map(|one| one.values[slot]).sum::<f64>();
            let exposure = groups.values().map(|one| one.values[EXPOSURE]).sum();
            read.additions.extend(cell[1..].iter().map(|one| (first.mark, one.mark)));
            sums.push(Record {
                values: [total(DEATHS), exposure, if adds_rates { total(RATE) } else { f64::NAN }],
                ..first
            });
        }
        *records = sums;
    }
    let names = some_of(summed.iter().map(|&column| format!("`{}`", sheet.names[column])), 6);
    let once = if example.has(EXPOSURE) && dividing.is_empty() {
        ", with their exposure counted once"
    } else {
        ""
    };
    findings.warn(format!(
        "the rows of {names} are added{once}; that is right only if none is a subtotal of others"
    ));
    Ok(())
}
