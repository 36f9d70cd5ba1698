//! ARIMA models by exact Gaussian likelihood, for series in which NaN marks a missing value.
//!
//! With w the series differenced d times and c the constant (a mean if d = 0, a drift if d = 1),
//! `(1 - φ₁B - …)(w - c) = (1 + θ₁B + …) e`. A random walk with drift is the order (0, 1, 0).

mod covariance;
mod search;
#[cfg(test)]
mod tests;

use std::fmt::{self, Display};

use covariance::{Factor, roots_beyond};
use graunt_base::error::Result;
pub use search::{automatic, stationary};

use super::cholesky::dot;
use super::linear::Projection;
use super::optimise::minimise;

/// The highest p and q.
pub const MOST_TERMS: usize = 5;

#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Order {
    pub p: usize,
    pub d: usize,
    pub q: usize,
    pub constant: bool,
}

#[derive(Clone, Debug)]
pub struct Arima {
    pub order: Order,
    /// The p autoregressive coefficients, then the q of the moving average.
    pub coefficients: Vec<f64>,
    pub constant: f64,
    /// The residual sum of squares over [`Arima::freedom`].
    pub variance: f64,
    pub freedom: usize,
    pub loglik: f64,
    pub aicc: f64,
}

/// A series as the likelihood sees it. A gap is an unknown added to a stand-in value.
struct Differenced {
    /// From the first to the last known value, with stand-ins in the gaps.
    levels: Vec<f64>,
    /// Where `levels` begins in the series, and its gaps.
    start: usize,
    gaps: Vec<usize>,
    values: Vec<f64>,
    /// A column for each gap, then one for the constant.
    regressors: Vec<Vec<f64>>,
}

/// The generalised least squares fit at given coefficients.
struct Profile {
    /// For each regressor.
    effects: Vec<f64>,
    /// Standardised to the variance of e.
    residuals: Vec<f64>,
    log_determinant: f64,
    /// The standard error of the constant, in units of the deviation of e.
    constant_error: f64,
}

/// A model set to continue one series.
pub struct Continuation {
    order: Order,
    factor: Factor,
    /// With the gaps at their expected values.
    levels: Vec<f64>,
    /// The position in the series of the first value to come.
    pub next: usize,
    constant: f64,
    constant_error: f64,
    /// One for each position of the series; zero where there is none.
    pub residuals: Vec<f64>,
}

fn difference(values: &[f64], times: usize) -> Vec<f64> {
    (0..times).fold(values.to_vec(), |values, _| {
        values.windows(2).map(|pair| pair[1] - pair[0]).collect()
    })
}

impl Order {
    pub const RANDOM_WALK: Order = Order { p: 0, d: 1, q: 0, constant: true };

    fn parameters(self) -> usize {
        self.p + self.q + usize::from(self.constant)
    }
}

impl Display for Order {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let constant = if !self.constant {
            ""
        } else if self.d == 0 {
            " with mean"
        } else {
            " with drift"
        };
        write!(f, "ARIMA({},{},{}){constant}", self.p, self.d, self.q)
    }
}

impl Differenced {
    fn new(series: &[f64], order: Order) -> Result<Differenced> {
        let known: Vec<usize> = (0..series.len()).filter(|&t| !series[t].is_nan()).collect();
        let needed = order.d + order.parameters() + 1;
        ensure!(
            known.len() >= needed,
            "{order} needs at least {needed} values, and there are {}",
            known.len()
        );
        let start = known[0];
        let mut levels = series[start..=known[known.len() - 1]].to_vec();
        let mut gaps = Vec::new();
        for pair in known.windows(2) {
            for t in pair[0] + 1..pair[1] {
                let along = (t - pair[0]) as f64 / (pair[1] - pair[0]) as f64;
                levels[t - start] = series[pair[0]] + along * (series[pair[1]] - series[pair[0]]);
                gaps.push(t - start);
            }
        }
        let values = difference(&levels, order.d);
        let pulse = |&gap: &usize| {
            difference(
                &(0..levels.len()).map(|t| f64::from(u8::from(t == gap))).collect::<Vec<_>>(),
                order.d,
            )
        };
        let regressors =
            gaps.iter().map(pulse).chain(order.constant.then(|| vec![1.0; values.len()])).collect();
        Ok(Differenced { levels, start, gaps, values, regressors })
    }

    fn observations(&self) -> usize {
        self.values.len() - self.gaps.len()
    }

    /// Regresses the whitened series on the whitened regressors.
    fn profile(
        &self,
        whiten: impl Fn(&[f64]) -> Vec<f64>,
        log_determinant: f64,
    ) -> Option<Profile> {
        let regression = Projection::onto(self.regressors.iter().map(|column| whiten(column)))?;
        let mut residuals = whiten(&self.values);
        let effects = regression.remove_from(&mut residuals);
        let has_constant = self.regressors.len() > self.gaps.len();
        Some(Profile {
            effects,
            residuals,
            // Integrating the gaps out, rather than estimating them, leaves this second term.
            log_determinant: log_determinant + regression.log_determinant(self.gaps.len()),
            constant_error: regression
                .last_length()
                .filter(|_| has_constant)
                .map_or(0.0, f64::recip),
        })
    }

    fn exact(&self, factor: &Factor) -> Option<Profile> {
        self.profile(|column| factor.whiten(column), factor.log_determinant(self.values.len()))
    }

    /// Minus the log-likelihood per observation, less its constant terms.
    fn loss(&self, profile: Option<Profile>) -> f64 {
        let n = self.observations() as f64;
        let loss = |fit: Profile| {
            0.5 * (libm::log(dot(&fit.residuals, &fit.residuals) / n + f64::MIN_POSITIVE)
                + fit.log_determinant / n)
        };
        profile.map(loss).filter(|loss| loss.is_finite()).unwrap_or(f64::INFINITY)
    }
}

impl Arima {
    pub fn fit(series: &[f64], order: Order) -> Result<Arima> {
        let data = Differenced::new(series, order)?;
        let exact = |coefficients: &[f64]| {
            data.exact(&Factor::new(coefficients.split_at(order.p), data.values.len())?)
        };
        let mut coefficients = vec![0.0; order.p + order.q];
        if !coefficients.is_empty() {
            minimise(&mut coefficients, 1e-5, |coefficients| {
                data.loss(data.profile(
                    |column| {
                        covariance::conditional_residuals(coefficients.split_at(order.p), column)
                    },
                    0.0,
                ))
            });
            if data.loss(exact(&coefficients)).is_infinite() {
                coefficients.fill(0.0);
            }
            // With roots on both sides of the unit circle the search can come to rest where the
            // invertible twin would go on.
            for _ in 0..3 {
                let settled = minimise(&mut coefficients, 1e-9, |coefficients| {
                    data.loss(exact(coefficients))
                });
                ensure!(settled, "the fit of {order} did not converge");
                if !covariance::make_invertible(&mut coefficients[order.p..]) {
                    break;
                }
            }
        }
        let fit = exact(&coefficients).ok_or_else(|| error!("{order} cannot be fitted"))?;
        let (n, k) = (data.observations() as f64, order.parameters() as f64 + 1.0);
        let freedom = data.observations() - order.parameters();
        let variance = dot(&fit.residuals, &fit.residuals) / freedom as f64;
        let constant = fit.effects.get(data.gaps.len()).copied().unwrap_or(0.0);
        let loglik = -n * (data.loss(Some(fit)) + 0.5 * (1.0 + libm::log(std::f64::consts::TAU)));
        let aicc = -2.0 * loglik + 2.0 * k + 2.0 * k * (k + 1.0) / (n - k - 1.0).max(0.0);
        Ok(Arima { order, coefficients, constant, variance, freedom, loglik, aicc })
    }

    /// Whether a root of either polynomial has a modulus below `radius`.
    fn has_root_within(&self, radius: f64) -> bool {
        let (ar, ma) = self.coefficients.split_at(self.order.p);
        !roots_beyond(ar.iter().copied(), radius)
            || !roots_beyond(ma.iter().map(|theta| -theta), radius)
    }

    /// Applies the coefficients to `series`, whose constant is estimated anew, ready to continue it up
    /// to position `end`.
    pub fn continue_to(&self, series: &[f64], end: usize) -> Result<Continuation> {
        let data = Differenced::new(series, self.order)?;
        let rows = end - data.start - self.order.d;
        let unusable = || error!("{} cannot continue the series", self.order);
        let factor =
            Factor::new(self.coefficients.split_at(self.order.p), rows).ok_or_else(unusable)?;
        let fit = data.exact(&factor).ok_or_else(unusable)?;
        let Differenced { mut levels, start, gaps, .. } = data;
        gaps.iter().zip(&fit.effects).for_each(|(&gap, effect)| levels[gap] -= effect);
        let mut residuals = vec![0.0; series.len()];
        residuals[start + self.order.d..][..fit.residuals.len()].copy_from_slice(&fit.residuals);
        let (next, constant) =
            (start + levels.len(), fit.effects.get(gaps.len()).copied().unwrap_or(0.0));
        Ok(Continuation {
            order: self.order,
            factor,
            levels,
            next,
            constant,
            constant_error: fit.constant_error,
            residuals,
        })
    }
}

impl Continuation {
    /// The series with its gaps filled and a future added. `shock` gives e at a position, and
    /// `constant_shock`, on the same scale, moves the constant by its standard error.
    pub fn path(&self, constant_shock: f64, shock: impl Fn(usize) -> f64) -> Vec<f64> {
        let constant = self.constant + self.constant_error * constant_shock;
        let mut centred: Vec<f64> =
            difference(&self.levels, self.order.d).iter().map(|value| value - constant).collect();
        let known = centred.len();
        self.factor.extend(&mut centred, |step| shock(self.next + step));
        let mut path = vec![f64::NAN; self.next - self.levels.len()];
        path.extend(&self.levels);
        for change in &centred[known..] {
            let carried = match (self.order.d, &path[..]) {
                (1, [.., last]) => *last,
                (2, [.., before, last]) => 2.0 * last - before,
                _ => 0.0,
            };
            path.push(carried + constant + change);
        }
        path
    }

    /// The standard error at each position of a path, in units of the deviation of e, with the
    /// coefficients and the constant taken as known.
    pub fn errors(&self) -> Vec<f64> {
        let centre = self.path(0.0, |_| 0.0);
        let mut variances = vec![0.0; centre.len()];
        for shocked in self.next..centre.len() {
            let moved = self.path(0.0, |position| f64::from(u8::from(position == shocked)));
            (shocked..centre.len())
                .for_each(|t| variances[t] += super::statistics::square(moved[t] - centre[t]));
        }
        variances.into_iter().map(f64::sqrt).collect()
    }
}
