//! The rows of stored tables that were asked for, and their arrangement for a reader.

use graunt_base::error::Result;
use graunt_base::table::{Table, Value};
use graunt_report::{Arrangement, Condition, Sheet, rows_of};
use graunt_steps::{ANY_TABLE, FIGURE};

use super::Results;

/// From `column=value`, or several values with commas between, unless the column has that very text.
fn condition<'a>(filter: &'a str, table: &Table) -> Condition<'a> {
    let (column, values) = filter.split_once('=').unwrap_or((filter, ""));
    let is_one = table
        .column(column)
        .is_some_and(|own| own.values().any(|value| value == Value::Text(values)));
    Condition { column, values: if is_one { vec![values] } else { values.split(',').collect() } }
}

impl Results {
    /// With a column for each axis.
    pub(super) fn rows(&self) -> Result<Table> {
        if !self.is_one_of(ANY_TABLE) {
            let hint = match self.is_one_of(&[FIGURE]) {
                true => {
                    "its rows are the output `.table`, and `export` writes it to an .svg, .pdf or .png file"
                }
                false => {
                    "a `fit` has the tables `.summary`, `.parameters` and `.fitted`, and `export` writes its networks to a folder"
                }
            };
            return Err(error!("`{}` is {}, not a table", self.target, self.kind())
                .hint(hint)
                .usage());
        }
        let tables = self.each().map(|(labels, handle)| Ok(handle.table()?.labelled(labels)));
        let table = Table::stack(&tables.collect::<Result<Vec<_>>>()?)?;
        if self.conditions.is_empty() {
            return Ok(table);
        }
        let mut rows = (0..table.rows()).collect();
        for filter in &self.conditions {
            let condition = condition(filter, &table);
            condition
                .check(&[&table])
                .map_err(|error| error.within(format_args!("--where {filter}")).usage())?;
            condition.narrow(&table, &mut rows);
        }
        if rows.is_empty() {
            return Err(error!("no row of `{}` meets every --where", self.target)
                .hint("for several values of one column, write --where year=2001,2019")
                .usage());
        }
        Ok(rows_of(&table, &rows))
    }

    pub(crate) fn sheet(&self, arrangement: &Arrangement) -> Result<Sheet> {
        arrangement.apply(&self.rows()?, self.is_simulated()).map_err(|error| error.usage())
    }
}
