//! The one error type: a cause, and where known a place and a hint.

use std::fmt::{self, Display};
use std::ops::Range;
use std::path::Path;
use std::sync::Arc;

pub type Result<T, E = Error> = std::result::Result<T, E>;

/// Builds an [`Error`] from a format string.
macro_rules! error {
    ($($message:tt)*) => { $crate::error::Error::new(format!($($message)*)) };
}

/// Returns an [`Error`] built from a format string.
macro_rules! bail {
    ($($message:tt)*) => { return Err(error!($($message)*)) };
}

/// Returns an [`Error`] unless the condition holds. With `option: "name"` it points at that option.
macro_rules! ensure {
    ($condition:expr, option: $option:expr, $($message:tt)*) => {{
        let holds: bool = $condition;
        if !holds {
            return Err(error!($($message)*).option($option));
        }
    }};
    ($condition:expr, $($message:tt)*) => {{
        let holds: bool = $condition;
        if !holds {
            bail!($($message)*);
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

#[derive(Clone, Debug)]
pub struct Error(Box<Details>);

#[derive(Clone, Debug, Default)]
struct Details {
    message: String,
    hint: Option<String>,
    place: Option<Place>,
    blame: Option<Blame>,
    is_usage: bool,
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
    pub fn usage(mut self) -> Self {
        self.0.is_usage = true;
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

    pub fn is_usage(&self) -> bool {
        self.0.is_usage
    }
}

impl Display for Error {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.0.message)
    }
}

impl std::error::Error for Error {}

/// Turns another crate's error into ours, saying what was being attempted.
pub trait Attempt<T> {
    fn or_fail(self, attempt: impl Display) -> Result<T>;
}

impl<T, E: Display> Attempt<T> for Result<T, E> {
    fn or_fail(self, attempt: impl Display) -> Result<T> {
        self.map_err(|cause| error!("{attempt}: {cause}"))
    }
}

/// Things the user should know that do not stop the work. They are cached with the result.
pub type Warnings = Vec<String>;
