//! `log m = α + β κ`, with κ solved for the given e0 (Ševčíková et al. 2016).

use graunt_base::error::{Result, Warnings};
use graunt_mortality::{Grid, SeriesId, Sex};
use graunt_numerics::statistics::mean;
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use super::{
    Answers, Curves, Experience, Target, expectancy, lee_carter, mean_at, rotated, solve,
    summing_to_one,
};
use crate::classical::{Adjustment, Method};

/// From this age, coherent male rates may not fall below the female ones.
const NO_CROSSOVER_FROM: i32 = 100;

/// Lee-Carter solved for the given e0 (Ševčíková et al. 2016).
#[derive(Clone, Default, Serialize, Deserialize, JsonSchema)]
#[serde(default)]
pub struct Sevcikova {
    /// How beta is estimated.
    loading: Loading,
    /// Give both sexes the mean of their betas.
    coherent: bool,
    /// Turn beta towards a flatter shape as e0 goes from 80 to 102 (Li, Lee and Gerland 2013).
    rotate: bool,
    /// Take alpha from only so many of the last years; by default from all.
    last_years: Option<std::num::NonZeroUsize>,
}

#[derive(Clone, Copy, Default, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "snake_case")]
enum Loading {
    /// The leading singular vector.
    #[default]
    Svd,
    /// As in MortCast: by regression on the summed log rates, and kept from being negative.
    Regression,
}

impl Sevcikova {
    pub fn fit(&self, experience: &Experience, warnings: &mut Warnings) -> Result<Curves> {
        experience.warn_of_zeros(warnings);
        let mut curves =
            Curves::new(["alpha", "beta"], experience, |grid| self.fit_series(experience, grid))?;
        if self.coherent {
            let own = curves.series.clone();
            for (id, [_, beta]) in &mut curves.series {
                let of = |sex| {
                    own.get(&SeriesId { sex, ..id.clone() })
                        .ok_or_else(|| error!("`coherent` needs both sexes of {}", id.population))
                };
                *beta = of(Sex::Female)?[1]
                    .iter()
                    .zip(&of(Sex::Male)?[1])
                    .map(|(female, male)| (female + male) / 2.0)
                    .collect();
            }
        }
        Ok(curves)
    }

    fn fit_series(&self, experience: &Experience, grid: &Grid) -> Result<[Vec<f64>; 2]> {
        let [mut alpha, mut beta, kappa] =
            lee_carter(&experience.lexis, grid, Method::Svd(Adjustment::None))?;
        // The decomposition's own fit stands in where a rate is zero or missing.
        let complete = |(year, _, log_rates): (i32, f64, Vec<f64>)| -> Vec<f64> {
            let index = kappa[(year - experience.lexis.first_year) as usize];
            log_rates
                .iter()
                .enumerate()
                .map(
                    |(age, &log_rate)| {
                        if log_rate.is_nan() { beta[age] * index } else { log_rate - alpha[age] }
                    },
                )
                .collect()
        };
        let centred: Vec<Vec<f64>> = experience.schedules(grid).map(complete).collect();
        if self.loading == Loading::Regression {
            let sums: Vec<f64> = centred.iter().map(|year| year.iter().sum()).collect();
            let mut younger = 0.0;
            let slope = |age: usize| {
                let slope: f64 = centred.iter().zip(&sums).map(|(year, sum)| year[age] * sum).sum();
                younger = if slope > 0.0 { slope } else { younger / 2.0 };
                younger
            };
            beta = summing_to_one((0..alpha.len()).map(slope).collect());
        }
        if let Some(last_years) = self.last_years {
            alpha.iter_mut().enumerate().for_each(|(age, alpha)| {
                *alpha += mean(centred.iter().rev().take(last_years.get()).map(|year| year[age]))
            });
        }
        Ok([alpha, beta])
    }

    pub fn estimate(&self, experience: &Experience, targets: &[Target]) -> Result<Answers> {
        let (curves, ages) = (self.fit(experience, &mut Warnings::new())?, &experience.lexis.ages);
        let by_place: std::collections::HashMap<_, _> = targets
            .iter()
            .map(|target| ((&target.id.population, target.id.sex, target.year), target))
            .collect();
        let partner = |target: &Target, sex| {
            by_place
                .get(&(&target.id.population, sex, target.year))
                .copied()
                .filter(|_| self.coherent)
        };
        let schedule = |target: &Target, floor: Option<&Vec<f64>>| {
            let [alpha, beta] = &curves.of(&target.id)?;
            let both = partner(target, Sex::Female).zip(partner(target, Sex::Male));
            let flat = mean_at(ages, beta, 15..=60);
            let join = ages.iter().position(|age| age.start > 60).map_or(flat, |age| beta[age]);
            let ultimate = summing_to_one(
                ages.iter()
                    .zip(beta)
                    .map(|(age, beta)| if age.start > 60 { beta * flat / join } else { flat })
                    .collect(),
            );
            let beta = if self.rotate {
                rotated(
                    beta,
                    &ultimate,
                    both.map_or(target.e0, |(female, male)| (female.e0 + male.e0) / 2.0),
                )
            } else {
                beta.clone()
            };
            let least = |age: usize| {
                floor
                    .filter(|_| ages[age].start >= NO_CROSSOVER_FROM)
                    .map_or(f64::NEG_INFINITY, |floor| floor[age])
            };
            let family = |kappa: f64| {
                (0..ages.len())
                    .map(|age| (alpha[age] + beta[age] * kappa).max(least(age)))
                    .collect()
            };
            solve(target.e0, 1.0, family, |log_rates| expectancy(ages, target.id.sex, log_rates))
        };
        let answer = |target: &Target| {
            let longer_lived = partner(target, Sex::Female)
                .filter(|female| target.id.sex == Sex::Male && female.e0 > target.e0);
            schedule(target, longer_lived.and_then(|female| schedule(female, None).ok()).as_ref())
        };
        Ok(targets.iter().map(answer).collect())
    }
}
