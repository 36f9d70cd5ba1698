//! Revisions of methods. A *method* is a step or a model, and its revision is in the key of every task that
//! uses it, so a correction reruns those tasks and no others.

use crate::store::Recipe;

/// A change to graunt that alters results.
#[derive(Clone, Copy)]
pub struct Correction {
    /// The methods that it alters, each with its new revision.
    pub revisions: &'static [(&'static str, u32)],
    /// What was wrong, as a clause that users can read after "corrected: ".
    pub summary: &'static str,
    /// The parts of those methods come out as before, so no member or trial is computed again.
    pub spares_parts: bool,
}

/// A method is at revision 1 until a correction gives it another.
#[derive(Clone, Copy)]
pub struct Revisions {
    pub corrections: &'static [Correction],
    /// What release 1 put into the keys of each of its steps, as `code`. It stays there so that its results are found.
    pub release_1_codes: &'static [(&'static str, &'static str)],
}

impl Revisions {
    /// The corrections of one method, each with the revision that it brought.
    pub fn history<'a>(
        &self,
        method: &'a str,
    ) -> impl Iterator<Item = (u32, &'static str)> + use<'a> {
        self.corrections.iter().filter_map(move |correction| {
            let (_, revision) = correction.revisions.iter().find(|(name, _)| *name == method)?;
            Some((*revision, correction.summary))
        })
    }

    pub fn current(&self, method: &str) -> u32 {
        self.history(method).map(|(revision, _)| revision).max().unwrap_or(1)
    }

    /// The last revision that changed the method's parts.
    pub(crate) fn of_parts(&self, method: &str) -> u32 {
        let raised = self
            .corrections
            .iter()
            .filter(|correction| !correction.spares_parts)
            .flat_map(|correction| correction.revisions);
        raised.filter(|(name, _)| *name == method).map(|(_, revision)| *revision).max().unwrap_or(1)
    }

    /// Adds the step's name, and the revisions of the step and of the other methods that it uses.
    pub(crate) fn stamp(&self, recipe: Recipe, step: &str, others: &[&str]) -> Recipe {
        let revision = |method| {
            if recipe.get("part").is_some() { self.of_parts(method) } else { self.current(method) }
        };
        let revisions: Vec<(&str, u32)> =
            [step].iter().chain(others).map(|&method| (method, revision(method))).collect();
        let code = self.release_1_codes.iter().find(|(name, _)| *name == step);
        let recipe = code
            .into_iter()
            .fold(recipe.with("uses", step), |recipe, (_, code)| recipe.with("code", code));
        revisions
            .into_iter()
            .fold(recipe, |recipe, (method, revision)| recipe.with_revision(method, revision))
    }

    /// A phrase for each correction that a result lacks, given the methods and the recipe that made it.
    pub fn since(&self, methods: &[String], earlier: &Recipe) -> Vec<String> {
        self.phrases(methods, earlier, |method| self.current(method))
    }

    /// The same, up to the revisions in a later recipe.
    pub fn between(&self, methods: &[String], earlier: &Recipe, later: &Recipe) -> Vec<String> {
        self.phrases(methods, earlier, |method| later.revision(method))
    }

    fn phrases(
        &self,
        methods: &[String],
        earlier: &Recipe,
        until: impl Fn(&str) -> u32,
    ) -> Vec<String> {
        let mut phrases = Vec::new();
        for method in methods {
            let (from, to) = (earlier.revision(method), until(method));
            let known =
                self.history(method).filter(|(revision, _)| (from + 1..=to).contains(revision));
            phrases.extend(known.map(|(revision, summary)| {
                format!("`{method}` was corrected in its revision {revision}: {summary}")
            }));
            // A later version of graunt made one of the two.
            if from.max(to) > self.current(method) && from != to {
                phrases.push(format!("`{method}` went from revision {from} to {to}, and this graunt knows no later one than {}", self.current(method)));
            }
        }
        phrases
    }
}
