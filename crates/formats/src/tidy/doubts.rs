//! Holds the result against what human mortality can be, to catch a wrong unit, column or code.
//!
//! The limits lie outside every population and year of the Human Mortality Database, wars and epidemics
//! included. Counts are allowed three standard errors beyond them.

use std::ops::Range;

use graunt_base::text::{counted, rounded};
use graunt_mortality::{Cell, SeriesId, Sex};

use crate::Findings;
use crate::language::years::PLAUSIBLE_YEARS;

const E0: Range<f64> = 12.0..95.0;
/// With fewer deaths, chance can give any e0 or slope.
const ENOUGH_DEATHS: f64 = 100.0;
/// Ages that are compared, as the first age of a group.
const BANDS: [Range<i32>; 5] = [10..20, 30..50, 65..80, 70..90, 15..70];
const TEENS: usize = 0;
const ADULTS: usize = 1;
const ELDERLY: usize = 2;
const OLD: usize = 3;
const WORKING: usize = 4;

/// Some cells, added.
#[derive(Clone, Copy, Default)]
struct Pool {
    /// Or rates, for cells without counts, each of which has an exposure of 1.
    deaths: f64,
    exposure: f64,
    cells: f64,
    is_counted: bool,
}

pub(super) struct Doubts {
    /// The lowest and highest rate by age.
    limits: [(f64, f64); 100],
    /// For each kind of doubt, how often it arose and where first.
    found: indexmap::IndexMap<(&'static str, &'static str), (usize, String)>,
    /// By sex and band: cells with a rate; with deaths only; with people only. The last two are per year of age.
    pools: [[[Pool; 3]; 5]; 3],
    /// Of the deaths and of the people that stand alone: the largest, and whether any has a fraction.
    sizes: [(f64, bool); 3],
}

impl Pool {
    fn add(&mut self, other: Pool) {
        self.deaths += other.deaths;
        self.exposure += other.exposure;
        self.cells += other.cells;
        self.is_counted |= other.is_counted;
    }

    /// Unless there is too little to go by.
    fn mean(self) -> Option<f64> {
        (self.deaths > if self.is_counted { ENOUGH_DEATHS } else { 0.0 })
            .then(|| self.deaths / self.exposure)
    }
}

impl Doubts {
    pub fn new() -> Doubts {
        let limits = std::array::from_fn(|age| {
            let grown = |slope: f64| libm::exp(slope * age as f64);
            (2e-5 + 2.5e-6 * grown(0.1), if age < 3 { 1.2 } else { 0.15 + 2e-3 * grown(0.065) })
        });
        Doubts {
            limits,
            found: Default::default(),
            pools: Default::default(),
            sizes: Default::default(),
        }
    }

    fn note(&mut self, noun: &'static str, what: &'static str, first: impl FnOnce() -> String) {
        self.found.entry((noun, what)).or_insert_with(|| (0, first())).0 += 1;
    }

    /// `cells` are all those of a series.
    pub fn look_at(&mut self, id: &SeriesId, cells: &[Cell]) {
        let mut by_age = [[Pool::default(); 3]; 100];
        for year in cells.chunk_by(|a, b| a.year == b.year) {
            self.look_at_year(id, year, &mut by_age);
        }
        let mut bands = [[Pool::default(); 3]; 5];
        for ((ages, band), all) in
            BANDS.iter().zip(&mut bands).zip(&mut self.pools[id.sex as usize])
        {
            for (kind, (band, all)) in band.iter_mut().zip(all).enumerate() {
                ages.clone().for_each(|age| band.add(by_age[age as usize][kind]));
                all.add(*band);
            }
        }
        if let (Some(adults), old) = (bands[ADULTS][0].mean(), bands[OLD][0])
            && old.exposure > 0.0
            && old.deaths + 3.0 * f64::from(old.is_counted) < adults * old.exposure
        {
            self.note(
                "series",
                "with lower rates at ages 70-89 than at 30-49, as only a few causes of death have",
                || id.to_string(),
            );
        }
    }

    fn look_at_year(&mut self, id: &SeriesId, cells: &[Cell], by_age: &mut [[Pool; 3]; 100]) {
        let (year, mut all, mut low, mut high) = (cells[0].year, Pool::default(), 0.0, 0.0);
        // A rough life table, while the ages follow on from birth.
        let (mut alive, mut e0, mut reached, mut last_rate) = (1.0, 0.0, 0, 1.0);
        for cell in cells.iter().take_while(|cell| cell.age.start < 100) {
            let (start, width) = (cell.age.start as usize, cell.age.width.unwrap_or(0));
            let (kind, deaths, exposure) = match (cell.rate, cell.deaths, cell.exposure) {
                (Some(_), Some(deaths), Some(exposure)) => (0, deaths, exposure),
                (Some(rate), ..) => (0, rate, 1.0),
                (None, Some(deaths), None) if width > 0 => (1, deaths, f64::from(width)),
                (None, None, Some(people)) if width > 0 => (2, people, f64::from(width)),
                _ => continue,
            };
            let pool = Pool { deaths, exposure, cells: 1.0, is_counted: cell.deaths.is_some() };
            by_age[start][kind].add(pool);
            let Some(rate) = cell.rate else {
                let (most, has_fraction) = &mut self.sizes[kind];
                (*most, *has_fraction) = (most.max(deaths), *has_fraction || deaths.fract() != 0.0);
                continue;
            };
            all.add(pool);
            low += exposure * self.limits[start].0;
            high += exposure
                * self.limits[if width == 0 { 99 } else { (start + width as usize - 1).min(99) }].1;
            if cell.age.start == reached && width <= 10 {
                let hazard = rate * f64::from(width);
                let lived = alive * f64::from(width) / (1.0 + hazard / 2.0);
                (e0, alive) = (e0 + lived, (alive - rate * lived).max(0.0));
                // Past a closed age the rates would go on rising, and a few deaths give no rate to trust.
                let is_final = width == 0 && (!pool.is_counted || deaths >= 20.0);
                (reached, last_rate) =
                    (reached + width, rate.max(if is_final { 0.01 } else { 0.15 }));
            }
        }
        let slack = if all.is_counted { 3.0 * all.deaths.sqrt() + 6.0 } else { 0.0 };
        let place = || format!("{id}, {year}");
        e0 += alive / last_rate;
        if !PLAUSIBLE_YEARS.contains(&year) {
            self.note(
                "year",
                "far from any with statistics: is that the right column, or a code?",
                place,
            );
        } else if all.deaths - slack > high {
            self.note("year", "with higher rates than any population has had: check the columns, `per` and `counts_in`", place);
        } else if all.deaths + slack < low && (all.is_counted || all.deaths > 0.0) {
            self.note("year", "with lower rates than any population has had: one cause of death, part of a year, or a wrong unit?", place);
        } else if reached >= 80 && all.mean().is_some() && !E0.contains(&e0) {
            self.note("year", "with a life expectancy that no population has had", || {
                format!("{}: about {}", place(), rounded(e0, 2))
            });
        }
    }

    pub fn finish(self, findings: &mut Findings) {
        for ((noun, what), (count, first)) in &self.found {
            findings.doubt(format!("implausible data: {}", counted(*count, noun, what, first)));
        }
        let mut doubt = |what: &str| findings.doubt(format!("implausible data: {what}"));
        let ageing = |kind: usize| {
            let [teens, elderly] = [TEENS, ELDERLY].map(|band| {
                let mut all = Pool::default();
                self.pools.iter().for_each(|sex| all.add(sex[band][kind]));
                all
            });
            (elderly.cells > 0.0).then_some(elderly.deaths / elderly.exposure / teens.mean()?)
        };
        if ageing(1).is_some_and(|ratio| ratio < 1.8) {
            doubt(
                "there are about as many deaths at ages 10-19 as at 65-79, or more; are they counts of the living?",
            );
        }
        if ageing(2).is_some_and(|ratio| ratio > 2.5) {
            doubt("there are far more people at ages 65-79 than at 10-19; are they deaths?");
        }
        let has_rates = self.pools.iter().any(|sex| sex[WORKING][0].cells > 0.0);
        let is_small = |kind: usize, least: f64| {
            !has_rates && self.sizes[kind].1 && self.sizes[kind].0 < least
        };
        if is_small(1, 3.0) {
            doubt("the deaths are all small and fractional; are they rates?");
        }
        if is_small(2, 120.0) {
            doubt(
                "the populations are all small and fractional; are they in thousands, or no counts at all?",
            );
        }
        let [female, male] = [Sex::Female, Sex::Male].map(|sex| self.pools[sex as usize][WORKING]);
        let is_swapped = |(female, male): (&Pool, &Pool)| {
            female.cells == male.cells
                && female.mean().zip(male.mean()).is_some_and(|(female, male)| female > 1.25 * male)
        };
        if female.iter().zip(&male).take(2).any(is_swapped) {
            doubt("women die far more than men at ages 15-69; are the sexes swapped?");
        }
    }
}
