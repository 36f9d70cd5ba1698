//! Schedules that could not be made, among others that could.

use std::fmt::Display;

use graunt_base::error::{Error, Result, Warnings};
use graunt_base::text::count;

use super::SeriesId;

/// What could not be computed. It is a warning, unless nothing could.
#[derive(Default)]
pub struct Failures {
    errors: Vec<Error>,
    failures: usize,
    successes: usize,
}

impl Failures {
    pub fn keep<T>(&mut self, id: &SeriesId, year: i32, result: Result<T>) -> Option<T> {
        self.keep_series(format_args!("{id}, {year}"), result)
    }

    /// For what is made of all the years at once.
    pub fn keep_series<T>(&mut self, name: impl Display, result: Result<T>) -> Option<T> {
        self.successes += usize::from(result.is_ok());
        let error = match result {
            Ok(made) => return Some(made),
            Err(error) => error.within(name),
        };
        // The paths of one series fail alike.
        self.failures += 1;
        if self.errors.last().is_none_or(|last| last.to_string() != error.to_string()) {
            self.errors.push(error);
        }
        None
    }

    /// Makes it a warning even if nothing could be computed.
    pub fn tolerate(&mut self) {
        self.successes += 1;
    }

    pub fn report(self, noun: &str, warnings: &mut Warnings) -> Result<()> {
        match self.errors.first() {
            Some(first) if self.successes == 0 => return Err(first.clone()),
            Some(_) => warnings.push(format!(
                "{} could not be made: {}",
                count(self.failures, noun),
                graunt_base::text::some_of(&self.errors, 3)
            )),
            None => {}
        }
        Ok(())
    }
}
