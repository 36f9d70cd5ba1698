//! Life expectancies in a table: a life table's summary, or a user's own.

use std::collections::BTreeMap;

use graunt_base::error::{Error, Result, Warnings};
use graunt_base::table::{Column, Table, Value};
use graunt_base::text::{count, quoted, some_of};
use graunt_mortality::SeriesId;

use super::language::ages::{self, AgeLabel};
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
    let e0 = column(table, "e0", &[&vocabulary::E0]).or_else(|error| {
        let value = column(table, "value", &[&vocabulary::VALUE]).map_err(|_| error)?;
        warnings.push(
            "no column is named `e0`, so the table's values are taken as life expectancies".into(),
        );
        Ok::<_, Error>(value)
    })?;
    // An office's table has the life expectancy at every age.
    let age =
        column(table, "age", &[&vocabulary::AGE]).ok().filter(|_| table.column("e0").is_none());
    let is_at_birth = |row: &usize| match age.map(|age| ages::age(age.get(*row))) {
        Some(Ok(Labelled::Part(age))) => {
            matches!(age, AgeLabel::Bare(0) | AgeLabel::Closed(0, _) | AgeLabel::Between(0, _))
        }
        _ => true,
    };
    let later = (0..table.rows()).filter(|row| !is_at_birth(row)).count();
    warnings
        .extend((later > 0).then(|| format!("{} for ages above 0, left out", count(later, "row"))));
    let (mut expectancies, mut empty) = (BTreeMap::new(), Vec::new());
    for row in (0..table.rows()).filter(is_at_birth) {
        let mut read = || {
            let Labelled::Part(sex) = labels::sex(sex.get(row))? else {
                bail!("`{}` is not a sex", sex.get(row));
            };
            let year = match labels::year(year.get(row))? {
                Labelled::Part(year)
                    if year.first == year.last
                        && (year.date.is_some() || !year.part.is_within_year()) =>
                {
                    year.first
                }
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
        read().map_err(|error: Error| error.within(format_args!("row {}", row + 1)))?;
    }
    ensure!(!expectancies.is_empty(), "no row has an e0");
    warnings
        .extend((!empty.is_empty()).then(|| format!("no e0 is given for {}", some_of(empty, 4))));
    Ok(expectancies)
}

/// The column with its own name, or else the only one with a usual name.
fn column<'a>(table: &'a Table, own: &str, usual: &[&Phrases]) -> Result<&'a Column> {
    // SDMX has a column of words beside each of codes, and leaves it empty for years and values.
    let filled =
        || table.columns().filter(|(_, column)| column.values().any(|value| value != Value::Null));
    let named = |fits: &dyn Fn(&str) -> bool| {
        filled().map(|(name, _)| name).filter(|name| fits(name)).collect()
    };
    let candidates = [named(&|name| name == own), named(&|name| name.eq_ignore_ascii_case(own))]
        .into_iter()
        .chain(usual.iter().map(|phrases| named(&|name| phrases.is(name))))
        .find(|names: &Vec<&str>| !names.is_empty());
    match candidates.as_deref() {
        Some([name]) => table.require(name),
        Some(names) => {
            Err(error!("the {own} could be in any of the columns {}", some_of(names, 9)).hint(
                format!("in the `read` step, say `rename: {{ {}: {own} }}`", quoted(names[0])),
            ))
        }
        None => Err(error!("no column gives the {own}; there are {}", some_of(table.names(), 20))
            .hint(
                "the table needs `population`, `sex`, `year` and `e0`; `read` can `rename` columns",
            )),
    }
}
