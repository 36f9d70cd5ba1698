//! Years that a model must not learn from, and the excess that the last of them leaves in a forecast.
//!
//! The excess e(x) of a shock year is the log of its deaths over those of the baseline, pooled over nearby ages. If the
//! data ends in the shock year T, the log rate forecast for the year t is raised by `e(x) · 2^(-(t - T) / half_life)`.

use graunt_base::error::{Result, Warnings};
use graunt_base::range::Ranges;
use graunt_base::table::{Column, Table};
use graunt_base::text::some_of;
use graunt_mortality::{Lexis, Mortality, SeriesId, id_columns};
use ndarray::Array2;
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use super::baseline::Series;

/// The standard deviation, in years of age, of the weights that pool the excess.
const REACH: f64 = 4.0;
/// So many deaths without any excess are added to all ages together, and so many with that of all ages to each.
/// They amount to prior standard deviations of 0.2 and 0.14.
const PRIOR_DEATHS: (f64, f64) = (25.0, 50.0);
const USUAL_HALF_LIFE: f64 = 1.0;

#[derive(Clone, Default, Serialize, Deserialize, JsonSchema)]
#[serde(default)]
pub struct UnusualYears {
    /// Years that the model does not learn from, such as `2020..2021`.
    pub exclude_years: Ranges,
    /// Years that it does not learn from either, and whose excess is measured. If the data ends in one, its excess
    /// fades in the forecast.
    pub shock_years: Ranges,
    /// The years in which that excess halves; by default 1.
    pub half_life: Option<f64>,
}

#[derive(Serialize, Deserialize)]
pub struct FadingExcess {
    half_life: f64,
    /// In the order of the series.
    series: Vec<LastExcess>,
}

#[derive(Serialize, Deserialize)]
struct LastExcess {
    id: SeriesId,
    year: i32,
    /// With the first age of each group.
    by_age: Vec<(i32, f64)>,
}

fn excess_in(series: &Series, year: usize) -> Vec<f64> {
    let against = |(age, rate): (usize, f64)| {
        let (deaths, exposure) = series.counts((year, age));
        if rate.is_finite() { (deaths, rate * exposure) } else { (0.0, 0.0) }
    };
    let counts: Vec<(f64, f64)> =
        series.baseline(year).into_iter().enumerate().map(against).collect();
    let ratio = |weights: &mut dyn Iterator<Item = f64>, prior: f64, weight_of_prior: f64| {
        let (deaths, expected) = weights
            .zip(&counts)
            .fold((prior * weight_of_prior, weight_of_prior), |sums, (weight, own)| {
                (sums.0 + weight * own.0, sums.1 + weight * own.1)
            });
        deaths / expected
    };
    let overall = ratio(&mut std::iter::repeat(1.0), 1.0, PRIOR_DEATHS.0);
    let at = |age| libm::log(ratio(&mut series.weights(age, REACH), overall, PRIOR_DEATHS.1));
    (0..counts.len()).map(at).collect()
}

impl UnusualYears {
    pub const OPTIONS: [&str; 3] = ["exclude_years", "shock_years", "half_life"];

    pub fn check(&self) -> Result<()> {
        ensure!(self.half_life.is_none_or(|years| years > 0.0), option: "half_life", "`half_life` is a number of years above 0");
        let both = self.exclude_years.overlap(&self.shock_years);
        ensure!(both.is_empty(), option: "shock_years", "the years {both} are also among the `exclude_years`");
        Ok(())
    }

    /// All that no fit may learn from.
    pub fn omitted(&self) -> Ranges {
        self.exclude_years.union(&self.shock_years)
    }

    pub fn half_life(&self) -> f64 {
        self.half_life.unwrap_or(USUAL_HALF_LIFE)
    }

    /// What fades in a forecast, and the excess of every shock year as parameters.
    pub fn excess(
        &self,
        data: &Mortality,
        warnings: &mut Warnings,
    ) -> Result<(FadingExcess, Table)> {
        let mut fading = FadingExcess { half_life: self.half_life(), series: Vec::new() };
        let (mut rows, mut over) = (Vec::new(), Vec::new());
        for (id, cells) in &data.0 {
            let series = Series::new(id, cells, &self.omitted())?;
            let (lexis, Some(&last_usual)) = (&series.lexis, series.usual.last()) else { continue };
            let is_shock =
                |&year: &usize| self.shock_years.contains(lexis.year(year)) && series.has(year);
            let mut last = None;
            for position in (0..lexis.years).filter(is_shock) {
                let (year, ages) = (lexis.year(position), lexis.ages.iter().map(|age| age.start));
                let by_age: Vec<(i32, f64)> = ages.zip(excess_in(&series, position)).collect();
                rows.extend(by_age.iter().map(|&(age, excess)| (id, year, age, excess)));
                last = Some(LastExcess { id: id.clone(), year, by_age });
            }
            match last {
                Some(last) if last.year > lexis.year(last_usual) => fading.series.push(last),
                Some(_) => over.push(id),
                None => {}
            }
        }
        if rows.is_empty() {
            warnings.push(format!("the data has none of the `shock_years` {}", self.shock_years));
        }
        if !over.is_empty() {
            warnings.push(format!(
                "usual years follow the `shock_years`, so the shock is taken to be over, and nothing of it is forecast, in {}",
                some_of(over, 4)
            ));
        }
        let parameters = id_columns(rows.iter().map(|row| Some(row.0)))
            .with("parameter", Column::text(rows.iter().map(|row| format!("excess_{}", row.1))))
            .with("index", Column::int(rows.iter().map(|row| row.2)))
            .with("value", Column::float(rows.iter().map(|row| row.3)));
        Ok((fading, parameters))
    }
}

impl FadingExcess {
    pub(super) fn log_factors(&self, id: &SeriesId, lexis: &Lexis) -> Array2<f64> {
        let Ok(found) = self.series.binary_search_by(|last| last.id.cmp(id)) else {
            return Array2::zeros(lexis.shape());
        };
        let LastExcess { year: last_year, by_age, .. } = &self.series[found];
        Array2::from_shape_fn(lexis.shape(), |(year, age)| {
            let group = by_age.partition_point(|(start, _)| *start <= lexis.ages[age].start);
            let years_on = f64::from(lexis.year(year) - last_year).max(0.0);
            by_age[group.saturating_sub(1)].1 * libm::exp2(-years_on / self.half_life)
        })
    }
}
