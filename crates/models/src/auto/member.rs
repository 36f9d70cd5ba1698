//! A series while it is fitted: which of its years are usual, and its rates so far.

use graunt_base::error::Warnings;
use graunt_base::range::Ranges;
use graunt_base::table::{Column, Table};
use graunt_base::text::{count, some_of};
use graunt_mortality::{Lexis, Surface, id_columns};
use graunt_numerics::statistics::poisson_deviance;
use ndarray::Array2;

use super::ages::Ages;
use super::counts::Counts;
use super::filter::Evidence;
use super::matrix::add;
use super::{Auto, Series, shocks};

#[derive(Clone, Copy, PartialEq)]
pub(super) enum Year {
    Usual,
    Shock,
    /// Excluded, or without data.
    Unused,
}

/// A series on its way through the years.
pub(super) struct Member<'a> {
    pub counts: &'a Counts,
    pub years: Vec<Year>,
    pub log_rates: Array2<f64>,
    pub excess: Vec<f64>,
}

impl Member<'_> {
    pub fn evidence(&self, year: usize) -> Vec<Evidence> {
        let one = |(age, &log_rate): (usize, &f64)| Evidence {
            deaths: self.counts.deaths[(year, age)],
            expected: self.counts.exposure[(year, age)] * libm::exp(log_rate),
            dispersion: 1.0,
        };
        self.log_rates.row(year).iter().enumerate().map(one).collect()
    }

    pub fn add(&mut self, year: usize, change: &[f64]) {
        add(self.log_rates.row_mut(year).as_slice_mut().expect("stored by rows"), change);
        if self.years[year] == Year::Shock {
            add(&mut self.excess, change);
        }
    }

    pub fn years_that_are(&self, lexis: &Lexis, kinds: &[Year]) -> Ranges {
        (0..lexis.years)
            .filter(|&at| kinds.contains(&self.years[at]))
            .map(|at| lexis.year(at))
            .collect()
    }

    /// Its fitted rates, and its row of the summary.
    pub fn tables(&self, series: &Series, lexis: &Lexis, has_counts: bool) -> (Table, Table) {
        let first = self.years.iter().position(|&year| year != Year::Unused).unwrap_or(0);
        let rates = Array2::from_shape_fn(lexis.shape(), |cell| {
            if cell.0 < first { f64::NAN } else { libm::exp(self.log_rates[cell]) }
        });
        let deviances: Vec<f64> = (rates.indexed_iter())
            .filter(|&(cell, _)| {
                self.years[cell.0] != Year::Unused && self.counts.exposure[cell] > 0.0
            })
            .map(|(cell, rate)| {
                poisson_deviance(self.counts.deaths[cell], rate * self.counts.exposure[cell])
            })
            .collect();
        let summary = id_columns([Some(&series.id)].into_iter())
            .with("converged", Column::bool([true]))
            .with("nobs", Column::counts([deviances.len()]))
            .with("deviance", Column::float([has_counts.then(|| deviances.iter().sum::<f64>())]));
        let surface = Surface { id: &series.id, lexis, learned: &series.learned };
        (surface.table(&[("rate", &rates)]), summary)
    }
}

impl Auto {
    /// Sorts each series' years, and leaves out a series without a usual one.
    pub(super) fn members<'a>(
        &self,
        counts: &'a [Counts],
        (lexis, ages): (&Lexis, &Ages),
        warnings: &mut Warnings,
    ) -> Vec<Member<'a>> {
        let named = self.shock_years.union(&self.exclude_years);
        let mut for_all: Vec<bool> =
            (0..lexis.years).map(|at| named.contains(lexis.year(at))).collect();
        let unusual = match self.find_shocks {
            true => shocks::find(counts, ages, &mut for_all),
            false => vec![for_all.clone(); counts.len()],
        };
        warnings.extend(shocks::warning(counts, lexis, &named, &for_all, &unusual));
        for (option, years) in
            [("shock_years", &self.shock_years), ("exclude_years", &self.exclude_years)]
        {
            let is_idle =
                !years.is_empty() && !(0..lexis.years).any(|at| years.contains(lexis.year(at)));
            warnings.extend(is_idle.then(|| format!("the data has none of the `{option}`")));
        }
        let member = |(counts, unusual): (&'a Counts, Vec<bool>)| {
            let kind = |at: usize| match unusual[at] {
                _ if !counts.has(at) || self.exclude_years.contains(lexis.year(at)) => Year::Unused,
                true => Year::Shock,
                false => Year::Usual,
            };
            Member {
                counts,
                years: (0..lexis.years).map(kind).collect(),
                log_rates: Array2::zeros(lexis.shape()),
                excess: vec![0.0; lexis.ages.len()],
            }
        };
        let (members, idle): (Vec<_>, Vec<_>) = counts
            .iter()
            .zip(unusual)
            .map(member)
            .partition(|one| one.years.contains(&Year::Usual));
        let mut note = |members: Vec<&Member>, words: &str| {
            let ids = some_of(members.iter().map(|member| &member.counts.id), 5);
            warnings.extend(
                (!members.is_empty())
                    .then(|| format!("{} {words}: {ids}", count(members.len(), "series"))),
            );
        };
        note(idle.iter().collect(), "with only excluded or shock years left out");
        let early = members.iter().filter(|member| !member.counts.has(lexis.years - 1));
        let last = lexis.year(lexis.years - 1);
        note(
            early.collect(),
            &format!("without data for {last}, the last year, carried there with the others"),
        );
        members
    }
}
