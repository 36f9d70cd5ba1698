//! Smooths each year's rates over age, by a Poisson P-spline in age^0.4 with the penalty that has the least AIC.
//!
//! What is smoothed is the year's departure from the series' own mean schedule, so that a year with few deaths keeps
//! the shape of childhood. The curve is then made to rise from age 65.

use graunt_mortality::{AgeGroup, Grid};
use graunt_numerics::splines::{Matrix, p_spline_basis};
use graunt_numerics::statistics::poisson_deviance;
use nalgebra::DVector;
use ndarray::Array2;

const MOST_SEGMENTS: usize = 27;
/// The penalties that are tried, as powers of ten, the smoothest first.
const PENALTIES: [f64; 7] = [5.0, 4.0, 3.0, 2.0, 1.0, 0.0, -1.0];
/// Pulls the coefficients towards zero just enough for a year without deaths to have a curve: for the mean schedule,
/// and for a year.
const RIDGES: (f64, f64) = (1e-3, 0.05);
/// The mean schedule follows an age's own rate once it has many more deaths than this.
const PRIOR_DEATHS: f64 = 100.0;
const RISING_FROM: i32 = 65;

pub struct Smoother {
    /// For each age, its first B-spline and the values of that and the next three.
    rows: Vec<(usize, [f64; 4])>,
    penalty: Matrix,
    first_rising: usize,
}

impl Smoother {
    /// For three ages or more.
    pub fn new(ages: &[AgeGroup]) -> Smoother {
        let points: Vec<f64> = ages.iter().map(|age| libm::pow(age.centre(), 0.4)).collect();
        let segments = MOST_SEGMENTS.min(ages.len() - 1);
        let (basis, penalty) = p_spline_basis(&points, segments);
        let row = |age: usize| {
            let first = (0..segments).find(|&k| basis[(age, k)] > 0.0).unwrap_or(segments - 1);
            (first, std::array::from_fn(|k| basis[(age, first + k)]))
        };
        let first_rising = ages.partition_point(|age| age.start < RISING_FROM);
        Smoother { rows: (0..ages.len()).map(row).collect(), penalty, first_rising }
    }

    fn curve(&self, coefficients: &DVector<f64>) -> Vec<f64> {
        let at = |(first, values): &(usize, [f64; 4])| {
            (0..4).map(|k| values[k] * coefficients[first + k]).sum()
        };
        self.rows.iter().map(at).collect()
    }

    /// Newton's method from `coefficients`. Returns the AIC.
    fn maximise(
        &self,
        [deaths, expected]: [&[f64]; 2],
        penalty: &Matrix,
        coefficients: &mut DVector<f64>,
    ) -> Option<f64> {
        for _ in 0..100 {
            let (mut information, mut deviance) =
                (Matrix::zeros(penalty.nrows(), penalty.ncols()), 0.0);
            let mut gradient =
                DVector::from_fn(penalty.nrows(), |k, _| -penalty.column(k).dot(coefficients));
            for (age, ((first, values), log_ratio)) in
                self.rows.iter().zip(self.curve(coefficients)).enumerate()
            {
                if expected[age] > 0.0 {
                    let fitted = expected[age] * libm::exp(log_ratio);
                    deviance += poisson_deviance(deaths[age], fitted);
                    for (i, value) in values.iter().enumerate() {
                        gradient[first + i] += value * (deaths[age] - fitted);
                        (0..4).for_each(|j| {
                            information[(first + i, first + j)] += fitted * value * values[j]
                        });
                    }
                }
            }
            let factor = (&information + penalty).cholesky()?;
            let step = factor.solve(&gradient);
            *coefficients += &step / step.amax().max(1.0);
            if step.amax() < 1e-4 {
                return Some(deviance + 2.0 * factor.solve(&information).trace());
            }
        }
        None
    }

    /// The smooth log of deaths over expected deaths, or NaN.
    fn log_ratios(&self, counts: [&[f64]; 2], ridge: f64) -> Vec<f64> {
        let size = self.penalty.nrows();
        let (mut coefficients, mut best) =
            (DVector::zeros(size), (f64::INFINITY, vec![f64::NAN; self.rows.len()]));
        for power in PENALTIES {
            let penalty =
                &self.penalty * libm::pow(10.0, power) + Matrix::identity(size, size) * ridge;
            match self.maximise(counts, &penalty, &mut coefficients) {
                Some(aic) if aic < best.0 => best = (aic, self.curve(&coefficients)),
                Some(_) => {}
                None => coefficients.fill(0.0),
            }
        }
        best.1
    }

    /// Log rates by year and age. A year without any rate is left as NaN.
    pub fn log_rates(&self, grid: &Grid) -> Array2<f64> {
        let known = |counts: &Array2<f64>| {
            Array2::from_shape_fn(counts.dim(), |cell| {
                let is_known =
                    (grid.rate[cell] + grid.deaths[cell] + grid.exposure[cell]).is_finite();
                if is_known { counts[cell] } else { 0.0 }
            })
        };
        let (deaths, exposure) = (known(&grid.deaths), known(&grid.exposure));
        let [all_deaths, all_exposure] = [&deaths, &exposure].map(|counts| {
            counts.columns().into_iter().map(|years| years.iter().sum()).collect::<Vec<f64>>()
        });
        let crude = all_deaths.iter().sum::<f64>() / all_exposure.iter().sum::<f64>();
        let flat: Vec<f64> = all_exposure.iter().map(|exposure| crude * exposure).collect();
        let shrunk = |(age, log_ratio): (usize, f64)| {
            let smooth = crude * libm::exp(log_ratio);
            (all_deaths[age] + PRIOR_DEATHS) / (all_exposure[age] + PRIOR_DEATHS / smooth)
        };
        let schedule: Vec<f64> = self
            .log_ratios([&all_deaths, &flat], RIDGES.0)
            .into_iter()
            .enumerate()
            .map(shrunk)
            .collect();
        let mut log_rates = Array2::from_elem(deaths.dim(), f64::NAN);
        for (year, mut row) in log_rates.rows_mut().into_iter().enumerate() {
            let expected: Vec<f64> =
                exposure.row(year).iter().zip(&schedule).map(|(a, b)| a * b).collect();
            if expected.iter().any(|&expected| expected > 0.0) {
                let mut curve = self.log_ratios([&deaths.row(year).to_vec(), &expected], RIDGES.1);
                curve
                    .iter_mut()
                    .zip(&schedule)
                    .for_each(|(value, rate)| *value += libm::log(*rate));
                make_rising(&mut curve[self.first_rising..], &expected[self.first_rising..]);
                row.iter_mut().zip(curve).for_each(|(slot, value)| *slot = value);
            }
        }
        log_rates
    }
}

/// Pools adjacent values that fall into their weighted mean.
fn make_rising(values: &mut [f64], weights: &[f64]) {
    let mut pools: Vec<(f64, f64, usize)> = Vec::new();
    for (&value, weight) in values.iter().zip(weights) {
        let mut pool = (value, weight + 1e-9, 1);
        while let Some((mean, weight, size)) = pools.pop_if(|last| last.0 > pool.0) {
            pool = (
                (mean * weight + pool.0 * pool.1) / (weight + pool.1),
                weight + pool.1,
                size + pool.2,
            );
        }
        pools.push(pool);
    }
    let pooled = pools.into_iter().flat_map(|(mean, _, size)| std::iter::repeat_n(mean, size));
    values.iter_mut().zip(pooled).for_each(|(value, pooled)| *value = pooled);
}
