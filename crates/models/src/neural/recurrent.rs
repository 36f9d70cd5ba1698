//! The recurrent networks of Euthum, Scherer and Ungolo (2024).
//!
//! One network serves all series. It reads some years of log rates at some neighbouring ages, and which
//! series it is, and gives next year's log rate at the middle age.

use graunt_base::error::{Result, Warnings};
use graunt_mortality::Mortality;
use graunt_nn::Network;
use graunt_nn::layers::{Activation, Dense, Gate, Gru, LastStep, Lstm, Rescale, Source};
use graunt_nn::runtime::Tensor;
use graunt_numerics::statistics::mean;
use serde::{Deserialize, Serialize};

use super::{Average, EnsembleRules, Feedback, Forecaster, History, Noise, SeriesYear, Surfaces};
use crate::categories::Categories;
use crate::training::{NetworkModel, Training, TrainingSet, check_layers, network_options};

const MEANING: &str = "Next year's log death rate at one age. `log_rates` holds the years before it, oldest first, at the neighbouring \
    ages, youngest first. `series` and `population` count from 1, and `age` and `sex` from 0.";

#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize, schemars::JsonSchema)]
#[serde(rename_all = "snake_case")]
pub enum RecurrentUnit {
    Lstm,
    Gru,
}

network_options! {
    /// An ensemble of recurrent networks over all series, as in Euthum, Scherer and Ungolo (2024).
    RecurrentOptions {
        /// The width of each recurrent layer.
        units: Vec<usize> = vec![20, 15, 10],
        /// How many past years the network reads.
        lookback: usize = 10,
        /// How many ages it reads, centred on the one it predicts.
        neighbours: usize = 5,
        /// The function of the gates. The authors' scripts use tanh.
        gate_activation: Gate = Gate::Tanh,
        /// Embed age, sex and population at this length, instead of reading the series' number. For many series.
        embedding: Option<usize> = None,
        /// How the members are averaged. The paper says `rate`, and its scripts take `log`.
        average: Average = Average::Log,
        /// What a forecast feeds on.
        feedback: Feedback = Feedback::Own,
        /// Where the noise in intervals comes from.
        noise: Noise = Noise::Validation,
    }
    trained { members: 40, epochs: 500 }
}

#[derive(Clone, Serialize, Deserialize)]
pub struct Recurrent {
    pub cell: RecurrentUnit,
    #[serde(flatten)]
    pub options: RecurrentOptions,
}

impl Recurrent {
    /// The inputs for each series, year and age. Edge ages are repeated.
    fn tensors(
        &self,
        history: &History,
        log_rates: &Surfaces,
        cells: impl Iterator<Item = (usize, usize, usize)>,
    ) -> Vec<Tensor<'static>> {
        let RecurrentOptions { lookback, neighbours, embedding, .. } = self.options;
        let (categories, oldest) = (history.categories(), history.lexis.ages.len() - 1);
        let mut inputs = if embedding.is_some() {
            Categories::inputs(0)
        } else {
            vec![Tensor::empty("", &[]), Tensor::empty("series", &[1])]
        };
        inputs[0] = Tensor::empty("log_rates", &[lookback, neighbours]);
        for (series, year, age) in cells {
            let ages = || {
                (age..age + neighbours)
                    .map(|shifted| shifted.saturating_sub(neighbours / 2).min(oldest))
            };
            inputs[0].values.extend(
                (year - lookback..year)
                    .flat_map(|year| ages().map(move |age| log_rates[series][(year, age)] as f32)),
            );
            match embedding {
                Some(_) => categories.push(&mut inputs, &history.grids[series].id, age..age + 1),
                None => inputs[1].values.push((series + 1) as f32),
            }
        }
        inputs
    }
}

impl NetworkModel for Recurrent {
    fn training(&self) -> Training {
        self.options.settings()
    }

    fn check(&self) -> Result<()> {
        let RecurrentOptions { units, lookback, neighbours, embedding, .. } = &self.options;
        ensure!(neighbours % 2 == 1 && *neighbours < 256, option: "neighbours", "`neighbours` must be odd and below 256");
        ensure!((1..=1000).contains(lookback), option: "lookback", "`lookback` is from 1 to 1000");
        check_layers("embedding", &[embedding.unwrap_or(1)], 0.0)?;
        check_layers("units", units, 0.0)
    }

    fn training_set(&self, data: &Mortality, warnings: &mut Warnings) -> Result<TrainingSet> {
        let history = History::new(data, warnings)?;
        let cells = history.in_validation_order(&history.rows(self.options.lookback)?);
        let inputs = self.tensors(&history, &history.log_rates, cells.iter().copied());
        let targets: Vec<f64> =
            cells.iter().map(|&(series, year, age)| history.target(series, (year, age))).collect();
        let typical = mean(targets.iter().copied().filter(|target| !target.is_nan()));
        ensure!(typical < 0.0, "the rates are mostly above 1, which this network cannot predict");

        // Log rates are scaled to [-1, 1]. The output is minus an exponential, and starts at the typical target.
        let (lowest, highest) =
            inputs[0].values.iter().fold((f64::MAX, f64::MIN), |(lowest, highest), &value| {
                (lowest.min(value.into()), highest.max(value.into()))
            });
        let (scale, gate) = (2.0 / (highest - lowest).max(1e-6), self.options.gate_activation);
        let scaled = Network::for_inputs(&inputs).then(Rescale::all(scale, -1.0 - scale * lowest));
        let stack = self.options.units.iter().fold(scaled, |network, &units| match self.cell {
            RecurrentUnit::Lstm => network.then(Lstm { units, gate }),
            RecurrentUnit::Gru => network.then(Gru { units, gate }),
        });
        let state = match self.options.embedding {
            Some(width) => history.categories().embed(stack.then(LastStep), width),
            None => stack.then(LastStep).append(Source::Input(1)),
        };
        let head = Dense {
            units: 1,
            activation: Activation::Exponential,
            constant_start: Some(libm::log(-typical) as f32),
        };
        let targets: Vec<f32> = targets.iter().map(|&target| target as f32).collect();
        TrainingSet::new(
            state.then(head).then(Rescale::all(-1.0, 0.0)),
            &inputs,
            &targets,
            self.training(),
            ["log_rate", MEANING],
        )
    }

    fn work_per_cell(&self) -> f64 {
        let RecurrentOptions { units, lookback, neighbours, .. } = &self.options;
        let gates = if self.cell == RecurrentUnit::Lstm { 4 } else { 3 };
        [*neighbours]
            .iter()
            .chain(units)
            .zip(units)
            .map(|(inputs, units)| (lookback * gates * units * (inputs + units)) as f64)
            .sum()
    }
}

impl Forecaster for Recurrent {
    fn lookback(&self) -> usize {
        self.options.lookback
    }

    fn inputs(
        &self,
        history: &History,
        log_rates: &Surfaces,
        rows: &[SeriesYear],
    ) -> (Vec<Tensor<'static>>, Vec<f64>) {
        let cells = rows.iter().flat_map(|&(series, year)| {
            (0..history.lexis.ages.len()).map(move |age| (series, year, age))
        });
        (self.tensors(history, log_rates, cells), Vec::new())
    }

    fn rules(&self) -> EnsembleRules {
        let RecurrentOptions { average, feedback, noise, validation, .. } = self.options;
        EnsembleRules { average, feedback, noise, validation }
    }
}

#[cfg(test)]
mod tests {
    use graunt_mortality::simulation::World;

    use super::*;

    fn data() -> Mortality {
        World { areas: 1, ..World::default() }.simulate(0).data
    }

    #[test]
    fn the_parameter_counts_are_the_papers() {
        let count = |cell, layers: usize| {
            let options = RecurrentOptions {
                units: [20, 15, 10][..layers].into(),
                ..RecurrentOptions::default()
            };
            Recurrent { cell, options }
                .training_set(&data(), &mut Warnings::new())
                .unwrap()
                .network
                .parameter_count()
        };
        assert_eq!(
            [RecurrentUnit::Lstm, RecurrentUnit::Gru]
                .map(|cell| [1, 2, 3].map(|layers| count(cell, layers))),
            [[2102, 4257, 5292], [1582, 3197, 3972]]
        );
    }

    #[test]
    fn a_window_ends_before_its_target_and_repeats_edge_ages() {
        let history = History::new(&data(), &mut Warnings::new()).unwrap();
        let log_rates =
            vec![ndarray::Array2::from_shape_fn((4, 3), |(year, age)| (10 * year + age) as f64)];
        let design = Recurrent {
            cell: RecurrentUnit::Gru,
            options: RecurrentOptions { lookback: 2, ..RecurrentOptions::default() },
        };
        let inputs = design.tensors(&history, &log_rates, [(0, 3, 0)].into_iter());
        assert_eq!(inputs[0].values, [10.0, 10.0, 10.0, 11.0, 12.0, 20.0, 20.0, 20.0, 21.0, 22.0]);
    }
}
