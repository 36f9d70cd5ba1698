//! Spreadsheets: xlsx, and xls, xlsb and ods by the same route.

use std::io::Cursor;

use calamine::{Data, Range, Reader};
use graunt_base::error::{Attempt, Result};
use graunt_base::text::some_of;

use super::{Packed, contained, is_wanted, tabs};
use crate::numbers::looks_numeric;
use crate::row::{Field, KeptRow, Rows};
use crate::visible::visible;
use crate::{Dialect, Findings, Sheet};

pub(super) fn read(
    file: &Packed,
    dialect: &Dialect,
    findings: &mut Findings,
) -> Result<Vec<Sheet>> {
    const ATTEMPT: &str = "cannot read it as a workbook";
    findings.fact("format", "workbook");
    let bytes = Cursor::new(file.bytes.clone());
    let mut workbook = contained(|| calamine::open_workbook_auto_from_rs(bytes).or_fail(ATTEMPT))?;
    let tabs = workbook.sheet_names();
    tabs::check(&tabs, dialect)?;
    let mut found = Vec::new();
    for tab in &tabs {
        if !dialect.sheets.is_empty() && !dialect.sheets.iter().any(|one| is_wanted(tab, one)) {
            continue;
        }
        let rows = grid(&contained(|| workbook.worksheet_range(tab).or_fail(ATTEMPT))?);
        // Contents and notes have sheets of their own, in which few rows have a number beside anything.
        let numeric = rows.iter().filter(|row| row.row().filled().skip(1).any(looks_numeric));
        let has_data = 4 * numeric.count() >= rows.len();
        let is_named = dialect.sheets.iter().any(|one| one.eq_ignore_ascii_case(tab));
        if is_named || !rows.is_empty() {
            found.push((tab, is_named || has_data, rows));
        }
    }
    ensure!(!found.is_empty(), "its sheets are empty");
    if found.iter().any(|(_, has_data, _)| *has_data) {
        let skipped: Vec<_> = found.extract_if(.., |(_, has_data, _)| !*has_data).collect();
        if !skipped.is_empty() {
            let tabs = some_of(skipped.iter().map(|(tab, ..)| format!("`{tab}`")), 6);
            findings
                .warn(format!("{}: sheets that are mostly text are left out: {tabs}", file.name));
        }
    }
    tabs::choose(&found.iter().map(|(tab, ..)| tab.to_string()).collect::<Vec<_>>(), dialect)?;
    let has_siblings = found.len() > 1;
    let sheet = |(tab, _, rows): (&String, bool, Vec<KeptRow>)| {
        findings.fact("sheets", tab);
        let name = format!("{}, sheet `{tab}`", file.name);
        let mut sheet = Sheet::of_rows(&name, Rows::Grid(rows), dialect)
            .map_err(|error| error.within(format_args!("sheet `{tab}`")))?;
        (sheet.tab, sheet.has_siblings) = (Some(visible(tab).into()), has_siblings);
        Ok(sheet)
    };
    found.into_iter().map(sheet).collect()
}

/// The rows that are not blank.
fn grid(range: &Range<Data>) -> Vec<KeptRow> {
    let first = range.start().map_or(0, |(row, _)| row);
    let rows =
        range.rows().enumerate().filter(|(_, cells)| cells.iter().any(|c| *c != Data::Empty));
    rows.map(|(offset, cells)| KeptRow {
        mark: first.saturating_add(offset as u32),
        fields: cells.iter().map(field).collect(),
    })
    .collect()
}

fn field(cell: &Data) -> Field {
    match cell {
        Data::Empty => Field::Blank,
        Data::Float(number) => Field::Number(*number),
        Data::Int(whole) => Field::Number(*whole as f64),
        Data::DateTime(date) if (0.0..3e6).contains(&date.as_f64()) => {
            let (year, month, day, ..) = date.to_ymd_hms_milli();
            Field::Text(format!("{year}-{month:02}-{day:02}"))
        }
        other => Field::Text(visible(&other.to_string()).into()),
    }
}
