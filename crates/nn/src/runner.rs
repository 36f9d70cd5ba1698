//! Takes chunks of samples forward and backward through a network.

use fearless_simd::Level;
use graunt_numerics::simd::{Aligned, LANES, lanes};

use super::kernels::transpose;
use super::layers::{Backward, Chunk};
use super::{Network, Samples};

pub(super) struct Runner<'a> {
    network: &'a Network,
    samples: &'a Samples,
    level: Level,
    /// Samples per chunk. It sets the order of the gradient's sums, so it is the same on every machine.
    chunk: usize,
    /// The chunk's samples, first a row each and then transposed.
    gathered: Aligned<f32>,
    data: Aligned<f32>,
    stages: Vec<Buffers>,
}

struct Buffers {
    rows: usize,
    output: Aligned<f32>,
    d_output: Aligned<f32>,
    memory: Aligned<f32>,
}

/// What makes a pass one of training.
pub(super) struct Learning<'a> {
    /// To be added to.
    pub gradient: &'a mut [f32],
    /// Decides which units drop out.
    pub noise: u32,
}

/// A different stream for each layer.
pub(super) fn stage_noise(noise: u32, stage: usize) -> u32 {
    noise.wrapping_add((stage as u32).wrapping_mul(0x632b_e5ab))
}

impl<'a> Runner<'a> {
    pub fn new(network: &'a Network, samples: &'a Samples, batch: usize, level: Level) -> Self {
        let preferences = || network.stages.iter().map(|stage| stage.layer.chunk());
        let whole_batch = batch.min(samples.len()).next_multiple_of(LANES);
        let chunk = if preferences().any(|chunk| chunk.is_none()) {
            whole_batch
        } else {
            preferences().flatten().min().unwrap_or(LANES)
        };
        let buffer = |rows: usize| Aligned::zeros(rows * (chunk + LANES));
        let stages = network.stages.iter().map(|stage| {
            let rows = stage.output_shape.iter().product();
            let memory = buffer(stage.layer.memory_rows(&stage.input_shape));
            Buffers { rows, output: buffer(rows), d_output: buffer(rows), memory }
        });
        let (gathered, data) = (buffer(samples.stride), buffer(samples.stride));
        Runner { network, samples, level, chunk, gathered, data, stages: stages.collect() }
    }

    /// The mean loss over `batch`.
    pub fn loss(&mut self, weights: &[f32], batch: &[u32], mut learning: Option<Learning>) -> f64 {
        let terms = (batch.len() * self.network.output_len()) as f64;
        let (mut sum, mut first) = (0.0, 0);
        while first < batch.len() {
            // A last lone vector would run at half speed, so it joins the chunk before.
            let count = if batch.len() - first <= self.chunk + LANES {
                batch.len() - first
            } else {
                self.chunk
            };
            sum += self.run_chunk(
                weights,
                &batch[first..first + count],
                first,
                terms.recip() as f32,
                learning.as_mut(),
            );
            first += count;
        }
        sum / terms
    }

    /// Lets layers carry what the last batch taught them into their weights.
    pub fn remember(&self, weights: &mut [f32]) {
        for (stage, buffers) in self.network.stages.iter().zip(&self.stages) {
            stage.layer.remember(
                &stage.input_shape,
                &buffers.memory,
                &mut weights[stage.weights.clone()],
            );
        }
    }

    /// The outputs for one sample.
    #[cfg(test)]
    pub fn predict(&mut self, weights: &[f32], sample: u32) -> Vec<f32> {
        self.run_chunk(weights, &[sample], 0, 0.0, None);
        let last = self.stages.last().unwrap();
        last.output.iter().step_by(lanes(self.level)).take(last.rows).copied().collect()
    }

    /// Returns the sum of the losses. `share` is each one's weight in the gradient.
    fn run_chunk(
        &mut self,
        weights: &[f32],
        indices: &[u32],
        first: usize,
        share: f32,
        learning: Option<&mut Learning>,
    ) -> f64 {
        let (width, stride) =
            (indices.len().next_multiple_of(lanes(self.level)), self.samples.stride);
        let gathered = &mut self.gathered[..indices.len() * stride];
        for (row, &index) in gathered.chunks_exact_mut(stride).zip(indices) {
            row.copy_from_slice(self.samples.row(index));
        }
        transpose(self.level, gathered, stride, &mut self.data, width);
        let mut targets = &self.data[..];
        let cut = |len: usize| targets.split_off(..len * width).expect("samples fit the network");
        let inputs: Vec<&[f32]> = self.network.input_lens().map(cut).collect();
        let chunk = Chunk {
            level: self.level,
            samples: indices.len(),
            width,
            first,
            noise: None,
            inputs: &inputs,
            recalled: &[],
        };

        for (position, stage) in self.network.stages.iter().enumerate() {
            let (below, own) = self.stages.split_at_mut(position);
            let output_of = |stage: usize| &below[stage].output[..below[stage].rows * width];
            let noise = learning.as_ref().map(|learning| stage_noise(learning.noise, position));
            let chunk =
                Chunk { noise, recalled: stage.layer.recalls().map_or(&[], output_of), ..chunk };
            let input = position.checked_sub(1).map_or(inputs[0], output_of);
            let Buffers { rows, output, memory, .. } = &mut own[0];
            stage.layer.forward(
                &chunk,
                &stage.input_shape,
                &weights[stage.weights.clone()],
                input,
                &mut output[..*rows * width],
                memory,
            );
        }
        let Buffers { rows, output, d_output, .. } = self.stages.last_mut().expect("a layer");
        let sum =
            self.network.loss.over(&chunk, &output[..*rows * width], targets, share, d_output);
        if let Some(learning) = learning {
            backward(self.network, &mut self.stages, &chunk, weights, learning.gradient);
        }
        sum
    }
}

fn backward(
    network: &Network,
    buffers: &mut [Buffers],
    chunk: &Chunk,
    weights: &[f32],
    gradient: &mut [f32],
) {
    let learning = network.stages.iter().enumerate().filter(|(_, stage)| stage.weights.end > 0);
    for (position, stage) in learning.rev() {
        let (below, rest) = buffers.split_at_mut(position);
        let (Buffers { rows, output, d_output, memory }, above) =
            rest.split_first_mut().expect("a stage");
        let (output, d_output) =
            (&output[..*rows * chunk.width], &mut d_output[..*rows * chunk.width]);
        for (_, recaller) in network.stages[position + 1..]
            .iter()
            .zip(above)
            .filter(|(later, _)| later.layer.recalls() == Some(position))
        {
            let d_copy = &recaller.d_output[recaller.rows * chunk.width - d_output.len()..];
            d_output.iter_mut().zip(d_copy).for_each(|(sum, term)| *sum += term);
        }
        let (input, d_input) = match below.last_mut() {
            Some(Buffers { rows, output, d_output, .. }) => {
                let len = *rows * chunk.width;
                (&output[..len], &mut d_output[..if stage.weights.start > 0 { len } else { 0 }])
            }
            None => (chunk.inputs[0], &mut [][..]),
        };
        let (weights, gradient) =
            (&weights[stage.weights.clone()], &mut gradient[stage.weights.clone()]);
        stage.layer.backward(
            chunk,
            &stage.input_shape,
            Backward { weights, input, output, d_output, d_input, gradient, memory },
        );
    }
}
