//! The model confidence set of Hansen, Lunde and Nason (2011).
//!
//! The models that are left are tested for being equally good by their most clearly different pair, and the worse of
//! that pair is dropped. Bonferroni's bound over the pairs takes the place of their bootstrap, which a few years
//! cannot carry.

use super::Comparison;

/// Each model's p-value. The set at some level has those for which it exceeds one less the level.
pub fn confidence_set(comparison: &Comparison) -> Vec<f64> {
    let models = comparison.scores.len();
    let pairs = (0..models).flat_map(|model| (0..model).map(move |other| (model, other)));
    // The worse of each pair first.
    let mut left: Vec<(usize, usize, f64)> = pairs
        .map(|(model, other)| {
            let test = comparison.test(model, other);
            let (worse, better) =
                if test.difference > 0.0 { (model, other) } else { (other, model) };
            (worse, better, test.p_value)
        })
        .collect();
    let (mut p_values, mut highest) = (vec![1.0; models], 0.0_f64);
    while let Some(&(dropped, _, p_value)) = left.iter().min_by(|a, b| a.2.total_cmp(&b.2)) {
        highest = highest.max(p_value * left.len() as f64).min(1.0);
        p_values[dropped] = highest;
        left.retain(|&(worse, better, _)| worse != dropped && better != dropped);
    }
    p_values
}
