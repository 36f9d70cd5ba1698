//! The rotation of Lee-Carter's age pattern of decline (Li, Lee and Gerland 2013).
//!
//! As life expectancy e rises from 80 to 102, β turns into an ultimate pattern that is flat up to age 60:
//!
//! ```text
//! B = (1 - w) β + w β(ultimate)        w = √((1 + sin(π (v - 1/2))) / 2)        v = (e - 80) / 22
//! ```
//!
//! The log rates are the jump-off's plus B k, with the k that gives the life expectancy of the plain forecast.

use graunt_base::error::Result;
use graunt_mortality::life_table::{InfantRule, LifeTable};
use graunt_mortality::{AgeGroup, Sex};
use graunt_numerics::statistics::mean;

/// The life expectancies at which the rotation begins and is complete.
const EXPECTANCIES: (f64, f64) = (80.0, 102.0);
/// The ultimate pattern is flat, at the mean of β over these ages, up to the last of them.
const ADULT_AGES: std::ops::RangeInclusive<i32> = 15..=60;
const LOWEST_LAST_AGE: i32 = 80;

pub struct Rotation {
    ages: Vec<AgeGroup>,
    sex: Sex,
    beta: Vec<f64>,
    ultimate: Vec<f64>,
}

impl Rotation {
    /// `beta` sums to 1.
    pub fn new(ages: &[AgeGroup], sex: Sex, beta: &[f64]) -> Result<Rotation> {
        let is_whole = ages[0].start == 0
            && ages[ages.len() - 1].start >= LOWEST_LAST_AGE
            && ages.windows(2).all(|pair| pair[0].end() == Some(pair[1].start));
        ensure!(is_whole, option: "rotate", "`rotate` goes by life expectancy at birth, and needs all ages from 0 to {LOWEST_LAST_AGE} or more");
        if let Some(age) = beta.iter().position(|beta| beta.is_nan()) {
            return Err(error!(
                "`rotate` needs a rate at every age, and age {} has no estimate",
                ages[age]
            )
            .hint("`abridge` the ages"));
        }
        // An age whose mortality has risen gets half the decline of the age before.
        let mut ultimate = beta.to_vec();
        for age in 0..ages.len() {
            if ultimate[age] <= 0.0 {
                ultimate[age] = age.checked_sub(1).map_or(0.0, |before| ultimate[before] / 2.0);
            }
        }
        let old = ages.partition_point(|age| age.start <= *ADULT_AGES.end());
        let adult = (0..old).filter(|&age| ADULT_AGES.contains(&ages[age].start));
        let flat = mean(adult.map(|age| ultimate[age]));
        let scale = flat / ultimate[old];
        ultimate[..old].fill(flat);
        ultimate[old..].iter_mut().for_each(|value| *value *= scale);
        let sum: f64 = ultimate.iter().sum();
        ensure!(
            sum.is_finite() && sum > 0.0,
            "`rotate` needs adult mortality to have fallen with the rest"
        );
        ultimate.iter_mut().for_each(|value| *value /= sum);
        Ok(Rotation { ages: ages.into(), sex, beta: beta.into(), ultimate })
    }

    fn expectancy(&self, log_rates: impl Iterator<Item = f64>) -> f64 {
        let rates: Vec<f64> = log_rates.map(libm::exp).collect();
        LifeTable::new(&self.ages, &rates, self.sex, InfantRule::AndreevKingkade).0[0].expectancy
    }

    fn loading(&self, expectancy: f64) -> Vec<f64> {
        let v = ((expectancy - EXPECTANCIES.0) / (EXPECTANCIES.1 - EXPECTANCIES.0)).clamp(0.0, 1.0);
        let weight = (0.5 * (1.0 + libm::sin(std::f64::consts::PI * (v - 0.5)))).sqrt();
        let pairs = self.beta.iter().zip(&self.ultimate);
        pairs.map(|(beta, ultimate)| (1.0 - weight) * beta + weight * ultimate).collect()
    }

    /// Rotates one year's log rates, which lie `change` times β from the jump-off. They become NaN if no k will do.
    pub fn apply(&self, log_rates: &mut [f64], change: f64) {
        let target = self.expectancy(log_rates.iter().copied());
        if target <= EXPECTANCIES.0 {
            return;
        }
        let loading = self.loading(target);
        let start: Vec<f64> = log_rates
            .iter()
            .zip(&self.beta)
            .map(|(log_rate, beta)| log_rate - beta * change)
            .collect();
        let at =
            |k: f64| start.iter().zip(&loading).map(move |(start, loading)| start + loading * k);
        // By secants: life expectancy is nearly straight in k, and this is done for every year of every path.
        let point = |k: f64| (k, self.expectancy(at(k)) - target);
        let (mut before, mut now) = (point(change + 1.0), point(change));
        for _ in 0..50 {
            if now.1.abs() > 1e-9 {
                (before, now) =
                    (now, point(now.0 - now.1 * (now.0 - before.0) / (now.1 - before.1)));
            }
        }
        let k = if now.1.abs() <= 1e-9 { now.0 } else { f64::NAN };
        log_rates.iter_mut().zip(at(k)).for_each(|(slot, value)| *slot = value);
    }
}

#[cfg(test)]
mod tests {
    use graunt_testing::csv::Csv;

    use super::*;

    #[test]
    #[ignore = "needs the reference values in ../shared"]
    fn the_patterns_are_those_of_mortcast() {
        let [expected, targets] = ["expected_rotation", "input_targets"]
            .map(|name| Csv::shared(&format!("reference/analysis/functional/{name}.csv")));
        let ages: Vec<_> = (0..=100).map(AgeGroup::single).collect();
        let rotation = Rotation::new(&ages, Sex::Female, &expected.numbers("beta")).unwrap();
        for target in targets.rows() {
            let found =
                rotation.loading(target.number("e0_female").midpoint(target.number("e0_male")));
            let wanted = expected.numbers(&format!("beta_target{}", target.text("target")));
            assert!(found.iter().zip(wanted).all(|(found, wanted)| (found - wanted).abs() < 1e-12));
        }
    }
}
