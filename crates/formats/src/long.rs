//! Years or sexes across the columns of a plain table, turned into rows.

use graunt_base::error::Result;
use graunt_base::table::{Column, Table, Value};

use super::language::Heading;

/// Columns named for a year, a sex or both become `year`, `sex` and one column `name` of their values.
pub fn lengthen(table: &Table, name: &str) -> Result<Table> {
    let (mut labels, mut across) = (Table::default(), Vec::new());
    for (own, column) in table.columns() {
        let heading = Heading::of_title(own);
        let total = heading.is_total.then_some(graunt_mortality::Sex::Total);
        match (heading.year, heading.sex.or(total)) {
            (year, sex) if heading.rest.is_empty() && (year.is_some() || sex.is_some()) => {
                across.push((own, year, sex, column));
            }
            _ => labels = labels.with(own, column.clone()),
        }
    }
    let Some(&(_, first_year, first_sex, _)) = across.first() else {
        bail!("`long`: no column is named for a year or a sex");
    };
    let has_periods = across.iter().any(|(_, year, ..)| year.is_some_and(|y| y.first != y.last));
    let is_whole = across.iter().all(|(.., column)| !matches!(column, Column::Float(_)));
    let mut pieces = Vec::new();
    let mut seen = std::collections::HashMap::new();
    for (own, year, sex, column) in across {
        let is_alike =
            (year.is_some(), sex.is_some()) == (first_year.is_some(), first_sex.is_some());
        ensure!(is_alike, "`long`: column `{own}` is not named in the way of the others");
        if let Some(other) = seen.insert((year, sex), own) {
            bail!("`long`: columns `{other}` and `{own}` are for the same year and sex");
        }
        let is_text = |value: &Value| matches!(value, Value::Text(_) | Value::Bool(_));
        if column.values().any(|value| is_text(&value)) {
            bail!("`long`: column `{own}` does not hold numbers");
        }
        let (rows, numbers) = (table.rows(), column.values().map(Value::number));
        let year = year.map(|year| match has_periods {
            true => Column::text(std::iter::repeat_n(year.to_string(), rows)),
            false => Column::int(std::iter::repeat_n(year.first, rows)),
        });
        let sex = sex.map(|sex| Column::text(std::iter::repeat_n(sex.name(), rows)));
        let values = match is_whole {
            true => Column::optional_int(numbers.map(|number| number.map(|whole| whole as i64))),
            false => Column::float(numbers),
        };
        let mut piece = labels.clone();
        for (name, column) in [("sex", sex), ("year", year), (name, Some(values))] {
            let Some(column) = column else { continue };
            ensure!(piece.column(name).is_none(), "`long`: there is a column `{name}` already");
            piece = piece.with(name, column);
        }
        pieces.push(piece);
    }
    Table::stack(&pieces)
}
