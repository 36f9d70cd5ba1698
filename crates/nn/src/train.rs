//! The one training loop: shuffled batches, and the best weights by validation.

use fearless_simd::Level;
use graunt_base::error::{Attempt, Result};
use graunt_numerics::random::Rng;
use prost::Message;
use rand::RngExt;
use rand::seq::SliceRandom;
use serde::{Deserialize, Serialize};

use super::optimiser::Descent;
use super::runner::{Learning, Runner};
use super::{Network, Optimiser, Samples, Weights};

#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
pub struct Schedule {
    pub epochs: usize,
    pub batch: usize,
    pub optimiser: Optimiser,
    pub learning_rate: f64,
    /// Lower the learning rate in a straight line, to nothing after the last epoch.
    pub decay: bool,
    /// Stop after so many epochs without a better validation loss.
    pub patience: Option<usize>,
}

pub struct Trained {
    /// From the epoch with the lowest validation loss; with no validation, from the last.
    pub weights: Weights,
    /// The training and validation loss of each epoch.
    pub losses: Vec<(f64, f64)>,
    pub diverged: bool,
    /// From which training goes on as if it had never paused.
    pub checkpoint: Option<Vec<u8>>,
}

/// A stretch of a schedule.
#[derive(Clone, Copy, Default)]
pub struct Leg<'a> {
    /// The checkpoint of an earlier leg, with all else the same.
    pub from: Option<&'a [u8]>,
    /// Pause after this epoch.
    pub until: Option<usize>,
    /// Called after each epoch.
    pub save: Option<Save<'a>>,
}

/// It is given the means to make a checkpoint, and decides whether one is due.
type Save<'a> = &'a dyn Fn(&dyn Fn() -> Vec<u8>);

/// The shuffles are not in it, but are drawn again.
#[derive(Message)]
struct Checkpoint {
    #[prost(float, repeated, tag = "1")]
    weights: Vec<f32>,
    #[prost(float, repeated, tag = "2")]
    best_weights: Vec<f32>,
    #[prost(float, repeated, tag = "3")]
    mean: Vec<f32>,
    #[prost(float, repeated, tag = "4")]
    square: Vec<f32>,
    #[prost(double, tag = "5")]
    mean_decayed: f64,
    #[prost(double, tag = "6")]
    square_decayed: f64,
    /// The training and validation loss of each epoch in turn.
    #[prost(double, repeated, tag = "7")]
    losses: Vec<f64>,
}

impl Trained {
    /// The first epoch with the lowest validation loss; with no validation, the last.
    fn best_epoch(&self) -> usize {
        let epochs = self.losses.iter().map(|losses| losses.1).enumerate();
        let best = epochs.reduce(|best, next| if best.1 <= next.1 { best } else { next });
        best.map_or(0, |(epoch, _)| epoch)
    }
}

/// A network in training.
pub struct Trainer<'a> {
    runner: Runner<'a>,
    level: Level,
    batch: usize,
    descent: Descent,
    rng: Rng,
    /// Counts the batches, for dropout.
    noise: u32,
    weights: Weights,
    gradient: Weights,
}

impl<'a> Trainer<'a> {
    pub fn new(
        network: &'a Network,
        samples: &'a Samples,
        schedule: Schedule,
        level: Level,
        mut rng: Rng,
    ) -> Self {
        Trainer {
            runner: Runner::new(network, samples, schedule.batch, level),
            level,
            batch: schedule.batch,
            descent: Descent::new(schedule.optimiser, network.stored_len()),
            noise: rng.clone().random(),
            weights: network.first_weights(&mut rng),
            gradient: Weights::zeros(network.stored_len()),
            rng,
        }
    }

    /// Shuffles `rows` and learns from each batch of them. Returns the mean loss.
    pub fn epoch(&mut self, rows: &mut [u32], learning_rate: f64) -> f64 {
        rows.shuffle(&mut self.rng);
        let mut sum = 0.0;
        for batch in rows.chunks(self.batch) {
            self.noise = self.noise.wrapping_add(1);
            let learning = Learning { gradient: &mut self.gradient, noise: self.noise };
            sum += batch.len() as f64 * self.runner.loss(&self.weights, batch, Some(learning));
            self.descent.step(self.level, learning_rate, &mut self.weights, &mut self.gradient);
            self.runner.remember(&mut self.weights);
        }
        sum / rows.len() as f64
    }

    fn checkpoint(&self, trained: &Trained) -> Vec<u8> {
        let checkpoint = Checkpoint {
            weights: self.weights.to_vec(),
            best_weights: trained.weights.to_vec(),
            mean: self.descent.mean.to_vec(),
            square: self.descent.square.to_vec(),
            mean_decayed: self.descent.decayed.0,
            square_decayed: self.descent.decayed.1,
            losses: trained.losses.iter().flat_map(|&losses| <[f64; 2]>::from(losses)).collect(),
        };
        checkpoint.encode_to_vec()
    }

    fn resume(&mut self, checkpoint: &[u8], rows: &mut [u32], trained: &mut Trained) -> Result<()> {
        let saved = Checkpoint::decode(checkpoint).or_fail("cannot read a checkpoint")?;
        for (own, saved) in [
            (&mut self.weights, saved.weights),
            (&mut trained.weights, saved.best_weights),
            (&mut self.descent.mean, saved.mean),
            (&mut self.descent.square, saved.square),
        ] {
            ensure!(own.len() == saved.len(), "the checkpoint is of another network");
            own.copy_from_slice(&saved);
        }
        self.descent.decayed = (saved.mean_decayed, saved.square_decayed);
        trained.losses = saved.losses.chunks_exact(2).map(|pair| (pair[0], pair[1])).collect();
        for _ in &trained.losses {
            rows.shuffle(&mut self.rng);
            self.noise = self.noise.wrapping_add(rows.len().div_ceil(self.batch) as u32);
        }
        Ok(())
    }

    pub fn train(
        mut self,
        training: &mut [u32],
        validation: &[u32],
        schedule: Schedule,
        leg: Leg,
    ) -> Result<Trained> {
        let mut trained = Trained {
            weights: Weights::zeros(self.weights.len()),
            losses: Vec::new(),
            diverged: false,
            checkpoint: None,
        };
        if let Some(checkpoint) = leg.from {
            self.resume(checkpoint, training, &mut trained)?;
        }
        let mut best_epoch = trained.best_epoch();
        for epoch in trained.losses.len()..leg.until.unwrap_or(usize::MAX).min(schedule.epochs) {
            if schedule.patience.is_some_and(|patience| epoch - best_epoch > patience) {
                break;
            }
            let left =
                if schedule.decay { 1.0 - epoch as f64 / schedule.epochs as f64 } else { 1.0 };
            let loss = self.epoch(training, left * schedule.learning_rate);
            let validation_loss = self.runner.loss(&self.weights, validation, None);
            // Activations saturate, so the loss can stay finite when the weights have not.
            let are_finite = self.weights.iter().fold(true, |all, weight| all & weight.is_finite());
            trained.diverged = !are_finite
                || !loss.is_finite()
                || !(validation.is_empty() || validation_loss.is_finite());
            if trained.diverged {
                break;
            }
            trained.losses.push((loss, validation_loss));
            if validation.is_empty() || epoch == 0 || validation_loss < trained.losses[best_epoch].1
            {
                best_epoch = epoch;
                trained.weights.copy_from_slice(&self.weights);
            }
            if let Some(save) = leg.save {
                save(&|| self.checkpoint(&trained));
            }
        }
        if trained.losses.is_empty() {
            return Err(
                error!("training diverged in its first epoch").hint("lower `learning_rate`")
            );
        }
        trained.checkpoint = leg.until.map(|_| self.checkpoint(&trained));
        Ok(trained)
    }
}
