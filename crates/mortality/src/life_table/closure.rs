//! How a life table ends, where the data is thin or has stopped.

use graunt_base::error::Result;
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use super::kannisto::Kannisto;
use super::schedule::FIRST_FITTED_AGE;
use super::{CERTAIN_DEATH, InfantRule, LifeTable, Schedule};
use crate::AgeGroup;
use crate::age_groups::check_follow;

pub const OPEN_AGE: i32 = 110;
/// Where the data ends early, the curve is fitted from below 80. The error of its slope is five times as large
/// from 5 ages as from 15.
const FEWEST_FITTED_AGES: i32 = 15;
/// Rates that rise over so many last ages are taken as smooth, and the curve starts from the last of them.
const SMOOTH_RUN: usize = 6;

type Rates = (Vec<AgeGroup>, Vec<f64>);

#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "snake_case")]
pub enum Closure {
    /// Kannisto's curve, fitted to the oldest ages, replaces sparse ones and carries on to the last age.
    #[default]
    Hmd,
    /// The last age is open, with its own rate; empty ages at the end are pooled into it.
    Open,
}

impl Schedule {
    /// Whether the last group has an upper end, so that the table must go beyond the data.
    pub fn stops_short(&self) -> bool {
        self.extinct_at().is_none()
            && self.ages.last().and_then(|age| age.end()).is_some_and(|end| end <= OPEN_AGE)
    }

    /// An error names the age at fault.
    pub fn life_table(&self, closure: Closure) -> Result<LifeTable> {
        self.life_table_to(closure, OPEN_AGE).map(|(table, _)| table)
    }

    /// With its last age open at `last_age` at the latest. Also gives the first age whose rate comes from a curve.
    pub fn life_table_to(
        &self,
        closure: Closure,
        last_age: i32,
    ) -> Result<(LifeTable, Option<i32>)> {
        check_follow(&self.ages)?;
        let open_age = last_age.max(OPEN_AGE);
        let ((ages, rates), curve_from) = match (self.extinct_at(), closure) {
            (Some(last), _) => (self.until_extinction(last)?, None),
            (None, Closure::Hmd) => {
                self.blended(open_age).map_or_else(|| self.smoothed(open_age), Ok)?
            }
            (None, Closure::Open) => (self.pooled()?, None),
        };
        let infants =
            self.lived_by_infants().map_or(InfantRule::AndreevKingkade, InfantRule::Known);
        let mut table = LifeTable::new(&ages, &rates, self.sex, infants);
        table.0.retain(|row| row.survivors > 0.0);
        Ok((if last_age < OPEN_AGE { table.open_from(last_age) } else { table }, curve_from))
    }

    /// The position of the last age of a table that ends in a probability of dying of 1.
    fn extinct_at(&self) -> Option<usize> {
        let last =
            self.rates.iter().rposition(|rate| !rate.is_nan()).filter(|_| self.counts.is_none())?;
        (self.ages[last].width == Some(1) && self.rates[last] == CERTAIN_DEATH).then_some(last)
    }

    /// With an open age after it, which nobody reaches.
    fn until_extinction(&self, last: usize) -> Result<Rates> {
        let (mut ages, mut rates) = self.kept(last + 1)?;
        ages.push(AgeGroup::single(ages[last].start + 1));
        rates.push(CERTAIN_DEATH);
        Ok((ages, rates))
    }

    /// The first `count` ages and their rates, all of which must be there.
    pub(super) fn kept(&self, count: usize) -> Result<Rates> {
        match self.rates[..count].iter().position(|rate| !rate.is_finite()) {
            Some(position) => bail!("age {} has no rate", self.ages[position]),
            None => Ok((self.ages[..count].into(), self.rates[..count].into())),
        }
    }

    fn pooled(&self) -> Result<Rates> {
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

    pub(super) fn smoothed(&self, open_age: i32) -> Result<(Rates, Option<i32>)> {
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
        let Some(next) = next.filter(|&next| next <= open_age || trusted < self.ages.len()) else {
            ensure!(
                rates[trusted - 1] > 0.0,
                "the open age {} has a rate of zero",
                ages[trusted - 1]
            );
            return Ok(((ages, rates), None));
        };
        let mut curve = self.curve()?;
        // Counts are noisy, and a curve through many of them knows the level better than the last.
        let is_smooth = self.counts.is_none()
            && trusted >= SMOOTH_RUN
            && rates[trusted - SMOOTH_RUN..].is_sorted();
        if is_smooth && rates[trusted - 1] > 0.0 {
            curve = curve.through(ages[trusted - 1].centre() + 0.5, rates[trusted - 1]);
        }
        for age in next..=open_age.max(next) {
            ages.push(AgeGroup::single(age));
            rates.push(curve.rate(f64::from(age) + 0.5));
        }
        Ok(((ages, rates), Some(next)))
    }

    fn curve(&self) -> Result<Kannisto> {
        let (oldest, last) = (self.cells_from(FIRST_FITTED_AGE), self.ages[self.ages.len() - 1]);
        let end = self
            .ages
            .iter()
            .zip(&self.rates)
            .filter(|(_, rate)| rate.is_finite())
            .filter_map(|(age, _)| age.end())
            .max();
        let first =
            end.map_or(FIRST_FITTED_AGE, |end| FIRST_FITTED_AGE.min(end - FEWEST_FITTED_AGES));
        let cells = self.cells_from(first);
        ensure!(
            !oldest.is_empty() && cells.len() >= 2,
            "too few ages from {FIRST_FITTED_AGE} to {last} have data for Kannisto's curve (`closure: open` needs none)"
        );
        let has_deaths = oldest.iter().any(|&(_, deaths, _)| deaths > 0.0);
        Kannisto::fit(&cells).filter(|_| has_deaths).ok_or_else(|| {
            error!("Kannisto's curve does not fit ages {FIRST_FITTED_AGE} to {last}")
        })
    }

    /// The middle, deaths and exposure of each age that the curve is fitted to. Without counts, those of
    /// a stationary population stand in.
    fn cells_from(&self, first: i32) -> Vec<(f64, f64, f64)> {
        let mut alive = 1.0;
        let mut cells = Vec::new();
        for (x, age) in self.ages.iter().enumerate() {
            if age.start < first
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

    #[test]
    fn the_curve_joins_smooth_rates_and_goes_to_any_last_age() {
        // Gompertz rates outrun the logistic curve that fits them best.
        let gompertz = schedule(60..=100, |age| 0.01 * libm::exp(0.1 * (age - 60.0)));
        for last_age in [90, 110, 125] {
            let (table, curve_from) = gompertz.life_table_to(Closure::Hmd, last_age).unwrap();
            assert!(table.0.is_sorted_by(|a, b| a.rate < b.rate));
            assert_eq!(
                (table.0.last().unwrap().age, curve_from),
                (AgeGroup { start: last_age, width: None }, Some(101))
            );
            assert!(
                (table.0[0].expectancy
                    - gompertz.life_table(Closure::Hmd).unwrap().0[0].expectancy)
                    .abs()
                    < 1e-4
            );
        }
    }
}
