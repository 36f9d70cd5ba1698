//! Times the product's own code on the workloads that `benches/` gives to its peers.

use std::time::Instant;

use super::output;
use crate::error::Result;
use crate::nn::layers::{Activation, Append, Dense, Gate, Gru, LastStep, Lstm};
use crate::nn::{Network, Samples, Schedule, Trainer};
use crate::numerics::random::{normal, stream};
use crate::numerics::simd::InstructionSet;
use crate::numerics::statistics::median;

#[derive(clap::Subcommand)]
pub enum Benchmark {
    /// Seconds per epoch
    Train {
        #[arg(value_enum)]
        workload: Workload,
        #[arg(long, default_value_t = 3.0)]
        seconds: f64,
    },
}

#[derive(Clone, Copy, PartialEq, clap::ValueEnum)]
pub enum Workload {
    /// LSTM
    A,
    /// GRU
    B,
}

/// The median seconds of `work`, repeated for about `seconds` after a warm-up.
fn timed<T>(seconds: f64, mut work: impl FnMut() -> T) -> (f64, T) {
    let mut last = work();
    let mut times = Vec::new();
    while times.len() < 3 || times.iter().sum::<f64>() < seconds {
        let started = Instant::now();
        last = work();
        times.push(started.elapsed().as_secs_f64());
    }
    (median(&mut times), last)
}

impl Benchmark {
    pub fn execute(self) -> Result<()> {
        let result = match self {
            Benchmark::Train { workload, seconds } => train(workload, seconds)?,
        };
        output::print(&format!("{result}\n"))
    }
}

fn train(workload: Workload, seconds: f64) -> Result<serde_json::Value> {
    const SAMPLES: u32 = 7618;
    let start = Network::new(vec![("sequence", vec![10, 5]), ("scalar", vec![1])]);
    let body = [20, 15, 10].into_iter().fold(start, |network, units| match workload {
        Workload::A => network.then(Lstm { units, gate: Gate::Sigmoid }),
        Workload::B => network.then(Gru { units, gate: Gate::Sigmoid }),
    });
    let head = Dense { units: 1, activation: Activation::Linear, constant_start: None };
    let network = body.then(LastStep).then(Append { input: 1, features: 1 }).then(head);
    let (mut samples, mut rng) = (Samples::new(&network), stream(0, "benchmark", 0));
    (0..SAMPLES).for_each(|_| samples.push((0..52).map(|_| normal(&mut rng) as f32)));
    let (set, schedule) =
        (InstructionSet::chosen()?, Schedule { epochs: 1, batch: 100, learning_rate: 1e-3 });
    let mut trainer = Trainer::new(&network, &samples, schedule, set.level, rng);
    let mut rows: Vec<u32> = (0..SAMPLES).collect();
    let (seconds, loss) = timed(seconds, || trainer.epoch(&mut rows));
    Ok(
        serde_json::json!({ "seconds": seconds, "loss": loss, "params": network.parameter_count(), "instruction_set": set.name }),
    )
}
