//! The option `where`: rows are kept by their labels.

use graunt_base::error::Result;
use graunt_base::table::Value;
use indexmap::IndexSet;

use super::cursor::Cursor;
use super::row::{Row, unguarded};
use super::{Dialect, Sheet};

pub(super) struct Filter<'a> {
    sheet: &'a Sheet,
    conditions: Vec<Condition<'a>>,
}

struct Condition<'a> {
    column: usize,
    wanted: &'a [String],
    /// Whether a blank may repeat the label above.
    may_fill: bool,
    cursor: Cursor<bool>,
    seen: IndexSet<String>,
}

fn is_same(label: &str, wanted: &str) -> bool {
    label.to_lowercase() == wanted.trim().to_lowercase()
}

impl<'a> Filter<'a> {
    pub fn new(
        sheet: &'a Sheet,
        dialect: &'a Dialect,
        may_fill: impl Fn(usize) -> bool,
    ) -> Result<Self> {
        let condition = |(name, wanted): (&String, &'a Vec<String>)| {
            let column = sheet.require(name, "`where`").map_err(|e| e.within(&sheet.name))?;
            let (cursor, seen) = (Cursor::new(Some(column), None), IndexSet::new());
            Ok(Condition { column, wanted, may_fill: may_fill(column), cursor, seen })
        };
        Ok(Filter { sheet, conditions: dialect.keep.iter().map(condition).collect::<Result<_>>()? })
    }

    /// Takes the labels of a row that has no values.
    pub fn pass(&mut self, row: Row) {
        self.conditions.iter_mut().for_each(|condition| condition.cursor.pass(row));
    }

    /// It must be shown every row, in order.
    #[inline]
    pub fn keeps(&mut self, row: Row) -> Result<bool> {
        let mut keeps = true;
        for Condition { wanted, may_fill, cursor, seen, .. } in &mut self.conditions {
            let is_labelled = cursor.advance(row) || (*may_fill && cursor.leaves_labels_out());
            cursor.forgive(row);
            let mut is_wanted = |label: Value| {
                let label = unguarded(label);
                seen.insert(label.to_string());
                Ok(wanted.iter().any(|wanted| is_same(&label, wanted)))
            };
            keeps &= match is_labelled {
                true => cursor.meaning(self.sheet, "label", is_wanted)?,
                false => is_wanted(Value::Null)?,
            };
        }
        Ok(keeps)
    }

    /// A label that no row has is likely a slip of the pen.
    pub fn finish(self, findings: &mut super::Findings) {
        for Condition { column, wanted, seen, .. } in &self.conditions {
            for wanted in wanted.iter().filter(|one| !seen.iter().any(|label| is_same(label, one)))
            {
                findings.warn(format!(
                    "{}: no row has `{wanted}` in column `{}`, which has {}",
                    self.sheet.name,
                    self.sheet.names[*column],
                    graunt_base::text::some_of(seen, 8)
                ));
            }
        }
    }
}
