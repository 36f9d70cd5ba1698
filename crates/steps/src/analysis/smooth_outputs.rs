//! The tables that `smooth` gives.

use std::collections::BTreeMap;

use graunt_base::error::Result;
use graunt_base::range::Ranges;
use graunt_base::table::{Column, Table};
use graunt_engine::Task;
use graunt_engine::store::Artifact;
use graunt_models::smoothing::{SmoothCell, Smoothed};
use graunt_mortality::{Interval, Paths, PredictedCell, Predictions, SeriesId, id_columns};
use indexmap::IndexSet;

use crate::stored_paths::PathsWriter;

pub struct SmoothedSeries {
    pub id: SeriesId,
    /// With its cells in order of year and age.
    pub smoothed: Smoothed,
    pub learned: Ranges,
    /// Of the replicates that its cells have draws for.
    pub numbers: Vec<i64>,
}

impl SmoothedSeries {
    fn cells(&self, level: Option<f64>) -> Vec<PredictedCell> {
        let bounds =
            level.map(|level| (level, graunt_numerics::statistics::normal_half_width(level)));
        let cell = |cell: &SmoothCell| PredictedCell {
            year: cell.year,
            age: cell.age,
            rate: Some(cell.rate).filter(|rate| rate.is_finite()),
            interval: bounds.and_then(|(level, z)| {
                cell.bounds(z).map(|[lower, upper]| Interval { lower, upper, level })
            }),
        };
        self.smoothed.cells.iter().map(cell).collect()
    }
}

/// With a `level`, it has intervals and the standard errors of the log rates.
pub fn rates(all: &[SmoothedSeries], level: Option<f64>) -> Table {
    let series: BTreeMap<_, _> =
        all.iter().map(|series| (series.id.clone(), series.cells(level))).collect();
    let learned = all.iter().map(|series| (series.id.clone(), series.learned.clone())).collect();
    let table = Predictions { series, learned, has_intervals: level.is_some() }.to_table();
    let errors = all.iter().flat_map(|series| &series.smoothed.cells).map(|cell| cell.error);
    if level.is_some() { table.with("se", Column::known(errors)) } else { table }
}

/// A cell without draws has its own rate on every path.
pub fn paths(all: &[SmoothedSeries], task: &Task) -> Result<Artifact> {
    let writer = PathsWriter::new(task);
    for series in all {
        let cells = &series.smoothed.cells;
        let draw = |at: usize| {
            cells.iter().map(|cell| *cell.draws.get(at).unwrap_or(&cell.rate)).collect()
        };
        let (draws, numbers) =
            ((0..series.numbers.len()).map(draw).collect(), series.numbers.clone());
        let learned = Some(series.learned.clone());
        writer.add(&series.id, &Paths { cells: series.cells(None), draws, numbers, learned })?;
    }
    writer.finish()
}

pub fn summary(all: &[SmoothedSeries]) -> Table {
    let rows: Vec<_> = all
        .iter()
        .flat_map(|series| series.smoothed.summaries.iter().map(|fit| (&series.id, fit)))
        .collect();
    let mut table = id_columns(rows.iter().map(|row| Some(row.0)));
    if rows.iter().any(|row| row.1.year.is_some()) {
        table = table.with("year", Column::optional_int(rows.iter().map(|row| row.1.year)));
    }
    table = table.with("first_age", Column::int(rows.iter().map(|row| row.1.ages.start))).with(
        "last_age",
        Column::optional_int(rows.iter().map(|row| row.1.ages.end().map(|end| end - 1))),
    );
    let names: IndexSet<&String> =
        rows.iter().flat_map(|row| &row.1.figures).map(|figure| &figure.0).collect();
    names.into_iter().fold(table, |table, name| {
        table.with(name, Column::float(rows.iter().map(|row| row.1.figure(name))))
    })
}
