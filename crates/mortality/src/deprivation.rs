//! The deprivation index of Euthum, Scherer and Ungolo (2024), and groups of near-equal population.

use graunt_base::error::Result;
use graunt_numerics::statistics::{kendall_tau, mean, square, variance};

pub struct Indicator {
    pub name: String,
    /// Negative if lower values are worse.
    pub weight: f64,
    /// One for each area.
    pub values: Vec<f64>,
}

impl Indicator {
    fn weighted_z_scores(&self) -> Result<Vec<f64>> {
        let (centre, deviation) =
            (mean(self.values.iter().copied()), variance(&self.values).sqrt());
        ensure!(
            deviation > 1e-12 * centre.abs(),
            "the indicator `{}` is the same in every area",
            self.name
        );
        Ok(self.values.iter().map(|value| self.weight * (value - centre) / deviation).collect())
    }
}

/// The sum of each area's z-scores. Higher is more deprived.
pub fn scores<'a>(indicators: impl IntoIterator<Item = &'a Indicator>) -> Result<Vec<f64>> {
    let mut sums = Vec::new();
    for indicator in indicators {
        sums.resize(indicator.values.len(), 0.0);
        sums.iter_mut().zip(indicator.weighted_z_scores()?).for_each(|(sum, z)| *sum += z);
    }
    Ok(sums)
}

/// The unit in which two scores count as equal, so that scaling every weight changes no group.
pub fn mean_weight(indicators: &[Indicator]) -> f64 {
    mean(indicators.iter().map(|indicator| indicator.weight.abs()))
}

/// The areas' positions, most deprived first.
pub fn ranking(scores: &[f64]) -> Vec<usize> {
    let mut order: Vec<usize> = (0..scores.len()).collect();
    order.sort_by(|&a, &b| scores[b].total_cmp(&scores[a]));
    order
}

/// Each area's group, from 0 for the most deprived. The ranking is cut where the groups' sizes have
/// the least sum of squares, and never between areas whose scores agree to two decimals, in units
/// of the indicators' `mean_weight`.
pub fn groups(scores: &[f64], mean_weight: f64, sizes: &[f64], count: usize) -> Result<Vec<usize>> {
    let order = ranking(scores);
    let rounded = |area: usize| (100.0 * scores[area] / mean_weight).round();
    let ties: Vec<&[usize]> = order.chunk_by(|&a, &b| rounded(a) == rounded(b)).collect();
    ensure!(ties.len() >= count, option: "groups", "{count} groups cannot be made from {} distinct scores", ties.len());
    let mut before = vec![0.0];
    for tie in &ties {
        before.push(before[before.len() - 1] + tie.iter().map(|&area| sizes[area]).sum::<f64>());
    }
    // best[g][n]: the least cost of g groups over the first n ties, and where the last of them starts.
    let mut best = vec![vec![(f64::INFINITY, 0); ties.len() + 1]; count + 1];
    best[0][0].0 = 0.0;
    for group in 1..=count {
        for end in group..=ties.len() {
            let costs = (group - 1..end).map(|start| {
                (best[group - 1][start].0 + square(before[end] - before[start]), start)
            });
            best[group][end] =
                costs.min_by(|a, b| a.0.total_cmp(&b.0)).expect("a group has a start");
        }
    }
    let (mut assigned, mut end) = (vec![0; scores.len()], ties.len());
    for group in (0..count).rev() {
        let start = best[group + 1][end].1;
        ties[start..end].iter().copied().flatten().for_each(|&area| assigned[area] = group);
        end = start;
    }
    Ok(assigned)
}

/// What leaving one indicator out does.
pub struct Sensitivity {
    /// Kendall's tau between the two rankings.
    pub tau: f64,
    /// Areas that change group, if the groups can still be made.
    pub moved: Option<usize>,
}

/// `None` for a lone indicator.
pub fn sensitivity(
    indicators: &[Indicator],
    left_out: usize,
    sizes: &[f64],
    count: usize,
) -> Result<Option<Sensitivity>> {
    if indicators.len() < 2 {
        return Ok(None);
    }
    let all = scores(indicators)?;
    let without = scores(indicators[..left_out].iter().chain(&indicators[left_out + 1..]))?;
    let unit = mean_weight(indicators);
    let before = groups(&all, unit, sizes, count)?;
    let moved = groups(&without, unit, sizes, count)
        .ok()
        .map(|after| before.iter().zip(after).filter(|(a, b)| *a != b).count());
    Ok(Some(Sensitivity { tau: kendall_tau(&all, &without), moved }))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_giant_area_leaves_no_group_empty() {
        assert_eq!(
            groups(&[4.0, 3.0, 2.0, 1.0], 1.0, &[100.0, 1.0, 1.0, 2.0], 3).unwrap(),
            [0, 1, 1, 2]
        );
    }

    #[test]
    fn equal_scores_stay_together() {
        assert_eq!(
            groups(&[0.0, 1.004, 0.996, 2.0], 1.0, &[1.0, 1.0, 1.0, 1.1], 2).unwrap(),
            [1, 1, 1, 0]
        );
        assert!(groups(&[1.001, 1.002], 1.0, &[1.0, 1.0], 2).is_err());
    }

    #[test]
    fn scores_are_signed_sample_z_scores() {
        let indicator = |weight, values: [f64; 3]| Indicator {
            name: "x".into(),
            weight,
            values: values.into(),
        };
        assert_eq!(
            scores(&[indicator(1.0, [1.0, 2.0, 3.0]), indicator(-2.0, [30.0, 10.0, 20.0])])
                .unwrap(),
            [-3.0, 2.0, 1.0]
        );
    }
}
