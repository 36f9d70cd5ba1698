//! A surface of log rates `B θ`, fitted by minimising the Poisson deviance plus `λ_age` times the squared second
//! differences of θ along age, and `λ_year` times those along year (Currie, Durbán and Eilers 2004).
//!
//! B is the product of two bases and is never formed. `BᵀWB + P` is banded, with the smaller basis running fastest.

use graunt_numerics::banded::{Banded, Factor};
use graunt_numerics::statistics::{poisson_deviance, square};

use super::basis::Basis;
use super::{descend, moved};

const MOST_STEPS: usize = 60;

/// Cells are in order of year and then age. Pairs have age first.
pub(super) struct Problem {
    pub bases: [Basis; 2],
    pub deaths: Vec<f64>,
    /// Zero where a cell tells nothing.
    pub exposure: Vec<f64>,
    strides: [usize; 2],
}

#[derive(Clone)]
pub(super) struct Solution {
    pub theta: Vec<f64>,
    pub lambda: [f64; 2],
    /// `BᵀWB`.
    information: Banded,
    /// Of `BᵀWB + P`.
    pub factor: Factor,
}

fn add_scaled(sums: &mut [f64], factor: f64, values: &[f64]) {
    sums.iter_mut().zip(values).for_each(|(sum, value)| *sum += factor * value);
}

impl Solution {
    /// The effective number of parameters, from the band of the covariance.
    pub fn freedom(&self, covariance: &Banded) -> f64 {
        covariance.trace_with(&self.information)
    }
}

impl Problem {
    pub fn new(bases: [Basis; 2], deaths: Vec<f64>, exposure: Vec<f64>) -> Problem {
        let [ages, years] = bases.each_ref().map(|basis| basis.size);
        let strides = if years <= ages { [years, 1] } else { [1, ages] };
        Problem { bases, deaths, exposure, strides }
    }

    fn size(&self) -> usize {
        self.bases[0].size * self.bases[1].size
    }

    fn index(&self, age: usize, year: usize) -> usize {
        age * self.strides[0] + year * self.strides[1]
    }

    fn zeros(&self) -> Banded {
        let of_bases = self.index(self.bases[0].order - 1, self.bases[1].order - 1);
        Banded::zeros(self.size(), of_bases.max(2 * self.strides[0].max(self.strides[1])))
    }

    /// Each run of three coefficients that is penalised, with its weight.
    fn triples(&self, lambda: [f64; 2]) -> impl Iterator<Item = ([usize; 3], f64)> {
        (0..2).flat_map(move |along| {
            let (stride, across) = (self.strides[along], 1 - along);
            (0..self.bases[across].size).flat_map(move |line| {
                (2..self.bases[along].size).map(move |last| {
                    let end = line * self.strides[across] + last * stride;
                    ([end - 2 * stride, end - stride, end], lambda[along])
                })
            })
        })
    }

    pub fn penalty(&self, theta: &[f64], lambda: [f64; 2]) -> f64 {
        let term = |([a, b, c], weight): ([usize; 3], f64)| {
            weight * square(theta[a] - 2.0 * theta[b] + theta[c])
        };
        self.triples(lambda).map(term).sum()
    }

    /// `B θ`.
    pub fn log_rates(&self, theta: &[f64]) -> Vec<f64> {
        let [ages, years] = &self.bases;
        let (mut values, mut curve) = (Vec::with_capacity(self.deaths.len()), Vec::new());
        for year in 0..years.rows.len() {
            curve.clear();
            curve
                .extend((0..ages.size).map(|a| {
                    years.at(year).map(|(p, b)| b * theta[self.index(a, p)]).sum::<f64>()
                }));
            values.extend(
                (0..ages.rows.len())
                    .map(|age| ages.at(age).map(|(a, b)| b * curve[a]).sum::<f64>()),
            );
        }
        values
    }

    fn expected(&self, log_rates: &[f64]) -> Vec<f64> {
        let one = |(&log_rate, &exposure): (&f64, &f64)| {
            if exposure > 0.0 { exposure * libm::exp(log_rate) } else { 0.0 }
        };
        log_rates.iter().zip(&self.exposure).map(one).collect()
    }

    pub fn deviance(&self, theta: &[f64]) -> f64 {
        let expected = self.expected(&self.log_rates(theta));
        self.deaths
            .iter()
            .zip(expected)
            .map(|(&deaths, expected)| poisson_deviance(deaths, expected))
            .sum()
    }

    /// `BᵀWB` and `Bᵀ r`, summed over the ages of each year and then over the years.
    fn normal_equations(&self, weights: &[f64], residuals: &[f64]) -> (Banded, Vec<f64>) {
        let [ages, years] = &self.bases;
        let mut score = vec![0.0; self.size()];
        // For each function of age: the sums of its products with itself and the three before it.
        let mut of_year = vec![[0.0; 4]; ages.size];
        // The same for each function of year, paired with itself and with each of the three before it.
        let mut products = vec![of_year.clone(); years.size * years.order];
        let mut sums = vec![0.0; ages.size];
        for year in 0..years.rows.len() {
            of_year.fill([0.0; 4]);
            sums.fill(0.0);
            for (cell, (first, values)) in (year * ages.rows.len()..).zip(&ages.rows) {
                let mut earlier = [0.0; 4];
                for (a, &value) in (*first..).zip(&values[..ages.order]) {
                    earlier = [value, earlier[0], earlier[1], earlier[2]];
                    add_scaled(&mut of_year[a], weights[cell] * value, &earlier);
                    sums[a] += residuals[cell] * value;
                }
            }
            for (p, at_p) in years.at(year) {
                sums.iter().enumerate().for_each(|(a, sum)| score[self.index(a, p)] += at_p * sum);
                for (q, at_q) in years.at(year).filter(|&(q, _)| q <= p) {
                    let pair = products[p * years.order + p - q].as_flattened_mut();
                    add_scaled(pair, at_p * at_q, of_year.as_flattened());
                }
            }
        }
        let mut information = self.zeros();
        for (p, q) in (0..years.size)
            .flat_map(|p| (p.saturating_sub(years.order - 1)..=p).map(move |q| (p, q)))
        {
            for (a, products) in products[p * years.order + p - q].iter().enumerate() {
                for (back, &product) in products.iter().enumerate().take(ages.order.min(a + 1)) {
                    information[(self.index(a, p), self.index(a - back, q))] = product;
                    let (i, j) = (self.index(a, q), self.index(a - back, p));
                    information[(i.max(j), i.min(j))] = product;
                }
            }
        }
        (information, score)
    }

    fn factor(&self, information: &Banded, lambda: [f64; 2]) -> Option<Factor> {
        let mut sum = information.clone();
        for ([a, b, c], weight) in self.triples(lambda) {
            let entries =
                [(a, a, 1.0), (b, a, -2.0), (b, b, 4.0), (c, a, 1.0), (c, b, -2.0), (c, c, 1.0)];
            entries.into_iter().for_each(|(i, j, entry)| sum[(i, j)] += weight * entry);
        }
        sum.factor()
    }

    /// The fit to the observed log rates, each weighted by its deaths, after adding so many deaths to every cell.
    pub fn least_squares(&self, lambda: [f64; 2], added: f64) -> Option<Solution> {
        let cell = |(&deaths, &exposure): (&f64, &f64)| match deaths + added {
            deaths if deaths > 0.0 && exposure > 0.0 => {
                (deaths, deaths * libm::log(deaths / exposure))
            }
            _ => (0.0, 0.0),
        };
        let (weights, weighted): (Vec<_>, Vec<_>) =
            self.deaths.iter().zip(&self.exposure).map(cell).unzip();
        let (information, mut theta) = self.normal_equations(&weights, &weighted);
        let factor = self.factor(&information, lambda)?;
        factor.solve(&mut theta);
        Some(Solution { theta, lambda, information, factor })
    }

    /// By Newton's method, until no coefficient moves by more than `tolerance`.
    pub fn solve(
        &self,
        lambda: [f64; 2],
        start: Option<&[f64]>,
        tolerance: f64,
    ) -> Option<Solution> {
        let mut theta =
            start.map(Vec::from).or_else(|| Some(self.least_squares(lambda, 0.5)?.theta))?;
        for _ in 0..MOST_STEPS {
            let expected = self.expected(&self.log_rates(&theta));
            let (information, mut step) =
                self.normal_equations(&expected, &moved(&self.deaths, &expected, -1.0));
            for ([a, b, c], weight) in self.triples(lambda) {
                let bend = weight * (theta[a] - 2.0 * theta[b] + theta[c]);
                (step[a], step[b], step[c]) =
                    (step[a] - bend, step[b] + 2.0 * bend, step[c] - bend);
            }
            let factor = self.factor(&information, lambda)?;
            factor.solve(&mut step);
            let longest = step.iter().map(|step| step.abs()).max_by(f64::total_cmp)?;
            // So short a step cannot overshoot.
            theta = match longest < 0.5 {
                true => moved(&theta, &step, 1.0),
                false => descend(&theta, &step, |theta| {
                    self.deviance(theta) + self.penalty(theta, lambda)
                })?,
            };
            if longest < tolerance {
                return Some(Solution { theta, lambda, information, factor });
            }
        }
        None
    }

    /// The standard error of each log rate.
    pub fn errors(&self, covariance: &Banded) -> Vec<f64> {
        let [ages, years] = &self.bases;
        let mut errors = Vec::with_capacity(self.deaths.len());
        for year in 0..years.rows.len() {
            // In this year, the covariance of each age's coefficient with itself and the three before it.
            let between = |a: usize, b: usize| -> f64 {
                let with = |p| {
                    years
                        .at(year)
                        .map(|(q, at_q)| at_q * covariance.at(self.index(a, p), self.index(b, q)))
                        .sum::<f64>()
                };
                years.at(year).map(|(p, at_p)| at_p * with(p)).sum()
            };
            let of_age = |a: usize| {
                [0, 1, 2, 3].map(|back| {
                    if back < ages.order.min(a + 1) { between(a, a - back) } else { 0.0 }
                })
            };
            let curve: Vec<[f64; 4]> = (0..ages.size).map(of_age).collect();
            errors.extend((0..ages.rows.len()).map(|age| {
                let with = |a: usize| {
                    ages.at(age).map(|(b, at_b)| at_b * curve[a.max(b)][a.abs_diff(b)]).sum::<f64>()
                };
                ages.at(age).map(|(a, at_a)| at_a * with(a)).sum::<f64>().sqrt()
            }));
        }
        errors
    }
}
