//! Osculatory interpolation: each single age is a fixed mix of five neighbouring five-year totals.

use graunt_base::error::Result;
use graunt_mortality::AgeGroup;
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use super::{Grouped, Ungrouped};

/// The published multipliers, in ten-thousandths: for the ages of the first group, of the second, and the
/// first three of a middle one. The rest mirror these.
type Multipliers = [[i16; 5]; 13];

const SPRAGUE: Multipliers = [
    [3616, -2768, 1488, -336, 0],
    [2640, -960, 400, -80, 0],
    [1840, 400, -320, 80, 0],
    [1200, 1360, -720, 160, 0],
    [704, 1968, -848, 176, 0],
    [336, 2272, -752, 144, 0],
    [80, 2320, -480, 80, 0],
    [-80, 2160, -80, 0, 0],
    [-160, 1840, 400, -80, 0],
    [-176, 1408, 912, -144, 0],
    [-128, 848, 1504, -240, 16],
    [-16, 144, 2224, -416, 64],
    [64, -336, 2544, -336, 64],
];

const BEERS: Multipliers = [
    [3333, -1636, -210, 796, -283],
    [2595, -780, 130, 100, -45],
    [1924, 64, 184, -256, 84],
    [1329, 844, 54, -356, 129],
    [819, 1508, -158, -284, 115],
    [404, 2000, -344, -128, 68],
    [93, 2268, -402, 28, 13],
    [-108, 2272, -248, 112, -28],
    [-198, 1992, 172, 72, -38],
    [-191, 1468, 822, -84, -15],
    [-117, 804, 1570, -284, 27],
    [-20, 160, 2200, -400, 60],
    [50, -280, 2460, -280, 50],
];

const MODIFIED_BEERS: Multipliers = [
    [3332, -1938, 702, -118, 22],
    [2569, -753, 205, -27, 6],
    [1903, 216, -146, 32, -5],
    [1334, 969, -351, 59, -11],
    [862, 1506, -410, 54, -12],
    [486, 1831, -329, 21, -9],
    [203, 1955, -123, -31, -4],
    [8, 1893, 193, -97, 3],
    [-108, 1677, 577, -153, 7],
    [-159, 1354, 972, -170, 3],
    [-160, 973, 1321, -121, -13],
    [-129, 590, 1564, 18, -43],
    [-85, 260, 1650, 260, -85],
];

/// Sprague's (1880) multipliers on the deaths and exposures of five-year groups.
#[derive(Clone, Default, Serialize, Deserialize, JsonSchema)]
pub struct Sprague {}

/// Beers's (1945) multipliers on the deaths and exposures of five-year groups.
#[derive(Clone, Default, Serialize, Deserialize, JsonSchema)]
#[serde(default)]
pub struct Beers {
    /// Use the modified multipliers, which smooth and so do not keep the groups' totals.
    modified: bool,
}

impl Sprague {
    pub fn ungroup(grouped: &Grouped) -> Result<Ungrouped> {
        ungroup(grouped, &SPRAGUE)
    }
}

impl Beers {
    pub fn ungroup(&self, grouped: &Grouped) -> Result<Ungrouped> {
        ungroup(grouped, if self.modified { &MODIFIED_BEERS } else { &BEERS })
    }
}

fn interpolate(totals: &[f64], multipliers: &Multipliers) -> Vec<f64> {
    let one = |age: usize| {
        let first = (age / 5).saturating_sub(2).min(totals.len() - 5);
        let row = age - 5 * first;
        let multiplier = |group: usize| {
            if row < 13 { multipliers[row][group] } else { multipliers[24 - row][4 - group] }
        };
        (0..5).map(|group| f64::from(multiplier(group)) * totals[first + group]).sum::<f64>() / 1e4
    };
    (0..5 * totals.len()).map(one).collect()
}

/// Age 0, if it stands alone before 1-4, and an open last group are kept as they are.
fn ungroup(grouped: &Grouped, multipliers: &Multipliers) -> Result<Ungrouped> {
    let groups: Vec<AgeGroup> = grouped.cells.iter().map(|cell| cell.age).collect();
    let infants = usize::from(groups[0] == AgeGroup::single(0) && groups[1].width == Some(4));
    let closed = groups.len() - usize::from(groups[groups.len() - 1].width.is_none());
    if let Some(odd) = groups[2 * infants..closed].iter().find(|group| group.width != Some(5)) {
        return Err(error!("the multipliers are for five-year groups, and age {odd} is not one")
            .hint("`pclm` and `spline` take any widths"));
    }
    ensure!(closed - infants >= 5, "the multipliers need five closed groups");
    let [mut deaths, exposure] = grouped.counts()?.map(|counts| {
        let mut totals = counts[infants..closed].to_vec();
        if infants == 1 {
            // As though infants were like the other small children, whose total is then restored.
            totals[0] *= 1.25;
        }
        let mut single = interpolate(&totals, multipliers);
        if infants == 1 {
            let excess = (single[1..5].iter().sum::<f64>() - counts[1]) / 4.0;
            single[1..5].iter_mut().for_each(|count| *count -= excess);
            single[0] = counts[0];
        }
        [&single, &counts[closed..]].concat()
    });
    let ages = (groups[0].start..)
        .map(AgeGroup::single)
        .take(5 * (closed - infants))
        .chain(groups[closed..].iter().copied())
        .collect();
    let rates = deaths
        .iter()
        .zip(&exposure)
        .map(
            |(&deaths, &exposure)| {
                if deaths >= 0.0 && exposure > 0.0 { deaths / exposure } else { f64::NAN }
            },
        )
        .collect();
    let mut result = Ungrouped { ages, rates, exposure, deaths: None };
    // The multipliers give a group without deaths counts that add up to none, and so no usable rates.
    let empty =
        grouped.cells.iter().zip(grouped.spans()).filter(|(cell, _)| cell.rate == Some(0.0));
    for (cell, span) in empty {
        let spline = grouped.spline()?;
        for x in span.start..span.end.min(deaths.len()) {
            let log_rate =
                if cell.age.width.is_some() { spline[x] } else { Grouped::log_rate(cell) };
            result.rates[x] = if result.exposure[x] > 0.0 { libm::exp(log_rate) } else { f64::NAN };
            deaths[x] = libm::exp(log_rate) * result.exposure[x];
        }
    }
    Ok(Ungrouped { deaths: Some(deaths), ..result })
}
