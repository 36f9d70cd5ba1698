//! Units: rates per 1,000, counts in thousands, and the day on which people were counted.

use graunt_base::error::Result;

use super::record::{DEATHS, EXPOSURE, Kind, RATE, Record, Series};
use super::titles::Titles;
use crate::language::Heading;
use crate::language::units::UnitLabel;
use crate::offers::{Basis, Offering, Setting};
use crate::{Findings, Layout, Measure, PopulationDate, Sheet};

const USUAL_SCALES: [f64; 4] = [1e2, 1e3, 1e4, 1e5];

/// What some values measure, and how.
#[derive(Clone, Copy)]
pub(super) struct Unit {
    pub measure: Measure,
    /// What rates are divided by, and counts multiplied by.
    scale: f64,
    /// Nothing says what the rate is per.
    pub is_unstated: bool,
    stated_date: Option<PopulationDate>,
    implied_date: Option<PopulationDate>,
    is_beside_deaths: bool,
}

impl Unit {
    pub fn stated(measure: Measure, layout: &Layout) -> Unit {
        let scale = if measure.is_count() { layout.counts_in } else { layout.per };
        Unit {
            measure,
            scale: scale.unwrap_or(1.0),
            is_unstated: false,
            stated_date: layout.population_date,
            implied_date: None,
            is_beside_deaths: false,
        }
    }

    /// The options win over the heading, and the heading over the titles. It `is_alone` if the sheet has no other measure.
    pub fn of(
        heading: &Heading,
        layout: &Layout,
        titles: &Titles,
        (is_beside_deaths, is_alone): (bool, bool),
        findings: &mut Findings,
    ) -> Result<Option<Unit>> {
        let Some(measure) = heading.measure else { return Ok(None) };
        let implied_date = heading.date.or(titles.date);
        let mut unit = Unit { implied_date, is_beside_deaths, ..Unit::stated(measure, layout) };
        if !measure.is_count() && layout.per.is_none() {
            let per = heading.per.or(titles.per);
            per.iter().for_each(|per| {
                findings.warn(format!("rates are read as per {per}, as the file says"))
            });
            (unit.scale, unit.is_unstated) = (per.unwrap_or(1.0), per.is_none());
        } else if measure.is_count()
            && (heading.in_thousands
                || (titles.thousands_of == Some(measure) && layout.counts_in.is_none()))
        {
            unit.scale = layout.counts_in.unwrap_or(1000.0);
            findings.warn(format!(
                "the {} values are read in units of {}",
                measure.name(),
                unit.scale
            ));
        } else if measure.is_count() && layout.counts_in.is_none() && titles.in_thousands {
            let question = error!("the title speaks of thousands").hint(
                "say `counts_in: 1000` if all the counts are in thousands, or `counts_in: 1`",
            );
            return Err(question.offering_one_of(
                Basis::Likely,
                [1000, 1].map(|size| Setting::of("counts_in", size)),
            ));
        }
        let speaks_of_rates = heading.per.is_some() || titles.measure == Some(Measure::Rate);
        if measure == Measure::Deaths && speaks_of_rates && is_alone {
            findings.doubt("the deaths are read as counts, though the file speaks of rates".into());
        }
        Ok(Some(unit))
    }

    /// Under a row's own unit. `None` if that makes it a measure of something else.
    pub fn under(self, label: UnitLabel, layout: &Layout, is_alone: bool) -> Option<Unit> {
        let per = |unit: Unit, per: Option<f64>| match per.filter(|_| layout.per.is_none()) {
            Some(scale) => Unit { scale, is_unstated: false, ..unit },
            None => unit,
        };
        match self.measure {
            _ if label.is_years && is_alone => None,
            Measure::Rate | Measure::Qx => {
                Some(per(self, label.per.or(label.is_share.then_some(100.0))))
            }
            Measure::Deaths if label.is_rate && is_alone => {
                let rate = Unit {
                    is_unstated: layout.per.is_none(),
                    ..Unit::stated(Measure::Rate, layout)
                };
                Some(per(rate, label.per))
            }
            _ if (label.is_share || label.is_rate) && is_alone => None,
            _ => {
                Some(Unit { scale: layout.counts_in.or(label.size).unwrap_or(self.scale), ..self })
            }
        }
    }

    #[inline]
    pub fn apply(self, value: f64) -> f64 {
        if self.measure.is_count() { value * self.scale } else { value / self.scale }
    }

    /// The day of a headcount, whose year may be written as a date.
    pub fn date(
        self,
        own: Option<PopulationDate>,
        findings: &mut Findings,
    ) -> Result<PopulationDate> {
        const SETTLES: &str = "`population_date: january`, `mid_year` or `december`";
        if let Some(date) = self.stated_date.or(own).or(self.implied_date) {
            return Ok(date);
        }
        if self.is_beside_deaths {
            findings.warn(format!(
                "the population is taken as the mid-year one, and so as the exposure; {SETTLES} settles it"
            ));
        } else {
            let question = error!("nothing says on which day the population was counted");
            return Err(question
                .hint(format!("say {SETTLES}"))
                .guessing("population_date", "mid_year"));
        }
        Ok(PopulationDate::MidYear)
    }
}

fn records(series: &Series) -> impl Iterator<Item = &Record> + Clone {
    series.iter().flat_map(|(_, records)| records)
}

fn median(values: impl Iterator<Item = f64>) -> Option<f64> {
    let mut values: Vec<f64> = values.filter(|value| value.is_finite() && *value > 0.0).collect();
    let middle = values.len() / 2;
    (!values.is_empty()).then(|| *values.select_nth_unstable_by(middle, f64::total_cmp).1)
}

/// Where nothing says what rates are per, the counts beside them may. Otherwise they must be
/// plausible as they stand.
pub(super) fn check_rates(
    series: &mut Series,
    sheet: &Sheet,
    findings: &mut Findings,
) -> Result<()> {
    let ratio =
        |record: &Record| record.values[RATE] * record.values[EXPOSURE] / record.values[DEATHS];
    let per = match median(records(series).map(ratio)) {
        Some(ratio) => {
            let per = USUAL_SCALES.into_iter().find(|per| (ratio / per - 1.0).abs() < 0.1);
            per.iter().for_each(|per| {
                findings.warn(format!("rates are read as per {per}, as the counts show"))
            });
            per
        }
        None => return ask_if_implausible(series, sheet),
    };
    if let Some(per) = per {
        series.iter_mut().flat_map(|(_, all)| all).for_each(|record| record.values[RATE] /= per);
    }
    Ok(())
}

fn ask_if_implausible(series: &Series, sheet: &Sheet) -> Result<()> {
    let positive = records(series).filter(|record| record.values[RATE] > 0.0);
    // At the highest ages a few deaths can make any rate.
    let has_young = positive.clone().any(|record| record.start < 90);
    let judged = positive.filter(|record| record.start < 90 || !has_young);
    let most = if has_young { 1.0 } else { 6.0 };
    let high = judged.clone().filter(|record| record.values[RATE] > most);
    let Some(first) = high.clone().next().filter(|_| 10 * high.count() > judged.clone().count())
    else {
        return Ok(());
    };
    // Gompertz's law, roughly, tells the order of magnitude.
    let usual = |age: u8| 3e-4 + 5e-5 * libm::exp(0.09 * f64::from(age));
    let ratio = median(judged.map(|record| record.values[RATE] / usual(record.start)));
    let per = if ratio.is_some_and(|ratio| ratio > 1.5e4) { 1e5 } else { 1e3 };
    let question =
        error!("{} at age {} is too high to be per person", first.values[RATE], first.age()).hint(
            format!(
                "say what the rates are per, probably `per: {per}`; `per: 1` takes them as they are"
            ),
        );
    let offers = std::iter::once(per).chain(USUAL_SCALES.into_iter().filter(|other| *other != per));
    Err(question
        .within(sheet.place(first.mark))
        .offering_one_of(Basis::Likely, offers.map(|per| Setting::of("per", per))))
}

pub(super) fn check_probabilities(series: &Series, sheet: &Sheet) -> Result<()> {
    let is_impossible =
        |record: &&Record| record.kind == Kind::Probability && record.values[RATE] > 1.0;
    match records(series).find(is_impossible) {
        Some(record) => Err(error!(
            "{}: a probability of {} is more than 1",
            sheet.place(record.mark),
            record.values[RATE]
        )
        .hint("say what it is per, as in `per: 1000`")
        .offering_one_of(Basis::Likely, [1000, 100_000, 100].map(|per| Setting::of("per", per)))),
        None => Ok(()),
    }
}
