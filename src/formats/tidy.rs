//! Finds the mortality in a sheet that has a row for each cell.

use std::collections::{BTreeMap, BTreeSet, HashMap};

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use super::Sheet;
use super::labels::{self, AgeLabel};
use crate::error::{Error, Result, Warnings};
use crate::mortality::{AgeGroup, SeriesId};
use crate::table::{Column, Value};
use crate::text::some_of;

#[derive(
    Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize, JsonSchema,
)]
#[serde(rename_all = "snake_case")]
pub enum Role {
    Population,
    Sex,
    Year,
    Age,
    Width,
    Deaths,
    Exposure,
    Rate,
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "snake_case")]
pub enum LastAge {
    /// Open if it is 110, ends wider groups, or has more exposure than the age before.
    #[default]
    Auto,
    /// It holds all older people too.
    Open,
    /// It is as wide as the age before.
    Closed,
}

/// What the user has said about the files.
pub struct Layout<'a> {
    pub columns: &'a BTreeMap<Role, String>,
    pub constants: &'a BTreeMap<Role, String>,
    pub last_age: LastAge,
}

pub(super) const MEASURES: [Role; 3] = [Role::Deaths, Role::Exposure, Role::Rate];

/// A row as read.
#[derive(Clone, Copy)]
pub(super) struct Record {
    pub year: i32,
    pub age: AgeGroup,
    /// The [`MEASURES`], with NaN for missing.
    pub measures: [f64; 3],
    pub sheet: u32,
    pub row: u32,
    is_bare: bool,
}

pub(super) struct Found {
    pub series: Vec<(SeriesId, Vec<Record>)>,
    /// Which of the [`MEASURES`] the sheet has a column for.
    pub gives: [bool; 3],
}

enum Origin<'a> {
    Column(&'a str, &'a Column),
    Constant(&'a str),
}

impl Role {
    /// Its own name first.
    fn usual_names(self) -> &'static [&'static str] {
        match self {
            Role::Population => {
                &["population", "country", "area", "region", "group", "state", "popname"]
            }
            Role::Sex => &["sex", "gender"],
            Role::Year => &["year", "period"],
            Role::Age => &["age", "age_group"],
            Role::Width => &["width", "age_width"],
            Role::Deaths => &["deaths", "death"],
            Role::Exposure => &["exposure", "exposures", "person_years"],
            Role::Rate => &["rate", "mx", "death_rate"],
        }
    }

    pub(super) fn name(self) -> &'static str {
        self.usual_names()[0]
    }
}

impl Layout<'_> {
    fn origin<'a>(&'a self, sheet: &'a Sheet, role: Role) -> Result<Option<Origin<'a>>> {
        let plain = |name: &str| name.to_lowercase().replace([' ', '-', '.'], "_");
        if let Some(constant) = self.constants.get(&role) {
            return Ok(Some(Origin::Constant(constant)));
        }
        if let Some(wanted) = self.columns.get(&role) {
            let exact = sheet.table.columns().find(|(name, _)| name == wanted);
            let found = exact
                .or_else(|| sheet.table.columns().find(|(name, _)| plain(name) == plain(wanted)));
            let absent = || {
                error!("there is no column `{wanted}` for the {}", role.name())
                    .suggest(wanted, sheet.table.names())
            };
            return found
                .map(|(name, column)| Some(Origin::Column(name, column)))
                .ok_or_else(absent);
        }
        let unclaimed = sheet
            .table
            .columns()
            .filter(|(name, _)| self.columns.values().all(|claimed| plain(claimed) != plain(name)));
        let mut found: Vec<_> =
            unclaimed.filter(|(name, _)| role.usual_names().contains(&&*plain(name))).collect();
        if found.iter().any(|(name, _)| plain(name) == role.name()) {
            found.retain(|(name, _)| plain(name) == role.name());
        }
        if found.len() > 1 {
            let error = error!(
                "the {} could be in any of the columns {}",
                role.name(),
                some_of(found.iter().map(|found| found.0), 9)
            );
            return Err(error.hint(format!(
                "say which: `columns: {{ {}: {} }}`",
                role.name(),
                found[0].0
            )));
        }
        Ok(found.pop().map(|(name, column)| Origin::Column(name, column)))
    }

    fn required<'a>(&'a self, sheet: &'a Sheet, role: Role) -> Result<Origin<'a>> {
        let name = role.name();
        self.origin(sheet, role)?.ok_or_else(|| {
            error!("no column gives the {name}; there are {}", some_of(sheet.table.names(), 20))
                .hint(format!("name the column with `columns: {{ {name}: NAME }}`, or give one value with `set: {{ {name}: VALUE }}`"))
        })
    }

    pub(super) fn find(
        &self,
        sheet: &Sheet,
        number: u32,
        warnings: &mut Warnings,
    ) -> Result<Found> {
        let in_file = |error: Error| error.in_file(&sheet.path);
        let [population, sex, year, age] = [Role::Population, Role::Sex, Role::Year, Role::Age]
            .map(|role| self.required(sheet, role).map_err(in_file));
        let (population, sex, year, age) = (population?, sex?, year?, age?);
        let width = self.origin(sheet, Role::Width).map_err(in_file)?;
        let measures = MEASURES
            .iter()
            .map(|&role| self.origin(sheet, role))
            .collect::<Result<Vec<_>>>()
            .map_err(in_file)?;
        if measures.iter().all(Option::is_none) {
            self.required(sheet, Role::Deaths).map_err(in_file)?;
        }

        let mut series = Vec::<(SeriesId, Vec<Record>)>::new();
        let mut positions = HashMap::new();
        let mut current = None;
        for row in 0..sheet.table.rows() {
            let names = (population.value(row), sex.value(row));
            if current.is_none_or(|(known, _)| known != names) {
                let name = |value: Value| {
                    Some(value.to_string().trim().to_string())
                        .filter(|name| !name.is_empty())
                        .ok_or_else(|| error!("the population is empty"))
                };
                let id = SeriesId {
                    population: population.read(sheet, row, name)?,
                    sex: sex.read(sheet, row, labels::sex)?,
                };
                let position = *positions.entry(id.clone()).or_insert(series.len());
                series.extend((position == series.len()).then(|| (id, Vec::new())));
                current = Some((names, position));
            }
            let mut label = age.read(sheet, row, labels::age)?;
            if let (AgeLabel::Bare(start), Some(width)) = (label, &width) {
                label = width.read(sheet, row, |value| with_width(start, sheet.number(value)?))?;
            }
            let (start, width) = match label {
                AgeLabel::Bare(start) | AgeLabel::Open(start) => (start, None),
                AgeLabel::Closed(start, width) => (start, Some(width)),
            };
            let mut values = [f64::NAN; 3];
            for (value, origin) in values
                .iter_mut()
                .zip(&measures)
                .filter_map(|(value, origin)| Some((value, origin.as_ref()?)))
            {
                *value = origin.read(sheet, row, |value| not_negative(sheet.number(value)?))?;
            }
            let (year, is_bare) =
                (year.read(sheet, row, labels::year)?, matches!(label, AgeLabel::Bare(_)));
            let record = Record {
                year,
                age: AgeGroup { start, width },
                measures: values,
                sheet: number,
                row: row as u32,
                is_bare,
            };
            series[current.map_or(0, |(_, position)| position)].1.push(record);
        }
        warnings.extend(infer_widths(&mut series, self.last_age));
        Ok(Found { series, gives: [0, 1, 2].map(|measure| measures[measure].is_some()) })
    }
}

impl<'a> Origin<'a> {
    fn value(&self, row: usize) -> Value<'a> {
        match *self {
            Origin::Column(_, column) => column.get(row),
            Origin::Constant(text) => Value::Text(text),
        }
    }

    fn read<T>(
        &self,
        sheet: &Sheet,
        row: usize,
        parse: impl FnOnce(Value) -> Result<T>,
    ) -> Result<T> {
        parse(self.value(row)).map_err(|error| match self {
            Origin::Column(name, _) => {
                error.within(format_args!("{}, column `{name}`", sheet.place(row)))
            }
            Origin::Constant(_) => error.within("`set`"),
        })
    }
}

fn not_negative(number: Option<f64>) -> Result<f64> {
    ensure!(
        number.is_none_or(|number| number >= 0.0),
        "{} is negative, which no count or rate can be",
        number.unwrap_or_default()
    );
    Ok(number.unwrap_or(f64::NAN))
}

fn with_width(start: i32, width: Option<f64>) -> Result<AgeLabel> {
    match width {
        None | Some(-1.0) => Ok(AgeLabel::Open(start)),
        Some(width)
            if width.fract() == 0.0 && (1.0..=f64::from(labels::OLDEST)).contains(&width) =>
        {
            Ok(AgeLabel::Closed(start, width as i32))
        }
        Some(width) => {
            bail!("{width} is not a width: write whole years, or nothing or -1 for an open group")
        }
    }
}

/// Gives bare ages their widths. Returns a warning if the last age was guessed to be open.
fn infer_widths(series: &mut [(SeriesId, Vec<Record>)], last_age: LastAge) -> Option<String> {
    let mut exposure = BTreeMap::<i32, f64>::new();
    for record in series.iter().flat_map(|(_, records)| records) {
        *exposure.entry(record.age.start).or_default() += record.measures[1].max(0.0);
    }
    let starts: BTreeSet<i32> = exposure.keys().copied().collect();
    let (last, before) = (*starts.last()?, starts.iter().nth_back(1).copied());
    // A lone jump among single ages is a hole in the data, not a wide group.
    let jumps =
        starts.iter().zip(starts.iter().skip(1)).filter(|(age, next)| *next - *age > 1).count();
    let is_grouped =
        2 * jumps >= starts.len().max(3) - 1 && starts.iter().all(|age| age % 5 == 0 || *age < 5);
    let looks_open = last >= 75
        && (is_grouped
            || (last >= 85 && before.is_some_and(|before| exposure[&last] > exposure[&before])));
    let is_open =
        last_age == LastAge::Open || (last_age == LastAge::Auto && (last == 110 || looks_open));
    let mut guessed = false;
    for record in series.iter_mut().flat_map(|(_, records)| records).filter(|record| record.is_bare)
    {
        let start = record.age.start;
        guessed |= start == last && is_open && last_age == LastAge::Auto && last != 110;
        record.age.width = match starts.range(start + 1..).next() {
            None if is_open => None,
            _ if !is_grouped => Some(1),
            Some(next) => Some(next - start),
            None => before.map(|before| last - before),
        };
    }
    guessed.then(|| format!("age {last} looks like an open group and is read as {last}+; `last_age: open` or `closed` settles it"))
}
