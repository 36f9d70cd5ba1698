//! A table as the library's callers see it.

use graunt_base::table::{Column, Value};

use crate::Error;

/// Named columns of text, whole numbers, decimal numbers or booleans. Any value may be missing.
#[derive(Clone, Debug, PartialEq)]
pub struct Table(pub(crate) graunt_base::table::Table);

impl Table {
    /// How many rows it has.
    pub fn rows(&self) -> usize {
        self.0.rows()
    }

    /// The names of its columns, in order.
    pub fn columns(&self) -> Vec<&str> {
        self.0.names().collect()
    }

    /// A column of numbers.
    pub fn numbers(&self, column: &str) -> Result<Vec<Option<f64>>, Error> {
        match self.column(column)? {
            numbers @ (Column::Int(_) | Column::Float(_)) => {
                Ok(numbers.values().map(Value::number).collect())
            }
            _ => Err(error!("column `{column}` does not hold numbers").usage().into()),
        }
    }

    /// Any column, as text.
    pub fn texts(&self, column: &str) -> Result<Vec<Option<String>>, Error> {
        Ok(self
            .column(column)?
            .values()
            .map(|value| (value != Value::Null).then(|| value.to_string()))
            .collect())
    }

    /// All of it, with every digit.
    pub fn to_csv(&self) -> Result<String, Error> {
        Ok(self.0.to_csv()?)
    }

    fn column(&self, name: &str) -> Result<&Column, Error> {
        self.0.require(name).map_err(|error| error.usage().into())
    }
}
