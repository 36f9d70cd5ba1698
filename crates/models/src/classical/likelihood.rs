//! The Poisson and binomial likelihoods, with their canonical links.

use graunt_mortality::{Grid, Lexis};
use graunt_numerics::exponential::exp_each;
use graunt_numerics::statistics::poisson_deviance;

use super::Link;
use super::predictor::{Along, Predictor};

/// One series' counts, year after year and padded to whole vectors. A cell with zero weight has zero
/// deaths out of zero, and so drops out of every sum by itself.
pub struct Counts {
    pub deaths: Vec<f64>,
    /// Central exposure under the log link, initial exposure under the logit.
    pub at_risk: Vec<f64>,
}

/// One series at some parameters, in the layout of [`Counts`].
#[derive(Clone)]
pub struct Evaluation {
    pub predictor: Vec<f64>,
    /// Deaths less expected deaths: the likelihood's slope by the predictor.
    pub residual: Vec<f64>,
    /// The variance of the deaths: the likelihood's curvature.
    pub weight: Vec<f64>,
}

impl Link {
    pub fn of_rate(self, rate: f64) -> f64 {
        libm::log(match self {
            Link::Log => rate,
            Link::Logit => rate / (1.0 - rate / 2.0),
        })
    }

    /// The central death rate at a value of the predictor.
    pub fn rate(self, predictor: f64) -> f64 {
        match self {
            Link::Log => libm::exp(predictor),
            Link::Logit => 1.0 / (libm::exp(-predictor) + 0.5),
        }
    }

    fn at_risk(self, deaths: f64, exposure: f64) -> f64 {
        if self == Link::Logit { exposure + deaths / 2.0 } else { exposure }
    }

    /// A cell's log-likelihood and deviance. Deaths are never rounded.
    pub fn goodness(self, deaths: f64, exposure: f64, predictor: f64) -> (f64, f64) {
        let log_factorial = |count: f64| libm::lgamma(count + 1.0);
        if self == Link::Log {
            let expected = exposure * libm::exp(predictor);
            return (
                deaths * libm::log(expected.max(f64::MIN_POSITIVE))
                    - expected
                    - log_factorial(deaths),
                poisson_deviance(deaths, expected),
            );
        }
        let trials = self.at_risk(deaths, exposure);
        let expected = trials / (1.0 + libm::exp(-predictor));
        // The trials are whole in this constant, as in StMoMo, so that likelihoods can be compared.
        let whole = trials.round_ties_even().max(deaths);
        let ways = log_factorial(whole) - log_factorial(deaths) - log_factorial(whole - deaths);
        let deviance = poisson_deviance(deaths, expected)
            + poisson_deviance(trials - deaths, trials - expected);
        (ways + deaths * predictor - trials * libm::log1p(libm::exp(predictor)), deviance)
    }
}

impl Counts {
    /// Cells without a rate get zero weight.
    pub fn new(grid: &Grid, link: Link) -> Counts {
        let cell = |((&deaths, &exposure), rate): ((&f64, &f64), &f64)| {
            if (rate + deaths + exposure).is_nan() {
                (0.0, 0.0)
            } else {
                (deaths, link.at_risk(deaths, exposure))
            }
        };
        let cells = grid.deaths.iter().zip(&grid.exposure).zip(&grid.rate).map(cell);
        let (deaths, at_risk) = cells
            .chain(std::iter::repeat((0.0, 0.0)))
            .take(grid.rate.len().next_multiple_of(8))
            .unzip();
        Counts { deaths, at_risk }
    }

    /// Whether any cell has weight, for each position along an axis.
    pub fn informs(&self, lexis: &Lexis, along: Along) -> Vec<bool> {
        let mut informed = vec![false; along.len(lexis)];
        for (year, row) in self.at_risk.chunks_exact(lexis.ages.len()).take(lexis.years).enumerate()
        {
            for (age, _) in row.iter().enumerate().filter(|(_, at_risk)| **at_risk > 0.0) {
                informed[along.position(lexis, year, age)] = true;
            }
        }
        informed
    }
}

impl Evaluation {
    pub fn sized_for(counts: &Counts) -> Evaluation {
        let zeros = vec![0.0; counts.deaths.len()];
        Evaluation { predictor: zeros.clone(), residual: zeros.clone(), weight: zeros }
    }

    pub fn update(&mut self, link: Link, counts: &Counts, predictor: &Predictor, series: usize) {
        predictor.write(
            series,
            0,
            &mut self.predictor[..predictor.lexis.years * predictor.lexis.ages.len()],
        );
        exp_each(&self.predictor, &mut self.weight);
        let cells = self
            .weight
            .iter_mut()
            .zip(&mut self.residual)
            .zip(counts.deaths.iter().zip(&counts.at_risk));
        match link {
            Link::Log => cells.for_each(|((weight, residual), (deaths, at_risk))| {
                *weight *= at_risk;
                *residual = deaths - *weight;
            }),
            Link::Logit => cells.for_each(|((weight, residual), (deaths, at_risk))| {
                let surviving = 1.0 / (1.0 + *weight);
                let expected = at_risk * (*weight * surviving);
                (*weight, *residual) = (expected * surviving, deaths - expected);
            }),
        }
    }

    /// The log-likelihood gained since `before`. Taken cell by cell, it stays exact for gains far
    /// below the rounding error of the likelihood itself.
    pub fn gain_over(&self, before: &Evaluation, link: Link, counts: &Counts) -> f64 {
        let softplus = |x: f64| x.max(0.0) + libm::log1p(libm::exp(-x.abs()));
        let gain = |cell: usize| {
            let (now, then) = (self.predictor[cell], before.predictor[cell]);
            let step = now - then;
            if step.abs() < 1e-2 {
                // The trapezoid rule on the slope, with its end correction.
                let ends = (self.weight[cell] - before.weight[cell]) * step / 12.0;
                return step * ((self.residual[cell] + before.residual[cell]) / 2.0 + ends);
            }
            counts.deaths[cell] * step
                - match link {
                    Link::Log => self.weight[cell] - before.weight[cell],
                    Link::Logit => counts.at_risk[cell] * (softplus(now) - softplus(then)),
                }
        };
        (0..self.predictor.len()).map(gain).sum()
    }
}
