//! `y = f(Wᵀx + b)`

use graunt_numerics::random::Rng;
use graunt_numerics::simd::lanewise;
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use super::{Backward, Chunk, Layer};
use crate::affine::Affine;
use crate::kernels::Start;
use crate::kernels::functions::{exp, relu_slope, sigmoid, sigmoid_slope, tanh, tanh_slope};
use crate::onnx::Graph;

#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "snake_case")]
pub enum Activation {
    Relu,
    Sigmoid,
    Tanh,
    Softmax,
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
    pub fn new(units: usize, activation: Activation) -> Dense {
        Dense { units, activation, constant_start: None }
    }

    fn matrix(&self, input: &[usize]) -> Affine {
        Affine { name: "dense", inputs: input.iter().product(), outputs: self.units }
    }
}

impl Activation {
    /// `scratch` has two rows.
    fn apply(self, chunk: &Chunk, y: &mut [f32], scratch: &mut [f32]) {
        match self {
            Activation::Linear => {}
            Activation::Relu => {
                lanewise!(chunk.level, _simd: Singles, (), mut (y), { y = y.max(0.0) })
            }
            Activation::Sigmoid => {
                lanewise!(chunk.level, simd: Singles, (), mut (y), { y = sigmoid(simd, y) })
            }
            Activation::Tanh => {
                lanewise!(chunk.level, simd: Singles, (), mut (y), { y = tanh(simd, y) })
            }
            Activation::Exponential => {
                lanewise!(chunk.level, simd: Singles, (), mut (y), { y = exp(simd, y) })
            }
            Activation::Softmax => {
                let (largest, sum) = scratch[..2 * chunk.width].split_at_mut(chunk.width);
                largest.fill(f32::MIN);
                sum.fill(0.0);
                for y in y.chunks_exact(chunk.width) {
                    lanewise!(chunk.level, _simd: Singles, (y), mut (largest), { largest = largest.max(y) });
                }
                for y in y.chunks_exact_mut(chunk.width) {
                    lanewise!(chunk.level, simd: Singles, (largest), mut (y, sum), {
                        // Any lower would only make slow subnormal numbers downstream.
                        y = exp(simd, (y - largest).max(-40.0));
                        sum += y;
                    });
                }
                for y in y.chunks_exact_mut(chunk.width) {
                    lanewise!(chunk.level, _simd: Singles, (sum), mut (y), { y /= sum });
                }
            }
        }
    }

    /// Turns the derivative by the activation's value `y` into that by its argument.
    fn pull_back(self, chunk: &Chunk, y: &[f32], d: &mut [f32], scratch: &mut [f32]) {
        match self {
            Activation::Linear => {}
            Activation::Relu => {
                lanewise!(chunk.level, simd: Singles, (y), mut (d), { d *= relu_slope(simd, y) })
            }
            Activation::Sigmoid => {
                lanewise!(chunk.level, simd: Singles, (y), mut (d), { d *= sigmoid_slope(simd, y) })
            }
            Activation::Tanh => {
                lanewise!(chunk.level, simd: Singles, (y), mut (d), { d *= tanh_slope(simd, y) })
            }
            Activation::Exponential => {
                lanewise!(chunk.level, _simd: Singles, (y), mut (d), { d *= y })
            }
            Activation::Softmax => {
                let mean = &mut scratch[..chunk.width];
                mean.fill(0.0);
                for (y, d) in y.chunks_exact(chunk.width).zip(d.chunks_exact(chunk.width)) {
                    lanewise!(chunk.level, _simd: Singles, (y, d), mut (mean), { mean = y.mul_add_precise(d, mean) });
                }
                for (y, d) in y.chunks_exact(chunk.width).zip(d.chunks_exact_mut(chunk.width)) {
                    lanewise!(chunk.level, _simd: Singles, (y, mean), mut (d), { d = y * (d - mean) });
                }
            }
        }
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
        output: &mut [f32],
        memory: &mut [f32],
    ) {
        self.matrix(shape).forward(chunk, weights, [input, &[]], output);
        self.activation.apply(chunk, output, memory);
    }

    fn backward(&self, chunk: &Chunk, shape: &[usize], pass: Backward) {
        let Backward { weights, input, output, d_output, d_input, gradient, memory } = pass;
        self.activation.pull_back(chunk, output, d_output, memory);
        let matrix = self.matrix(shape);
        matrix.backward(chunk, weights, d_output, 0, Start::Zero, d_input);
        matrix.add_gradient(chunk, [input, &[]], d_output, memory, gradient);
    }

    fn write_onnx(&self, graph: &mut Graph, input: &[usize], weights: &[f32]) {
        let matrix = self.matrix(input);
        let kernel =
            graph.floats(&[matrix.inputs, self.units], matrix.rows(weights, 0..matrix.inputs));
        let bias = graph.floats(&[self.units], matrix.row(weights, matrix.inputs).iter().copied());
        if input.len() > 1 {
            graph.apply("Flatten", &[], []);
        }
        graph.apply("Gemm", &[kernel, bias], []);
        let operator = match self.activation {
            Activation::Linear => return,
            Activation::Relu => "Relu",
            Activation::Sigmoid => "Sigmoid",
            Activation::Tanh => "Tanh",
            Activation::Softmax => "Softmax",
            Activation::Exponential => "Exp",
        };
        graph.apply(operator, &[], []);
    }

    #[cfg(test)]
    fn plain(&self, shape: &[usize], weights: &[f64], sample: &super::Plain) -> Vec<f64> {
        let sums = super::plain_affine(self.matrix(shape), weights, [sample.input(), &[]]);
        let one = |&x: &f64| match self.activation {
            Activation::Linear => x,
            Activation::Relu => x.max(0.0),
            Activation::Sigmoid => 1.0 / (1.0 + libm::exp(-x)),
            Activation::Tanh => libm::tanh(x),
            Activation::Softmax => 1.0 / sums.iter().map(|other| libm::exp(other - x)).sum::<f64>(),
            Activation::Exponential => libm::exp(x),
        };
        sums.iter().map(one).collect()
    }
}
