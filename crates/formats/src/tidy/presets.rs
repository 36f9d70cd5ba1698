//! The options for a few international databases, whose files explain nothing.

use std::collections::BTreeMap;

use crate::visible::visible;
use crate::{Findings, Layout, Measure, PopulationDate, SexCode, Sheet};

/// The code for all causes in each of the WHO's lists. In the other lists some of them are single diseases.
pub(super) const WHO_TOTALS: [&str; 6] = ["AAA", "A000", "B00", "C001", "CH00", "1000"];

fn has(sheet: &Sheet, name: &str) -> bool {
    sheet.names.iter().any(|own| own.eq_ignore_ascii_case(name))
}

/// The WHO Mortality Database. Each row has its own age groups: one that is blank is part of the one before.
pub(super) fn is_who(sheet: &Sheet) -> bool {
    has(sheet, "Frmat")
}

/// The user's options without invisible characters, and with what is known of the sheet's layout.
pub(super) fn completed(sheet: &Sheet, stated: &Layout, findings: &mut Findings) -> Layout {
    fn plain<T: Clone>(codes: &BTreeMap<String, T>) -> BTreeMap<String, T> {
        codes.iter().map(|(code, meaning)| (visible(code).trim().into(), meaning.clone())).collect()
    }
    let mut layout =
        Layout { sexes: plain(&stated.sexes), ages: plain(&stated.ages), ..stated.clone() };
    layout.constants.values_mut().for_each(|label| *label = visible(label).into());
    let mut explain = |name: &String, age: String| {
        layout.ages.entry(name.clone()).or_insert(age);
    };
    if is_who(sheet) {
        findings.fact("layout", "the WHO Mortality Database's");
        let is_deaths = has(sheet, "Deaths2");
        for name in &sheet.names {
            let lower = name.to_ascii_lowercase();
            let number = lower.strip_prefix(if is_deaths { "deaths" } else { "pop" });
            match number.and_then(|number| number.parse::<i32>().ok()) {
                Some(number @ 2..=6) => explain(name, (number - 2).to_string()),
                Some(number @ 7..=24) => {
                    explain(name, format!("{}-{}", 5 * number - 30, 5 * number - 26))
                }
                Some(25) => explain(name, "95+".into()),
                _ => {}
            }
        }
        layout.measure.get_or_insert(if is_deaths { Measure::Deaths } else { Measure::Headcount });
        layout.population_date.get_or_insert(PopulationDate::MidYear);
        for (code, sex) in [("1", SexCode::Male), ("2", SexCode::Female), ("9", SexCode::Unknown)] {
            layout.sexes.entry(code.into()).or_insert(sex);
        }
    } else if ["CountryCode", "Week", "D0_14"].iter().all(|name| has(sheet, name)) {
        findings.fact("layout", "HMD's weekly series");
        let is_age = |age: &&str| age.starts_with(|first: char| first.is_ascii_digit());
        for name in &sheet.names {
            if let Some(age) = name.strip_prefix('D').filter(is_age) {
                explain(name, age.replace('p', "+"));
            }
        }
        layout.measure.get_or_insert(Measure::Deaths);
    } else if has(sheet, "val")
        && has(sheet, "upper")
        && (has(sheet, "metric") || has(sheet, "metric_name"))
    {
        findings.fact("layout", "the Global Burden of Disease's, with rates per 100,000");
        layout.per.get_or_insert(1e5);
    }
    layout
}
