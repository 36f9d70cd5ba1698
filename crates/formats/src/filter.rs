//! The option `where`: rows are kept by their labels.

use graunt_base::error::Result;
use graunt_base::table::Value;
use indexmap::IndexSet;
use schemars::JsonSchema;
use serde::de::{self, Deserializer, MapAccess, SeqAccess, Visitor};
use serde::{Deserialize, Serialize};

use super::cursor::Cursor;
use super::row::{Row, unguarded};
use super::visible::is_same;
use super::{Dialect, Sheet};

/// The labels of the rows to keep, or of those to leave out.
#[derive(Clone, Serialize, JsonSchema)]
#[serde(untagged)]
pub enum Labels {
    Only(Vec<String>),
    AllBut { not: Vec<String> },
}

impl<'de> Deserialize<'de> for Labels {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Labels, D::Error> {
        struct Written;
        impl<'de> Visitor<'de> for Written {
            type Value = Labels;

            fn expecting(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
                f.write_str("labels, or `{ not: labels }`")
            }

            fn visit_str<E>(self, label: &str) -> Result<Labels, E> {
                Ok(Labels::Only(vec![label.into()]))
            }

            fn visit_seq<A: SeqAccess<'de>>(self, list: A) -> Result<Labels, A::Error> {
                Vec::deserialize(de::value::SeqAccessDeserializer::new(list)).map(Labels::Only)
            }

            fn visit_map<A: MapAccess<'de>>(self, mut map: A) -> Result<Labels, A::Error> {
                match (map.next_entry::<String, _>()?, map.next_key::<String>()?) {
                    (Some((key, not)), None) if key == "not" => Ok(Labels::AllBut { not }),
                    _ => Err(de::Error::custom("expected labels, or `{ not: labels }`")),
                }
            }
        }
        deserializer.deserialize_any(Written)
    }
}

pub(super) struct Filter<'a> {
    sheet: &'a Sheet,
    conditions: Vec<Condition<'a>>,
}

struct Condition<'a> {
    column: usize,
    wanted: &'a [String],
    excludes: bool,
    /// Whether a blank may repeat the label above.
    may_fill: bool,
    cursor: Cursor<bool>,
    seen: IndexSet<String>,
}

impl<'a> Filter<'a> {
    pub fn new(
        sheet: &'a Sheet,
        dialect: &'a Dialect,
        may_fill: impl Fn(usize) -> bool,
    ) -> Result<Self> {
        let condition = |(name, labels): (&String, &'a Labels)| {
            let (Labels::Only(wanted) | Labels::AllBut { not: wanted }) = labels;
            let excludes = matches!(labels, Labels::AllBut { .. });
            let column = sheet.require(name, "`where`").map_err(|e| e.within(&sheet.name))?;
            let (cursor, seen) = (Cursor::new(Some(column), None), IndexSet::new());
            Ok(Condition { column, wanted, excludes, may_fill: may_fill(column), cursor, seen })
        };
        Ok(Filter { sheet, conditions: dialect.keep.iter().map(condition).collect::<Result<_>>()? })
    }

    /// Whether it keeps only one label of the column.
    pub fn settles(&self, column: usize) -> bool {
        self.conditions
            .iter()
            .any(|one| one.column == column && one.wanted.len() == 1 && !one.excludes)
    }

    /// Takes the labels of a row that has no values.
    pub fn pass(&mut self, row: Row) {
        self.conditions.iter_mut().for_each(|condition| condition.cursor.pass(row));
    }

    /// It must be shown every row, in order.
    #[inline]
    pub fn keeps(&mut self, row: Row) -> Result<bool> {
        let mut keeps = true;
        for Condition { wanted, excludes, may_fill, cursor, seen, .. } in &mut self.conditions {
            let is_labelled = cursor.advance(row) || (*may_fill && cursor.leaves_labels_out());
            cursor.forgive(row);
            let mut is_wanted = |label: Value| {
                let label = unguarded(label);
                seen.insert(label.to_string());
                Ok(wanted.iter().any(|wanted| is_same(&label, wanted)) != *excludes)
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
