//! The one training loop: shuffled batches, squared error, and the best weights by validation.

use fearless_simd::Level;
use rand::seq::SliceRandom;

use super::optimiser::Adam;
use super::runner::Runner;
use super::{Network, Samples, Weights};
use crate::error::Result;
use crate::numerics::random::Rng;

#[derive(Clone, Copy)]
pub struct Schedule {
    pub epochs: usize,
    pub batch: usize,
    pub learning_rate: f64,
}

pub struct Trained {
    /// From the epoch with the lowest validation loss.
    pub weights: Weights,
    /// The training and validation loss of each epoch. It ends early if training diverged.
    pub losses: Vec<(f64, f64)>,
}

/// A network in training.
pub struct Trainer<'a> {
    runner: Runner<'a>,
    level: Level,
    batch: usize,
    optimiser: Adam,
    rng: Rng,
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
            runner: Runner::new(network, samples, level),
            level,
            batch: schedule.batch,
            optimiser: Adam::new(network.stored_len(), schedule.learning_rate),
            weights: network.first_weights(&mut rng),
            gradient: Weights::zeros(network.stored_len()),
            rng,
        }
    }

    /// Shuffles `rows` and learns from each batch of them. Returns the mean loss.
    pub fn epoch(&mut self, rows: &mut [u32]) -> f64 {
        rows.shuffle(&mut self.rng);
        let mut sum = 0.0;
        for batch in rows.chunks(self.batch) {
            sum += batch.len() as f64
                * self.runner.loss(&self.weights, batch, Some(&mut self.gradient));
            self.optimiser.step(self.level, &mut self.weights, &mut self.gradient);
        }
        sum / rows.len() as f64
    }
}

/// Trains on the samples before `first_validation`, and validates on the rest.
pub fn train(
    network: &Network,
    samples: &Samples,
    first_validation: usize,
    schedule: Schedule,
    level: Level,
    rng: Rng,
) -> Result<Trained> {
    let mut rows: Vec<u32> = (0..samples.len() as u32).collect();
    let (training, validation) = rows.split_at_mut(first_validation);
    let mut trainer = Trainer::new(network, samples, schedule, level, rng);
    let mut trained = Trained { weights: Weights::zeros(network.stored_len()), losses: Vec::new() };
    let mut lowest = f64::INFINITY;
    for _ in 0..schedule.epochs {
        let loss = trainer.epoch(training);
        let validation_loss = trainer.runner.loss(&trainer.weights, validation, None);
        // Activations saturate, so the loss can stay finite when the weights have not.
        if !(loss + validation_loss).is_finite()
            || trainer.weights.iter().any(|weight| !weight.is_finite())
        {
            break;
        }
        trained.losses.push((loss, validation_loss));
        if validation_loss < lowest {
            lowest = validation_loss;
            trained.weights.copy_from_slice(&trainer.weights);
        }
    }
    if trained.losses.is_empty() {
        return Err(error!("training diverged in its first epoch").hint("lower `learning_rate`"));
    }
    Ok(trained)
}
