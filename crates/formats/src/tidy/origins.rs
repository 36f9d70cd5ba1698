//! The rows that some cells were read from.

use std::collections::{BTreeMap, BTreeSet, HashMap};

use graunt_base::error::Result;
use graunt_mortality::{AgeGroup, SeriesId};

use super::record::{Additions, Kind, Record};
use super::{Source, convert, overlaps, records};
use crate::Findings;
use crate::language::years::Territory;
use crate::row::{Mark, Rows};

/// Some rows of one sheet.
pub struct Origins {
    pub sheet: String,
    /// `line` or `row`.
    pub unit: &'static str,
    /// The number that an editor shows beside each, and what it says.
    pub rows: Vec<(usize, String)>,
}

/// `is_wanted` is asked about each cell, by its series, year and age.
pub fn origins(
    sources: &[Source],
    is_wanted: impl Fn(&SeriesId, i32, AgeGroup) -> bool,
) -> Result<Vec<Origins>> {
    let findings = &mut Findings::default();
    let (mut all, sheets) = records(sources, findings)?;
    // An exposure that is made from two populations keeps only the place of the first.
    let mut closing = HashMap::<_, HashMap<_, Record>>::new();
    for (id, records) in &all {
        let closes_a_year = |record: &&Record| matches!(record.kind, Kind::Headcount(territory) if territory != Territory::After);
        closing.insert(
            id.clone(),
            records.iter().filter(closes_a_year).map(|record| (record.cell(), *record)).collect(),
        );
    }
    convert::headcounts(&mut all, &sheets, findings)?;
    let mut marks = BTreeMap::<u16, BTreeSet<Mark>>::new();
    for (id, mut records) in all {
        convert::probabilities(&id, &mut records, findings);
        let second =
            |record: &Record| closing[&id].get(&(record.year + 1, record.start, record.end()));
        let seconds: HashMap<_, _> = records
            .iter()
            .filter_map(|record| {
                Some(((record.sheet, record.mark, record.year, record.start), *second(record)?))
            })
            .collect();
        overlaps::resolve(&id, &mut records, &sheets, findings)?;
        for record in
            records.iter().filter(|record| is_wanted(&id, record.year.into(), record.age()))
        {
            let second = seconds.get(&(record.sheet, record.mark, record.year, record.start));
            for row in
                [record].into_iter().chain(second.filter(|second| second.gives & record.gives != 0))
            {
                add_with_parts(
                    row.mark,
                    &sheets.of(row).additions,
                    marks.entry(row.sheet).or_default(),
                );
            }
        }
    }
    let of_sheet = |(sheet, marks): (u16, BTreeSet<Mark>)| {
        let (sheet, mut texts) =
            (sheets.0[usize::from(sheet)].sheet, BTreeMap::<Mark, Vec<String>>::new());
        sheet.scan(|row| {
            if marks.contains(&row.mark) {
                texts.entry(row.mark).or_default().push(row.text());
            }
            // Blocks that stood side by side share their rows.
            Ok(texts.len() < marks.len() || matches!(sheet.rows, Rows::Grid(_)))
        })?;
        let rows =
            sheet.rows.numbers(marks).zip(texts.values().map(|blocks| blocks.join(" "))).collect();
        Ok(Origins { sheet: sheet.name.clone(), unit: sheet.rows.unit(), rows })
    };
    marks.into_iter().map(of_sheet).collect()
}

fn add_with_parts(mark: Mark, additions: &Additions, marks: &mut BTreeSet<Mark>) {
    if marks.insert(mark) {
        let parts = additions.range((mark, 0)..=(mark, Mark::MAX));
        parts.for_each(|&(_, part)| add_with_parts(part, additions, marks));
    }
}
