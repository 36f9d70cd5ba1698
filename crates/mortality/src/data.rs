//! Observed mortality: deaths, exposure and rates by series, year and age.

use std::array::from_fn;
use std::collections::{BTreeMap, BTreeSet};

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
    if cells.iter().all(|cell| value(cell).is_some()) {
        let values = cells.iter().map(|cell| value(cell).unwrap_or_default());
        return column.append_slice(&Vec::from_iter(values));
    }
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
        let mut years = BTreeSet::new();
        years.extend(self.schedules().map(|cells| cells[0].year));
        years.into_iter().collect()
    }

    /// Every age group that some cell has.
    pub fn ages(&self) -> BTreeSet<AgeGroup> {
        let (mut ages, mut last) = (BTreeSet::new(), &[][..]);
        let age = |cell: &Cell| cell.age;
        for cells in self.schedules() {
            // Nearly every year has the ages of the one before.
            if !cells.iter().map(age).eq(last.iter().map(age)) {
                ages.extend(cells.iter().map(age));
                last = cells;
            }
        }
        ages
    }

    /// The cells of each series and year.
    fn schedules(&self) -> impl Iterator<Item = &[Cell]> {
        self.0.values().flat_map(|cells| cells.chunk_by(|a, b| a.year == b.year))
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
        Mortality::from_slices(std::iter::once(Ok(table.clone())))
    }

    /// The same, from slices of the table, which is then never held whole.
    pub fn from_slices(slices: impl Iterator<Item = Result<Table>>) -> Result<Mortality> {
        let mut data = Mortality::default();
        for table in slices {
            let table = &table?;
            let (width, deaths) = (table.ints("width")?, table.floats("deaths")?);
            let (exposure, rate) = (table.floats("exposure")?, table.floats("rate")?);
            let measures = width.iter().zip(deaths).zip(exposure).zip(rate);
            let series =
                by_series(table, measures, |year, start, (((width, deaths), exposure), rate)| {
                    Cell {
                        year,
                        age: AgeGroup { start, width: width.map(|width| width as i32) },
                        deaths,
                        exposure,
                        rate,
                    }
                });
            for (id, cells) in series? {
                match data.0.get_mut(&id) {
                    Some(earlier) => earlier.extend(cells),
                    None => drop(data.0.insert(id, cells)),
                }
            }
        }
        for (id, cells) in &mut data.0 {
            sort_once_each(id, cells, |cell| (cell.year, cell.age.start))?;
            cells.shrink_to_fit();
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
    let mut rows = years.iter().zip(ages).zip(rest).enumerate();
    let (mut series, mut start, mut ends) =
        (BTreeMap::<_, Vec<T>>::new(), 0, id_columns.map(|_| 0));
    while start < table.rows() {
        for (end, column) in ends.iter_mut().zip(id_columns).filter(|(end, _)| **end == start) {
            *end = column.end_of_run(start..table.rows());
        }
        let end = ends.into_iter().fold(usize::MAX, usize::min);
        let id = SeriesId::from_values(id_columns.map(|column| column.get(start)))?;
        let items = series.entry(id).or_default();
        items.reserve(end - start);
        for (row, ((year, age), rest)) in rows.by_ref().take(end - start) {
            let whole = |value: Option<i64>| {
                value.and_then(|value| i16::try_from(value).ok()).map(i32::from)
            };
            let (year, age) = whole(year)
                .zip(whole(age))
                .ok_or_else(|| error!("row {} has no usable year or age", row + 1))?;
            items.push(make(year, age, rest));
        }
        start = end;
    }
    Ok(series)
}

/// Orders a series' cells by year and age, and refuses two in one place.
pub(super) fn sort_once_each<T>(
    id: &SeriesId,
    cells: &mut [T],
    place: impl Fn(&T) -> (i32, i32),
) -> Result<()> {
    if cells.is_sorted_by(|a, b| place(a) < place(b)) {
        return Ok(());
    }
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

#[cfg(test)]
mod tests {
    use super::*;
    use crate::simulation::World;

    #[test]
    fn rows_in_any_order_and_any_slices_give_the_same_data() {
        let data = World { areas: 2, ..World::default() }.simulate(0).data;
        let table = data.to_table();
        let (all, each) = (table.rows(), table.rows() / data.0.len());
        let in_turns = (0..all).rev().map(|row| row % 4 * each + row / 4).collect();
        for rows in [Vec::from_iter(0..all), in_turns] {
            for size in [1, 1000, all] {
                let slices = rows.chunks(size).map(|rows| Ok(table.at_rows(rows)));
                assert!(Mortality::from_slices(slices).unwrap() == data, "slices of {size}");
            }
        }
        let twice = [table.clone(), table.at_rows(&[all - 1])].map(Ok).into_iter();
        assert!(Mortality::from_slices(twice).unwrap_err().to_string().contains("twice"));
    }
}
