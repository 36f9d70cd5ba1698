//! Schedules that could not be made, among others that could.

use graunt_base::error::{Error, Result, Warnings};
use graunt_base::text::count;

use super::SeriesId;

/// What could not be computed. It is a warning, unless nothing could.
#[derive(Default)]
pub struct Failures {
    errors: Vec<Error>,
    successes: usize,
}

impl Failures {
    pub fn keep<T>(&mut self, id: &SeriesId, year: i32, result: Result<T>) -> Option<T> {
        self.successes += usize::from(result.is_ok());
        result.map_err(|error| self.errors.push(error.within(format_args!("{id}, {year}")))).ok()
    }

    pub fn report(self, noun: &str, warnings: &mut Warnings) -> Result<()> {
        match self.errors.first() {
            Some(first) if self.successes == 0 => return Err(first.clone()),
            Some(_) => warnings.push(format!(
                "{} could not be made: {}",
                count(self.errors.len(), noun),
                graunt_base::text::some_of(&self.errors, 3)
            )),
            None => {}
        }
        Ok(())
    }
}
