//! Looks up a learned vector for a category, and puts it after the features so far.

use graunt_numerics::random::{Rng, uniform};

use super::{Backward, Chunk, Layer};
use crate::affine::Affine;
use crate::onnx::{Attribute, Graph};

/// The network's input number `input` holds the category, a whole number below `categories`.
pub struct Embedding {
    pub input: usize,
    pub categories: usize,
    pub width: usize,
}

impl Embedding {
    /// A row for each category; the last stands where a bias would.
    fn matrix(&self) -> Affine {
        Affine { name: "embedding", inputs: self.categories - 1, outputs: self.width }
    }
}

impl Layer for Embedding {
    fn output_shape(&self, input: &[usize]) -> Vec<usize> {
        vec![input[0] + self.width]
    }

    fn matrices(&self, _: &[usize]) -> Vec<Affine> {
        vec![self.matrix()]
    }

    fn initialise(&self, _: &[usize], weights: &mut [f32], rng: &mut Rng) {
        self.matrix()
            .positions()
            .for_each(|position| weights[position] = (0.1 * uniform(rng) - 0.05) as f32);
    }

    fn forward(
        &self,
        chunk: &Chunk,
        _: &[usize],
        weights: &[f32],
        input: &[f32],
        output: &mut [f32],
        _: &mut [f32],
    ) {
        let (old, new) = output.split_at_mut(input.len());
        old.copy_from_slice(input);
        for (lane, &category) in chunk.inputs[self.input].iter().enumerate() {
            let vector = self.matrix().row(weights, category as usize);
            new[lane..]
                .iter_mut()
                .step_by(chunk.width)
                .zip(vector)
                .for_each(|(slot, value)| *slot = *value);
        }
    }

    fn backward(
        &self,
        chunk: &Chunk,
        _: &[usize],
        Backward { input, d_output, d_input, gradient, .. }: Backward,
    ) {
        d_input.copy_from_slice(&d_output[..d_input.len()]);
        for (lane, &category) in chunk.inputs[self.input][..chunk.samples].iter().enumerate() {
            let slopes = d_output[input.len() + lane..].iter().step_by(chunk.width);
            self.matrix()
                .row_mut(gradient, category as usize)
                .iter_mut()
                .zip(slopes)
                .for_each(|(sum, slope)| *sum += slope);
        }
    }

    fn write_onnx(&self, graph: &mut Graph, _: &[usize], weights: &[f32]) {
        const INT64: i64 = 7;
        let table = graph.floats(
            &[self.categories, self.width],
            self.matrix().rows(weights, 0..self.categories),
        );
        let category =
            graph.node("Cast", vec![graph.input_name(self.input)], [Attribute::int("to", INT64)]);
        let vector = graph.node("Gather", vec![table, category], []);
        let vector = graph.node("Flatten", vec![vector], []);
        graph.apply("Concat", &[vector], [Attribute::int("axis", 1)]);
    }

    #[cfg(test)]
    fn plain(&self, _: &[usize], weights: &[f64], sample: &super::Plain) -> Vec<f64> {
        [
            sample.input(),
            &weights[sample.inputs[self.input][0] as usize * self.matrix().stride()..]
                [..self.width],
        ]
        .concat()
    }
}
