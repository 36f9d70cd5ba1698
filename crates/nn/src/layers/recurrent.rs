//! What the LSTM and the GRU share: gate functions, first weights and the ONNX node.

use fearless_simd::Simd;
use graunt_numerics::random::Rng;
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use crate::affine::{Affine, orthogonal};
use crate::kernels::functions::{sigmoid, sigmoid_slope, tanh, tanh_slope};
use crate::onnx::{Attribute, Graph};

#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "snake_case")]
pub enum Gate {
    Tanh,
    Sigmoid,
}

impl Gate {
    #[inline(always)]
    pub(super) fn of<S: Simd>(self, simd: S, x: S::f32s) -> S::f32s {
        match self {
            Gate::Tanh => tanh(simd, x),
            Gate::Sigmoid => sigmoid(simd, x),
        }
    }

    /// The derivative where the gate's value is `y`.
    #[inline(always)]
    pub(super) fn slope<S: Simd>(self, simd: S, y: S::f32s) -> S::f32s {
        match self {
            Gate::Tanh => tanh_slope(simd, y),
            Gate::Sigmoid => sigmoid_slope(simd, y),
        }
    }

    pub(super) fn onnx_name(self) -> &'static str {
        match self {
            Gate::Tanh => "Tanh",
            Gate::Sigmoid => "Sigmoid",
        }
    }

    #[cfg(test)]
    pub(super) fn plain(self, x: f64) -> f64 {
        match self {
            Gate::Tanh => libm::tanh(x),
            Gate::Sigmoid => 1.0 / (1.0 + libm::exp(-x)),
        }
    }
}

/// Step `t` of a sequence whose steps have `len` numbers; nothing if the sequence is empty.
pub(super) fn step(sequence: &[f32], t: usize, len: usize) -> &[f32] {
    sequence.get(t * len..(t + 1) * len).unwrap_or_default()
}

pub(super) fn step_mut(sequence: &mut [f32], t: usize, len: usize) -> &mut [f32] {
    sequence.get_mut(t * len..(t + 1) * len).unwrap_or_default()
}

/// Step `t`, and the step before it, which is empty at the start.
pub(super) fn step_and_previous(
    sequence: &mut [f32],
    t: usize,
    len: usize,
) -> (&mut [f32], &mut [f32]) {
    let (earlier, later) = sequence.split_at_mut(t * len);
    (&mut later[..len], &mut earlier[t.saturating_sub(1) * len..])
}

/// Cuts `N` equal pieces off the front.
pub(super) fn pieces<const N: usize>(rows: &mut [f32], len: usize) -> [&mut [f32]; N] {
    let mut chunks = rows.chunks_exact_mut(len);
    std::array::from_fn(|_| chunks.next().expect("enough rows"))
}

/// Keras's start: Glorot input weights, and recurrent weights that are orthogonal across all gates.
/// The matrices lie side by side in that picture, and one after another in `weights`.
pub(super) fn initialise(
    matrices: &[Affine],
    units: usize,
    mut weights: &mut [f32],
    rng: &mut Rng,
) {
    let fan_out = matrices.iter().map(|matrix| matrix.outputs).sum();
    let recurrent = orthogonal(units, fan_out, rng);
    let mut column = 0;
    for matrix in matrices {
        let features = matrix.inputs - units;
        matrix.glorot(weights, 0..features, fan_out, rng);
        for (unit, row) in recurrent.iter().enumerate() {
            matrix
                .row_mut(weights, features + unit)
                .copy_from_slice(&row[column..][..matrix.outputs]);
        }
        column += matrix.outputs;
        weights = &mut weights[matrix.len()..];
    }
}

/// One gate's weights: a matrix, its numbers, and the gate's place among its outputs.
pub(super) type GateWeights<'a> = (Affine, &'a [f32], usize);

/// Writes an ONNX `LSTM` or `GRU` node, with `gates` in that operator's order.
pub(super) fn write_onnx(
    graph: &mut Graph,
    operator: &str,
    units: usize,
    gates: &[GateWeights],
    activations: &[&str],
) {
    let features = gates[0].0.inputs - units;
    let gather = |rows: std::ops::Range<usize>| -> Vec<f32> {
        let outputs = gates.iter().flat_map(|&(matrix, weights, gate)| {
            (0..units).map(move |unit| (matrix, weights, gate * units + unit))
        });
        outputs
            .flat_map(|(matrix, weights, output)| {
                rows.clone().map(move |row| matrix.row(weights, row)[output])
            })
            .collect()
    };
    let outputs = gates.len() * units;
    let bias_row = features + units;
    let input = graph.floats(&[1, outputs, features], gather(0..features));
    let recurrent = graph.floats(&[1, outputs, units], gather(features..bias_row));
    // ONNX has a second bias, on the recurrent side.
    let bias = graph
        .floats(&[1, 2 * outputs], [gather(bias_row..bias_row + 1), vec![0.0; outputs]].concat());
    let direction_axis = graph.ints(&[1], [1]);
    let swap_steps_and_samples = || [Attribute::ints("perm", &[1, 0, 2])];
    graph.apply("Transpose", &[], swap_steps_and_samples());
    let attributes =
        [Attribute::int("hidden_size", units as i64), Attribute::texts("activations", activations)];
    graph.apply(operator, &[input, recurrent, bias], attributes);
    graph.apply("Squeeze", &[direction_axis], []);
    graph.apply("Transpose", &[], swap_steps_and_samples());
}
