//! The penalised composite link model (Eilers 2007; Rizzi, Gampe and Eilers 2015).
//!
//! Group counts are Poisson, with means that sum `offset · exp(B θ)` over their single ages. The
//! likelihood is penalised by λ/2 times the squared second differences of θ.

use std::ops::Range;

use graunt_base::error::Result;
use graunt_numerics::splines::{Matrix, p_spline_basis};
use graunt_numerics::statistics::{mean, poisson_deviance};
use nalgebra::DVector;
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use super::{Grouped, Ungrouped};

/// The penalised composite link model (Rizzi, Gampe and Eilers 2015). Exposures are ungrouped first, unless
/// `estimate` is given them.
#[derive(Clone, Serialize, Deserialize, JsonSchema)]
#[serde(default)]
pub struct Pclm {
    /// The weight of the penalty; by default that with the lowest BIC.
    pub lambda: Option<f64>,
    /// Give the deaths at age 0 a parameter of their own, so that the curve need not bend to them.
    infant_peak: bool,
    /// Reproduce R's ungroup: the root of `lambda` as the weight, an extra age at the top, an early stop,
    /// and no infant peak.
    as_package: bool,
}

impl Default for Pclm {
    fn default() -> Self {
        Pclm { lambda: None, infant_peak: true, as_package: false }
    }
}

struct Problem {
    counts: Vec<f64>,
    spans: Vec<Range<usize>>,
    offset: Vec<f64>,
    basis: Matrix,
    penalty: Matrix,
}

struct Solution {
    theta: DVector<f64>,
    bic: f64,
}

impl Problem {
    fn new(counts: Vec<f64>, spans: Vec<Range<usize>>, offset: Vec<f64>, peak: bool) -> Problem {
        let ages: Vec<f64> = (0..offset.len()).map(|age| age as f64).collect();
        let (mut basis, mut penalty) = p_spline_basis(&ages, (ages.len() / 2).max(1));
        if peak {
            let size = basis.ncols();
            (basis, penalty) =
                (basis.insert_column(size, 0.0), penalty.resize(size + 1, size + 1, 0.0));
            basis[(0, size)] = 1.0;
        }
        Problem { counts, spans, offset, basis, penalty }
    }

    /// `exp(B θ)`, and the groups' expected counts.
    fn means(&self, theta: &DVector<f64>) -> (DVector<f64>, Vec<f64>) {
        let curve = (&self.basis * theta).map(libm::exp);
        let expected = self
            .spans
            .iter()
            .map(|span| span.clone().map(|age| self.offset[age] * curve[age]).sum())
            .collect();
        (curve, expected)
    }

    fn deviance(&self, expected: &[f64]) -> f64 {
        self.counts
            .iter()
            .zip(expected)
            .filter(|(_, expected)| **expected != 0.0)
            .map(|(&count, &expected)| poisson_deviance(count, expected))
            .sum()
    }

    /// The score and the information, without the penalty.
    fn slopes(&self, theta: &DVector<f64>) -> (DVector<f64>, Matrix) {
        let ((curve, expected), size) = (self.means(theta), theta.len());
        let (mut score, mut information) = (DVector::zeros(size), Matrix::zeros(size, size));
        for ((span, count), expected) in self
            .spans
            .iter()
            .zip(&self.counts)
            .zip(expected)
            .filter(|(_, expected)| *expected > 0.0)
        {
            let slope = |column: usize| {
                span.clone()
                    .map(|age| self.basis[(age, column)] * self.offset[age] * curve[age])
                    .sum::<f64>()
            };
            let row: Vec<(usize, f64)> = (0..size)
                .map(|column| (column, slope(column)))
                .filter(|(_, slope)| *slope != 0.0)
                .collect();
            for &(i, slope) in &row {
                score[i] += slope * (count - expected) / expected;
                row.iter().for_each(|&(j, other)| information[(i, j)] += slope * other / expected);
            }
        }
        (score, information)
    }

    fn solve(&self, weight: f64, mut theta: DVector<f64>, as_package: bool) -> Option<Solution> {
        let mut penalty = &self.penalty * weight;
        if penalty[(theta.len() - 1, theta.len() - 1)] == 0.0 {
            // Keeps the infant peak finite when there are no infant deaths.
            penalty[(theta.len() - 1, theta.len() - 1)] = 0.1;
        }
        let loss = |theta: &DVector<f64>| {
            self.deviance(&self.means(theta).1) + theta.dot(&(&penalty * theta))
        };
        let misfit = |theta: &DVector<f64>| {
            mean(
                self.counts
                    .iter()
                    .zip(self.means(theta).1)
                    .filter(|(count, _)| **count > 0.0)
                    .map(|(count, expected)| (count - expected).abs() / count),
            )
        };
        let mut last_misfit = f64::INFINITY;
        for round in 1..=500 {
            let (score, information) = self.slopes(&theta);
            let (factor, gradient) =
                ((&information + &penalty).cholesky()?, score - &penalty * &theta);
            let step = factor.solve(&gradient);
            let (gain, now) = (step.dot(&gradient), loss(&theta));
            let mut lengths = (0..30).map(|halvings| 1.0 / f64::from(1 << halvings));
            let length = lengths.find(|&length| {
                as_package || gain < 1e-7 || loss(&(&theta + &step * length)) < now
            })?;
            theta += step * length;
            let misfit = misfit(&theta);
            let is_done = if as_package {
                round >= 4 && (misfit < 1e-3 || (misfit - last_misfit).abs() < 1e-3 * misfit)
            } else {
                gain < 1e-16 * (1.0 + now)
            };
            if is_done || (round == 500 && gain < 1e-4) {
                let bic = self.deviance(&self.means(&theta).1)
                    + libm::log(self.counts.len() as f64) * factor.solve(&information).trace();
                return Some(Solution { theta, bic });
            }
            last_misfit = misfit;
        }
        None
    }
}

impl Pclm {
    /// Counts by single age, or with an `offset` rates.
    fn spread(
        &self,
        counts: &[f64],
        mut spans: Vec<Range<usize>>,
        offset: Option<&[f64]>,
        peak: bool,
    ) -> Result<Vec<f64>> {
        ensure!(
            counts.iter().filter(|count| **count > 0.0).count() > 1,
            "fewer than two age groups have a count"
        );
        let ages = spans[spans.len() - 1].end;
        let (mut counts, mut padded) = (counts.to_vec(), offset.map_or(vec![1.0; ages], Vec::from));
        let mut level = counts.iter().sum::<f64>() / padded.iter().sum::<f64>();
        if self.as_package {
            counts.push(1.0);
            spans.push(ages..ages + 1);
            padded.resize(ages + 1, if offset.is_some() { 1.01 } else { 1.0 });
            level = mean(counts.iter().copied());
        }
        let problem = Problem::new(counts, spans, padded, peak);
        let start = DVector::from_fn(problem.basis.ncols(), |i, _| {
            if peak && i + 1 == problem.basis.ncols() { 0.0 } else { libm::log(level) }
        });
        let lambdas = self.lambda.map_or(
            (-1..=5).rev().map(|power| libm::pow(10.0, power.into())).collect(),
            |lambda| vec![lambda],
        );
        let (mut best, mut warm) = (None::<Solution>, start.clone());
        for lambda in lambdas {
            let (weight, from) = if self.as_package {
                (lambda.sqrt(), start.clone())
            } else {
                (lambda, warm.clone())
            };
            if let Some(solution) = problem.solve(weight, from, self.as_package) {
                warm = solution.theta.clone();
                best = best.filter(|best| best.bic <= solution.bic).or(Some(solution));
            }
        }
        let curve = problem
            .means(&best.ok_or_else(|| error!("the composite link model did not converge"))?.theta)
            .0;
        let (kept, extra) = curve.as_slice().split_at(ages);
        let scale =
            extra.first().map_or(1.0, |extra| 1.0 + (extra - 1.0) / kept.iter().sum::<f64>());
        Ok(kept.iter().map(|value| value * scale).collect())
    }

    pub(super) fn exposure(&self, grouped: &Grouped, totals: &[f64]) -> Result<Vec<f64>> {
        self.spread(totals, grouped.spans(), None, false)
    }

    pub fn ungroup(&self, grouped: &Grouped) -> Result<Ungrouped> {
        let ages = grouped.single_ages();
        let peak = self.infant_peak && !self.as_package && ages[0].start == 0;
        let cells = if peak { grouped.infants_apart() } else { grouped.cells.into() };
        let grouped = &Grouped { cells: &cells, exposure: grouped.exposure.clone() };
        let spans = grouped.spans();
        if grouped.exposure.is_none() && grouped.cells.iter().all(|cell| cell.exposure.is_none()) {
            let deaths = grouped
                .cells
                .iter()
                .map(|cell| cell.deaths.ok_or_else(|| error!("age {} has no deaths", cell.age)))
                .collect::<Result<Vec<_>>>()?;
            let unknown = vec![f64::NAN; ages.len()];
            return Ok(Ungrouped {
                ages,
                rates: unknown.clone(),
                exposure: unknown,
                deaths: Some(self.spread(&deaths, spans, None, peak)?),
            });
        }
        let [deaths, totals] = grouped.counts()?;
        let mut exposure = match &grouped.exposure {
            Some(exposure) => exposure.clone(),
            None if self.as_package => {
                // The package's extra age goes through as well, and gets an extra age of its own.
                let spans = spans
                    .iter()
                    .cloned()
                    .chain(std::iter::once(ages.len()..ages.len() + 1))
                    .collect();
                self.spread(&[&totals[..], &[1.01]].concat(), spans, None, false)?
            }
            None => self.exposure(grouped, &totals)?,
        };
        let rates = self.spread(&deaths, spans, Some(&exposure), peak)?;
        exposure.truncate(ages.len());
        Ok(Ungrouped { ages, rates, exposure, deaths: None })
    }
}
