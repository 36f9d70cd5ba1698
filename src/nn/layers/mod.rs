//! The layers. Each knows its shapes, its first weights, its two passes and its ONNX nodes.

mod dense;
mod gru;
mod lstm;
mod plumbing;
mod recurrent;

use fearless_simd::Level;

pub use dense::{Activation, Dense};
pub use gru::Gru;
pub use lstm::Lstm;
pub use plumbing::{Append, LastStep, Rescale};
pub use recurrent::Gate;

use super::affine::Affine;
use super::onnx::Graph;
use crate::numerics::random::Rng;

/// The samples that go through the network together.
pub struct Chunk<'a> {
    pub level: Level,
    /// How many lanes hold a sample. The rest hold harmless numbers.
    pub samples: usize,
    /// The length of a row: `samples` rounded up to whole vectors.
    pub width: usize,
    /// The rows of each of the network's inputs.
    pub inputs: &'a [&'a [f32]],
}

/// What a layer's backward pass reads and writes.
pub struct Backward<'a> {
    pub weights: &'a [f32],
    pub input: &'a [f32],
    pub output: &'a [f32],
    /// The loss's derivative by the output. The layer may overwrite it.
    pub d_output: &'a mut [f32],
    /// To be set. It is empty when no layer below has weights.
    pub d_input: &'a mut [f32],
    /// To be added to.
    pub gradient: &'a mut [f32],
    /// What the forward pass left there.
    pub memory: &'a mut [f32],
}

/// Shapes leave out the samples: a sequence is `[steps, features]`.
pub trait Layer: Send + Sync {
    fn output_shape(&self, input: &[usize]) -> Vec<usize>;

    /// Its weights, in the order they are stored.
    fn matrices(&self, _input: &[usize]) -> Vec<Affine> {
        Vec::new()
    }

    /// Sets the first weights, which are zero on entry.
    fn initialise(&self, _input: &[usize], _weights: &mut [f32], _rng: &mut Rng) {}

    /// Rows of working memory that its passes need.
    fn memory_rows(&self, _input: &[usize]) -> usize {
        0
    }

    fn forward(
        &self,
        chunk: &Chunk,
        shape: &[usize],
        weights: &[f32],
        input: &[f32],
        output: &mut [f32],
        memory: &mut [f32],
    );

    fn backward(&self, chunk: &Chunk, shape: &[usize], pass: Backward);

    /// Adds nodes that read the graph's newest tensor.
    fn write_onnx(&self, graph: &mut Graph, input: &[usize], weights: &[f32]);

    /// The layer's formula for one sample, written plainly, for tests to hold the kernels to.
    #[cfg(test)]
    fn plain(&self, shape: &[usize], weights: &[f64], input: &[f64], inputs: &[&[f64]])
    -> Vec<f64>;
}

#[cfg(test)]
fn plain_affine(matrix: Affine, weights: &[f64], input: [&[f64]; 2]) -> Vec<f64> {
    let input = [input[0], input[1], &[1.0]].concat();
    let output = |unit| {
        input.iter().enumerate().map(|(row, x)| x * weights[row * matrix.stride() + unit]).sum()
    };
    (0..matrix.outputs).map(output).collect()
}
