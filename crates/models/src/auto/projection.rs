//! The central forecast: every estimate is carried forward without further shocks.

use graunt_base::error::Result;
use graunt_base::table::Table;
use graunt_mortality::Surface;
use ndarray::Array2;

use super::ages::Ages;
use super::constants::{KEPT_FOR_GOOD, SERIES};
use super::dynamics::Dynamics;
use super::matrix::{Matrix, applied, rows, times};
use super::{AutoFit, Layer, Pool, Series, limits};

/// A pool with the dynamics of its two layers.
pub(super) struct Moving<'a> {
    pub pool: &'a Pool,
    pub of_pool: Dynamics<'a>,
    pub of_series: Dynamics<'a>,
}

impl Layer {
    /// By year and age, from the last year of the data on.
    fn projected(&self, dynamics: &Dynamics, horizon: usize) -> Matrix {
        let mut estimate = self.estimate.clone();
        let mut log_rates = Array2::zeros((horizon + 1, estimate.age_effects.len()));
        for mut year in log_rates.rows_mut() {
            year.assign(&ndarray::aview1(&estimate.log_rates(dynamics)));
            estimate.advance(dynamics);
        }
        log_rates
    }

    /// What a departure keeps for good, by year and age as [`Layer::projected`] has them. A pull towards the pool that
    /// went on for ever would make all nations alike, as they have never been.
    pub(super) fn kept_for_good(&self, dynamics: &Dynamics, horizon: usize) -> Matrix {
        let (levels, basis) = (&self.estimate.curves[..dynamics.drift.len()], &dynamics.ages.basis);
        let mut curves = vec![0.0; self.estimate.curves.len()];
        let mut kept = Array2::zeros((horizon + 1, basis.nrows()));
        for (year, mut row) in kept.rows_mut().into_iter().enumerate() {
            row.assign(&ndarray::aview1(&applied(basis, &curves)));
            curves = applied(&dynamics.transition, &curves);
            // At first the estimated trend is what holds a departure against the pull.
            let push = KEPT_FOR_GOOD.0
                * dynamics.convergence
                * (1.0 - libm::pow(SERIES.kept[0], year as f64));
            curves.iter_mut().zip(levels).for_each(|(value, level)| *value += push * level);
        }
        kept
    }

    /// Of the log rates in the last year of the data.
    fn variances(&self, ages: &Ages) -> Vec<f64> {
        let knots = ages.knots.len();
        let root = Matrix::from_shape_fn((knots, knots), {
            let whole = self.root();
            move |place| whole[place]
        });
        let spread = times(&ages.basis, &root);
        let total = |(row, fine): (&[f64], &f64)| row.iter().map(|x| x * x).sum::<f64>() + fine;
        rows(&spread).zip(&self.fine_variances).map(total).collect()
    }
}

/// From log rates that begin with the last year of the data.
pub(super) fn rates_ahead(log_rates: &Matrix) -> Matrix {
    log_rates.slice(ndarray::s![1.., ..]).mapv(libm::exp)
}

impl AutoFit {
    pub(super) fn moving<'a>(&'a self, ages: &'a Ages) -> Vec<Moving<'a>> {
        let moving = |pool: &'a Pool| {
            let typical = pool.typical_volatility;
            Moving {
                pool,
                of_pool: Dynamics::pool(ages, pool.own.volatility, typical, pool.series.len()),
                of_series: Dynamics::series(ages, typical, pool.spread),
            }
        };
        self.pools.iter().map(moving).collect()
    }

    /// Gives `work` each series, its pool's position, and its log rates by year and age, from the last year of the
    /// data on.
    pub(super) fn for_each_forecast(
        &self,
        pools: &[Moving],
        horizon: usize,
        mut work: impl FnMut(&Series, usize, Matrix),
    ) {
        let ages = pools[0].of_pool.ages;
        let common = |Moving { pool, of_pool, .. }: &Moving| {
            let log_rates = pool.own.projected(of_pool, horizon) + ndarray::aview1(&pool.base);
            (log_rates, pool.own.variances(ages))
        };
        let common: Vec<_> = pools.iter().map(common).collect();
        for population in self.series().chunk_by(|a, b| a.1.id.population == b.1.id.population) {
            let own = |&(pool, series): &(usize, &Series)| {
                let (mut log_rates, mut variances) = common[pool].clone();
                if let Some(departure) = &series.departure {
                    log_rates += &departure.projected(&pools[pool].of_series, horizon);
                    log_rates += &departure.kept_for_good(&pools[pool].of_series, horizon);
                    let more = departure.variances(ages);
                    variances.iter_mut().zip(more).for_each(|(variance, more)| *variance += more);
                }
                for (year, mut row) in log_rates.rows_mut().into_iter().enumerate() {
                    row.scaled_add(self.excess_left(year), &ndarray::aview1(&series.excess));
                }
                limits::Trend { sex: series.id.sex, log_rates, variances }
            };
            let mut trends: Vec<_> = population.iter().map(own).collect();
            limits::impose(&mut trends, ages);
            for (&(pool, series), trend) in population.iter().zip(trends) {
                work(series, pool, trend.log_rates);
            }
        }
    }

    /// The share of the last year's excess that is left so many years later.
    pub(super) fn excess_left(&self, years: usize) -> f64 {
        libm::exp2(-(years as f64) / self.half_life)
    }

    pub fn forecast(&self, horizon: usize) -> Result<Table> {
        let (ages, lexis) = (Ages::new(&self.lexis.ages), self.lexis.future(horizon));
        let mut tables = Vec::new();
        self.for_each_forecast(&self.moving(&ages), horizon, |series, _, log_rates| {
            let surface = Surface { id: &series.id, lexis: &lexis, learned: &series.learned };
            tables.push(surface.table(&[("rate", &rates_ahead(&log_rates))]));
        });
        Table::stack(&tables)
    }
}
