//! `y = f(Wᵀx + b)`

use super::{Backward, Chunk, Layer};
use crate::nn::affine::Affine;
use crate::nn::kernels::Start;
use crate::nn::kernels::functions::exp;
use crate::nn::onnx::Graph;
use crate::numerics::random::Rng;
use crate::numerics::simd::lanewise;

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Activation {
    Linear,
    Exponential,
}

pub struct Dense {
    pub units: usize,
    pub activation: Activation,
    /// Start with zero weights and this bias, instead of random weights.
    pub constant_start: Option<f32>,
}

impl Dense {
    fn matrix(&self, input: &[usize]) -> Affine {
        Affine { name: "dense", inputs: input.iter().product(), outputs: self.units }
    }
}

impl Layer for Dense {
    fn output_shape(&self, _: &[usize]) -> Vec<usize> {
        vec![self.units]
    }

    fn matrices(&self, input: &[usize]) -> Vec<Affine> {
        vec![self.matrix(input)]
    }

    fn initialise(&self, input: &[usize], weights: &mut [f32], rng: &mut Rng) {
        let matrix = self.matrix(input);
        match self.constant_start {
            Some(bias) => matrix.row_mut(weights, matrix.inputs).fill(bias),
            None => matrix.glorot(weights, 0..matrix.inputs, self.units, rng),
        }
    }

    fn memory_rows(&self, input: &[usize]) -> usize {
        self.matrix(input).stride()
    }

    fn forward(
        &self,
        chunk: &Chunk,
        shape: &[usize],
        weights: &[f32],
        input: &[f32],
        y: &mut [f32],
        _: &mut [f32],
    ) {
        self.matrix(shape).forward(chunk, weights, [input, &[]], y);
        match self.activation {
            Activation::Linear => {}
            Activation::Exponential => {
                lanewise!(chunk.level, simd: Singles, (), mut (y), { y = exp(simd, y) })
            }
        }
    }

    fn backward(&self, chunk: &Chunk, shape: &[usize], pass: Backward) {
        let Backward { weights, input, output: y, d_output: d, d_input, gradient, memory } = pass;
        match self.activation {
            Activation::Linear => {}
            Activation::Exponential => {
                lanewise!(chunk.level, _simd: Singles, (y), mut (d), { d *= y })
            }
        }
        let matrix = self.matrix(shape);
        matrix.backward(chunk, weights, d, 0, Start::Zero, d_input);
        matrix.add_gradient(chunk, [input, &[]], d, memory, gradient);
    }

    fn write_onnx(&self, graph: &mut Graph, input: &[usize], weights: &[f32]) {
        let matrix = self.matrix(input);
        let kernel = (0..matrix.inputs).flat_map(|row| matrix.row(weights, row)).copied();
        let kernel = graph.floats(&[matrix.inputs, self.units], kernel);
        let bias = graph.floats(&[self.units], matrix.row(weights, matrix.inputs).iter().copied());
        if input.len() > 1 {
            graph.apply("Flatten", &[], []);
        }
        graph.apply("Gemm", &[kernel, bias], []);
        match self.activation {
            Activation::Linear => {}
            Activation::Exponential => graph.apply("Exp", &[], []),
        }
    }

    #[cfg(test)]
    fn plain(&self, shape: &[usize], weights: &[f64], input: &[f64], _: &[&[f64]]) -> Vec<f64> {
        let sums = super::plain_affine(self.matrix(shape), weights, [input, &[]]);
        match self.activation {
            Activation::Linear => sums,
            Activation::Exponential => sums.into_iter().map(libm::exp).collect(),
        }
    }
}
