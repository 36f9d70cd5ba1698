//! What a failure of one of Slurm's programs means. They all exit with 1, so only their words tell.

use graunt_base::error::{Error, ErrorKind};

use super::commands::SLEEPING;

#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Refusal {
    ArrayTooLarge,
    /// The user, the account or the cluster has as many jobs as it may.
    QueueFull,
    /// Some limit, which may be on the number of jobs or on what one asks for.
    UnnamedLimit,
    /// The controller may have done what was asked all the same.
    NoAnswer,
    /// Asking again cannot help.
    Final,
    Unknown,
}

/// The first that matches counts.
const PHRASES: [(Refusal, &[&str]); 6] = [
    (Refusal::ArrayTooLarge, &["invalid job array specification"]),
    (
        Refusal::QueueFull,
        &["maxsubmit", "grpsubmit", SLEEPING, "temporarily unable", "temporarily unavailable"],
    ),
    (
        Refusal::NoAnswer,
        &["timed out", "unable to contact", "zero bytes", "connect", "standby mode"],
    ),
    // The names of other limits, such as `QOSMaxWallDurationPerJobLimit`.
    (Refusal::Final, &["qosm", "qosgrp", "assocm", "assocgrp"]),
    (Refusal::UnnamedLimit, &["job submit limit"]),
    (
        Refusal::Final,
        &[
            "invalid",
            "unrecognized",
            "not available",
            "not be satisfied",
            "than permitted",
            "denied",
            "not permitted",
        ],
    ),
];

impl Refusal {
    pub fn of(error: &Error) -> Refusal {
        // Its folder could not be written, or the program could not be started.
        if error.kind() == ErrorKind::Io {
            return Refusal::Final;
        }
        let said = error.to_string().to_lowercase();
        let found =
            PHRASES.iter().find(|(_, phrases)| phrases.iter().any(|phrase| said.contains(phrase)));
        found.map_or(Refusal::Unknown, |(refusal, _)| *refusal)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_limit_on_the_number_of_jobs_is_told_from_other_limits() {
        let policy =
            "Job violates accounting/QOS policy (job submit limit, user's size and/or time limits)";
        for (reason, refusal) in [
            ("QOSMaxSubmitJobPerUserLimit", Refusal::QueueFull),
            ("AssocGrpSubmitJobsLimit", Refusal::QueueFull),
            ("QOSMaxWallDurationPerJobLimit", Refusal::Final),
            ("", Refusal::UnnamedLimit),
        ] {
            assert_eq!(Refusal::of(&error!("{reason}; {policy}")), refusal);
        }
    }
}
