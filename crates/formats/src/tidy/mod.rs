//! Finds the mortality in sheets.
//!
//! `columns` and `values` tell what each column holds, and `rows` reads the rows by that. `widths` and
//! `scale` settle what a sheet's labels and units leave open, and `strata` and `whole_years` bring the
//! rows of a cell together. Then the sheets meet: `convert` turns headcounts and probabilities into
//! exposure and rates, `merge` makes the cells, and `doubts` holds them against what mortality can be.

mod calendar;
mod cells;
mod columns;
mod convert;
mod doubts;
mod labelling;
mod merge;
mod origins;
mod overlaps;
mod presets;
mod record;
mod row_units;
mod rows;
mod scale;
mod strata;
mod stratum;
mod suggestions;
mod titles;
mod unread;
mod value_column;
mod values;
mod whole_years;
mod widths;

use std::collections::BTreeMap;

use graunt_base::error::Result;
use graunt_base::table::Table;
use graunt_mortality::SeriesId;
pub use origins::{Origins, origins};
use record::{Record, Sheets};

use super::language::{squashed, vocabulary};
use super::{Dialect, Findings, Layout, Sheet};

/// Sheets that are read under the same options.
pub struct Source {
    pub sheets: Vec<Sheet>,
    pub dialect: Dialect,
    pub layout: Layout,
}

const OTHER_MEASURE: &str = "of another measure, left out";
const GAP_IN_AGES: &str = "in the ages";
const OTHER_RATE: &str = "whose given rate is not deaths / exposure, which is used instead";

/// How many signs there are, short of doubts, that the rows were put together wrongly.
pub(super) fn flaws(findings: &Findings) -> usize {
    usize::from(findings.has_tallied("gap", GAP_IN_AGES))
        + usize::from(findings.has_tallied("cell", OTHER_RATE))
}

type BySeries = BTreeMap<SeriesId, Vec<Record>>;

/// What every row says, as it is written.
fn records<'a>(sources: &'a [Source], findings: &mut Findings) -> Result<(BySeries, Sheets<'a>)> {
    let (mut all, mut sheets) = (BySeries::new(), Sheets(Vec::new()));
    for source in sources {
        for sheet in &source.sheets {
            let number = u16::try_from(sheets.0.len())
                .map_err(|_| error!("there are more than {} files or sheets", u16::MAX))?;
            let (found, read) = rows::read(sheet, number, source, findings)?;
            sheets.0.push(read);
            for (id, records) in found {
                match all.get_mut(&id) {
                    Some(earlier) => earlier.extend(records),
                    None => drop(all.insert(id, records)),
                }
            }
        }
    }
    all.values_mut().for_each(|records| overlaps::drop_repeats(records, &sheets, findings));
    Ok((all, sheets))
}

/// Deaths, exposures and rates may come from different sheets, but each only once for a cell.
pub fn read_mortality(sources: &[Source], findings: &mut Findings) -> Result<Table> {
    let (mut all, sheets) = records(sources, findings)?;
    leave_out_total_population(&mut all, findings);
    name_lookalikes(&all, findings);
    convert::headcounts(&mut all, &sheets, findings)?;
    for (id, records) in &mut all {
        convert::probabilities(id, records, findings);
    }
    all.retain(|_, records| !records.is_empty());
    merge::into_table(all, &sheets, findings)
}

/// Among areas, a total would be pooled or ranked as if it were one of them.
fn leave_out_total_population(all: &mut BySeries, findings: &mut Findings) {
    // `ALL` and `TOT` may be codes.
    let is_total = |id: &SeriesId| id.population != "ALL" && vocabulary::TOTAL.is(&id.population);
    let Some(total) = all.keys().find(|id| is_total(id)) else { return };
    if !all.keys().all(is_total) {
        findings.warn(format!(
            "the population `{}` is left out, as the total of the others; `where` can keep it alone",
            total.population
        ));
        all.retain(|id, _| !is_total(id));
    }
}

fn name_lookalikes(all: &BySeries, findings: &mut Findings) {
    let mut names = BTreeMap::new();
    for SeriesId { population, .. } in all.keys() {
        let plain = population.split_whitespace().map(squashed).collect::<Vec<_>>();
        let first = *names.entry(plain).or_insert(population);
        if first != population && population.chars().filter(|c| c.is_alphabetic()).count() > 3 {
            findings.tally(
                "series",
                "whose population looks like another, and is kept apart",
                || format!("`{population}` and `{first}`"),
            );
        }
    }
}
