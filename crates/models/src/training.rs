//! What every ensemble of networks shares: its options of training, and the training of one member.

use graunt_base::error::{Result, Warnings};
use graunt_mortality::Mortality;
use graunt_nn::layers::{Activation, Dense, Dropout};
use graunt_nn::runtime::Tensor;
use graunt_nn::{Leg, Network, Samples, Schedule, Trained, Trainer};
use graunt_numerics::random::stream;
use graunt_numerics::simd::level;
use rand::RngExt;
use rand::seq::SliceRandom;
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

const MOST_LAYERS: usize = 16;
const MOST_UNITS: usize = 2048;
const MOST_WEIGHTS: usize = 100_000_000;
const MOST_MEMBERS: usize = 100_000;

#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "snake_case")]
pub enum Holdout {
    /// The samples of the last years.
    Latest,
    /// Drawn anew for each member.
    Random,
}

#[derive(Clone, Copy)]
pub struct Training {
    pub members: usize,
    pub schedule: Schedule,
    pub validation: f64,
    pub holdout: Holdout,
    pub folds: Option<usize>,
    pub bagging: bool,
}

/// How a sweep has a member trained.
#[derive(Clone, Copy, Default)]
pub struct Trial<'a> {
    pub leg: Leg<'a>,
    /// Validate on this fold of the samples, counted from 0, of so many.
    pub fold: Option<(usize, usize)>,
}

/// The options of a model that is an ensemble of networks.
pub trait NetworkModel: Clone + Serialize + Send + Sync + 'static {
    fn training(&self) -> Training;

    /// Refuses options of the architecture that cannot work.
    fn check(&self) -> Result<()>;

    /// The ensembles to train, each with a name, its options and its data.
    fn ensembles(
        &self,
        data: Mortality,
        _: &mut Warnings,
    ) -> Result<Vec<(String, Self, Mortality)>> {
        Ok(vec![(String::new(), self.clone(), data)])
    }

    fn training_set(&self, data: &Mortality, warnings: &mut Warnings) -> Result<TrainingSet>;

    /// Rough multiplications for one pass over a cell of the data.
    fn work_per_cell(&self) -> f64;
}

/// What the members of an ensemble share. The samples are in order of time.
pub struct TrainingSet {
    pub network: Network,
    pub samples: Samples,
    pub training: Training,
    /// For the ONNX file: the name of the output, and what it and the inputs mean.
    pub output: &'static str,
    pub meaning: &'static str,
}

/// Declares the options of a network model: its own, and then those of training, with its defaults.
macro_rules! network_options {
    (
        $(#[$doc:meta])* $name:ident { $($(#[$field_doc:meta])* $field:ident: $type:ty = $default:expr,)* }
        trained { $($setting:ident: $value:expr),* $(,)? }
    ) => {
        $(#[$doc])*
        #[derive(Clone, serde::Serialize, serde::Deserialize, schemars::JsonSchema)]
        #[serde(default)]
        pub struct $name {
            $($(#[$field_doc])* pub $field: $type,)*
            /// How many networks. Their log rates are averaged.
            members: usize,
            /// The most passes over the samples. The weights of the best by validation are kept.
            epochs: usize,
            /// Samples per step.
            batch: usize,
            /// The rule for a step.
            optimiser: graunt_nn::Optimiser,
            /// The size of a step.
            learning_rate: f64,
            /// Lower the learning rate in a straight line to nothing.
            decay: bool,
            /// Stop after so many epochs without a better validation loss.
            patience: Option<usize>,
            /// The share of the samples kept for validation; with 0 the last weights are kept.
            validation: f64,
            /// Which samples those are.
            holdout: $crate::training::Holdout,
            /// Cross-validate instead: the members take turns to validate on one of so many folds.
            folds: Option<usize>,
            /// Train each member on samples drawn with replacement (Breiman 1996).
            bagging: bool,
        }

        impl Default for $name {
            fn default() -> Self {
                let usual = $name {
                    $($field: $default,)*
                    members: 1,
                    epochs: 100,
                    batch: 100,
                    optimiser: graunt_nn::Optimiser::Adam,
                    learning_rate: 0.001,
                    decay: false,
                    patience: None,
                    validation: 0.2,
                    holdout: $crate::training::Holdout::Latest,
                    folds: None,
                    bagging: false,
                };
                $name { $($setting: $value,)* ..usual }
            }
        }

        impl $name {
            fn settings(&self) -> $crate::training::Training {
                let $name { members, epochs, batch, optimiser, learning_rate, decay, patience, validation, holdout, folds, bagging, .. } = *self;
                let schedule = graunt_nn::Schedule { epochs, batch, optimiser, learning_rate, decay, patience };
                $crate::training::Training { members, schedule, validation, holdout, folds, bagging }
            }
        }
    };
}
pub(super) use network_options;

impl Training {
    pub fn check(&self) -> Result<()> {
        let Schedule { epochs, batch, learning_rate, patience, .. } = self.schedule;
        ensure!((1..=MOST_MEMBERS).contains(&self.members), option: "members", "`members` is from 1 to {MOST_MEMBERS}");
        for (name, value) in
            [("epochs", epochs), ("batch", batch), ("patience", patience.unwrap_or(1))]
        {
            ensure!((1..=1_000_000).contains(&value), option: name, "`{name}` must be from 1 to a million");
        }
        ensure!(learning_rate > 0.0, option: "learning_rate", "`learning_rate` must be above 0");
        ensure!((0.0..1.0).contains(&self.validation), option: "validation", "`validation` is a share from 0 up to 1");
        ensure!(self.folds.is_none_or(|folds| (2..=self.members).contains(&folds)), option: "folds", "`folds` is from 2 to the number of `members`");
        Ok(())
    }

    /// How many of so many samples are trained on, when the rest validate.
    pub fn trained_of(&self, samples: usize) -> usize {
        (samples as f64 * (1.0 - self.validation)) as usize
    }
}

pub(super) fn check_layers(option: &str, units: &[usize], dropout: f64) -> Result<()> {
    let fits = (1..=MOST_LAYERS).contains(&units.len())
        && units.iter().all(|units| (1..=MOST_UNITS).contains(units));
    ensure!(fits, option: option, "a network has 1 to {MOST_LAYERS} layers of 1 to {MOST_UNITS} units");
    ensure!((0.0..1.0).contains(&dropout), option: "dropout", "`dropout` is a share from 0 up to 1");
    Ok(())
}

/// The multiplications of a stack of dense layers.
pub(super) fn dense_work(inputs: usize, units: &[usize]) -> f64 {
    [inputs].iter().chain(units).zip(units).map(|(from, to)| (from * to) as f64).sum()
}

pub(super) fn dense_stack(
    network: Network,
    units: &[usize],
    activation: Activation,
    dropout: f64,
) -> Network {
    units.iter().fold(network, |network, &units| {
        let network = network.then(Dense::new(units, activation));
        if dropout > 0.0 { network.then(Dropout(dropout)) } else { network }
    })
}

/// The mean and standard deviation of each of `width` interleaved features, without their NaNs.
pub(super) fn moments(values: &[f32], width: usize) -> Vec<(f64, f64)> {
    let mut sums = vec![(0.0, 0.0, f64::MIN_POSITIVE); width];
    for row in values.chunks_exact(width) {
        for (sums, value) in sums
            .iter_mut()
            .zip(row.iter().map(|&value| f64::from(value)))
            .filter(|(_, value)| !value.is_nan())
        {
            *sums = (sums.0 + value, sums.1 + value * value, sums.2 + 1.0);
        }
    }
    sums.into_iter()
        .map(|(sum, squares, count)| {
            (sum / count, (squares / count - (sum / count) * (sum / count)).max(0.0).sqrt())
        })
        .collect()
}

impl TrainingSet {
    pub fn new(
        network: Network,
        inputs: &[Tensor],
        targets: &[f32],
        training: Training,
        [output, meaning]: [&'static str; 2],
    ) -> Result<TrainingSet> {
        let weights = network.parameter_count();
        ensure!(
            weights <= MOST_WEIGHTS,
            "the network would have {weights} weights, and the limit is {MOST_WEIGHTS}"
        );
        let samples = Samples::of(&network, inputs, targets);
        let least = usize::from(training.validation > 0.0);
        let fits = training.folds.map_or(
            (1..=samples.len().saturating_sub(least)).contains(&training.trained_of(samples.len())),
            |folds| folds <= samples.len(),
        );
        ensure!(
            fits,
            "the data gives {}, too few to train and validate on",
            graunt_base::text::count(samples.len(), "sample")
        );
        Ok(TrainingSet { network, samples, training, output, meaning })
    }

    /// A member's training, and its ONNX file. Members count from 1.
    pub fn train_member(
        &self,
        seed: u64,
        ensemble: &str,
        member: usize,
        trial: Trial,
    ) -> Result<(Trained, Vec<u8>)> {
        let Training { schedule, holdout, folds, bagging, .. } = self.training;
        let fold = trial.fold.or(folds.map(|folds| ((member - 1) % folds, folds)));
        let mut rows: Vec<u32> = (0..self.samples.len() as u32).collect();
        let mut rng = stream(seed, &format!("rows{ensemble}"), member);
        let mut trained_on = self.training.trained_of(rows.len());
        if let Some((fold, folds)) = fold {
            ensure!(folds <= rows.len(), "the data gives fewer samples than there are folds");
            rows.shuffle(&mut stream(seed, "folds", 0));
            let [start, end] = [0, 1].map(|edge| (fold + edge) * rows.len() / folds);
            rows.rotate_left(end % self.samples.len());
            trained_on = rows.len() - (end - start);
        } else if holdout == Holdout::Random {
            rows.shuffle(&mut rng);
        }
        let (training, validation) = rows.split_at(trained_on);
        let mut training: Vec<u32> = training
            .iter()
            .map(|&row| if bagging { training[rng.random_range(0..trained_on)] } else { row })
            .collect();
        let trainer = Trainer::new(
            &self.network,
            &self.samples,
            schedule,
            level(),
            stream(seed, &format!("member{ensemble}"), member),
        );
        let trained = trainer.train(&mut training, validation, schedule, trial.leg)?;
        let onnx = self.network.to_onnx(&trained.weights, self.output, self.meaning);
        Ok((trained, onnx))
    }
}
