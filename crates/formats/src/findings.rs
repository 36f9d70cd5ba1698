//! What reading has detected, left out, and doubts.

use graunt_base::error::Warnings;
use graunt_base::text::{self, shortened, some_of};
use indexmap::{IndexMap, IndexSet};

#[derive(Clone, Default)]
pub struct Findings {
    facts: IndexMap<&'static str, IndexSet<String>>,
    warnings: IndexSet<String>,
    /// By noun and description: how many there are, and where the first is.
    tallies: IndexMap<(&'static str, &'static str), (usize, String)>,
    /// The columns that are not read, each with its value if it has only one.
    unread: IndexMap<String, Option<String>>,
    /// Signs that the table is not what it is taken for.
    doubts: IndexSet<String>,
}

impl Findings {
    /// Something detected that needs no warning.
    pub(super) fn fact(&mut self, subject: &'static str, fact: impl Into<String>) {
        self.facts.entry(subject).or_default().insert(fact.into());
    }

    pub(super) fn warn(&mut self, warning: String) {
        self.warnings.insert(warning);
    }

    pub(super) fn doubt(&mut self, doubt: String) {
        self.doubts.insert(doubt);
    }

    /// Counts one more of something towards a single warning, which names the first.
    pub(super) fn tally(
        &mut self,
        noun: &'static str,
        description: &'static str,
        place: impl FnOnce() -> String,
    ) {
        self.tallies.entry((noun, description)).or_insert_with(|| (0, place())).0 += 1;
    }

    pub(super) fn leave_unread(&mut self, column: &str, constant: Option<String>) {
        let known = self.unread.entry(column.into()).or_insert(constant.clone());
        known.take_if(|known| Some(&*known) != constant.as_ref());
    }

    pub(super) fn is_unread(&self, column: &str) -> bool {
        self.unread.contains_key(column)
    }

    pub(super) fn doubt_count(&self) -> usize {
        self.doubts.len()
    }

    pub(super) fn has_tallied(&self, noun: &'static str, description: &'static str) -> bool {
        self.tallies.contains_key(&(noun, description))
    }

    pub fn facts(&self) -> impl Iterator<Item = (&str, &IndexSet<String>)> {
        self.facts.iter().map(|(subject, facts)| (*subject, facts))
    }

    pub fn doubts(&self) -> impl Iterator<Item = &String> {
        self.doubts.iter()
    }

    /// The doubts come first.
    pub fn warnings(&self) -> Warnings {
        let constant = |(name, value): (&String, &Option<String>)| {
            Some(format!("`{name}` = {}", shortened(value.as_ref()?, 50)))
        };
        let constants = some_of(self.unread.iter().filter_map(constant), 40);
        let varying = self.unread.iter().filter(|(_, value)| value.is_none());
        let varying = some_of(varying.map(|(name, _)| format!("`{}`", shortened(name, 50))), 40);
        let columns = [("every row has", constants), ("columns that are not read:", varying)];
        let columns = columns.into_iter().filter(|(_, list)| !list.is_empty());
        let tallies = self.tallies.iter().map(|((noun, description), (count, first))| {
            text::counted(*count, noun, description, first)
        });
        (self.doubts.iter().chain(&self.warnings).cloned())
            .chain(columns.map(|(lead, list)| format!("{lead} {list}")))
            .chain(tallies)
            .collect()
    }
}
