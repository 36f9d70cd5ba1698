//! The gated recurrent unit in its first form (Cho et al. 2014), giving its state at every step: the
//! reset gate comes before the recurrent weights, and there is one bias.
//!
//! ```text
//! z, r = gate(W [x, h])    n = tanh(W [x, r h])    h' = z h + (1 - z) n
//! ```

use graunt_numerics::random::Rng;
use graunt_numerics::simd::lanewise;

use super::recurrent::{self, Gate, pieces, step, step_and_previous, step_mut};
use super::{Backward, Chunk, Layer};
use crate::affine::Affine;
use crate::kernels::Start;
use crate::kernels::functions::{tanh, tanh_slope};
use crate::onnx::Graph;

pub struct Gru {
    pub units: usize,
    pub gate: Gate,
}

/// Each step remembers z, r, n and r h.
const REMEMBERED: usize = 4;

impl Gru {
    /// For the two gates, and for the candidate n.
    fn both(&self, input: &[usize]) -> [Affine; 2] {
        let inputs = input[1] + self.units;
        [
            Affine { name: "gru_gates", inputs, outputs: 2 * self.units },
            Affine { name: "gru_candidate", inputs, outputs: self.units },
        ]
    }
}

impl Layer for Gru {
    fn output_shape(&self, input: &[usize]) -> Vec<usize> {
        vec![input[0], self.units]
    }

    fn matrices(&self, input: &[usize]) -> Vec<Affine> {
        self.both(input).into()
    }

    fn initialise(&self, input: &[usize], weights: &mut [f32], rng: &mut Rng) {
        recurrent::initialise(&self.both(input), self.units, weights, rng);
    }

    fn chunk(&self) -> Option<usize> {
        Some(super::SMALL_CHUNK)
    }

    fn memory_rows(&self, input: &[usize]) -> usize {
        input[0] * REMEMBERED * self.units + self.both(input)[0].stride()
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
        let ([gates, candidate], gate, state) =
            (self.both(shape), self.gate, self.units * chunk.width);
        let (gate_weights, candidate_weights) = weights.split_at(gates.len());
        for (t, remembered) in
            memory.chunks_exact_mut(REMEMBERED * state).take(shape[0]).enumerate()
        {
            let (h, previous) = step_and_previous(output, t, state);
            let x = step(input, t, shape[1] * chunk.width);
            gates.forward(chunk, gate_weights, [x, previous], &mut remembered[..2 * state]);
            let [z, r, n, reset] = pieces(remembered, state);
            if t == 0 {
                candidate.forward(chunk, candidate_weights, [x, &[]], n);
                lanewise!(chunk.level, simd: Singles, (), mut (z, n, h), {
                    (z, n) = (gate.of(simd, z), tanh(simd, n));
                    h = (-z).mul_add_precise(n, n);
                });
                continue;
            }
            lanewise!(chunk.level, simd: Singles, (previous), mut (r, reset), {
                r = gate.of(simd, r);
                reset = r * previous;
            });
            candidate.forward(chunk, candidate_weights, [x, reset], n);
            lanewise!(chunk.level, simd: Singles, (previous), mut (z, n, h), {
                (z, n) = (gate.of(simd, z), tanh(simd, n));
                h = z.mul_add_precise(previous - n, n);
            });
        }
    }

    fn backward(&self, chunk: &Chunk, shape: &[usize], pass: Backward) {
        let Backward { weights, input, output, d_output, d_input, gradient, memory } = pass;
        let ([gates, candidate], gate, state) =
            (self.both(shape), self.gate, self.units * chunk.width);
        let features = shape[1] * chunk.width;
        let (gate_weights, candidate_weights) = weights.split_at(gates.len());
        let (gate_gradient, candidate_gradient) = gradient.split_at_mut(gates.len());
        let (remembered, scratch) = memory.split_at_mut(shape[0] * REMEMBERED * state);
        for (t, remembered) in remembered.chunks_exact_mut(REMEMBERED * state).enumerate().rev() {
            let (d_h, d_previous) = step_and_previous(d_output, t, state);
            let (x, d_x) = (step(input, t, features), step_mut(d_input, t, features));
            let previous = &output[t * state - d_previous.len()..t * state];
            let [z, r, n, reset] = pieces(remembered, state);
            let reset = &mut reset[..previous.len()];
            // Each gate gives way to the derivative by its argument.
            if t == 0 {
                r.fill(0.0);
                lanewise!(chunk.level, simd: Singles, (d_h), mut (z, n), {
                    (z, n) = (-d_h * n * gate.slope(simd, z), (-z).mul_add_precise(d_h, d_h) * tanh_slope(simd, n));
                });
            } else {
                lanewise!(chunk.level, simd: Singles, (d_h, previous), mut (z, n, d_previous), {
                    let kept = d_h * z;
                    d_previous += kept;
                    (z, n) = (d_h * (previous - n) * gate.slope(simd, z), (d_h - kept) * tanh_slope(simd, n));
                });
            }
            candidate.add_gradient(chunk, [x, reset], n, scratch, candidate_gradient);
            candidate.backward(chunk, candidate_weights, n, 0, Start::Zero, d_x);
            let d_reset = reset;
            candidate.backward(chunk, candidate_weights, n, shape[1], Start::Zero, d_reset);
            lanewise!(chunk.level, simd: Singles, (d_reset, previous), mut (d_previous, r), {
                d_previous = d_reset.mul_add_precise(r, d_previous);
                r = d_reset * previous * gate.slope(simd, r);
            });
            let d_gates = &remembered[..2 * state];
            gates.backward(chunk, gate_weights, d_gates, 0, Start::Existing, d_x);
            gates.backward(chunk, gate_weights, d_gates, shape[1], Start::Existing, d_previous);
            gates.add_gradient(chunk, [x, previous], d_gates, scratch, gate_gradient);
        }
    }

    fn write_onnx(&self, graph: &mut Graph, input: &[usize], weights: &[f32]) {
        let [gates, candidate] = self.both(input);
        let all =
            [(gates, weights, 0), (gates, weights, 1), (candidate, &weights[gates.len()..], 0)];
        recurrent::write_onnx(graph, "GRU", self.units, &all, &[self.gate.onnx_name(), "Tanh"]);
    }

    #[cfg(test)]
    fn plain(&self, shape: &[usize], weights: &[f64], sample: &super::Plain) -> Vec<f64> {
        let [gates, candidate] = self.both(shape);
        let (mut h, mut output) = (vec![0.0; self.units], Vec::new());
        for x in sample.input().chunks(shape[1]) {
            let open: Vec<f64> = super::plain_affine(gates, weights, [x, &h])
                .into_iter()
                .map(|sum| self.gate.plain(sum))
                .collect();
            let (z, r) = open.split_at(self.units);
            let reset: Vec<f64> = r.iter().zip(&h).map(|(r, h)| r * h).collect();
            let n = super::plain_affine(candidate, &weights[gates.len()..], [x, &reset]);
            h = (0..self.units)
                .map(|unit| z[unit] * h[unit] + (1.0 - z[unit]) * libm::tanh(n[unit]))
                .collect();
            output.extend(&h);
        }
        output
    }
}
