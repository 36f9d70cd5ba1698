//! Where each cell's term goes in a matrix of the normal equations.

use graunt_mortality::Lexis;
use graunt_numerics::cholesky::sum;

use super::predictor::Along;

/// A position that is linear in a cell's age and year: its base, and its step for each.
#[derive(Clone, Copy)]
pub struct Address([isize; 3]);

impl Address {
    pub fn of(along: Along, lexis: &Lexis) -> Address {
        let [youngest, spacing] =
            [along.position(lexis, 0, 0), along.step(lexis)].map(|at| at as isize);
        Address([[0, 1, 0], [0, 0, 1], [youngest, -spacing, 1]][along as usize])
    }

    pub fn times(self, scale: usize, offset: usize) -> Address {
        let [base, age, year] = self.0.map(|part| part * scale as isize);
        Address([base + offset as isize, age, year])
    }

    pub fn plus(self, other: Address) -> Address {
        Address([0, 1, 2].map(|part| self.0[part] + other.0[part]))
    }

    /// Adds each cell's value at its address, in order of year. `values` has a row of ages for each year, and is spoiled.
    pub fn scatter(self, values: &mut [f64], ages: usize, target: &mut [f64]) {
        let [base, by_age, by_year] = self.0;
        let at = |year: usize, age: usize| {
            (base + by_year * year as isize + by_age * age as isize) as usize
        };
        if by_age == 0 {
            for (year, row) in values.chunks_exact(ages).enumerate() {
                target[at(year, 0)] += sum(row);
            }
        } else if by_year == 0 {
            let (totals, later) = values.split_at_mut(ages);
            for row in later.chunks_exact(ages) {
                totals.iter_mut().zip(row).for_each(|(total, value)| *total += value);
            }
            totals.iter().enumerate().for_each(|(age, total)| target[at(0, age)] += total);
        } else if by_year == 1 {
            // The inner loop then runs along a row of the target, which keeps it in the cache.
            let years = values.len() / ages;
            for age in 0..ages {
                let slots = target[at(0, age)..][..years].iter_mut();
                slots.zip(values.chunks_exact(ages)).for_each(|(slot, row)| *slot += row[age]);
            }
        } else {
            for (year, row) in values.chunks_exact(ages).enumerate() {
                row.iter().enumerate().for_each(|(age, value)| target[at(year, age)] += value);
            }
        }
    }
}
