//! Life expectancies in a table: a life table's summary, or a user's own.

use std::collections::BTreeMap;

use graunt_base::error::{Result, Warnings};
use graunt_base::table::{Column, Table, Value};
use graunt_base::text::some_of;
use graunt_mortality::SeriesId;

use super::language::labels::{self, Labelled};
use super::language::{Phrases, vocabulary};

/// The e0 of each series and year. Columns may have their usual names in any letter case.
pub fn read_expectancies(
    table: &Table,
    warnings: &mut Warnings,
) -> Result<BTreeMap<(SeriesId, i32), f64>> {
    let population = column(table, "population", &[&vocabulary::POPULATION, &vocabulary::PLACE])?;
    let sex = column(table, "sex", &[&vocabulary::SEX])?;
    let year = column(table, "year", &[&vocabulary::YEAR])?;
    let e0 = column(table, "e0", &[&vocabulary::E0])?;
    let (mut expectancies, mut empty) = (BTreeMap::new(), Vec::new());
    for row in 0..table.rows() {
        let mut read = || {
            let Labelled::Part(sex) = labels::sex(sex.get(row))? else {
                bail!("`{}` is not a sex", sex.get(row));
            };
            let year = match labels::year(year.get(row))? {
                Labelled::Part(year) if year.first == year.last => year.first,
                _ => bail!("`{}` is not a calendar year", year.get(row)),
            };
            let id = SeriesId { population: population.get(row).to_string(), sex };
            if e0.get(row) == Value::Null {
                empty.push(format!("{id}, {year}"));
                return Ok(());
            }
            let value =
                e0.get(row).to_string().parse().ok().filter(|value| (1.0..150.0).contains(value));
            let value: f64 =
                value.ok_or_else(|| error!("`{}` is not a life expectancy", e0.get(row)))?;
            ensure!(
                expectancies.insert((id.clone(), year), value).is_none(),
                "{id}, {year} is given twice"
            );
            Ok(())
        };
        read().map_err(|error: graunt_base::error::Error| {
            error.within(format_args!("row {}", row + 1))
        })?;
    }
    ensure!(!expectancies.is_empty(), "no row has an e0");
    warnings
        .extend((!empty.is_empty()).then(|| format!("no e0 is given for {}", some_of(empty, 4))));
    Ok(expectancies)
}

/// The column with its own name, or else the only one with a usual name.
fn column<'a>(table: &'a Table, own: &str, usual: &[&Phrases]) -> Result<&'a Column> {
    let named = |fits: &dyn Fn(&str) -> bool| table.names().filter(|name| fits(name)).collect();
    let candidates = std::iter::once(named(&|name| name.eq_ignore_ascii_case(own)))
        .chain(usual.iter().map(|phrases| named(&|name| phrases.is(name))))
        .find(|names: &Vec<&str>| !names.is_empty());
    match candidates.as_deref() {
        Some([name]) => table.require(name),
        Some(names) => {
            Err(error!("the {own} could be in any of the columns {}", some_of(names, 9))
                .hint(format!("name one of them `{own}`")))
        }
        None => Err(error!("no column gives the {own}; there are {}", some_of(table.names(), 20))
            .hint("the table needs `population`, `sex`, `year` and `e0`")),
    }
}
