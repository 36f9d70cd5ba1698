//! Predicted rates, as models write them and as scores and life tables read them.
//!
//! Two notes per series travel with the table: the years its model learned from, for the leak check,
//! and the width of its last age, which the columns cannot show.

use std::collections::BTreeMap;

use graunt_base::error::{Attempt, Result};
use graunt_base::range::Ranges;
use graunt_base::table::{Column, Table};
use ndarray::Array2;

use super::data::{by_series, sort_once_each};
use super::{AgeGroup, Lexis, SeriesId, id_columns};

/// The cells of one series that a model speaks of.
pub struct Surface<'a> {
    pub id: &'a SeriesId,
    pub lexis: &'a Lexis,
    pub learned: &'a Ranges,
}

#[derive(Clone, Copy, Debug)]
pub struct PredictedCell {
    pub year: i32,
    pub age: AgeGroup,
    pub rate: Option<f64>,
    pub interval: Option<Interval>,
}

#[derive(Clone, Copy, Debug)]
pub struct Interval {
    pub lower: f64,
    pub upper: f64,
    pub level: f64,
}

#[derive(Clone)]
pub struct Predictions {
    /// Ordered by year and age.
    pub series: BTreeMap<SeriesId, Vec<PredictedCell>>,
    /// For the series that say so.
    pub learned: BTreeMap<SeriesId, Ranges>,
    pub has_intervals: bool,
}

fn learned_note(id: &SeriesId) -> String {
    format!("years learned for {id}")
}

fn width_note(id: &SeriesId) -> String {
    format!("last width for {id}")
}

fn noted(table: Table, id: &SeriesId, learned: &Ranges, last_age: Option<AgeGroup>) -> Table {
    let last_width =
        last_age.and_then(|age| age.width).map_or("open".into(), |width| width.to_string());
    let learned = serde_json::to_string(learned).expect("ranges are plain data");
    table.with_note(&learned_note(id), learned).with_note(&width_note(id), last_width)
}

impl Surface<'_> {
    /// A row for each cell and a column for each matrix, with null for NaN.
    pub fn table(&self, columns: &[(&str, &Array2<f64>)]) -> Table {
        let cells = || {
            (0..self.lexis.years).flat_map(|year| {
                self.lexis.ages.iter().map(move |age| (self.lexis.year(year), age.start))
            })
        };
        let mut table = Table::default()
            .with("year", Column::int(cells().map(|cell| cell.0)))
            .with("age", Column::int(cells().map(|cell| cell.1)))
            .labelled(&self.id.labels());
        for (name, values) in columns {
            table = table.with(name, Column::known(values.iter().copied()));
        }
        noted(table, self.id, self.learned, self.lexis.ages.last().copied())
    }
}

impl Predictions {
    pub fn keep_ages(&mut self, ages: Option<&Ranges>) -> Result<()> {
        self.series.retain(|_, cells| {
            cells.retain(|cell| ages.is_none_or(|ages| ages.contains(cell.age.start)));
            !cells.is_empty()
        });
        ensure!(!self.series.is_empty(), "the predictions have none of the `ages`");
        Ok(())
    }

    pub fn to_table(&self) -> Table {
        let cells = || self.series.values().flatten();
        let mut table = id_columns(
            self.series.iter().flat_map(|(id, cells)| cells.iter().map(move |_| Some(id))),
        )
        .with("year", Column::int(cells().map(|cell| cell.year)))
        .with("age", Column::int(cells().map(|cell| cell.age.start)))
        .with("rate", Column::float(cells().map(|cell| cell.rate)));
        if self.has_intervals {
            let part = |pick: fn(Interval) -> f64| {
                Column::float(cells().map(|cell| cell.interval.map(pick)))
            };
            table = table
                .with("lower", part(|interval| interval.lower))
                .with("upper", part(|interval| interval.upper))
                .with("level", part(|interval| interval.level));
        }
        let note = |table, (id, cells): (&SeriesId, &Vec<PredictedCell>)| {
            noted(
                table,
                id,
                &self.learned.get(id).cloned().unwrap_or_default(),
                cells.last().map(|cell| cell.age),
            )
        };
        self.series.iter().fold(table, note)
    }

    /// Reads simulated paths: for each series, the cells of each replicate.
    pub fn paths_from_table(table: &Table) -> Result<BTreeMap<SeriesId, Vec<Vec<PredictedCell>>>> {
        let rows = table.ints("replicate")?.iter().zip(table.floats("rate")?);
        let series = by_series(table, rows, |year, age, (replicate, rate)| {
            (replicate, PredictedCell { year, age: AgeGroup::single(age), rate, interval: None })
        })?;
        let split = |(id, mut rows): (SeriesId, Vec<(Option<i64>, PredictedCell)>)| {
            rows.sort_by_key(|row| row.0);
            let path = |rows: &[(_, PredictedCell)]| {
                let mut cells: Vec<PredictedCell> = rows.iter().map(|row| row.1).collect();
                arrange(table, &id, &mut cells).map(|()| cells)
            };
            let paths = rows.chunk_by(|a, b| a.0 == b.0).map(path).collect::<Result<_>>()?;
            Ok((id, paths))
        };
        series.into_iter().map(split).collect()
    }

    pub fn from_table(table: &Table) -> Result<Predictions> {
        let numbers = |name: &str| match table.require(name)? {
            column @ (Column::Int(_) | Column::Float(_)) => Ok(column),
            _ => Err(error!("column `{name}` of the predictions does not hold numbers")),
        };
        let rate = numbers("rate")?;
        let has_intervals = table.column("lower").is_some();
        let bounds = if has_intervals {
            Some([numbers("lower")?, numbers("upper")?, numbers("level")?])
        } else {
            None
        };
        let mut series = by_series(table, 0..table.rows(), |year, age, row| {
            let interval = bounds.and_then(|columns| {
                let [lower, upper, level] = columns.map(|column| column.get(row).number());
                Some(Interval { lower: lower?, upper: upper?, level: level? })
            });
            PredictedCell {
                year,
                age: AgeGroup::single(age),
                rate: rate.get(row).number(),
                interval,
            }
        })?;
        let mut learned = BTreeMap::new();
        for (id, cells) in &mut series {
            arrange(table, id, cells)?;
            if let Some(note) = table.note(&learned_note(id)) {
                learned.insert(
                    id.clone(),
                    serde_json::from_str(note).or_fail("a note on the predictions is damaged")?,
                );
            }
        }
        Ok(Predictions { series, learned, has_intervals })
    }
}

/// Orders the cells and sets their widths. Each age reaches to the next; the last is as noted, or
/// failing that as wide as the one before.
fn arrange(table: &Table, id: &SeriesId, cells: &mut [PredictedCell]) -> Result<()> {
    sort_once_each(id, cells, |cell| (cell.year, cell.age.start))?;
    let noted = table.note(&width_note(id));
    for year in cells.chunk_by_mut(|a, b| a.year == b.year) {
        let mut width = Some(1);
        for position in 0..year.len() {
            width = match (year.get(position + 1), noted) {
                (Some(next), _) => Some(next.age.start - year[position].age.start),
                (None, Some(noted)) => noted.parse().ok(),
                (None, None) => width,
            };
            year[position].age.width = width;
        }
    }
    Ok(())
}
