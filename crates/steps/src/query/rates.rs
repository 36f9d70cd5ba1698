//! A query's result as mortality data or as predictions.

use std::collections::BTreeMap;

use graunt_base::error::{Result, Warnings};
use graunt_base::table::{Column, Table, Value};
use graunt_base::text::{self, some_of};
use graunt_mortality::{Cell, Mortality, Predictions, SeriesId};

use super::knowledge::Knowledge;
use super::rows::Answer;

const PLACE: [&str; 5] = ["population", "sex", "year", "age", "width"];
const COUNTS: [&str; 3] = ["deaths", "exposure", "rate"];
/// How far, relatively, a rate may be from its deaths over its exposure.
const TOLERANCE: f64 = 1e-6;

/// The columns that place a row, and those of the `measures` that there are, each in the type that it must have.
fn tidied(table: &Table, measures: &[&str], warnings: &mut Warnings) -> Result<Table> {
    ensure!(table.rows() > 0, "it has no rows");
    let mut tidy = Table::default();
    for name in SeriesId::COLUMNS {
        let labels = table.require(name)?;
        ensure!(labels.values().all(|label| label != Value::Null), "`{name}` has a null");
        tidy = tidy.with(name, Column::text(labels.values().map(|label| label.to_string())));
    }
    for &name in PLACE[2..].iter().chain(measures) {
        let Some(column) = table.column(name) else { continue };
        ensure!(
            matches!(column, Column::Int(_) | Column::Float(_)),
            "`{name}` does not hold numbers"
        );
        let numbers = || column.values().map(Value::number);
        if let Some(negative) = numbers().flatten().find(|&number| number < 0.0 && name != "lower")
        {
            bail!("`{name}` has {negative}, which is below 0");
        }
        tidy = if measures.contains(&name) {
            tidy.with(name, Column::float(numbers()))
        } else {
            ensure!(
                numbers().flatten().all(|number| number.fract() == 0.0),
                "`{name}` does not hold whole numbers"
            );
            tidy.with(
                name,
                Column::optional_int(numbers().map(|number| number.map(|whole| whole as i64))),
            )
        };
    }
    let others: Vec<_> = table
        .names()
        .filter(|name| tidy.column(name).is_none())
        .map(|name| format!("`{name}`"))
        .collect();
    warnings.extend((!others.is_empty()).then(|| {
        format!("columns that such a table cannot hold are left out: {}", some_of(others, 8))
    }));
    Ok(tidy)
}

/// The cells of a tidy table with this column as their rate.
///
/// Without a column `width`, an age that comes straight from an input is as wide as it was there. Any other reaches
/// to the next, and the last is as wide as the one before.
fn cells(
    answer: &Answer,
    tidy: &Table,
    knowledge: &Knowledge,
    warnings: &mut Warnings,
) -> Result<Predictions> {
    let mut read = Predictions::from_table(tidy).map_err(|error| match error.to_string().ends_with("twice") {
        true => error.hint("each population, sex, year and age takes one row: look at the joins, or add GROUP BY"),
        false => error,
    })?;
    if tidy.column("width").is_some() {
        return Ok(read);
    }
    let (is_unchanged, mut guessed) = (answer.unchanged.iter().any(|name| name == "age"), None);
    for (id, cells) in &mut read.series {
        let mut known = BTreeMap::new();
        for cell in cells.iter() {
            known.entry(cell.age.start).or_insert_with(|| knowledge.age_group(id, cell.age.start));
        }
        if is_unchanged && known.values().all(Option::is_some) {
            cells.iter_mut().for_each(|cell| cell.age = known[&cell.age.start].unwrap_or(cell.age));
        } else {
            guessed = guessed.or(cells.last().map(|cell| cell.age));
        }
    }
    warnings.extend(guessed.map(|age| {
        format!("the last age is taken to be {age}; a column `width` can say otherwise, with null for an open group")
    }));
    Ok(read)
}

pub fn predictions(
    answer: &Answer,
    knowledge: &Knowledge,
    warnings: &mut Warnings,
) -> Result<Table> {
    let tidy = tidied(&answer.table, &["rate", "lower", "upper", "level"], warnings)?;
    let mut predictions = cells(answer, &tidy, knowledge, warnings)?;
    predictions.learned =
        predictions.series.keys().map(|id| (id.clone(), knowledge.learned.clone())).collect();
    Ok(predictions.to_table())
}

pub fn mortality(answer: &Answer, knowledge: &Knowledge, warnings: &mut Warnings) -> Result<Table> {
    let tidy = tidied(&answer.table, &COUNTS, warnings)?;
    let columns = COUNTS.map(|name| tidy.column(name));
    ensure!(
        matches!(columns, [Some(_), Some(_), _] | [_, _, Some(_)]),
        "it needs the columns `deaths` and `exposure`, or `rate`"
    );
    // A row's number stands in for its rate, so that it can be found again once the cells are in order.
    let numbered = tidy.clone().with("rate", Column::counts(0..tidy.rows()));
    let is_as_given = COUNTS.iter().all(|name| answer.unchanged.iter().any(|own| own == name));
    let mut data = Mortality::default();
    for (id, placed) in cells(answer, &numbered, knowledge, warnings)?.series {
        let mut own = Vec::new();
        for place in placed {
            let row = place.rate.unwrap_or_default() as usize;
            let [deaths, exposure, rate] = columns.map(|column| column?.get(row).number());
            let cell = Cell::from_counts(place.year, place.age, deaths, exposure);
            if let Some((own, given)) = cell
                .rate
                .zip(rate)
                .filter(|(own, given)| (own - given).abs() > TOLERANCE * own && !is_as_given)
            {
                let (own, given) = (text::rounded(own, 7), text::rounded(given, 7));
                return Err(error!(
                    "{} has the rate {given}, and its deaths and exposure give {own}",
                    id.cell(place.year, place.age)
                )
                .hint("select two of `deaths`, `exposure` and `rate`, and the third follows"));
            }
            let of_rate = |own: Option<f64>, column: Option<&Column>, derived: Option<f64>| {
                if column.is_some() { own } else { derived.filter(|value| value.is_finite()) }
            };
            own.push(Cell {
                deaths: of_rate(
                    deaths,
                    columns[0],
                    rate.zip(exposure).map(|(rate, exposure)| rate * exposure),
                ),
                exposure: of_rate(
                    exposure,
                    columns[1],
                    deaths.zip(rate).map(|(deaths, rate)| deaths / rate),
                ),
                rate: rate.or(cell.rate),
                ..cell
            });
        }
        data.0.insert(id, own);
    }
    warnings.extend(data.describe_cells("without a rate", |cell| cell.rate.is_none()));
    Ok(data.to_table())
}
