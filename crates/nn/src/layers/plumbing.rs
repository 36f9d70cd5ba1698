//! Layers without weights, which scale, pick or join tensors.

use graunt_numerics::simd::lanewise;

use super::{Backward, Chunk, Layer};
use crate::onnx::{Attribute, Graph};

/// `y = scale · x + shift`, with one pair of numbers for all features or a pair for each. Inside the
/// network, it lets an exported file take and give natural units.
pub struct Rescale(Vec<(f32, f32)>);

/// The last step of a sequence.
pub struct LastStep;

/// Puts other features after those so far.
pub struct Append {
    pub(crate) source: Source,
    pub(crate) features: usize,
}

#[derive(Clone, Copy)]
pub enum Source {
    /// One of the network's inputs.
    Input(usize),
    /// The output of an earlier layer: a skip connection.
    Layer(usize),
}

impl Rescale {
    pub fn all(scale: f64, shift: f64) -> Rescale {
        Rescale::each([(scale, shift)])
    }

    pub fn each(pairs: impl IntoIterator<Item = (f64, f64)>) -> Rescale {
        Rescale(pairs.into_iter().map(|(scale, shift)| (scale as f32, shift as f32)).collect())
    }

    /// Takes features of these means and standard deviations to 0 and 1.
    pub fn standardising(moments: impl IntoIterator<Item = (f64, f64)>) -> Rescale {
        Rescale::each(moments.into_iter().map(|(mean, deviation)| {
            if deviation > 1e-9 { (1.0 / deviation, -mean / deviation) } else { (1.0, -mean) }
        }))
    }

    fn run(&self, chunk: &Chunk, x: &[f32], y: &mut [f32], with_shift: bool) {
        let len = x.len() / self.0.len();
        for ((x, y), &(scale, shift)) in
            x.chunks_exact(len).zip(y.chunks_exact_mut(len)).zip(&self.0)
        {
            let shift = if with_shift { shift } else { 0.0 };
            lanewise!(chunk.level, _simd: Singles, (x), mut (y), { y = x * scale + shift });
        }
    }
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
        input: &[f32],
        output: &mut [f32],
        _: &mut [f32],
    ) {
        self.run(chunk, input, output, true);
    }

    fn backward(&self, chunk: &Chunk, _: &[usize], Backward { d_output, d_input, .. }: Backward) {
        self.run(chunk, d_output, d_input, false);
    }

    fn write_onnx(&self, graph: &mut Graph, input: &[usize], _: &[f32]) {
        let shape = if self.0.len() == 1 { &[] } else { input };
        let (scales, shifts) = (
            graph.floats(shape, self.0.iter().map(|pair| pair.0)),
            graph.floats(shape, self.0.iter().map(|pair| pair.1)),
        );
        graph.apply("Mul", &[scales], []);
        graph.apply("Add", &[shifts], []);
    }

    #[cfg(test)]
    fn plain(&self, _: &[usize], _: &[f64], sample: &super::Plain) -> Vec<f64> {
        sample
            .input()
            .iter()
            .zip(self.0.iter().cycle())
            .map(|(x, &(scale, shift))| x * f64::from(scale) + f64::from(shift))
            .collect()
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
    fn plain(&self, shape: &[usize], _: &[f64], sample: &super::Plain) -> Vec<f64> {
        sample.input()[(shape[0] - 1) * shape[1]..].into()
    }
}

impl Layer for Append {
    fn output_shape(&self, input: &[usize]) -> Vec<usize> {
        vec![input[0] + self.features]
    }

    fn recalls(&self) -> Option<usize> {
        if let Source::Layer(layer) = self.source { Some(layer) } else { None }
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
        new.copy_from_slice(if let Source::Input(input) = self.source {
            chunk.inputs[input]
        } else {
            chunk.recalled
        });
    }

    fn backward(&self, _: &Chunk, _: &[usize], Backward { d_output, d_input, .. }: Backward) {
        d_input.copy_from_slice(&d_output[..d_input.len()]);
    }

    fn write_onnx(&self, graph: &mut Graph, _: &[usize], _: &[f32]) {
        let other = match self.source {
            Source::Input(input) => graph.input_name(input),
            Source::Layer(layer) => graph.layer_name(layer),
        };
        graph.apply("Concat", &[other], [Attribute::int("axis", 1)]);
    }

    #[cfg(test)]
    fn plain(&self, _: &[usize], _: &[f64], sample: &super::Plain) -> Vec<f64> {
        [
            sample.input(),
            if let Source::Input(input) = self.source {
                sample.inputs[input]
            } else {
                sample.recalled
            },
        ]
        .concat()
    }
}
