//! Exposure from populations on 1 January, and rates from probabilities of dying.

use std::collections::BTreeMap;

use graunt_base::error::Result;
use graunt_mortality::life_table::{CERTAIN_DEATH, InfantRule, LifeTable};
use graunt_mortality::{AgeGroup, SeriesId, Sex};

use super::BySeries;
use super::overlaps::given_twice;
use super::record::{EXPOSURE, Kind, RATE, Record, Sheets};
use crate::Findings;
use crate::language::years::Territory;
use crate::offers::Offering;

/// The rates change by less than a part in 10^12 well before this.
const MOST_ROUNDS: usize = 100;

/// A year's exposure is the mean of the populations at its start and its end, on its own territory.
pub(super) fn headcounts(
    all: &mut BySeries,
    sheets: &Sheets,
    findings: &mut Findings,
) -> Result<()> {
    let (mut made_any, mut unpaired) = (false, Vec::new());
    for (id, records) in all.iter_mut() {
        let is_headcount = |record: &mut Record| matches!(record.kind, Kind::Headcount(_));
        let counts: Vec<Record> = records.extract_if(.., is_headcount).collect();
        let [mut opening, mut closing] = [BTreeMap::new(), BTreeMap::new()];
        for count in &counts {
            for (side, other) in
                [(&mut opening, Territory::Before), (&mut closing, Territory::After)]
            {
                if count.kind != Kind::Headcount(other)
                    && let Some(first) = side.insert(count.cell(), count)
                {
                    return Err(given_twice(
                        id,
                        "population",
                        [first, count].map(|one| (one, sheets.of(one).sheet)),
                        findings,
                    ));
                }
            }
        }
        for (&(year, start, end), &first) in &opening {
            let mut exposure = Record { kind: Kind::Plain, ..*first };
            if let Some(second) = closing.get(&(year + 1, start, end)) {
                exposure.values[EXPOSURE] =
                    first.values[EXPOSURE].midpoint(second.values[EXPOSURE]);
                records.push(exposure);
                made_any = true;
            } else if !opening.contains_key(&(year - 1, start, end)) {
                unpaired.push(exposure);
            }
        }
    }
    if made_any {
        findings.warn("exposure is the mean of the populations at the start and the end of each year, so the last population makes no year of its own".into());
        for count in &unpaired {
            let description = "left out, with none of the same age a year before or after";
            findings.tally("population", description, || sheets.place(count));
        }
    } else if let Some(first) = unpaired.first() {
        let question = error!("exposure needs the populations at the start and the end of a year, and no two are a year apart")
            .hint("add the next year's file, or say `population_date: mid_year` to take each population as the exposure");
        return Err(question.within(sheets.place(first)).guessing("population_date", "mid_year"));
    }
    Ok(())
}

/// Finds the rates from which graunt's own life table gives these probabilities back.
pub(super) fn probabilities(id: &SeriesId, records: &mut Vec<Record>, findings: &mut Findings) {
    let is_probability = |record: &mut Record| record.kind == Kind::Probability;
    let mut given: Vec<Record> = records.extract_if(.., is_probability).collect();
    given.sort_by_key(Record::cell);
    // A table may close with a q of 1 at a single age. Nobody is left for any age after it.
    let mut closing = Vec::new();
    for year in given.chunk_by_mut(|a, b| a.year == b.year) {
        let last = year
            .iter()
            .rposition(|record| !record.is_empty() && record.values[RATE] != 1.0)
            .map_or(0, |last| last + 1);
        if let Some(record) = year
            .get_mut(last)
            .filter(|record| record.values[RATE] == 1.0 && record.width == 1 && record.start > 0)
        {
            closing.push(record.cell());
            record.values[RATE] = f64::NAN;
        }
    }
    for record in given.iter_mut().filter(|record| !record.is_empty()) {
        if record.width == 0 || record.values[RATE] == 1.0 {
            record.values[RATE] = f64::NAN;
            let cell = || id.cell(record.year.into(), record.age());
            findings.tally(
                "cell",
                "whose qx gives no rate, since it is 1 or the group is open",
                cell,
            );
        }
    }
    let follows = |a: &Record, b: &Record| {
        a.year == b.year && a.end() == u16::from(b.start) && !a.is_empty() && !b.is_empty()
    };
    for run in given.chunk_by_mut(follows).filter(|run| !run[0].is_empty()) {
        invert(run, id.sex);
    }
    for record in given.iter_mut().filter(|record| closing.binary_search(&record.cell()).is_ok()) {
        record.values[RATE] = CERTAIN_DEATH;
    }
    records.extend(given.into_iter().map(|record| Record { kind: Kind::Plain, ..record }));
}

/// m = q / (n - (n - a) q), where the years a that the dying live depend on the rates in turn.
fn invert(run: &mut [Record], sex: Sex) {
    let rate = |record: &Record, lived: f64| {
        let (q, n) = (record.values[RATE], f64::from(record.width));
        q / (n - (n - lived) * q)
    };
    // A life table takes its last group as open, so one is added.
    let open = AgeGroup { start: run[run.len() - 1].end().into(), width: None };
    let ages: Vec<AgeGroup> = run.iter().map(Record::age).chain([open]).collect();
    let halfway = run.iter().map(|record| rate(record, f64::from(record.width) / 2.0));
    let mut rates: Vec<f64> = halfway.chain([1.0]).collect();
    for _ in 0..MOST_ROUNDS {
        let table = LifeTable::new(&ages, &rates, sex, InfantRule::AndreevKingkade);
        let mut is_settled = true;
        for ((record, row), old) in run.iter().zip(&table.0).zip(&mut rates) {
            let new = rate(record, row.lived_by_dying);
            is_settled &= (new - *old).abs() <= 1e-14 * new;
            *old = new;
        }
        if is_settled {
            break;
        }
    }
    run.iter_mut().zip(rates).for_each(|(record, rate)| record.values[RATE] = rate);
}
