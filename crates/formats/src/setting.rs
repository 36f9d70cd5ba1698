//! An option as data, to be tried on a file and then written as YAML.

use std::fmt::Display;

use graunt_base::error::{Error, Result};
use graunt_base::text::quoted;
use serde::de::DeserializeOwned;
use serde::de::value::StrDeserializer;

use crate::{Dialect, Labels, Layout};

/// An option's value, or one entry of it.
#[derive(Clone, Debug, PartialEq)]
pub struct Setting {
    pub option: &'static str,
    pub key: Option<String>,
    pub value: String,
}

impl Setting {
    pub(super) fn of(option: &'static str, value: impl Display) -> Setting {
        Setting { option, key: None, value: value.to_string() }
    }

    pub(super) fn entry(option: &'static str, key: &str, value: impl Display) -> Setting {
        Setting { key: Some(key.into()), ..Setting::of(option, value) }
    }

    /// The value of an option that has all these settings, in YAML.
    pub fn in_one_line(all: &[&Setting]) -> String {
        let items: Vec<String> = all.iter().map(|one| one.item()).collect();
        match all {
            [Setting { key: Some(_), .. }, ..] => format!("{{ {} }}", items.join(", ")),
            [_] => items.concat(),
            _ => format!("[{}]", items.join(", ")),
        }
    }

    /// `key: value`, or the value alone.
    pub fn item(&self) -> String {
        let key = self.key.as_ref().map(|key| format!("{}: ", quoted(key)));
        key.unwrap_or_default() + &quoted(&self.value)
    }

    pub(super) fn apply(&self, dialect: &mut Dialect, layout: &mut Layout) -> Result<()> {
        fn named<T: DeserializeOwned>(name: &str) -> Result<T> {
            T::deserialize(StrDeserializer::<Error>::new(name))
        }
        let (key, value) = (self.key.clone().unwrap_or_default(), self.value.clone());
        match self.option {
            "sheet" => dialect.sheets = vec![value],
            "member" => dialect.members = vec![value],
            "encoding" => dialect.encoding = Some(value),
            "decimal" => dialect.decimal = Some(named(&value)?),
            "dash" => dialect.dash = Some(named(&value)?),
            "missing" => dialect.missing.push(value),
            "where" => drop(dialect.keep.insert(key, Labels::Only(vec![value]))),
            "columns" => drop(layout.columns.insert(named(&key)?, value)),
            "set" => drop(layout.constants.insert(named(&key)?, value)),
            "sexes" => layout.sexes.extend([(key, named(&value)?)]),
            "ages" => drop(layout.ages.insert(key, value)),
            "measure" => layout.measure = Some(named(&value)?),
            "per" => layout.per = value.parse().ok(),
            "counts_in" => layout.counts_in = value.parse().ok(),
            "population_date" => layout.population_date = Some(named(&value)?),
            "period" => layout.period = Some(named(&value)?),
            "period_deaths" => layout.period_deaths = Some(named(&value)?),
            "sum" => layout.sum.push(value),
            other => bail!("`{other}` is not an option"),
        }
        Ok(())
    }

    /// Whether the two cannot both be written.
    pub(super) fn rivals(&self, other: &Setting) -> bool {
        let is_list = matches!(self.option, "missing" | "sum");
        (self.option, &self.key) == (other.option, &other.key)
            && (!is_list || self.value == other.value)
    }
}
