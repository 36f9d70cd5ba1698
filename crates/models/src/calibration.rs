//! Conformal intervals (Lei et al. 2018) for any forecast, from its errors at earlier origins.
//!
//! An error in the log rate is divided by a scale, `√(A(horizon) · G(age) · P(series) + 1 / expected deaths)`.
//! The interval takes the quantile of those ratios among the past cells of the same horizon and a like
//! number of deaths.

use std::collections::{BTreeMap, HashMap};
use std::hash::Hash;

use graunt_base::error::Result;
use graunt_base::table::{Column, Table};
use graunt_mortality::{Interval, Mortality, Predictions, SeriesId};
use graunt_numerics::statistics::square;

use super::backtest::{ForecastCell, forecast_cells};

const SIZE_CLASSES: usize = 3;
/// A class with fewer past cells is pooled with the others of its horizon.
const FEWEST_CELLS: usize = 300;
/// Each series' factor is raised to this power, which pulls it towards 1. A series' past errors move together
/// over ages and years, so they say less about its spread than their number suggests.
const SERIES_SHRINKAGE: f64 = 0.6;
const AGES_IN_A_BAND: i32 = 5;

pub struct Calibration {
    level: f64,
    by_horizon: HashMap<usize, f64>,
    by_age: HashMap<i32, f64>,
    by_series: HashMap<SeriesId, f64>,
    /// The expected deaths at which each size class begins.
    classes: Vec<f64>,
    /// For each horizon and class: the quantile, and the cells behind it.
    quantiles: BTreeMap<(usize, usize), (f64, usize)>,
}

/// Without an exposure, a cell is taken to have no Poisson noise.
fn expected_deaths(case: &ForecastCell) -> f64 {
    case.exposure
        .zip(case.cell.rate)
        .map_or(f64::MAX, |(exposure, rate)| (exposure * rate).max(0.5))
}

fn band(case: &ForecastCell) -> i32 {
    case.cell.age.start / AGES_IN_A_BAND
}

impl Calibration {
    pub fn learn(origins: &[Predictions], observed: &Mortality, level: f64) -> Result<Calibration> {
        let past = origins.iter().flat_map(|forecast| forecast_cells(forecast, observed));
        let past: Vec<(ForecastCell, f64)> =
            past.filter_map(|case| Some((case, case.error()?.abs()))).collect();
        ensure!(!past.is_empty(), "none of the past forecasts is for a cell that was observed");
        let mut sizes: Vec<f64> = past.iter().map(|(case, _)| expected_deaths(case)).collect();
        sizes.sort_by(f64::total_cmp);
        let classes = (0..SIZE_CLASSES)
            .map(|class| if class == 0 { 0.0 } else { sizes[class * sizes.len() / SIZE_CLASSES] })
            .collect();
        let by_horizon = past.iter().map(|(case, _)| (case.horizon, 0.002)).collect();
        let (by_age, by_series, quantiles) = Default::default();
        let mut calibration =
            Calibration { level, by_horizon, by_age, by_series, classes, quantiles };
        // A series' record is taken last and left to fade, so the other factors settle without it first.
        for round in 0..12 {
            let changes = calibration.changes(&past, |case| case.horizon);
            apply(&mut calibration.by_horizon, changes);
            let changes = calibration.changes(&past, band);
            apply(&mut calibration.by_age, changes);
            if round >= 6 {
                let changes = calibration.changes(&past, |case| case.id);
                apply(
                    &mut calibration.by_series,
                    changes.into_iter().map(|(id, change)| (id.clone(), change)),
                );
            }
        }
        calibration
            .by_series
            .values_mut()
            .for_each(|factor| *factor = libm::pow(*factor, SERIES_SHRINKAGE));

        let mut ratios = BTreeMap::<usize, [Vec<f64>; SIZE_CLASSES]>::new();
        for (case, error) in &past {
            ratios.entry(case.horizon).or_default()[calibration.class(case)]
                .push(error / calibration.scale(case));
        }
        for (horizon, classes) in ratios {
            for (class, own) in classes.iter().enumerate() {
                let mut ratios =
                    if own.len() < FEWEST_CELLS { classes.concat() } else { own.clone() };
                let rank = ((ratios.len() + 1) as f64 * level).ceil() as usize;
                ensure!(
                    rank <= ratios.len(),
                    "{} past cells at horizon {horizon} are too few for a `level` of {level}",
                    ratios.len()
                );
                let quantile = *ratios.select_nth_unstable_by(rank - 1, f64::total_cmp).1;
                calibration.quantiles.insert((horizon, class), (quantile, ratios.len()));
            }
        }
        Ok(calibration)
    }

    /// For each value of a factor, what to multiply it by so that its errors are as large as a normal's
    /// of their scale. Cells count by the share of their variance that is not Poisson.
    fn changes<'a, K: Hash + Eq>(
        &self,
        past: &[(ForecastCell<'a>, f64)],
        key: impl Fn(&ForecastCell<'a>) -> K,
    ) -> Vec<(K, f64)> {
        let mut sums = HashMap::<K, [f64; 3]>::new();
        for (case, error) in past {
            let scale = self.scale(case);
            let share = 1.0 - 1.0 / (expected_deaths(case) * square(scale));
            let sums = sums.entry(key(case)).or_default();
            *sums = [sums[0] + share * error / scale, sums[1] + share, sums[2] + square(share)];
        }
        let change = |[ratios, shares, squares]: [f64; 3]| {
            let excess = square(ratios / shares) * std::f64::consts::FRAC_PI_2 - 1.0;
            if shares > 0.0 { (1.0 + excess * shares / squares).clamp(0.5, 3.0) } else { 1.0 }
        };
        sums.into_iter().map(|(key, sums)| (key, change(sums))).collect()
    }

    pub fn longest_horizon(&self) -> usize {
        self.by_horizon.keys().copied().max().unwrap_or(0)
    }

    /// The nearest horizon with past errors that is no longer, or failing that the shortest.
    fn nearest(&self, horizon: usize) -> usize {
        let known = || self.by_horizon.keys().copied();
        if self.by_horizon.contains_key(&horizon) {
            horizon
        } else {
            known().filter(|&known| known < horizon).max().or(known().min()).unwrap_or(1)
        }
    }

    /// Past the horizons that were learned, the model's own error grows in proportion to the horizon.
    fn scale(&self, case: &ForecastCell) -> f64 {
        let nearest = self.nearest(case.horizon);
        let growth = square((case.horizon as f64 / nearest as f64).max(1.0));
        let own = self.by_horizon[&nearest]
            * growth
            * self.by_age.get(&band(case)).unwrap_or(&1.0)
            * self.by_series.get(case.id).unwrap_or(&1.0);
        (own + 1.0 / expected_deaths(case)).sqrt()
    }

    fn class(&self, case: &ForecastCell) -> usize {
        self.classes.iter().rposition(|&start| start <= expected_deaths(case)).unwrap_or(0)
    }

    pub fn with_intervals(&self, forecast: &Predictions, observed: &Mortality) -> Predictions {
        let mut calibrated = Predictions { has_intervals: true, ..forecast.clone() };
        for (cell, case) in
            calibrated.series.values_mut().flatten().zip(forecast_cells(forecast, observed))
        {
            let factor = libm::exp(
                self.quantiles[&(self.nearest(case.horizon), self.class(&case))].0
                    * self.scale(&case),
            );
            cell.interval = cell.rate.map(|rate| Interval {
                lower: rate / factor,
                upper: rate * factor,
                level: self.level,
            });
        }
        calibrated
    }

    pub fn to_table(&self) -> Table {
        Table::default()
            .with("horizon", Column::counts(self.quantiles.keys().map(|key| key.0)))
            .with(
                "deaths_from",
                Column::float(
                    self.quantiles
                        .keys()
                        .map(|key| Some(self.classes[key.1]).filter(|&start| start < f64::MAX)),
                ),
            )
            .with("quantile", Column::float(self.quantiles.values().map(|value| value.0)))
            .with("n", Column::counts(self.quantiles.values().map(|value| value.1)))
    }
}

fn apply<K: Hash + Eq>(factors: &mut HashMap<K, f64>, changes: impl IntoIterator<Item = (K, f64)>) {
    changes.into_iter().for_each(|(key, change)| *factors.entry(key).or_insert(1.0) *= change);
}
