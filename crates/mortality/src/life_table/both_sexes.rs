//! Both sexes together, as the Human Mortality Database has them (protocol, version 6): at the smoothed ages a
//! blend of the sexes' own smoothed rates, and in the first year their mean by deaths.

use graunt_numerics::linear::Projection;

use super::schedule::{Counts, FIRST_FITTED_AGE};
use super::{InfantRule, Schedule};
use crate::AgeGroup;

type RatesByAge = (Vec<AgeGroup>, Vec<f64>);

/// The share of women in the exposure at any age: a parabola in its logit from age 80, with each age weighted by
/// the root of its exposure.
fn female_share(
    ages: &[AgeGroup],
    [female, male]: [&Counts; 2],
) -> Option<impl Fn(i32) -> f64 + use<>> {
    let used: Vec<usize> = (0..ages.len())
        .filter(|&x| {
            ages[x].start >= FIRST_FITTED_AGE && female.exposure[x] > 0.0 && male.exposure[x] > 0.0
        })
        .collect();
    let weighted = |value: &dyn Fn(usize) -> f64| -> Vec<f64> {
        used.iter()
            .map(|&x| value(x) * (female.exposure[x] + male.exposure[x]).sqrt().sqrt())
            .collect()
    };
    let powers = |age: i32| {
        [1.0, f64::from(age - FIRST_FITTED_AGE), f64::from((age - FIRST_FITTED_AGE).pow(2))]
    };
    let columns = (0..3).map(|power| weighted(&|x| powers(ages[x].start)[power]));
    let coefficients = Projection::onto(columns)?
        .remove_from(&mut weighted(&|x| libm::log(female.exposure[x] / male.exposure[x])));
    let oldest = ages[ages.len() - 1].start;
    // A parabola is not carried beyond the data.
    Some(move |age: i32| {
        1.0 / (1.0
            + libm::exp(
                -powers(age.min(oldest))
                    .iter()
                    .zip(&coefficients)
                    .map(|(power, by)| power * by)
                    .sum::<f64>(),
            ))
    })
}

impl Schedule {
    fn counts_of_sexes(&self) -> Option<[&Counts; 2]> {
        let [female, male] = self.sexes.as_deref()?;
        Some([female.counts.as_ref()?, male.counts.as_ref()?])
    }

    /// The ages, their rates, and the first that is blended. `None` if the sexes cannot be smoothed apart.
    pub(super) fn blended(&self, open_age: i32) -> Option<(RatesByAge, Option<i32>)> {
        let [female, male] =
            self.sexes.as_deref()?.each_ref().map(|sex| sex.smoothed(open_age).ok());
        let (((ages, female), female_from), ((male_ages, male), male_from)) = (female?, male?);
        let from = female_from?.min(male_from?);
        let share = female_share(&self.ages, self.counts_of_sexes()?)?;
        let rate = |(x, age): (usize, &AgeGroup)| match age.start < from {
            true => self.rates[x],
            false => share(age.start) * female[x] + (1.0 - share(age.start)) * male[x],
        };
        let rates: Vec<f64> =
            (ages == male_ages).then(|| ages.iter().enumerate().map(rate).collect())?;
        rates.iter().all(|rate| rate.is_finite()).then_some(((ages, rates), Some(from)))
    }

    /// The share of their first year that the infants who die live, if the sexes tell it.
    pub(super) fn lived_by_infants(&self) -> Option<f64> {
        let deaths = self.counts_of_sexes()?.map(|counts| counts.deaths[0]);
        let lived = self
            .sexes
            .as_deref()?
            .each_ref()
            .map(|sex| InfantRule::AndreevKingkade.lived(sex.sex, sex.rates[0]));
        Some((deaths[0] * lived[0] + deaths[1] * lived[1]) / (deaths[0] + deaths[1]))
            .filter(|lived| lived.is_finite())
    }
}
