//! Series laid out as matrices of years by ages, which is how models want them.

use graunt_base::error::Result;
use ndarray::Array2;
use serde::{Deserialize, Serialize};

use super::{AgeGroup, Cell, Mortality, SeriesId};

/// Consecutive years by a list of ages.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Lexis {
    pub first_year: i32,
    pub years: usize,
    pub ages: Vec<AgeGroup>,
}

/// One series, indexed by year and age. NaN marks what is missing.
#[derive(Clone, Debug)]
pub struct Grid {
    pub id: SeriesId,
    pub deaths: Array2<f64>,
    pub exposure: Array2<f64>,
    pub rate: Array2<f64>,
}

impl Lexis {
    pub fn shape(&self) -> (usize, usize) {
        (self.years, self.ages.len())
    }

    pub fn year(&self, position: usize) -> i32 {
        self.first_year + position as i32
    }

    /// The `horizon` years that follow.
    pub fn future(&self, horizon: usize) -> Lexis {
        Lexis { first_year: self.year(self.years), years: horizon, ages: self.ages.clone() }
    }

    pub fn cohorts(&self) -> usize {
        self.years + self.ages.len() - 1
    }

    /// The position of a cell's cohort, oldest first.
    pub fn cohort(&self, year: usize, age: usize) -> usize {
        year + self.ages.len() - 1 - age
    }

    pub fn birth_year(&self, cohort: usize) -> i32 {
        self.year(cohort) - self.ages[self.ages.len() - 1].start
    }

    pub fn name_cell(&self, id: &SeriesId, (year, age): (usize, usize)) -> String {
        id.cell(self.year(year), self.ages[age])
    }
}

impl Mortality {
    /// All series on the one grid that holds them.
    pub fn to_grids(&self) -> Result<(Lexis, Vec<Grid>)> {
        let ages = Vec::from_iter(self.ages());
        if let Some(pair) =
            ages.windows(2).find(|pair| pair[0].end().is_none_or(|end| end > pair[1].start))
        {
            let example = |age| {
                self.cells()
                    .find(|(_, cell)| cell.age == age)
                    .map(|(id, cell)| id.cell(cell.year, age))
            };
            let [one, other] = [pair[0], pair[1]].map(|age| example(age).unwrap_or_default());
            let first_open =
                ages.iter().find(|age| age.width.is_none() && age.start <= pair[1].start);
            let hint = match first_open {
                Some(open) => format!(
                    "`abridge` the data with `last: {}`, and `width: 1` to keep single ages below it",
                    open.start
                ),
                None => "`abridge` the data to groups that all years and series share".into(),
            };
            return Err(error!("a model needs the same age groups throughout, but the data has both {one} and {other}")
                .hint(hint));
        }
        let years = || self.cells().map(|(_, cell)| cell.year);
        let (first_year, last_year) =
            years().min().zip(years().max()).ok_or_else(|| error!("there is no data"))?;
        let lexis = Lexis { first_year, years: (last_year - first_year + 1) as usize, ages };
        let grids = self.0.iter().map(|(id, cells)| {
            let empty = Array2::from_elem(lexis.shape(), f64::NAN);
            let mut grid = Grid {
                id: id.clone(),
                deaths: empty.clone(),
                exposure: empty.clone(),
                rate: empty,
            };
            for cell in cells {
                let place = (
                    (cell.year - first_year) as usize,
                    lexis.ages.partition_point(|&age| age < cell.age),
                );
                grid.deaths[place] = cell.deaths.unwrap_or(f64::NAN);
                grid.exposure[place] = cell.exposure.unwrap_or(f64::NAN);
                grid.rate[place] = cell.rate.unwrap_or(f64::NAN);
            }
            grid
        });
        let grids = grids.collect();
        Ok((lexis, grids))
    }
}

impl Grid {
    pub fn to_mortality(&self, lexis: &Lexis) -> Mortality {
        let cell = |(place @ (year, age), rate): ((usize, usize), &f64)| {
            let [deaths, exposure, rate] = [self.deaths[place], self.exposure[place], *rate]
                .map(|value| Some(value).filter(|value| !value.is_nan()));
            Cell { year: lexis.year(year), age: lexis.ages[age], deaths, exposure, rate }
        };
        Mortality([(self.id.clone(), self.rate.indexed_iter().map(cell).collect())].into())
    }

    /// The last exposure above zero at each age, or NaN.
    pub fn last_exposure(&self) -> Vec<f64> {
        let last = |years: ndarray::ArrayView1<f64>| {
            years.iter().copied().rfind(|&exposure| exposure > 0.0).unwrap_or(f64::NAN)
        };
        self.exposure.columns().into_iter().map(last).collect()
    }

    pub fn has_counts(&self) -> bool {
        self.deaths
            .iter()
            .zip(&self.exposure)
            .any(|(deaths, exposure)| (deaths + exposure).is_finite())
    }

    /// The rate, with half a death standing in for none, so that it has a logarithm. NaN if that cannot
    /// be had.
    pub fn positive_rate(&self, cell: (usize, usize)) -> f64 {
        if self.rate[cell] == 0.0 { 0.5 / self.exposure[cell] } else { self.rate[cell] }
    }
}

impl Lexis {
    /// A warning that counts the cells which are as described, if there are any.
    pub fn describe_cells(
        &self,
        grids: &[Grid],
        description: &str,
        is_so: impl Fn(&Grid, (usize, usize)) -> bool,
    ) -> Option<String> {
        let cells = grids.iter().flat_map(|grid| {
            ndarray::indices(self.shape()).into_iter().map(move |cell| (grid, cell))
        });
        let mut found = cells.filter(|&(grid, cell)| is_so(grid, cell));
        let (grid, first) = found.next()?;
        Some(graunt_base::text::cells(
            1 + found.count(),
            description,
            &self.name_cell(&grid.id, first),
        ))
    }
}
