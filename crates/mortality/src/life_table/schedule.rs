//! One year's rates by age: what a life table is made from.

use std::collections::BTreeMap;

use graunt_base::error::Result;

use crate::age_groups::shared;
use crate::{AgeGroup, Mortality, PredictedCell, SeriesId, Sex};

/// The HMD's protocol smooths the rates from the first of these ages that has [`FEW_DEATHS`] or fewer.
pub(super) const FIRST_FITTED_AGE: i32 = 80;
const LAST_OBSERVED_AGE: i32 = 95;
const FEW_DEATHS: f64 = 100.0;

fn first_sparse_age(ages: &[AgeGroup], deaths: &[f64]) -> i32 {
    let old = ages.iter().zip(deaths).filter(|(age, _)| age.start >= FIRST_FITTED_AGE);
    let mut sparse = old.filter(|(age, deaths)| {
        age.start >= LAST_OBSERVED_AGE || deaths.is_nan() || **deaths <= FEW_DEATHS
    });
    sparse.next().map_or(i32::MAX, |(age, _)| age.start)
}

/// NaN marks what is missing.
#[derive(Clone, Debug)]
pub struct Schedule {
    pub sex: Sex,
    pub ages: Vec<AgeGroup>,
    pub rates: Vec<f64>,
    pub(super) counts: Option<Counts>,
    /// For both sexes together: the female and the male schedule, if the data has them at the same ages.
    pub(super) sexes: Option<Box<[Schedule; 2]>>,
}

#[derive(Clone, Debug)]
pub(super) struct Counts {
    pub deaths: Vec<f64>,
    pub exposure: Vec<f64>,
    /// The age from which deaths are too few to go by.
    pub sparse_from: i32,
}

/// By year.
pub type Schedules = BTreeMap<i32, Schedule>;

impl Schedule {
    pub fn of_rates(sex: Sex, ages: Vec<AgeGroup>, rates: Vec<f64>) -> Schedule {
        Schedule { sex, ages, rates, counts: None, sexes: None }
    }

    pub fn predicted(sex: Sex, cells: &[PredictedCell]) -> Schedules {
        let one = |cells: &[PredictedCell]| {
            let (ages, rates) =
                cells.iter().map(|cell| (cell.age, cell.rate.unwrap_or(f64::NAN))).unzip();
            (cells[0].year, Schedule::of_rates(sex, ages, rates))
        };
        cells.chunk_by(|a, b| a.year == b.year).map(one).collect()
    }

    pub fn observed(data: &Mortality) -> BTreeMap<SeriesId, Schedules> {
        let mut all = BTreeMap::<SeriesId, Schedules>::new();
        let mut sparse = BTreeMap::<(&str, i32), i32>::new();
        for (id, cells) in &data.0 {
            for cells in cells.chunk_by(|a, b| a.year == b.year) {
                let ages: Vec<AgeGroup> = cells.iter().map(|cell| cell.age).collect();
                let columns = cells.iter().map(|cell| {
                    [cell.rate, cell.deaths, cell.exposure].map(|value| value.unwrap_or(f64::NAN))
                });
                let [rates, deaths, exposure] = [0, 1, 2]
                    .map(|column| columns.clone().map(|row| row[column]).collect::<Vec<_>>());
                let has_counts =
                    cells.iter().any(|cell| cell.deaths.is_some() && cell.exposure.is_some());
                let counts = has_counts.then(|| Counts {
                    sparse_from: first_sparse_age(&ages, &deaths),
                    deaths,
                    exposure,
                });
                if let Some(counts) = &counts {
                    let earliest =
                        sparse.entry((&id.population, cells[0].year)).or_insert(counts.sparse_from);
                    *earliest = counts.sparse_from.min(*earliest);
                }
                all.entry(id.clone()).or_default().insert(
                    cells[0].year,
                    Schedule { sex: id.sex, ages, rates, counts, sexes: None },
                );
            }
        }
        // The protocol smooths both sexes from the same age.
        for (id, schedules) in &mut all {
            for (year, counts) in schedules
                .iter_mut()
                .filter_map(|(year, schedule)| Some((year, schedule.counts.as_mut()?)))
            {
                counts.sparse_from = sparse[&(id.population.as_str(), *year)];
            }
        }
        for id in data.0.keys().filter(|id| id.sex == Sex::Total) {
            let mut totals = all.remove(id).unwrap_or_default();
            for (year, total) in &mut totals {
                let of_sex = |sex| {
                    all.get(&SeriesId { sex, ..id.clone() })?
                        .get(year)
                        .filter(|own| own.ages == total.ages)
                        .cloned()
                };
                total.sexes =
                    of_sex(Sex::Female).zip(of_sex(Sex::Male)).map(|both| Box::new(both.into()));
            }
            all.insert(id.clone(), totals);
        }
        all
    }

    pub fn has_counts(&self) -> bool {
        self.counts.is_some()
    }

    /// Deaths and exposure.
    pub fn counts(&self) -> Option<(&[f64], &[f64])> {
        self.counts.as_ref().map(|counts| (&counts.deaths[..], &counts.exposure[..]))
    }

    /// Deaths and exposure. Rates without them take the exposure of `sizes`, or else that of the stationary
    /// population that they would keep up from [`super::RADIX`] entrants a year.
    pub fn counts_or_assumed(&self, sizes: Option<&Schedule>) -> Result<(Vec<f64>, Vec<f64>)> {
        if let Some((deaths, exposure)) = self.counts() {
            return Ok((deaths.into(), exposure.into()));
        }
        let mut alive = super::RADIX;
        let lived = |(age, &rate): (&AgeGroup, &f64)| {
            let (entering, width) = (alive, age.width.map_or(f64::INFINITY, f64::from));
            if rate > 0.0 {
                alive *= libm::exp(-rate * width);
                -entering * libm::expm1(-rate * width) / rate
            } else {
                entering * f64::from(age.width.unwrap_or(1))
            }
        };
        let mut exposure: Vec<f64> = self.ages.iter().zip(&self.rates).map(lived).collect();
        if let Some(sizes) = sizes {
            let (_, known) =
                sizes.counts().ok_or_else(|| error!("`sizes` has no deaths and exposures"))?;
            for group in shared(&self.ages, &sizes.ages, "`sizes`")? {
                let [ours, theirs] = group.parts;
                let size: f64 = known[theirs].iter().sum();
                ensure!(size.is_finite(), "`sizes` has no exposure at age {}", group.age);
                // A wider group of the sizes is spread as in the stationary population.
                let stationary: f64 = exposure[ours.clone()].iter().sum();
                exposure[ours].iter_mut().for_each(|part| *part = size * (*part / stationary));
            }
        }
        Ok((
            exposure.iter().zip(&self.rates).map(|(exposure, rate)| exposure * rate).collect(),
            exposure,
        ))
    }
}
