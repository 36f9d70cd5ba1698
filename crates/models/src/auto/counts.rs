//! The data as the filter takes it: deaths and exposures in every cell, with no exposure where nothing is known.

use graunt_base::error::Warnings;
use graunt_base::text::{count, some_of};
use graunt_mortality::{Grid, Lexis, SeriesId};
use graunt_numerics::statistics::{median, square};
use ndarray::Array2;

use super::ages::Ages;

/// The most births a year that rates without counts are credited with.
const MOST_BIRTHS: f64 = 1e6;
/// The median of a chi-squared of one degree of freedom.
const MEDIAN_SQUARE: f64 = 0.455;

pub(super) struct Counts {
    pub id: SeriesId,
    pub deaths: Array2<f64>,
    pub exposure: Array2<f64>,
}

/// Deaths in a band of ages by year, and those expected at some schedule of rates.
pub(super) type Band = Vec<(f64, f64)>;

/// A stationary population of the size whose Poisson noise would make the rates as rough over time as they are.
fn implied_exposure(grid: &Grid, ages: &Ages) -> Array2<f64> {
    let mut exposure = grid.rate.clone();
    for mut year in exposure.rows_mut() {
        let mut alive = 1.0;
        for (cell, width) in year.iter_mut().zip(&ages.widths) {
            let surviving = libm::exp(-cell.max(0.0) * width);
            *cell = alive * width * surviving.sqrt();
            alive *= surviving;
        }
    }
    let roughness = |((year, age), &rate): ((usize, usize), &f64)| {
        let around =
            grid.rate.get((year.checked_sub(1)?, age))? * grid.rate.get((year + 1, age))?;
        let bend = libm::log(around / square(rate));
        Some(square(bend) / 6.0 * rate * exposure[(year, age)]).filter(|value| value.is_finite())
    };
    let mut roughness: Vec<f64> = grid.rate.indexed_iter().filter_map(roughness).collect();
    let births =
        if roughness.is_empty() { f64::NAN } else { MEDIAN_SQUARE / median(&mut roughness) };
    exposure * births.min(MOST_BIRTHS)
}

impl Counts {
    /// Leaves out, with a warning, the series that have no cell to learn from.
    pub fn of(lexis: &Lexis, grids: &[Grid], ages: &Ages, warnings: &mut Warnings) -> Vec<Counts> {
        let one = |grid: &Grid| {
            let (mut deaths, mut exposure) = (grid.deaths.clone(), grid.exposure.clone());
            if !grid.has_counts() {
                exposure = implied_exposure(grid, ages);
                deaths = &exposure * &grid.rate;
            }
            for (deaths, exposure) in deaths.iter_mut().zip(&mut exposure) {
                if !(*exposure > 0.0 && deaths.is_finite()) {
                    (*deaths, *exposure) = (0.0, 0.0);
                }
            }
            Counts { id: grid.id.clone(), deaths, exposure }
        };
        let countless: Vec<_> =
            grids.iter().filter(|grid| !grid.has_counts()).map(|grid| &grid.id).collect();
        warnings.extend((!countless.is_empty()).then(|| {
            format!(
                "{} without deaths and exposures, so their size is guessed from how rough their rates are: {}",
                count(countless.len(), "series"),
                some_of(&countless, 5)
            )
        }));
        warnings.extend(lexis.describe_cells(
            grids,
            "with deaths or a rate but no exposure left out",
            |grid, cell| {
                let is_usable = grid.exposure[cell] > 0.0 && grid.deaths[cell].is_finite();
                !is_usable
                    && (grid.deaths[cell] > 0.0 || grid.rate[cell] > 0.0)
                    && countless.binary_search(&&grid.id).is_err()
            },
        ));
        let (known, empty): (Vec<_>, Vec<_>) =
            grids.iter().map(one).partition(|counts| (0..lexis.years).any(|at| counts.has(at)));
        warnings.extend((!empty.is_empty()).then(|| {
            let ids = empty.iter().map(|counts| &counts.id);
            format!("{} without data left out: {}", count(empty.len(), "series"), some_of(ids, 5))
        }));
        known
    }

    pub fn has(&self, year: usize) -> bool {
        self.exposure.row(year).iter().any(|&exposure| exposure > 0.0)
    }

    /// The band of the ages whose middles are in `span`. `rate` takes a year and an age.
    pub fn band(&self, ages: &Ages, span: [f64; 2], rate: impl Fn(usize, usize) -> f64) -> Band {
        let inside = || {
            (0..ages.middles.len()).filter(|&age| (span[0]..span[1]).contains(&ages.middles[age]))
        };
        let add = |year: usize| {
            inside().fold((0.0, 0.0), |(deaths, expected), age| {
                let cell = (year, age);
                (deaths + self.deaths[cell], expected + self.exposure[cell] * rate(year, age))
            })
        };
        (0..self.deaths.nrows()).map(add).collect()
    }

    /// The band at the series' own mean rates, so that deaths over expected follow its mortality through time.
    pub fn own_band(&self, ages: &Ages, span: [f64; 2]) -> Band {
        let total = |cells: &Array2<f64>, age| cells.column(age).iter().sum::<f64>();
        let usual: Vec<f64> = (0..ages.middles.len())
            .map(|age| total(&self.deaths, age) / total(&self.exposure, age).max(f64::MIN_POSITIVE))
            .collect();
        self.band(ages, span, |_, age| usual[age])
    }
}
