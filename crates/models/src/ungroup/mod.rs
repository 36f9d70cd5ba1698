//! Single ages from age groups.

mod infants;
mod network;
mod osculatory;
mod pclm;

use graunt_base::error::Result;
use graunt_mortality::{AgeGroup, Cell};
use graunt_numerics::splines::interpolating;
pub use network::UngroupDnn;
pub use osculatory::{Beers, Sprague};
pub use pclm::Pclm;
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

/// An open group is spread up to this age, which stays open.
const OLDEST: i32 = 110;
/// Inside an open group, a curve of log rates is trusted up to this age.
const LAST_TRUSTED: i32 = 99;

/// One year of one series, in groups.
pub struct Grouped<'a> {
    pub cells: &'a [Cell],
    /// By single age from the first group's start, where the user has it.
    pub exposure: Option<Vec<f64>>,
}

/// One year of one series, by single age. NaN marks what is unknown.
pub struct Ungrouped {
    pub ages: Vec<AgeGroup>,
    pub rates: Vec<f64>,
    pub exposure: Vec<f64>,
    /// Where the method itself gives counts, which may be negative.
    pub deaths: Option<Vec<f64>>,
}

impl Grouped<'_> {
    pub fn check(&self) -> Result<()> {
        if let Some(pair) =
            self.cells.windows(2).find(|pair| pair[0].age.end() != Some(pair[1].age.start))
        {
            bail!("age {} is followed by {}", pair[0].age, pair[1].age);
        }
        ensure!(self.cells.len() > 2, "there are only {} age groups", self.cells.len());
        Ok(())
    }

    pub fn single_ages(&self) -> Vec<AgeGroup> {
        let last = self.cells[self.cells.len() - 1].age;
        let end = last.end().unwrap_or(OLDEST.max(last.start) + 1);
        (self.cells[0].age.start..end)
            .map(|start| AgeGroup {
                start,
                width: (start + 1 < end || last.width.is_some()).then_some(1),
            })
            .collect()
    }

    /// Each group's positions among the single ages.
    fn spans(&self) -> Vec<std::ops::Range<usize>> {
        let (first, len) = (self.cells[0].age.start, self.single_ages().len());
        self.cells
            .iter()
            .map(|cell| {
                (cell.age.start - first) as usize
                    ..cell.age.end().map_or(len, |end| (end - first) as usize)
            })
            .collect()
    }

    /// Deaths and exposures.
    fn counts(&self) -> Result<[Vec<f64>; 2]> {
        let both = |cell: &Cell| {
            cell.deaths
                .zip(cell.exposure)
                .ok_or_else(|| error!("age {} has no deaths and exposure", cell.age))
        };
        Ok(self.cells.iter().map(both).collect::<Result<(Vec<_>, Vec<_>)>>()?.into())
    }

    /// A group's log rate, with half a death for none; NaN if it has none.
    fn log_rate(cell: &Cell) -> f64 {
        libm::log(
            cell.rate
                .filter(|&rate| rate > 0.0)
                .or(cell.rate.and(cell.exposure).map(|exposure| 0.5 / exposure))
                .unwrap_or(f64::NAN),
        )
    }

    /// The natural cubic spline through the groups' log rates. Infants keep their own rate, and stay out of it.
    fn spline(&self) -> Result<Vec<f64>> {
        let cells = self.infants_apart();
        let is_infant = |cell: &Cell| cell.age == AgeGroup::single(0);
        // Most of a wide old group lives in its first years.
        let middle = |cell: &Cell| {
            let typical = cell
                .rate
                .map_or(f64::INFINITY, |rate| 0.7 / rate)
                .min(f64::from((OLDEST - cell.age.start).max(0)) / 2.0);
            if cell.age.width.is_some() {
                cell.age.centre()
            } else {
                f64::from(cell.age.start) + typical
            }
        };
        let points = cells
            .iter()
            .filter(|cell| !is_infant(cell))
            .map(|cell| (middle(cell), Grouped::log_rate(cell)));
        // A handful of person-years at the very end would swing the whole tail.
        let is_thin = |age: f64| {
            age > 95.0
                && cells.iter().any(|cell| {
                    middle(cell) == age && cell.deaths.is_some_and(|deaths| deaths < 3.0)
                })
        };
        let points: Vec<_> =
            points.filter(|(age, log_rate)| log_rate.is_finite() && !is_thin(*age)).collect();
        ensure!(points.len() > 1, "fewer than two age groups have a rate");
        let curve = interpolating(&points);
        let infant = Some(Grouped::log_rate(&cells[0]))
            .filter(|log_rate| is_infant(&cells[0]) && log_rate.is_finite());
        Ok(self
            .single_ages()
            .iter()
            .map(|age| {
                infant.filter(|_| age.start == 0).unwrap_or_else(|| curve(f64::from(age.start)))
            })
            .collect())
    }

    /// Past [`LAST_TRUSTED`], continues the open group on a logistic curve (Kannisto's), at the slope of the
    /// fifteen ages before. Left alone, a spline rises without bound, and a network learns from the few cells
    /// that have a death, whose rates are far too high.
    fn closed(&self, mut log_rates: Vec<f64>) -> Ungrouped {
        let (first, last) = (self.cells[0].age.start, self.cells[self.cells.len() - 1].age);
        let anchor = (LAST_TRUSTED.max(last.start) - first) as usize;
        if last.width.is_none() && (1..log_rates.len()).contains(&anchor) {
            let logit = |age: usize| -libm::log(libm::expm1(-log_rates[age].min(-0.05)));
            let (level, back) = (logit(anchor), anchor.min(15));
            let slope = ((level - logit(anchor - back)) / back as f64).max(0.0);
            let lowest = log_rates[anchor];
            for (years, log_rate) in log_rates[anchor..].iter_mut().enumerate() {
                *log_rate = lowest.max(-libm::log1p(libm::exp(-level - slope * years as f64)));
            }
        }
        self.with_log_rates(&log_rates)
    }

    /// Log rates as a result without exposures.
    pub fn with_log_rates(&self, log_rates: &[f64]) -> Ungrouped {
        let exposure = self.exposure.clone().unwrap_or(vec![f64::NAN; log_rates.len()]);
        Ungrouped {
            ages: self.single_ages(),
            rates: log_rates.iter().map(|&log_rate| libm::exp(log_rate)).collect(),
            exposure,
            deaths: None,
        }
    }

    /// Scales the rates within each group, so that they add back up to it. Where exposures by single age
    /// are not given they are ungrouped too; without any counts, a stationary population stands in. A group without
    /// deaths keeps its rates, unless they expect more than half a death.
    pub fn add_back(&self, result: &mut Ungrouped) -> Result<()> {
        if self.hides_infants() {
            return Grouped { cells: &self.infants_apart(), exposure: self.exposure.clone() }
                .add_back(result);
        }
        let totals = self.counts().ok().map(|[_, exposure]| exposure);
        let lacked_exposure = result.exposure[0].is_nan();
        if let Some(totals) = totals.as_ref().filter(|_| lacked_exposure) {
            result.exposure = Pclm::default().exposure(self, totals)?;
        }
        let weights_are_stationary = result.exposure[0].is_nan();
        for (number, (cell, span)) in self.cells.iter().zip(self.spans()).enumerate() {
            let span = span.start..span.end.min(result.rates.len());
            let (rates, weights) = (&mut result.rates[span.clone()], &mut result.exposure[span]);
            if !rates.iter().all(|rate| *rate >= 0.0) {
                return Err(error!(
                    "age {} has negative or missing rates, which cannot be scaled",
                    cell.age
                )
                .hint("start the open group earlier, with `abridge`'s `last`, or use `pclm`"));
            }
            // A smooth curve through the totals leaves far too many alive at the end of an open group.
            let by_survival =
                weights_are_stationary || (lacked_exposure && cell.age.width.is_none());
            // Survivors move with the rates.
            for _ in 0..if by_survival { 50 } else { 1 } {
                if by_survival {
                    let mut hazard = 0.0;
                    weights.iter_mut().zip(&*rates).for_each(|(weight, rate)| {
                        (*weight, hazard) = (libm::exp(-hazard - rate / 2.0), hazard + rate)
                    });
                }
                let total = totals
                    .as_ref()
                    .filter(|_| self.exposure.is_none())
                    .map(|totals| totals[number] / weights.iter().sum::<f64>());
                weights.iter_mut().for_each(|weight| {
                    *weight *= total.filter(|scale| scale.is_finite()).unwrap_or(1.0)
                });
                let deaths = cell
                    .deaths
                    .filter(|_| totals.is_some())
                    .or(cell.rate.map(|rate| rate * weights.iter().sum::<f64>()));
                let expected: f64 =
                    rates.iter().zip(&*weights).map(|(rate, weight)| rate * weight).sum();
                let scale = deaths.map(|deaths| match deaths {
                    0.0 if weights_are_stationary => 1.0,
                    0.0 => (0.5 / expected).min(1.0),
                    _ => deaths / expected,
                });
                rates.iter_mut().for_each(|rate| {
                    *rate *= scale.filter(|scale| scale.is_finite()).unwrap_or(1.0)
                });
            }
        }
        if weights_are_stationary {
            result.exposure.fill(f64::NAN);
        }
        result.deaths = None;
        Ok(())
    }
}

/// A natural cubic spline through the groups' log rates, which leaves age 0 as it is.
#[derive(Clone, Default, Serialize, Deserialize, JsonSchema)]
pub struct Spline {}

impl Spline {
    pub fn ungroup(grouped: &Grouped) -> Result<Ungrouped> {
        Ok(grouped.closed(grouped.spline()?))
    }
}
