//! Made-up areas whose true rates are known.
//!
//! `log m = α(x, sex) + gradient · deprivation · fade(x) + β(x) κ(t)`, with κ a random walk with drift.
//! Every series is thus exactly a Lee-Carter model, and its deaths are Poisson.

use graunt_base::range::Span;
use graunt_base::table::{Column, Table};
use graunt_numerics::random::{normal, poisson, stream};
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use super::{AgeGroup, Cell, Mortality, SeriesId, Sex};

/// Makes up areas with a known deprivation gradient. Everything downstream is labelled as simulated.
#[derive(Serialize, Deserialize, JsonSchema)]
#[serde(default)]
pub struct World {
    /// How many areas.
    pub areas: usize,
    /// Single ages.
    pub ages: Span,
    /// Calendar years.
    pub years: Span,
    /// The log rate of the most deprived area less that of the least, up to age 50; it halves by 100.
    pub gradient: f64,
    /// Person-years per sex and year of age among the young of a typical area.
    pub exposure: f64,
    /// The yearly change of the log rate at age 60.
    pub drift: f64,
    /// The standard deviation of that change.
    pub volatility: f64,
    /// Whether all series share one period index, or each walks by itself.
    pub common_index: bool,
}

pub struct Simulated {
    pub data: Mortality,
    /// The same cells with the true rates and expected deaths.
    pub truth: Mortality,
    pub indicators: Table,
}

impl Default for World {
    fn default() -> Self {
        World {
            areas: 30,
            ages: Span { first: 50, last: 95 },
            years: Span { first: 1985, last: 2019 },
            gradient: 0.5,
            exposure: 20_000.0,
            drift: -0.02,
            volatility: 0.015,
            common_index: true,
        }
    }
}

/// An infant peak, a floor, and old-age mortality that levels off.
fn first_year_rate(age: f64, sex: Sex) -> f64 {
    let ageing = libm::exp(0.1 * (age - if sex == Sex::Male { 105.0 } else { 110.0 }));
    0.01 * libm::exp(-2.5 * age) + 0.0003 + ageing / (1.0 + ageing)
}

impl World {
    pub fn simulate(&self, seed: u64) -> Simulated {
        let digits = self.areas.to_string().len();
        let names: Vec<String> =
            (1..=self.areas).map(|area| format!("simulated_{area:0digits$}")).collect();
        // From a half for the first area down to minus a half for the last.
        let deprivation: Vec<f64> =
            (0..self.areas)
                .map(|area| {
                    if self.areas == 1 { 0.0 } else { 0.5 - area as f64 / (self.areas - 1) as f64 }
                })
                .collect();
        let (mut data, mut truth) = (Mortality::default(), Mortality::default());
        for (area, name) in names.iter().enumerate() {
            let size =
                self.exposure * libm::exp(0.4 * normal(&mut stream(seed, "area size", area)));
            for sex in [Sex::Female, Sex::Male] {
                let number = 2 * area + sex as usize;
                let cells = self.true_cells(
                    seed,
                    if self.common_index { 0 } else { number },
                    sex,
                    deprivation[area],
                    size,
                );
                let mut rng = stream(seed, "deaths", number);
                let observe = |cell: &Cell| {
                    Cell::from_counts(
                        cell.year,
                        cell.age,
                        cell.deaths.map(|mean| poisson(&mut rng, mean)),
                        cell.exposure,
                    )
                };
                let id = SeriesId { population: name.clone(), sex };
                data.0.insert(id.clone(), cells.iter().map(observe).collect());
                truth.0.insert(id, cells);
            }
        }
        let mut indicators = Table::default().with("area", Column::text(&names));
        for (name, typical, effect) in [
            ("poverty", 14.0, 0.8),
            ("unempl", 7.0, 0.6),
            ("income", 27_000.0, -0.5),
            ("med_income", 52_000.0, -0.5),
        ] {
            let mut rng = stream(seed, name, 0);
            let values = deprivation
                .iter()
                .map(|level| typical * libm::exp(effect * (level + 0.1 * normal(&mut rng))));
            indicators = indicators.with(name, Column::float(values));
        }
        Simulated {
            data,
            truth,
            indicators: indicators.with("true_deprivation", Column::float(deprivation)),
        }
    }

    fn true_cells(
        &self,
        seed: u64,
        walk: usize,
        sex: Sex,
        deprivation: f64,
        size: f64,
    ) -> Vec<Cell> {
        let mut rng = stream(seed, "period index", walk);
        let mut period_index = 0.0;
        let mut cells = Vec::new();
        for year in self.years.iter() {
            for age in self.ages.iter() {
                let x = f64::from(age);
                let (fade, age_loading) =
                    ((1.5 - x / 100.0).min(1.0), (1.0 - (x - 60.0) / 70.0).min(1.3));
                let rate = first_year_rate(x, sex)
                    * libm::exp(self.gradient * deprivation * fade + age_loading * period_index);
                let exposure = size * libm::exp(-10.0 * first_year_rate(x.max(5.0), sex));
                cells.push(Cell::from_counts(
                    year,
                    AgeGroup::single(age),
                    Some(rate * exposure),
                    Some(exposure),
                ));
            }
            period_index += self.drift + self.volatility * normal(&mut rng);
        }
        cells
    }
}
