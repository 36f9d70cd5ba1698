//! What a query's inputs know beyond their columns: the years that were learned from, and the widths of the ages.
//! It passes through plain tables as a note, so a chain of queries loses none of it.

use std::collections::BTreeMap;

use graunt_base::error::{Attempt, Result};
use graunt_base::range::Ranges;
use graunt_base::table::{Column, Table};
use graunt_engine::Supplied;
use graunt_mortality::{AgeGroup, Predictions, SeriesId, id_columns};
use serde::{Deserialize, Serialize};

use crate::kinds::{BACKTEST, MORTALITY};

const NOTE: &str = "known to a query";
/// The notes that predictions have for each series.
const NOTES_OF_A_SERIES: [&str; 3] =
    ["years learned for", "last width for", "ages before a gap for"];

#[derive(Default, PartialEq, Serialize, Deserialize)]
pub struct Knowledge {
    /// By any series, since a query can mix them. Observed years count too.
    pub learned: Ranges,
    /// The age groups of each series, by its name.
    ages: BTreeMap<String, BTreeMap<i32, Option<i32>>>,
}

/// The first ages of one series in its last year, each with its row.
type LastYear = (i64, BTreeMap<i64, usize>);

/// Nothing unless the table has series, years and ages.
fn last_years(table: &Table) -> Option<BTreeMap<SeriesId, LastYear>> {
    let [populations, sexes] = SeriesId::COLUMNS.map(|name| table.column(name));
    let (names, years, ages) =
        ([populations?, sexes?], table.ints("year").ok()?, table.ints("age").ok()?);
    let mut series = indexmap::IndexMap::<SeriesId, LastYear>::new();
    let mut current = None;
    for (row, (year, age)) in years.iter().zip(ages).enumerate() {
        let values = names.map(|column| column.get(row));
        if current.is_none_or(|(before, _)| before != values) {
            let entry = series.entry(SeriesId::from_values(values).ok()?);
            current = Some((values, entry.index()));
            entry.or_insert((i64::MIN, BTreeMap::new()));
        }
        let (year, (last, own)) = (year?, &mut series[current?.1]);
        if year > *last {
            (*last, *own) = (year, BTreeMap::new());
        }
        if year == *last {
            own.insert(age?, row);
        }
    }
    Some(series.into_iter().collect())
}

/// One year of each series, with the table's notes. The whole may have a cell many times, as paths do.
fn outline(table: &Table) -> Option<Predictions> {
    let series = last_years(table)?;
    let cells = || {
        series
            .iter()
            .flat_map(|(id, (_, ages))| ages.iter().map(move |(&age, &row)| (id, age, row)))
    };
    let mut outline = id_columns(cells().map(|cell| Some(cell.0)))
        .with("year", Column::int(cells().map(|_| 0)))
        .with("age", Column::int(cells().map(|cell| cell.1)))
        .with("rate", Column::float(cells().map(|_| None)));
    if let Some(widths) = table.column("width") {
        outline =
            outline.with("width", Column::float(cells().map(|cell| widths.get(cell.2).number())));
    }
    for name in series.keys().flat_map(|id| NOTES_OF_A_SERIES.map(|note| format!("{note} {id}"))) {
        if let Some(note) = table.note(&name) {
            outline = outline.with_note(&name, note);
        }
    }
    let mut known = Predictions::from_table(&outline).ok()?;
    known.series.retain(|id, _| Predictions::states_widths(&outline, id));
    Some(known)
}

impl Knowledge {
    pub fn add(&mut self, table: &Table, input: &Supplied) -> Result<()> {
        if input.facts.kind == MORTALITY {
            let years: std::collections::BTreeSet<i32> =
                table.ints("year")?.iter().flatten().map(|year| year as i32).collect();
            self.learned = self.learned.union(&years.into_iter().collect());
        }
        // Its origins have learned from different years, and the stacked table keeps no note on which they disagree.
        if input.facts.kind == BACKTEST {
            input.value.pieces().try_for_each(|(_, origin)| self.add_notes(&origin.table()?))?;
        }
        self.add_notes(table)
    }

    fn add_notes(&mut self, table: &Table) -> Result<()> {
        if let Some(note) = table.note(NOTE) {
            let Knowledge { learned, ages } =
                serde_json::from_str(note).or_fail("a note on the table is damaged")?;
            self.learned = self.learned.union(&learned);
            self.ages.extend(ages);
        }
        let Some(Predictions { series, learned, .. }) = outline(table) else { return Ok(()) };
        self.learned = learned.values().fold(self.learned.clone(), |all, own| all.union(own));
        for (id, cells) in series {
            self.ages
                .entry(id.to_string())
                .or_default()
                .extend(cells.iter().map(|cell| (cell.age.start, cell.age.width)));
        }
        Ok(())
    }

    pub fn noted_in(&self, table: Table) -> Table {
        if *self == Knowledge::default() {
            table
        } else {
            table.with_note(NOTE, serde_json::json!(self).to_string())
        }
    }

    /// The group that begins at this age in the series, or if the inputs have no such series, in all that have one.
    pub fn age_group(&self, id: &SeriesId, start: i32) -> Option<AgeGroup> {
        let width = match self.ages.get(&id.to_string()) {
            Some(own) => *own.get(&start)?,
            None => {
                let mut widths = self.ages.values().filter_map(|ages| ages.get(&start));
                *widths.next().filter(|&first| widths.all(|width| width == first))?
            }
        };
        Some(AgeGroup { start, width })
    }
}

#[cfg(test)]
mod tests {
    use graunt_mortality::{PredictedCell, Sex};

    use super::*;

    #[test]
    fn every_note_of_predictions_is_read() {
        let id = SeriesId { population: "A".into(), sex: Sex::Male };
        let ages = [(0, Some(1)), (5, Some(5)), (10, None)]
            .map(|(start, width)| AgeGroup { start, width });
        let cells =
            ages.map(|age| PredictedCell { year: 2001, age, rate: Some(0.1), interval: None });
        let learned: Ranges = (1990..=2000).collect();
        let series = [(id.clone(), cells.to_vec())].into();
        let table = Predictions {
            series,
            learned: [(id.clone(), learned.clone())].into(),
            has_intervals: false,
        }
        .to_table();
        let mut knowledge = Knowledge::default();
        knowledge.add_notes(&Table::stack(&[table.clone(), table]).unwrap()).unwrap();
        assert_eq!(knowledge.learned, learned);
        assert_eq!(ages.map(|age| knowledge.age_group(&id, age.start)), ages.map(Some));
    }
}
