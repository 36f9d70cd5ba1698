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
