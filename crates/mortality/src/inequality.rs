//! The gap, and the slope and relative indices of inequality, across ranked groups.
//!
//! Each group stands at r, the share of the people in more deprived groups plus half its own. A line `c + b r` is
//! fitted to the groups' values by least squares, weighted by their shares. The slope index is the line's value at 1
//! less that at 0, and the relative index is the ratio of the two (Mackenbach and Kunst 1997).

use graunt_numerics::statistics::square;
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

pub const MEASURES: [&str; 3] = ["gap", "sii", "rii"];
/// What each measure is without any inequality.
pub const EQUALITY: [f64; 3] = [0.0, 0.0, 1.0];

#[derive(Clone, Copy, Default, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "snake_case")]
pub enum Scale {
    /// The line is fitted to the values.
    #[default]
    Linear,
    /// To their logarithms, which suits rates that differ severalfold.
    Log,
}

/// Everything estimated is a weighted sum of the groups' values. These are the weights.
pub struct Gradient {
    pub shares: Vec<f64>,
    /// Each group's r. Groups of equal rank have one between them.
    pub midpoints: Vec<f64>,
    gap: Vec<f64>,
    slope: Vec<f64>,
    scale: Scale,
}

fn weighted(weights: &[f64], values: impl Iterator<Item = f64>) -> f64 {
    weights.iter().zip(values).map(|(weight, value)| weight * value).sum()
}

impl Gradient {
    /// From each group's rank and size, the most deprived first. There must be two ranks or more.
    pub fn new(groups: &[(f64, f64)], scale: Scale) -> Gradient {
        let total: f64 = groups.iter().map(|group| group.1).sum();
        let shares: Vec<f64> = groups.iter().map(|group| group.1 / total).collect();
        let (mut midpoints, mut gap, mut before) = (Vec::new(), Vec::new(), 0.0);
        for tied in groups.chunk_by(|a, b| a.0 == b.0) {
            let size: f64 = tied.iter().map(|group| group.1).sum();
            let is_end = |end: usize| f64::from(u8::from(tied[0].0 == groups[end].0));
            midpoints.extend(tied.iter().map(|_| (before + size / 2.0) / total));
            gap.extend(
                tied.iter().map(|group| (is_end(groups.len() - 1) - is_end(0)) * group.1 / size),
            );
            before += size;
        }
        // The mean of r is a half, whatever the shares.
        let spread = weighted(&shares, midpoints.iter().map(|r| square(r - 0.5)));
        let slope = shares.iter().zip(&midpoints).map(|(p, r)| p * (r - 0.5) / spread).collect();
        Gradient { shares, midpoints, gap, slope, scale }
    }

    /// The line's value at r = ½, and its slope.
    fn line(&self, values: &[f64]) -> [f64; 2] {
        let scaled = |&value: &f64| if self.scale == Scale::Log { libm::log(value) } else { value };
        [&self.shares, &self.slope].map(|weights| weighted(weights, values.iter().map(scaled)))
    }

    fn indices(&self, [middle, slope]: [f64; 2]) -> [f64; 2] {
        let ends = [middle - slope / 2.0, middle + slope / 2.0];
        let [most, least] = if self.scale == Scale::Log { ends.map(libm::exp) } else { ends };
        [least - most, if most > 0.0 && least > 0.0 { least / most } else { f64::NAN }]
    }

    /// The [`MEASURES`]. A line that goes below zero has no relative index.
    pub fn measures(&self, values: &[f64]) -> [f64; 3] {
        let [sii, rii] = self.indices(self.line(values));
        [weighted(&self.gap, values.iter().copied()), sii, rii]
    }

    /// The measures' limits at the normal quantile `z`, from the groups' standard errors: those of the values,
    /// and those of their logarithms.
    pub fn limits(
        &self,
        values: &[f64],
        [errors, log_errors]: [&[f64]; 2],
        z: f64,
    ) -> [[f64; 2]; 3] {
        let covariance = |a: &[f64], b: &[f64], errors: &[f64]| {
            weighted(a, b.iter().zip(errors).map(|(b, error)| b * square(z * error)))
        };
        let about =
            |centre: f64, variance: f64| [centre - variance.sqrt(), centre + variance.sqrt()];
        let gap = about(self.measures(values)[0], covariance(&self.gap, &self.gap, errors));
        let ([middle, slope], errors) =
            (self.line(values), if self.scale == Scale::Log { log_errors } else { errors });
        let turned = about(slope, covariance(&self.slope, &self.slope, errors))
            .map(|slope| self.indices([middle, slope]));
        let rii = match self.scale {
            Scale::Log => turned.map(|indices| indices[1]),
            // Fieller's limits for slope / middle, of which the index is a rising function.
            Scale::Linear => {
                let a = square(middle) - covariance(&self.shares, &self.shares, errors);
                let b = middle * slope - covariance(&self.shares, &self.slope, errors);
                let c = square(slope) - covariance(&self.slope, &self.slope, errors);
                let ratios =
                    if a > 0.0 { about(b / a, (b * b - a * c) / (a * a)) } else { [f64::NAN; 2] };
                ratios.map(|ratio| if ratio <= -2.0 { 0.0 } else { self.indices([1.0, ratio])[1] })
            }
        };
        [gap, turned.map(|indices| indices[0]), rii]
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_line_through_unequal_and_tied_groups_is_recovered() {
        let gradient =
            Gradient::new(&[(1.0, 1.0), (1.0, 3.0), (2.0, 4.0), (7.0, 2.0)], Scale::Linear);
        assert_eq!(gradient.midpoints, [0.2, 0.2, 0.6, 0.9]);
        let found = gradient.measures(&[72.0, 72.0, 76.0, 79.0]);
        assert!(found.iter().zip([7.0, 10.0, 80.0 / 70.0]).all(|(a, b)| (a - b).abs() < 1e-12));
    }
}
