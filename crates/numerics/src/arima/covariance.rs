//! The covariance of an ARMA process, factored row by row.
//!
//! Once the autoregression is taken off all but the first p values, their covariance is banded
//! (Ansley 1979). Its factors L D Lᵀ turn a series into independent innovations, and back.

use super::MOST_TERMS;

/// The autoregressive and the moving-average coefficients.
type Coefficients<'a> = (&'a [f64], &'a [f64]);
type Lags = [f64; MOST_TERMS + 1];

pub(super) struct Factor {
    ar: Vec<f64>,
    band: usize,
    /// Entry 0 of row t is D(t), and entry k is L(t, t - k). Rows past the last equal the last.
    rows: Vec<Lags>,
    len: usize,
}

/// Whether all roots of `1 - a₁z - …` have a modulus above `radius`, by Schur and Cohn's test.
pub(super) fn roots_beyond(coefficients: impl Iterator<Item = f64>, radius: f64) -> bool {
    let (mut a, mut len, mut power) = (Lags::default(), 0, 1.0);
    for coefficient in coefficients {
        power *= radius;
        len += 1;
        a[len] = coefficient * power;
    }
    (1..=len).rev().all(|k| {
        let (old, partial) = (a, a[k]);
        (1..k).for_each(|j| a[j] = (old[j] + partial * old[k - j]) / (1.0 - partial * partial));
        partial.abs() < 1.0
    })
}

/// Residuals given the first p values and no earlier shocks: quick, and good for a start.
pub(super) fn conditional_residuals((ar, ma): Coefficients, series: &[f64]) -> Vec<f64> {
    let mut residuals = vec![0.0; series.len()];
    for t in ar.len()..series.len() {
        residuals[t] = series[t] - lagged_sum(ar, &series[..t]) - lagged_sum(ma, &residuals[..t]);
    }
    residuals
}

#[inline]
fn lagged_sum(coefficients: &[f64], past: &[f64]) -> f64 {
    coefficients.iter().zip(past.iter().rev()).fold(0.0, |sum, (a, b)| sum + a * b)
}

/// Replaces a moving average by the invertible one of the same autocorrelations, to which the rows of
/// its factor converge. Returns whether the new one lies clear of the unit circle, and so differs.
pub(super) fn make_invertible(ma: &mut [f64]) -> bool {
    let is_clear = |ma: &[f64], radius| roots_beyond(ma.iter().map(|theta| -theta), radius);
    if is_clear(ma, 1.0) {
        return false;
    }
    let Some(factor) = Factor::new((&[], ma), 1000) else { return false };
    let q = ma.len();
    ma.copy_from_slice(&factor.row(999)[1..=q]);
    is_clear(ma, 1.005)
}

/// Solves γ(k) - Σ φⱼ γ(|k - j|) = cross(k) for the autocovariances at lags 0 to p.
fn autocovariances(ar: &[f64], cross: &Lags) -> Lags {
    let n = ar.len() + 1;
    let (mut system, mut gamma) = ([Lags::default(); MOST_TERMS + 1], *cross);
    for (k, equation) in system.iter_mut().enumerate().take(n) {
        equation[k] = 1.0;
        ar.iter().enumerate().for_each(|(j, phi)| equation[k.abs_diff(j + 1)] -= phi);
    }
    for k in 0..n {
        let pivot =
            (k..n).max_by(|&a, &b| system[a][k].abs().total_cmp(&system[b][k].abs())).unwrap_or(k);
        system.swap(k, pivot);
        gamma.swap(k, pivot);
        let lead = system[k];
        for other in (0..n).filter(|&other| other != k) {
            let ratio = system[other][k] / lead[k];
            system[other].iter_mut().zip(lead).for_each(|(entry, lead)| *entry -= ratio * lead);
            gamma[other] -= ratio * gamma[k];
        }
    }
    (0..n).for_each(|k| gamma[k] /= system[k][k]);
    gamma
}

impl Factor {
    /// For `len` values; `None` if the process is not stationary.
    pub fn new((ar, ma): Coefficients, len: usize) -> Option<Factor> {
        if !roots_beyond(ar.iter().copied(), 1.0) {
            return None;
        }
        let (p, q) = (ar.len(), ma.len());
        let mut theta = Lags::default();
        theta[0] = 1.0;
        theta[1..=q].copy_from_slice(ma);
        let mut impulse = theta;
        (1..=q).for_each(|j| impulse[j] += lagged_sum(ar, &impulse[..j]));
        let against = |weights: Lags| -> Lags {
            std::array::from_fn(|lag| (lag..=q).map(|k| theta[k] * weights[k - lag]).sum())
        };
        let (cross, filtered) = (against(impulse), against(theta));
        let raw = autocovariances(ar, &cross);

        let mut rows: Vec<Lags> = Vec::with_capacity(len);
        for t in 0..len {
            let band = if t < p { t } else { q.min(t) };
            let covariance = |lag: usize| {
                if t < p {
                    raw[lag]
                } else if t - lag < p {
                    cross[lag]
                } else {
                    filtered[lag]
                }
            };
            // `scaled` is the row of L D.
            let (mut row, mut scaled) = (Lags::default(), Lags::default());
            row[0] = covariance(0);
            for lag in (1..=band).rev() {
                let earlier = &rows[t - lag];
                scaled[lag] = (lag + 1..=band)
                    .fold(covariance(lag), |sum, k| sum - scaled[k] * earlier[k - lag]);
                row[lag] = scaled[lag] / earlier[0];
                row[0] -= scaled[lag] * row[lag];
            }
            if row[0].is_nan() || row[0] <= 0.0 {
                return None;
            }
            rows.push(row);
            if t >= p + q
                && row[0] - 1.0 < 1e-15
                && row[1..=q].iter().zip(ma).all(|(l, theta)| (l - theta).abs() < 1e-15)
            {
                break;
            }
        }
        Some(Factor { ar: ar.into(), band: q.max(p.saturating_sub(1)), rows, len })
    }

    #[inline]
    fn row(&self, t: usize) -> &Lags {
        &self.rows[t.min(self.rows.len() - 1)]
    }

    pub fn log_determinant(&self, len: usize) -> f64 {
        self.rows[..len.min(self.rows.len())]
            .chunks(32)
            .map(|rows| libm::log(rows.iter().map(|row| row[0]).product()))
            .sum()
    }

    /// The best guess at the next value, from those so far and their innovations.
    #[inline]
    fn predict(&self, values: &[f64], innovations: &[f64]) -> f64 {
        let t = values.len();
        let regressed = if t < self.ar.len() { 0.0 } else { lagged_sum(&self.ar, values) };
        regressed + lagged_sum(&self.row(t)[1..=self.band], innovations)
    }

    fn innovations(&self, series: &[f64]) -> Vec<f64> {
        let mut innovations = Vec::with_capacity(self.len);
        for t in 0..series.len() {
            innovations.push(series[t] - self.predict(&series[..t], &innovations));
        }
        innovations
    }

    /// Innovations of equal variance.
    pub fn whiten(&self, series: &[f64]) -> Vec<f64> {
        let mut innovations = self.innovations(series);
        innovations
            .iter_mut()
            .zip(&self.rows)
            .for_each(|(innovation, row)| *innovation /= row[0].sqrt());
        innovations
    }

    /// Continues `series` to the factor's length, with `shock(0)` as the first whitened innovation.
    pub fn extend(&self, series: &mut Vec<f64>, shock: impl Fn(usize) -> f64) {
        let mut innovations = self.innovations(series);
        for (step, t) in (series.len()..self.len).enumerate() {
            let innovation = shock(step) * self.row(t)[0].sqrt();
            series.push(self.predict(series, &innovations) + innovation);
            innovations.push(innovation);
        }
    }
}
