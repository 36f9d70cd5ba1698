//! The one error type: a kind and a message, and where known a cause, a place and a hint.

use std::fmt::{self, Display};
use std::ops::Range;
use std::path::Path;
use std::sync::Arc;

pub type Result<T, E = Error> = std::result::Result<T, E>;

/// Builds an [`Error`] from a format string.
#[macro_export]
macro_rules! error {
    ($($message:tt)*) => { $crate::error::Error::new(format!($($message)*)) };
}

/// Returns an [`Error`] built from a format string.
#[macro_export]
macro_rules! bail {
    ($($message:tt)*) => { return Err($crate::error!($($message)*)) };
}

/// Returns an [`Error`] unless the condition holds. With `option: "name"` it points at that option.
#[macro_export]
macro_rules! ensure {
    ($condition:expr, option: $option:expr, $($message:tt)*) => {{
        let holds: bool = $condition;
        if !holds {
            return Err($crate::error!($($message)*).option($option));
        }
    }};
    ($condition:expr, $($message:tt)*) => {{
        let holds: bool = $condition;
        if !holds {
            $crate::bail!($($message)*);
        }
    }};
}

/// A text that errors can point into: a pipeline file or a `--set` argument.
#[derive(Debug)]
pub struct Source {
    pub name: String,
    pub text: String,
}

#[derive(Clone, Debug)]
pub struct Place {
    pub source: Arc<Source>,
    pub bytes: Range<usize>,
}

/// The part of a step that an error blames. The planner turns it into a [`Place`].
#[derive(Clone, Debug)]
pub enum Blame {
    Option(String),
    Input(String),
}

/// What sort of fault an error is.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum ErrorKind {
    /// The pipeline or an argument is at fault.
    Usage,
    /// A file could not be read or written, or a program could not be started.
    Io,
    /// A result was asked for that is not stored.
    NoResult,
    /// A stored record, object or bundle fails its check.
    Damaged,
    /// ONNX Runtime or its device is not available.
    Runtime,
    /// A task of a run failed. Its own error is the source.
    TaskFailed,
    /// A run's records, files or results are not what they should be.
    NotVerified,
    /// The caller stopped the work.
    Interrupted,
    /// Anything else; mostly data that a method cannot work with.
    #[default]
    Other,
}

type Cause = dyn std::error::Error + Send + Sync;

#[derive(Clone, Debug)]
pub struct Error(Box<Details>);

#[derive(Clone, Debug, Default)]
struct Details {
    message: String,
    hint: Option<String>,
    place: Option<Place>,
    blame: Option<Blame>,
    kind: ErrorKind,
    cause: Option<Arc<Cause>>,
}

impl Error {
    pub fn new(message: impl Into<String>) -> Self {
        let message = message.into();
        Self(Box::new(Details { message, ..Details::default() }))
    }

    pub fn hint(mut self, hint: impl Into<String>) -> Self {
        self.0.hint = Some(hint.into());
        self
    }

    /// Hints at the valid name nearest to `given`, or lists them all.
    pub fn suggest<S: AsRef<str>>(self, given: &str, valid: impl IntoIterator<Item = S>) -> Self {
        let valid: Vec<String> = valid.into_iter().map(|name| name.as_ref().into()).collect();
        let given = given.to_lowercase();
        let nearest = valid
            .iter()
            .map(|name| (strsim::jaro_winkler(&given, &name.to_lowercase()), name))
            .filter(|(likeness, _)| *likeness >= 0.8)
            .max_by(|a, b| a.0.total_cmp(&b.0));
        match nearest {
            Some((_, name)) => self.hint(format!("did you mean `{name}`?")),
            None if valid.is_empty() => self,
            None => self.hint(format!("expected one of: {}", crate::text::some_of(&valid, 30))),
        }
    }

    /// Points at `place`, unless something nearer the cause already has.
    pub fn at(mut self, place: &Place) -> Self {
        self.0.place.get_or_insert_with(|| place.clone());
        self
    }

    pub fn option(mut self, name: &str) -> Self {
        self.0.blame = Some(Blame::Option(name.into()));
        self
    }

    pub fn input(mut self, name: &str) -> Self {
        self.0.blame = Some(Blame::Input(name.into()));
        self
    }

    /// Marks a fault in the command or the pipeline, as opposed to a task that failed.
    pub fn usage(self) -> Self {
        self.of_kind(ErrorKind::Usage)
    }

    pub fn of_kind(mut self, kind: ErrorKind) -> Self {
        self.0.kind = kind;
        self
    }

    /// Keeps the error behind this one. The message should tell it too, since only messages are printed.
    pub fn caused_by(mut self, cause: impl Into<Box<Cause>>) -> Self {
        self.0.cause = Some(cause.into().into());
        self
    }

    /// The same error in other words.
    pub fn reworded(mut self, message: impl Into<String>) -> Self {
        self.0.message = message.into();
        self
    }

    /// Prefixes the message with what was being worked on.
    pub fn within(mut self, subject: impl Display) -> Self {
        self.0.message = format!("{subject}: {}", self.0.message);
        self
    }

    pub fn in_file(self, path: &Path) -> Self {
        self.within(path.display())
    }

    pub fn advice(&self) -> Option<&str> {
        self.0.hint.as_deref()
    }

    pub fn place(&self) -> Option<&Place> {
        self.0.place.as_ref()
    }

    pub fn blame(&self) -> Option<&Blame> {
        self.0.blame.as_ref()
    }

    pub fn kind(&self) -> ErrorKind {
        self.0.kind
    }
}

impl Display for Error {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.0.message)
    }
}

impl std::error::Error for Error {
    fn source(&self) -> Option<&(dyn std::error::Error + 'static)> {
        self.0.cause.as_deref().map(|cause| cause as _)
    }
}

impl serde::de::Error for Error {
    fn custom<T: Display>(message: T) -> Self {
        Error::new(message.to_string())
    }

    fn missing_field(field: &'static str) -> Self {
        error!("the option `{field}` is required")
    }

    fn unknown_variant(variant: &str, expected: &'static [&'static str]) -> Self {
        error!("`{variant}` is not one of the choices").suggest(variant, expected)
    }
}

/// Turns another crate's error into ours, saying what was being attempted.
pub trait Attempt<T> {
    fn or_fail(self, attempt: impl Display) -> Result<T>;
}

impl<T, E: Into<Box<Cause>>> Attempt<T> for Result<T, E> {
    fn or_fail(self, attempt: impl Display) -> Result<T> {
        self.map_err(|cause| {
            let cause: Box<Cause> = cause.into();
            let kind = match cause.downcast_ref::<Error>() {
                Some(own) => own.kind(),
                None if cause.is::<std::io::Error>() => ErrorKind::Io,
                None => ErrorKind::Other,
            };
            error!("{attempt}: {cause}").of_kind(kind).caused_by(cause)
        })
    }
}

/// Things the user should know that do not stop the work. They are cached with the result.
pub type Warnings = Vec<String>;
