//! Estimates an [`ErrorModel`] by the method of moments, with the Poisson noise taken out.

use std::collections::{BTreeMap, HashMap, HashSet};
use std::hash::Hash;

use graunt_base::error::Result;
use graunt_mortality::{Mortality, Predictions};
use graunt_numerics::linear::Projection;
use graunt_numerics::statistics::{central_interval, mean, normal_half_width, square};

use super::past_errors::{BandError, Profile, profiles, shocks_in};
use super::{ErrorModel, age_correlation};
use crate::backtest::folds;

/// The weights depend on the variances, so these are found in rounds.
const ROUNDS: usize = 8;
/// A factor starts at 1 with the weight of so many noiseless errors. A series' errors move together over ages and
/// years, so they count for less than a band's.
const PRIOR_ERRORS: (f64, f64) = (5.0, 60.0);
/// Each series' factor is also raised to this power, since its past is a poor guide to its future.
const SERIES_SHRINKAGE: f64 = 0.3;
/// The variances are widened until this share of the errors in overall mortality is covered.
const CHECKED_LEVEL: f64 = 0.95;
const FEWEST_FREEDOM: f64 = 6.0;
const TABULATED_YEARS: i32 = 130;

/// The weights, none negative, of the `terms` that come closest to the targets. Each row is (terms, target, weight).
fn nonnegative_fit<const N: usize>(rows: &[([f64; N], f64, f64)]) -> [f64; N] {
    let fit = |subset: usize| {
        let used = || (0..N).filter(move |term| subset >> term & 1 == 1);
        let columns =
            used().map(|term| rows.iter().map(|row| row.0[term] * row.2.sqrt()).collect());
        let mut left: Vec<f64> = rows.iter().map(|row| row.1 * row.2.sqrt()).collect();
        let mut weights = [0.0; N];
        used()
            .zip(Projection::onto(columns)?.remove_from(&mut left))
            .for_each(|(term, weight)| weights[term] = weight);
        weights
            .iter()
            .all(|&weight| weight >= 0.0)
            .then(|| (left.iter().map(|&error| square(error)).sum::<f64>(), weights))
    };
    (1..1 << N).filter_map(fit).min_by(|a, b| a.0.total_cmp(&b.0)).map_or([0.0; N], |best| best.1)
}

/// For each key, the weighted mean of its values and the sum of their weights, in the order of the keys.
fn weighted_means<K: Ord>(values: impl Iterator<Item = (K, f64, f64)>) -> Vec<(K, f64, f64)> {
    let mut sums = BTreeMap::<K, (f64, f64)>::new();
    for (key, value, weight) in
        values.filter(|(_, value, weight)| (value * weight).is_finite() && *weight > 0.0)
    {
        let sums = sums.entry(key).or_default();
        *sums = (sums.0 + weight * value, sums.1 + weight);
    }
    sums.into_iter().map(|(key, (sum, weight))| (key, sum / weight, weight)).collect()
}

impl ErrorModel {
    /// `origins` has one forecaster's forecasts from earlier years, and `observed` all the data so far.
    pub fn learn(origins: &[Predictions], observed: &Mortality) -> Result<ErrorModel> {
        let profiles = profiles(origins, observed);
        ensure!(!profiles.is_empty(), "none of the past forecasts is for a cell that was observed");
        let shocks = shocks_in(observed);
        let fit = |keep: &dyn Fn(usize) -> bool| {
            ErrorModel::fit(
                &profiles
                    .iter()
                    .enumerate()
                    .filter(|(at, _)| keep(*at))
                    .map(|(_, one)| one)
                    .collect::<Vec<_>>(),
                shocks,
            )
        };
        // Each error is judged by a model that has not seen it.
        let folds = folds(profiles.iter().map(|profile| (profile.origin, profile.id)));
        let mut ratios = Vec::new();
        for fold in folds.iter().copied().collect::<std::collections::BTreeSet<_>>() {
            let others = fit(&|at| folds[at] != fold || folds.iter().all(|&own| own == fold));
            let own = profiles.iter().zip(&folds).filter(|(_, own)| **own == fold);
            ratios.extend(own.map(|(profile, _)| others.overall_ratio(profile)));
        }
        ratios.extend(ratios.clone().into_iter().map(|ratio| -ratio));
        let widening = square(
            central_interval(&mut ratios, CHECKED_LEVEL).1 / normal_half_width(CHECKED_LEVEL),
        )
        .max(1.0);
        let mut model = fit(&|_| true);
        model.growth = model.growth.map(|part| part * widening);
        Ok(model)
    }

    /// `shocks` is what [`shocks_in`] gives.
    fn fit(profiles: &[&Profile], (shock_variance, years): (f64, f64)) -> ErrorModel {
        let mut model = ErrorModel {
            growth: [1e-3, 1e-3, 0.0],
            by_band: HashMap::new(),
            by_series: HashMap::new(),
            single: [0.0; 2],
            common: 1.0,
            decay: 0.0,
            age_correlations: Vec::new(),
            between_series: [0.5, 0.8],
            freedom: FEWEST_FREEDOM,
        };
        for _ in 0..ROUNDS {
            model.fit_growth(profiles);
            model.by_band = model.factors(profiles, PRIOR_ERRORS.0, |model, _, error| {
                (error.band, model.by_band.get(&error.band))
            });
        }
        let by_series = model.factors(profiles, PRIOR_ERRORS.1, |_, profile, _| (profile.id, None));
        model.by_series = by_series
            .into_iter()
            .map(|(id, factor)| (id.clone(), libm::pow(factor, SERIES_SHRINKAGE)))
            .collect();
        model.fit_growth(profiles);
        model.fit_single(profiles);
        model.fit_age_correlation(profiles);
        model.fit_series_correlation(profiles);
        // Short horizons cannot show the trend's error. It is at least that of a random walk's drift.
        let overall = mean(profiles.iter().map(|profile| model.overall(profile).1));
        model.growth[1] = model.growth[1].max(shock_variance / overall);
        model.growth[2] = model.growth[2].max(model.growth[1] / years);
        model
    }

    /// Each error with its variance apart from noise.
    fn each<'a, 'b>(
        &'a self,
        profiles: &'a [&'a Profile<'b>],
    ) -> impl Iterator<Item = (&'a Profile<'b>, &'a BandError, f64)> {
        profiles.iter().flat_map(move |&profile| {
            profile.bands.iter().map(move |error| (profile, error, self.variance(profile, error)))
        })
    }

    fn variance(&self, profile: &Profile, error: &BandError) -> f64 {
        (self.growth_at(profile.horizon) * self.scale(profile.id, error.band)).max(1e-12)
    }

    fn fit_growth(&mut self, profiles: &[&Profile]) {
        let by_horizon = weighted_means(self.each(profiles).map(|(profile, error, variance)| {
            let scale = self.scale(profile.id, error.band);
            (
                profile.horizon,
                (square(error.error) - error.noise) / scale,
                square(scale / (variance + error.noise)),
            )
        }));
        let rows: Vec<_> = by_horizon
            .into_iter()
            .map(|(horizon, value, weight)| {
                ([1.0, horizon as f64, square(horizon as f64)], value, weight)
            })
            .collect();
        self.growth = nonnegative_fit(&rows);
        // Where noise hides all, some variance must remain for the next round to weigh by.
        self.growth[0] = self.growth[0].max(1e-6);
    }

    /// `key` also gives the factor that the variance has so far.
    fn factors<'a, 'b, K: Ord + Hash>(
        &'a self,
        profiles: &'a [&'a Profile<'b>],
        prior: f64,
        key: impl Fn(&'a Self, &Profile<'b>, &BandError) -> (K, Option<&'a f64>),
    ) -> HashMap<K, f64> {
        let ratios = weighted_means(self.each(profiles).map(|(profile, error, variance)| {
            let (key, factor) = key(self, profile, error);
            (
                key,
                (square(error.error) - error.noise) / variance * factor.unwrap_or(&1.0),
                square(variance / (variance + error.noise)),
            )
        }));
        ratios
            .into_iter()
            .map(|(key, ratio, weight)| (key, (ratio.max(0.0) * weight + prior) / (weight + prior)))
            .collect()
    }

    fn fit_single(&mut self, profiles: &[&Profile]) {
        let by_horizon = weighted_means(self.each(profiles).map(|(profile, error, variance)| {
            let (scatter, noise) = error.scatter;
            (
                profile.horizon,
                scatter - noise,
                1.0 / square(noise + self.growth_at(profile.horizon).min(variance) / 10.0),
            )
        }));
        self.single = nonnegative_fit(
            &by_horizon
                .into_iter()
                .map(|(horizon, value, weight)| ([1.0, horizon as f64], value, weight))
                .collect::<Vec<_>>(),
        );
    }

    /// Each band's error over its standard deviation, and the share of its variance that is not noise.
    fn standardised(&self, profile: &Profile) -> Vec<(i32, f64, f64)> {
        let one = |error: &BandError| {
            let variance = self.variance(profile, error);
            (error.band, error.error / variance.sqrt(), variance / (variance + error.noise))
        };
        profile.bands.iter().map(one).collect()
    }

    fn fit_age_correlation(&mut self, profiles: &[&Profile]) {
        let pairs = profiles.iter().flat_map(|profile| {
            let bands = self.standardised(profile);
            let pairs = (0..bands.len()).flat_map(|one| (0..one).map(move |other| (one, other)));
            pairs
                .map(|(one, other)| {
                    (
                        bands[one].0 - bands[other].0,
                        bands[one].1 * bands[other].1,
                        bands[one].2 * bands[other].2,
                    )
                })
                .collect::<Vec<_>>()
        });
        let by_distance = weighted_means(pairs);
        let misfit = |&shape: &(f64, f64)| -> f64 {
            let at = |years: i32| age_correlation(shape, years);
            by_distance
                .iter()
                .map(|&(years, found, weight)| weight * square(found - at(years)))
                .sum()
        };
        // Of equal fits the first is taken, which is the one with the widest intervals for a life table.
        let grid = (0..=20).rev().flat_map(|common| {
            [0.99, 0.98, 0.96, 0.93, 0.9, 0.85, 0.8, 0.7]
                .map(|decay| (f64::from(common) / 20.0, decay))
        });
        (self.common, self.decay) =
            grid.min_by(|a, b| misfit(a).total_cmp(&misfit(b))).unwrap_or((1.0, 0.0));
        self.age_correlations = (0..=TABULATED_YEARS)
            .map(|years| age_correlation((self.common, self.decay), years))
            .collect();
    }

    /// From the errors in overall mortality, where the dependence between series matters.
    fn fit_series_correlation(&mut self, profiles: &[&Profile]) {
        // For each origin and year, and there for each population: the sums of z w and w, and of their squares.
        let mut sums = BTreeMap::<(usize, i32), BTreeMap<&str, [f64; 4]>>::new();
        let mut squares = (0.0, 0.0);
        for profile in profiles {
            let (error, scale, noise) = self.overall(profile);
            let variance = scale * self.growth_at(profile.horizon);
            let (z, weight) = (error / variance.sqrt(), variance / (variance + noise));
            let sums = sums
                .entry((profile.origin, profile.year))
                .or_default()
                .entry(&profile.id.population)
                .or_default();
            *sums = [
                sums[0] + z * weight,
                sums[1] + weight,
                sums[2] + square(z * weight),
                sums[3] + square(weight),
            ];
            squares = (
                squares.0 + square(weight) * (square(z) - noise / variance),
                squares.1 + square(weight),
            );
        }
        let [mut across, mut within] = [[0.0; 2]; 2];
        for populations in sums.values() {
            for side in 0..2 {
                let own: f64 = populations.values().map(|sums| square(sums[side])).sum();
                across[side] += square(populations.values().map(|sums| sums[side]).sum()) - own;
                within[side] += own - populations.values().map(|sums| sums[2 + side]).sum::<f64>();
            }
        }
        let correlation = |[products, weights]: [f64; 2]| {
            (weights > 1e-9 && squares.0 > 0.0)
                .then(|| (products / weights / (squares.0 / squares.1)).clamp(0.0, 0.99))
        };
        let across = correlation(across)
            .unwrap_or(self.between_series[0].min(correlation(within).unwrap_or(1.0)));
        self.between_series =
            [across, correlation(within).unwrap_or(self.between_series[1]).max(across)];
        let origins =
            profiles.iter().map(|profile| profile.origin).collect::<HashSet<_>>().len() as f64;
        let populations =
            profiles.iter().map(|profile| &profile.id.population).collect::<HashSet<_>>().len()
                as f64;
        self.freedom = (2.0 * origins * populations / (1.0 + (populations - 1.0) * square(across)))
            .max(FEWEST_FREEDOM);
    }

    /// The error in overall mortality, in which bands count by their deaths; its variance where the growth is 1;
    /// and its noise.
    fn overall(&self, profile: &Profile) -> (f64, f64, f64) {
        let all: f64 = profile.bands.iter().map(|error| error.expected).sum();
        let spreads: Vec<(i32, f64)> = profile
            .bands
            .iter()
            .map(|error| {
                (error.band, error.expected / all * self.scale(profile.id, error.band).sqrt())
            })
            .collect();
        let correlation = |years: i32| match self.age_correlations.get(years as usize) {
            Some(&known) => known,
            None => age_correlation((self.common, self.decay), years),
        };
        let pairs = spreads.iter().flat_map(|one| {
            spreads.iter().map(move |other| one.1 * other.1 * correlation((one.0 - other.0).abs()))
        });
        let shares = || profile.bands.iter().map(|error| (error.expected / all, error));
        (
            shares().map(|(share, error)| share * error.error).sum(),
            pairs.sum(),
            shares().map(|(share, error)| square(share) * error.noise).sum(),
        )
    }

    fn overall_ratio(&self, profile: &Profile) -> f64 {
        let (error, scale, noise) = self.overall(profile);
        error / (scale * self.growth_at(profile.horizon) + noise).sqrt()
    }
}
