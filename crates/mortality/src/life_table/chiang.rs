//! Chiang's life table, as the UK's public-health agencies make it, and the sampling error of its expectancies.
//!
//! Those who die in a group of width n live a share a of it: 0.1 in the first group of life, and 0.5 in the others.
//! The variance of e at an age is the sum of these terms from that age on, over l²:
//!
//! - a closed group: `l² ((1 - a) n + e_next)² q² (1 - q) / D` (Chiang 1984);
//! - the open group: `l² / (D m²)` (Silcocks, Jenner and Reza 2001).

use graunt_base::error::Result;
use graunt_numerics::statistics::square;

use super::{LifeTable, Schedule};
use crate::AgeGroup;
use crate::age_groups::check_follow;

/// With no more person-years than this, the estimate is too biased to give (Toson and Baker 2003).
const LEAST_EXPOSURE: f64 = 5000.0;
/// For the errors of other tables, whose last ages may be too sparse to stand alone.
const POOLED_FROM: i32 = 90;

/// Years lived in a closed group by those who die in it.
pub(super) fn lived_by_dying(age: AgeGroup, width: f64) -> f64 {
    if age.start == 0 { 0.1 * width } else { 0.5 * width }
}

impl Schedule {
    /// With the counts from this age on as one open group.
    fn pooled_from(&self, last_age: i32) -> Schedule {
        let mut pooled = self.clone();
        let open = self.ages.iter().rposition(|age| age.start <= last_age).unwrap_or(0);
        if let Some(counts) = pooled.counts.as_mut().filter(|_| open + 1 < self.ages.len()) {
            for column in [&mut counts.deaths, &mut counts.exposure] {
                column[open] = column[open..].iter().sum();
                column.truncate(open + 1);
            }
            pooled.ages.truncate(open + 1);
            pooled.rates.truncate(open + 1);
            pooled.rates[open] = counts.deaths[open] / counts.exposure[open];
        }
        pooled
    }

    fn unchecked_chiang_table(&self) -> Result<LifeTable> {
        let (ages, rates) = self.kept(self.ages.len())?;
        let last = ages.len() - 1;
        ensure!(rates[last] > 0.0, "the open age {} has a rate of zero", ages[last]);
        let mut table = LifeTable::with_rule(&ages, &rates, |x, n| lived_by_dying(ages[x], n));
        table.0.retain(|row| row.survivors > 0.0);
        Ok(table)
    }

    pub(super) fn chiang_table(&self, last_age: Option<i32>) -> Result<LifeTable> {
        check_follow(&self.ages)?;
        let last_age = last_age.unwrap_or(i32::MAX);
        let pooled = self.pooled_from(last_age);
        if let Some((deaths, exposure)) = pooled.counts() {
            let remedy = "`abridge` the ages, or set an earlier `last_age`";
            for (age, (deaths, exposure)) in pooled.ages.iter().zip(deaths.iter().zip(exposure)) {
                ensure!(*exposure != 0.0, "age {age} has no exposure ({remedy})");
                let is_excessive = deaths > exposure;
                ensure!(!is_excessive, "age {age} has more deaths than person-years ({remedy})");
            }
            let is_small = exposure.iter().sum::<f64>() <= LEAST_EXPOSURE;
            ensure!(
                !is_small,
                "it is withheld, having {LEAST_EXPOSURE} person-years or fewer (`select` can `pool_years`)"
            );
        }
        let table = pooled.unchecked_chiang_table()?;
        Ok(if pooled.has_counts() { table } else { table.open_from(last_age) })
    }

    /// The standard error of the expectancy in each row of this schedule's Chiang table. NaN without counts.
    pub fn expectancy_errors(&self, table: &LifeTable) -> Vec<f64> {
        let deaths = self.counts().map(|counts| counts.0);
        let (mut sum, mut next_expectancy) = (0.0, 0.0);
        let mut errors = vec![f64::NAN; table.0.len()];
        for (x, row) in table.0.iter().enumerate().rev() {
            let Some(deaths) = deaths else { break };
            let q = row.deaths / row.survivors;
            sum += square(row.survivors)
                * match row.age.width.map(f64::from) {
                    Some(_) if deaths[x] == 0.0 => 0.0,
                    Some(n) => {
                        square((n - row.lived_by_dying + next_expectancy) * q) * (1.0 - q)
                            / deaths[x]
                    }
                    None => 1.0 / (deaths[x..].iter().sum::<f64>() * square(row.rate)),
                };
            (errors[x], next_expectancy) = (sum.sqrt() / row.survivors, row.expectancy);
        }
        errors
    }

    /// The same error at one age, as an approximation for a table of another convention.
    pub(super) fn approximate_error(&self, age: i32) -> Option<f64> {
        let table = self.pooled_from(POOLED_FROM).unchecked_chiang_table().ok()?;
        Some(self.expectancy_errors(&table)[table.position(age)?])
    }
}

#[cfg(test)]
mod tests {
    use crate::{AgeGroup, Cell, Mortality, SeriesId, Sex};

    use super::*;

    fn schedule(exposure: f64) -> Schedule {
        let cells =
            [(0, Some(1), 0.1), (1, Some(4), 0.0), (5, None, 0.05)].map(|(start, width, rate)| {
                Cell::from_counts(
                    2000,
                    AgeGroup { start, width },
                    Some(rate * exposure),
                    Some(exposure),
                )
            });
        let id = SeriesId { population: "X".into(), sex: Sex::Male };
        Schedule::observed(&Mortality([(id.clone(), cells.into())].into()))[&id][&2000].clone()
    }

    #[test]
    fn the_table_and_its_error_are_the_sums_done_by_hand() {
        let table = schedule(2000.0).chiang_table(None).unwrap();
        let q = 0.1 / 1.09;
        assert!((table.0[0].expectancy - (0.1 * q + (1.0 - q) * 25.0)).abs() < 1e-12);
        let variance = square(24.9 * q) * (1.0 - q) / 200.0 + square(1.0 - q) * 400.0 / 100.0;
        assert!((schedule(2000.0).expectancy_errors(&table)[0] - variance.sqrt()).abs() < 1e-12);
        assert!(
            schedule(1000.0).chiang_table(None).err().unwrap().to_string().contains("withheld")
        );
    }
}
