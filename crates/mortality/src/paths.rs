//! Simulated paths of rates, as the steps that derive something from them read them.
//!
//! The table has a row for each replicate and cell. The rows of a series' first replicate also have the `central`
//! forecast, so that what is derived from the paths has a centre that does not depend on the draws.

use std::collections::BTreeMap;

use graunt_base::error::Result;
use graunt_base::range::Ranges;
use graunt_base::table::{Column, Table};
use graunt_numerics::statistics::median;

use super::data::by_series;
use super::predictions::{arrange, learned_years, noted};
use super::{AgeGroup, PredictedCell, SeriesId};

/// A rate's replicate, year and age, the rate, and its position in the table.
type Row = ((i64, i32, i32), f64, usize);

/// Of one series, in all its years or in some.
pub struct Paths {
    /// Ordered by year and age, with the central rates. Those are absent in the paths of release 1.
    pub cells: Vec<PredictedCell>,
    /// For each replicate, the rate of each cell, or NaN.
    pub draws: Vec<Vec<f64>>,
    /// The number of each replicate. Those of one number belong together, across series.
    pub numbers: Vec<i64>,
    pub learned: Option<Ranges>,
}

impl Paths {
    pub fn from_table(table: &Table) -> Result<BTreeMap<SeriesId, Paths>> {
        let rows = table.ints("replicate")?.iter().zip(table.floats("rate")?).enumerate();
        let series = by_series(table, rows, |year, age, (row, (replicate, rate))| {
            ((replicate.unwrap_or(0), year, age), rate.unwrap_or(f64::NAN), row)
        })?;
        let central = table.column("central");
        let read = |(id, mut rows): (SeriesId, Vec<Row>)| {
            rows.sort_by_key(|row| row.0);
            let replicates: Vec<_> = rows.chunk_by(|a, b| a.0.0 == b.0.0).collect();
            let cell = |&((_, year, age), _, row): &((i64, i32, i32), f64, usize)| PredictedCell {
                year,
                age: AgeGroup::single(age),
                rate: central.and_then(|central| central.get(row).number()),
                interval: None,
            };
            let mut cells: Vec<PredictedCell> = replicates[0].iter().map(cell).collect();
            arrange(table, &id, &mut cells)?;
            for rows in &replicates {
                let is_alike = rows
                    .iter()
                    .map(|row| (row.0.1, row.0.2))
                    .eq(cells.iter().map(|cell| (cell.year, cell.age.start)));
                ensure!(
                    is_alike,
                    "replicate {} of {id} has other cells than its first",
                    rows[0].0.0
                );
            }
            let draws =
                replicates.iter().map(|rows| rows.iter().map(|row| row.1).collect()).collect();
            let learned = learned_years(table, &id)?;
            let numbers = replicates.iter().map(|rows| rows[0].0.0).collect();
            Ok((id, Paths { cells, draws, numbers, learned }))
        };
        series.into_iter().map(read).collect()
    }

    /// A row for each cell, with its `central` rate.
    pub fn cells_table(&self, id: &SeriesId) -> Table {
        let table = Table::default()
            .with("year", Column::int(self.cells.iter().map(|cell| cell.year)))
            .with("age", Column::int(self.cells.iter().map(|cell| cell.age.start)))
            .with("central", Column::float(self.cells.iter().map(|cell| cell.rate)))
            .labelled(&id.labels());
        let ages: Vec<AgeGroup> = self.cells.iter().map(|cell| cell.age).collect();
        noted(table, id, &self.learned.clone().unwrap_or_default(), &ages)
    }

    /// Keeps the replicates that every series has, and tells how many went. Each gets a centre.
    pub fn align(all: &mut BTreeMap<SeriesId, Paths>) -> Result<usize> {
        let mut holders = BTreeMap::<i64, usize>::new();
        all.values()
            .flat_map(|paths| &paths.numbers)
            .for_each(|&number| *holders.entry(number).or_default() += 1);
        let series = all.len();
        for paths in all.values_mut() {
            let numbered = paths.numbers.drain(..).zip(paths.draws.drain(..));
            (paths.numbers, paths.draws) =
                numbered.filter(|(number, _)| holders[number] == series).unzip();
            ensure!(!paths.draws.is_empty(), "the series have no replicate in common");
            paths.centre();
        }
        ensure!(all.values().any(Paths::has_centre), "the paths have no rates");
        Ok(holders.values().filter(|&&holders| holders < series).count())
    }

    /// Gives paths without a centre their median.
    pub fn centre(&mut self) {
        if !self.has_centre() {
            for (at, cell) in self.cells.iter_mut().enumerate() {
                let mut rates: Vec<f64> = self
                    .draws
                    .iter()
                    .map(|draw| draw[at])
                    .filter(|rate| rate.is_finite())
                    .collect();
                cell.rate = (!rates.is_empty()).then(|| median(&mut rates));
            }
        }
    }

    pub fn has_centre(&self) -> bool {
        self.cells.iter().any(|cell| cell.rate.is_some())
    }

    /// The cells with one replicate's rates.
    pub fn replicate(&self, draw: &[f64]) -> Vec<PredictedCell> {
        let cell = |(cell, &rate): (&PredictedCell, &f64)| PredictedCell {
            rate: rate.is_finite().then_some(rate),
            ..*cell
        };
        self.cells.iter().zip(draw).map(cell).collect()
    }
}
