//! The networks of an ensemble, opened as they are needed.

use bytes::Bytes;
use graunt_base::error::Result;
use graunt_nn::runtime::{Runtime, Session, Tensor};

/// So many stay open. The rest of a large ensemble is opened anew each time, which bounds its memory.
const MOST_OPEN: usize = 128;

pub struct Members<'a> {
    runtime: Runtime,
    /// The ONNX file of each member.
    file: Box<dyn Fn(usize) -> Result<Bytes> + 'a>,
    count: usize,
    sessions: Vec<Option<Session>>,
}

impl<'a> Members<'a> {
    pub fn new(runtime: Runtime, count: usize, file: impl Fn(usize) -> Result<Bytes> + 'a) -> Self {
        Members {
            runtime,
            file: Box::new(file),
            count,
            sessions: (0..count.min(MOST_OPEN)).map(|_| None).collect(),
        }
    }

    pub fn count(&self) -> usize {
        self.count
    }

    /// Another network, on the members' device.
    pub fn open_beside(&self, onnx: &[u8]) -> Result<Session> {
        self.runtime.open(onnx)
    }

    pub fn predict(&mut self, member: usize, inputs: &[Tensor]) -> Result<Vec<f64>> {
        let open = || self.runtime.open(&(self.file)(member)?);
        let values = match self.sessions.get_mut(member) {
            Some(Some(session)) => session.predict(inputs),
            Some(unopened) => unopened.insert(open()?).predict(inputs),
            None => open()?.predict(inputs),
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
