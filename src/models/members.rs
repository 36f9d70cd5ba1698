//! The networks of an ensemble, opened as they are needed.

use crate::error::Result;
use crate::nn::runtime::{Session, Tensor};

/// So many stay open. The rest of a large ensemble is opened anew each time, which bounds its memory.
const MOST_OPEN: usize = 128;

pub struct Members<'a> {
    open: Box<dyn Fn(usize) -> Result<Session> + 'a>,
    count: usize,
    sessions: Vec<Option<Session>>,
}

impl<'a> Members<'a> {
    pub fn new(count: usize, open: impl Fn(usize) -> Result<Session> + 'a) -> Self {
        Members {
            open: Box::new(open),
            count,
            sessions: (0..count.min(MOST_OPEN)).map(|_| None).collect(),
        }
    }

    pub fn count(&self) -> usize {
        self.count
    }

    pub fn predict(&mut self, member: usize, inputs: &[Tensor]) -> Result<Vec<f64>> {
        let values = match self.sessions.get_mut(member) {
            Some(Some(session)) => session.predict(inputs),
            Some(unopened) => unopened.insert((self.open)(member)?).predict(inputs),
            None => (self.open)(member)?.predict(inputs),
        };
        Ok(values?.into_iter().map(f64::from).collect())
    }

    pub fn mean(&mut self, inputs: &[Tensor]) -> Result<Vec<f64>> {
        let mut sums = self.predict(0, inputs)?;
        for member in 1..self.count {
            sums.iter_mut()
                .zip(self.predict(member, inputs)?)
                .for_each(|(sum, value)| *sum += value);
        }
        ensure!(sums.iter().all(|sum| sum.is_finite()), "a network's prediction is not a number");
        Ok(sums.into_iter().map(|sum| sum / self.count as f64).collect())
    }
}
