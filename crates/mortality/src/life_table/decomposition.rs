//! A difference in life expectancy, as a sum over ages.
//!
//! With 1 and 2 the two tables, Arriaga's (1984) contribution of the group from age x to age y is
//! `l₁(x) (e₂(x) - e₁(x)) - l₁(y) (e₂(y) - e₁(y))`, over l₁ at the age of the expectancy.

use graunt_base::error::Result;
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use super::{Convention, InfantRule, LifeTable, chiang, dying_and_years, lived_by_dying};
use crate::{AgeGroup, Sex};

#[derive(Clone, Copy, Default, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "snake_case")]
pub enum Attribution {
    /// Arriaga (1984): the rates of `to` are put in from the oldest age down.
    #[default]
    Arriaga,
    /// The mean of Arriaga's in both directions, so that exchanging `from` and `to` changes only the sign.
    Symmetric,
    /// Horiuchi, Wilmoth and Pletcher (2008): all rates move together, in small steps.
    Horiuchi,
}

#[derive(Clone, Copy)]
pub struct Decomposition {
    pub attribution: Attribution,
    pub convention: Convention,
    /// The age of the expectancy.
    pub age: i32,
    /// For Horiuchi's method.
    pub steps: usize,
}

fn arriaga(from: &LifeTable, to: &LifeTable) -> Vec<f64> {
    let onward = |x: usize| {
        let gain =
            |row: &super::LifeTableRow| row.survivors * (to.0[x].expectancy - row.expectancy);
        from.0.get(x).map_or(0.0, gain) / from.0[0].survivors
    };
    (0..from.0.len()).map(|x| onward(x) - onward(x + 1)).collect()
}

impl Decomposition {
    /// For each of the groups that both tables can be put in. `sex` is that of the first.
    pub fn contributions(&self, tables: [&LifeTable; 2], sex: Sex) -> Result<Vec<(AgeGroup, f64)>> {
        let is_shared = |age: i32| tables.iter().all(|table| table.at(age).is_some());
        ensure!(is_shared(self.age), "no age group begins at {}", self.age);
        let [from, to] = tables.map(|table| table.regrouped(is_shared));
        let [from, to] = [from, to].map(|mut table| {
            table.0.retain(|row| row.age.start >= self.age);
            table
        });
        let values = match self.attribution {
            Attribution::Arriaga => arriaga(&from, &to),
            Attribution::Symmetric => {
                let both = arriaga(&from, &to).into_iter().zip(arriaga(&to, &from));
                both.map(|(there, back)| (there - back) / 2.0).collect()
            }
            Attribution::Horiuchi => self.horiuchi([&from, &to], sex),
        };
        Ok(from.0.iter().map(|row| row.age).zip(values).collect())
    }

    fn horiuchi(&self, tables: [&LifeTable; 2], sex: Sex) -> Vec<f64> {
        let ages: Vec<AgeGroup> = tables[0].0.iter().map(|row| row.age).collect();
        let last = ages.len() - 1;
        let width = |x: usize| ages[x].width.filter(|_| x < last).map(f64::from);
        let usual = |rates: &[f64], x: usize, n: f64| match self.convention {
            Convention::Hmd => lived_by_dying(&ages, rates, x, n, sex, InfantRule::AndreevKingkade),
            Convention::Chiang => chiang::lived_by_dying(ages[x], n),
        };
        let ends = tables.map(|table| table.0.iter().map(|row| row.rate).collect::<Vec<_>>());
        // A table's a departs from the rule if it is of another sex, or was regrouped. That moves with the rate.
        let departures = [0, 1].map(|end| {
            let departure = |x: usize, n| tables[end].0[x].lived_by_dying - usual(&ends[end], x, n);
            (0..=last).map(|x| width(x).map_or(0.0, |n| departure(x, n))).collect::<Vec<_>>()
        });
        let between = |ends: &[Vec<f64>; 2], x: usize, share: f64| {
            ends[0][x] + share * (ends[1][x] - ends[0][x])
        };
        // The chance of surviving a group, and the years lived in it by each who enters.
        let group = |rates: &[f64], x: usize, share: f64| {
            let Some(n) = width(x) else { return (0.0, 1.0 / rates[x]) };
            let lived = usual(rates, x, n) + between(&departures, x, share);
            let (dying, years) = dying_and_years(n, lived, rates[x]);
            (1.0 - dying, years)
        };
        let (mut sums, half) = (vec![0.0; last + 1], 0.5 / self.steps as f64);
        for middle in (0..self.steps).map(|step| (2 * step + 1) as f64 * half) {
            let mut rates: Vec<f64> = (0..=last).map(|x| between(&ends, x, middle)).collect();
            let groups: Vec<_> = (0..=last).map(|x| group(&rates, x, middle)).collect();
            let (mut alive, mut expectancy) = (vec![1.0; last + 2], vec![0.0; last + 2]);
            for (x, y) in (0..=last).zip((0..=last).rev()) {
                alive[x + 1] = alive[x] * groups[x].0;
                expectancy[y] = groups[y].1 + groups[y].0 * expectancy[y + 1];
            }
            for (x, sum) in sums.iter_mut().enumerate() {
                // A rate bears on the a of its neighbours, and on nothing further.
                let near = x.saturating_sub(1)..last.min(x + 1) + 1;
                let [before, after] = [middle - half, middle + half].map(|share| {
                    rates[x] = between(&ends, x, share);
                    near.clone().rfold(expectancy[near.end], |later, y| {
                        let (surviving, years) =
                            group(&rates, y, if y == x { share } else { middle });
                        years + surviving * later
                    })
                });
                rates[x] = between(&ends, x, middle);
                *sum += alive[near.start] * (after - before);
            }
        }
        sums
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn contributions_add_up_across_sexes_and_unlike_groups() {
        let ages: Vec<AgeGroup> = (0..=100).map(AgeGroup::single).collect();
        let table = |sex, level: f64| {
            let rate = |x: f64| level * (0.02 * libm::exp(-2.0 * x) + 3e-5 * libm::exp(0.09 * x));
            let rates: Vec<f64> = (0..=100).map(|age| rate(age.into())).collect();
            LifeTable::new(&ages, &rates, sex, InfantRule::AndreevKingkade)
        };
        let (men, women) = (table(Sex::Male, 1.5), table(Sex::Female, 1.0).abridged());
        for (attribution, tolerance) in [
            (Attribution::Arriaga, 1e-12),
            (Attribution::Symmetric, 1e-12),
            (Attribution::Horiuchi, 1e-5),
        ] {
            for age in [0, 65] {
                let method =
                    Decomposition { attribution, convention: Convention::Hmd, age, steps: 100 };
                let parts = method.contributions([&men, &women], Sex::Male).unwrap();
                let gap = women.at(age).unwrap().expectancy - men.at(age).unwrap().expectancy;
                assert!((parts.iter().map(|part| part.1).sum::<f64>() - gap).abs() < tolerance);
                assert_eq!((parts[0].0.start, parts[2].0.width), (age, Some(5)));
            }
        }
    }
}
