//! Turns a long table into a wide one.

use graunt_base::error::Result;
use graunt_base::table::{Column, Table};
use indexmap::{IndexMap, IndexSet};

use super::Chosen;
use crate::condition::rows_of;
use crate::labels::grouped;

/// These rows of a column; one beyond its end is null.
fn picked(column: &Column, rows: &[usize]) -> Result<Column> {
    let own = Table::default().with("own", column.clone());
    let padded = Table::stack(&[own, Table::default().with("other", Column::int([0]))])?;
    rows_of(&padded, rows).require("own").cloned()
}

/// The columns before `across` name the rows, and those after it are spread over its values. If that is one column,
/// this gives its heading, which the new ones lack.
pub(super) fn spread(chosen: &mut Vec<Chosen>, across: &str) -> Result<Option<String>> {
    const HINT: &str =
        "give --columns as those that name a row, then the one that goes across, then the values";
    let position =
        chosen.iter().position(|own| own.name == across).filter(|at| at + 1 < chosen.len());
    let position = position.ok_or_else(|| {
        error!("--across: `{across}` is not among the columns, or is the last").hint(HINT)
    })?;
    let values = chosen.split_off(position + 1);
    let heads = chosen.remove(position).column;
    let key = |row| chosen.iter().map(|own| own.column.get(row).to_string()).collect::<Vec<_>>();
    let mut rows = grouped((0..heads.len()).map(|row| (key(row), row)));
    // Rows go by the first column and then the next, each in the order that its values come.
    let values_of =
        |at: usize| IndexSet::<String>::from_iter(rows.keys().map(|key| key[at].clone()));
    let orders: Vec<_> = (0..chosen.len()).map(values_of).collect();
    rows.sort_by_cached_key(|key, _| {
        Vec::from_iter(key.iter().zip(&orders).map(|(own, order)| order.get_index_of(own)))
    });
    let mut places = IndexMap::<String, Vec<usize>>::new();
    for head in heads.values() {
        places.entry(head.to_string()).or_insert_with(|| vec![heads.len(); rows.len()]);
    }
    for (line, (key, own)) in rows.iter().enumerate() {
        for &row in own {
            let head = heads.get(row).to_string();
            if std::mem::replace(&mut places[&head][line], row) != heads.len() {
                let place =
                    key.iter().chain([&head]).map(String::as_str).collect::<Vec<_>>().join(", ");
                return Err(error!("--across: several rows belong in the cell for {place}").hint(
                    "add the column that tells them apart to --columns, or keep one with --where",
                ));
            }
        }
    }
    let firsts: Vec<usize> = rows.values().map(|own| own[0]).collect();
    for own in chosen.iter_mut() {
        own.column = picked(&own.column, &firsts)?;
    }
    for (head, rows) in &places {
        for Chosen { name, heading, column } in &values {
            let heading =
                if values.len() > 1 { format!("{heading}, {head}") } else { head.clone() };
            chosen.push(Chosen { name: name.clone(), heading, column: picked(column, rows)? });
        }
    }
    Ok((values.len() == 1).then(|| values[0].heading.clone()))
}
