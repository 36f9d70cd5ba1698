//! Forecasts from earlier origins, set beside what then happened. `combine` and `calibrate` learn from them.

use std::collections::BTreeMap;

use graunt_mortality::{Cell, Mortality, PredictedCell, Predictions, SeriesId};

/// A forecast cell, as far as it was known at its origin.
#[derive(Clone, Copy)]
pub struct ForecastCell<'a> {
    pub id: &'a SeriesId,
    pub cell: &'a PredictedCell,
    /// From 1.
    pub horizon: usize,
    /// The exposure at that age in the last year before the forecast that has one.
    pub exposure: Option<f64>,
    /// What was observed, where it was.
    pub outcome: Option<&'a Cell>,
}

/// Every cell of a forecast from one origin.
pub fn forecast_cells<'a>(
    forecast: &'a Predictions,
    observed: &'a Mortality,
) -> impl Iterator<Item = ForecastCell<'a>> {
    forecast.series.iter().flat_map(move |(id, cells)| {
        let (known, first) = (observed.0.get(id).map_or(&[][..], Vec::as_slice), cells[0].year);
        let before = known.iter().filter(|cell| cell.year < first).filter_map(|cell| {
            Some((cell.age.start, cell.exposure.filter(|&exposure| exposure > 0.0)?))
        });
        let exposures: BTreeMap<i32, f64> = before.collect();
        cells.iter().map(move |cell| ForecastCell {
            id,
            cell,
            horizon: (cell.year - first + 1) as usize,
            exposure: exposures.get(&cell.age.start).copied(),
            outcome: known
                .binary_search_by_key(&(cell.year, cell.age.start), |known| {
                    (known.year, known.age.start)
                })
                .ok()
                .map(|found| &known[found]),
        })
    })
}

/// Counts are shifted by this many deaths before their logarithm is taken, so that none at all is an outcome like any
/// other, and a Poisson count is roughly symmetric on this scale at any size.
const SHIFT: f64 = 5.0;

/// The error of a count: `log(deaths / expected)` for many deaths, and `deaths / expected - 1` for few.
pub fn count_error(deaths: f64, expected: f64) -> f64 {
    libm::log((deaths + SHIFT) / (expected + SHIFT)) * (expected + SHIFT) / expected
}

/// The count with this [`count_error`], or zero if none is so low.
pub fn count_with_error(error: f64, expected: f64) -> f64 {
    ((expected + SHIFT) * libm::exp(error * expected / (expected + SHIFT)) - SHIFT).max(0.0)
}

/// The mean square of the [`count_error`] of a Poisson count.
pub fn poisson_variance(expected: f64) -> f64 {
    // Fitted to the exact sum over counts, which it meets within 2%.
    let shifted = expected + SHIFT;
    (1.0 + (2.75 * expected / shifted - 1.0) / (shifted + 1.0)) / expected
}

/// Deals past errors, each with its origin and series, into folds, so that what is learned from some can be judged
/// by others. They go by origin; from a lone origin, by population; and failing that into one fold.
pub fn folds<'a>(errors: impl Iterator<Item = (usize, &'a SeriesId)> + Clone) -> Vec<usize> {
    const MOST_FOLDS: usize = 5;
    let first = errors.clone().next().map(|(origin, _)| origin);
    let has_several = errors.clone().any(|(origin, _)| Some(origin) != first);
    let mut populations = indexmap::IndexSet::new();
    errors.map(|(origin, id)| if has_several { origin } else { populations.insert_full(&id.population).0 } % MOST_FOLDS).collect()
}

impl ForecastCell<'_> {
    /// The observed log rate less the predicted, with half a death standing in for none.
    pub fn error(&self) -> Option<f64> {
        let outcome = self.outcome?;
        let observed = outcome
            .rate
            .filter(|&rate| rate > 0.0)
            .or(outcome.rate.and(outcome.exposure).map(|exposure| 0.5 / exposure))?;
        Some(libm::log(observed / self.cell.rate?)).filter(|error| error.is_finite())
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_variance_of_a_counts_error_is_the_sum_over_counts() {
        for expected in [0.01, 0.3, 1.0, 4.0, 15.0, 100.0] {
            let chance = |count: f64| {
                libm::exp(count * libm::log(expected) - expected - libm::lgamma(count + 1.0))
            };
            let squared = |count: f64| count_error(count, expected) * count_error(count, expected);
            let exact: f64 =
                (0..300).map(f64::from).map(|count| chance(count) * squared(count)).sum();
            assert!(
                (poisson_variance(expected) / exact - 1.0).abs() < 0.03,
                "{expected}: {}",
                poisson_variance(expected) / exact
            );
            assert!((count_with_error(count_error(2.0, expected), expected) - 2.0).abs() < 1e-9);
        }
    }
}
