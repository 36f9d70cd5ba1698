//! Present values of life annuities of 1 a year: `Σ v(k) · P(alive after k years)`, with v(k) the discount factor.

use std::collections::BTreeMap;

use graunt_base::error::Result;
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use super::life_table::{Closure, InfantRule, LifeTable, Schedule, Schedules};
use super::yields::Yields;

#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "snake_case")]
pub enum Basis {
    /// The rates of the starting year throughout.
    #[default]
    Period,
    /// Each age's rate in the year it is reached.
    Cohort,
}

#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "snake_case")]
pub enum Timing {
    /// At the end of each year survived.
    Arrears,
    /// At the start of each year.
    Advance,
}

pub struct Contract {
    pub yields: Yields,
    /// A factor on the rates of the closed tables.
    pub shock: Option<f64>,
    /// The most payments; for life if absent.
    pub term: Option<usize>,
    pub timing: Timing,
    pub basis: Basis,
}

impl Contract {
    /// How many of the schedule's ages the payments to a life of this age take, if it has enough.
    pub fn ages_within(&self, schedule: &Schedule, age: i32) -> Option<usize> {
        let end = age + self.term? as i32;
        schedule.ages.iter().position(|age| age.end() == Some(end)).map(|last| last + 1)
    }

    /// The table to value against. Payments that end within the data need no closure, and take its
    /// rates as they are.
    fn table(&self, schedule: &Schedule, age: i32, closure: Closure) -> Result<LifeTable> {
        let Some(count) = self.ages_within(schedule, age) else {
            return schedule.life_table(closure);
        };
        // One age more, so that none of the contract's is the open one. Its rate is never used.
        let (mut ages, mut rates) =
            (schedule.ages[..count].to_vec(), schedule.rates[..count].to_vec());
        ages.extend(ages[count - 1].end().map(super::AgeGroup::single));
        rates.push(1.0);
        if let Some(missing) = rates.iter().position(|rate| !rate.is_finite()) {
            bail!("age {} has no rate", ages[missing]);
        }
        Ok(LifeTable::new(&ages, &rates, schedule.sex, InfantRule::AndreevKingkade))
    }

    fn shocked_table(&self, schedule: &Schedule, age: i32, closure: Closure) -> Result<LifeTable> {
        let table = self.table(schedule, age, closure)?;
        Ok(match self.shock {
            Some(factor) => table.shocked(factor, schedule.sex),
            None => table,
        })
    }

    /// For each of the years, and in it each of the ages. Each age has the tables that it would have alone.
    pub fn values(
        &self,
        schedules: &Schedules,
        years: &[i32],
        ages: &[i32],
        closure: Closure,
    ) -> Vec<Result<f64>> {
        let mut made = BTreeMap::new();
        let mut value = |year: i32, age: i32| {
            let extents: Vec<_> =
                schedules.values().map(|schedule| self.ages_within(schedule, age)).collect();
            let tables = || {
                schedules
                    .iter()
                    .map(|(&year, schedule)| (year, self.shocked_table(schedule, age, closure)))
                    .collect()
            };
            self.value(made.entry(extents).or_insert_with(tables), year, age)
        };
        years
            .iter()
            .flat_map(|&year| ages.iter().map(move |&age| (year, age)))
            .map(|(year, age)| value(year, age))
            .collect()
    }

    /// For a life aged exactly `age` at the start of `year`.
    fn value(&self, tables: &BTreeMap<i32, Result<LifeTable>>, year: i32, age: i32) -> Result<f64> {
        let in_advance = usize::from(self.timing == Timing::Advance);
        let years = self.term.map(|term| term - in_advance);
        let (mut value, mut worth) = (in_advance as f64, 1.0);
        for passed in 0..years.unwrap_or(usize::MAX) {
            let (age, when) = (
                age + passed as i32,
                if self.basis == Basis::Cohort { year + passed as i32 } else { year },
            );
            if worth == 0.0 {
                break;
            }
            let table = tables.get(&when).ok_or_else(|| {
                error!("the cohort reaches age {age} in {when}, for which there are no rates")
                    .hint("forecast further ahead, or set a `term`")
            })?;
            let table = table.as_ref().map_err(|error| {
                if when == year { error.clone() } else { error.clone().within(when) }
            })?;
            let row = table.0.iter().rfind(|row| row.age.start <= age).filter(|row| {
                row.age.end().is_none_or(|end| row.age.start == age && end == age + 1)
            });
            let row = row.ok_or_else(|| error!("there is no rate for the single age {age}"))?;
            if row.age.width.is_none() {
                // In the open group the hazard is constant, and the rest is a geometric series.
                let flat_from = self.yields.flat_from().clamp(passed, years.unwrap_or(usize::MAX));
                for passed in passed..flat_from {
                    worth *= self.yields.discount(passed) * libm::exp(-row.rate);
                    value += worth;
                }
                let ratio = self.yields.discount(flat_from) * libm::exp(-row.rate);
                ensure!(years.is_some() || ratio < 1.0, "at this interest the value has no limit");
                let left = years.map_or(f64::INFINITY, |years| (years - flat_from) as f64);
                return Ok(value + worth * ratio * (1.0 - libm::pow(ratio, left)) / (1.0 - ratio));
            }
            worth *= self.yields.discount(passed) * (1.0 - row.deaths / row.survivors);
            value += worth;
        }
        Ok(value)
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::{AgeGroup, Sex};

    /// Ages 60 to 62, with a chance of dying of 0.1 in 2000, 0.2 in 2001 and 0.3 in 2002.
    fn value(term: Option<usize>, timing: Timing, basis: Basis) -> Result<f64> {
        let contract = Contract { yields: Yields::flat(0.25), shock: None, term, timing, basis };
        let table = |year: i32| {
            let q = f64::from(year - 1999) / 10.0;
            let schedule = Schedule::of_rates(
                Sex::Male,
                (60..63).map(AgeGroup::single).collect(),
                vec![q / (1.0 - q / 2.0); 3],
            );
            (year, contract.table(&schedule, 60, Closure::Open))
        };
        contract.value(&(2000..2003).map(table).collect(), 2000, 60)
    }

    #[test]
    fn values_are_the_sums_done_by_hand() {
        let tail = 0.8 * libm::exp(-0.1 / 0.95);
        for (found, expected) in [
            (
                value(Some(3), Timing::Arrears, Basis::Period),
                0.72 + 0.72 * 0.72 + 0.72 * 0.72 * 0.72,
            ),
            (
                value(Some(3), Timing::Arrears, Basis::Cohort),
                0.72 + 0.72 * 0.64 + 0.72 * 0.64 * 0.56,
            ),
            (value(Some(2), Timing::Advance, Basis::Cohort), 1.72),
            (value(None, Timing::Arrears, Basis::Period), 0.72 + 0.72 * 0.72 / (1.0 - tail)),
        ] {
            assert!((found.unwrap() - expected).abs() < 1e-12);
        }
    }
}
