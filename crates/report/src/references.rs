//! The publications behind the methods that a report's inputs were made with.
//!
//! Those methods are in no key of the report's, so the cached page has a slot, which is filled when it is written out.

use indexmap::{IndexMap, IndexSet};
use maud::html;

pub(super) const SLOT: &str = "<!--references-->";

/// A task that the report descends from.
pub struct Method<'a> {
    pub step: &'a str,
    /// The step's type, and the models that it ran.
    pub names: Vec<&'a str>,
    /// Each value is JSON.
    pub options: Vec<(&'a str, &'a str)>,
}

/// The conditions and the text of each reference.
fn all() -> impl Iterator<Item = (&'static str, &'static str)> {
    include_str!("references.txt")
        .split("\n\n")
        .skip(1)
        .filter_map(|entry| entry.trim().split_once('\n'))
}

impl Method<'_> {
    fn meets(&self, condition: &str) -> bool {
        let has = |wanted: &str| {
            let (name, wanted) = wanted.split_once('=').unwrap_or((wanted, ""));
            match self.options.iter().find(|(own, value)| *own == name && *value != "null") {
                Some((_, value)) => value
                    .split(['"', '[', ']', ','])
                    .any(|part| part == wanted.trim_end_matches('|')),
                None => wanted.ends_with('|'),
            }
        };
        let mut words = condition.split_whitespace();
        words.next().is_some_and(|name| self.names.contains(&name)) && words.all(has)
    }
}

pub fn with_references(page: &str, methods: &[Method]) -> String {
    let mut cited = IndexMap::<&str, IndexSet<&str>>::new();
    for (conditions, text) in all() {
        for method in
            methods.iter().filter(|method| conditions.split(';').any(|own| method.meets(own)))
        {
            cited.entry(text).or_default().insert(method.step);
        }
    }
    cited.sort_by_cached_key(|text, _| text.replace('Š', "S"));
    cited.values_mut().for_each(IndexSet::sort);
    let section = html! {
        section #references {
            h2 { "References" }
            p.note {
                @if cited.is_empty() { "None of the methods behind this report has a publication on record." }
                @else { "For the methods behind this report, each with the steps that used it." }
            }
            ul.references {
                @for (text, steps) in &cited {
                    li { (text) span.note { @for step in steps { " " code { (step) } } } }
                }
            }
        }
    };
    page.replacen(SLOT, &section.0, 1)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_reference_follows_the_options() {
        let page = |options| {
            with_references(SLOT, &[Method { step: "lives", names: vec!["life_table"], options }])
        };
        let (usual, chiang) = (page(vec![]), page(vec![("convention", "\"chiang\"")]));
        assert!(usual.contains("Wilmoth") && !usual.contains("Chiang"));
        assert!(
            chiang.contains("Chiang") && !chiang.contains("Wilmoth") && !chiang.contains("Lee")
        );
        assert!(all().all(|(conditions, text)| !conditions.contains('.') && !text.contains('\n')));
    }
}
