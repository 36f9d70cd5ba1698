//! The Kalman filter of one pool or series, for Poisson deaths.
//!
//! The curves have a full covariance. The effects of single ages and cohorts have only variances, and share what the
//! curves leave unexplained in a cell.

use graunt_numerics::cholesky::dot;
use ndarray::s;
use serde::{Deserialize, Serialize};

use super::constants::COHORT_KEPT;
use super::dynamics::{CURVES, Dynamics, Scaled};
use super::matrix::{Matrix, applied, root, rows, solved, times, transposed};

/// Deaths are weighed at a rate between the expected and the observed one. This many, added to both, say where.
const STEADYING_DEATHS: f64 = 20.0;

/// The best guess at the log rates, and at how they are changing.
#[derive(Clone, Serialize, Deserialize)]
pub(super) struct Estimate {
    /// Each curve's values at the knots, the level first.
    pub curves: Vec<f64>,
    pub age_effects: Vec<f64>,
    pub cohort_effects: Vec<f64>,
}

#[derive(Clone)]
pub(super) struct State {
    pub estimate: Estimate,
    pub covariance: Matrix,
    age_variances: Vec<f64>,
    cohort_variances: Vec<f64>,
}

/// What one age group says of its log rate in a year.
#[derive(Clone, Copy, Default)]
pub(super) struct Evidence {
    pub deaths: f64,
    pub expected: f64,
    /// The variance of the deaths over their mean. It is below 1 for a sum of counts with weights below 1.
    pub dispersion: f64,
}

impl Evidence {
    /// The log of deaths over expected, in a form that holds for a count of 0, and its variance.
    fn linearised(self) -> (f64, f64) {
        if self.expected <= 0.0 {
            return (0.0, f64::INFINITY);
        }
        let ratio = (self.deaths + STEADYING_DEATHS) / (self.expected + STEADYING_DEATHS);
        // With the logarithmic mean as the weight, a large count gives its log ratio exactly.
        let mean = if (ratio - 1.0).abs() < 1e-9 { 1.0 } else { (ratio - 1.0) / libm::log(ratio) };
        let weight = self.expected * mean;
        ((self.deaths - self.expected) / weight, self.dispersion / weight)
    }
}

impl Estimate {
    pub fn log_rates(&self, dynamics: &Dynamics) -> Vec<f64> {
        let mut rates = applied(&dynamics.ages.basis, &self.curves);
        for (at, rate) in rates.iter_mut().enumerate() {
            *rate += self.age_effects[at] + self.cohort_effects[at];
        }
        rates
    }

    pub fn advance(&mut self, dynamics: &Dynamics) {
        self.curves = applied(&dynamics.transition, &self.curves);
        self.curves.iter_mut().zip(&dynamics.drift).for_each(|(level, drift)| *level += drift);
        self.age_effects.iter_mut().for_each(|effect| *effect *= dynamics.age_kept);
        self.cohort_effects = dynamics.ages.aged(&self.cohort_effects, |_| 0.0);
        self.cohort_effects.iter_mut().for_each(|effect| *effect *= COHORT_KEPT);
    }
}

fn add_blocks(covariance: &mut Matrix, blocks: &[Matrix; CURVES], scale: f64) {
    for (curve, block) in blocks.iter().enumerate() {
        let span = curve * block.nrows()..(curve + 1) * block.nrows();
        covariance.slice_mut(s![span.clone(), span]).scaled_add(scale, block);
    }
}

impl State {
    pub fn new(dynamics: &Dynamics) -> State {
        let (size, none) = (dynamics.transition.nrows(), vec![0.0; dynamics.ages.middles.len()]);
        let mut covariance = Matrix::zeros((size, size));
        add_blocks(&mut covariance, &dynamics.start, 1.0);
        State {
            estimate: Estimate {
                curves: vec![0.0; size],
                age_effects: none.clone(),
                cohort_effects: none,
            },
            covariance,
            age_variances: dynamics.fine.age_start.clone(),
            cohort_variances: dynamics.fine.cohort_start.clone(),
        }
    }

    /// Of the age and cohort effects together.
    pub fn fine_variances(&self) -> Vec<f64> {
        self.age_variances.iter().zip(&self.cohort_variances).map(|(a, c)| a + c).collect()
    }

    pub fn advance(&mut self, Scaled { dynamics, lasting, .. }: Scaled) {
        let (transition, fine) = (&dynamics.transition, &dynamics.fine);
        self.estimate.advance(dynamics);
        self.covariance = times(transition, &transposed(&times(transition, &self.covariance)));
        add_blocks(&mut self.covariance, &dynamics.lasting, lasting);
        let cohorts = dynamics.ages.aged(&self.cohort_variances, |at| fine.cohort_start[at]);
        for (at, cohort) in cohorts.into_iter().enumerate() {
            self.cohort_variances[at] = COHORT_KEPT * COHORT_KEPT * cohort + fine.cohort_walk[at];
            self.age_variances[at] *= dynamics.age_kept * dynamics.age_kept;
            self.age_variances[at] += fine.age_walk[at];
        }
    }

    /// How far a shock year's log rates lie from those expected. Nothing is learned from it.
    pub fn excess(&self, dynamics: &Dynamics, year: &[Evidence]) -> Vec<f64> {
        // An excess follows no cohort and no single age.
        let none = vec![0.0; year.len()];
        let mut copy =
            State { age_variances: none.clone(), cohort_variances: none, ..self.clone() };
        copy.update(dynamics, &dynamics.excess, year)
    }

    /// Learns from a year, in which the level also had a passing shock of this covariance. Returns how far the year's
    /// log rates lay from those expected.
    pub fn update(&mut self, dynamics: &Dynamics, passing: &Matrix, year: &[Evidence]) -> Vec<f64> {
        let (basis, size) = (&dynamics.ages.basis, self.covariance.nrows());
        let (ages, knots) = basis.dim();
        let (errors, noise): (Vec<f64>, Vec<f64>) = year.iter().map(|one| one.linearised()).unzip();
        let mut fine = self.fine_variances();
        fine.iter_mut().zip(&dynamics.fine.cell).for_each(|(fine, cell)| *fine += cell);
        let weights: Vec<f64> = (0..ages).map(|at| 1.0 / (noise[at] + fine[at])).collect();

        // The year is first reduced to one observation of unit variance for each knot: `seen` = `design` · level.
        let weighted = Matrix::from_shape_fn((knots, ages), |(k, at)| basis[(at, k)] * weights[at]);
        let information = root(&times(&weighted, basis));
        let scores = Matrix::from_shape_vec((knots, 1), applied(&weighted, &errors));
        let seen = solved(&information, scores.expect("one column"));
        let design = transposed(&information);

        // Its covariance with the state, then with this year's level, and then the observation itself.
        let level = &self.covariance.slice(s![..knots, ..knots]) + passing;
        let across = Matrix::from_shape_fn((knots, size + knots + 1), |(k, j)| match j {
            _ if j < size => self.covariance[(k, j)],
            _ if j < size + knots => level[(k, j - size)],
            _ => 0.0,
        });
        let mut across = times(&design, &across);
        across.column_mut(size + knots).assign(&seen.column(0));
        let variance = times(&times(&design, &level), &information) + Matrix::eye(knots);
        let whitened = solved(&root(&variance), across);
        let columns = transposed(&whitened);
        let surprise = columns.row(size + knots).to_vec();
        let steps: Vec<f64> = rows(&columns).map(|column| dot(column, &surprise)).collect();
        self.estimate.curves.iter_mut().zip(&steps).for_each(|(value, step)| *value += step);
        self.covariance -= &times(&columns, &whitened).slice(s![..size, ..size]);

        let mut found = applied(basis, &steps[size..]);
        for (at, found) in found.iter_mut().enumerate() {
            let left = weights[at] * (errors[at] - *found);
            let (age, cohort) = (&mut self.age_variances[at], &mut self.cohort_variances[at]);
            self.estimate.age_effects[at] += *age * left;
            self.estimate.cohort_effects[at] += *cohort * left;
            *age -= *age * *age * weights[at];
            *cohort -= *cohort * *cohort * weights[at];
            *found += fine[at] * left;
        }
        found
    }
}
