//! The log rates that networks read. Series may cover different years.

use graunt_base::error::{Result, Warnings};
use graunt_mortality::{Grid, Lexis, Mortality};
use ndarray::Array2;

use super::{SeriesYear, Surfaces};
use crate::categories::Categories;

pub struct History {
    pub(super) lexis: Lexis,
    pub(super) grids: Vec<Grid>,
    /// A year is either whole or all NaN.
    pub(super) log_rates: Surfaces,
}

impl History {
    /// A year that lacks up to a tenth of its ages has them filled in; one that lacks more is left out.
    pub fn new(data: &Mortality, warnings: &mut Warnings) -> Result<History> {
        let (lexis, grids) = data.to_grids()?;
        let surface = |grid: &Grid| {
            let mut log_rates =
                Array2::from_shape_fn(lexis.shape(), |cell| libm::log(grid.positive_rate(cell)));
            for mut year in log_rates.rows_mut() {
                if 10 * year.iter().filter(|value| value.is_nan()).count() > year.len() {
                    year.fill(f64::NAN);
                }
                let mut younger =
                    year.iter().copied().find(|value| !value.is_nan()).unwrap_or(f64::NAN);
                for value in &mut year {
                    *value = if value.is_nan() { younger } else { *value };
                    younger = *value;
                }
            }
            log_rates
        };
        let history = History { log_rates: grids.iter().map(surface).collect(), lexis, grids };
        let History { lexis, grids, log_rates } = &history;
        let is_used = |grid: &Grid, cell| {
            !log_rates[grids.partition_point(|other| other.id < grid.id)][cell].is_nan()
        };
        let is_inside = |grid: &Grid, year| {
            [0..year + 1, year..lexis.years].into_iter().all(|mut years| {
                years.any(|year| grid.rate.row(year).iter().any(|rate| !rate.is_nan()))
            })
        };
        warnings.extend(lexis.describe_cells(
            grids,
            "without deaths counted as half a death",
            |grid, cell| is_used(grid, cell) && grid.rate[cell] == 0.0 && grid.exposure[cell] > 0.0,
        ));
        warnings.extend(lexis.describe_cells(
            grids,
            "without a rate, read as the age before",
            |grid, cell| is_used(grid, cell) && grid.positive_rate(cell).is_nan(),
        ));
        warnings.extend(lexis.describe_cells(
            grids,
            "left out, in years with too many gaps",
            |grid, cell| !is_used(grid, cell) && is_inside(grid, cell.0),
        ));
        Ok(history)
    }

    pub fn data(&self) -> Mortality {
        Mortality(self.grids.iter().flat_map(|grid| grid.to_mortality(&self.lexis).0).collect())
    }

    pub(super) fn categories(&self) -> Categories {
        Categories::new(self.grids.iter().map(|grid| &grid.id), self.lexis.ages.len())
    }

    /// The lowest and highest log rate at each age.
    pub(super) fn ranges(&self) -> Vec<(f64, f64)> {
        let of_age = |age| {
            let values = self.log_rates.iter().flat_map(|surface| surface.column(age));
            values
                .fold((f64::MAX, f64::MIN), |(low, high), &value| (low.min(value), high.max(value)))
        };
        (0..self.lexis.ages.len()).map(of_age).collect()
    }

    fn has(&self, series: usize, mut years: std::ops::Range<usize>) -> bool {
        years.all(|year| !self.log_rates[series][(year, 0)].is_nan())
    }

    /// The position of the year after a series' last.
    pub(super) fn end(&self, series: usize) -> usize {
        (0..self.lexis.years)
            .rfind(|&year| self.has(series, year..year + 1))
            .map_or(0, |last| last + 1)
    }

    /// The known years that have `lookback` known years before them, in order of time. Every series
    /// must end in such a run, to be forecast from.
    pub(super) fn rows(&self, lookback: usize) -> Result<Vec<SeriesYear>> {
        ensure!(
            self.lexis.years > 1,
            "a model needs more than one year, and there is only {}",
            self.lexis.first_year
        );
        for (series, grid) in self.grids.iter().enumerate() {
            let end = self.end(series);
            if end < lookback.max(1) || !self.has(series, end - lookback..end) {
                return Err(error!(
                    "{} does not end in {lookback} whole years, as `lookback` asks",
                    grid.id
                )
                .hint("lower `lookback`, or `select` other data"));
            }
        }
        let all = (lookback..self.lexis.years)
            .flat_map(|year| (0..self.grids.len()).map(move |series| (series, year)));
        let rows: Vec<SeriesYear> =
            all.filter(|&(series, year)| self.has(series, year - lookback..year + 1)).collect();
        if rows.is_empty() {
            return Err(error!(
                "{} years are too few for a `lookback` of {lookback}",
                self.lexis.years
            )
            .hint("lower `lookback`"));
        }
        Ok(rows)
    }

    /// The series, year and age of the rows' cells, ordered by year, then age, then series. The last of
    /// them validate.
    pub(super) fn in_validation_order(&self, rows: &[SeriesYear]) -> Vec<(usize, usize, usize)> {
        let years = rows.chunk_by(|a, b| a.1 == b.1);
        years
            .flat_map(|rows| {
                (0..self.lexis.ages.len()).flat_map(move |age| {
                    rows.iter().map(move |&(series, year)| (series, year, age))
                })
            })
            .collect()
    }

    /// What a network should predict for a cell; NaN where it was not observed.
    pub(super) fn target(&self, series: usize, cell: (usize, usize)) -> f64 {
        let is_observed =
            cell.0 < self.lexis.years && !self.grids[series].positive_rate(cell).is_nan();
        if is_observed { self.log_rates[series][cell] } else { f64::NAN }
    }

    /// The targets of each row, age and year of a `span`.
    pub(super) fn targets<'a>(
        &'a self,
        rows: &'a [SeriesYear],
        span: usize,
    ) -> impl Iterator<Item = f64> + 'a {
        let cells = move |&(series, year): &SeriesYear| {
            (0..self.lexis.ages.len()).flat_map(move |age| {
                (year..year + span).map(move |year| self.target(series, (year, age)))
            })
        };
        rows.iter().flat_map(cells)
    }
}
