//! Past forecasts against their outcomes, added up in bands of ages so that small counts still say something.

use std::collections::BTreeMap;

use graunt_mortality::{Cell, Mortality, Predictions, SeriesId};
use graunt_numerics::statistics::{mean, variance};

use super::band;
use crate::backtest::{count_error, forecast_cells, poisson_variance};

/// Rates without counts are taken as if every cell had this many deaths, which is to say no noise.
const COUNTLESS_DEATHS: f64 = 1e9;

/// One series' errors in one year, as forecast from one origin.
pub(super) struct Profile<'a> {
    pub origin: usize,
    pub id: &'a SeriesId,
    pub year: i32,
    pub horizon: usize,
    pub bands: Vec<BandError>,
}

pub(super) struct BandError {
    pub band: i32,
    pub error: f64,
    /// The variance that Poisson noise gives it.
    pub noise: f64,
    pub expected: f64,
    /// The variance of its ages' errors about the band's, and how much of that is noise. NaN for a lone age.
    pub scatter: (f64, f64),
}

/// The deaths, and those that a predicted rate would have given.
fn counts(outcome: &Cell, predicted: f64) -> Option<(f64, f64)> {
    let (deaths, expected) = match outcome.deaths.zip(outcome.exposure) {
        Some((deaths, exposure)) => (deaths, exposure * predicted),
        None => (
            outcome.rate.filter(|&rate| rate > 0.0)? / predicted * COUNTLESS_DEATHS,
            COUNTLESS_DEATHS,
        ),
    };
    (expected > 0.0 && (deaths + expected).is_finite()).then_some((deaths, expected))
}

impl BandError {
    fn of(band: i32, cells: &[(f64, f64)]) -> BandError {
        let (deaths, expected) =
            cells.iter().fold((0.0, 0.0), |sums, cell| (sums.0 + cell.0, sums.1 + cell.1));
        let errors: Vec<f64> =
            cells.iter().map(|&(deaths, expected)| count_error(deaths, expected)).collect();
        let noise = mean(cells.iter().map(|&(_, expected)| poisson_variance(expected)));
        // A forecast that is far too low has a large error, and not a noisy one.
        let size = expected.max(deaths / 4.0);
        BandError {
            band,
            error: count_error(deaths, size) + libm::log(size / expected),
            noise: poisson_variance(size),
            expected,
            scatter: (variance(&errors), noise),
        }
    }
}

pub(super) fn profiles<'a>(
    origins: &'a [Predictions],
    observed: &'a Mortality,
) -> Vec<Profile<'a>> {
    let mut profiles = Vec::new();
    for (origin, forecast) in origins.iter().enumerate() {
        let cases: Vec<_> = forecast_cells(forecast, observed)
            .filter_map(|case| Some((case, counts(case.outcome?, case.cell.rate?)?)))
            .collect();
        for year in cases.chunk_by(|a, b| (a.0.id, a.0.horizon) == (b.0.id, b.0.horizon)) {
            let bands = year.chunk_by(|a, b| band(a.0.cell.age.start) == band(b.0.cell.age.start));
            let bands = bands.map(|cells| {
                BandError::of(
                    band(cells[0].0.cell.age.start),
                    &cells.iter().map(|cell| cell.1).collect::<Vec<_>>(),
                )
            });
            let first = year[0].0;
            profiles.push(Profile {
                origin,
                id: first.id,
                year: first.cell.year,
                horizon: first.horizon,
                bands: bands.collect(),
            });
        }
    }
    profiles
}

/// The variance of the lasting yearly shocks to the level of mortality, and the years of data, in the mean over series.
///
/// The level is a series' deaths over those expected at its mean rate for each age.
pub(super) fn shocks_in(observed: &Mortality) -> (f64, f64) {
    let of_series = |cells: &Vec<Cell>| {
        let known = || cells.iter().filter_map(|cell| Some((cell, cell.rate?)));
        let mut by_age = BTreeMap::<i32, Vec<f64>>::new();
        known().for_each(|(cell, rate)| by_age.entry(cell.age.start).or_default().push(rate));
        let usual: BTreeMap<i32, f64> =
            by_age.into_iter().map(|(age, rates)| (age, mean(rates))).collect();
        let mut by_year = BTreeMap::<i32, (f64, f64)>::new();
        for (year, (deaths, expected)) in
            known().filter_map(|(cell, _)| Some((cell.year, counts(cell, usual[&cell.age.start])?)))
        {
            let sums = by_year.entry(year).or_default();
            *sums = (sums.0 + deaths, sums.1 + expected);
        }
        let years = by_year.len();
        // Over several years a lasting shock stands out from a passing one.
        let lag = (years / 3).clamp(1, 5) as i32;
        let level = |&(deaths, expected): &(f64, f64)| count_error(deaths, expected);
        let changes: Vec<f64> = by_year
            .iter()
            .filter_map(|(year, sums)| Some(level(by_year.get(&(year + lag))?) - level(sums)))
            .collect();
        let noise = 2.0 * mean(by_year.values().map(|sums| poisson_variance(sums.1)));
        // Taking out the drift takes this share of a random walk's variance with it.
        let kept = 1.0 - f64::from(lag) / years as f64;
        (changes.len() > 1)
            .then(|| ((variance(&changes) / kept - noise) / f64::from(lag), years as f64))
    };
    let all: Vec<(f64, f64)> = observed.0.values().filter_map(of_series).collect();
    (mean(all.iter().map(|one| one.0)).max(0.0), mean(all.iter().map(|one| one.1)).max(2.0))
}
