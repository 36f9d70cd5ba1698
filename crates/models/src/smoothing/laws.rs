//! Laws of adult mortality. With u the age less the first fitted age, plus 1:
//!
//! | law | rate |
//! | --- | --- |
//! | Gompertz | `A exp(B u)` |
//! | Makeham | `A exp(B u) + C` |
//! | Kannisto | `A exp(B u) / (1 + A exp(B u))` |

use graunt_base::error::Result;
use graunt_base::range::Span;
use graunt_mortality::AgeGroup;
use graunt_mortality::age_groups::spanning;
use graunt_mortality::standardising::Counted;
use graunt_numerics::statistics::{mean, square};

use super::regression::{MOST_PARAMETERS, Rate, regress};
use super::{Draws, SmoothCell, Smoothed, Summary, usable};

#[derive(Clone, Copy, PartialEq)]
pub enum Law {
    Gompertz,
    Makeham,
    Kannisto,
}

#[derive(Clone, Copy)]
pub struct LawFit {
    pub law: Law,
    /// The ages that are fitted. Younger ones keep their rates.
    pub ages: Span,
    /// The curve is carried on in single ages to this one, which is open.
    pub last_age: Option<i32>,
    /// Fit a line to the logits or logs of the rates, unweighted.
    pub least_squares: bool,
}

impl Law {
    /// `theta` has log A, B and any C.
    fn rate(self, theta: &[f64], u: f64) -> Rate {
        let growth = libm::exp(theta[0] + theta[1] * u);
        let (rate, slope) = match self {
            Law::Kannisto => (growth / (1.0 + growth), growth / square(1.0 + growth)),
            _ => (growth + theta.get(2).unwrap_or(&0.0), growth),
        };
        let mut slopes = [0.0; MOST_PARAMETERS];
        slopes[..3].copy_from_slice(&[slope, slope * u, f64::from(u8::from(theta.len() > 2))]);
        (rate, slopes)
    }
}

impl LawFit {
    /// The positions of the closed groups among the `ages`.
    fn fitted(&self, own: &Counted) -> Result<Vec<usize>> {
        let is_fitted = |age: AgeGroup| age.width.is_some() && self.ages.contains(age.start);
        let fitted: Vec<usize> = (0..own.ages.len()).filter(|&x| is_fitted(own.ages[x])).collect();
        let with_deaths =
            fitted.iter().filter(|&&x| usable(own.deaths[x], own.exposure[x]).0 > 0.0);
        ensure!(with_deaths.count() >= 2, "fewer than two of the ages to fit have deaths");
        Ok(fitted)
    }

    /// The fitted ages, and their rates on the scale on which the law is a line.
    fn points(&self, own: &Counted) -> Result<Vec<(f64, f64)>> {
        let point = |x: usize| {
            let rate = own.deaths[x] / own.exposure[x];
            let value =
                libm::log(if self.law == Law::Kannisto { rate / (1.0 - rate) } else { rate });
            ensure!(
                value.is_finite(),
                "`least_squares` cannot use the rate at age {}",
                own.ages[x]
            );
            Ok((own.ages[x].centre(), value))
        };
        self.fitted(own)?.into_iter().map(point).collect()
    }

    /// The least-squares slope that these schedules share, each having its own level (Ševčíková et al. 2016).
    pub fn common_slope(&self, schedules: &[&Counted]) -> Result<f64> {
        let (mut products, mut squares) = (0.0, 0.0);
        for own in schedules {
            let points = self.points(own)?;
            let centre = mean(points.iter().map(|point| point.0));
            products += points.iter().map(|(age, value)| (age - centre) * value).sum::<f64>();
            squares += points.iter().map(|(age, _)| square(age - centre)).sum::<f64>();
        }
        Ok(products / squares)
    }

    /// `slope` is for least squares, in place of the schedule's own.
    pub fn smooth(
        &self,
        year: i32,
        own: &Counted,
        slope: Option<f64>,
        draws: &mut Draws,
    ) -> Result<Smoothed> {
        let fitted = self.fitted(own)?;
        let fitted_ages: Vec<AgeGroup> = fitted.iter().map(|&x| own.ages[x]).collect();
        let u = |centre: f64| centre - f64::from(fitted_ages[0].start) + 1.0;
        let rates = |theta: &[f64], ages: &[AgeGroup]| -> Vec<Rate> {
            ages.iter().map(|age| self.law.rate(theta, u(age.centre()))).collect()
        };
        let mut ages: Vec<AgeGroup> =
            own.ages[fitted[0]..].iter().copied().filter(|age| age.width.is_some()).collect();
        if let Some(last) = self.last_age {
            ages.retain(|age| age.end() <= Some(last));
            let next = ages
                .last()
                .and_then(|age| age.end())
                .ok_or_else(|| error!("`last_age` is below the ages to fit"))?;
            ages.extend(
                (next..last).map(AgeGroup::single).chain([AgeGroup { start: last, width: None }]),
            );
        }
        let plain = |age, rate| SmoothCell::plain(year, age, rate);
        let (theta, mut figures, mut cells) = if self.least_squares {
            let slope = slope.map_or_else(|| self.common_slope(&[own]), Ok)?;
            let theta = vec![
                mean(self.points(own)?.iter().map(|(age, value)| value - slope * u(*age))),
                slope,
            ];
            let cells = ages
                .iter()
                .zip(rates(&theta, &ages))
                .map(|(&age, rate)| plain(age, rate.0))
                .collect();
            (theta, Vec::new(), cells)
        } else {
            let counts: Vec<_> =
                fitted.iter().map(|&x| usable(own.deaths[x], own.exposure[x])).collect();
            let fit = |start| regress(&counts, start, 0.0, |theta| rates(theta, &fitted_ages));
            // From the usual slope, at the level that gives the deaths.
            let usual = counts
                .iter()
                .zip(&fitted_ages)
                .map(|(counts, age)| counts.1 * libm::exp(0.1 * u(age.centre())));
            let level =
                libm::log(counts.iter().map(|counts| counts.0).sum::<f64>() / usual.sum::<f64>());
            let mut best =
                fit(vec![level, 0.1]).ok_or_else(|| error!("the fit does not converge"))?;
            if self.law == Law::Makeham {
                // The constant is 0 unless the likelihood rises with it there.
                let at_zero = counts.iter().zip(rates(&best.theta, &fitted_ages));
                if at_zero.map(|(counts, rate)| counts.0 / rate.0 - counts.1).sum::<f64>() > 0.0 {
                    best = fit([&best.theta[..], &[0.0]].concat())
                        .ok_or_else(|| error!("the fit does not converge"))?;
                }
            }
            let terms = counts
                .iter()
                .zip(rates(&best.theta, &fitted_ages))
                .filter(|(counts, _)| counts.1 > 0.0);
            let loglik = terms.map(|(&(deaths, exposure), (rate, _))| {
                deaths * libm::log(exposure * rate) - exposure * rate - libm::lgamma(deaths + 1.0)
            });
            let figures = [vec![("loglik".into(), loglik.sum())], best.figures.clone()].concat();
            let cells = best.cells(year, &ages, |theta| rates(theta, &ages), draws);
            (best.theta, figures, cells)
        };
        let constant =
            (self.law == Law::Makeham).then(|| ("C".into(), *theta.get(2).unwrap_or(&0.0)));
        figures.splice(
            ..0,
            [("A".into(), libm::exp(theta[0])), ("B".into(), theta[1])].into_iter().chain(constant),
        );
        let is_kept =
            |&x: &usize| x < fitted[0] || (own.ages[x].width.is_none() && self.last_age.is_none());
        cells.extend(
            (0..own.ages.len())
                .filter(is_kept)
                .map(|x| plain(own.ages[x], own.deaths[x] / own.exposure[x])),
        );
        Ok(Smoothed {
            cells,
            summaries: vec![Summary { year: Some(year), ages: spanning(&fitted_ages), figures }],
        })
    }
}
