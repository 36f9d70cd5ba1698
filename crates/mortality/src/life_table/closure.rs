//! How a life table ends, where the data is thin or has stopped.

use graunt_base::error::Result;
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use super::schedule::FIRST_FITTED_AGE;
use super::{InfantRule, LifeTable, Schedule};
use crate::AgeGroup;

const OPEN_AGE: i32 = 110;

#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "snake_case")]
pub enum Closure {
    /// Kannisto's curve, fitted from age 80, replaces sparse ages and carries on to 110+.
    #[default]
    Hmd,
    /// The last age is open, with its own rate; empty ages at the end are pooled into it.
    Open,
}

/// `logit m = level + slope · (age - 80)`
struct Kannisto {
    level: f64,
    slope: f64,
}

impl Kannisto {
    fn rate(&self, age: f64) -> f64 {
        1.0 / (1.0 + libm::exp(-self.level - self.slope * (age - f64::from(FIRST_FITTED_AGE))))
    }

    /// By Poisson likelihood from (age, deaths, exposure), with a slope that is not negative.
    fn fit(cells: &[(f64, f64, f64)]) -> Option<Kannisto> {
        let loglik = |curve: &Kannisto| -> f64 {
            cells
                .iter()
                .map(|&(age, deaths, exposure)| {
                    deaths * libm::log(curve.rate(age)) - exposure * curve.rate(age)
                })
                .sum()
        };
        let mut curve = Kannisto { level: -2.5, slope: 0.1 };
        for _ in 0..500 {
            let [mut g0, mut g1, mut h00, mut h01, mut h11] = [0.0; 5];
            for &(age, deaths, exposure) in cells {
                let (x, m) = (age - f64::from(FIRST_FITTED_AGE), curve.rate(age));
                let (score, weight) =
                    ((deaths - exposure * m) * (1.0 - m), exposure * m * (1.0 - m) * (1.0 - m));
                [g0, g1, h00, h01, h11] = [
                    g0 + score,
                    g1 + score * x,
                    h00 + weight,
                    h01 + weight * x,
                    h11 + weight * x * x,
                ];
            }
            let determinant = h00 * h11 - h01 * h01;
            let free = (h00 * g1 - h01 * g0) / determinant;
            let slope_step = free.max(-curve.slope);
            let level_step = (g0 - h01 * slope_step) / h00;
            let size = level_step.abs() + 30.0 * slope_step.abs();
            if !size.is_finite() || determinant <= 1e-12 * h00 * h11 {
                return None;
            }
            if size < 1e-11 {
                return Some(curve);
            }
            let moved = |length: f64| Kannisto {
                level: curve.level + length * level_step,
                slope: curve.slope + length * slope_step,
            };
            // A small step gains less than the likelihood's rounding error.
            let mut lengths = (0..30).map(|halvings| 1.0 / f64::from(1 << halvings));
            curve = moved(
                lengths.find(|&length| size < 1e-4 || loglik(&moved(length)) > loglik(&curve))?,
            );
        }
        None
    }
}

impl Schedule {
    /// Whether the last group has an upper end, so that the table must go beyond the data.
    pub fn stops_short(&self) -> bool {
        self.ages.last().and_then(|age| age.end()).is_some_and(|end| end <= OPEN_AGE)
    }

    /// An error names the age at fault.
    pub fn life_table(&self, closure: Closure) -> Result<LifeTable> {
        if let Some(pair) = self.ages.windows(2).find(|pair| pair[0].end() != Some(pair[1].start)) {
            bail!("age {} is followed by {}", pair[0], pair[1]);
        }
        let (ages, rates) = match closure {
            Closure::Hmd => self.smoothed()?,
            Closure::Open => self.pooled()?,
        };
        Ok(LifeTable::new(&ages, &rates, self.sex, InfantRule::AndreevKingkade))
    }

    /// The first `count` ages and their rates, all of which must be there.
    fn kept(&self, count: usize) -> Result<(Vec<AgeGroup>, Vec<f64>)> {
        match self.rates[..count].iter().position(|rate| !rate.is_finite()) {
            Some(position) => bail!("age {} has no rate", self.ages[position]),
            None => Ok((self.ages[..count].into(), self.rates[..count].into())),
        }
    }

    fn pooled(&self) -> Result<(Vec<AgeGroup>, Vec<f64>)> {
        let last = self.ages.len() - 1;
        let Some(counts) = &self.counts else {
            ensure!(self.rates[last] != 0.0, "the open age {} has a rate of zero", self.ages[last]);
            return self.kept(last + 1);
        };
        let unexposed = (0..last)
            .find(|&x| self.ages[x].start >= FIRST_FITTED_AGE && counts.exposure[x] == 0.0);
        let rate_from = |x: usize| {
            counts.deaths[x..].iter().sum::<f64>() / counts.exposure[x..].iter().sum::<f64>()
        };
        let open = (0..=unexposed.unwrap_or(last))
            .rfind(|&x| rate_from(x) > 0.0 && rate_from(x).is_finite());
        let open = open.ok_or_else(|| error!("the open age {} has no rate", self.ages[last]))?;
        let (ages, rates) = self.kept(open)?;
        Ok(([&ages[..], &self.ages[open..=open]].concat(), [rates, vec![rate_from(open)]].concat()))
    }

    fn smoothed(&self) -> Result<(Vec<AgeGroup>, Vec<f64>)> {
        let is_doubtful = |x: usize| {
            let (age, rate) = (self.ages[x], self.rates[x]);
            let is_usable = rate > 0.0 && (rate < 1.0 || age.width.is_none());
            // An early open group holds more than a curve through the ages before it could tell.
            let is_sparse = self
                .counts
                .as_ref()
                .is_some_and(|counts| age.width.is_some() && age.start >= counts.sparse_from);
            age.start >= FIRST_FITTED_AGE && (is_sparse || !is_usable)
        };
        let trusted = (0..self.ages.len()).find(|&x| is_doubtful(x)).unwrap_or(self.ages.len());
        let (mut ages, mut rates) = self.kept(trusted)?;
        let next = ages.last().map_or(Some(self.ages[0].start), |age| age.end());
        let Some(next) = next.filter(|&next| next <= OPEN_AGE || trusted < self.ages.len()) else {
            ensure!(
                rates[trusted - 1] > 0.0,
                "the open age {} has a rate of zero",
                ages[trusted - 1]
            );
            return Ok((ages, rates));
        };
        let cells = self.old_cells();
        let last = self.ages[self.ages.len() - 1];
        ensure!(
            cells.len() >= 2,
            "too few ages from {FIRST_FITTED_AGE} to {last} have data for Kannisto's curve (`closure: open` needs none)"
        );
        let curve = Kannisto::fit(&cells).ok_or_else(|| {
            error!("Kannisto's curve does not fit ages {FIRST_FITTED_AGE} to {last}")
        })?;
        for age in next..=OPEN_AGE.max(next) {
            ages.push(AgeGroup::single(age));
            rates.push(curve.rate(f64::from(age) + 0.5));
        }
        Ok((ages, rates))
    }

    /// The middle, deaths and exposure of each age that the curve is fitted to. Without counts, those of
    /// a stationary population stand in.
    fn old_cells(&self) -> Vec<(f64, f64, f64)> {
        let mut alive = 1.0;
        let mut cells = Vec::new();
        for (x, age) in self.ages.iter().enumerate() {
            if age.start < FIRST_FITTED_AGE
                || (age.width.is_none() && age.start < OPEN_AGE)
                || !self.rates[x].is_finite()
            {
                continue;
            }
            let hazard = self.rates[x] * f64::from(age.width.unwrap_or(1));
            let stationary = (alive * self.rates[x], alive);
            let (deaths, exposure) = self
                .counts
                .as_ref()
                .map_or(stationary, |counts| (counts.deaths[x], counts.exposure[x]));
            alive *= libm::exp(-hazard);
            if (deaths + exposure).is_finite() {
                cells.push((age.centre() + 0.5, deaths, exposure));
            }
        }
        cells
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::Sex;

    fn schedule(ages: std::ops::RangeInclusive<i32>, rate: impl Fn(f64) -> f64) -> Schedule {
        Schedule::of_rates(
            Sex::Female,
            ages.clone().map(AgeGroup::single).collect(),
            ages.map(|age| rate(f64::from(age) + 0.5)).collect(),
        )
    }

    #[test]
    fn a_schedule_cut_at_89_is_continued_on_its_own_curve() {
        let curve = Kannisto { level: -3.0, slope: 0.13 };
        let expectancy = |last| {
            schedule(60..=last, |age| curve.rate(age)).life_table(Closure::Hmd).unwrap().0[0]
                .expectancy
        };
        assert!((expectancy(89) - expectancy(110)).abs() < 1e-9);
    }

    #[test]
    fn a_curve_that_cannot_be_fitted_is_an_error_and_not_nan() {
        let no_deaths = schedule(60..=89, |age| if age < 80.0 { 0.01 } else { 0.0 });
        assert!(
            no_deaths
                .life_table(Closure::Hmd)
                .err()
                .unwrap()
                .to_string()
                .contains("does not fit ages 80 to 89")
        );
        assert!(
            schedule(60..=79, |_| 0.01)
                .life_table(Closure::Hmd)
                .err()
                .unwrap()
                .to_string()
                .contains("too few ages")
        );
    }

    #[test]
    fn falling_rates_are_continued_flat() {
        let table = schedule(80..=89, |age| 0.3 - age / 1000.0).life_table(Closure::Hmd).unwrap();
        assert_eq!(table.at(95).unwrap().rate, table.at(110).unwrap().rate);
    }
}
