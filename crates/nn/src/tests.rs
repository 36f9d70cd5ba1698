//! Holds every layer's kernels to its plain formula, to finite differences and to ONNX Runtime.

use graunt_numerics::random::{normal, stream, uniform};
use graunt_numerics::simd::{InstructionSet, level};

use super::layers::*;
use super::runner::{Learning, Runner, stage_noise};
use super::runtime::{Device, Inference, Tensor};
use super::*;

/// More than one small chunk, and not a whole number of vectors.
const SAMPLES: u32 = 53;
const CATEGORIES: usize = 3;
const NOISE: u32 = 7;

/// Between them these use every layer and loss, with widths that need padding.
fn networks() -> Vec<Network> {
    let mut networks = Vec::new();
    for (gate, activation) in
        [(Gate::Tanh, Activation::Exponential), (Gate::Sigmoid, Activation::Linear)]
    {
        let start = || {
            Network::new(vec![("history", vec![4, 3]), ("group", vec![2])])
                .then(Rescale::all(0.7, 0.1))
        };
        let lstm = start().then(Lstm { units: 5, gate }).then(Lstm { units: 3, gate });
        let gru = start().then(Gru { units: 9, gate }).then(Gru { units: 3, gate });
        networks.extend([lstm, gru].map(|body| {
            body.then(LastStep)
                .append(Source::Input(1))
                .then(Dense::new(2, activation))
                .then(Rescale::all(-1.0, 0.0))
        }));
    }
    for (activation, loss) in [
        (Activation::Relu, Loss::Squared),
        (Activation::Sigmoid, Loss::LogVariance),
        (Activation::Softmax, Loss::Squared),
        (Activation::Tanh, Loss::Absolute { width: 0.3 }),
    ] {
        let features = Network::new(vec![("numbers", vec![2]), ("category", vec![1])])
            .then(Rescale::each([(2.0, 1.0), (0.5, 0.0)]))
            .then(Embedding { input: 1, categories: CATEGORIES, width: 2 });
        let skip = features.last_layer();
        let hidden = features
            .then(Dense::new(18, activation))
            .then(BatchNorm)
            .then(Dropout(0.2))
            .append(skip);
        networks.push(hidden.then(Dense::new(3, Activation::Linear)).minimising(loss));
    }
    let image = Network::new(vec![("image", vec![12, 7, 1])])
        .then(ConvolutionPool { filters: 3, kernel: [3, 2], pool: [2, 2] })
        .then(ConvolutionPool { filters: 2, kernel: [2, 2], pool: [2, 1] });
    networks.push(image.then(Dropout(0.1)).then(Dense::new(2, Activation::Linear)));
    networks
}

/// Random samples with one target missing, and weights moved off their start so that no bias is zero.
fn problem(network: &Network) -> (Samples, Weights) {
    let mut rng = stream(1, "test", 0);
    let mut samples = Samples::new(network);
    for sample in 0..SAMPLES {
        let mut row = Vec::new();
        for ((name, _), len) in network.inputs.iter().zip(network.input_lens()) {
            row.extend((0..len).map(|_| {
                if *name == "category" {
                    (uniform(&mut rng) * CATEGORIES as f64).floor()
                } else {
                    normal(&mut rng)
                }
            }));
        }
        row.extend((0..network.output_len()).map(|output| {
            if (sample, output) == (9, 1) { f64::NAN } else { normal(&mut rng).abs() }
        }));
        samples.push(row.into_iter().map(|value| value as f32));
    }
    let mut weights = network.first_weights(&mut rng);
    weights.iter_mut().for_each(|weight| *weight += 0.1 * normal(&mut rng) as f32);
    (samples, weights)
}

fn plain_loss(network: &Network, samples: &Samples, weights: &[f64]) -> f64 {
    let rows: Vec<Vec<f64>> = (0..SAMPLES)
        .map(|sample| samples.row(sample).iter().map(|&value| value.into()).collect())
        .collect();
    let split = |sample: usize| {
        let mut targets = &rows[sample][..];
        (
            network.input_lens().map(|len| targets.split_off(..len).unwrap()).collect::<Vec<_>>(),
            targets,
        )
    };
    let mut tensors =
        vec![(0..rows.len()).map(|sample| split(sample).0[0].to_vec()).collect::<Vec<_>>()];
    for (number, stage) in network.stages.iter().enumerate() {
        let one = |position: usize| {
            let recalled =
                stage.layer.recalls().map_or(&[][..], |layer| &tensors[layer + 1][position]);
            let sample = Plain {
                batch: &tensors[number],
                position,
                inputs: &split(position).0,
                recalled,
                noise: stage_noise(NOISE, number),
            };
            stage.layer.plain(&stage.input_shape, &weights[stage.weights.clone()], &sample)
        };
        tensors.push((0..rows.len()).map(one).collect());
    }
    let loss = |(output, target): (&f64, &f64)| match network.loss {
        _ if target.is_nan() => 0.0,
        Loss::Squared => (output - target) * (output - target),
        Loss::Absolute { width } => libm::hypot(output - target, width.into()),
        Loss::LogVariance => output + target / libm::exp(*output),
    };
    let losses = tensors
        .last()
        .unwrap()
        .iter()
        .enumerate()
        .flat_map(|(sample, outputs)| outputs.iter().zip(split(sample).1).map(loss));
    losses.sum::<f64>() / (rows.len() * network.output_len()) as f64
}

#[test]
fn gradients_match_finite_differences_on_every_instruction_set() {
    const STEP: f64 = 1e-7;
    let all: Vec<u32> = (0..SAMPLES).collect();
    for network in networks() {
        let (samples, weights) = problem(&network);
        let exact: Vec<f64> = weights.iter().map(|&weight| weight.into()).collect();
        let moved = |position: usize, by: f64| {
            let mut weights = exact.clone();
            weights[position] += by;
            plain_loss(&network, &samples, &weights)
        };
        let parameters: Vec<_> = network
            .parameters()
            .into_iter()
            .filter(|(name, _)| !name.ends_with("running"))
            .collect();
        let slope =
            |&position: &usize| (moved(position, STEP) - moved(position, -STEP)) / (2.0 * STEP);
        let slopes: Vec<Vec<f64>> =
            parameters.iter().map(|(_, positions)| positions.iter().map(slope).collect()).collect();
        for set in InstructionSet::available() {
            let mut runner = Runner::new(&network, &samples, all.len(), set.level);
            // Leave stale numbers in every buffer first.
            runner.loss(
                &weights,
                &all[5..],
                Some(Learning { gradient: &mut Weights::zeros(weights.len()), noise: 1 }),
            );
            let mut gradient = Weights::zeros(weights.len());
            let loss = runner.loss(
                &weights,
                &all,
                Some(Learning { gradient: &mut gradient, noise: NOISE }),
            );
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

fn schedule(epochs: usize, batch: usize, optimiser: Optimiser, learning_rate: f64) -> Schedule {
    Schedule { epochs, batch, optimiser, learning_rate, decay: false, patience: None }
}

/// Trains on the first 45 samples, and validates on the rest.
fn train(
    network: &Network,
    samples: &Samples,
    schedule: Schedule,
    level: fearless_simd::Level,
) -> Trained {
    let mut rows: Vec<u32> = (0..SAMPLES).collect();
    let (training, validation) = rows.split_at_mut(45);
    Trainer::new(network, samples, schedule, level, stream(2, "test", 0))
        .train(training, validation, schedule, Leg::default())
        .unwrap()
}

#[test]
fn training_learns_and_gives_the_same_bits_on_every_instruction_set() {
    for (network, optimiser) in
        networks().iter().zip([Optimiser::Adam, Optimiser::Rmsprop].into_iter().cycle())
    {
        let (samples, _) = problem(network);
        let run = |set: &InstructionSet| {
            train(network, &samples, schedule(30, 35, optimiser, 0.01), set.level)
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
fn training_stops_early_and_keeps_the_best_weights() {
    let network = &networks()[3];
    let (samples, _) = problem(network);
    let trained = train(
        network,
        &samples,
        Schedule { patience: Some(20), ..schedule(1000, 15, Optimiser::Adam, 0.03) },
        level(),
    );
    let best = trained.losses[trained.losses.len() - 21].1;
    assert!(trained.losses.len() < 1000 && trained.losses.iter().all(|losses| losses.1 >= best));
    let validation: Vec<u32> = (45..SAMPLES).collect();
    assert_eq!(
        Runner::new(network, &samples, 15, level()).loss(&trained.weights, &validation, None),
        best
    );
}

#[test]
fn batch_normalisation_remembers_the_mean_and_variance() {
    let network = Network::new(vec![("numbers", vec![1])]).then(BatchNorm);
    let mut samples = Samples::new(&network);
    (0..SAMPLES).for_each(|sample| samples.push([if sample % 2 == 0 { 3.0 } else { 7.0 }, 0.0]));
    let schedule = schedule(1500, 52, Optimiser::Adam, 1e-9);
    let trained = Trainer::new(&network, &samples, schedule, level(), stream(2, "test", 0))
        .train(&mut Vec::from_iter(0..52), &[], schedule, Leg::default())
        .unwrap();
    let running: Vec<f32> =
        network.parameters()[1].1.iter().map(|&position| trained.weights[position]).collect();
    assert!((running[0] - 4.0).abs() < 1e-3 && (running[1] - 5.0).abs() < 1e-3, "{running:?}");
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
        let mut session = Inference::new(Device::Cpu, Some(|_| {}))
            .runtime()
            .unwrap()
            .open(&network.to_onnx(&weights, "output", ""))
            .unwrap();
        let mut runner = Runner::new(&network, &samples, 1, level());
        let ours: Vec<f32> =
            (0..SAMPLES).flat_map(|sample| runner.predict(&weights, sample)).collect();
        let theirs = session.predict(&inputs).unwrap();
        assert_eq!(ours.len(), theirs.len());
        for (ours, theirs) in ours.iter().zip(theirs) {
            assert!((ours - theirs).abs() < 1e-5, "{ours} and {theirs}");
        }
    }
}
