//! The choices by which rates become a life table.

use graunt_base::error::Result;
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use super::{Closure, LifeTable, OPEN_AGE, Schedule, Schedules, Tables};

/// An expectancy whose 95% interval is wider than 20 years is withheld.
pub const LARGEST_ERROR: f64 = 10.0 / 1.959_963_984_540_054;

#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "snake_case")]
pub enum Convention {
    /// The Human Mortality Database's protocol.
    #[default]
    Hmd,
    /// Chiang's, as in the UK's public-health statistics. The last group is open, and counts give intervals.
    Chiang,
}

#[derive(Clone, Copy)]
pub struct Method {
    pub convention: Convention,
    pub closure: Closure,
    pub last_age: Option<i32>,
}

impl Method {
    /// How the tables end in fact: Chiang's have no curve.
    pub fn ending(&self) -> Closure {
        if self.convention == Convention::Chiang { Closure::Open } else { self.closure }
    }

    /// The period table, and the first age whose rate comes from a curve.
    pub fn table(&self, schedule: &Schedule) -> Result<(LifeTable, Option<i32>)> {
        match self.convention {
            Convention::Hmd => {
                schedule.life_table_to(self.closure, self.last_age.unwrap_or(OPEN_AGE))
            }
            Convention::Chiang => Ok((schedule.chiang_table(self.last_age)?, None)),
        }
    }

    pub fn tables(&self, schedules: &Schedules) -> Tables {
        let table = |(&year, schedule)| (year, self.table(schedule).map(|made| made.0));
        schedules.iter().map(table).collect()
    }

    /// The standard error of a period table's expectancy at an age, from the schedule's counts. NaN without them.
    pub fn error(&self, schedule: &Schedule, table: &LifeTable, age: i32) -> f64 {
        let error = match self.convention {
            _ if !schedule.has_counts() => None,
            Convention::Hmd => schedule.approximate_error(age),
            Convention::Chiang => table.position(age).map(|x| schedule.expectancy_errors(table)[x]),
        };
        error.unwrap_or(f64::NAN)
    }
}
