//! Standard populations.

use graunt_base::error::Result;
use graunt_base::table::Table;
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use super::AgeGroup;

/// From 0-4 to 90+ (Eurostat 2013).
const EUROPEAN: [f64; 19] = [
    5000., 5500., 5500., 5500., 6000., 6000., 6500., 7000., 7000., 7000., 7000., 6500., 6000.,
    5500., 5000., 4000., 2500., 1500., 1000.,
];
/// From 0-4 to 100+ (Ahmad et al. 2001).
const WORLD: [f64; 21] = [
    8.86, 8.69, 8.60, 8.47, 8.22, 7.93, 7.61, 7.15, 6.59, 6.04, 5.37, 4.55, 3.72, 2.96, 2.21, 1.52,
    0.91, 0.44, 0.15, 0.04, 0.005,
];
/// Age 0, 1-4, and then from 5-9 to 85+ (Day 1996).
const AMERICAN: [f64; 19] = [
    13818., 55317., 72533., 73032., 72169., 66478., 64529., 71044., 80762., 81851., 72118., 62716.,
    48454., 38793., 34264., 31773., 26999., 17842., 15508.,
];

#[derive(Clone, Copy, Default, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "snake_case")]
pub enum Named {
    /// The European Standard Population of 2013, to 90+.
    #[default]
    Esp2013,
    /// The WHO's world standard for 2000-2025, to 100+.
    Who,
    /// The US standard million of 2000, in 19 groups to 85+.
    Us2000,
}

pub struct Standard {
    pub ages: Vec<AgeGroup>,
    pub weights: Vec<f64>,
}

impl Standard {
    /// Each group reaches to the next, and the last is open.
    fn of(starts: &[i32], weights: &[f64]) -> Standard {
        let group = |x: usize| AgeGroup {
            start: starts[x],
            width: starts.get(x + 1).map(|next| next - starts[x]),
        };
        Standard { ages: (0..starts.len()).map(group).collect(), weights: weights.into() }
    }

    pub fn named(name: Named) -> Standard {
        let (first, weights): (&[i32], &[f64]) = match name {
            Named::Esp2013 => (&[0], &EUROPEAN),
            Named::Who => (&[0], &WORLD),
            Named::Us2000 => (&[0, 1], &AMERICAN),
        };
        let starts = first.iter().copied().chain((5..).step_by(5)).take(weights.len());
        Standard::of(&starts.collect::<Vec<_>>(), weights)
    }

    /// From the columns `age`, `weight` and, if the last group is not open, `width`.
    pub fn from_table(table: &Table) -> Result<Standard> {
        let (ages, weights) = (table.require("age")?, table.require("weight")?);
        let mut rows = Vec::new();
        for row in 0..table.rows() {
            let (age, weight) = (ages.get(row), weights.get(row));
            let start =
                age.number().filter(|age| age.fract() == 0.0 && (0.0..=150.0).contains(age));
            let start = start.ok_or_else(|| {
                error!("row {} has the `age` `{age}`, which is not a group's first age", row + 1)
            })?;
            let weight = weight.number().filter(|weight| weight.is_finite() && *weight >= 0.0);
            let weight = weight.ok_or_else(|| error!("age {age} has no `weight` of 0 or more"))?;
            let width = table.column("width").and_then(|widths| widths.get(row).number());
            rows.push((start as i32, weight, width.filter(|width| (1.0..=150.0).contains(width))));
        }
        rows.sort_by_key(|row| row.0);
        if let Some(pair) = rows.windows(2).find(|pair| pair[0].0 == pair[1].0) {
            bail!("age {} has two rows", pair[0].0);
        }
        let (starts, weights): (Vec<_>, Vec<_>) = rows.iter().map(|row| (row.0, row.1)).unzip();
        ensure!(weights.iter().any(|&weight| weight > 0.0), "no `weight` is above 0");
        let mut standard = Standard::of(&starts, &weights);
        for (age, row) in standard.ages.iter_mut().zip(rows) {
            age.width = row.2.map(|width| width as i32).or(age.width);
        }
        super::age_groups::check_follow(&standard.ages).map(|()| standard)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_standards_have_their_published_totals_and_last_groups() {
        for (name, total, last) in [
            (Named::Esp2013, 1e5, "90+"),
            (Named::Who, 100.035, "100+"),
            (Named::Us2000, 1e6, "85+"),
        ] {
            let Standard { ages, weights } = Standard::named(name);
            assert!((weights.iter().sum::<f64>() - total).abs() < 1e-9);
            assert_eq!(ages.last().unwrap().to_string(), last);
        }
    }
}
