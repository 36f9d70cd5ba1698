//! The options that might settle an error. They travel with it, for `advice` to try.

use std::fmt::{self, Display};

use graunt_base::error::Error;

pub use crate::setting::Setting;

/// What it shows when an offer leads to a table.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Basis {
    /// That it is right.
    Found,
    /// Little, but it is the likeliest answer.
    Likely,
    /// Nothing, unless no other offer leads to a plausible table.
    Unknown,
}

#[derive(Clone, Debug)]
pub(super) enum Remedy {
    /// Each offer is some settings that go together. The likeliest is first.
    Offers(Basis, Vec<Vec<Setting>>),
    /// The table is about something else, and is one for `read`.
    NotMortality,
}

impl Remedy {
    pub fn of(error: &Error) -> Option<&Remedy> {
        std::error::Error::source(error)?.downcast_ref()
    }
}

impl Display for Remedy {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(match self {
            Remedy::Offers(..) => "an option must settle it",
            Remedy::NotMortality => "it is no table of mortality",
        })
    }
}

impl std::error::Error for Remedy {}

pub(super) trait Offering: Sized {
    fn offering(self, basis: Basis, offers: Vec<Vec<Setting>>) -> Self;

    fn not_mortality(self) -> Self;

    fn offering_one_of(self, basis: Basis, offers: impl IntoIterator<Item = Setting>) -> Self {
        self.offering(basis, offers.into_iter().map(|one| vec![one]).collect())
    }

    fn guessing(self, option: &'static str, value: impl Display) -> Self {
        self.offering_one_of(Basis::Likely, [Setting::of(option, value)])
    }
}

impl Offering for Error {
    fn offering(self, basis: Basis, offers: Vec<Vec<Setting>>) -> Error {
        self.caused_by(Remedy::Offers(basis, offers))
    }

    fn not_mortality(self) -> Error {
        self.caused_by(Remedy::NotMortality)
    }
}
