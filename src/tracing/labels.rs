//! Which cell a table's row is about, and which rows of another table are about the same cells.

use std::collections::{BTreeSet, HashMap, HashSet};

use graunt_base::range::Ranges;
use graunt_base::table::{Table, Value};
use graunt_base::text::some_of;
use graunt_mortality::{SeriesId, Sex};

/// What a row does not say stands for all.
#[derive(Clone, PartialEq, Eq, Hash)]
pub(super) struct Labels {
    pub population: Option<String>,
    pub sex: Option<String>,
    pub year: Option<i32>,
    /// The first age of the group, and the first after it.
    pub ages: Option<(i32, i32)>,
}

/// The labels that occur among some rows.
#[derive(serde::Serialize)]
pub(crate) struct Block {
    pub rows: usize,
    populations: BTreeSet<String>,
    sexes: BTreeSet<String>,
    years: String,
    /// The first of each group.
    ages: String,
}

impl Labels {
    pub fn of(table: &Table, row: usize) -> Labels {
        let value = |name| {
            table.column(name).map(|column| column.get(row)).filter(|value| *value != Value::Null)
        };
        let number = |name| Some(value(name)?.number()? as i32);
        let end = |age: i32| match number("width") {
            Some(width) => age.saturating_add(width),
            None if table.column("width").is_some() => i32::MAX,
            None => age.saturating_add(1),
        };
        let [population, sex] =
            SeriesId::COLUMNS.map(|name| value(name).map(|value| value.to_string()));
        Labels {
            population,
            sex,
            year: number("year"),
            ages: number("age").map(|age| (age, end(age))),
        }
    }

    pub fn series(&self) -> Labels {
        Labels { year: None, ages: None, ..self.clone() }
    }

    pub fn is_of_one_cell(&self) -> bool {
        self.population.is_some()
            && self.sex.is_some()
            && self.year.is_some()
            && self.ages.is_some()
    }

    /// These labels, without those that `other` lacks.
    fn as_far_as(&self, other: &Labels) -> Labels {
        Labels {
            population: other.population.as_ref().and(self.population.clone()),
            sex: other.sex.as_ref().and(self.sex.clone()),
            year: other.year.and(self.year),
            ages: None,
        }
    }
}

/// The rows that are about any of the wanted cells. Where the table has no `total`, both sexes make it up.
pub(super) fn matching(table: &Table, wanted: &[Labels]) -> BTreeSet<usize> {
    let rows: Vec<Labels> = (0..table.rows()).map(|row| Labels::of(table, row)).collect();
    let series: HashSet<Labels> = rows.iter().map(Labels::series).collect();
    let (mut ages, mut forms) = (HashMap::<Labels, HashSet<_>>::new(), HashMap::new());
    for labels in wanted {
        let is_a_sum =
            labels.sex.as_deref() == Some(Sex::Total.name()) && !series.contains(&labels.series());
        let addends = [Sex::Female, Sex::Male]
            .map(|sex| Some(sex.name().to_string()))
            .into_iter()
            .filter(|_| is_a_sum);
        for sex in addends.chain([labels.sex.clone()]) {
            ages.entry(Labels { sex, ages: None, ..labels.clone() })
                .or_default()
                .insert(labels.ages);
        }
        forms.insert(
            [labels.population.is_some(), labels.sex.is_some(), labels.year.is_some()],
            labels,
        );
    }
    let is_wanted = |row: &Labels| {
        let overlaps = |wanted: &Option<(i32, i32)>| {
            wanted.zip(row.ages).is_none_or(|(one, other)| one.0 < other.1 && other.0 < one.1)
        };
        forms.values().any(|form| {
            ages.get(&row.as_far_as(form)).is_some_and(|ages| ages.iter().any(overlaps))
        })
    };
    (0..rows.len()).filter(|&row| is_wanted(&rows[row])).collect()
}

impl Block {
    pub(super) fn of(rows: &[Labels]) -> Block {
        let listed = |pick: fn(&Labels) -> Option<i32>| {
            let numbers: Ranges =
                rows.iter().filter_map(pick).collect::<BTreeSet<_>>().into_iter().collect();
            if numbers.is_empty() { String::new() } else { numbers.to_string() }
        };
        Block {
            rows: rows.len(),
            populations: rows.iter().filter_map(|row| row.population.clone()).collect(),
            sexes: rows.iter().filter_map(|row| row.sex.clone()).collect(),
            years: listed(|row| row.year),
            ages: listed(|row| Some(row.ages?.0)),
        }
    }

    /// Such as `ITA; male; years 2019; ages 65..110`.
    pub fn describe(&self) -> String {
        let parts = [
            ("", some_of(&self.populations, 12)),
            ("", some_of(&self.sexes, 3)),
            ("years ", self.years.clone()),
            ("ages ", self.ages.clone()),
        ];
        let known = parts.iter().filter(|(_, text)| !text.is_empty());
        known.map(|(noun, text)| format!("{noun}{text}")).collect::<Vec<_>>().join("; ")
    }
}
