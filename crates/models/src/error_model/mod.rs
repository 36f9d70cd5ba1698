//! How a forecaster errs, learned from its past forecasts, and joint draws of its future errors.
//!
//! Apart from Poisson noise, the error in the log rate of series s at age x, h years ahead, is
//!
//! ```text
//! √(G(x) P(s)) · (level + walk(h) + h · trend + passing(h)) + single(x, h)
//! ```
//!
//! The four terms in brackets have the variances a / 2, b h, c and a / 2. Each is a field over ages and series: two
//! ages d years apart have the correlation `common + (1 - common) · decayᵈ`, and two series one correlation if they
//! are of one population and another if not. `single` belongs to one cell alone. It is the shared terms that do not
//! cancel in a life table, and the walk and the trend that grow with the horizon.

mod drawing;
mod learning;
mod past_errors;

use std::collections::HashMap;

use graunt_mortality::SeriesId;
use graunt_numerics::statistics::square;

pub struct ErrorModel {
    /// a, b and c.
    growth: [f64; 3],
    /// G, by the first age of a band.
    by_band: HashMap<i32, f64>,
    /// P.
    by_series: HashMap<SeriesId, f64>,
    /// The variance of `single`, at once and for each year ahead.
    single: [f64; 2],
    common: f64,
    decay: f64,
    /// What those two give, tabulated by the years between two ages.
    age_correlations: Vec<f64>,
    /// Between different populations, and between the series of one.
    between_series: [f64; 2],
    /// The degrees of freedom of the variances. Paths are drawn with Student's t, to allow for the error in them.
    freedom: f64,
}

/// Infants have a band to themselves, and the others one for every five years.
fn band(age: i32) -> i32 {
    if age == 0 { 0 } else { (age - age % 5).max(1) }
}

impl ErrorModel {
    fn growth_at(&self, horizon: usize) -> f64 {
        self.growth[0] + self.growth[1] * horizon as f64 + self.growth[2] * square(horizon as f64)
    }

    /// A band or a series without past errors is taken to be like the mean of the others.
    fn scale(&self, id: &SeriesId, band: i32) -> f64 {
        self.by_band.get(&band).unwrap_or(&1.0) * self.by_series.get(id).unwrap_or(&1.0)
    }
}

fn age_correlation((common, decay): (f64, f64), years_apart: i32) -> f64 {
    common + (1.0 - common) * libm::pow(decay, years_apart.into())
}
