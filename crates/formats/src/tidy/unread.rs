//! Watches the columns that are not read, so that each can be accounted for.

use graunt_base::table::Value;

use crate::row::{Field, Row};
use crate::{Findings, Sheet};

pub(super) struct Unread {
    /// Those that have had one value so far, with that value.
    constant: Vec<(usize, Option<Field>)>,
    varying: Vec<usize>,
}

impl Unread {
    pub fn new(columns: impl Iterator<Item = usize>) -> Unread {
        Unread { constant: columns.map(|column| (column, None)).collect(), varying: Vec::new() }
    }

    /// Takes in a row that is read.
    #[inline]
    pub fn see(&mut self, row: Row) {
        if self.constant.is_empty() {
            return;
        }
        self.constant.retain_mut(|(column, first)| {
            let value = row.get(*column);
            let first = first.get_or_insert_with(|| Field::of(value));
            let is_same = first.value() == value || *first == Field::of(value);
            self.varying.extend((!is_same).then_some(*column));
            is_same
        });
    }

    /// Reports them, and gives those that tell rows apart.
    pub fn finish(mut self, sheet: &Sheet, findings: &mut Findings) -> Vec<usize> {
        for (column, first) in self.constant {
            if let Some(first) = first.filter(|first| first.value() != Value::Null) {
                findings.leave_unread(&sheet.names[column], Some(first.value().to_string()));
            }
        }
        self.varying.sort_unstable();
        self.varying.iter().for_each(|&column| findings.leave_unread(&sheet.names[column], None));
        self.varying
    }
}
