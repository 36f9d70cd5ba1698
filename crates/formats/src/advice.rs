//! Finds the options that read a file, by trying those that each error offers.
//!
//! Where there are several offers, the one whose table raises the fewest doubts is kept.

use graunt_base::error::{Error, Result};
use graunt_base::table::Table;

use crate::offers::{Basis, Offering, Remedy, Setting};
use crate::{Dialect, File, Findings, Layout, Source, tidy};

/// Each one reads the files.
const MOST_ATTEMPTS: usize = 60;

/// Some options that go together, and the error that called for them.
#[derive(Clone)]
pub struct Choice {
    pub settings: Vec<Setting>,
    pub basis: Basis,
    pub question: Error,
}

/// A table, and how it was come by.
pub struct Advice {
    pub choices: Vec<Choice>,
    pub findings: Findings,
    pub table: Table,
}

struct Search<'a> {
    files: &'a [File<'a>],
    dialect: &'a Dialect,
    /// `None` for a plain table.
    layout: Option<&'a Layout>,
    attempts: usize,
    /// The sheets of the last attempt, and the settings by which they were opened.
    opened: Option<(Vec<Setting>, Source, Findings)>,
}

/// With a `layout` the table is mortality data, as `ingest` gives it; otherwise it is as `read` gives it.
pub fn advise(files: &[File], dialect: &Dialect, layout: Option<&Layout>) -> Result<Advice> {
    Search { files, dialect, layout, attempts: 0, opened: None }.from(Vec::new())
}

/// Whether the error shows that the table is about something else.
pub fn is_not_mortality(error: &Error) -> bool {
    matches!(Remedy::of(error), Some(Remedy::NotMortality))
}

impl Advice {
    fn faults(&self) -> (usize, usize) {
        (self.findings.doubt_count(), tidy::flaws(&self.findings))
    }

    /// The options that the file gives ground for, as they go between the braces of a step.
    pub fn in_one_line(&self) -> String {
        let mut options = indexmap::IndexMap::<&str, Vec<&Setting>>::new();
        let grounded = self.choices.iter().filter(|choice| choice.basis != Basis::Unknown);
        for setting in grounded.flat_map(|choice| &choice.settings) {
            options.entry(setting.option).or_default().push(setting);
        }
        let written =
            options.iter().map(|(option, all)| format!("{option}: {}", Setting::in_one_line(all)));
        written.collect::<Vec<_>>().join(", ")
    }
}

impl Search<'_> {
    fn attempt(&mut self, choices: &[Choice]) -> Result<(Table, Findings)> {
        self.attempts += 1;
        let settings = || choices.iter().flat_map(|choice| &choice.settings);
        let (mut dialect, mut layout) =
            (self.dialect.clone(), self.layout.cloned().unwrap_or_default());
        settings().try_for_each(|setting| setting.apply(&mut dialect, &mut layout))?;
        let opening: Vec<Setting> = settings()
            .filter(|one| matches!(one.option, "sheet" | "member" | "encoding"))
            .cloned()
            .collect();
        let (sheets, findings) = match self.opened.take() {
            Some((last, source, findings)) if last == opening => (source.sheets, findings),
            _ => {
                let mut findings = Findings::default();
                (crate::open_all(self.files, &dialect, &mut findings)?, findings)
            }
        };
        let (_, source, findings) =
            self.opened.insert((opening, Source { sheets, dialect, layout }, findings));
        let mut findings = findings.clone();
        let table = match self.layout {
            Some(_) => crate::read_mortality(std::slice::from_ref(source), &mut findings),
            None => crate::read_table(&source.sheets, &source.dialect, &[], &mut findings),
        };
        Ok((table?, findings))
    }

    fn from(&mut self, choices: Vec<Choice>) -> Result<Advice> {
        let question = match self.attempt(&choices) {
            Ok((table, findings)) => return Ok(Advice { choices, findings, table }),
            Err(question) => question,
        };
        let Some(Remedy::Offers(basis, offers)) = Remedy::of(&question) else {
            return Err(question);
        };
        let is_new = |settings: &&Vec<Setting>| {
            !choices
                .iter()
                .flat_map(|choice| &choice.settings)
                .any(|old| settings.iter().any(|new| new.rivals(old)))
        };
        let (mut best, mut is_tied, mut failures) = (None::<Advice>, false, Vec::new());
        for settings in offers.iter().filter(is_new) {
            let is_settled = *basis != Basis::Unknown
                && best.as_ref().is_some_and(|best| best.faults() == (0, 0));
            if is_settled || self.attempts >= MOST_ATTEMPTS {
                is_tied = true;
                break;
            }
            let choice =
                Choice { settings: settings.clone(), basis: *basis, question: question.clone() };
            match self.from([&choices[..], &[choice]].concat()) {
                Ok(advice) if best.as_ref().is_none_or(|best| advice.faults() < best.faults()) => {
                    (best, is_tied) = (Some(advice), false);
                }
                Ok(advice) => {
                    is_tied |= best.as_ref().is_some_and(|best| advice.faults() == best.faults())
                }
                Err(failure) => failures.push(failure),
            }
        }
        // Only a plausible table shows that values without a name are mortality.
        let is_nameless = *basis == Basis::Unknown
            && offers.iter().flatten().any(|one| matches!(one.option, "measure" | "columns"));
        match best {
            Some(best)
                if is_nameless
                    && best.faults().0 > 0
                    && (is_tied || offers[0][0].option == "columns") =>
            {
                Err(question.not_mortality())
            }
            Some(mut best) => {
                if *basis == Basis::Unknown && offers.len() > 1 && !is_tied {
                    best.choices[choices.len()].basis = Basis::Likely;
                }
                Ok(best)
            }
            None => {
                failures.sort_by_key(is_not_mortality);
                let failure = failures.into_iter().next().unwrap_or(question.clone());
                Err(if is_nameless { failure.not_mortality() } else { failure })
            }
        }
    }
}
