//! Cohort life tables: each age's row is taken from the period table of the year in which the cohort reaches it.

use std::collections::BTreeMap;

use graunt_base::error::Result;

use super::{LifeTable, LifeTableRow};
use crate::AgeGroup;

/// Period tables by year.
pub type Tables = BTreeMap<i32, Result<LifeTable>>;

/// Of those who reach `age` in `year`. `None` if they outlive the years of the tables.
pub fn cohort_table(tables: &Tables, year: i32, age: i32) -> Option<Result<LifeTable>> {
    let mut rows: Vec<LifeTableRow> = Vec::new();
    for (year, age) in (year..).zip(age..) {
        let period = match tables.get(&year)? {
            Ok(period) => period,
            Err(error) => return Some(Err(error.clone().within(year))),
        };
        let Some(row) = period.0.iter().rfind(|row| row.age.start <= age) else {
            return Some(Err(error!("there is no rate for age {age} in {year}")));
        };
        if row.age.width.is_some_and(|width| width > 1) {
            let error = error!("a cohort table needs single ages, and {year} has {}", row.age);
            return Some(Err(error.hint("ungroup the rates with `estimate`")));
        }
        rows.push(LifeTableRow { age: AgeGroup::single(age), ..*row });
        if period.0.last().is_some_and(|last| last.age == row.age) {
            break;
        }
    }
    let (ages, rates): (Vec<_>, Vec<_>) = rows.iter().map(|row| (row.age, row.rate)).unzip();
    Some(Ok(LifeTable::with_rule(&ages, &rates, |x, _| rows[x].lived_by_dying)))
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::Sex;
    use crate::life_table::InfantRule;

    #[test]
    fn a_cohort_follows_the_diagonal() {
        let table = |year: i32| {
            let q = f64::from(year - 1999) / 10.0;
            let (ages, rates) = ([60, 61, 62].map(AgeGroup::single), [q / (1.0 - q / 2.0); 3]);
            (year, Ok(LifeTable::new(&ages, &rates, Sex::Male, InfantRule::AndreevKingkade)))
        };
        let tables = (2000..2003).map(table).collect();
        let expectancy = cohort_table(&tables, 2000, 60).unwrap().unwrap().0[0].expectancy;
        assert!((expectancy - (0.95 + 0.9 * 0.9 + 0.72 * 0.85 / 0.3)).abs() < 1e-12);
        assert!(cohort_table(&tables, 2001, 60).is_none());
    }
}
