//! One series smoothed over age and year: by P-splines (Camarda 2012), or by Whittaker and Henderson's graduation
//! with a parameter for each cell (Biessy 2023).
//!
//! BIC smooths so much that the fit's own standard errors miss its bias: in simulations, intervals at 95% held 79% of
//! the true rates. So where it chooses the weights, the errors are those of the fit that REML chooses, with the
//! distance between the two fits added in squares. Draws are about that fit too.

use std::cell::LazyCell;
use std::ops::Range;

use graunt_base::error::Result;
use graunt_mortality::AgeGroup;
use graunt_mortality::age_groups::spanning;

use super::basis::Basis;
use super::penalised::{Problem, Solution};
use super::search::{Precision, search};
use super::{Draws, SmoothCell, Smoothed, Summary, Years, criteria, usable};

/// An age that is kept apart gets a trend over the years only if it has so many deaths.
const DEATHS_FOR_A_TREND: f64 = 20.0;
/// An open group from this age on is hardly older than its first age, and too sparse to stand alone.
const NARROW_OPEN_AGE: i32 = 105;

#[derive(Clone, Copy, PartialEq)]
pub enum Penalty {
    PSpline,
    Whittaker,
}

#[derive(Clone, Copy)]
pub struct SurfaceFit {
    pub penalty: Penalty,
    /// For age and for year. What is absent is chosen: by BIC for P-splines, and otherwise by REML.
    pub lambda: [Option<f64>; 2],
    pub horizon: usize,
    /// Whether age 0 and an open group are smoothed over the years alone.
    pub ends_apart: bool,
    pub least_squares: bool,
}

/// Minus the log of the marginal likelihood, by Laplace's approximation.
fn reml(problem: &Problem, [by_age, by_year]: &[Vec<f64>; 2], solution: &Solution) -> f64 {
    let Solution { theta, lambda, factor, .. } = solution;
    let sums =
        by_age.iter().flat_map(|s| by_year.iter().map(move |t| lambda[0] * s + lambda[1] * t));
    let logs: f64 =
        sums.map(|sum| libm::log(if sum > 0.0 { sum } else { std::f64::consts::TAU })).sum();
    (problem.deviance(theta) + problem.penalty(theta, *lambda) + factor.log_determinant() - logs)
        / 2.0
}

impl SurfaceFit {
    /// `chosen` has the summaries of an earlier fit to the same cells, whose weights are then kept.
    pub fn smooth(&self, years: &Years, chosen: &[Summary], draws: &mut Draws) -> Result<Smoothed> {
        let (first_year, first) =
            years.first_key_value().ok_or_else(|| error!("it has no years"))?;
        if let Some((year, _)) = years.iter().find(|(_, counted)| counted.ages != first.ages) {
            return Err(error!("{year} has other age groups than {first_year}")
                .hint("`abridge` the data to groups that all years share"));
        }
        ensure!(
            self.horizon == 0 || years.len() > 1,
            "a `horizon` needs two years of data or more"
        );
        let (ages, count) = (&first.ages, first.ages.len());
        let is_apart =
            |x: usize| self.ends_apart && years.values().any(|year| year.exposure[x] > 0.0);
        let is_wide = ages[count - 1].width.is_none() && ages[count - 1].start < NARROW_OPEN_AGE;
        let start = usize::from(ages[0].start == 0 && is_apart(0));
        let end = start.max(count - usize::from(is_wide && is_apart(count - 1)));
        let mut smoothed = Smoothed::default();
        for block in
            [0..start, start..end, end..count].into_iter().filter(|block| !block.is_empty())
        {
            let earlier = chosen.get(smoothed.summaries.len());
            let lambda = earlier.map_or(self.lambda, |fit| {
                ["lambda_age", "lambda_year"].map(|name| fit.figure(name))
            });
            smoothed.extend(SurfaceFit { lambda, ..*self }.block(years, ages, block, draws)?);
        }
        Ok(smoothed)
    }

    fn problem(
        &self,
        years: &Years,
        all_years: &[i32],
        ages: &[AgeGroup],
        block: Range<usize>,
    ) -> Result<Problem> {
        let counts = all_years.iter().flat_map(|year| {
            let cell = move |x: usize| {
                years.get(year).map_or((0.0, 0.0), |year| usable(year.deaths[x], year.exposure[x]))
            };
            block.clone().map(cell)
        });
        let (mut deaths, exposure): (Vec<f64>, Vec<f64>) = counts.unzip();
        let [all_deaths, all_exposure] =
            [&deaths, &exposure].map(|counts| counts.iter().sum::<f64>());
        let is_level = block.len() == 1 && all_deaths < DEATHS_FOR_A_TREND;
        ensure!(all_exposure > 0.0, "ages {} have no exposure", spanning(&ages[block]));
        if all_deaths == 0.0 {
            ensure!(is_level, "ages {} have no deaths", spanning(&ages[block]));
            deaths = exposure.iter().map(|exposure| 0.5 * exposure / all_exposure).collect();
        }
        let basis = |points: Vec<f64>, beyond: usize| match self.penalty {
            Penalty::PSpline => Basis::cubic(&points, points.len() - beyond),
            Penalty::Whittaker => Basis::identity(points.len()),
        };
        let by_year = match is_level {
            true => Basis::constant(all_years.len()),
            false => basis(all_years.iter().map(|&year| year.into()).collect(), self.horizon),
        };
        Ok(Problem::new(
            [basis(ages[block].iter().map(|age| age.centre()).collect(), 0), by_year],
            deaths,
            exposure,
        ))
    }

    /// The fit, and where BIC chose its weights, the one that REML chooses.
    fn solve(
        &self,
        problem: &Problem,
        cells: usize,
        reml: impl Fn(&Solution) -> f64,
    ) -> Option<(Solution, Option<Solution>)> {
        if self.least_squares {
            let lambda = self.lambda.map(|lambda| lambda.or(self.lambda[0]).unwrap_or(1.0));
            return Some((problem.least_squares(lambda, 0.0)?, None));
        }
        let polished = |fit: Solution| problem.solve(fit.lambda, Some(&fit.theta), 1e-7);
        let start = |lambda: f64| {
            // Few deaths may leave a light penalty without a finite fit.
            let fit = |lambda: f64| {
                problem.solve(self.lambda.map(|given| given.unwrap_or(lambda)), None, 1e-3)
            };
            fit(lambda).or_else(|| fit(100.0 * lambda))
        };
        let free = [0, 1].map(|axis| self.lambda[axis].is_none() && problem.bases[axis].size > 2);
        if self.penalty == Penalty::Whittaker {
            let precision = Precision { step: 1.0 / 256.0, tolerance: 1e-5 };
            return Some((polished(search(problem, start(1000.0)?, free, precision, reml))?, None));
        }
        let bic = |fit: &Solution| {
            problem.deviance(&fit.theta)
                + libm::log(cells as f64) * fit.freedom(&fit.factor.inverse_in_band())
        };
        let fit = polished(search(
            problem,
            start(100.0)?,
            free,
            Precision { step: 0.25, tolerance: 1e-3 },
            bic,
        ))?;
        let rough = Precision { step: 0.5, tolerance: 0.03 };
        let lighter = free.contains(&true).then(|| search(problem, fit.clone(), free, rough, reml));
        Some((fit, lighter))
    }

    fn block(
        &self,
        years: &Years,
        ages: &[AgeGroup],
        block: Range<usize>,
        draws: &mut Draws,
    ) -> Result<Smoothed> {
        let known: Vec<i32> = years.keys().copied().collect();
        let all_years: Vec<i32> =
            (known[0]..=known[known.len() - 1] + self.horizon as i32).collect();
        let (problem, ages) = (self.problem(years, &all_years, ages, block.clone())?, &ages[block]);
        let cells = problem.exposure.iter().filter(|&&exposure| exposure > 0.0).count();
        let eigenvalues =
            LazyCell::new(|| problem.bases.each_ref().map(Basis::penalty_eigenvalues));
        let reml = |fit: &Solution| reml(&problem, &eigenvalues, fit);
        let (fit, lighter) = self.solve(&problem, cells, reml).ok_or_else(|| {
            error!(
                "the fit to ages {} does not converge: too few cells have deaths",
                spanning(ages)
            )
        })?;

        let penalised =
            ["lambda_age", "lambda_year"].into_iter().zip(fit.lambda).zip(&problem.bases);
        let mut figures: Vec<(String, f64)> = penalised
            .map(|((name, lambda), basis)| {
                (name.into(), if basis.size > 2 { lambda } else { f64::NAN })
            })
            .collect();
        figures.extend(criteria(
            problem.deviance(&fit.theta),
            fit.freedom(&fit.factor.inverse_in_band()),
            cells,
        ));
        figures.extend(
            (self.penalty == Penalty::Whittaker && !self.least_squares)
                .then(|| ("reml".into(), reml(&fit))),
        );
        let uncertain = lighter.as_ref().unwrap_or(&fit);
        let drawn: Vec<Vec<f64>> = draws
            .about(&uncertain.theta, &uncertain.factor)
            .iter()
            .map(|theta| problem.log_rates(theta))
            .collect();
        let [log_rates, centres] = [&fit, uncertain].map(|fit| problem.log_rates(&fit.theta));
        let cell = |(at, error): (usize, f64)| SmoothCell {
            year: all_years[at / ages.len()],
            age: ages[at % ages.len()],
            rate: libm::exp(log_rates[at]),
            error: libm::hypot(error, log_rates[at] - centres[at]),
            draws: drawn.iter().map(|draw| libm::exp(draw[at])).collect(),
        };
        let cells = problem
            .errors(&uncertain.factor.inverse_in_band())
            .into_iter()
            .enumerate()
            .map(cell)
            .collect();
        Ok(Smoothed {
            cells,
            summaries: vec![Summary { year: None, ages: spanning(ages), figures }],
        })
    }
}
