//! What a sheet's name and the lines above its header say of the whole table.

use graunt_base::error::Result;
use graunt_base::text::shortened;
use graunt_mortality::Sex;

use super::calendar::column_of_cohorts;
use super::suggestions::by_cohort;
use crate::language::units::UnitLabel;
use crate::language::years::{PLAUSIBLE_YEARS, YearLabel};
use crate::language::{Heading, vocabulary as known, words};
use crate::{Findings, Layout, Measure, PopulationDate, Role, Sheet};

/// Each is `None` unless the lines that speak of it agree.
pub(super) struct Titles {
    pub sex: Option<Sex>,
    pub year: Option<YearLabel>,
    pub measure: Option<Measure>,
    pub per: Option<f64>,
    pub in_thousands: bool,
    /// What a line says is in thousands.
    pub thousands_of: Option<Measure>,
    /// The line that names the measure.
    pub subject: String,
    pub date: Option<PopulationDate>,
}

fn agreed<T: PartialEq>(lines: &[Heading], said: impl Fn(&Heading) -> Option<T>) -> Option<T> {
    let mut all = lines.iter().filter_map(said);
    let first = all.next()?;
    all.all(|other| other == first).then_some(first)
}

/// In `Deaths by age, resident population`, only the first measure is that of the table.
fn heading(line: &str) -> Heading {
    let whole = Heading::of_title(line);
    let lead = || Heading::of_title(line.split_once(" by ")?.0).measure;
    Heading { measure: whole.measure.or_else(lead), ..whole }
}

/// Refuses a table by year of birth, unless the user names a column of calendar years.
pub(super) fn check_period(sheet: &Sheet, layout: &Layout, findings: &mut Findings) -> Result<()> {
    let is_born_in = |line: &str| {
        let is_year =
            |word: &String| word.parse().is_ok_and(|year| PLAUSIBLE_YEARS.contains(&year));
        words(line).array_windows().any(|[born, _, year]| born == "born" && is_year(year))
    };
    let lines = || sheet.titles.iter().chain(&sheet.tab);
    let has_both = (0..sheet.names.len()).any(|column| column_of_cohorts(sheet, column));
    if has_both || layout.columns.contains_key(&Role::Year) {
        return Ok(());
    }
    let has_periods = lines().any(|line| {
        known::BY_PERIOD.occurs_in(line)
            && !known::BY_COHORT.occurs_in(line)
            && Heading::of_title(line).year.is_none()
    });
    match lines().find(|line| known::BY_COHORT.occurs_in(line) || is_born_in(line)) {
        Some(line) if !has_periods && !line.to_lowercase().contains("period") => {
            return Err(by_cohort(&format!("`{}`", shortened(line, 70))));
        }
        _ => {}
    }
    if let Some(line) = lines().find(|line| known::COHORT.occurs_in(line)) {
        findings.warn(format!(
            "the years are read as calendar years, though a title speaks of a cohort: `{}`",
            shortened(line, 70)
        ));
    }
    Ok(())
}

impl Titles {
    pub fn of(sheet: &Sheet) -> Titles {
        let is_about_data =
            |line: &&String| !line.contains('©') && !known::PUBLISHED.occurs_in(line);
        // A unit may stand alone above the first row.
        let first =
            sheet.sample.first().map(|row| row.row()).filter(|row| row.filled().count() == 1);
        let unit = first.map(|row| row.text()).filter(|text| UnitLabel::is_all_of(text));
        let texts = || sheet.titles.iter().filter(is_about_data).chain(&sheet.tab).chain(&unit);
        let lines: Vec<Heading> = texts().map(|line| heading(line)).collect();
        let subject = texts().zip(&lines).find(|(_, line)| line.measure.is_some());
        let tab = sheet.tab.as_deref().map(Heading::of_title).filter(|tab| tab.rest.is_empty());
        let tab = tab.unwrap_or_default();
        // A life table's "per 100,000 born" is not the unit of its rates.
        let per = agreed(&lines, |line| {
            line.per.filter(|_| line.measure.is_some() || line.rest.len() <= 1)
        });
        let measure = agreed(&lines, |line| match line.measure {
            Some(Measure::Deaths) if per.is_some() => Some(Measure::Rate),
            other => other,
        });
        let is_other = texts().any(|line| known::OTHER_MEASURE.occurs_in(line));
        Titles {
            sex: tab.sex.or(agreed(&lines, |line| line.sex)),
            year: tab.year.or(agreed(&lines, |line| line.year)),
            measure: tab.measure.or(measure.filter(|_| !is_other)),
            per,
            in_thousands: lines.iter().any(|line| line.in_thousands),
            thousands_of: agreed(&lines, |line| line.measure.filter(|_| line.in_thousands)),
            subject: subject.map(|(text, _)| shortened(text, 90)).unwrap_or_default(),
            date: agreed(&lines, |line| line.date),
        }
    }
}
