//! One series smoothed over age and year: by P-splines (Camarda 2012), or by Whittaker and Henderson's graduation
//! with a parameter for each cell (Biessy 2023).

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
        let start = usize::from(self.ends_apart && ages[0].start == 0);
        let end =
            start.max(count - usize::from(self.ends_apart && ages[count - 1].width.is_none()));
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
        let eigenvalues = (self.penalty == Penalty::Whittaker)
            .then(|| problem.bases.each_ref().map(Basis::penalty_eigenvalues));
        let chosen = match &eigenvalues {
            _ if self.least_squares => None,
            Some(eigenvalues) => {
                let precision = Precision { step: 1.0 / 256.0, tolerance: 1e-5 };
                search(&problem, self.lambda, 3.0, precision, |fit| {
                    reml(&problem, eigenvalues, fit)
                })
            }
            None => search(
                &problem,
                self.lambda,
                2.0,
                Precision { step: 0.25, tolerance: 1e-3 },
                |fit| {
                    problem.deviance(&fit.theta)
                        + libm::log(cells as f64) * fit.freedom(&fit.factor.inverse_in_band())
                },
            ),
        };
        let solution = match self.least_squares {
            true => problem.least_squares(
                self.lambda.map(|lambda| lambda.or(self.lambda[0]).unwrap_or(1.0)),
                0.0,
            ),
            false => chosen.and_then(|fit| problem.solve(fit.lambda, Some(&fit.theta), 1e-7)),
        };
        let solution = solution.ok_or_else(|| {
            error!(
                "the fit to ages {} does not converge: too few cells have deaths",
                spanning(ages)
            )
        })?;

        let covariance = solution.factor.inverse_in_band();
        let penalised =
            ["lambda_age", "lambda_year"].into_iter().zip(solution.lambda).zip(&problem.bases);
        let mut figures: Vec<(String, f64)> = penalised
            .map(|((name, lambda), basis)| {
                (name.into(), if basis.size > 2 { lambda } else { f64::NAN })
            })
            .collect();
        figures.extend(criteria(
            problem.deviance(&solution.theta),
            solution.freedom(&covariance),
            cells,
        ));
        let eigenvalues = eigenvalues.filter(|_| !self.least_squares);
        figures
            .extend(eigenvalues.map(|values| ("reml".into(), reml(&problem, &values, &solution))));
        let drawn: Vec<Vec<f64>> = draws
            .about(&solution.theta, &solution.factor)
            .iter()
            .map(|theta| problem.log_rates(theta))
            .collect();
        let fitted =
            problem.log_rates(&solution.theta).into_iter().zip(problem.errors(&covariance));
        let cell = |(at, (log_rate, error)): (usize, (f64, f64))| SmoothCell {
            year: all_years[at / ages.len()],
            age: ages[at % ages.len()],
            rate: libm::exp(log_rate),
            error,
            draws: drawn.iter().map(|draw| libm::exp(draw[at])).collect(),
        };
        let summaries = vec![Summary { year: None, ages: spanning(ages), figures }];
        Ok(Smoothed { cells: fitted.enumerate().map(cell).collect(), summaries })
    }
}
