//! Death rates freed of a population's age structure.
//!
//! With D deaths, E exposure and w the standard's shares, the direct rate is `Σ w D / E` and its variance
//! `V = Σ w² D / E²`. With O all the deaths, Dobson's (1991) limits are `rate + √(V / O) (Byar's limit - O)`.
//! The indirect ratio is O over `Σ E m`, with m the reference's rates.

use std::collections::BTreeSet;

use graunt_base::error::Result;
use graunt_base::range::Ranges;
use graunt_base::text::some_of;
use graunt_numerics::poisson::{byar_limits, exact_limits};
use graunt_numerics::statistics::{normal_half_width, square};

use super::AgeGroup;
use super::age_groups::{is_among, shared, spanning};
use super::life_table::Schedule;
use super::standard::Standard;

/// With fewer, a direct rate is withheld and a ratio gets exact limits.
pub const FEWEST_DEATHS: f64 = 10.0;

/// Deaths and exposure by age. For rates without counts the exposure is assumed, and the deaths follow from it.
#[derive(Clone)]
pub struct Counted {
    pub ages: Vec<AgeGroup>,
    pub deaths: Vec<f64>,
    pub exposure: Vec<f64>,
}

/// The ways in which the standard had to be bent to the data, for warnings.
pub type Adaptations = BTreeSet<String>;

pub struct Direct {
    pub rate: f64,
    pub deaths: f64,
    variance: f64,
}

pub struct Indirect {
    pub observed: f64,
    pub expected: f64,
    /// The reference's crude rate at these ages.
    pub reference_rate: f64,
}

impl Counted {
    /// The `wanted` ages of a schedule. Rates without counts take the `sizes`, or else a stationary population.
    pub fn of(
        schedule: &Schedule,
        sizes: Option<&Schedule>,
        wanted: &Option<Ranges>,
    ) -> Result<Counted> {
        let (deaths, exposure) = schedule.counts_or_assumed(sizes)?;
        let mut counted = Counted { ages: Vec::new(), deaths: Vec::new(), exposure: Vec::new() };
        for (x, &age) in schedule.ages.iter().enumerate() {
            if is_among(age, wanted)? {
                ensure!((deaths[x] + exposure[x]).is_finite(), "age {age} has no rate");
                counted.ages.push(age);
                counted.deaths.push(deaths[x]);
                counted.exposure.push(exposure[x]);
            }
        }
        ensure!(!counted.ages.is_empty(), "it has none of the `ages`");
        Ok(counted)
    }

    /// With zeros in the cells that lack a count.
    pub fn known(mut self) -> Counted {
        for (deaths, exposure) in self.deaths.iter_mut().zip(&mut self.exposure) {
            if (*deaths + *exposure).is_nan() {
                (*deaths, *exposure) = (0.0, 0.0);
            }
        }
        self
    }

    /// The deaths and exposure of some of the groups together.
    pub fn sums(&self, groups: std::ops::Range<usize>) -> (f64, f64) {
        (self.deaths[groups.clone()].iter().sum(), self.exposure[groups].iter().sum())
    }

    /// With the counts of another population added, in the groups that both can be put in.
    pub fn plus(&self, other: &Counted) -> Result<Counted> {
        let [own_ages, other_ages] = [self, other].map(|counted| spanning(&counted.ages));
        ensure!(
            own_ages == other_ages,
            "one population has ages {own_ages}, and another {other_ages}"
        );
        let mut sum = Counted { ages: Vec::new(), deaths: Vec::new(), exposure: Vec::new() };
        for group in shared(&self.ages, &other.ages, "another population")? {
            let [ours, theirs] = group.parts;
            let (ours, theirs) = (self.sums(ours), other.sums(theirs));
            sum.ages.push(group.age);
            sum.deaths.push(ours.0 + theirs.0);
            sum.exposure.push(ours.1 + theirs.1);
        }
        Ok(sum)
    }

    pub fn direct(&self, standard: &Standard, adaptations: &mut Adaptations) -> Result<Direct> {
        let (mut rate, mut variance, mut all_deaths, mut all_weight) = (0.0, 0.0, 0.0, 0.0);
        let mut coarse = Vec::new();
        for group in shared(&self.ages, &standard.ages, "the standard")? {
            let [ours, theirs] = group.parts;
            let [own, other] =
                [&self.ages[ours.clone()], &standard.ages[theirs.clone()]].map(spanning);
            ensure!(
                own == other || own.width.is_some(),
                "the standard has ages {other}, and the data {own}"
            );
            if own != other {
                adaptations.insert(format!("ages {own} stand for the standard's {other}"));
            } else if theirs.len() > 1 {
                coarse.push(own);
            }
            let ((deaths, exposure), weight) =
                (self.sums(ours), standard.weights[theirs].iter().sum::<f64>());
            ensure!(exposure > 0.0, "age {} has no exposure", group.age);
            rate += weight * deaths / exposure;
            variance += square(weight / exposure) * deaths;
            (all_deaths, all_weight) = (all_deaths + deaths, all_weight + weight);
        }
        adaptations.extend((!coarse.is_empty()).then(|| {
            format!(
                "the standard's groups are added into the data's wider ones: {}",
                some_of(coarse, 6)
            )
        }));
        ensure!(all_weight > 0.0, "the standard has no weight at these ages");
        Ok(Direct {
            rate: rate / all_weight,
            deaths: all_deaths,
            variance: variance / square(all_weight),
        })
    }

    /// Ages that lie in one group of the standard are added first.
    pub fn indirect(&self, reference: &Counted, standard: &Standard) -> Result<Indirect> {
        let groups = shared(&self.ages, &reference.ages, "the reference")?;
        let band = |age: AgeGroup| standard.ages.partition_point(|band| band.start <= age.start);
        let (mut observed, mut expected, mut totals) = (0.0, 0.0, (0.0, 0.0));
        for run in groups.chunk_by(|a, b| band(a.age) == band(b.age)) {
            let [ours, theirs] =
                [0, 1].map(|side| run[0].parts[side].start..run[run.len() - 1].parts[side].end);
            let [own, other] =
                [&self.ages[ours.clone()], &reference.ages[theirs.clone()]].map(spanning);
            ensure!(own == other, "the reference has ages {other}, and the data {own}");
            let (ours, theirs) = (self.sums(ours), reference.sums(theirs));
            ensure!(theirs.1 > 0.0 || ours.1 == 0.0, "the reference has no exposure at age {own}");
            observed += ours.0;
            expected += if ours.1 > 0.0 { ours.1 * theirs.0 / theirs.1 } else { 0.0 };
            totals = (totals.0 + theirs.0, totals.1 + theirs.1);
        }
        ensure!(expected > 0.0, "no deaths are expected");
        Ok(Indirect { observed, expected, reference_rate: totals.0 / totals.1 })
    }
}

impl Direct {
    pub fn limits(&self, level: f64) -> [f64; 2] {
        byar_limits(self.deaths, normal_half_width(level))
            .map(|limit| self.rate + (self.variance / self.deaths).sqrt() * (limit - self.deaths))
    }

    /// The standard errors of the rate and of its logarithm, as the width of its 95% interval implies them.
    pub fn errors(&self) -> [f64; 2] {
        let [lower, upper] = self.limits(0.95);
        [upper - lower, libm::log(upper / lower)]
            .map(|width| width / (2.0 * normal_half_width(0.95)))
    }
}

impl Indirect {
    /// Of the ratio. The expected deaths are taken as free of error.
    pub fn limits(&self, level: f64) -> [f64; 2] {
        let limits = match self.observed < FEWEST_DEATHS {
            true => exact_limits(self.observed, level),
            false => byar_limits(self.observed, normal_half_width(level)),
        };
        limits.map(|limit| limit / self.expected)
    }
}
