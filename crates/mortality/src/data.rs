//! Observed mortality: deaths, exposure and rates by series, year and age.

use std::array::from_fn;
use std::collections::BTreeMap;

use arrow_array::ArrowPrimitiveType;
use arrow_array::builder::{Float64Builder, Int64Builder, PrimitiveBuilder, StringBuilder};
use graunt_base::error::{Result, Warnings};
use graunt_base::range::Ranges;
use graunt_base::table::{Column, Table};
use graunt_base::text;

use super::{AgeGroup, SeriesId};

#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Cell {
    pub year: i32,
    pub age: AgeGroup,
    pub deaths: Option<f64>,
    /// Person-years lived.
    pub exposure: Option<f64>,
    /// The central death rate.
    pub rate: Option<f64>,
}

/// Each series has at least one cell, ordered by year and age.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Mortality(pub BTreeMap<SeriesId, Vec<Cell>>);

/// Writes the table of a [`Mortality`], a series at a time.
pub struct TableBuilder {
    labels: [StringBuilder; SeriesId::COLUMNS.len()],
    wholes: [Int64Builder; 3],
    measures: [Float64Builder; 3],
}

/// Arrow's own `append_option` is not inlined, and costs more than the copying.
fn append<T: ArrowPrimitiveType>(
    column: &mut PrimitiveBuilder<T>,
    cells: &[Cell],
    value: impl Fn(&Cell) -> Option<T::Native>,
) {
    for cell in cells {
        match value(cell) {
            Some(value) => column.append_value(value),
            None => column.append_null(),
        }
    }
}

impl TableBuilder {
    pub fn add(&mut self, id: &SeriesId, cells: &[Cell]) {
        for (column, value) in self.labels.iter_mut().zip(id.values()) {
            column.append_value_n(value, cells.len());
        }
        let ([year, age, width], [deaths, exposure, rate]) = (&mut self.wholes, &mut self.measures);
        append(year, cells, |cell| Some(cell.year.into()));
        append(age, cells, |cell| Some(cell.age.start.into()));
        append(width, cells, |cell| cell.age.width.map(i64::from));
        append(deaths, cells, |cell| cell.deaths);
        append(exposure, cells, |cell| cell.exposure);
        append(rate, cells, |cell| cell.rate);
    }

    pub fn finish(self) -> Table {
        let columns = (self.labels.into_iter().map(|mut labels| Column::Text(labels.finish())))
            .chain(self.wholes.map(|mut wholes| Column::Int(wholes.finish())))
            .chain(self.measures.map(|mut measures| Column::Float(measures.finish())));
        let names = ["year", "age", "width", "deaths", "exposure", "rate"];
        let named = SeriesId::COLUMNS.into_iter().chain(names).zip(columns);
        named.fold(Table::default(), |table, (name, column)| table.with(name, column))
    }
}

impl Cell {
    pub fn from_counts(
        year: i32,
        age: AgeGroup,
        deaths: Option<f64>,
        exposure: Option<f64>,
    ) -> Cell {
        let rate = deaths
            .zip(exposure)
            .filter(|&(_, exposure)| exposure > 0.0)
            .map(|(deaths, exposure)| deaths / exposure);
        Cell { year, age, deaths, exposure, rate }
    }
}

impl Mortality {
    pub fn cells(&self) -> impl Iterator<Item = (&SeriesId, &Cell)> + Clone {
        self.0.iter().flat_map(|(id, cells)| cells.iter().map(move |cell| (id, cell)))
    }

    pub fn years(&self) -> Ranges {
        let years: std::collections::BTreeSet<i32> =
            self.cells().map(|(_, cell)| cell.year).collect();
        years.into_iter().collect()
    }

    /// Keeps the cells that pass, and the series that still have any.
    pub fn retain(&mut self, keep: impl Fn(&SeriesId, &Cell) -> bool) {
        self.0.retain(|id, cells| {
            cells.retain(|cell| keep(id, cell));
            !cells.is_empty()
        });
    }

    /// A warning that counts the cells which are as described, if there are any.
    pub fn describe_cells(
        &self,
        description: &str,
        is_so: impl Fn(&Cell) -> bool,
    ) -> Option<String> {
        let mut found = self.cells().filter(|(_, cell)| is_so(cell));
        let (id, first) = found.next()?;
        Some(text::cells(1 + found.count(), description, &id.cell(first.year, first.age)))
    }

    pub fn to_table(&self) -> Table {
        let mut table = Mortality::table_builder(self.0.values().map(Vec::len).sum());
        self.0.iter().for_each(|(id, cells)| table.add(id, cells));
        table.finish()
    }

    /// For a table of about `rows` rows that is too large to hold as cells first.
    pub fn table_builder(rows: usize) -> TableBuilder {
        TableBuilder {
            labels: from_fn(|_| StringBuilder::with_capacity(rows, 6 * rows)),
            wholes: from_fn(|_| Int64Builder::with_capacity(rows)),
            measures: from_fn(|_| Float64Builder::with_capacity(rows)),
        }
    }

    /// Reads what [`Mortality::to_table`] wrote, or several such tables stacked.
    pub fn from_table(table: &Table) -> Result<Mortality> {
        let (width, deaths) = (table.ints("width")?, table.floats("deaths")?);
        let (exposure, rate) = (table.floats("exposure")?, table.floats("rate")?);
        let measures = width.iter().zip(deaths).zip(exposure).zip(rate);
        let series =
            by_series(table, measures, |year, start, (((width, deaths), exposure), rate)| Cell {
                year,
                age: AgeGroup { start, width: width.map(|width| width as i32) },
                deaths,
                exposure,
                rate,
            });
        let mut data = Mortality(series?);
        for (id, cells) in &mut data.0 {
            sort_once_each(id, cells, |cell| (cell.year, cell.age.start))?;
        }
        Ok(data)
    }

    /// Adds series cell by cell. A sum that lacks one of its terms is missing, never too small.
    pub fn add_series(
        sum: &SeriesId,
        terms: &[(&SeriesId, &[Cell])],
        warnings: &mut Warnings,
    ) -> Result<Vec<Cell>> {
        let mut sums = BTreeMap::<(i32, i32), (Cell, usize, &SeriesId)>::new();
        for &(id, cells) in terms {
            let has_counts =
                cells.iter().any(|cell| cell.deaths.is_some() && cell.exposure.is_some());
            ensure!(
                has_counts,
                "{id} has no deaths and exposures, and rates cannot be added into {sum}"
            );
            for cell in cells {
                let zero = Cell::from_counts(cell.year, cell.age, Some(0.0), Some(0.0));
                let (total, added, first) =
                    sums.entry((cell.year, cell.age.start)).or_insert((zero, 0, id));
                ensure!(
                    total.age == cell.age,
                    "in {}, {first} has age {} but {id} has {}, so they cannot be added",
                    cell.year,
                    total.age,
                    cell.age
                );
                let plus = |a: Option<f64>, b: Option<f64>| Some(a? + b?);
                *total = Cell::from_counts(
                    cell.year,
                    cell.age,
                    plus(total.deaths, cell.deaths),
                    plus(total.exposure, cell.exposure),
                );
                *added += 1;
            }
        }
        let complete = |(cell, added, _): (Cell, usize, _)| {
            if added == terms.len() {
                cell
            } else {
                Cell::from_counts(cell.year, cell.age, None, None)
            }
        };
        let mut result =
            Mortality(BTreeMap::from([(sum.clone(), sums.into_values().map(complete).collect())]));
        warnings.extend(result.describe_cells(
            "left empty, for want of a count in one of the series added",
            |cell| cell.deaths.is_none() || cell.exposure.is_none(),
        ));
        Ok(result.0.pop_first().map(|(_, cells)| cells).unwrap_or_default())
    }
}

/// Gathers a table's rows by series, making each from its year, its age and its item of `rest`.
pub(super) fn by_series<R, T>(
    table: &Table,
    rest: impl Iterator<Item = R>,
    make: impl Fn(i32, i32, R) -> T,
) -> Result<BTreeMap<SeriesId, Vec<T>>> {
    let [populations, sexes] = SeriesId::COLUMNS.map(|name| table.require(name));
    let id_columns = [populations?, sexes?];
    let (years, ages) = (table.ints("year")?, table.ints("age")?);
    let mut runs: Vec<(_, Vec<T>)> = Vec::new();
    for (row, ((year, age), rest)) in years.iter().zip(ages).zip(rest).enumerate() {
        let whole =
            |value: Option<i64>| value.and_then(|value| i16::try_from(value).ok()).map(i32::from);
        let (year, age) = whole(year)
            .zip(whole(age))
            .ok_or_else(|| error!("row {} has no usable year or age", row + 1))?;
        let names = id_columns.map(|column| column.get(row));
        match runs.last_mut() {
            Some((last, items)) if *last == names => items.push(make(year, age, rest)),
            _ => runs.push((names, vec![make(year, age, rest)])),
        }
    }
    let mut series = BTreeMap::<_, Vec<T>>::new();
    for (names, items) in runs {
        series.entry(SeriesId::from_values(names)?).or_default().extend(items);
    }
    Ok(series)
}

/// Orders a series' cells by year and age, and refuses two in one place.
pub(super) fn sort_once_each<T>(
    id: &SeriesId,
    cells: &mut [T],
    place: impl Fn(&T) -> (i32, i32),
) -> Result<()> {
    cells.sort_by_key(&place);
    match cells
        .windows(2)
        .find(|pair| place(&pair[0]) == place(&pair[1]))
        .map(|pair| place(&pair[0]))
    {
        Some((year, age)) => Err(error!("the table has {} twice", id.cell(year, age))
            .hint("was an axis gathered too early?")),
        None => Ok(()),
    }
}
