//! The convolutional network of Schnürch and Korn (2022): an image of ages by years goes to next year's
//! log rates. It is told neither population nor sex.

use graunt_base::error::{Result, Warnings};
use graunt_mortality::Mortality;
use graunt_nn::layers::{Activation, ConvolutionPool, Dense, Rescale};
use graunt_nn::runtime::Tensor;
use graunt_nn::{Loss, Network};

use super::{Average, EnsembleRules, Feedback, Forecaster, History, Noise, SeriesYear, Surfaces};
use crate::training::{
    Holdout, NetworkModel, Training, TrainingSet, check_layers, dense_stack, moments,
    network_options,
};

network_options! {
    /// A bagged ensemble of convolutional networks over all series (Schnürch and Korn 2022).
    Cnn {
        /// How many past years the network reads.
        lookback: usize = 10,
        /// The filters of each round of convolution and pooling.
        filters: Vec<usize> = vec![10, 10],
        /// A filter's size, in ages and years.
        kernel: [usize; 2] = [3, 3],
        /// A pooling window's size, in ages and years.
        pool: [usize; 2] = [2, 2],
        /// The width of each dense layer after them.
        units: Vec<usize> = vec![100],
        /// The dense layers' function.
        activation: Activation = Activation::Linear,
        /// The share of each dense layer's units that drop out in training.
        dropout: f64 = 0.0,
        /// Minimise the absolute error of the log rates rather than the squared.
        absolute_error: bool = true,
        /// What a forecast feeds on.
        feedback: Feedback = Feedback::Mean,
        /// Where the noise in intervals comes from.
        noise: Noise = Noise::Network,
    }
    trained { members: 1000, epochs: 200, batch: 32, learning_rate: 0.002, decay: true, validation: 0.0, holdout: Holdout::Random, bagging: true }
}

impl NetworkModel for Cnn {
    fn training(&self) -> Training {
        self.settings()
    }

    fn check(&self) -> Result<()> {
        ensure!((1..=1000).contains(&self.lookback), option: "lookback", "`lookback` is from 1 to 1000");
        ensure!(
            self.kernel.iter().chain(&self.pool).all(|side| (1..=16).contains(side)),
            "a side of `kernel` or `pool` is from 1 to 16"
        );
        ensure!(self.filters.iter().all(|&filters| filters <= 256), option: "filters", "a round has at most 256 filters");
        check_layers("filters", &self.filters, 0.0)?;
        check_layers("units", &self.units, self.dropout)
    }

    fn training_set(&self, data: &Mortality, warnings: &mut Warnings) -> Result<TrainingSet> {
        const MEANING: &str = "Next year's log death rates by age. `log_rates` holds the ages, youngest first, by the years before, oldest first.";
        let history = History::new(data, warnings)?;
        let (rows, ages) = (history.rows(self.lookback)?, history.lexis.ages.len());
        let (inputs, _) = self.inputs(&history, &history.log_rates, &rows);
        let targets: Vec<f32> = history.targets(&rows, 1).map(|target| target as f32).collect();
        let mut network = Network::for_inputs(&inputs)
            .then(Rescale::standardising(moments(&inputs[0].values, ages * self.lookback)));
        for &filters in &self.filters {
            network =
                network.then(ConvolutionPool { filters, kernel: self.kernel, pool: self.pool });
            if network.output_shape().contains(&0) {
                return Err(error!(
                    "nothing is left of {ages} ages by {} years after convolution and pooling",
                    self.lookback
                )
                .hint("use fewer `filters`, or a smaller `kernel` or `pool`"));
            }
        }
        let network = dense_stack(network, &self.units, self.activation, self.dropout)
            .then(Dense::new(ages, Activation::Linear))
            .then(Rescale::each(
                moments(&targets, ages).into_iter().map(|(mean, deviation)| (deviation, mean)),
            ))
            .minimising(if self.absolute_error {
                Loss::Absolute { width: 0.02 }
            } else {
                Loss::Squared
            });
        TrainingSet::new(network, &inputs, &targets, self.settings(), ["next_log_rates", MEANING])
    }

    fn work_per_cell(&self) -> f64 {
        (self.lookback * self.kernel[0] * self.kernel[1] * self.filters[0]) as f64
            * (1.0 + self.filters[self.filters.len() - 1] as f64 / 8.0)
    }
}

impl Forecaster for Cnn {
    fn lookback(&self) -> usize {
        self.lookback
    }

    fn inputs(
        &self,
        history: &History,
        log_rates: &Surfaces,
        rows: &[SeriesYear],
    ) -> (Vec<Tensor<'static>>, Vec<f64>) {
        let image = |&(series, year): &SeriesYear| {
            log_rates[series].slice(ndarray::s![year - self.lookback..year, ..]).reversed_axes()
        };
        let values = rows.iter().flat_map(image).map(|&value| value as f32).collect();
        (
            vec![Tensor {
                values,
                ..Tensor::empty("log_rates", &[history.lexis.ages.len(), self.lookback, 1])
            }],
            Vec::new(),
        )
    }

    fn rules(&self) -> EnsembleRules {
        EnsembleRules {
            average: Average::Log,
            feedback: self.feedback,
            noise: self.noise,
            validation: self.validation,
        }
    }
}
