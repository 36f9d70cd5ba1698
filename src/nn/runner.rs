//! Takes chunks of samples forward and backward through a network.

use fearless_simd::Level;

use super::kernels::transpose;
use super::layers::{Backward, Chunk};
use super::{Network, Samples};
use crate::numerics::simd::{Aligned, LANES};

/// Samples per chunk: few enough that a recurrent network's memory stays in the second-level cache.
/// It sets the order of the gradient's sums, so it is the same on every machine.
const CHUNK: usize = 32;

pub(super) struct Runner<'a> {
    network: &'a Network,
    samples: &'a Samples,
    level: Level,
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

impl<'a> Runner<'a> {
    pub fn new(network: &'a Network, samples: &'a Samples, level: Level) -> Self {
        let buffer = |rows: usize| Aligned::zeros(rows * (CHUNK + LANES));
        let stages = network.stages.iter().map(|stage| {
            let rows = stage.layer.output_shape(&stage.input_shape).iter().product();
            let memory = buffer(stage.layer.memory_rows(&stage.input_shape));
            Buffers { rows, output: buffer(rows), d_output: buffer(rows), memory }
        });
        let (gathered, data) = (buffer(samples.stride), buffer(samples.stride));
        Runner { network, samples, level, gathered, data, stages: stages.collect() }
    }

    /// The mean squared error over `batch`. If there is a `gradient`, that of the error is added to it.
    pub fn loss(
        &mut self,
        weights: &[f32],
        batch: &[u32],
        mut gradient: Option<&mut [f32]>,
    ) -> f64 {
        let terms = (batch.len() * self.network.output_len()) as f64;
        let mut sum = 0.0;
        let mut rest = batch;
        while !rest.is_empty() {
            // A last lone vector would run at half speed, so it joins the chunk before.
            let (chunk, later) =
                rest.split_at(if rest.len() <= CHUNK + LANES { rest.len() } else { CHUNK });
            sum += self.run_chunk(weights, chunk, (2.0 / terms) as f32, gradient.as_deref_mut());
            rest = later;
        }
        sum / terms
    }

    /// The outputs for one sample.
    #[cfg(test)]
    pub fn predict(&mut self, weights: &[f32], sample: u32) -> Vec<f32> {
        self.run_chunk(weights, &[sample], 0.0, None);
        let last = self.stages.last().unwrap();
        last.output.iter().step_by(LANES).take(last.rows).copied().collect()
    }

    /// Returns the sum of squared errors.
    fn run_chunk(
        &mut self,
        weights: &[f32],
        indices: &[u32],
        scale: f32,
        gradient: Option<&mut [f32]>,
    ) -> f64 {
        let (width, stride) = (indices.len().next_multiple_of(LANES), self.samples.stride);
        let gathered = &mut self.gathered[..indices.len() * stride];
        for (row, &index) in gathered.chunks_exact_mut(stride).zip(indices) {
            row.copy_from_slice(self.samples.row(index));
        }
        transpose(self.level, gathered, stride, &mut self.data, width);
        let mut targets = &self.data[..];
        let cut = |len: usize| targets.split_off(..len * width).expect("samples fit the network");
        let inputs: Vec<&[f32]> = self.network.input_lens().map(cut).collect();
        let chunk = Chunk { level: self.level, samples: indices.len(), width, inputs: &inputs };

        let mut input = inputs[0];
        for (stage, buffers) in self.network.stages.iter().zip(&mut self.stages) {
            let (weights, output) =
                (&weights[stage.weights.clone()], &mut buffers.output[..buffers.rows * width]);
            stage.layer.forward(
                &chunk,
                &stage.input_shape,
                weights,
                input,
                output,
                &mut buffers.memory,
            );
            input = output;
        }
        let sum = squared_error(&chunk, self.stages.last_mut().expect("a layer"), targets, scale);
        if let Some(gradient) = gradient {
            backward(self.network, &mut self.stages, &chunk, weights, gradient);
        }
        sum
    }
}

/// Sums the squared errors, and starts the backward pass with `scale` times each error.
fn squared_error(chunk: &Chunk, last: &mut Buffers, targets: &[f32], scale: f32) -> f64 {
    let mut sum = 0.0;
    for row in (0..last.rows).map(|row| row * chunk.width..(row + 1) * chunk.width) {
        let (slopes, padding) = last.d_output[row.clone()].split_at_mut(chunk.samples);
        padding.fill(0.0);
        for ((slope, output), target) in
            slopes.iter_mut().zip(&last.output[row.clone()]).zip(&targets[row])
        {
            let error = output - target;
            sum += f64::from(error * error);
            *slope = scale * error;
        }
    }
    sum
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
        let (below, own) = buffers.split_at_mut(position);
        let (input, d_input) = match below.last_mut() {
            Some(Buffers { rows, output, d_output, .. }) => {
                let len = *rows * chunk.width;
                (&output[..len], &mut d_output[..if stage.weights.start > 0 { len } else { 0 }])
            }
            None => (chunk.inputs[0], &mut [][..]),
        };
        let Buffers { rows, output, d_output, memory } = &mut own[0];
        let (output, d_output) =
            (&output[..*rows * chunk.width], &mut d_output[..*rows * chunk.width]);
        let (weights, gradient) =
            (&weights[stage.weights.clone()], &mut gradient[stage.weights.clone()]);
        let pass = Backward { weights, input, output, d_output, d_input, gradient, memory };
        stage.layer.backward(chunk, &stage.input_shape, pass);
    }
}
