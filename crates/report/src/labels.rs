//! The labels that tell figures, lines and rows apart, and that the page's selectors choose by.

use graunt_mortality::SeriesId;
use indexmap::IndexMap;
use serde::Serialize;

use crate::words;

/// These choose data or a quantity. Any other name stands for a choice of method.
const SUBJECTS: [&str; 5] = [SeriesId::POPULATION, SeriesId::SEX, "window", "metric", "parameter"];

#[derive(Clone, Debug, Default, PartialEq, Eq, Hash)]
pub struct Labels(pub Vec<(String, String)>);

impl Labels {
    pub fn get(&self, name: &str) -> Option<&str> {
        self.0.iter().find(|(own, _)| own == name).map(|(_, label)| label.as_str())
    }

    pub fn names(&self) -> impl Iterator<Item = &str> {
        self.0.iter().map(|(name, _)| name.as_str())
    }

    pub fn values(&self) -> Vec<&str> {
        self.0.iter().map(|(_, label)| label.as_str()).collect()
    }

    /// Those whose name passes, and the rest.
    pub fn split(&self, passes: impl Fn(&str) -> bool) -> (Labels, Labels) {
        let (passed, rest) = self.0.iter().cloned().partition(|(name, _)| passes(name));
        (Labels(passed), Labels(rest))
    }

    /// What is being compared (the model if there is one, or else every choice of method), and the rest.
    pub fn candidate(&self) -> (Labels, Labels) {
        let has_model = self.get("model").is_some();
        self.split(|name| if has_model { name == "model" } else { !SUBJECTS.contains(&name) })
    }

    pub fn agrees_with(&self, other: &Labels) -> bool {
        self.0.iter().all(|(name, label)| other.get(name).is_none_or(|other| other == label))
    }

    /// For a file's name, as in "Denmark female, age 73, cae, delta=0.1", where `detail` is "age 73".
    pub fn title(&self, detail: &str) -> String {
        let (series, rest) = self.split(|name| SeriesId::COLUMNS.contains(&name));
        let series: Vec<&str> =
            SeriesId::COLUMNS.iter().flat_map(|name| series.get(name)).collect();
        let rest = rest.0.iter().map(|(name, label)| {
            let speaks_for_itself = ["model", "metric", "parameter"].contains(&name.as_str());
            if speaks_for_itself { label.clone() } else { format!("{name}={label}") }
        });
        let words = [series.join(" "), detail.into()].into_iter().chain(rest);
        words.filter(|word| !word.is_empty()).collect::<Vec<_>>().join(", ")
    }

    /// As in "Denmark, females, Lee–Carter, delta 0.1".
    pub fn in_words(&self) -> String {
        let (series, rest) = self.split(|name| SeriesId::COLUMNS.contains(&name));
        let word = |(name, label): &(String, String)| {
            let words = words::label(name, label);
            let is_a_name = ["model", "estimator", "method"].contains(&name.as_str());
            match is_a_name || SeriesId::COLUMNS.contains(&name.as_str()) {
                true => words,
                false => format!("{} {words}", name.replace('_', " ")),
            }
        };
        let series =
            SeriesId::COLUMNS.iter().flat_map(|name| series.0.iter().find(|own| own.0 == *name));
        series.chain(&rest.0).map(word).collect::<Vec<_>>().join(", ")
    }

    pub fn to_json(&self) -> String {
        serde_json::json!(self).to_string()
    }
}

impl Serialize for Labels {
    fn serialize<S: serde::Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        serializer.collect_map(self.0.iter().map(|(name, label)| (name, label)))
    }
}

/// The items under each key, in the order that the keys first appear.
pub fn grouped<K: std::hash::Hash + Eq, T>(
    items: impl IntoIterator<Item = (K, T)>,
) -> IndexMap<K, Vec<T>> {
    let mut groups = IndexMap::<K, Vec<T>>::new();
    for (key, item) in items {
        groups.entry(key).or_default().push(item);
    }
    groups
}
