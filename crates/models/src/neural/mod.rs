//! Networks that forecast, and the ensembles of them.

mod convolutional;
mod ensemble;
mod feedforward;
mod history;
mod improvement;
mod intervals;
mod noise;
mod projection;
mod recurrent;
mod tally;
mod user;

pub use convolutional::Cnn;
pub use ensemble::Ensemble;
pub use feedforward::Ffnn;
use graunt_nn::runtime::Tensor;
pub use history::History;
pub use improvement::Improvement;
pub use intervals::EnsembleInterval;
use ndarray::Array2;
pub use noise::NoiseVariance;
pub use recurrent::{Recurrent, RecurrentOptions, RecurrentUnit};
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};
pub use user::{Layout, UserNetwork};

/// Log rates for each series, by year and age.
type Surfaces = Vec<Array2<f64>>;
/// A series and a year, by position.
type SeriesYear = (usize, usize);

#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "snake_case")]
pub enum Average {
    /// The mean of the members' log rates.
    Log,
    /// The mean of their rates.
    Rate,
}

#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "snake_case")]
pub enum Feedback {
    /// Each member forecasts from its own earlier predictions.
    Own,
    /// All forecast from the ensemble's. Intervals still take the spread of their own paths.
    Mean,
}

#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "snake_case")]
pub enum Noise {
    /// The ensemble's squared errors in the latest samples, by series and age.
    Validation,
    /// A further network, fitted to the squared errors that the members' spread leaves (Schnürch and Korn 2022).
    Network,
}

/// How an ensemble's members are put together.
struct EnsembleRules {
    average: Average,
    feedback: Feedback,
    noise: Noise,
    /// The share of the samples that [`Noise::Validation`] takes.
    validation: f64,
}

/// The options that bear on the ensemble but not on the training of a member.
pub const ENSEMBLE_OPTIONS: [&str; 4] = ["members", "average", "feedback", "noise"];

trait Forecaster {
    /// How many years before a prediction it must have.
    fn lookback(&self) -> usize;

    /// How many years it predicts at once.
    fn span(&self) -> usize {
        1
    }

    /// The network's inputs. Its outputs are for each row, age and year of the span, and are added to the
    /// baseline, if one is given.
    fn inputs(
        &self,
        history: &History,
        log_rates: &Surfaces,
        rows: &[SeriesYear],
    ) -> (Vec<Tensor<'static>>, Vec<f64>);

    fn rules(&self) -> EnsembleRules;
}

#[derive(Clone, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Design {
    Recurrent(Recurrent),
    Cnn(Cnn),
    Ffnn(Ffnn),
    Improvement(Improvement),
    Onnx(UserNetwork),
}

impl Design {
    fn forecaster(&self) -> &dyn Forecaster {
        match self {
            Design::Recurrent(design) => design,
            Design::Cnn(design) => design,
            Design::Ffnn(design) => design,
            Design::Improvement(design) => design,
            Design::Onnx(design) => design,
        }
    }
}
