//! Long short-term memory (Hochreiter and Schmidhuber 1997), giving its state at every step.
//!
//! ```text
//! i, f, o = gate(W [x, h])    g = tanh(W [x, h])    c' = f c + i g    h' = o tanh(c')
//! ```

use graunt_numerics::random::Rng;
use graunt_numerics::simd::lanewise;

use super::recurrent::{self, Gate, pieces, step, step_and_previous, step_mut};
use super::{Backward, Chunk, Layer};
use crate::affine::Affine;
use crate::kernels::Start;
use crate::kernels::functions::{tanh, tanh_slope};
use crate::onnx::Graph;

pub struct Lstm {
    pub units: usize,
    pub gate: Gate,
}

/// Each step remembers i, f, g, o, the old cell, and tanh of the new cell.
const REMEMBERED: usize = 6;

impl Lstm {
    fn matrix(&self, input: &[usize]) -> Affine {
        Affine { name: "lstm", inputs: input[1] + self.units, outputs: 4 * self.units }
    }

    /// The steps' memory, the running cell or its derivative, and scratch space.
    fn split<'a>(&self, chunk: &Chunk, steps: usize, memory: &'a mut [f32]) -> [&'a mut [f32]; 3] {
        let state = self.units * chunk.width;
        let (remembered, rest) = memory.split_at_mut(steps * REMEMBERED * state);
        let (cell, scratch) = rest.split_at_mut(state);
        cell.fill(0.0);
        [remembered, cell, scratch]
    }
}

impl Layer for Lstm {
    fn output_shape(&self, input: &[usize]) -> Vec<usize> {
        vec![input[0], self.units]
    }

    fn matrices(&self, input: &[usize]) -> Vec<Affine> {
        vec![self.matrix(input)]
    }

    fn initialise(&self, input: &[usize], weights: &mut [f32], rng: &mut Rng) {
        let matrix = self.matrix(input);
        recurrent::initialise(&[matrix], self.units, weights, rng);
        // Begin by remembering (Jozefowicz et al. 2015).
        matrix.row_mut(weights, matrix.inputs)[self.units..2 * self.units].fill(1.0);
    }

    fn chunk(&self) -> Option<usize> {
        Some(super::SMALL_CHUNK)
    }

    fn memory_rows(&self, input: &[usize]) -> usize {
        (input[0] * REMEMBERED + 1) * self.units + self.matrix(input).stride()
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
        let (matrix, gate, state) = (self.matrix(shape), self.gate, self.units * chunk.width);
        let [remembered, cell, _] = self.split(chunk, shape[0], memory);
        for (t, remembered) in remembered.chunks_exact_mut(REMEMBERED * state).enumerate() {
            let (h, previous) = step_and_previous(output, t, state);
            let x = step(input, t, shape[1] * chunk.width);
            matrix.forward(chunk, weights, [x, previous], &mut remembered[..4 * state]);
            let [i, f, g, o, old_cell, squashed] = pieces(remembered, state);
            lanewise!(chunk.level, simd: Singles, (), mut (i, f, g, old_cell, cell), {
                (i, f, g) = (gate.of(simd, i), gate.of(simd, f), tanh(simd, g));
                old_cell = cell;
                cell = f.mul_add_precise(cell, i * g);
            });
            // A pass of its own: its tanh would otherwise wait on those above.
            lanewise!(chunk.level, simd: Singles, (cell), mut (o, squashed, h), {
                (o, squashed) = (gate.of(simd, o), tanh(simd, cell));
                h = o * squashed;
            });
        }
    }

    fn backward(&self, chunk: &Chunk, shape: &[usize], pass: Backward) {
        let Backward { weights, input, output, d_output, d_input, gradient, memory } = pass;
        let (matrix, gate, state) = (self.matrix(shape), self.gate, self.units * chunk.width);
        let features = shape[1] * chunk.width;
        let [remembered, d_cell, scratch] = self.split(chunk, shape[0], memory);
        for (t, remembered) in remembered.chunks_exact_mut(REMEMBERED * state).enumerate().rev() {
            let (d_h, d_previous) = step_and_previous(d_output, t, state);
            let [i, f, g, o, old_cell, squashed] = pieces(remembered, state);
            // Each gate gives way to the derivative by its argument.
            lanewise!(chunk.level, simd: Singles, (d_h, old_cell, squashed), mut (i, f, g, o, d_cell), {
                let d = (d_h * o).mul_add_precise(tanh_slope(simd, squashed), d_cell);
                d_cell = d * f;
                (i, g) = (d * g * gate.slope(simd, i), d * i * tanh_slope(simd, g));
                f = d * old_cell * gate.slope(simd, f);
                o = d_h * squashed * gate.slope(simd, o);
            });
            let d_gates = &remembered[..4 * state];
            matrix.backward(
                chunk,
                weights,
                d_gates,
                0,
                Start::Zero,
                step_mut(d_input, t, features),
            );
            matrix.backward(chunk, weights, d_gates, shape[1], Start::Existing, d_previous);
            let previous = &output[t * state - d_previous.len()..t * state];
            matrix.add_gradient(
                chunk,
                [step(input, t, features), previous],
                d_gates,
                scratch,
                gradient,
            );
        }
    }

    fn write_onnx(&self, graph: &mut Graph, input: &[usize], weights: &[f32]) {
        let gates = [0, 3, 1, 2].map(|gate| (self.matrix(input), weights, gate));
        recurrent::write_onnx(
            graph,
            "LSTM",
            self.units,
            &gates,
            &[self.gate.onnx_name(), "Tanh", "Tanh"],
        );
    }

    #[cfg(test)]
    fn plain(&self, shape: &[usize], weights: &[f64], sample: &super::Plain) -> Vec<f64> {
        let (mut h, mut cell, mut output) =
            (vec![0.0; self.units], vec![0.0; self.units], Vec::new());
        for x in sample.input().chunks(shape[1]) {
            let sums = super::plain_affine(self.matrix(shape), weights, [x, &h]);
            for unit in 0..self.units {
                let [i, f, g, o] = [0, 1, 2, 3].map(|gate| sums[gate * self.units + unit]);
                cell[unit] = self.gate.plain(f) * cell[unit] + self.gate.plain(i) * libm::tanh(g);
                h[unit] = self.gate.plain(o) * libm::tanh(cell[unit]);
            }
            output.extend(&h);
        }
        output
    }
}
