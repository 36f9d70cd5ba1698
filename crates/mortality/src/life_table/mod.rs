//! Period life tables by version 6 of the Human Mortality Database's protocol, and measures of
//! inequality in the length of life.
//!
//! For a group of width n: `q = n m / (1 + (n - a) m)` and `L = n l - (n - a) d`. In the open group
//! `q = 1` and `L = l / m`.

mod both_sexes;
mod chiang;
mod closure;
mod cohort;
pub mod decomposition;
mod kannisto;
mod method;
mod schedule;

pub use closure::{Closure, OPEN_AGE};
pub use cohort::{Tables, cohort_table};
use graunt_numerics::statistics::square;
pub use method::{Convention, LARGEST_ERROR, Method};
pub use schedule::{Schedule, Schedules};

use super::{AgeGroup, Sex};

pub const RADIX: f64 = 100_000.0;
/// The rate at which all die within a single year of age, on average half-way through it.
pub const CERTAIN_DEATH: f64 = 2.0;

/// Where in their first year infants die.
#[derive(Clone, Copy)]
pub enum InfantRule {
    /// Andreev and Kingkade (2015).
    AndreevKingkade,
    /// Coale and Demeny (1983).
    CoaleDemeny,
    /// This share of the year.
    Known(f64),
}

#[derive(Clone, Copy, Debug)]
pub struct LifeTableRow {
    pub age: AgeGroup,
    pub rate: f64,
    /// Years lived in the group by those who die in it.
    pub lived_by_dying: f64,
    pub survivors: f64,
    pub deaths: f64,
    pub person_years: f64,
    pub expectancy: f64,
    /// The remaining life expectancy that a death takes away, on average from this age on.
    pub disparity: f64,
}

pub struct LifeTable(pub Vec<LifeTableRow>);

/// Both sexes together take the mean of the two.
fn by_sex(sex: Sex, female: f64, male: f64) -> f64 {
    [female, male, (female + male) / 2.0][sex as usize]
}

impl InfantRule {
    fn lived(self, sex: Sex, m: f64) -> f64 {
        let (female, male) = match self {
            InfantRule::Known(lived) => return lived,
            InfantRule::AndreevKingkade => (
                match m {
                    ..0.01724 => 0.14903 - 2.05527 * m,
                    0.01724..0.06891 => 0.04667 + 3.88089 * m,
                    _ => 0.31411,
                },
                match m {
                    ..0.0230 => 0.14929 - 1.99545 * m,
                    0.0230..0.08307 => 0.02832 + 3.26021 * m,
                    _ => 0.29915,
                },
            ),
            InfantRule::CoaleDemeny if m < 0.107 => (0.053 + 2.8 * m, 0.045 + 2.684 * m),
            InfantRule::CoaleDemeny => (0.35, 0.33),
        };
        by_sex(sex, female, male)
    }
}

/// The a of group number `x`, which is closed and `n` years wide.
fn lived_by_dying(
    ages: &[AgeGroup],
    rates: &[f64],
    x: usize,
    n: f64,
    sex: Sex,
    infants: InfantRule,
) -> f64 {
    let m = rates[x];
    let at_constant_hazard =
        || if n * m < 1e-6 { n / 2.0 } else { 1.0 / m - n / libm::expm1(n * m) };
    let usual = match (ages[x].start, ages[x].width) {
        (0, Some(1)) => infants.lived(sex, m),
        (_, Some(1)) => 0.5,
        // Most of these deaths are of infants.
        (0, _) => 0.5,
        // Coale and Demeny (1983).
        (1, Some(4)) if x == 1 && rates[0] < 0.107 => {
            by_sex(sex, 1.522 - 1.518 * rates[0], 1.651 - 2.816 * rates[0])
        }
        (1, Some(4)) if x == 1 => by_sex(sex, 1.361, 1.352),
        // Greville's (1943) correction for the slope of the log rates.
        _ => {
            let before = if x > 0 && ages[x - 1].start > 0 { x - 1 } else { x };
            let after =
                if ages.get(x + 1).is_some_and(|next| next.width.is_some()) { x + 1 } else { x };
            let slope = libm::log(rates[after] / rates[before])
                / (ages[after].centre() - ages[before].centre());
            at_constant_hazard()
                + if slope.is_finite() {
                    n * n / 12.0 * slope.clamp(-1.0 / n, 1.0 / n)
                } else {
                    0.0
                }
        }
    };
    // Otherwise more would die than were alive.
    if usual * m < 1.0 || (m == CERTAIN_DEATH && n == 1.0 && x + 2 == ages.len()) {
        usual
    } else {
        at_constant_hazard()
    }
}

/// In a closed group of width `n`: the chance of dying, and the years lived by each who enters it.
fn dying_and_years(n: f64, lived_by_dying: f64, rate: f64) -> (f64, f64) {
    let q = (n * rate / (1.0 + (n - lived_by_dying) * rate)).clamp(f64::MIN, 1.0);
    (q, n - (n - lived_by_dying) * q)
}

impl LifeTable {
    /// The ages must follow on, the rates be finite, and the last be positive. The last group is taken
    /// as open, whatever its width.
    pub fn new(ages: &[AgeGroup], rates: &[f64], sex: Sex, infants: InfantRule) -> LifeTable {
        LifeTable::with_rule(ages, rates, |x, n| lived_by_dying(ages, rates, x, n, sex, infants))
    }

    /// `rule` gives the a of a closed group from its position and width.
    fn with_rule(ages: &[AgeGroup], rates: &[f64], rule: impl Fn(usize, f64) -> f64) -> LifeTable {
        let mut survivors = RADIX;
        let mut rows = Vec::with_capacity(ages.len());
        for (x, (&age, &rate)) in ages.iter().zip(rates).enumerate() {
            let age = AgeGroup { width: age.width.filter(|_| x + 1 < ages.len()), ..age };
            let (lived, dying, years) = match age.width.map(f64::from) {
                Some(n) => {
                    let a = rule(x, n);
                    let (q, years) = dying_and_years(n, a, rate);
                    (a, q, years)
                }
                None => (1.0 / rate, 1.0, 1.0 / rate),
            };
            let (deaths, person_years) = (survivors * dying, survivors * years);
            rows.push(LifeTableRow {
                age,
                rate,
                lived_by_dying: lived,
                survivors,
                deaths,
                person_years,
                expectancy: 0.0,
                disparity: 0.0,
            });
            survivors -= deaths;
        }
        let (mut years_left, mut years_lost, mut next_expectancy) = (0.0, 0.0, 0.0);
        for row in rows.iter_mut().rev() {
            years_left += row.person_years;
            row.expectancy = if row.survivors > 0.0 { years_left / row.survivors } else { 0.0 };
            let through = row.age.width.map_or(0.0, |n| row.lived_by_dying / f64::from(n));
            years_lost +=
                row.deaths * (row.expectancy + through * (next_expectancy - row.expectancy));
            row.disparity = years_lost / row.survivors;
            next_expectancy = row.expectancy;
        }
        LifeTable(rows)
    }

    pub fn at(&self, age: i32) -> Option<&LifeTableRow> {
        self.position(age).map(|x| &self.0[x])
    }

    pub fn position(&self, age: i32) -> Option<usize> {
        self.0.iter().position(|row| row.age.start == age)
    }

    /// The table of these rates times a factor. An age that nobody survives stays so.
    pub fn shocked(&self, factor: f64, sex: Sex) -> LifeTable {
        let (mut ages, mut rates): (Vec<_>, Vec<_>) =
            self.0.iter().map(|row| (row.age, factor * row.rate)).unzip();
        if let Some(end) = ages[ages.len() - 1].end() {
            ages.push(AgeGroup::single(end));
            rates.pop();
            rates.extend([CERTAIN_DEATH; 2]);
        }
        let mut table = LifeTable::new(&ages, &rates, sex, InfantRule::AndreevKingkade);
        table.0.retain(|row| row.survivors > 0.0);
        table
    }

    /// Each group's share of deaths and their mean age.
    fn ages_at_death(&self) -> impl Iterator<Item = (f64, f64)> {
        self.0.iter().map(|row| (row.deaths / RADIX, f64::from(row.age.start) + row.lived_by_dying))
    }

    /// The Gini coefficient of the age at death, for a table that starts at birth.
    pub fn gini(&self) -> Option<f64> {
        let (mut share_before, mut years_before, mut distances) = (0.0, 0.0, 0.0);
        for (share, age) in self.ages_at_death() {
            distances += share * (age * share_before - years_before);
            share_before += share;
            years_before += share * age;
        }
        Some(distances / self.at(0)?.expectancy)
    }

    /// The standard deviation of the age at death, for a table that starts at birth.
    pub fn deviation(&self) -> Option<f64> {
        let centre = self.at(0)?.expectancy;
        Some(
            self.ages_at_death()
                .map(|(share, age)| share * square(age - centre))
                .sum::<f64>()
                .sqrt(),
        )
    }

    /// The same table in the groups 0, 1-4, 5-9 and so on, as far as its own groups allow.
    pub fn abridged(&self) -> LifeTable {
        self.regrouped(|age| age == 1 || age % 5 == 0)
    }

    /// The same table with all the groups from this age on as one.
    fn open_from(&self, last_age: i32) -> LifeTable {
        self.regrouped(|age| age <= last_age)
    }

    fn regrouped(&self, starts_a_group: impl Fn(i32) -> bool) -> LifeTable {
        let merge = |rows: &[LifeTableRow]| {
            let (first, last) = (rows[0], rows[rows.len() - 1]);
            let (deaths, person_years) = rows
                .iter()
                .fold((0.0, 0.0), |sums, row| (sums.0 + row.deaths, sums.1 + row.person_years));
            let width = last.age.end().map(|end| end - first.age.start);
            let lived = rows.iter().map(|row| {
                row.deaths * (f64::from(row.age.start - first.age.start) + row.lived_by_dying)
            });
            let lived_by_dying = if deaths > 0.0 {
                lived.sum::<f64>() / deaths
            } else {
                f64::from(width.unwrap_or(0)) / 2.0
            };
            LifeTableRow {
                age: AgeGroup { width, ..first.age },
                rate: deaths / person_years,
                lived_by_dying,
                deaths,
                person_years,
                ..first
            }
        };
        LifeTable(self.0.chunk_by(|_, next| !starts_a_group(next.age.start)).map(merge).collect())
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_constant_rate_gives_its_reciprocal_whatever_the_groups() {
        let ages = [(60, 1), (61, 4), (65, 5), (70, 10), (80, 1)]
            .map(|(start, width)| AgeGroup { start, width: Some(width) });
        for rate in [0.05, 2.5] {
            let table = LifeTable::new(&ages, &[rate; 5], Sex::Male, InfantRule::AndreevKingkade);
            assert!((table.0[0].expectancy * rate - 1.0).abs() < 1e-12);
            assert!(table.0.iter().all(|row| row.survivors > 0.0));
        }
    }

    #[test]
    fn five_year_groups_come_close_to_single_ages() {
        let ages: Vec<AgeGroup> = (0..=110).map(AgeGroup::single).collect();
        let rates: Vec<f64> = (0..=110)
            .map(f64::from)
            .map(|x| 0.02 * libm::exp(-2.0 * x) + 0.0005 + 3e-5 * libm::exp(0.092 * x))
            .collect();
        let single = LifeTable::new(&ages, &rates, Sex::Female, InfantRule::AndreevKingkade);
        let (groups, rates): (Vec<_>, Vec<_>) =
            single.abridged().0.iter().map(|row| (row.age, row.rate)).unzip();
        assert_eq!(groups.len(), 24);
        let grouped = LifeTable::new(&groups, &rates, Sex::Female, InfantRule::AndreevKingkade);
        assert!((grouped.0[0].expectancy - single.0[0].expectancy).abs() < 0.01);
    }
}
