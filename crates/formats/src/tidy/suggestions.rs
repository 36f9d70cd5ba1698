//! Errors for what a sheet does not say, each with the options that might say it.

use std::collections::HashMap;

use graunt_base::error::Error;
use graunt_base::table::Value;
use graunt_base::text::{quoted, some_of};

use super::columns::LabelColumns;
use super::stratum::is_cause;
use super::value_column::ValueColumn;
use super::{calendar, row_units};
use crate::language::years::PLAUSIBLE_YEARS;
use crate::language::{Heading, labels, vocabulary as known};
use crate::numbers::looks_numeric;
use crate::offers::{Basis, Offering, Setting};
use crate::{Findings, Measure, Role, Sheet};

const MOST_LABELS: usize = 10_000;

fn column_for(sheet: &Sheet, role: Role, column: usize) -> Setting {
    Setting::entry("columns", role.name(), &sheet.names[column])
}

pub(super) fn ambiguous(sheet: &Sheet, role: Role, columns: &[usize]) -> Error {
    let (name, names) = (role.name(), columns.iter().map(|&column| &sheet.names[column]));
    error!("the {name} could be in any of the columns {}", some_of(names, 9))
        .hint(format!("say which: `columns: {{ {name}: {} }}`", quoted(&sheet.names[columns[0]])))
        .offering_one_of(
            Basis::Likely,
            columns.iter().take(4).map(|&at| column_for(sheet, role, at)),
        )
}

fn absent(sheet: &Sheet, role: Role) -> Error {
    let name = role.name();
    error!("no column gives the {name}; there are {}", some_of(&sheet.names, 20)).hint(format!(
        "name the column with `columns: {{ {name}: NAME }}`, or give one value with `set: {{ {name}: VALUE }}`"
    ))
}

pub(super) fn absent_label(
    sheet: &Sheet,
    role: Role,
    labels: &LabelColumns,
    values: &[usize],
) -> Error {
    let free = (0..sheet.names.len())
        .filter(|column| !labels.values().chain(values).any(|used| used == column));
    let free = free.filter(|&column| sheet.sampled(column).next().is_some()).take(12);
    let wholes = |column: usize| -> Option<Vec<i32>> {
        let mut all: Vec<i32> = sheet.sampled(column).map(labels::whole).collect::<Option<_>>()?;
        all.sort_unstable();
        all.dedup();
        Some(all)
    };
    let file =
        sheet.name.split(", ").next().and_then(|path| path.rsplit('/').next()).unwrap_or_default();
    let stem = file.split('.').next().filter(|stem| !stem.is_empty()).unwrap_or("data");
    let (error, named) = (absent(sheet, role), Heading::of_title(stem));
    let set = |value: &dyn std::fmt::Display| Setting::entry("set", role.name(), value);
    let (columns, constant): (Vec<usize>, _) = match role {
        Role::Population => (places(sheet, free, labels), Some(set(&stem))),
        Role::Sex => {
            let is_pair = |&column: &usize| matches!(sheet.distinct(column, 4).len(), 2 | 3);
            let is_short =
                |&column: &usize| sheet.sampled(column).all(|label| label.to_string().len() == 1);
            (
                free.filter(is_short).filter(is_pair).collect(),
                Some(set(&named.sex.map_or("total", |sex| sex.name()))),
            )
        }
        Role::Year => {
            if let Some(born) =
                (0..sheet.names.len()).find(|&column| calendar::column_of_cohorts(sheet, column))
            {
                return by_cohort(&format!("column `{}`", sheet.names[born]));
            }
            let are_years = |all: Vec<i32>| all.iter().all(|year| PLAUSIBLE_YEARS.contains(year));
            (
                free.filter(|&column| wholes(column).is_some_and(are_years)).collect(),
                named.year.map(|year| set(&year)),
            )
        }
        _ => {
            let steps_up = |[a, b]: &[i32; 2]| matches!(b - a, 1 | 4 | 5 | 10);
            let are_ages = |all: Vec<i32>| {
                all.len() >= 3
                    && all[0] >= 0
                    && all[0] != 1
                    && all[all.len() - 1] <= 130
                    && all.array_windows().all(steps_up)
            };
            (free.filter(|&column| wholes(column).is_some_and(are_ages)).collect(), None)
        }
    };
    let offers: Vec<Setting> =
        columns.iter().take(3).map(|&at| column_for(sheet, role, at)).chain(constant).collect();
    match (offers.is_empty(), role) {
        (true, Role::Year) => error.offering_one_of(Basis::Unknown, [set(&2000)]),
        (true, _) => error.not_mortality(),
        _ => error.offering_one_of(Basis::Likely, offers),
    }
}

/// The columns that may name places: words before codes, and many labels before few.
fn places(
    sheet: &Sheet,
    free: impl Iterator<Item = usize>,
    known_labels: &LabelColumns,
) -> Vec<usize> {
    let rank = |column: usize| {
        let name = &sheet.names[column];
        let is_other = is_cause(sheet, column)
            || known::NO_PLACE.occurs_in(name)
            || calendar::names_parts(name)
            || row_units::is_named(name);
        let (labels, is_code) =
            (sheet.distinct(column, MOST_LABELS), sheet.sampled(column).all(looks_numeric));
        let is_measured =
            is_code && !(known::CODE.occurs_in(name) || sheet.pieces[column].is_empty());
        let is_settlement = labels.iter().any(|label| known::SETTLEMENT.is(label));
        (labels.len() > 1
            && !is_other
            && !is_measured
            && !is_settlement
            && !restates(sheet, column, known_labels))
        .then(|| ((is_code, MOST_LABELS - labels.len()), column))
    };
    let mut ranked: Vec<_> = free.filter_map(rank).collect();
    ranked.sort_unstable();
    ranked.into_iter().map(|(_, column)| column).collect()
}

/// Whether the column follows from one of the labels, as a code for the sex does.
fn restates(sheet: &Sheet, column: usize, labels: &LabelColumns) -> bool {
    labels.values().any(|&label| {
        let (mut meanings, mut last) = (HashMap::new(), String::new());
        let follows = sheet.each_row(&mut Findings::default(), |row, _| {
            if row.get(label) != Value::Null {
                last = row.get(label).to_string();
            }
            let own = row.get(column).to_string();
            ensure!(
                own.is_empty() || *meanings.entry(last.clone()).or_insert(own.clone()) == own,
                "it does not"
            );
            Ok(())
        });
        follows.is_ok()
    })
}

pub(super) fn by_cohort(sign: &str) -> Error {
    error!("it is a cohort table, by year of birth ({sign}), and graunt works on period data")
        .hint("a cohort's rate at age x belongs to the year of birth plus x; offices also publish period tables")
}

/// The measures that some columns of numbers may have, the likeliest first.
fn measures(sheet: &Sheet, column: usize) -> Vec<Measure> {
    let has_fractions = sheet.sampled(column).any(|value| match value {
        Value::Text(text) => text
            .rsplit_once(['.', ','])
            .is_some_and(|(whole, last)| last.len() != 3 || whole == "0"),
        _ => value.number().is_some_and(|number| number.fract() != 0.0),
    });
    let rate = has_fractions.then_some(Measure::Rate);
    rate.into_iter().chain([Measure::Deaths, Measure::Headcount]).collect()
}

pub(super) fn unknown_measure(sheet: &Sheet, column: usize, has_ages: bool) -> Error {
    let error = error!("nothing says what the values under `{}` are", sheet.names[column])
        .hint("say `measure: deaths`, `exposure`, `rate`, `qx` or `headcount`");
    let offers = measures(sheet, column).into_iter().map(|one| Setting::of("measure", one.name()));
    if has_ages { error.offering_one_of(Basis::Unknown, offers) } else { error.not_mortality() }
}

/// No column has a name that is all understood.
pub(super) fn absent_values(
    sheet: &Sheet,
    numeric: &[&ValueColumn],
    labels: &LabelColumns,
) -> Error {
    let error = error!("no column gives the deaths, rates or qx; there are {}", some_of(&sheet.names, 20))
        .hint("name one, as in `columns: { deaths: NAME }`; it may also be `exposure`, `headcount`, `rate` or `qx`");
    if !labels.contains_key(&Role::Age) {
        return error.not_mortality();
    }
    // A name that fits the columns of all sexes and years.
    let name =
        |value: &ValueColumn| match value.heading.sex.is_some() || value.heading.year.is_some() {
            true => value
                .heading
                .measure
                .map(Measure::name)
                .into_iter()
                .chain(value.heading.rest.iter().map(String::as_str))
                .collect::<Vec<_>>()
                .join(" "),
            false => sheet.names[value.column].clone(),
        };
    let setting = |measure: Measure, value: &ValueColumn| {
        Setting::entry("columns", measure.name(), name(value))
    };
    let is_about_other =
        |value: &&&ValueColumn| known::OTHER_MEASURE.occurs_in(&sheet.names[value.column]);
    let first_of = |measure| {
        numeric
            .iter()
            .filter(|value| !is_about_other(value))
            .find(|value| value.heading.measure == Some(measure))
            .map(|value| setting(measure, value))
    };
    let named: Vec<Setting> = Measure::ALL.into_iter().filter_map(first_of).collect();
    if !named.is_empty() {
        return error.offering(Basis::Likely, vec![named]);
    }
    let mut distinct = numeric.to_vec();
    distinct.sort_by_key(|value| name(value));
    distinct.dedup_by_key(|value| name(value));
    let offers: Vec<Vec<Setting>> = match distinct[..] {
        [only] => measures(sheet, only.column)
            .into_iter()
            .map(|measure| vec![setting(measure, only)])
            .collect(),
        [_, _] | [_, _, _] => {
            let pairs = distinct
                .iter()
                .flat_map(|a| distinct.iter().map(move |b| (a, b)))
                .filter(|(a, b)| a.column != b.column);
            pairs
                .map(|(a, b)| vec![setting(Measure::Deaths, a), setting(Measure::Exposure, b)])
                .collect()
        }
        _ => return error.not_mortality(),
    };
    error.offering(Basis::Unknown, offers)
}

/// For a column of sexes in codes. The rates tell which is which, since men die younger.
pub(super) fn sex_codes(error: Error, sheet: &Sheet, column: usize) -> Error {
    let mut codes: Vec<String> = sheet.distinct(column, 5).into_iter().collect();
    codes.retain(|code| labels::sex(Value::Text(code)).is_err());
    codes.sort();
    let pair = match &codes[..] {
        [a, b] => [a.as_str(), b.as_str()],
        [_] | [_, _, _] | [_, _, _, _] if codes.iter().any(|code| code == "1" || code == "2") => {
            ["1", "2"]
        }
        [only] if only.len() <= 2 => {
            return error
                .offering_one_of(Basis::Unknown, [Setting::entry("sexes", only, "unknown")]);
        }
        _ => return error,
    };
    let offer = |sexes: [&str; 2]| {
        let meaning = |code: &str| match pair.iter().position(|own| *own == code) {
            Some(at) => sexes[at],
            None if matches!(code, "0" | "3") => "total",
            None => "unknown",
        };
        codes.iter().map(|code| Setting::entry("sexes", code, meaning(code))).collect()
    };
    error.offering(Basis::Unknown, vec![offer(["male", "female"]), offer(["female", "male"])])
}
