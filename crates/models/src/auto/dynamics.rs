//! How a pool, or a series' departure from its pool, changes from year to year.

use graunt_numerics::statistics::square;
use ndarray::s;

use super::ages::{Ages, stretched};
use super::constants::*;
use super::matrix::Matrix;

/// The curves of a state: its level, and the three parts of the level's yearly change.
pub(super) const CURVES: usize = 4;

pub(super) struct Dynamics<'a> {
    pub ages: &'a Ages,
    pub transition: Matrix,
    /// Added to the level each year.
    pub drift: Vec<f64>,
    /// The covariance of the yearly shocks to each curve.
    pub lasting: [Matrix; CURVES],
    /// The covariance of what moves the level for one year only, such as a hard winter.
    pub passing: Matrix,
    /// The same of a shock year's excess, which may be large and have any shape.
    pub excess: Matrix,
    /// The covariance of each curve before any data.
    pub start: [Matrix; CURVES],
    /// Variances of what is too fine for the curves, by age group.
    pub fine: Fine<Vec<f64>>,
    /// The share of an age's own effect that stays for another year.
    pub age_kept: f64,
    /// The share of the level that the transition takes off each year.
    pub convergence: f64,
}

/// [`Dynamics`] with its covariances scaled for one series.
#[derive(Clone, Copy)]
pub(super) struct Scaled<'a> {
    pub dynamics: &'a Dynamics<'a>,
    pub lasting: f64,
    pub passing: f64,
}

fn at_age(profile: &Profile, age: f64) -> f64 {
    let next = PROFILE_AGES.partition_point(|&known| known <= age).clamp(1, profile.len() - 1);
    let share = (age - PROFILE_AGES[next - 1]) / (PROFILE_AGES[next] - PROFILE_AGES[next - 1]);
    profile[next - 1] * libm::pow(profile[next] / profile[next - 1], share.min(1.0))
}

fn distance(ages: &Ages, (i, j): (usize, usize)) -> f64 {
    (stretched(ages.knots[i]) - stretched(ages.knots[j])).abs()
}

/// A share that is common to all ages, and Matérn's (3/2) correlation for the rest.
fn covariance(ages: &Ages, shock: &Shock, profile: &Profile) -> Matrix {
    let deviations: Vec<f64> =
        ages.knots.iter().map(|&knot| shock.deviation * at_age(profile, knot)).collect();
    Matrix::from_shape_fn((deviations.len(), deviations.len()), |(i, j)| {
        let apart = 3_f64.sqrt() * distance(ages, (i, j)) / shock.reach;
        let near = (1.0 + apart) * libm::exp(-apart);
        deviations[i] * deviations[j] * (shock.common + (1.0 - shock.common) * near)
    })
}

impl Layer {
    fn lasting(&self, ages: &Ages) -> [Matrix; CURVES] {
        std::array::from_fn(|curve| covariance(ages, &self.lasting[curve], CURVE_PROFILES[curve]))
    }

    /// The first year's covariances, with that of the level given.
    fn start(&self, ages: &Ages, level: Matrix, scale: f64) -> [Matrix; CURVES] {
        let change = |curve: usize| {
            let shock = Shock { deviation: self.first_changes[curve - 1], ..self.lasting[curve] };
            covariance(ages, &shock, CURVE_PROFILES[curve]) * scale
        };
        [level, change(1), change(2), change(3)]
    }

    fn transition(&self, ages: &Ages, level: Matrix) -> Matrix {
        let (size, same) = (ages.knots.len(), Matrix::eye(ages.knots.len()));
        let mut transition = Matrix::zeros((CURVES * size, CURVES * size));
        let mut put = |to: usize, from: usize, block: &Matrix| {
            let place = s![to * size..(to + 1) * size, from * size..(from + 1) * size];
            transition.slice_mut(place).assign(block);
        };
        put(0, 0, &level);
        for (curve, moved) in [(1, &same), (2, &same), (3, &ages.ageing)] {
            put(0, curve, &same);
            put(curve, curve, &(moved * self.kept[curve - 1]));
        }
        transition
    }
}

/// `variance` takes the field's standard deviation from a layer's.
fn fine(ages: &Ages, variance: impl Fn(fn(&Fine<f64>) -> f64) -> f64) -> Fine<Vec<f64>> {
    let by_age = |pick, profile: &Profile, is_averaged: bool| {
        let of_group = |(&age, &width): (&f64, &f64)| {
            let size = at_age(profile, age);
            variance(pick) * size * size / if is_averaged { width } else { 1.0 }
        };
        ages.middles.iter().zip(&ages.widths).map(of_group).collect()
    };
    Fine {
        cell: by_age(|fine| fine.cell, &FLAT, false),
        age_start: by_age(|fine| fine.age_start, &BY_AGE, false),
        age_walk: by_age(|fine| fine.age_walk, &BY_AGE, false),
        cohort_start: by_age(|fine| fine.cohort_start, &COHORTS_BY_AGE, true),
        cohort_walk: by_age(|fine| fine.cohort_walk, &COHORTS_BY_AGE, true),
    }
}

/// From 0 for areas that move as one to 1 for nations that go their own ways.
pub(super) fn independence(typical_volatility: f64) -> f64 {
    typical_volatility / (typical_volatility + 0.5)
}

impl<'a> Dynamics<'a> {
    /// Of a pool of so many series.
    pub fn pool(ages: &'a Ages, volatility: f64, typical: f64, series: usize) -> Dynamics<'a> {
        let like_a_series = POOL_LIKE_A_SERIES * volatility;
        let (own, added) = (POOL.lasting(ages), SERIES.lasting(ages));
        // The areas of one nation share its quirks, while those of several nations average out.
        let shared = (1.0 / series as f64 + square(1.0 - independence(typical))).min(1.0);
        let mut fine = fine(ages, |pick| {
            pick(&POOL.fine) * pick(&POOL.fine) + shared * pick(&SERIES.fine) * pick(&SERIES.fine)
        });
        for (variance, &width) in fine.age_start.iter_mut().zip(&ages.widths) {
            *variance += if width > 1.0 { GROUP_OFFSET * GROUP_OFFSET } else { 0.0 };
        }
        Dynamics {
            ages,
            transition: POOL.transition(ages, Matrix::eye(ages.knots.len())),
            drift: ages.knots.iter().map(|&age| -long_term_improvement(age)).collect(),
            lasting: std::array::from_fn(|curve| &own[curve] + &added[curve] * like_a_series),
            passing: covariance(ages, &POOL.passing, &PASSING_BY_AGE)
                + covariance(ages, &SERIES.passing, &PASSING_BY_AGE) * like_a_series,
            excess: covariance(ages, &EXCESS, &FLAT),
            start: POOL.start(ages, covariance(ages, &UNKNOWN_LEVEL, &FLAT), 1.0),
            fine,
            age_kept: 1.0,
            convergence: 0.0,
        }
    }

    /// Of departures from a pool whose series have this typical volatility, and this variance between their levels.
    pub fn series(ages: &'a Ages, typical: f64, spread: f64) -> Dynamics<'a> {
        let size = ages.knots.len();
        let mut smoother = Matrix::from_shape_fn((size, size), |pair| {
            libm::exp(-0.5 * square(distance(ages, pair) / SMOOTHING_REACH))
        });
        for mut row in smoother.rows_mut() {
            row /= row.iter().sum::<f64>();
        }
        // Nations converge. Nothing says that the areas of one nation will.
        let pull = typical * typical / (typical * typical + 0.8);
        let level = Matrix::from_shape_fn((size, size), |(i, j)| {
            let same = f64::from(u8::from(i == j));
            let lost = CONVERGENCE * same + SMOOTHING * (same - smoother[(i, j)]);
            let adult = ((ages.knots[i] - 20.0) / 20.0).clamp(0.0, 1.0);
            same - pull * lost + CARRIED * adult * (ages.ageing[(i, j)] - same)
        });
        let first_level = Shock { deviation: FIRST_LEVEL * spread.sqrt(), ..SERIES.lasting[0] };
        Dynamics {
            ages,
            transition: SERIES.transition(ages, level),
            drift: vec![0.0; size],
            lasting: SERIES.lasting(ages),
            passing: covariance(ages, &SERIES.passing, &PASSING_BY_AGE),
            excess: covariance(ages, &EXCESS, &FLAT) * (independence(typical) / 4.0),
            start: SERIES.start(ages, covariance(ages, &first_level, &BY_AGE), typical),
            fine: fine(ages, |pick| typical * pick(&SERIES.fine) * pick(&SERIES.fine)),
            age_kept: AGE_KEPT,
            convergence: pull * CONVERGENCE,
        }
    }

    pub fn scaled(&'a self, volatility: f64) -> Scaled<'a> {
        Scaled {
            dynamics: self,
            lasting: volatility,
            passing: libm::pow(volatility, PASSING_POWER),
        }
    }
}
