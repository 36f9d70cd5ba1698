//! Columns that say, row by row, in what unit the values are.

use graunt_base::error::Result;
use graunt_base::table::Value;

use crate::cursor::Cursor;
use crate::language::labels::{uncoded, whole};
use crate::language::units::UnitLabel;
use crate::language::{squashed, vocabulary as known};
use crate::numbers::looks_numeric;
use crate::row::Row;
use crate::{Findings, Sheet};

pub(super) struct RowUnits<'a> {
    sheet: &'a Sheet,
    cursors: Vec<(usize, Cursor<UnitLabel>)>,
}

pub(super) fn is_named(name: &str) -> bool {
    known::UNIT.is(uncoded(name)) || is_power(name)
}

/// SDMX gives the power of ten.
fn is_power(name: &str) -> bool {
    matches!(&*squashed(uncoded(name)), "unitmult" | "unitmultiplier")
}

fn unit(name: &str, label: Value) -> Option<UnitLabel> {
    match whole(label) {
        Some(power @ 0..=9) if is_power(name) => Some(UnitLabel {
            size: (power > 0).then(|| f64::from(10_i32.pow(power as u32))),
            ..UnitLabel::default()
        }),
        // Under another name, years are the unit of the ages or the periods.
        _ => UnitLabel::of(&label.to_string()).filter(|unit| !unit.is_years || is_named(name)),
    }
}

impl<'a> RowUnits<'a> {
    /// They are named so, or hold nothing but units.
    pub fn new(
        sheet: &'a Sheet,
        free: impl Iterator<Item = usize>,
        findings: &mut Findings,
    ) -> Self {
        let has_units = |&column: &usize| {
            let (name, mut labels) = (&sheet.names[column], sheet.sampled(column));
            let says_much =
                |label| unit(name, label).is_some_and(|unit| unit != UnitLabel::default());
            let is_unit =
                |label: Value| !looks_numeric(label) && UnitLabel::is_all_of(&label.to_string());
            match is_named(name) {
                true => labels.any(|label| unit(name, label).is_some()),
                false => labels.clone().all(is_unit) && labels.any(says_much),
            }
        };
        let cursors: Vec<_> = free
            .filter(has_units)
            .map(|column| (column, Cursor::new(Some(column), None)))
            .collect();
        cursors
            .iter()
            .for_each(|(column, _)| findings.fact("units", format!("`{}`", sheet.names[*column])));
        RowUnits { sheet, cursors }
    }

    pub fn has(&self, column: usize) -> bool {
        self.cursors.iter().any(|(own, _)| *own == column)
    }

    /// The first label of a column in which all are years or shares.
    pub fn of_other_measure(&self) -> Option<String> {
        self.cursors.iter().find_map(|&(column, _)| {
            let name = &self.sheet.names[column];
            let is_other =
                |label| unit(name, label).is_some_and(|unit| unit.is_years || unit.is_share);
            let first = self.sheet.sampled(column).next()?;
            self.sheet.sampled(column).all(is_other).then(|| format!("`{name}` = {first}"))
        })
    }

    /// It must be shown every row, in order.
    #[inline]
    pub fn pass(&mut self, row: Row) {
        self.cursors.iter_mut().for_each(|(_, cursor)| cursor.pass(row));
    }

    /// `None` if the current row is in plain numbers.
    #[inline(always)]
    pub fn read(&mut self, findings: &mut Findings) -> Result<Option<UnitLabel>> {
        if self.cursors.is_empty() { Ok(None) } else { self.read_labels(findings) }
    }

    fn read_labels(&mut self, findings: &mut Findings) -> Result<Option<UnitLabel>> {
        let mut all = UnitLabel::default();
        for (column, cursor) in &mut self.cursors {
            let name = &self.sheet.names[*column];
            all = all.and(cursor.meaning(self.sheet, "unit", |label| {
                let unit = unit(name, label);
                if label != Value::Null && unit.is_none() {
                    findings.warn(format!(
                        "the unit `{label}` in column `{name}` is not known, and changes no value"
                    ));
                } else if unit.is_some_and(|unit| unit != UnitLabel::default()) {
                    findings.warn(format!("column `{name}` gives the unit of its rows: {label}"));
                }
                Ok(unit.unwrap_or_default())
            })?);
        }
        Ok((all != UnitLabel::default()).then_some(all))
    }
}
