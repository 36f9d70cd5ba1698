//! From mortality data to a fit.

use std::collections::{BTreeMap, HashMap};

use graunt_base::error::{Result, Warnings};
use graunt_base::table::Table;
use graunt_mortality::{Grid, Mortality, SeriesId, Sex};

use super::ages::Ages;
use super::constants::BORROWED_FROM_OTHER_SEX;
use super::counts::Counts;
use super::member::{Member, Year};
use super::pooling::fit_pool;
use super::{Auto, AutoFit, Layer, Pool, Series};

/// Fewer years show no trend at all.
const FEWEST_YEARS: usize = 3;

pub struct Fitted {
    pub fit: AutoFit,
    /// Each year's rates as estimated from the data up to that year.
    pub fitted: Table,
    pub summary: Table,
}

/// The sexes of a population change alike, so each takes a share of the other's trend, swing and wave.
fn share_between_sexes(pools: &mut [Pool], knots: usize) {
    let share = |one: &mut Layer, other: &mut Layer, share: f64| {
        for (a, b) in one.estimate.curves.iter_mut().zip(&mut other.estimate.curves).skip(knots) {
            (*a, *b) = (*a + share * (*b - *a), *b + share * (*a - *b));
        }
    };
    let [women @ Pool { sex: Sex::Female, .. }, men @ Pool { sex: Sex::Male, .. }, ..] = pools
    else {
        return;
    };
    share(&mut women.own, &mut men.own, BORROWED_FROM_OTHER_SEX.0);
    let mut partners: HashMap<_, _> = (women.series.iter_mut())
        .filter_map(|series| Some((&series.id.population, series.departure.as_mut()?)))
        .collect();
    for series in &mut men.series {
        if let Some((one, other)) =
            partners.get_mut(&series.id.population).zip(series.departure.as_mut())
        {
            share(one, other, BORROWED_FROM_OTHER_SEX.1);
        }
    }
}

impl Auto {
    pub fn fit(&self, data: &Mortality, warnings: &mut Warnings) -> Result<Fitted> {
        let (lexis, grids) = data.to_grids()?;
        let ages = Ages::new(&lexis.ages);
        let counts = Counts::of(&lexis, &grids, &ages, warnings);
        ensure!(!counts.is_empty(), "the data has no deaths with exposures, and no rates");
        let mut by_sex = BTreeMap::<Sex, Vec<Member>>::new();
        for member in self.members(&counts, (&lexis, &ages), warnings) {
            by_sex.entry(member.counts.id.sex).or_default().push(member);
        }
        ensure!(
            !by_sex.is_empty(),
            "`exclude_years` and `shock_years` leave no year to learn from"
        );
        let grids: HashMap<&SeriesId, &Grid> = grids.iter().map(|grid| (&grid.id, grid)).collect();
        let (mut pools, mut tables) = (Vec::new(), BTreeMap::new());
        for (sex, members) in &mut by_sex {
            let has_deaths = |year: &usize| {
                members.iter().any(|one| {
                    one.years[*year] == Year::Usual && one.counts.deaths.row(*year).sum() > 0.0
                })
            };
            let years = (0..lexis.years).filter(has_deaths).count();
            ensure!(
                years >= FEWEST_YEARS,
                "`auto` needs {FEWEST_YEARS} usual years with deaths, and the {} series have {years}",
                sex.name()
            );
            let (mut pool, departures) = fit_pool(members, &ages, self.half_life);
            for (member, departure) in members.drain(..).zip(departures) {
                let grid = grids[&member.counts.id];
                let series = Series {
                    id: grid.id.clone(),
                    departure,
                    learned: member.years_that_are(&lexis, &[Year::Usual, Year::Shock]),
                    shock_years: member.years_that_are(&lexis, &[Year::Shock]),
                    excess: member.excess.clone(),
                    exposure: (grid.last_exposure().into_iter())
                        .map(|exposure| Some(exposure).filter(|exposure| exposure.is_finite()))
                        .collect(),
                };
                tables.insert(&grid.id, member.tables(&series, &lexis, grid.has_counts()));
                pool.series.push(series);
            }
            pools.push(pool);
        }
        share_between_sexes(&mut pools, ages.knots.len());
        let (fitted, summary): (Vec<_>, Vec<_>) = tables.into_values().unzip();
        let fit = AutoFit { lexis, half_life: self.half_life, pools };
        Ok(Fitted { fit, fitted: Table::stack(&fitted)?, summary: Table::stack(&summary)? })
    }
}
