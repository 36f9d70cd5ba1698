//! The members' log rates, taken in one at a time so that a large ensemble needs little memory.

use graunt_base::error::Result;
use graunt_numerics::statistics::square;

use super::Average;

#[derive(Clone, Default)]
pub(super) struct Tally {
    pub members: f64,
    /// The sums are of each member's distance from the first, which keeps the variance exact.
    first: Vec<f64>,
    /// Of the distance, of its square, and of the rate.
    sums: Vec<[f64; 3]>,
}

impl Tally {
    pub fn of(members: impl Iterator<Item = Result<Vec<f64>>>) -> Result<Tally> {
        let mut tally = Tally::default();
        for member in members {
            tally.add(&member?);
        }
        Ok(tally)
    }

    pub fn add(&mut self, member: &[f64]) {
        if self.members == 0.0 {
            (self.first, self.sums) = (member.into(), vec![[0.0; 3]; member.len()]);
        }
        self.members += 1.0;
        for ((sums, first), &value) in self.sums.iter_mut().zip(&self.first).zip(member) {
            *sums = [
                sums[0] + (value - first),
                sums[1] + square(value - first),
                sums[2] + libm::exp(value),
            ];
        }
    }

    pub fn log_rates(&self, average: Average) -> Vec<f64> {
        let one = |(sums, first): (&[f64; 3], &f64)| {
            if average == Average::Log {
                first + sums[0] / self.members
            } else {
                libm::log(sums[2] / self.members)
            }
        };
        self.sums.iter().zip(&self.first).map(one).collect()
    }

    /// Zero for a lone member.
    pub fn variances(&self) -> Vec<f64> {
        self.sums
            .iter()
            .map(|sums| {
                (sums[1] - square(sums[0]) / self.members).max(0.0) / (self.members - 1.0).max(1.0)
            })
            .collect()
    }
}
