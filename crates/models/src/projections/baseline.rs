//! What the rates would have been in an unusual year: a log-linear trend through the nearest usual ones.
//!
//! Each age has its own level. Its slope is that of all ages, moved towards that of the ages near it as far as their
//! deaths bear out.

use graunt_base::error::Result;
use graunt_base::range::Ranges;
use graunt_mortality::{Cell, Grid, Lexis, Mortality, SeriesId};
use graunt_numerics::statistics::square;

/// How many usual years the trend is fitted to.
const YEARS: usize = 8;
/// The prior standard deviations of the slope of all ages, and of an age's slope about it.
const SLOPE_SPREAD: (f64, f64) = (0.05, 0.01);
/// The standard deviation, in years of age, of the weights that pool slopes.
const SLOPE_REACH: f64 = 7.0;
/// A rate without counts has the weight of so many deaths.
const DEATHS_OF_A_RATE: f64 = 100.0;

/// Which of the omitted years get the baseline in place of their data.
#[derive(Clone, Copy, PartialEq)]
pub enum Filling {
    /// Those with usual years on both sides. The others are left without deaths and rates.
    Inside,
    All,
}

pub(super) struct Series {
    pub lexis: Lexis,
    pub grid: Grid,
    /// The positions of the years that have data, and are not omitted.
    pub usual: Vec<usize>,
}

impl Series {
    pub fn new(id: &SeriesId, cells: &[Cell], omitted: &Ranges) -> Result<Series> {
        let (lexis, mut grids) = Mortality([(id.clone(), cells.into())].into()).to_grids()?;
        let mut series = Series { lexis, grid: grids.remove(0), usual: Vec::new() };
        let is_usual =
            |&year: &usize| series.has(year) && !omitted.contains(series.lexis.year(year));
        series.usual = (0..series.lexis.years).filter(is_usual).collect();
        Ok(series)
    }

    pub fn has(&self, year: usize) -> bool {
        self.grid.rate.row(year).iter().any(|rate| !rate.is_nan())
    }

    /// Deaths and exposure, both zero for a cell without data.
    pub fn counts(&self, cell: (usize, usize)) -> (f64, f64) {
        match (self.grid.rate[cell], self.grid.exposure[cell]) {
            (rate, exposure) if rate >= 0.0 && exposure > 0.0 => (rate * exposure, exposure),
            (rate, _) if rate > 0.0 => (DEATHS_OF_A_RATE, DEATHS_OF_A_RATE / rate),
            _ => (0.0, 0.0),
        }
    }

    /// The weight of each age in a mean about one of them. Children are pooled less, since ages differ most there.
    pub fn weights(&self, age: usize, reach: f64) -> impl Iterator<Item = f64> {
        let centre = self.lexis.ages[age].centre();
        let reach = reach.min(0.5 + centre / 3.0);
        self.lexis
            .ages
            .iter()
            .map(move |age| libm::exp(-0.5 * square((age.centre() - centre) / reach)))
    }

    /// The baseline's rate at each age; NaN for an age without data in the usual years.
    pub fn baseline(&self, year: usize) -> Vec<f64> {
        let mut nearest = self.usual.clone();
        nearest.sort_by_key(|usual| usual.abs_diff(year));
        nearest.truncate(YEARS);
        // At an age and a slope: the best level, and the likelihood's derivative and curvature by the slope.
        let profile = |age: usize, slope: f64| {
            let (mut deaths, mut timed, mut moments) = (0.0, 0.0, [0.0; 3]);
            for &usual in &nearest {
                let ((died, exposure), t) = (self.counts((usual, age)), usual as f64 - year as f64);
                let weight = exposure * libm::exp(slope * t);
                (deaths, timed) = (deaths + died, timed + died * t);
                moments =
                    [moments[0] + weight, moments[1] + weight * t, moments[2] + weight * t * t];
            }
            let [centre, second] =
                [1, 2].map(|power| moments[power] / (moments[0] + f64::MIN_POSITIVE));
            (deaths / moments[0], timed - deaths * centre, deaths * (second - centre * centre))
        };
        let ages = 0..self.lexis.ages.len();
        let precisions = [SLOPE_SPREAD.0, SLOPE_SPREAD.1].map(|spread| square(spread).recip());
        let overall = (0..4).fold(0.0, |slope, _| {
            let (gain, curvature) = (ages.clone().map(|age| profile(age, slope)))
                .fold((-slope * precisions[0], precisions[0]), |sums, own| {
                    (sums.0 + own.1, sums.1 + own.2)
                });
            slope + gain / curvature
        });
        let profiles: Vec<_> = ages.clone().map(|age| profile(age, overall)).collect();
        let rate = |age: usize| {
            let (gain, curvature) = (self.weights(age, SLOPE_REACH).zip(&profiles))
                .fold((0.0, precisions[1]), |sums, (weight, own)| {
                    (sums.0 + weight * own.1, sums.1 + weight * own.2)
                });
            profile(age, overall + gain / curvature).0
        };
        ages.map(rate).collect()
    }
}

/// The data with nothing left of the deaths in some years, for a model that cannot give a year zero weight.
pub fn without_years(data: &Mortality, years: &Ranges, filling: Filling) -> Result<Mortality> {
    let mut cleaned = data.clone();
    for (id, cells) in &mut cleaned.0 {
        if !cells.iter().any(|cell| years.contains(cell.year)) {
            continue;
        }
        let series = Series::new(id, cells, years)?;
        let (Some(&first), Some(&last)) = (series.usual.first(), series.usual.last()) else {
            bail!("{id} has no data outside the years {years}");
        };
        for cells in cells
            .chunk_by_mut(|a, b| a.year == b.year)
            .filter(|cells| years.contains(cells[0].year))
        {
            let year = (cells[0].year - series.lexis.first_year) as usize;
            let is_filled = filling == Filling::All || (first..last).contains(&year);
            let baseline = is_filled.then(|| series.baseline(year));
            for cell in cells {
                let age = series.lexis.ages.partition_point(|&age| age < cell.age);
                cell.rate =
                    baseline.as_ref().map(|rates| rates[age]).filter(|rate| rate.is_finite());
                cell.deaths = cell.rate.zip(cell.exposure).map(|(rate, exposure)| rate * exposure);
            }
        }
    }
    Ok(cleaned)
}
