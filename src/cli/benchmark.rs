//! Times the product's own code on the workloads that `benches/` gives to its peers.

use std::path::{Path, PathBuf};
use std::time::Instant;

use super::output;
use crate::error::{Attempt, Result, Warnings};
use crate::formats::{Dialect, LastAge, Layout, Sheet, read_mortality};
use crate::models::classical::{
    Bootstrap, Family, Fit, IndexModel, JumpOff, Method, Outlook, Projection, Resampling,
    Uncertainty,
};
use crate::mortality::Mortality;
use crate::nn::layers::{Activation, Append, Dense, Gate, Gru, LastStep, Lstm};
use crate::nn::{Network, Samples, Schedule, Trainer};
use crate::numerics::arima::automatic;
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
pub enum Model {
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
            Benchmark::Fit { model, file } => fit(model, &file)?,
            Benchmark::Bootstrap { file } => bootstrap(&file)?,
            Benchmark::Arima { file } => arima(&file)?,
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

fn sheet(file: &Path) -> Result<Sheet> {
    Sheet::read(file, &std::fs::read(file).or_fail(file.display())?.into(), Dialect::default())
}

fn mortality(file: &Path) -> Result<Mortality> {
    let layout = Layout {
        columns: &Default::default(),
        constants: &Default::default(),
        last_age: LastAge::Auto,
    };
    read_mortality(&[sheet(file)?], &layout, &mut Warnings::new())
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
    let outlook = Outlook {
        horizon: 20,
        index_model: walk,
        own_index_model: None,
        cohort_model: walk,
        jump_off: JumpOff::Fitted,
    };
    let sources = [Uncertainty::Parameter, Uncertainty::Drift, Uncertainty::Index].into();
    let bootstrap = Bootstrap::new(
        Projection::new(&fit, outlook, &mut Warnings::new())?,
        Resampling::Semiparametric,
        &sources,
        0,
    )?;
    let (seconds, forecast) =
        timed(1.0, || bootstrap.forecast(&bootstrap.replicates(0..REPLICATES), 0.95, false, false));
    Ok(serde_json::json!({ "seconds": seconds / forecast?.replicates as f64 }))
}

fn arima(file: &Path) -> Result<serde_json::Value> {
    let table = sheet(file)?.typed();
    let rows: Vec<_> = table.texts("series")?.iter().zip(table.floats("value")?.values()).collect();
    let series: Vec<Vec<f64>> = rows
        .chunk_by(|a, b| a.0 == b.0)
        .map(|rows| rows.iter().map(|row| *row.1).collect())
        .collect();
    let (seconds, models) =
        timed(1.0, || series.iter().map(|series| automatic(series)).collect::<Result<Vec<_>>>());
    Ok(serde_json::json!({ "seconds": seconds / models?.len() as f64 }))
}
