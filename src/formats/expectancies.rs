//! Life expectancies in a table: a life table's summary, or a user's own.

use std::collections::BTreeMap;

use super::language::labels::{self, Labelled};
use super::language::vocabulary;
use crate::error::{Result, Warnings};
use crate::mortality::SeriesId;
use crate::table::{Table, Value};
use crate::text::some_of;

/// The e0 of each series and year. Column names may be in any letter case.
pub fn read_expectancies(
    table: &Table,
    warnings: &mut Warnings,
) -> Result<BTreeMap<(SeriesId, i32), f64>> {
    let column = |wanted: &str| {
        table
            .require(table.names().find(|name| name.eq_ignore_ascii_case(wanted)).unwrap_or(wanted))
    };
    let place =
        table.names().find(|name| vocabulary::POPULATION.is(name) || vocabulary::PLACE.is(name));
    let population = column("population").or_else(|absent| place.map_or(Err(absent), column));
    let (population, sex, year, e0) = (population?, column("sex")?, column("year")?, column("e0")?);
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
        read()
            .map_err(|error: crate::error::Error| error.within(format_args!("row {}", row + 1)))?;
    }
    ensure!(!expectancies.is_empty(), "no row has an e0");
    warnings
        .extend((!empty.is_empty()).then(|| format!("no e0 is given for {}", some_of(empty, 4))));
    Ok(expectancies)
}
