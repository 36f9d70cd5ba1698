//! Random streams that depend on what they are for, never on scheduling.

use rand::SeedableRng;

pub type Rng = rand_chacha::ChaCha8Rng;

/// The stream for item number `index` of some `purpose`, such as member 3 of an ensemble.
pub fn stream(seed: u64, purpose: &str, index: usize) -> Rng {
    let material =
        [&seed.to_le_bytes(), &(index as u64).to_le_bytes(), purpose.as_bytes()].concat();
    Rng::from_seed(blake3::derive_key("graunt random stream 1", &material))
}

pub fn normal(rng: &mut Rng) -> f64 {
    rand::RngExt::sample(rng, rand_distr::StandardNormal)
}

pub fn uniform(rng: &mut Rng) -> f64 {
    rand::RngExt::random(rng)
}

/// A Poisson count. A mean too large for the sampler has no noise worth drawing.
pub fn poisson(rng: &mut Rng, mean: f64) -> f64 {
    rand_distr::Poisson::new(mean).map_or(mean, |poisson| rand::RngExt::sample(rng, poisson))
}

/// A gamma variate of scale 1. `shape` must be above 0.
pub fn gamma(rng: &mut Rng, shape: f64) -> f64 {
    rand_distr::Gamma::new(shape, 1.0).map_or(shape, |gamma| rand::RngExt::sample(rng, gamma))
}
