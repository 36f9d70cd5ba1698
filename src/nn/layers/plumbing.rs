//! Layers without weights, which scale, pick or join tensors.

use super::{Backward, Chunk, Layer};
use crate::nn::onnx::{Attribute, Graph};
use crate::numerics::simd::lanewise;

/// `y = scale · x + shift`. Inside the network, it lets an exported file take and give natural units.
pub struct Rescale {
    pub scale: f32,
    pub shift: f32,
}

/// The last step of a sequence.
pub struct LastStep;

/// Puts another of the network's inputs after the features so far.
pub struct Append {
    pub input: usize,
    pub features: usize,
}

impl Layer for Rescale {
    fn output_shape(&self, input: &[usize]) -> Vec<usize> {
        input.into()
    }

    fn forward(
        &self,
        chunk: &Chunk,
        _: &[usize],
        _: &[f32],
        x: &[f32],
        y: &mut [f32],
        _: &mut [f32],
    ) {
        lanewise!(chunk.level, _simd: Singles, (x), mut (y), { y = x * self.scale + self.shift });
    }

    fn backward(&self, chunk: &Chunk, _: &[usize], Backward { d_output, d_input, .. }: Backward) {
        lanewise!(chunk.level, _simd: Singles, (d_output), mut (d_input), { d_input = d_output * self.scale });
    }

    fn write_onnx(&self, graph: &mut Graph, _: &[usize], _: &[f32]) {
        for (operator, constant) in [("Mul", self.scale), ("Add", self.shift)] {
            let constant = graph.floats(&[], [constant]);
            graph.apply(operator, &[constant], []);
        }
    }

    #[cfg(test)]
    fn plain(&self, _: &[usize], _: &[f64], input: &[f64], _: &[&[f64]]) -> Vec<f64> {
        input.iter().map(|x| x * f64::from(self.scale) + f64::from(self.shift)).collect()
    }
}

impl Layer for LastStep {
    fn output_shape(&self, input: &[usize]) -> Vec<usize> {
        input[1..].into()
    }

    fn forward(
        &self,
        _: &Chunk,
        _: &[usize],
        _: &[f32],
        input: &[f32],
        output: &mut [f32],
        _: &mut [f32],
    ) {
        output.copy_from_slice(&input[input.len() - output.len()..]);
    }

    fn backward(&self, _: &Chunk, _: &[usize], Backward { d_output, d_input, .. }: Backward) {
        let (earlier, last) = d_input.split_at_mut(d_input.len() - d_output.len());
        earlier.fill(0.0);
        last.copy_from_slice(d_output);
    }

    fn write_onnx(&self, graph: &mut Graph, input: &[usize], _: &[f32]) {
        let last = graph.ints(&[], [input[0] as i64 - 1]);
        graph.apply("Gather", &[last], [Attribute::int("axis", 1)]);
    }

    #[cfg(test)]
    fn plain(&self, shape: &[usize], _: &[f64], input: &[f64], _: &[&[f64]]) -> Vec<f64> {
        input[input.len() - shape[1]..].into()
    }
}

impl Layer for Append {
    fn output_shape(&self, input: &[usize]) -> Vec<usize> {
        vec![input[0] + self.features]
    }

    fn forward(
        &self,
        chunk: &Chunk,
        _: &[usize],
        _: &[f32],
        input: &[f32],
        output: &mut [f32],
        _: &mut [f32],
    ) {
        let (old, new) = output.split_at_mut(input.len());
        old.copy_from_slice(input);
        new.copy_from_slice(chunk.inputs[self.input]);
    }

    fn backward(&self, _: &Chunk, _: &[usize], Backward { d_output, d_input, .. }: Backward) {
        d_input.copy_from_slice(&d_output[..d_input.len()]);
    }

    fn write_onnx(&self, graph: &mut Graph, _: &[usize], _: &[f32]) {
        graph.apply("Concat", &[graph.input_name(self.input)], [Attribute::int("axis", 1)]);
    }

    #[cfg(test)]
    fn plain(&self, _: &[usize], _: &[f64], input: &[f64], inputs: &[&[f64]]) -> Vec<f64> {
        [input, inputs[self.input]].concat()
    }
}
