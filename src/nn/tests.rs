//! Holds every layer's kernels to its plain formula, to finite differences and to ONNX Runtime.

use super::layers::{Activation, Append, Dense, Gate, Gru, LastStep, Lstm, Rescale};
use super::runner::Runner;
use super::runtime::{Runtime, Tensor};
use super::*;
use crate::numerics::random::{normal, stream};
use crate::numerics::simd::{InstructionSet, level};

/// More than one chunk, and not a whole number of vectors.
const SAMPLES: u32 = 53;

/// Between them these use every layer, with widths that need padding.
fn networks() -> Vec<Network> {
    let mut networks = Vec::new();
    for (gate, activation) in
        [(Gate::Tanh, Activation::Exponential), (Gate::Sigmoid, Activation::Linear)]
    {
        let start = || {
            Network::new(vec![("history", vec![4, 3]), ("group", vec![2])])
                .then(Rescale { scale: 0.7, shift: 0.1 })
        };
        let lstm = start().then(Lstm { units: 5, gate }).then(Lstm { units: 3, gate });
        let gru = start().then(Gru { units: 9, gate }).then(Gru { units: 3, gate });
        networks.extend([lstm, gru].map(|body| {
            body.then(LastStep)
                .then(Append { input: 1, features: 2 })
                .then(Dense { units: 2, activation, constant_start: None })
                .then(Rescale { scale: -1.0, shift: 0.0 })
        }));
    }
    networks
}

/// Random samples, and weights moved off their start so that no bias is zero.
fn problem(network: &Network) -> (Samples, Weights) {
    let mut rng = stream(1, "test", 0);
    let mut samples = Samples::new(network);
    let len = network.input_lens().sum::<usize>() + network.output_len();
    for _ in 0..SAMPLES {
        samples.push((0..len).map(|_| normal(&mut rng) as f32).collect::<Vec<_>>());
    }
    let mut weights = network.first_weights(&mut rng);
    weights.iter_mut().for_each(|weight| *weight += 0.1 * normal(&mut rng) as f32);
    (samples, weights)
}

fn plain_loss(network: &Network, samples: &Samples, weights: &[f64]) -> f64 {
    let mut sum = 0.0;
    for sample in 0..SAMPLES {
        let row: Vec<f64> = samples.row(sample).iter().map(|&value| value.into()).collect();
        let mut targets = &row[..];
        let inputs: Vec<&[f64]> =
            network.input_lens().map(|len| targets.split_off(..len).unwrap()).collect();
        let output = network.stages.iter().fold(inputs[0].to_vec(), |input, stage| {
            stage.layer.plain(&stage.input_shape, &weights[stage.weights.clone()], &input, &inputs)
        });
        sum += output
            .iter()
            .zip(targets)
            .map(|(output, target)| (output - target) * (output - target))
            .sum::<f64>();
    }
    sum / (SAMPLES as usize * network.output_len()) as f64
}

#[test]
fn gradients_match_finite_differences_on_every_instruction_set() {
    const STEP: f64 = 1e-6;
    let all: Vec<u32> = (0..SAMPLES).collect();
    for network in networks() {
        let (samples, weights) = problem(&network);
        let exact: Vec<f64> = weights.iter().map(|&weight| weight.into()).collect();
        let moved = |position: usize, by: f64| {
            let mut weights = exact.clone();
            weights[position] += by;
            plain_loss(&network, &samples, &weights)
        };
        let parameters = network.parameters();
        let slope =
            |&position: &usize| (moved(position, STEP) - moved(position, -STEP)) / (2.0 * STEP);
        let slopes: Vec<Vec<f64>> =
            parameters.iter().map(|(_, positions)| positions.iter().map(slope).collect()).collect();
        for set in InstructionSet::available() {
            let mut runner = Runner::new(&network, &samples, set.level);
            // Leave stale numbers in every buffer first.
            runner.loss(&weights, &all[5..], Some(&mut Weights::zeros(weights.len())));
            let mut gradient = Weights::zeros(weights.len());
            let loss = runner.loss(&weights, &all, Some(&mut gradient));
            assert!((loss / moved(0, 0.0) - 1.0).abs() < 1e-5, "{}", set.name);
            for ((name, positions), slopes) in parameters.iter().zip(&slopes) {
                let largest = slopes.iter().fold(0.0, |largest, slope| slope.abs().max(largest));
                assert!(largest > 1e-4, "{name} has no effect on the loss");
                for (&position, slope) in positions.iter().zip(slopes) {
                    let found = f64::from(gradient[position]);
                    assert!(
                        (found - slope).abs() < 2e-5 * largest,
                        "{} {name}: {found} for {slope}",
                        set.name
                    );
                }
            }
        }
    }
}

#[test]
fn training_learns_and_gives_the_same_bits_on_every_instruction_set() {
    let schedule = Schedule { epochs: 30, batch: 37, learning_rate: 0.01 };
    for network in networks() {
        let (samples, _) = problem(&network);
        let run = |set: &InstructionSet| {
            train(&network, &samples, 45, schedule, set.level, stream(2, "test", 0)).unwrap()
        };
        let sets = InstructionSet::available();
        let first = run(&sets[0]);
        assert!(first.losses[29].0 < 0.95 * first.losses[0].0);
        for set in &sets[1..] {
            let other = run(set);
            assert_eq!(first.losses, other.losses, "{}", set.name);
            assert_eq!(first.weights[..], other.weights[..], "{}", set.name);
        }
    }
}

#[test]
fn the_weights_kept_are_those_of_the_best_validation_loss() {
    let network = &networks()[3];
    let (samples, _) = problem(network);
    let schedule = Schedule { epochs: 150, batch: 15, learning_rate: 0.03 };
    let trained = train(network, &samples, 45, schedule, level(), stream(2, "test", 0)).unwrap();
    let best = trained.losses.iter().map(|losses| losses.1).fold(f64::INFINITY, f64::min);
    assert!(best < trained.losses[149].1, "noise should be overfitted");
    let validation: Vec<u32> = (45..SAMPLES).collect();
    assert_eq!(
        Runner::new(network, &samples, level()).loss(&trained.weights, &validation, None),
        best
    );
}

#[test]
fn onnx_runtime_agrees_with_the_forward_pass() {
    for network in networks() {
        let (samples, weights) = problem(&network);
        let mut start = 0;
        let mut inputs = Vec::new();
        for ((name, shape), len) in network.inputs.iter().zip(network.input_lens()) {
            let values = (0..SAMPLES)
                .flat_map(|sample| &samples.row(sample)[start..start + len])
                .copied()
                .collect();
            inputs.push(Tensor { name, shape: shape.clone(), values });
            start += len;
        }
        let mut session =
            Runtime::get().unwrap().open(&network.to_onnx(&weights, "output", "")).unwrap();
        let mut runner = Runner::new(&network, &samples, level());
        let ours: Vec<f32> =
            (0..SAMPLES).flat_map(|sample| runner.predict(&weights, sample)).collect();
        let theirs = session.predict(&inputs).unwrap();
        assert_eq!(ours.len(), theirs.len());
        for (ours, theirs) in ours.iter().zip(theirs) {
            assert!((ours - theirs).abs() < 1e-5, "{ours} and {theirs}");
        }
    }
}
