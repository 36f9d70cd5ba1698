//! Times the product's own code on the workloads that `benches/` gives to its peers, and prints JSON.

use std::hint::black_box;
use std::path::{Path, PathBuf};
use std::process::ExitCode;
use std::time::Instant;

use fearless_simd::prelude::*;
use fearless_simd::{Simd, dispatch};
use graunt_base::error::{Attempt, Result, Warnings};
use graunt_formats::{self as formats, Dialect, Findings};
use graunt_models::classical::{
    Bootstrap, Family, Fit, ForecastOptions, IndexModel, JumpOff, Method, Projection, Resampling,
    Uncertainty,
};
use graunt_mortality::Mortality;
use graunt_nn::layers::{
    Activation, ConvolutionPool, Dense, Dropout, Embedding, Gate, Gru, LastStep, Lstm, Source,
};
use graunt_nn::{Network, Optimiser, Samples, Schedule, Trainer};
use graunt_numerics::arima::automatic;
use graunt_numerics::random::{normal, stream, uniform};
use graunt_numerics::simd::InstructionSet;
use graunt_numerics::statistics::median;

#[derive(clap::Parser)]
enum Benchmark {
    /// Seconds per epoch
    Train {
        #[arg(value_enum)]
        workload: Workload,
        #[arg(long, default_value_t = 3.0)]
        seconds: f64,
    },
    /// Multiply-adds per second, with nothing else to do
    Peak,
    /// Seconds for one fit to all of a file
    Fit {
        #[arg(value_enum)]
        model: Model,
        file: PathBuf,
    },
    /// Seconds per Lee-Carter replicate, for intervals 20 years ahead
    Bootstrap { file: PathBuf },
    /// Seconds per automatic ARIMA, over a CSV of `series` and `value`
    Arima { file: PathBuf },
}

#[derive(Clone, Copy, clap::ValueEnum)]
enum Model {
    LeeCarter,
    Cbd,
    Apc,
    M7,
    Plat,
    PlatCohort,
    RenshawHaberman,
    LiLee,
}

#[derive(Clone, Copy, PartialEq, clap::ValueEnum)]
enum Workload {
    /// LSTM
    A,
    /// GRU
    B,
    /// Deep and dense
    C,
    /// Embeddings
    D,
    /// Convolution
    E,
}

/// Of workload d's embeddings.
const CATEGORIES: [usize; 4] = [100, 2, 41, 10];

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
    fn execute(self) -> Result<serde_json::Value> {
        Ok(match self {
            Benchmark::Train { workload, seconds } => train(workload, seconds)?,
            Benchmark::Peak => peak()?,
            Benchmark::Fit { model, file } => fit(model, &file)?,
            Benchmark::Bootstrap { file } => bootstrap(&file)?,
            Benchmark::Arima { file } => arima(&file)?,
        })
    }
}

fn main() -> ExitCode {
    match <Benchmark as clap::Parser>::parse().execute() {
        Ok(result) => println!("{result}"),
        Err(error) => {
            eprintln!("error: {error}");
            return ExitCode::FAILURE;
        }
    }
    ExitCode::SUCCESS
}

impl Workload {
    /// The network, how many samples, and the batch.
    fn problem(self) -> (Network, u32, usize) {
        let relu = |units| Dense::new(units, Activation::Relu);
        let (body, outputs, samples, batch) = match self {
            Workload::A | Workload::B => {
                let start = Network::new(vec![("sequence", vec![10, 5]), ("scalar", vec![1])]);
                let layer = |network: Network, units| match self {
                    Workload::A => network.then(Lstm { units, gate: Gate::Sigmoid }),
                    _ => network.then(Gru { units, gate: Gate::Sigmoid }),
                };
                (
                    [20, 15, 10]
                        .into_iter()
                        .fold(start, layer)
                        .then(LastStep)
                        .append(Source::Input(1)),
                    1,
                    7618,
                    100,
                )
            }
            Workload::C => (
                (0..6).fold(Network::new(vec![("scalar", vec![1])]), |network, _| {
                    network.then(relu(200)).then(Dropout(0.1))
                }),
                101,
                25,
                32,
            ),
            Workload::D => {
                let embed = |network: Network, (input, categories)| {
                    network.then(Embedding { input, categories, width: 5 })
                };
                (
                    (1..)
                        .zip(CATEGORIES)
                        .fold(Network::new(vec![("input", vec![1]); 5]), embed)
                        .then(relu(150))
                        .then(relu(150)),
                    1,
                    100_000,
                    256,
                )
            }
            Workload::E => {
                let round = || ConvolutionPool { filters: 10, kernel: [3, 3], pool: [2, 2] };
                (
                    Network::new(vec![("image", vec![101, 10, 1])])
                        .then(round())
                        .then(round())
                        .then(relu(50)),
                    101,
                    4000,
                    100,
                )
            }
        };
        (body.then(Dense::new(outputs, Activation::Linear)), samples, batch)
    }
}

fn train(workload: Workload, seconds: f64) -> Result<serde_json::Value> {
    let (network, count, batch) = workload.problem();
    let (mut samples, mut rng) = (Samples::new(&network), stream(0, "benchmark", 0));
    for _ in 0..count {
        let categories = |position: usize| {
            CATEGORIES.get(position.wrapping_sub(1)).filter(|_| workload == Workload::D)
        };
        let value = |position| {
            categories(position).map_or(normal(&mut rng), |&categories| {
                (uniform(&mut rng) * categories as f64).floor()
            }) as f32
        };
        samples.push((0..samples.width()).map(value));
    }
    let optimiser = if workload == Workload::C { Optimiser::Rmsprop } else { Optimiser::Adam };
    let (set, schedule) = (
        InstructionSet::chosen()?,
        Schedule { epochs: 1, batch, optimiser, learning_rate: 1e-3, decay: false, patience: None },
    );
    let mut trainer = Trainer::new(&network, &samples, schedule, set.level, rng);
    let mut rows: Vec<u32> = (0..count).collect();
    let (seconds, loss) = timed(seconds, || trainer.epoch(&mut rows, schedule.learning_rate));
    Ok(
        serde_json::json!({ "seconds": seconds, "loss": loss, "params": network.parameter_count(), "instruction_set": set.name }),
    )
}

/// Enough separate sums to hide the latency. Returns how many multiply-adds it did.
#[inline(always)]
fn multiply_adds<S: Simd>(simd: S) -> usize {
    const ROUNDS: usize = 1_000_000;
    let mut sums = black_box([S::f32s::splat(simd, 1.0); 12]);
    let half = black_box(S::f32s::splat(simd, 0.5));
    for _ in 0..ROUNDS {
        for sum in &mut sums {
            *sum = sum.mul_add_precise(half, half);
        }
    }
    ROUNDS * black_box(sums).len() * S::f32s::LEN
}

fn peak() -> Result<serde_json::Value> {
    let level = InstructionSet::chosen()?.level;
    let (seconds, count) = timed(1.0, || dispatch!(level, simd => multiply_adds(simd)));
    Ok(serde_json::json!({ "per_second": count as f64 / seconds }))
}

fn sheets(file: &Path) -> Result<Vec<formats::Sheet>> {
    let bytes = std::fs::read(file).or_fail(file.display())?.into();
    formats::open(file, &bytes, &Dialect::default(), &mut Findings::default())
}

fn mortality(file: &Path) -> Result<Mortality> {
    let (dialect, layout) = Default::default();
    let source = formats::Source { sheets: sheets(file)?, dialect, layout };
    Mortality::from_table(&formats::read_mortality(&[source], &mut Findings::default())?)
}

fn fit(model: Model, file: &Path) -> Result<serde_json::Value> {
    let family = match model {
        Model::LeeCarter => Family::lee_carter(),
        Model::Cbd => Family::cbd(),
        Model::Apc => Family::apc(),
        Model::M7 => Family::m7(),
        Model::Plat => Family::plat(3),
        Model::PlatCohort => Family::plat(3).with_cohort(true),
        Model::RenshawHaberman => Family::lee_carter().with_cohort(true),
        Model::LiLee => Family::li_lee(Method::Joint { starts: Family::USUAL_STARTS }),
    };
    let (family, data) =
        (Family { clip: if family.cohort.is_some() { 3 } else { 0 }, ..family }, mortality(file)?);
    let (seconds, summary) = timed(1.0, || {
        Fit::new(&family, &data, &mut Warnings::new())
            .map(|fit| (fit.description.converged, fit.summary()))
    });
    let (converged, summary) = summary?;
    Ok(
        serde_json::json!({ "seconds": seconds, "converged": converged, "deviance": summary.floats("deviance")?.value(0) }),
    )
}

fn bootstrap(file: &Path) -> Result<serde_json::Value> {
    const REPLICATES: usize = 200;
    let fit = Fit::new(&Family::lee_carter(), &mortality(file)?, &mut Warnings::new())?;
    let walk = IndexModel::RANDOM_WALK;
    let options = ForecastOptions {
        horizon: 20,
        index_model: walk,
        own_index_model: None,
        cohort_model: walk,
        jump_off: JumpOff::Fitted,
    };
    let sources = [Uncertainty::Parameter, Uncertainty::Drift, Uncertainty::Index].into();
    let bootstrap = Bootstrap::new(
        Projection::new(&fit, options, &mut Warnings::new())?,
        Resampling::Semiparametric,
        &sources,
        0,
    )?;
    let drawing = graunt_models::Drawing {
        replicates: REPLICATES,
        level: 0.95,
        paths: None,
        overlay: &graunt_models::projections::Overlay::NONE,
        seed: 0,
    };
    let (seconds, forecast) = timed(1.0, || {
        bootstrap.forecast((1, &|_| Ok(bootstrap.replicates(0..REPLICATES))), drawing, false)
    });
    forecast.map(|_| serde_json::json!({ "seconds": seconds / REPLICATES as f64 }))
}

fn arima(file: &Path) -> Result<serde_json::Value> {
    let table =
        formats::read_table(&sheets(file)?, &Dialect::default(), &[], &mut Findings::default())?;
    let rows: Vec<_> = table.texts("series")?.iter().zip(table.floats("value")?.values()).collect();
    let series: Vec<Vec<f64>> = rows
        .chunk_by(|a, b| a.0 == b.0)
        .map(|rows| rows.iter().map(|row| *row.1).collect())
        .collect();
    let (seconds, models) =
        timed(1.0, || series.iter().map(|series| automatic(series)).collect::<Result<Vec<_>>>());
    Ok(serde_json::json!({ "seconds": seconds / models?.len() as f64 }))
}
