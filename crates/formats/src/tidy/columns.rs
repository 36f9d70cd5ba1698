//! Finds the columns that hold labels, by their names and then by what is in them.

use std::collections::{BTreeMap, HashSet};

use graunt_base::error::Result;
use graunt_base::table::Value;
use graunt_mortality::Sex;

use super::suggestions::{ambiguous, by_cohort};
use super::{calendar, row_units};
use crate::language::ages::{self, AgeLabel};
use crate::language::labels::{self, Labelled};
use crate::language::years::PLAUSIBLE_YEARS;
use crate::language::{Heading, Phrases, squashed, vocabulary as known, words};
use crate::numbers::looks_numeric;
use crate::{Layout, Measure, Role, Sheet};

/// In the order in which they claim columns: `Age group` is no group of people.
const LABELS: [Role; 6] =
    [Role::Width, Role::Age, Role::Sex, Role::Year, Role::Measure, Role::Population];

pub(super) type LabelColumns = BTreeMap<Role, usize>;

/// Why a column might have a role, strongest first.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum Sign {
    OwnName,
    UsualName,
    OtherName,
    PartOfName,
    NameOfCode,
    Contents,
}

pub(super) fn find(sheet: &Sheet, layout: &Layout) -> Result<LabelColumns> {
    let mut found = LabelColumns::new();
    let mut claimed: HashSet<usize> = layout
        .columns
        .values()
        .chain(&layout.sum)
        .filter_map(|wanted| sheet.column(wanted))
        .collect();
    for role in LABELS {
        if layout.constants.contains_key(&role) {
            continue;
        }
        if let Some(wanted) = layout.columns.get(&role) {
            let column = sheet.require(wanted, &format!("the {}", role.name()))?;
            if role == Role::Year && calendar::column_of_cohorts(sheet, column) {
                return Err(by_cohort(&format!("column `{wanted}`")));
            }
            found.insert(role, column);
            continue;
        }
        let free = (0..sheet.names.len()).filter(|column| !claimed.contains(column));
        let mut signs: Vec<(Sign, usize)> =
            free.filter_map(|column| Some((sign(sheet, column, role)?, column))).collect();
        let is_filled = |&(_, column): &(Sign, usize)| sheet.sampled(column).next().is_some();
        if signs.iter().any(is_filled) {
            signs.retain(is_filled);
        }
        if role == Role::Population {
            let has_rival = signs.len() > 1;
            signs.retain(|&(_, column)| !holds_headcounts(sheet, column, has_rival));
        }
        // `Area` may be urban or rural, and `metric` the unit of a measure.
        let is_lesser = |&(_, column): &(Sign, usize)| match role {
            Role::Population => sheet.sampled(column).all(|label| {
                [&known::TOTAL, &known::SETTLEMENT].iter().any(|kind| kind.is(&label.to_string()))
            }),
            _ => role == Role::Measure && row_units::is_named(&sheet.names[column]),
        };
        if signs.len() > 1 && !signs.iter().all(is_lesser) {
            signs.retain(|sign| {
                !is_lesser(sign) || (role == Role::Population && !is_settlement(sheet, sign.1))
            });
        }
        let Some(&(best, first)) = signs.iter().min() else { continue };
        let tied: Vec<usize> = signs.iter().filter(|(s, _)| *s == best).map(|s| s.1).collect();
        if !tied.iter().all(|&other| say_the_same(sheet, role, first, other)) {
            return Err(ambiguous(sheet, role, &tied));
        }
        found.insert(role, first);
        claimed.insert(first);
    }
    Ok(found)
}

/// Totals at the top of a column may be followed by places.
fn is_settlement(sheet: &Sheet, column: usize) -> bool {
    sheet
        .distinct(column, 5)
        .iter()
        .all(|label| known::TOTAL.is(label) || known::SETTLEMENT.is(label))
}

fn sign(sheet: &Sheet, column: usize, role: Role) -> Option<Sign> {
    let name = &sheet.names[column];
    let names: &Phrases = match role {
        Role::Population => &known::POPULATION,
        Role::Sex => &known::SEX,
        Role::Year => &known::YEAR,
        Role::Age => &known::AGE,
        Role::Width => &known::WIDTH,
        _ => return names_measures(sheet, column).then_some(Sign::Contents),
    };
    if squashed(name) == role.name() {
        return Some(Sign::OwnName);
    } else if names.is(name) {
        return Some(Sign::UsualName);
    }
    let mut rest = words(name);
    let is_code = known::CODE.take(&mut rest);
    let by_name = if is_code { Sign::NameOfCode } else { Sign::PartOfName };
    match role {
        Role::Width => None,
        Role::Population if known::PLACE.is(name) => Some(Sign::OtherName),
        Role::Population => {
            let is_place = known::PLACE.take(&mut rest) | names.take(&mut rest);
            known::NAME.take(&mut rest);
            (is_place && rest.is_empty()).then_some(by_name)
        }
        _ => {
            let heading = Heading::of_title(name);
            // Life tables call the age x.
            let is_named = (names.take(&mut rest) || (role == Role::Age && name == "x"))
                && (heading.measure.is_none() || heading.measure == Some(Measure::Deaths))
                && heading.sex.is_none();
            // `Age on 31 December` is no exact age, and `2019` holds values; `Dim1` may hold any label.
            let has_digit = name.contains(|c: char| c.is_ascii_digit());
            // A footnote's number does no harm above labels that can only be ages.
            let is_noted = role == Role::Age
                && heading.date.is_none()
                && heading.year.is_none()
                && holds(sheet, column, role) == Some(true);
            let is_other = known::BIRTH.occurs_in(name)
                || (has_digit && !is_noted && (is_named || role == Role::Year));
            if is_other && !sheet.pieces[column].is_empty() {
                return None;
            }
            match (is_named, holds(sheet, column, role)?) {
                (true, _) => Some(by_name),
                _ if role == Role::Year && calendar::names_parts(name) => Some(Sign::Contents),
                (false, is_unmistakable) => is_unmistakable.then_some(Sign::Contents),
            }
        }
    }
}

/// `None` unless the column's first values all fit the role; then, whether nothing else would.
fn holds(sheet: &Sheet, column: usize, role: Role) -> Option<bool> {
    let is_telling = |value: Value| match role {
        Role::Sex => Some(match labels::sex(value).ok()? {
            Labelled::Part(Sex::Female | Sex::Male) => value.to_string().len() > 1,
            _ => false,
        }),
        Role::Age => Some(match ages::age(value).ok()? {
            Labelled::Part(AgeLabel::Bare(_)) => !looks_numeric(value),
            label => matches!(label, Labelled::Part(_)),
        }),
        _ => match labels::year(value).ok()? {
            Labelled::Part(year) if !PLAUSIBLE_YEARS.contains(&year.first) => None,
            _ => Some(sheet.pieces[column].is_empty()),
        },
    };
    // The header may come again above each block.
    let is_name = |value: &Value| sheet.pieces[column].contains(&value.to_string());
    let mut values = sheet.sampled(column).filter(|value| !is_name(value)).peekable();
    values.peek()?;
    values.try_fold(false, |any, value| Some(is_telling(value)? || any))
}

fn names_measures(sheet: &Sheet, column: usize) -> bool {
    let is_name = |text: &str| sheet.pieces[column].iter().any(|piece| piece == text);
    let texts = sheet.sampled(column).map_while(|value| match value {
        Value::Text(text) if !looks_numeric(value) => Some(text),
        _ => None,
    });
    let distinct: HashSet<&str> = texts.filter(|text| !is_name(text)).collect();
    let is_place = known::POPULATION.is(&sheet.names[column])
        || squashed(&sheet.names[column]) == "population";
    !is_place
        && distinct
            .iter()
            .any(|text| Heading::of_title(labels::uncoded(text)).plain_measure().is_some())
}

/// `population` names a place in some files and counts its people in others.
fn holds_headcounts(sheet: &Sheet, column: usize, has_rival: bool) -> bool {
    let values: Vec<String> = sheet.sampled(column).map(|value| value.to_string()).collect();
    let is_code = |text: &String| matches!(text.as_bytes(), [b'0', b'0'..=b'9', ..]);
    let is_exposure = |name: &String| Heading::of_name(name).measure == Some(Measure::Exposure);
    squashed(&sheet.names[column]) == "population"
        && sheet.sampled(column).all(looks_numeric)
        && values.iter().any(|text| text.starts_with(|first: char| first.is_ascii_digit()))
        && !values.iter().any(is_code)
        && (has_rival
            || (2 * values.iter().collect::<HashSet<_>>().len() > values.len()
                && !sheet.names.iter().any(is_exposure)))
}

/// Some files give each label twice, as a code and in words.
fn say_the_same(sheet: &Sheet, role: Role, one: usize, other: usize) -> bool {
    let agree = |(a, b): (Value, Value)| match role {
        _ if a == b => true,
        Role::Sex => labels::sex(a).is_ok_and(|a| labels::sex(b).is_ok_and(|b| a == b)),
        Role::Age => ages::age(a).is_ok_and(|a| ages::age(b).is_ok_and(|b| a == b)),
        _ => false,
    };
    // Two columns of places may agree at the top of a file and part further down.
    one == other
        || (role != Role::Population && sheet.sampled(one).zip(sheet.sampled(other)).all(agree))
}
