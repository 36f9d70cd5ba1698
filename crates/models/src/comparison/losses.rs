//! Any metric as a mean over cells, to first order, so that one test serves them all.

use graunt_mortality::metrics::Metric;
use graunt_numerics::statistics::{central_interval, mean};

/// The density at the median is taken over this middle share of the terms.
const MIDDLE: f64 = 0.3;

/// Whether a lower score is a better one.
pub fn is_loss(metric: Metric) -> bool {
    !matches!(metric, Metric::ExplanationRatio | Metric::Picp | Metric::Mpiw)
}

/// The score, and each term's influence on it. The influences have a mean of zero.
pub(super) fn linearised(metric: Metric, terms: &[f64]) -> (f64, Vec<f64>) {
    let mut reordered = terms.to_vec();
    let score = metric.of_terms(&mut reordered).unwrap_or(f64::NAN);
    let mut influences: Vec<f64> = match metric {
        Metric::Mdape => {
            let (low, high) = central_interval(&mut reordered, MIDDLE);
            let half_step = 0.5 * (high - low) / MIDDLE;
            terms.iter().map(|term| half_step * f64::from(term.total_cmp(&score) as i8)).collect()
        }
        Metric::Rmse | Metric::RmseLog if score > 0.0 => {
            terms.iter().map(|term| term / (2.0 * score)).collect()
        }
        _ => terms.into(),
    };
    let centre = mean(influences.iter().copied());
    influences.iter_mut().for_each(|influence| *influence -= centre);
    (score, influences)
}
