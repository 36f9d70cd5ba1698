//! The recurrent networks of Euthum, Scherer and Ungolo (2024).
//!
//! One network serves all series. It reads some years of log rates at some neighbouring ages, and the
//! series' number, and gives next year's log rate at the middle age.

use ndarray::{Array2, ArrayView2};
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use crate::error::{Result, Warnings};
use crate::mortality::{Grid, Lexis, Mortality};
use crate::nn::layers::{Activation, Append, Dense, Gate, Gru, LastStep, Lstm, Rescale};
use crate::nn::runtime::Tensor;
use crate::nn::{Network, Samples, Schedule, Trained, train};
use crate::numerics::random::stream;
use crate::numerics::simd::level;
use crate::numerics::statistics::mean;

const HISTORY: &str = "log_rates";
const GROUP: &str = "series";
const MOST_UNITS: usize = 1024;
const MOST_LAYERS: usize = 16;

#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Cell {
    Lstm,
    Gru,
}

#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "snake_case")]
pub enum Average {
    /// The mean of the members' log rates, as the authors' scripts take it.
    Log,
    /// The mean of their rates, as the paper describes it.
    Rate,
}

/// All that one member's training depends on, beside its data and its seed.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Design {
    pub cell: Cell,
    pub units: Vec<usize>,
    pub gate_activation: Gate,
    pub lookback: usize,
    pub neighbours: usize,
    pub epochs: usize,
    pub batch: usize,
    pub learning_rate: f64,
    pub validation: f64,
}

/// Complete log rates for each series.
pub struct History {
    pub lexis: Lexis,
    pub grids: Vec<Grid>,
    pub log_rates: Vec<Array2<f64>>,
}

/// What the members of an ensemble share.
pub struct Lesson {
    pub network: Network,
    samples: Samples,
    first_validation: usize,
    schedule: Schedule,
}

impl History {
    pub fn new(data: &Mortality, warnings: &mut Warnings) -> Result<History> {
        let (lexis, grids) = data.to_grids()?;
        if let Some(holes) =
            lexis.describe_cells(&grids, "with no rate to take the logarithm of", |grid, cell| {
                grid.positive_rate(cell).is_nan()
            })
        {
            return Err(error!("a network needs every cell, and the data has {holes}")
                .hint("`select` ages and years that all series have"));
        }
        warnings.extend(lexis.describe_cells(
            &grids,
            "without deaths counted as half a death",
            |grid, cell| grid.rate[cell] == 0.0,
        ));
        let log_rates = grids
            .iter()
            .map(|grid| {
                Array2::from_shape_fn(lexis.shape(), |cell| libm::log(grid.positive_rate(cell)))
            })
            .collect();
        Ok(History { lexis, grids, log_rates })
    }
}

impl Design {
    pub fn check(&self) -> Result<()> {
        let units_fit = (1..=MOST_LAYERS).contains(&self.units.len())
            && self.units.iter().all(|units| (1..=MOST_UNITS).contains(units));
        ensure!(units_fit, option: "units", "a network has 1 to {MOST_LAYERS} layers of 1 to {MOST_UNITS} units");
        ensure!(self.neighbours % 2 == 1 && self.neighbours < 256, option: "neighbours", "`neighbours` must be odd and below 256");
        for (name, value) in
            [("lookback", self.lookback), ("epochs", self.epochs), ("batch", self.batch)]
        {
            ensure!((1..=1_000_000).contains(&value), option: name, "`{name}` must be from 1 to a million");
        }
        ensure!(self.learning_rate > 0.0, option: "learning_rate", "`learning_rate` must be above 0");
        ensure!(self.validation > 0.0 && self.validation < 1.0, option: "validation", "`validation` is a share between 0 and 1");
        Ok(())
    }

    /// Log rates are scaled from `range` to [-1, 1]. The output is minus an exponential, and starts at
    /// `typical`, which must be negative.
    pub fn network(&self, (lowest, highest): (f64, f64), typical: f64) -> Network {
        let scale = 2.0 / (highest - lowest).max(1e-6);
        let inputs = vec![(HISTORY, vec![self.lookback, self.neighbours]), (GROUP, vec![1])];
        let scaled = Network::new(inputs)
            .then(Rescale { scale: scale as f32, shift: (-1.0 - scale * lowest) as f32 });
        let stack = self.units.iter().fold(scaled, |network, &units| match self.cell {
            Cell::Lstm => network.then(Lstm { units, gate: self.gate_activation }),
            Cell::Gru => network.then(Gru { units, gate: self.gate_activation }),
        });
        stack
            .then(LastStep)
            .then(Append { input: 1, features: 1 })
            .then(Dense {
                units: 1,
                activation: Activation::Exponential,
                constant_start: Some(libm::log(-typical) as f32),
            })
            .then(Rescale { scale: -1.0, shift: 0.0 })
    }

    /// The `lookback` years before `year` around one age, with the edge ages repeated.
    fn window<'a>(
        &self,
        log_rates: ArrayView2<'a, f64>,
        year: usize,
        age: usize,
    ) -> impl Iterator<Item = f32> + use<'a> {
        let (neighbours, oldest) = (self.neighbours, log_rates.ncols() - 1);
        let ages = move || {
            (age..age + neighbours)
                .map(move |shifted| shifted.saturating_sub(neighbours / 2).min(oldest))
        };
        (year - self.lookback..year)
            .flat_map(move |year| ages().map(move |age| log_rates[(year, age)] as f32))
    }

    /// The year, age and series of each sample for some target years. The last samples validate, so
    /// the order matters.
    pub fn cells(
        years: std::ops::Range<usize>,
        ages: usize,
        series: usize,
    ) -> impl Iterator<Item = (usize, usize, usize)> + Clone {
        years.flat_map(move |year| {
            (0..ages).flat_map(move |age| (0..series).map(move |series| (year, age, series)))
        })
    }

    pub fn first_validation(&self, samples: usize) -> usize {
        (samples as f64 * (1.0 - self.validation)) as usize
    }

    /// The network's inputs for all [`Design::cells`] of some target years.
    pub fn inputs(
        &self,
        log_rates: &[Array2<f64>],
        years: std::ops::Range<usize>,
    ) -> [Tensor<'static>; 2] {
        let cells = Design::cells(years, log_rates[0].ncols(), log_rates.len());
        let windows = cells
            .clone()
            .flat_map(|(year, age, series)| self.window(log_rates[series].view(), year, age))
            .collect();
        [
            Tensor { name: HISTORY, shape: vec![self.lookback, self.neighbours], values: windows },
            Tensor {
                name: GROUP,
                shape: vec![1],
                values: cells.map(|(.., series)| (series + 1) as f32).collect(),
            },
        ]
    }

    /// How many samples the history gives, if enough.
    pub fn samples(&self, history: &History) -> Result<usize> {
        let (years, ages) = history.lexis.shape();
        let samples = years.saturating_sub(self.lookback) * ages * history.grids.len();
        if (1..samples).contains(&self.first_validation(samples)) {
            return Ok(samples);
        }
        Err(error!(
            "{years} years are too few to train and validate with a `lookback` of {}",
            self.lookback
        )
        .hint("lower `lookback`"))
    }

    pub fn lesson(&self, history: &History) -> Result<Lesson> {
        let first_validation = self.first_validation(self.samples(history)?);
        let (years, ages) = history.lexis.shape();
        let cells = Design::cells(self.lookback..years, ages, history.grids.len());
        let target =
            |(year, age, series): (usize, usize, usize)| history.log_rates[series][(year, age)];
        let typical = mean(cells.clone().map(target));
        ensure!(typical < 0.0, "the rates are mostly above 1, which this network cannot predict");
        let inputs = history
            .log_rates
            .iter()
            .flat_map(|log_rates| log_rates.iter().take((years - 1) * ages));
        let range = inputs.fold((f64::INFINITY, f64::NEG_INFINITY), |(lowest, highest), &value| {
            (lowest.min(value), highest.max(value))
        });
        let network = self.network(range, typical);
        let mut samples = Samples::new(&network);
        for cell @ (year, age, series) in cells {
            samples.push(
                self.window(history.log_rates[series].view(), year, age)
                    .chain([(series + 1) as f32, target(cell) as f32]),
            );
        }
        let schedule =
            Schedule { epochs: self.epochs, batch: self.batch, learning_rate: self.learning_rate };
        Ok(Lesson { network, samples, first_validation, schedule })
    }

    pub fn parameter_count(&self) -> usize {
        self.network((0.0, 1.0), -1.0).parameter_count()
    }

    /// Rough seconds to train one member.
    pub fn cost(&self, samples: usize) -> f64 {
        (samples * self.lookback) as f64
            * self.parameter_count() as f64
            * self.epochs as f64
            * 4e-11
    }
}

impl Lesson {
    /// A member's training, and its ONNX file.
    pub fn teach(&self, seed: u64, member: usize) -> Result<(Trained, Vec<u8>)> {
        const DESCRIPTION: &str = "Next year's log death rate at one age. `log_rates` holds the years before it, oldest first, \
            at the neighbouring ages, youngest first; `series` is the series' number, from 1.";
        let trained = train(
            &self.network,
            &self.samples,
            self.first_validation,
            self.schedule,
            level(),
            stream(seed, "member", member),
        )?;
        let onnx = self.network.to_onnx(&trained.weights, "log_rate", DESCRIPTION);
        Ok((trained, onnx))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn design(cell: Cell, units: &[usize]) -> Design {
        Design {
            cell,
            units: units.into(),
            gate_activation: Gate::Tanh,
            lookback: 10,
            neighbours: 5,
            epochs: 1,
            batch: 100,
            learning_rate: 1e-3,
            validation: 0.2,
        }
    }

    #[test]
    fn the_parameter_counts_are_the_papers() {
        let counts =
            |cell| [1, 2, 3].map(|layers| design(cell, &[20, 15, 10][..layers]).parameter_count());
        assert_eq!(
            [counts(Cell::Lstm), counts(Cell::Gru)],
            [[2102, 4257, 5292], [1582, 3197, 3972]]
        );
    }

    #[test]
    fn a_window_ends_before_its_target_and_repeats_edge_ages() {
        let log_rates = Array2::from_shape_fn((4, 3), |(year, age)| (10 * year + age) as f64);
        let window: Vec<f32> = Design { lookback: 2, ..design(Cell::Gru, &[1]) }
            .window(log_rates.view(), 3, 0)
            .collect();
        assert_eq!(window, [10.0, 10.0, 10.0, 11.0, 12.0, 20.0, 20.0, 20.0, 21.0, 22.0]);
    }
}
