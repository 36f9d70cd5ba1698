//! The error that the library's callers see.

use std::fmt::{self, Display};

pub use graunt_base::error::ErrorKind;

/// What went wrong. The message is complete by itself, and [`source`](std::error::Error::source) leads to the
/// error behind it, such as a [`std::io::Error`].
#[derive(Clone, Debug)]
pub struct Error(graunt_base::error::Error);

/// A place in a pipeline file, or in the value of a param.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Location {
    /// The file's path as it was given, or `--set NAME` for a param.
    pub file: String,
    /// From 1.
    pub line: usize,
    /// In characters, from 1.
    pub column: usize,
}

impl Error {
    /// What sort of fault it is.
    pub fn kind(&self) -> ErrorKind {
        self.0.kind()
    }

    /// What the user might do about it.
    pub fn hint(&self) -> Option<&str> {
        self.0.advice()
    }

    /// Where the pipeline is at fault.
    pub fn location(&self) -> Option<Location> {
        let place = self.0.place()?;
        let before = place.source.text.get(..place.bytes.start)?;
        let last_line = before.rsplit('\n').next()?;
        let (line, column) = (before.matches('\n').count() + 1, last_line.chars().count() + 1);
        Some(Location { file: place.source.name.clone(), line, column })
    }
}

impl Display for Error {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.0.fmt(f)
    }
}

impl std::error::Error for Error {
    fn source(&self) -> Option<&(dyn std::error::Error + 'static)> {
        self.0.source()
    }
}

#[doc(hidden)]
impl From<graunt_base::error::Error> for Error {
    fn from(error: graunt_base::error::Error) -> Self {
        Error(error)
    }
}

#[doc(hidden)]
impl From<Error> for graunt_base::error::Error {
    fn from(error: Error) -> Self {
        error.0
    }
}
