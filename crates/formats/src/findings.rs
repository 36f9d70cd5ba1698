//! What reading has detected, left out, and could not decide.

use graunt_base::error::{Error, Result, Warnings};
use graunt_base::text;
use indexmap::{IndexMap, IndexSet};

#[derive(Clone, Default)]
pub struct Findings {
    /// Whether a question gets its likeliest answer, instead of stopping the work.
    may_guess: bool,
    guesses: IndexMap<&'static str, Guess>,
    facts: IndexMap<&'static str, IndexSet<String>>,
    warnings: IndexSet<String>,
    /// By noun and description: how many there are, and where the first is.
    tallies: IndexMap<(&'static str, &'static str), (usize, String)>,
}

#[derive(Clone)]
pub struct Guess {
    /// The option's value, in YAML.
    pub answer: String,
    pub question: Error,
}

impl Findings {
    /// For `inspect`, which shows its guesses. A step never guesses.
    pub fn guessing() -> Findings {
        Findings { may_guess: true, ..Findings::default() }
    }

    /// Raises a question that only `option` can settle. If this returns, carry on with `answer`.
    pub(super) fn ask(
        &mut self,
        question: Error,
        option: &'static str,
        answer: impl Into<String>,
    ) -> Result<()> {
        if !self.may_guess {
            return Err(question);
        }
        self.guesses.entry(option).or_insert(Guess { answer: answer.into(), question });
        Ok(())
    }

    /// Spares the cost of wording a question again.
    pub(super) fn has_guessed(&self, option: &str) -> bool {
        self.guesses.contains_key(option)
    }

    /// Something detected that needs no warning.
    pub(super) fn fact(&mut self, subject: &'static str, fact: impl Into<String>) {
        self.facts.entry(subject).or_default().insert(fact.into());
    }

    pub(super) fn warn(&mut self, warning: String) {
        self.warnings.insert(warning);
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

    pub fn facts(&self) -> impl Iterator<Item = (&str, &IndexSet<String>)> {
        self.facts.iter().map(|(subject, facts)| (*subject, facts))
    }

    pub fn guesses(&self) -> impl Iterator<Item = (&str, &Guess)> {
        self.guesses.iter().map(|(option, guess)| (*option, guess))
    }

    pub fn warnings(&self) -> Warnings {
        let tallies = self.tallies.iter().map(|((noun, description), (count, first))| {
            text::counted(*count, noun, description, first)
        });
        self.warnings.iter().cloned().chain(tallies).collect()
    }
}
