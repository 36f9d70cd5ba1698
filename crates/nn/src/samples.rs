//! Training data: a row for each sample.

use graunt_numerics::simd::LANES;

use super::Network;
use super::runtime::Tensor;

/// Each row holds the network's inputs in order, then the targets, then padding to whole vectors.
pub struct Samples {
    pub(super) stride: usize,
    used: usize,
    values: Vec<f32>,
}

impl Samples {
    pub fn new(network: &Network) -> Samples {
        let used = network.input_lens().sum::<usize>() + network.output_len();
        Samples { stride: used.next_multiple_of(LANES), used, values: Vec::new() }
    }

    pub fn of(network: &Network, inputs: &[Tensor], targets: &[f32]) -> Samples {
        let mut samples = Samples::new(network);
        for (sample, targets) in targets.chunks(network.output_len()).enumerate() {
            let inputs = inputs
                .iter()
                .zip(network.input_lens())
                .flat_map(|(input, len)| &input.values[sample * len..][..len]);
            samples.push(inputs.chain(targets).copied());
        }
        samples
    }

    pub fn push(&mut self, row: impl IntoIterator<Item = f32>) {
        let start = self.values.len();
        self.values.extend(row);
        assert_eq!(self.values.len() - start, self.used, "a sample must fit the network");
        self.values.resize(start + self.stride, 0.0);
    }

    /// The numbers in one sample.
    pub fn width(&self) -> usize {
        self.used
    }

    pub fn len(&self) -> usize {
        self.values.len() / self.stride
    }

    pub(super) fn row(&self, index: u32) -> &[f32] {
        &self.values[index as usize * self.stride..][..self.stride]
    }
}
