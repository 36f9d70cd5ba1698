//! The age, sex and population of a cell, as inputs that a network embeds.

use graunt_mortality::{SeriesId, Sex};
use graunt_nn::Network;
use graunt_nn::layers::Embedding;
use graunt_nn::runtime::Tensor;

/// One training cell in so many is labelled as of an unknown population, so that the network learns to serve one.
const UNKNOWN_POPULATION_ONE_IN: u32 = 7;

pub(super) struct Categories {
    /// Population 0 is any that is not among these.
    populations: Vec<String>,
    ages: usize,
}

impl Categories {
    pub fn new<'a>(series: impl IntoIterator<Item = &'a SeriesId>, ages: usize) -> Categories {
        let mut populations: Vec<String> =
            series.into_iter().map(|id| id.population.clone()).collect();
        populations.dedup();
        Categories { populations, ages }
    }

    pub fn knows(&self, id: &SeriesId) -> bool {
        self.populations.contains(&id.population)
    }

    /// Empty inputs: `width` numbers, and the three categories.
    pub fn inputs(width: usize) -> Vec<Tensor<'static>> {
        vec![
            Tensor::empty("numbers", &[width]),
            Tensor::empty("age", &[1]),
            Tensor::empty("sex", &[1]),
            Tensor::empty("population", &[1]),
        ]
    }

    /// Adds the categories of one schedule's `ages`, given by position.
    pub fn push(&self, inputs: &mut [Tensor], id: &SeriesId, ages: impl Iterator<Item = usize>) {
        let population = self
            .populations
            .iter()
            .position(|known| *known == id.population)
            .map_or(0, |position| position + 1);
        for age in ages {
            inputs[1..4]
                .iter_mut()
                .zip([age, id.sex as usize, population])
                .for_each(|(input, category)| input.values.push(category as f32));
        }
    }

    /// Hides the population of one sample in [`UNKNOWN_POPULATION_ONE_IN`], scattered without regard to age or year.
    pub fn mask_some_populations(inputs: &mut [Tensor]) {
        let is_chosen = |sample: u32| {
            (sample.wrapping_mul(0x9e37_79b9) >> 8).is_multiple_of(UNKNOWN_POPULATION_ONE_IN)
        };
        (0..)
            .zip(&mut inputs[3].values)
            .filter(|(sample, _)| is_chosen(*sample))
            .for_each(|(_, population)| *population = 0.0);
    }

    pub fn embed(&self, network: Network, width: usize) -> Network {
        let sizes = [self.ages, Sex::ALL.len(), self.populations.len() + 1];
        (1..).zip(sizes).fold(network, |network, (input, categories)| {
            network.then(Embedding { input, categories, width })
        })
    }
}
