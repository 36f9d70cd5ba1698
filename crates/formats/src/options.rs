//! What a user can say about files that do not say it themselves.

use std::collections::BTreeMap;

use graunt_base::error::Result;
use graunt_base::range::Span;
use graunt_base::table::Value;
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use super::filter::Labels;
use super::language::ages::{self, AgeLabel};
use super::language::labels::Labelled;
use super::language::years::PopulationDate;

/// How the files are written, and which part of them is wanted.
#[derive(Clone, Default)]
pub struct Dialect {
    pub encoding: Option<String>,
    pub separator: Option<Separator>,
    pub decimal: Option<Decimal>,
    pub sheets: Vec<String>,
    pub members: Vec<String>,
    pub header: Option<Span>,
    pub missing: Vec<String>,
    pub dash: Option<Dash>,
    /// The labels to keep, by column.
    pub keep: BTreeMap<String, Labels>,
}

/// Where the mortality is in a table, and in what units.
#[derive(Clone, Default)]
pub struct Layout {
    pub columns: BTreeMap<Role, String>,
    pub constants: BTreeMap<Role, String>,
    pub sexes: BTreeMap<String, SexCode>,
    pub ages: BTreeMap<String, String>,
    pub measure: Option<Measure>,
    pub per: Option<f64>,
    pub counts_in: Option<f64>,
    pub population_date: Option<PopulationDate>,
    pub period: Option<Period>,
    pub period_deaths: Option<PeriodDeaths>,
    pub last_age: LastAge,
    /// The columns whose rows are added together.
    pub sum: Vec<String>,
}

#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "snake_case")]
pub enum Separator {
    Comma,
    Semicolon,
    Tab,
    Bar,
    Spaces,
}

#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "snake_case")]
pub enum Decimal {
    /// 1,234.5
    Point,
    /// 1.234,5
    Comma,
}

#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "snake_case")]
pub enum Dash {
    Zero,
    Missing,
}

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
    Qx,
    Headcount,
    Measure,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "snake_case")]
pub enum Measure {
    /// Counts of deaths.
    Deaths,
    /// Person-years lived.
    Exposure,
    /// Central death rates.
    Rate,
    /// Probabilities of dying, which are turned into rates.
    Qx,
    /// People alive on a date, which are turned into exposure.
    Headcount,
}

#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "snake_case")]
pub enum Period {
    /// Its first year.
    First,
    /// Its middle year, or the earlier of the two.
    Middle,
    /// Its last year.
    Last,
}

#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "snake_case")]
pub enum PeriodDeaths {
    /// They are those of all its years, so the population is multiplied by the number of years.
    Sum,
    /// They cover as many years as the population does, which is taken as it is.
    Mean,
}

#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "snake_case")]
pub enum SexCode {
    Female,
    Male,
    Total,
    Unknown,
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

impl Layout {
    /// What the user says that the label means, or else what it usually does.
    #[inline]
    pub(super) fn age(&self, label: Value) -> Result<Labelled<AgeLabel>> {
        if self.ages.is_empty() {
            return ages::age(label);
        }
        match self.ages.get(&label.to_string()) {
            Some(meaning) => ages::age(Value::Text(meaning)),
            None => ages::age(label),
        }
    }

    pub fn check_ages(&self) -> Result<()> {
        for meaning in self.ages.values() {
            ensure!(
                ages::age(Value::Text(meaning)).is_ok(),
                "`{meaning}` is not an age such as 0, 1-4 or 85+, nor `total` or `unknown`"
            );
        }
        Ok(())
    }
}

impl Role {
    pub(super) fn name(self) -> &'static str {
        match self {
            Role::Population => "population",
            Role::Sex => "sex",
            Role::Year => "year",
            Role::Age => "age",
            Role::Width => "width",
            Role::Deaths => "deaths",
            Role::Exposure => "exposure",
            Role::Rate => "rate",
            Role::Qx => "qx",
            Role::Headcount => "headcount",
            Role::Measure => "measure",
        }
    }
}

impl Measure {
    pub(super) const ALL: [Measure; 5] =
        [Measure::Deaths, Measure::Exposure, Measure::Rate, Measure::Qx, Measure::Headcount];

    pub(super) fn role(self) -> Role {
        [Role::Deaths, Role::Exposure, Role::Rate, Role::Qx, Role::Headcount][self as usize]
    }

    pub(super) fn name(self) -> &'static str {
        self.role().name()
    }

    #[inline]
    pub(super) fn is_count(self) -> bool {
        !matches!(self, Measure::Rate | Measure::Qx)
    }
}
