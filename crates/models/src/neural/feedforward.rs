//! The feed-forward network of Richman and Wüthrich (2021): from the year, and embeddings of age, sex and
//! population, to a log rate.

use graunt_base::error::{Result, Warnings};
use graunt_mortality::Mortality;
use graunt_nn::layers::{Activation, BatchNorm, Dense, Dropout, Rescale};
use graunt_nn::runtime::Tensor;
use graunt_nn::{Loss, Network};

use super::{Average, EnsembleRules, Feedback, Forecaster, History, Noise, SeriesYear, Surfaces};
use crate::categories::Categories;
use crate::training::{
    Holdout, NetworkModel, Training, TrainingSet, check_layers, dense_work, moments,
    network_options,
};

network_options! {
    /// A bagged ensemble of feed-forward networks on year, age, sex and population (Richman and Wüthrich 2021).
    Ffnn {
        /// The width of each hidden layer.
        units: Vec<usize> = vec![128; 5],
        /// The hidden layers' function.
        activation: Activation = Activation::Relu,
        /// The length of each embedding.
        embedding: usize = 5,
        /// Normalise each hidden layer by batch.
        batch_norm: bool = true,
        /// The share of each hidden layer's units that drop out in training.
        dropout: f64 = 0.05,
        /// Feed the inputs in again before the last hidden layer.
        skip: bool = true,
        /// Where the noise in intervals comes from.
        noise: Noise = Noise::Network,
    }
    trained { members: 100, epochs: 30, batch: 256, learning_rate: 0.002, decay: true, validation: 0.0, holdout: Holdout::Random, bagging: true }
}

impl Ffnn {
    /// Each cell's year and categories.
    pub(super) fn tensors(history: &History, rows: &[SeriesYear]) -> Vec<Tensor<'static>> {
        let (categories, ages, mut inputs) =
            (history.categories(), history.lexis.ages.len(), Categories::inputs(1));
        for &(series, year) in rows {
            inputs[0].values.extend(vec![history.lexis.year(year) as f32; ages]);
            categories.push(&mut inputs, &history.grids[series].id, 0..ages);
        }
        inputs
    }

    /// All but the output.
    fn body(&self, history: &History, inputs: &[Tensor<'static>]) -> Network {
        let year =
            Network::for_inputs(inputs).then(Rescale::standardising(moments(&inputs[0].values, 1)));
        let mut network = history.categories().embed(year, self.embedding);
        let features = network.last_layer();
        for (layer, &units) in self.units.iter().enumerate() {
            if self.skip && layer > 0 && layer + 1 == self.units.len() {
                network = network.append(features);
            }
            network = network.then(Dense::new(units, self.activation));
            if self.batch_norm {
                network = network.then(BatchNorm);
            }
            if self.dropout > 0.0 {
                network = network.then(Dropout(self.dropout));
            }
        }
        network
    }

    /// A small network of this kind for the log of the noise variance, from a squared error for each cell.
    pub(super) fn noise_training_set(
        history: &History,
        rows: &[SeriesYear],
        squares: &[f32],
    ) -> Result<TrainingSet> {
        const MEANING: &str = "The log of the noise variance of a log death rate, from the year, age, sex and population.";
        // About 8,000 steps, however large the data.
        let epochs = (2_000_000 / squares.len()).clamp(5, 300);
        let design = Ffnn {
            units: vec![32, 32],
            batch_norm: false,
            dropout: 0.0,
            epochs,
            learning_rate: 0.005,
            bagging: false,
            ..Ffnn::default()
        };
        let inputs = Ffnn::tensors(history, rows);
        let typical = libm::log(moments(squares, 1)[0].0.max(1e-8)) as f32;
        let network = design.body(history, &inputs).then(Dense {
            units: 1,
            activation: Activation::Linear,
            constant_start: Some(typical),
        });
        TrainingSet::new(
            network.minimising(Loss::LogVariance),
            &inputs,
            squares,
            design.settings(),
            ["log_variance", MEANING],
        )
    }
}

impl NetworkModel for Ffnn {
    fn training(&self) -> Training {
        self.settings()
    }

    fn check(&self) -> Result<()> {
        ensure!(!self.batch_norm || (2..=65_536).contains(&self.batch), option: "batch", "`batch_norm` needs a `batch` of 2 to 65536");
        check_layers("embedding", &[self.embedding], 0.0)?;
        check_layers("units", &self.units, self.dropout)
    }

    fn training_set(&self, data: &Mortality, warnings: &mut Warnings) -> Result<TrainingSet> {
        const MEANING: &str = "A log death rate. `numbers` holds the year; `age` and `sex` count from 0, and `population` from 1.";
        let history = History::new(data, warnings)?;
        let rows = history.rows(0)?;
        let (inputs, targets) = (
            Ffnn::tensors(&history, &rows),
            history.targets(&rows, 1).map(|target| target as f32).collect::<Vec<_>>(),
        );
        let (mean, deviation) = moments(&targets, 1)[0];
        let network = self
            .body(&history, &inputs)
            .then(Dense::new(1, Activation::Linear))
            .then(Rescale::all(deviation, mean));
        TrainingSet::new(network, &inputs, &targets, self.settings(), ["log_rate", MEANING])
    }

    fn work_per_cell(&self) -> f64 {
        dense_work(1 + 3 * self.embedding, &self.units)
    }
}

impl Forecaster for Ffnn {
    fn lookback(&self) -> usize {
        0
    }

    fn inputs(
        &self,
        history: &History,
        _: &Surfaces,
        rows: &[SeriesYear],
    ) -> (Vec<Tensor<'static>>, Vec<f64>) {
        (Ffnn::tensors(history, rows), Vec::new())
    }

    fn rules(&self) -> EnsembleRules {
        EnsembleRules {
            average: Average::Log,
            feedback: Feedback::Own,
            noise: self.noise,
            validation: self.validation,
        }
    }
}
