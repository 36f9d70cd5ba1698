//! Tables as programs read and write them.

use std::collections::BTreeMap;

use graunt_base::error::{Attempt, Result};
use graunt_base::range::Ranges;
use graunt_base::table::{Column, Table};
use graunt_engine::{Kind, Task};
use graunt_mortality::{AgeGroup, Mortality, Predictions, SeriesId};

use crate::kinds::{MORTALITY, PREDICTIONS};

/// Unlike CSV for spreadsheets, it leaves every text as it is.
pub fn plain_csv(table: &Table) -> Result<Vec<u8>> {
    const ATTEMPT: &str = "cannot write CSV";
    let mut writer = csv::Writer::from_writer(Vec::new());
    writer.write_record(table.names()).or_fail(ATTEMPT)?;
    for row in 0..table.rows() {
        writer
            .write_record(table.columns().map(|(_, column)| column.get(row).to_string()))
            .or_fail(ATTEMPT)?;
    }
    writer.into_inner().or_fail(ATTEMPT)
}

/// Text that is all numbers becomes numbers, unless it has codes such as `010`.
fn typed(values: Vec<&str>) -> Column {
    let known = || {
        values
            .iter()
            .map(|&value| Some(value).filter(|value| !matches!(*value, "" | "NA" | "NaN" | "nan")))
    };
    fn parsed<'a, T: std::str::FromStr>(
        values: impl Iterator<Item = Option<&'a str>>,
    ) -> Option<Vec<Option<T>>> {
        let is_code = |text: &str| matches!(text.as_bytes(), [b'0', b'0'..=b'9', ..]);
        values
            .map(|value| {
                value.map_or(Some(None), |text| {
                    text.parse().ok().filter(|_| !is_code(text)).map(Some)
                })
            })
            .collect()
    }
    let is_vacant = known().all(|value| value.is_none()) && !values.contains(&"NA");
    match (parsed::<i64>(known()), parsed::<f64>(known())) {
        (Some(whole), _) if whole.iter().any(Option::is_some) => Column::optional_int(whole),
        (_, Some(numbers)) if is_vacant || numbers.iter().any(Option::is_some) => {
            Column::float(numbers)
        }
        _ => Column::optional_text(
            values.iter().map(|value| Some(value).filter(|value| !value.is_empty())),
        ),
    }
}

/// A program's table is read to the letter, with none of the guesses that people's files need.
pub fn plain_table(bytes: Vec<u8>) -> Result<Table> {
    const ATTEMPT: &str = "cannot read it as CSV";
    if bytes.starts_with(b"PAR1") {
        return Table::from_parquet(bytes.into());
    }
    let mut reader = csv::Reader::from_reader(&bytes[..]);
    let names = reader.headers().or_fail(ATTEMPT)?.clone();
    let rows = reader.into_records().collect::<Result<Vec<_>, _>>().or_fail(ATTEMPT)?;
    ensure!(!names.is_empty(), "it is empty");
    let mut table = Table::default();
    for (position, name) in names.iter().enumerate() {
        ensure!(table.column(name).is_none(), "two columns are named `{name}`");
        let values: Vec<&str> = rows.iter().map(|row| &row[position]).collect();
        table = table.with(
            name,
            if name == SeriesId::POPULATION { Column::text(values) } else { typed(values) },
        );
    }
    Ok(table)
}

/// What a program's inputs say that its CSV file cannot.
#[derive(Default)]
pub struct Given {
    /// By series and first age; of the last year that has each.
    ages: BTreeMap<SeriesId, BTreeMap<i32, AgeGroup>>,
    /// The years of the mortality data.
    observed: Ranges,
}

impl Given {
    pub fn to(task: &Task) -> Result<Given> {
        let mut given = Given::default();
        for input in
            task.inputs().filter(|input| [MORTALITY, PREDICTIONS].contains(&input.facts.kind))
        {
            given = given.and(&input.value.table()?, input.facts.kind)?;
        }
        Ok(given)
    }

    pub fn and(mut self, table: &Table, kind: Kind) -> Result<Given> {
        for (id, cells) in Predictions::from_table(table)?.series {
            self.ages
                .entry(id)
                .or_default()
                .extend(cells.iter().map(|cell| (cell.age.start, cell.age)));
        }
        if kind == MORTALITY {
            self.observed = self.observed.union(&Mortality::from_table(table)?.years());
        }
        Ok(self)
    }
}

pub fn as_predictions(
    table: Table,
    Given { ages: given, observed }: &Given,
) -> Result<Predictions> {
    let names =
        Column::text(table.require(SeriesId::POPULATION)?.values().map(|name| name.to_string()));
    let table = table.with(SeriesId::POPULATION, names);
    let mut predictions = Predictions::from_table(&table)?;
    for (id, cells) in
        predictions.series.iter_mut().filter(|(id, _)| !Predictions::states_widths(&table, id))
    {
        let ages = given.get(id).or(given.values().next());
        // A program that ungroups predicts ages that it was not given, and their widths follow from those.
        if let Some(ages) =
            ages.filter(|ages| cells.iter().all(|cell| ages.contains_key(&cell.age.start)))
        {
            cells.iter_mut().for_each(|cell| cell.age = ages[&cell.age.start]);
        }
    }
    ensure!(!predictions.series.is_empty(), "it has no rows");
    for (id, cells) in &predictions.series {
        if let Some(cell) = cells.iter().find(|cell| cell.rate.is_some_and(|rate| rate < 0.0)) {
            return Err(error!("{} has a negative rate", id.cell(cell.year, cell.age))
                .hint("write rates, not their logarithms"));
        }
    }
    for id in predictions.series.keys() {
        let known = predictions.learned.entry(id.clone()).or_default();
        *known = known.union(observed);
    }
    Ok(predictions)
}
