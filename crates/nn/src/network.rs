//! A network as a value: named inputs and a list of layers.

use std::ops::Range;

use graunt_numerics::random::Rng;
use graunt_numerics::simd::Aligned;

use super::Loss;
use super::affine::Affine;
use super::layers::{Append, Layer, Source};
use super::onnx::Graph;
use super::runtime::Tensor;

/// All of a network's weights, layer after layer, with their padding.
pub type Weights = Aligned<f32>;

pub struct Network {
    /// Names and shapes. The first feeds the first layer; layers bring in the others.
    pub(super) inputs: Vec<(&'static str, Vec<usize>)>,
    pub(super) stages: Vec<Stage>,
    pub(super) loss: Loss,
}

/// A layer in its place.
pub(super) struct Stage {
    pub layer: Box<dyn Layer>,
    pub input_shape: Vec<usize>,
    pub output_shape: Vec<usize>,
    pub weights: Range<usize>,
}

impl Network {
    pub fn new(inputs: Vec<(&'static str, Vec<usize>)>) -> Network {
        Network { inputs, stages: Vec::new(), loss: Loss::Squared }
    }

    pub fn for_inputs(inputs: &[Tensor<'static>]) -> Network {
        Network::new(inputs.iter().map(|input| (input.name, input.shape.clone())).collect())
    }

    pub fn then(mut self, layer: impl Layer + 'static) -> Network {
        let input_shape = self.output_shape().to_vec();
        let output_shape = layer.output_shape(&input_shape);
        let start = self.stored_len();
        let len: usize = layer.matrices(&input_shape).into_iter().map(Affine::len).sum();
        self.stages.push(Stage {
            layer: Box::new(layer),
            input_shape,
            output_shape,
            weights: start..start + len,
        });
        self
    }

    pub fn append(self, source: Source) -> Network {
        let features = match source {
            Source::Input(input) => self.inputs[input].1[0],
            Source::Layer(layer) => self.stages[layer].output_shape[0],
        };
        self.then(Append { source, features })
    }

    /// The newest layer, for a skip connection from it.
    pub fn last_layer(&self) -> Source {
        Source::Layer(self.stages.len() - 1)
    }

    pub fn minimising(self, loss: Loss) -> Network {
        Network { loss, ..self }
    }

    pub fn output_shape(&self) -> &[usize] {
        self.stages.last().map_or(&self.inputs[0].1, |stage| &stage.output_shape)
    }

    pub(super) fn stored_len(&self) -> usize {
        self.stages.last().map_or(0, |stage| stage.weights.end)
    }

    /// The numbers in each input of one sample.
    pub(super) fn input_lens(&self) -> impl Iterator<Item = usize> {
        self.inputs.iter().map(|(_, shape)| shape.iter().product())
    }

    pub(super) fn output_len(&self) -> usize {
        self.output_shape().iter().product()
    }

    /// The name of each matrix, and where its true parameters lie among the [`Weights`].
    pub fn parameters(&self) -> Vec<(String, Vec<usize>)> {
        let mut parameters = Vec::new();
        for (number, stage) in
            self.stages.iter().filter(|stage| !stage.weights.is_empty()).enumerate()
        {
            let mut start = stage.weights.start;
            for matrix in stage.layer.matrices(&stage.input_shape) {
                let name = format!("layer{}_{}", number + 1, matrix.name);
                parameters
                    .push((name, matrix.positions().map(|position| start + position).collect()));
                start += matrix.len();
            }
        }
        parameters
    }

    pub fn parameter_count(&self) -> usize {
        let matrices =
            self.stages.iter().flat_map(|stage| stage.layer.matrices(&stage.input_shape));
        matrices.map(|matrix| (matrix.inputs + 1) * matrix.outputs).sum()
    }

    pub(super) fn first_weights(&self, rng: &mut Rng) -> Weights {
        let mut weights = Weights::zeros(self.stored_len());
        for stage in &self.stages {
            stage.layer.initialise(&stage.input_shape, &mut weights[stage.weights.clone()], rng);
        }
        weights
    }

    /// `description` tells a reader of the file what the inputs and the output mean.
    pub fn to_onnx(&self, weights: &[f32], output: &str, description: &str) -> Vec<u8> {
        let mut graph = Graph::new(&self.inputs);
        for stage in &self.stages {
            stage.layer.write_onnx(&mut graph, &stage.input_shape, &weights[stage.weights.clone()]);
            graph.end_layer();
        }
        graph.finish(output, self.output_shape(), description)
    }
}
