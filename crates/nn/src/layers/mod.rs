//! The layers. Each knows its shapes, its first weights, its two passes and its ONNX nodes.

mod batch_norm;
mod convolution;
mod dense;
mod dropout;
mod embedding;
mod gru;
mod lstm;
mod plumbing;
mod recurrent;

pub use batch_norm::BatchNorm;
pub use convolution::ConvolutionPool;
pub use dense::{Activation, Dense};
pub use dropout::Dropout;
pub use embedding::Embedding;
use fearless_simd::Level;
use graunt_numerics::random::Rng;
pub use gru::Gru;
pub use lstm::Lstm;
pub use plumbing::{Append, LastStep, Rescale, Source};
pub use recurrent::Gate;

use super::affine::Affine;
use super::onnx::Graph;

/// Few enough samples that a recurrent or convolutional layer's memory stays in the second-level cache.
const SMALL_CHUNK: usize = 32;

/// The samples that go through the network together.
#[derive(Clone, Copy)]
pub struct Chunk<'a> {
    pub level: Level,
    /// How many lanes hold a sample. The rest hold harmless numbers.
    pub samples: usize,
    /// The length of a row: `samples` rounded up to whole vectors.
    pub width: usize,
    /// The position in the batch of the first sample.
    pub first: usize,
    /// In a forward pass of training, a number that differs for each batch and layer.
    pub noise: Option<u32>,
    /// In a forward pass, the output of the layer that this one recalls.
    pub recalled: &'a [f32],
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

    /// How many samples it works best on at once; `None` if it must see the whole batch.
    fn chunk(&self) -> Option<usize> {
        Some(2 * SMALL_CHUNK)
    }

    /// The earlier layer whose output it puts last in its own. The runner carries the derivative back.
    fn recalls(&self) -> Option<usize> {
        None
    }

    /// After a step of training, updates those of its weights that no gradient moves.
    fn remember(&self, _input: &[usize], _memory: &[f32], _weights: &mut [f32]) {}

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
    fn plain(&self, shape: &[usize], weights: &[f64], sample: &Plain) -> Vec<f64>;
}

/// One sample of a training batch, as [`Layer::plain`] sees it.
#[cfg(test)]
pub struct Plain<'a> {
    /// The layer's input for every sample.
    pub batch: &'a [Vec<f64>],
    pub position: usize,
    pub inputs: &'a [&'a [f64]],
    pub recalled: &'a [f64],
    pub noise: u32,
}

#[cfg(test)]
impl Plain<'_> {
    fn input(&self) -> &[f64] {
        &self.batch[self.position]
    }
}

#[cfg(test)]
fn plain_affine(matrix: Affine, weights: &[f64], input: [&[f64]; 2]) -> Vec<f64> {
    let input = [input[0], input[1], &[1.0]].concat();
    let output = |unit| {
        input.iter().enumerate().map(|(row, x)| x * weights[row * matrix.stride() + unit]).sum()
    };
    (0..matrix.outputs).map(output).collect()
}
