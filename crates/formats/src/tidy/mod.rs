//! Finds the mortality in sheets.
//!
//! `columns` and `values` tell what each column holds, and `records` reads the rows by that. `widths`
//! and `scale` settle what a sheet's labels and units leave open. Then the sheets come together:
//! `convert` turns headcounts and probabilities into exposure and rates, and `merge` makes the cells.

mod columns;
mod convert;
mod labelling;
mod merge;
mod origins;
mod overlaps;
mod record;
mod rows;
mod scale;
mod titles;
mod values;
mod widths;

use std::collections::BTreeMap;

use graunt_base::error::Result;
use graunt_base::table::Table;
use graunt_mortality::SeriesId;
pub use origins::{Origins, origins};
use record::{Record, Sheets};

use super::language::vocabulary;
use super::{Dialect, Findings, Layout, Sheet};

/// Sheets that are read under the same options.
pub struct Source {
    pub sheets: Vec<Sheet>,
    pub dialect: Dialect,
    pub layout: Layout,
}

type BySeries = BTreeMap<SeriesId, Vec<Record>>;

/// What every row says, as it is written.
fn records<'a>(sources: &'a [Source], findings: &mut Findings) -> Result<(BySeries, Sheets<'a>)> {
    let (mut all, mut sheets) = (BySeries::new(), Sheets(Vec::new()));
    for source in sources {
        for sheet in &source.sheets {
            let found = rows::read(sheet, sheets.0.len() as u32, source, findings)?;
            sheets.0.push(sheet);
            for (id, records) in found {
                match all.get_mut(&id) {
                    Some(earlier) => earlier.extend(records),
                    None => drop(all.insert(id, records)),
                }
            }
        }
    }
    Ok((all, sheets))
}

/// Deaths, exposures and rates may come from different sheets, but each only once for a cell.
pub fn read_mortality(sources: &[Source], findings: &mut Findings) -> Result<Table> {
    let (mut all, sheets) = records(sources, findings)?;
    leave_out_total_population(&mut all, findings);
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
