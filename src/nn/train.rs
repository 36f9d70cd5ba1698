//! The one training loop: shuffled batches, and the best weights by validation.

use fearless_simd::Level;
use rand::RngExt;
use rand::seq::SliceRandom;
use serde::{Deserialize, Serialize};

use super::optimiser::Descent;
use super::runner::{Learning, Runner};
use super::{Network, Optimiser, Samples, Weights};
use crate::error::Result;
use crate::numerics::random::Rng;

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

    pub fn train(
        mut self,
        training: &mut [u32],
        validation: &[u32],
        schedule: Schedule,
    ) -> Result<Trained> {
        let mut trained = Trained {
            weights: Weights::zeros(self.weights.len()),
            losses: Vec::new(),
            diverged: false,
        };
        let (mut lowest, mut best_epoch) = (f64::INFINITY, 0);
        for epoch in 0..schedule.epochs {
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
            if validation.is_empty() || validation_loss < lowest {
                (lowest, best_epoch) = (validation_loss, epoch);
                trained.weights.copy_from_slice(&self.weights);
            } else if schedule.patience.is_some_and(|patience| epoch - best_epoch >= patience) {
                break;
            }
        }
        if trained.losses.is_empty() {
            return Err(
                error!("training diverged in its first epoch").hint("lower `learning_rate`")
            );
        }
        Ok(trained)
    }
}
