//! The model's fixed numbers. Standard deviations are of log rates, for a volatility of 1.
//!
//! Those marked "tuned" were chosen together, by gradient descent on the errors and the predictive likelihood of
//! backtests. `docs/auto.md` names the data, none of which can therefore test the model.

/// A random curve over age.
#[derive(Clone, Copy)]
pub(super) struct Shock {
    pub deviation: f64,
    /// The share of its variance that all ages have in common.
    pub common: f64,
    /// The distance on the stretched scale of age at which the rest has a correlation of about a half.
    pub reach: f64,
}

/// The sizes of what is too fine for the curves.
pub(super) struct Fine<T> {
    /// Of one cell alone, beyond Poisson noise.
    pub cell: T,
    /// Of a single age's effect at first, and of its yearly change.
    pub age_start: T,
    pub age_walk: T,
    /// The same for a single cohort.
    pub cohort_start: T,
    pub cohort_walk: T,
}

pub(super) struct Layer {
    /// The yearly shocks to the level, the trend, the swing and the wave.
    pub lasting: [Shock; 4],
    pub passing: Shock,
    /// The share of the trend, the swing and the wave that stays for another year.
    pub kept: [f64; 3],
    /// Their standard deviations before any data.
    pub first_changes: [f64; 3],
    pub fine: Fine<f64>,
}

/// Tuned. A pool's shocks are these, and those of a series times `POOL_LIKE_A_SERIES` and the pool's volatility.
pub(super) const POOL: Layer = Layer {
    lasting: [
        Shock { deviation: 0.0044, common: 0.42, reach: 37.0 },
        Shock { deviation: 0.00081, common: 0.36, reach: 9.0 },
        Shock { deviation: 0.0063, common: 0.83, reach: 5.6 },
        Shock { deviation: 0.0013, common: 0.17, reach: 41.0 },
    ],
    passing: Shock { deviation: 0.0057, common: 0.65, reach: 37.0 },
    kept: [0.945, 0.679, 0.983],
    first_changes: [0.0025, 0.0092, 0.0033],
    fine: Fine {
        cell: 0.0051,
        age_start: 0.082,
        age_walk: 0.0023,
        cohort_start: 0.014,
        cohort_walk: 0.0024,
    },
};
pub(super) const POOL_LIKE_A_SERIES: f64 = 0.9;

/// Tuned.
pub(super) const SERIES: Layer = Layer {
    lasting: [
        Shock { deviation: 0.0066, common: 0.43, reach: 37.0 },
        Shock { deviation: 0.0005, common: 0.41, reach: 15.0 },
        Shock { deviation: 0.0025, common: 0.43, reach: 27.0 },
        Shock { deviation: 0.0018, common: 0.13, reach: 5.6 },
    ],
    passing: Shock { deviation: 0.0073, common: 0.66, reach: 45.0 },
    kept: [0.923, 0.836, 0.969],
    first_changes: [0.0059, 0.021, 0.019],
    fine: Fine {
        cell: 0.008,
        age_start: 0.023,
        age_walk: 0.0032,
        cohort_start: 0.015,
        cohort_walk: 0.0036,
    },
};

/// Factors on a standard deviation at `PROFILE_AGES`. They run straight between those on the log scale.
pub(super) type Profile = [f64; 7];
pub(super) const PROFILE_AGES: Profile = [0.0, 10.0, 25.0, 45.0, 65.0, 80.0, 95.0];
pub(super) const FLAT: Profile = [1.0; 7];
/// Tuned, like the next two.
pub(super) const BY_AGE: Profile = [0.96, 0.95, 1.7, 1.4, 0.67, 0.68, 0.49];
pub(super) const COHORTS_BY_AGE: Profile = [0.72, 0.46, 0.88, 1.0, 0.37, 0.13, 0.18];
pub(super) const PASSING_BY_AGE: Profile = [1.9, 1.5, 0.96, 0.59, 0.54, 0.91, 1.3];
pub(super) const CURVE_PROFILES: [&Profile; 4] = [&BY_AGE, &BY_AGE, &BY_AGE, &COHORTS_BY_AGE];

/// Tuned: the share that stays for another year of a cohort's effect, and of a series' own effect of an age.
pub(super) const COHORT_KEPT: f64 = 0.976;
pub(super) const AGE_KEPT: f64 = 0.946;
/// Tuned: the share of a nation's departure that goes each year, and the further share of its bumps over age.
pub(super) const CONVERGENCE: f64 = 0.033;
pub(super) const SMOOTHING: f64 = 0.0089;
/// The share of today's departure at which convergence ends, and its standard deviation between paths. Backtests are
/// too short to tune it.
pub(super) const KEPT_FOR_GOOD: (f64, f64) = (0.6, 0.3);
/// What counts as a bump, on the stretched scale of age.
pub(super) const SMOOTHING_REACH: f64 = 15.0;
/// Tuned: how far an adult departure moves up the ages each year, where 1 is with its cohorts.
pub(super) const CARRIED: f64 = 0.13;
/// Tuned: the share of its change that the pool, and a departure, takes from the other sex's.
pub(super) const BORROWED_FROM_OTHER_SEX: (f64, f64) = (0.05, 0.07);
/// Tuned: the variance of a series' own yearly shock, as it limits the series' weight in the pool.
pub(super) const DEPARTURE_IN_POOLING: f64 = 0.002;
/// Tuned: passing shocks grow with this power of a series' volatility.
pub(super) const PASSING_POWER: f64 = 0.61;
/// Tuned: the standard deviation of a departure before any data, over that between the series' levels.
pub(super) const FIRST_LEVEL: f64 = 1.2;

/// Wide enough for the first year's data to decide a pool's level.
pub(super) const UNKNOWN_LEVEL: Shock = Shock { deviation: 0.7, common: 0.3, reach: 15.0 };
/// How far a group of ages, an open one above all, may lie from the curve at its middle.
pub(super) const GROUP_OFFSET: f64 = 0.1;
/// Wide enough for a shock year's data to decide its excess.
pub(super) const EXCESS: Shock = Shock { deviation: 0.15, common: 0.3, reach: 25.0 };

/// The degrees of freedom of the paths' Student's t, as in the likelihood that the tuning used.
pub(super) const FREEDOM: f64 = 7.0;
/// Of the sexes' shocks, in the pool and in a population.
pub(super) const SEX_CORRELATION: (f64, f64) = (0.8, 0.6);
/// The standard deviation, between paths, of the log of an excess's half-life.
pub(super) const FADING_DOUBT: f64 = 0.7;

/// The yearly fall in the log rate that the pool tends to: 1.5% up to age 85, and less from there to none at 110. It is
/// a usual choice in the CMI's model, and was not tuned.
pub(super) fn long_term_improvement(age: f64) -> f64 {
    0.015 * ((110.0 - age) / 25.0).clamp(0.0, 1.0)
}
