//! What a sheet's name and the lines above its header say of the whole table.

use graunt_mortality::Sex;

use crate::language::years::YearLabel;
use crate::language::{Heading, vocabulary};
use crate::{Measure, PopulationDate, Sheet};

/// Each is `None` unless the lines that speak of it agree.
pub(super) struct Titles {
    pub sex: Option<Sex>,
    pub year: Option<YearLabel>,
    pub measure: Option<Measure>,
    pub per: Option<f64>,
    pub in_thousands: bool,
    pub date: Option<PopulationDate>,
}

fn agreed<T: PartialEq>(lines: &[Heading], said: impl Fn(&Heading) -> Option<T>) -> Option<T> {
    let mut all = lines.iter().filter_map(said);
    let first = all.next()?;
    all.all(|other| other == first).then_some(first)
}

impl Titles {
    pub fn of(sheet: &Sheet) -> Titles {
        let is_about_data =
            |line: &&String| !line.contains('©') && !vocabulary::PUBLISHED.occurs_in(line);
        let texts = || sheet.titles.iter().filter(is_about_data).chain(&sheet.tab);
        let lines: Vec<Heading> = texts().map(|line| Heading::of_title(line)).collect();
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
        let is_other = texts().any(|line| vocabulary::OTHER_MEASURE.occurs_in(line));
        Titles {
            sex: tab.sex.or(agreed(&lines, |line| line.sex)),
            year: tab.year.or(agreed(&lines, |line| line.year)),
            measure: tab.measure.or(measure.filter(|_| !is_other)),
            per,
            in_thousands: lines.iter().any(|line| line.in_thousands),
            date: agreed(&lines, |line| line.date),
        }
    }
}
