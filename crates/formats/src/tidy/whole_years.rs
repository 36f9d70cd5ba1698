//! Adds weeks, months, quarters, days and Lexis triangles into whole years.
//!
//! Deaths and person-years are added, and headcounts averaged. A year that lacks some of its parts would
//! have too few deaths, so it is left out, unless no year is whole.

use std::collections::{BTreeMap, BTreeSet};
use std::mem::discriminant;

use graunt_base::error::Result;
use graunt_base::text::some_of;

use super::record::{self, DEATHS, EXPOSURE, RATE, ReadSheet, Record, Series};
use crate::Findings;
use crate::language::parts::Part;

/// The parts that have a value, by population and year.
type Coverage = BTreeMap<(String, i16), BTreeSet<Part>>;

pub(super) fn add_up(
    series: &mut Series,
    read: &mut ReadSheet,
    findings: &mut Findings,
) -> Result<()> {
    let mut coverage = Coverage::new();
    for (id, records) in series.iter_mut() {
        record::sort(records);
        for year in records.chunk_by(|a, b| a.year == b.year) {
            let filled = year.iter().filter(|one| one.part.is_within_year() && !one.is_empty());
            coverage
                .entry((id.population.clone(), year[0].year))
                .or_default()
                .extend(filled.map(|one| one.part));
        }
    }
    let all: BTreeSet<Part> = coverage.values().flatten().copied().collect();
    let (noun, needed) = match all.first() {
        Some(Part::Week(_)) => ("weeks", 52),
        Some(Part::Month(_)) => ("months", 12),
        Some(Part::Quarter(_)) => ("quarters", 4),
        Some(Part::Day(..)) => ("dates", dates_in_year(&coverage)),
        // A column of year less age is no Lexis diagram.
        _ => ("Lexis triangles", all.len()),
    };
    let known = |parts: &BTreeSet<Part>| parts.iter().filter(|part| is_in_every_year(part)).count();
    let has_whole = coverage.values().any(|parts| known(parts) >= needed);
    let mut partial = BTreeMap::new();
    for (id, records) in series.iter_mut() {
        let mut years = Vec::new();
        for cell in
            records.chunk_by(|a, b| (a.cell(), a.kind, a.gives) == (b.cell(), b.kind, b.gives))
        {
            let (first, key) = (cell[0], (id.population.clone(), cell[0].year));
            let is_twice = |[a, b]: &[Record; 2]| a.part == b.part;
            // The file's own total comes first. What is given twice is for the merge to refuse.
            if !first.part.is_within_year() {
                years.extend(cell.iter().filter(|one| !one.part.is_within_year()));
                continue;
            } else if let Some(twice) = cell.array_windows().find(|pair| is_twice(pair)) {
                return Err(super::overlaps::given_twice(
                    id,
                    "values",
                    twice.each_ref().map(|one| (one, read.sheet)),
                    findings,
                ));
            }
            let is_mixed = discriminant(&first.part) != discriminant(&cell[cell.len() - 1].part);
            ensure!(
                !is_mixed,
                "{}: it mixes weeks, months or quarters; `where` can keep one kind",
                read.sheet.name
            );
            let parts = &coverage[&key];
            let is_stock = read.has_headcounts && first.gives == 1 << EXPOSURE;
            if known(parts) < needed && !is_stock {
                partial.insert(key, known(parts));
                if has_whole {
                    continue;
                }
            }
            let filled: Vec<Record> =
                cell.iter().filter(|one| parts.contains(&one.part)).copied().collect();
            if let Some(empty) =
                cell.iter().find(|one| !parts.contains(&one.part) && is_in_every_year(&one.part))
            {
                findings.tally(
                    "sum",
                    "over a year that lacks the value of one of its parts",
                    || read.sheet.place(empty.mark),
                );
            }
            if matches!(first.part, Part::Triangle(_)) && filled.len() < needed && first.width > 0 {
                findings.tally("cell", "with only one Lexis triangle", || {
                    id.cell(first.year.into(), first.age())
                });
            }
            years.push(Record { part: Part::Whole, ..sum(&filled, noun, read)?.unwrap_or(first) });
        }
        *records = years;
    }
    if all.len() > 1 {
        findings.warn(format!("the {noun} are added into years"));
    }
    if !partial.is_empty() {
        let named = partial
            .iter()
            .map(|((population, year), count)| format!("{population} {year} has {count}"));
        let outcome = if has_whole {
            "partial years are left out"
        } else {
            "no year is whole, so the deaths are those of part of a year"
        };
        findings.warn(format!("{outcome}: of {needed} {noun}, {}", some_of(named, 6)));
    }
    Ok(())
}

fn is_in_every_year(part: &Part) -> bool {
    !matches!(part, Part::Week(0 | 53) | Part::Month(0))
}

/// Whether dates stand for quarters, months, weeks or days.
fn dates_in_year(coverage: &Coverage) -> usize {
    let Some(fullest) = coverage.values().max_by_key(|parts| parts.len()) else { return 1 };
    let pairs = fullest
        .iter()
        .filter_map(|part| if let Part::Day(a, b) = *part { Some([a, b]) } else { None });
    let is_monthly = |day: usize| {
        pairs.clone().all(|date| date[day] == 1)
            || pairs.clone().all(|date| date[day] == 15)
            || pairs.clone().all(|date| date[day] >= 28)
    };
    match (0..2).find(|&day| is_monthly(day)) {
        Some(day)
            if pairs.clone().map(|date| date[1 - day] % 3).collect::<BTreeSet<_>>().len() == 1 =>
        {
            4
        }
        Some(_) => 12,
        None if fullest.len() <= 53
            && !pairs
                .clone()
                .zip(pairs.skip(1))
                .any(|(a, b)| a[0] == b[0] && a[0] <= 12 && b[1] == a[1] + 1 && b[1] > 12) =>
        {
            52
        }
        None => 365,
    }
}

fn sum(parts: &[Record], noun: &str, read: &mut ReadSheet) -> Result<Option<Record>> {
    let [first, _, ..] = *parts else { return Ok(parts.first().copied()) };
    if first.has(RATE) && !(first.has(DEATHS) && first.has(EXPOSURE)) {
        return Err(error!(
            "{}: the rates of {noun} cannot be added into years",
            read.sheet.place(first.mark)
        )
        .hint("read deaths and exposures instead, or keep one part of the year with `where`"));
    }
    read.additions.extend(parts[1..].iter().map(|part| (first.mark, part.mark)));
    let total = |slot: usize| parts.iter().map(|part| part.values[slot]).sum::<f64>();
    let is_stock = read.has_headcounts && !matches!(first.part, Part::Triangle(_));
    let exposure = total(EXPOSURE) / if is_stock { parts.len() as f64 } else { 1.0 };
    Ok(Some(Record { values: [total(DEATHS), exposure, f64::NAN], ..first }))
}
