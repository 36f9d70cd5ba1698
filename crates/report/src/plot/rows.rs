//! The rows of a plot: its inputs, narrowed by `where` and stacked.

use graunt_base::error::Result;
use graunt_base::table::{Column, Table, Value};
use indexmap::IndexSet;

use super::{INPUT, Plot};
use crate::condition::{Condition, rows_of};

/// Whole numbers beside decimal ones become decimal, and any other mixture text.
fn stacked(mut tables: Vec<Table>) -> Result<Table> {
    let names: IndexSet<String> = tables.iter().flat_map(Table::names).map(String::from).collect();
    for name in &names {
        let columns = || tables.iter().filter_map(|table| table.column(name));
        let kinds: IndexSet<_> = columns().map(std::mem::discriminant).collect();
        let are_numbers = columns().all(crate::sheet::is_number);
        for table in tables.iter_mut().filter(|_| kinds.len() > 1) {
            let Some(values) = table.column(name).map(Column::values) else { continue };
            let column = match are_numbers {
                true => Column::float(values.map(Value::number)),
                false => Column::optional_text(
                    values.map(|own| (own != Value::Null).then(|| own.to_string())),
                ),
            };
            *table = std::mem::take(table).with(name, column);
        }
    }
    Table::stack(&tables)
}

impl Plot {
    /// From each input's name and table, with its axes as columns.
    pub fn rows(&self, inputs: Vec<(&str, Table)>) -> Result<Table> {
        let mut tables = Vec::new();
        for (name, table) in inputs {
            let fault =
                |error: graunt_base::error::Error| error.within(format_args!("the input `{name}`"));
            if table.column(INPUT).is_some() {
                return Err(fault(error!("it has a column or axis `{INPUT}` of its own"))
                    .hint("rename that in a `query`"));
            }
            let table = table.labelled(&[(INPUT.into(), name.into())]);
            for (option, column) in [("x", &self.x), ("y", &self.y)] {
                table.require(column).map_err(|error| fault(error).option(option))?;
            }
            tables.push((name, table));
        }
        let conditions: Vec<Condition> = (self.conditions.iter())
            .map(|(column, values)| Condition {
                column,
                values: values.iter().map(String::as_str).collect(),
            })
            .collect();
        let all: Vec<&Table> = tables.iter().map(|(_, table)| table).collect();
        for condition in &conditions {
            condition.check(&all).map_err(|error| error.option("where"))?;
        }
        let narrowed = |table: &&Table| {
            let mut rows = (0..table.rows()).collect();
            conditions.iter().for_each(|condition| condition.narrow(table, &mut rows));
            rows_of(table, &rows)
        };
        let rows = stacked(all.iter().map(narrowed).collect())?;
        ensure!(rows.rows() > 0, option: "where", "there are no rows to draw");
        Ok(rows)
    }
}
