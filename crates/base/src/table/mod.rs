//! Tables: named columns of text, integers, floats or booleans, each of which may hold nulls.

mod arrow;
mod identity;
mod joining;
mod parquet;
mod print;
mod rows;

use std::collections::BTreeMap;

use arrow_array::{Array, ArrayRef, BooleanArray, Float64Array, Int64Array, StringArray};
use indexmap::IndexMap;

use crate::error::Result;

#[derive(Clone, Debug, PartialEq)]
pub enum Column {
    Text(StringArray),
    Int(Int64Array),
    Float(Float64Array),
    Bool(BooleanArray),
}

/// One entry of a column.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Value<'a> {
    Null,
    Text(&'a str),
    Int(i64),
    Float(f64),
    Bool(bool),
}

#[derive(Clone, Debug, Default, PartialEq)]
pub struct Table {
    columns: IndexMap<String, Column>,
    /// Facts about the table as a whole. They are part of its identity.
    notes: BTreeMap<String, String>,
}

impl Value<'_> {
    pub fn number(self) -> Option<f64> {
        match self {
            Value::Int(whole) => Some(whole as f64),
            Value::Float(number) => Some(number),
            _ => None,
        }
    }
}

impl Column {
    pub fn text<S: AsRef<str>>(values: impl IntoIterator<Item = S>) -> Self {
        Column::Text(values.into_iter().map(Some).collect())
    }

    pub fn optional_text<S: AsRef<str>>(values: impl IntoIterator<Item = Option<S>>) -> Self {
        Column::Text(values.into_iter().collect())
    }

    pub fn int<N: Into<i64>>(values: impl IntoIterator<Item = N>) -> Self {
        Column::Int(values.into_iter().map(Into::into).collect())
    }

    pub fn optional_int<N: Into<i64>>(values: impl IntoIterator<Item = Option<N>>) -> Self {
        Column::Int(values.into_iter().map(|value| value.map(Into::into)).collect())
    }

    pub fn counts(values: impl IntoIterator<Item = usize>) -> Self {
        Column::int(values.into_iter().map(|count| count as i64))
    }

    pub fn float<N: Into<Option<f64>>>(values: impl IntoIterator<Item = N>) -> Self {
        Column::Float(values.into_iter().map(Into::into).collect())
    }

    /// Floats with null for NaN.
    pub fn known(values: impl IntoIterator<Item = f64>) -> Self {
        Column::float(values.into_iter().map(|value| Some(value).filter(|value| !value.is_nan())))
    }

    pub fn bool(values: impl IntoIterator<Item = bool>) -> Self {
        Column::Bool(values.into_iter().map(Some).collect())
    }

    #[inline]
    pub fn get(&self, row: usize) -> Value<'_> {
        match self {
            Column::Text(array) if array.is_valid(row) => Value::Text(array.value(row)),
            Column::Int(array) if array.is_valid(row) => Value::Int(array.value(row)),
            Column::Float(array) if array.is_valid(row) => Value::Float(array.value(row)),
            Column::Bool(array) if array.is_valid(row) => Value::Bool(array.value(row)),
            _ => Value::Null,
        }
    }

    pub fn len(&self) -> usize {
        self.array().len()
    }

    pub fn values(&self) -> impl Iterator<Item = Value<'_>> {
        (0..self.array().len()).map(|row| self.get(row))
    }

    fn array(&self) -> &dyn Array {
        match self {
            Column::Text(array) => array,
            Column::Int(array) => array,
            Column::Float(array) => array,
            Column::Bool(array) => array,
        }
    }

    fn shared_array(&self) -> ArrayRef {
        arrow_array::make_array(self.array().to_data())
    }
}

impl Table {
    /// Sets a column, in its old position if the name is taken.
    pub fn with(mut self, name: &str, column: Column) -> Self {
        assert!(self.columns.is_empty() || column.array().len() == self.rows(), "ragged `{name}`");
        self.columns.insert(name.into(), column);
        self
    }

    pub fn with_constant(self, name: &str, text: &str) -> Self {
        let column = Column::text(std::iter::repeat_n(text, self.rows()));
        self.with(name, column)
    }

    pub fn with_note(mut self, name: &str, note: impl Into<String>) -> Self {
        self.notes.insert(name.into(), note.into());
        self
    }

    /// Adds a constant column per label: in front, or in place of a column of the same name.
    pub fn labelled(mut self, labels: &[(String, String)]) -> Self {
        let mut added = 0;
        for (name, label) in labels {
            let is_new = !self.columns.contains_key(name);
            self = self.with_constant(name, label);
            if is_new {
                self.columns.move_index(self.columns.len() - 1, added);
                added += 1;
            }
        }
        self
    }

    /// One table's rows after another's. A column that some lack is null there, and a note on which
    /// two disagree is dropped.
    pub fn stack(tables: &[Table]) -> Result<Table> {
        let mut firsts = IndexMap::new();
        for (name, column) in tables.iter().flat_map(|table| &table.columns) {
            firsts.entry(name).or_insert(column);
        }
        let mut stacked = Table::default();
        for (name, first) in firsts {
            let pieces: Vec<_> =
                tables.iter().map(|table| (table.column(name), table.rows())).collect();
            let whole = first.joined(name, &pieces)?;
            stacked = stacked.with(name, whole);
        }
        let notes = || tables.iter().flat_map(|table| &table.notes);
        let last: BTreeMap<_, _> = notes().collect();
        stacked.notes = notes().map(|(name, note)| (name.clone(), note.clone())).collect();
        for (name, _) in notes().filter(|(name, note)| last[name] != *note) {
            stacked.notes.remove(name);
        }
        Ok(stacked)
    }

    pub fn rows(&self) -> usize {
        self.columns.first().map_or(0, |(_, column)| column.array().len())
    }

    pub fn names(&self) -> impl Iterator<Item = &str> {
        self.columns.keys().map(String::as_str)
    }

    pub fn columns(&self) -> impl Iterator<Item = (&str, &Column)> {
        self.columns.iter().map(|(name, column)| (name.as_str(), column))
    }

    pub fn column(&self, name: &str) -> Option<&Column> {
        self.columns.get(name)
    }

    pub fn note(&self, name: &str) -> Option<&str> {
        self.notes.get(name).map(String::as_str)
    }

    pub fn require(&self, name: &str) -> Result<&Column> {
        let missing = || error!("the table has no column `{name}`").suggest(name, self.names());
        self.column(name).ok_or_else(missing)
    }

    pub fn texts(&self, name: &str) -> Result<&StringArray> {
        match self.require(name)? {
            Column::Text(array) => Ok(array),
            _ => bail!("column `{name}` does not hold text"),
        }
    }

    pub fn ints(&self, name: &str) -> Result<&Int64Array> {
        match self.require(name)? {
            Column::Int(array) => Ok(array),
            _ => bail!("column `{name}` does not hold whole numbers"),
        }
    }

    pub fn floats(&self, name: &str) -> Result<&Float64Array> {
        match self.require(name)? {
            Column::Float(array) => Ok(array),
            _ => bail!("column `{name}` does not hold decimal numbers"),
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn labels_lead_or_replace() {
        let table = Table::default().with("age", Column::int([1])).with("sex", Column::text(["f"]));
        let labels = [("sex".into(), "women".into()), ("model".into(), "cae".into())];
        assert_eq!(table.labelled(&labels).to_csv().unwrap(), "model,age,sex\ncae,1,women\n");
    }

    #[test]
    fn stacking_fills_absent_columns_with_null() {
        let narrow = Table::default().with("a", Column::int([1]));
        let wide = narrow.clone().with("b", Column::float([0.5]));
        assert_eq!(Table::stack(&[narrow, wide]).unwrap().to_csv().unwrap(), "a,b\n1,\n1,0.5\n");
    }
}
