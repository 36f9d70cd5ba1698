//! Some of the rows of a table of rates, with all its columns, and years added together.

use std::collections::BTreeMap;
use std::ops::Range;

use graunt_base::error::{Result, Warnings};
use graunt_base::range::Ranges;
use graunt_base::table::Table;
use graunt_base::text::some_of;

use super::data::by_series;
use super::predictions::{learned_years, noted};
use super::{Cell, Mortality, PredictedCell, SeriesId};

/// The runs of rows that each population has.
pub fn rows_by_population(table: &Table) -> Result<BTreeMap<String, Vec<Range<usize>>>> {
    let (names, mut start) = (table.require(SeriesId::POPULATION)?, 0);
    let mut runs = BTreeMap::<_, Vec<_>>::new();
    while start < table.rows() {
        let name = names.get(start);
        let end = (start..table.rows())
            .find(|&row| names.get(row) != name)
            .unwrap_or(table.rows())
            .max(start + 1);
        runs.entry(name.to_string()).or_default().push(start..end);
        start = end;
    }
    Ok(runs)
}

impl Mortality {
    /// Predicted cells, as rates without counts.
    pub fn of_rates(series: impl IntoIterator<Item = (SeriesId, Vec<PredictedCell>)>) -> Mortality {
        let cell = |PredictedCell { year, age, rate, .. }| Cell {
            year,
            age,
            deaths: None,
            exposure: None,
            rate,
        };
        Mortality(
            series
                .into_iter()
                .map(|(id, cells)| (id, cells.into_iter().map(cell).collect()))
                .collect(),
        )
    }

    /// The rows of a table of predictions or paths that are for these cells.
    pub fn rows_of(&self, table: &Table) -> Result<Table> {
        let mut rows = Vec::new();
        for (id, places) in by_series(table, 0..table.rows(), |year, age, row| ((year, age), row))?
        {
            let Some(cells) = self.0.get(&id) else { continue };
            let is_kept = |place| {
                cells.binary_search_by_key(place, |cell| (cell.year, cell.age.start)).is_ok()
            };
            rows.extend(places.iter().filter(|(place, _)| is_kept(place)).map(|(_, row)| *row));
        }
        rows.sort_unstable();
        self.0.iter().try_fold(table.at_rows(&rows), |taken, (id, cells)| {
            let ages: Vec<_> = cells.iter().map(|cell| cell.age).collect();
            Ok(noted(taken, id, &learned_years(table, id)?.unwrap_or_default(), &ages))
        })
    }

    /// Each year with the counts of the `count - 1` before it added. A year that lacks one of those is left out.
    pub fn pool_years(&self, count: usize, warnings: &mut Warnings) -> Result<Mortality> {
        let (mut pooled, mut broken) = (BTreeMap::<SeriesId, Vec<Cell>>::new(), Vec::new());
        for (id, cells) in &self.0 {
            let has_counts = cells.iter().any(|cell| cell.deaths.and(cell.exposure).is_some());
            ensure!(
                has_counts,
                "{id} has no deaths and exposures, and rates cannot be added over years"
            );
            let years: Vec<&[Cell]> = cells.chunk_by(|a, b| a.year == b.year).collect();
            let mut lacking = Vec::new();
            for run in years.windows(count) {
                let (first, last) = (run[0][0].year, run[count - 1][0].year);
                if (last - first) as usize >= count {
                    lacking.push(last);
                    continue;
                }
                let ages = |year: &[Cell]| year.iter().map(|cell| cell.age).collect::<Vec<_>>();
                if let Some(other) = run.iter().find(|year| ages(year) != ages(run[0])) {
                    return Err(error!(
                        "{id} has other age groups in {} than in {first}",
                        other[0].year
                    )
                    .hint("`abridge` the data to groups that all years share"));
                }
                pooled.entry(id.clone()).or_default().extend(run[0].iter().enumerate().map(
                    |(x, cell)| {
                        let sum = |pick: fn(&Cell) -> Option<f64>| {
                            run.iter().map(|year| pick(&year[x])).sum()
                        };
                        Cell::from_counts(
                            last,
                            cell.age,
                            sum(|cell| cell.deaths),
                            sum(|cell| cell.exposure),
                        )
                    },
                ));
            }
            if !pooled.contains_key(id) {
                broken.push(id.to_string());
            } else if !lacking.is_empty() {
                broken.push(format!("{id} in {}", lacking.into_iter().collect::<Ranges>()));
            }
        }
        ensure!(!pooled.is_empty(), "no series has {count} years in a row to pool");
        warnings.extend((!broken.is_empty()).then(|| {
            format!("left out, for want of {count} years in a row: {}", some_of(broken, 6))
        }));
        let pooled = Mortality(pooled);
        warnings.extend(
            pooled.describe_cells("left empty, for want of a count in one of the years", |cell| {
                cell.deaths.and(cell.exposure).is_none()
            }),
        );
        Ok(pooled)
    }
}
