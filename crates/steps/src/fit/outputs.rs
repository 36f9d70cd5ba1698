//! What every kind of fit says of its outputs before it runs.

use graunt_engine::{Facts, Kind, OutputFacts};
use graunt_models::estimator::Estimator;

use crate::kinds::{E0_MODEL, GROUP_MODEL};

/// Marks the outputs as having learned from the data, for the leak check.
pub fn note_learning(inputs: &[&Facts], outputs: &mut OutputFacts) {
    outputs.values_mut().for_each(|output| output.learned_from.push(inputs[0].covers.clone()));
}

pub fn estimator_kind(estimator: &Estimator) -> Kind {
    if estimator.takes_groups() { GROUP_MODEL } else { E0_MODEL }
}
