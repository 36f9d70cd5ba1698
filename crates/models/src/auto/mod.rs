//! The recommended forecaster: a state-space model in two layers, learned from counts by Kalman filters.
//!
//! The series of one sex form a pool. Deaths are Poisson, and the log rate of series s at age x in year t is
//!
//! ```text
//! base(x) + pool(x, t) + departure(s, x, t)
//! ```
//!
//! The pool and each departure have the same form: a smooth level, effects of single ages and cohorts, and a shock that
//! passes. The level changes each year by a lasting shock and by three curves, which fade at different rates: a trend,
//! a swing, and a wave that moves up the ages with its cohorts. As they fade the pool's improvement tends to a
//! long-term rate and the departures stop growing.

mod ages;
mod constants;
mod counts;
mod dynamics;
mod filter;
mod fitting;
mod limits;
mod matrix;
mod member;
mod parameters;
mod paths;
mod pooling;
mod projection;
mod shocks;
mod volatility;

use graunt_base::error::Result;
use graunt_base::range::Ranges;
use graunt_base::table::{Column, Table};
use graunt_mortality::{Lexis, SeriesId, Sex};
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use self::filter::{Estimate, State};
pub use self::fitting::Fitted;
use self::matrix::Matrix;

/// The recommended forecaster, for one series or thousands. It pools the series of each sex, follows cohorts, sets shock
/// years aside, and gives joint paths. It needs no option.
#[derive(Clone, Serialize, Deserialize, JsonSchema)]
#[serde(default)]
pub struct Auto {
    /// Years to learn nothing from, such as `2020..2021`.
    exclude_years: Ranges,
    /// Years whose excess is kept out of the trend and fades, beside those that it finds.
    shock_years: Ranges,
    /// The years in which the excess of the last shock year halves.
    half_life: f64,
    /// Look for shock years, such as those of a pandemic or a war.
    find_shocks: bool,
}

impl Default for Auto {
    fn default() -> Self {
        let none = Ranges::default();
        Auto { exclude_years: none.clone(), shock_years: none, half_life: 1.0, find_shocks: true }
    }
}

impl Auto {
    pub fn check(&self) -> Result<()> {
        ensure!(self.half_life > 0.0 && self.half_life.is_finite(), option: "half_life", "`half_life` is a number of years above 0");
        Ok(())
    }
}

/// A fit: where each pool and series stands in the last year of the data.
#[derive(Serialize, Deserialize)]
pub struct AutoFit {
    lexis: Lexis,
    half_life: f64,
    pools: Vec<Pool>,
}

#[derive(Serialize, Deserialize)]
struct Pool {
    sex: Sex,
    /// Log rates near those of the first year.
    base: Vec<f64>,
    own: Layer,
    typical_volatility: f64,
    spread: f64,
    series: Vec<Series>,
}

#[derive(Serialize, Deserialize)]
struct Series {
    id: SeriesId,
    /// A series that is alone in its pool has none.
    departure: Option<Layer>,
    learned: Ranges,
    shock_years: Ranges,
    /// What is left of the last shock, in the log rates of the last year.
    excess: Vec<f64>,
    /// The last known at each age.
    exposure: Vec<Option<f64>>,
}

#[derive(Serialize, Deserialize)]
struct Layer {
    estimate: Estimate,
    volatility: f64,
    /// Of the effects of single ages and cohorts.
    fine_variances: Vec<f64>,
    /// The lower triangle, by rows, of a root of the curves' covariance. It is stored apart, being most of the fit.
    #[serde(skip)]
    root: Vec<f64>,
}

impl Layer {
    fn of(state: State, volatility: f64) -> Layer {
        let root = matrix::root(&state.covariance);
        Layer {
            root: matrix::rows(&root).enumerate().flat_map(|(i, row)| row[..=i].to_vec()).collect(),
            fine_variances: state.fine_variances(),
            estimate: state.estimate,
            volatility,
        }
    }

    fn root(&self) -> Matrix {
        let size = self.estimate.curves.len();
        let entry = |(i, j)| if j <= i { self.root[i * (i + 1) / 2 + j] } else { 0.0 };
        Matrix::from_shape_fn((size, size), entry)
    }
}

impl AutoFit {
    fn layers(&mut self) -> impl Iterator<Item = &mut Layer> {
        self.pools.iter_mut().flat_map(|pool| {
            let departures = pool.series.iter_mut().flat_map(|series| &mut series.departure);
            [&mut pool.own].into_iter().chain(departures)
        })
    }

    /// Takes out what its JSON leaves out.
    pub fn take_covariances(&mut self) -> Table {
        let values = self.layers().flat_map(|layer| std::mem::take(&mut layer.root));
        Table::default().with("root", Column::float(values))
    }

    pub fn restore_covariances(&mut self, table: &Table) -> Result<()> {
        let mut values = table.floats("root")?.values().iter().copied();
        for layer in self.layers() {
            let size = layer.estimate.curves.len();
            layer.root = values.by_ref().take(size * (size + 1) / 2).collect();
            ensure!(layer.root.len() == size * (size + 1) / 2, "the stored model is damaged");
        }
        Ok(())
    }

    /// Each series with its pool's position, in the order of the tables.
    fn series(&self) -> Vec<(usize, &Series)> {
        let pools = self.pools.iter().enumerate();
        let mut all: Vec<_> =
            pools.flat_map(|(at, pool)| pool.series.iter().map(move |one| (at, one))).collect();
        all.sort_by_key(|(_, series)| &series.id);
        all
    }
}
