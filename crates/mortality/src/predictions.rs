//! Predicted rates, as models write them and as scores and life tables read them.
//!
//! Notes for each series travel with the table: the years its model learned from, for the leak check, and the
//! widths that its ages do not show, which are those of the last age and of any that stops short of the next.

use std::collections::{BTreeMap, BTreeSet};

use graunt_base::error::{Attempt, Result};
use graunt_base::range::Ranges;
use graunt_base::table::{Column, Table};
use ndarray::Array2;

use super::data::{by_series, sort_once_each};
use super::{AgeGroup, Lexis, SeriesId, id_columns};

const DAMAGED_NOTE: &str = "a note on the predictions is damaged";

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

fn gaps_note(id: &SeriesId) -> String {
    format!("ages before a gap for {id}")
}

/// `ages` are those of one year after another.
pub(super) fn noted(table: Table, id: &SeriesId, learned: &Ranges, ages: &[AgeGroup]) -> Table {
    let last_width =
        ages.last().and_then(|age| age.width).map_or("open".into(), |width| width.to_string());
    let is_before_gap =
        |pair: &&[AgeGroup]| pair[0].start < pair[1].start && pair[0].end() != Some(pair[1].start);
    let gaps: BTreeSet<AgeGroup> =
        ages.windows(2).filter(is_before_gap).map(|pair| pair[0]).collect();
    let learned = serde_json::json!(learned).to_string();
    let table = table.with_note(&learned_note(id), learned).with_note(&width_note(id), last_width);
    if gaps.is_empty() {
        table
    } else {
        table.with_note(&gaps_note(id), serde_json::json!(gaps).to_string())
    }
}

pub(super) fn learned_years(table: &Table, id: &SeriesId) -> Result<Option<Ranges>> {
    table
        .note(&learned_note(id))
        .map(|note| serde_json::from_str(note).or_fail(DAMAGED_NOTE))
        .transpose()
}

impl Surface<'_> {
    /// A row for each cell and a column for each matrix, with null for what is not a finite number.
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
            table = table.with(
                name,
                Column::float(values.iter().map(|&value| value.is_finite().then_some(value))),
            );
        }
        noted(table, self.id, self.learned, &self.lexis.ages)
    }
}

impl Predictions {
    /// Whether a table states the widths of this series' ages, so that they need not be guessed.
    pub fn states_widths(table: &Table, id: &SeriesId) -> bool {
        table.column("width").is_some() || table.note(&width_note(id)).is_some()
    }

    /// The predicted years that the model of the same series had learned from.
    pub fn years_in_sample(&self) -> Ranges {
        let series =
            self.series.iter().filter_map(|(id, cells)| Some((self.learned.get(id)?, cells)));
        series
            .flat_map(|(learned, cells)| {
                cells.iter().map(|cell| cell.year).filter(|&year| learned.contains(year))
            })
            .collect::<BTreeSet<_>>()
            .into_iter()
            .collect()
    }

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
                &cells.iter().map(|cell| cell.age).collect::<Vec<_>>(),
            )
        };
        self.series.iter().fold(table, note)
    }

    pub fn from_table(table: &Table) -> Result<Predictions> {
        let numbers = |name: &str| match table.require(name)? {
            column @ (Column::Int(_) | Column::Float(_)) => Ok(column),
            _ => Err(error!("column `{name}` of the predictions does not hold numbers")),
        };
        let finite =
            |column: &Column, row| column.get(row).number().filter(|value| value.is_finite());
        let rate = numbers("rate")?;
        let has_intervals = table.column("lower").is_some();
        let bounds = if has_intervals {
            Some([numbers("lower")?, numbers("upper")?, numbers("level")?])
        } else {
            None
        };
        let widths = table.column("width");
        let mut series = by_series(table, 0..table.rows(), |year, start, row| {
            let width =
                widths.and_then(|widths| widths.get(row).number()).map(|width| width as i32);
            let interval = bounds.and_then(|columns| {
                let [lower, upper, level] = columns.map(|column| finite(column, row));
                Some(Interval { lower: lower?, upper: upper?, level: level? })
            });
            PredictedCell {
                year,
                age: AgeGroup { start, width },
                rate: finite(rate, row),
                interval,
            }
        })?;
        let mut learned = BTreeMap::new();
        for (id, cells) in &mut series {
            arrange(table, id, cells)?;
            learned.extend(learned_years(table, id)?.map(|years| (id.clone(), years)));
        }
        Ok(Predictions { series, learned, has_intervals })
    }
}

/// Orders the cells and, unless a column has them, sets their widths. Each age reaches to the next, unless a note says
/// otherwise. The last is as noted, or failing that as wide as the one before.
pub(super) fn arrange(table: &Table, id: &SeriesId, cells: &mut [PredictedCell]) -> Result<()> {
    sort_once_each(id, cells, |cell| (cell.year, cell.age.start))?;
    if table.column("width").is_some() {
        let faulty = cells.iter().find(|cell| cell.age.width.is_some_and(|width| width < 1));
        return faulty.map_or(Ok(()), |cell| {
            Err(error!("{} has a `width` below 1", id.cell(cell.year, cell.age.start)))
        });
    }
    let noted = table.note(&width_note(id));
    let gaps: Vec<AgeGroup> = table
        .note(&gaps_note(id))
        .map_or(Ok(Vec::new()), |note| serde_json::from_str(note).or_fail(DAMAGED_NOTE))?;
    for year in cells.chunk_by_mut(|a, b| a.year == b.year) {
        let mut width = Some(1);
        for position in 0..year.len() {
            width = match (year.get(position + 1), noted) {
                (Some(next), _) => {
                    let start = year[position].age.start;
                    gaps.iter()
                        .find(|age| age.start == start)
                        .map_or(Some(next.age.start - start), |age| age.width)
                }
                (None, Some(noted)) => noted.parse().ok(),
                (None, None) => width,
            };
            year[position].age.width = width;
        }
    }
    Ok(())
}
