//! What names a series, and an age within it.

use std::cmp::Ordering;
use std::fmt::{self, Display};

use graunt_base::error::Result;
use graunt_base::table::{Column, Table, Value};
use graunt_base::text::natural_order;
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

#[derive(
    Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize, JsonSchema,
)]
#[serde(rename_all = "snake_case")]
pub enum Sex {
    Female,
    Male,
    Total,
}

/// One population and sex.
#[derive(Clone, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub struct SeriesId {
    pub population: String,
    pub sex: Sex,
}

/// The ages from `start` up to `start + width`; with no width, all from `start` on.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
pub struct AgeGroup {
    pub start: i32,
    pub width: Option<i32>,
}

impl Sex {
    pub const ALL: [Sex; 3] = [Sex::Female, Sex::Male, Sex::Total];

    pub fn name(self) -> &'static str {
        ["female", "male", "total"][self as usize]
    }

    pub fn from_name(name: &str) -> Result<Sex> {
        let unknown = || error!("`{name}` is not a sex").suggest(name, Sex::ALL.map(Sex::name));
        Sex::ALL.into_iter().find(|sex| sex.name() == name).ok_or_else(unknown)
    }
}

impl SeriesId {
    pub const POPULATION: &str = "population";
    pub const SEX: &str = "sex";
    /// The columns that name a series, in their order in every table.
    pub const COLUMNS: [&str; 2] = [SeriesId::POPULATION, SeriesId::SEX];

    /// From its values in [`SeriesId::COLUMNS`].
    pub fn from_values([population, sex]: [Value; 2]) -> Result<SeriesId> {
        Ok(SeriesId { population: population.to_string(), sex: Sex::from_name(&sex.to_string())? })
    }

    /// Its values in [`SeriesId::COLUMNS`].
    pub fn values(&self) -> [&str; 2] {
        [&self.population, self.sex.name()]
    }

    /// Names a cell in a message.
    pub fn cell(&self, year: i32, age: impl Display) -> String {
        format!("{self}, {year}, age {age}")
    }

    /// The two columns that name the series, to go in front of a table.
    pub fn labels(&self) -> [(String, String); 2] {
        std::array::from_fn(|at| (SeriesId::COLUMNS[at].into(), self.values()[at].into()))
    }
}

/// `population` and `sex` columns, null where a row belongs to no one series.
pub fn id_columns<'a>(ids: impl Iterator<Item = Option<&'a SeriesId>> + Clone) -> Table {
    SeriesId::COLUMNS.into_iter().enumerate().fold(Table::default(), |table, (at, name)| {
        table.with(name, Column::optional_text(ids.clone().map(|id| id.map(|id| id.values()[at]))))
    })
}

impl Ord for SeriesId {
    fn cmp(&self, other: &Self) -> Ordering {
        natural_order(&self.population, &other.population).then(self.sex.cmp(&other.sex))
    }
}

impl PartialOrd for SeriesId {
    fn partial_cmp(&self, other: &Self) -> Option<Ordering> {
        Some(self.cmp(other))
    }
}

impl Display for SeriesId {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{} {}", self.population, self.sex.name())
    }
}

impl AgeGroup {
    pub fn single(age: i32) -> AgeGroup {
        AgeGroup { start: age, width: Some(1) }
    }

    /// The first age after the group.
    pub fn end(self) -> Option<i32> {
        self.width.map(|width| self.start + width)
    }

    /// The mean of its whole ages, or the first of an open group's.
    pub fn centre(self) -> f64 {
        f64::from(self.start) + f64::from(self.width.unwrap_or(1) - 1) / 2.0
    }
}

impl Display for AgeGroup {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self.width {
            None => write!(f, "{}+", self.start),
            Some(1) => write!(f, "{}", self.start),
            Some(width) => write!(f, "{}-{}", self.start, self.start + width - 1),
        }
    }
}
