//! Checks a run against its hashes, and on request by computing it again.

use std::path::PathBuf;

use graunt_base::error::{ErrorKind, Result};
use graunt_base::text::count;
use graunt_engine::provenance::{Audit, audit};
use graunt_engine::{Observer, Progress, TaskOutcome};

use super::RecordedRun;
use super::rerun::{Programs, RerunOptions};
use super::sources::Staged;
use crate::Error;

/// How far a run is verified.
#[derive(Clone, Default)]
#[must_use]
pub struct VerifyOptions {
    pub(crate) sources: Option<PathBuf>,
    pub(crate) computes_again: bool,
    pub(crate) rerun: RerunOptions,
}

/// What was found to be in order.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Verification {
    /// The task records, of parts too, that match their hashes.
    pub records: usize,
    /// The source files that match theirs.
    pub sources: usize,
    /// The files that a bundle has only by hash, and that were not checked.
    pub withheld: usize,
    /// The tasks that were computed again, and agree.
    pub computed_again: usize,
}

/// The hashes' verdict, and all that a rerun starts from.
pub(crate) struct Checked {
    pub audit: Audit,
    pub staged: Staged,
    pub counts: Verification,
}

impl VerifyOptions {
    /// Checks every record, result and source file against its hash, and computes nothing.
    pub fn new() -> Self {
        Self::default()
    }

    /// A folder in which to look for source files that were withheld or have moved. A file of a source's name must
    /// match it.
    pub fn sources(self, folder: impl Into<PathBuf>) -> Self {
        VerifyOptions { sources: Some(folder.into()), ..self }
    }

    /// Also computes the results again, in an empty cache. They must have the same bits, but for the predictions
    /// of networks, which must agree to 1 part in 10,000.
    pub fn rerun(self, computes_again: bool) -> Self {
        VerifyOptions { computes_again, ..self }
    }

    /// Lets a rerun start the programs of a run that is not the caller's own, such as a bundle's. They can do anything that the caller can.
    pub fn allow_commands(mut self, allowed: bool) -> Self {
        self.rerun.programs = if allowed { Programs::Allowed } else { Programs::OwnOnly };
        self
    }
}

pub(super) struct Unobserved;

impl Observer for Unobserved {
    fn finished(&mut self, _: &TaskOutcome, _: &Progress) {}
    fn note(&mut self, _: &str) {}
}

impl RecordedRun {
    /// Fails with [`ErrorKind::NotVerified`], naming the first file or task at fault.
    pub fn verify(&self, options: &VerifyOptions) -> Result<Verification, Error> {
        let checked = self.check(options)?;
        self.require_no_fault(&checked)?;
        let rerun = options
            .computes_again
            .then(|| self.rerun(&checked.audit, &checked.staged, &options.rerun, &mut Unobserved));
        Ok(Verification {
            computed_again: rerun.transpose()?.map_or(0, |rerun| rerun.tasks),
            ..checked.counts
        })
    }

    pub(crate) fn check(&self, options: &VerifyOptions) -> Result<Checked> {
        let withheld = self.withheld();
        let mut audit = audit(&self.store, &self.record, &withheld);
        let staged =
            self.stage(options.sources.as_deref(), options.computes_again, &mut audit.faults)?;
        if let Some(bundle) = &self.bundle {
            audit.faults = bundle
                .faults
                .iter()
                .chain(&audit.faults)
                .map(|fault| bundle.shortened(fault))
                .collect();
        }
        let counts = Verification {
            records: audit.records.len(),
            sources: self.record.sources().len() - staged.withheld.len(),
            withheld: withheld.len(),
            computed_again: 0,
        };
        Ok(Checked { audit, staged, counts })
    }

    pub(crate) fn require_no_fault(&self, Checked { audit, .. }: &Checked) -> Result<()> {
        let Some(first) = audit.faults.first() else { return Ok(()) };
        let faults = count(audit.faults.len(), "fault");
        Err(error!("run {} does not verify: {faults}, beginning with {first}", self.id())
            .of_kind(ErrorKind::NotVerified)
            .caused_by(Error::from(first.clone())))
    }
}
