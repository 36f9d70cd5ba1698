//! Some of a table's rows, in any order and any number of times.

use std::ops::Range;

use arrow_array::Array;

use super::{Column, Table};

impl Column {
    /// The first of `rows` whose value is not that of the first, or else their end.
    pub fn end_of_run(&self, rows: Range<usize>) -> usize {
        let (first, mut later) = (rows.start, rows.start + 1..rows.end);
        let other = match self {
            Column::Text(array) if array.null_count() == 0 => {
                let text = array.value(first);
                later.find(|&row| array.value(row) != text)
            }
            _ => later.find(|&row| self.get(row) != self.get(first)),
        };
        other.unwrap_or(rows.end)
    }

    pub fn at_rows(&self, rows: impl Iterator<Item = usize>) -> Column {
        macro_rules! picked {
            ($array:ident) => {
                rows.map(|row| $array.is_valid(row).then(|| $array.value(row))).collect()
            };
        }
        match self {
            Column::Text(array) => Column::Text(picked!(array)),
            Column::Int(array) => Column::Int(picked!(array)),
            Column::Float(array) => Column::Float(picked!(array)),
            Column::Bool(array) => Column::Bool(picked!(array)),
        }
    }
}

impl Table {
    /// These rows, without the table's notes.
    pub fn at_rows(&self, rows: &[usize]) -> Table {
        self.columns().fold(Table::default(), |taken, (name, column)| {
            taken.with(name, column.at_rows(rows.iter().copied()))
        })
    }

    /// Adds the notes of another table.
    pub fn noted_as(mut self, other: &Table) -> Table {
        self.notes.extend(other.notes.clone());
        self
    }

    pub fn remove(&mut self, name: &str) -> Option<Column> {
        self.columns.shift_remove(name)
    }
}
