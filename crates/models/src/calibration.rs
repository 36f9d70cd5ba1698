//! Conformal intervals (Lei et al. 2018) for any forecast, from its errors at earlier origins.
//!
//! A cell's [`count_error`] is divided by a scale, `√(A(horizon) · G(age) · P(series) + Poisson variance)`. The
//! interval takes the quantile of those ratios among the past cells of the same horizon and a like number of deaths.
//! Each ratio uses scales that were learned without its own origin.

use std::collections::{BTreeMap, BTreeSet, HashMap};
use std::hash::Hash;

use graunt_base::error::Result;
use graunt_base::table::{Column, Table};
use graunt_mortality::{Interval, Mortality, Predictions, SeriesId};
use graunt_numerics::statistics::square;

use super::backtest::{
    ForecastCell, count_error, count_with_error, folds, forecast_cells, poisson_variance,
};

const SIZE_CLASSES: usize = 3;
/// A class with fewer past cells is pooled with the others of its horizon.
const FEWEST_CELLS: usize = 300;
/// Each series' factor is raised to this power, which pulls it towards 1. A series' past errors move together
/// over ages and years, so they say less about its spread than their number suggests.
const SERIES_SHRINKAGE: f64 = 0.6;
const AGES_IN_A_BAND: i32 = 5;
/// Without an exposure, a cell is taken to have so many deaths that it has no Poisson noise.
const COUNTLESS_DEATHS: f64 = 1e15;

pub struct Calibration {
    level: f64,
    scales: Scales,
    /// The expected deaths at which each size class begins.
    classes: Vec<f64>,
    /// For each horizon and class: the quantile, and the cells behind it.
    quantiles: BTreeMap<(usize, usize), (f64, usize)>,
}

struct Scales {
    by_horizon: HashMap<usize, f64>,
    by_age: HashMap<i32, f64>,
    by_series: HashMap<SeriesId, f64>,
}

/// A past cell, with the size of its error.
type Case<'a> = (ForecastCell<'a>, f64);

fn expected_deaths(case: &ForecastCell) -> f64 {
    case.exposure
        .zip(case.cell.rate)
        .map_or(COUNTLESS_DEATHS, |(exposure, rate)| (exposure * rate).max(1e-9))
}

/// At the exposure that was known at the origin, as it is for the intervals.
fn error(case: &ForecastCell) -> Option<f64> {
    let (expected, ratio) = (expected_deaths(case), case.outcome?.rate? / case.cell.rate?);
    let has_logarithm = case.exposure.is_some() || ratio > 0.0;
    Some(count_error(ratio * expected, expected).abs())
        .filter(|error| has_logarithm && error.is_finite())
}

fn band(case: &ForecastCell) -> i32 {
    case.cell.age.start / AGES_IN_A_BAND
}

/// The nearest of the known horizons that is no longer, or failing that the shortest.
fn nearest(known: impl Iterator<Item = usize> + Clone, horizon: usize) -> usize {
    known.clone().filter(|&known| known <= horizon).max().or(known.min()).unwrap_or(1)
}

impl Scales {
    fn learn(past: &[&Case]) -> Scales {
        let by_horizon = past.iter().map(|(case, _)| (case.horizon, 0.002)).collect();
        let mut scales = Scales { by_horizon, by_age: HashMap::new(), by_series: HashMap::new() };
        // A series' record is taken last and left to fade, so the other factors settle without it first.
        for round in 0..12 {
            let changes = scales.changes(past, |case| case.horizon);
            apply(&mut scales.by_horizon, changes);
            let changes = scales.changes(past, band);
            apply(&mut scales.by_age, changes);
            if round >= 6 {
                let changes = scales.changes(past, |case| case.id);
                apply(
                    &mut scales.by_series,
                    changes.into_iter().map(|(id, change)| (id.clone(), change)),
                );
            }
        }
        scales
            .by_series
            .values_mut()
            .for_each(|factor| *factor = libm::pow(*factor, SERIES_SHRINKAGE));
        scales
    }

    /// For each value of a factor, what to multiply it by so that its errors are as large as a normal's
    /// of their scale. Cells count by the share of their variance that is not Poisson.
    fn changes<'a, K: Hash + Eq>(
        &self,
        past: &[&Case<'a>],
        key: impl Fn(&ForecastCell<'a>) -> K,
    ) -> Vec<(K, f64)> {
        let mut sums = HashMap::<K, [f64; 3]>::new();
        for (case, error) in past {
            let scale = self.of(case);
            let share = 1.0 - poisson_variance(expected_deaths(case)) / square(scale);
            let sums = sums.entry(key(case)).or_default();
            *sums = [sums[0] + share * error / scale, sums[1] + share, sums[2] + square(share)];
        }
        let change = |[ratios, shares, squares]: [f64; 3]| {
            let excess = square(ratios / shares) * std::f64::consts::FRAC_PI_2 - 1.0;
            if shares > 0.0 { (1.0 + excess * shares / squares).clamp(0.5, 3.0) } else { 1.0 }
        };
        sums.into_iter().map(|(key, sums)| (key, change(sums))).collect()
    }

    /// Past the horizons that were learned, the model's own error grows in proportion to the horizon.
    fn of(&self, case: &ForecastCell) -> f64 {
        let by_horizon = self.by_horizon.get(&case.horizon).copied().unwrap_or_else(|| {
            let nearest = nearest(self.by_horizon.keys().copied(), case.horizon);
            self.by_horizon[&nearest] * square((case.horizon as f64 / nearest as f64).max(1.0))
        });
        let own = by_horizon
            * self.by_age.get(&band(case)).unwrap_or(&1.0)
            * self.by_series.get(case.id).unwrap_or(&1.0);
        (own + poisson_variance(expected_deaths(case))).sqrt()
    }
}

impl Calibration {
    pub fn learn(origins: &[Predictions], observed: &Mortality, level: f64) -> Result<Calibration> {
        let (mut past, mut origin_of) = (Vec::<Case>::new(), Vec::new());
        for (origin, forecast) in origins.iter().enumerate() {
            past.extend(
                forecast_cells(forecast, observed).filter_map(|case| Some((case, error(&case)?))),
            );
            origin_of.resize(past.len(), origin);
        }
        ensure!(!past.is_empty(), "none of the past forecasts is for a cell that was observed");
        let mut sizes: Vec<f64> = past.iter().map(|(case, _)| expected_deaths(case)).collect();
        sizes.sort_by(f64::total_cmp);
        let classes = (0..SIZE_CLASSES)
            .map(|class| if class == 0 { 0.0 } else { sizes[class * sizes.len() / SIZE_CLASSES] })
            .collect();
        let scales = Scales::learn(&past.iter().collect::<Vec<_>>());
        let mut calibration = Calibration { level, scales, classes, quantiles: BTreeMap::new() };

        let folds =
            folds(origin_of.iter().zip(&past).map(|(&origin, (case, _))| (origin, case.id)));
        let mut ratios = BTreeMap::<usize, [Vec<f64>; SIZE_CLASSES]>::new();
        for fold in folds.iter().collect::<BTreeSet<_>>() {
            let (own, others): (Vec<_>, Vec<_>) =
                past.iter().zip(&folds).partition(|(_, own)| *own == fold);
            let unseen = (!others.is_empty()).then(|| {
                Scales::learn(&others.into_iter().map(|(case, _)| case).collect::<Vec<_>>())
            });
            for ((case, error), _) in own {
                let scale = unseen.as_ref().unwrap_or(&calibration.scales).of(case);
                ratios.entry(case.horizon).or_default()[calibration.class(case)]
                    .push(error / scale);
            }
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

    pub fn longest_horizon(&self) -> usize {
        self.quantiles.keys().next_back().map_or(0, |key| key.0)
    }

    fn class(&self, case: &ForecastCell) -> usize {
        self.classes.iter().rposition(|&start| start <= expected_deaths(case)).unwrap_or(0)
    }

    pub fn with_intervals(&self, forecast: &Predictions, observed: &Mortality) -> Predictions {
        let mut calibrated = Predictions { has_intervals: true, ..forecast.clone() };
        for (cell, case) in
            calibrated.series.values_mut().flatten().zip(forecast_cells(forecast, observed))
        {
            let horizon = nearest(self.quantiles.keys().map(|key| key.0), case.horizon);
            let (reach, expected) = (
                self.quantiles[&(horizon, self.class(&case))].0 * self.scales.of(&case),
                expected_deaths(&case),
            );
            let bound = |rate: f64, error: f64| rate * count_with_error(error, expected) / expected;
            let interval = cell.rate.map(|rate| Interval {
                lower: bound(rate, -reach),
                upper: bound(rate, reach),
                level: self.level,
            });
            cell.interval = interval.filter(|interval| interval.upper.is_finite());
        }
        calibrated
    }

    pub fn to_table(&self) -> Table {
        let starts = self
            .quantiles
            .keys()
            .map(|key| Some(self.classes[key.1]).filter(|&start| start < COUNTLESS_DEATHS));
        Table::default()
            .with("horizon", Column::counts(self.quantiles.keys().map(|key| key.0)))
            .with("deaths_from", Column::float(starts))
            .with("quantile", Column::float(self.quantiles.values().map(|value| value.0)))
            .with("n", Column::counts(self.quantiles.values().map(|value| value.1)))
    }
}

fn apply<K: Hash + Eq>(factors: &mut HashMap<K, f64>, changes: impl IntoIterator<Item = (K, f64)>) {
    changes.into_iter().for_each(|(key, change)| *factors.entry(key).or_insert(1.0) *= change);
}
