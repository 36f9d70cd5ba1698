//! The year, period or date that a number belongs to.

use std::fmt::{self, Display};
use std::ops::RangeInclusive;

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use super::parts::Part;

/// Where nothing else says that a number is a year.
pub const PLAUSIBLE_YEARS: RangeInclusive<i32> = 1500..=2200;

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "snake_case")]
pub enum PopulationDate {
    /// 1 January. Exposure is the mean of this year's and the next's.
    January,
    /// The middle of the year, or its average. It is the exposure.
    MidYear,
    /// 31 December. Exposure is the mean of this year's and the last's.
    December,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct YearLabel {
    pub first: i32,
    pub last: i32,
    pub date: Option<PopulationDate>,
    pub territory: Territory,
    pub part: Part,
}

/// HMD gives two populations for the 1 January on which a border moved: `1925-` and `1925+`.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub enum Territory {
    Unchanged,
    Before,
    After,
}

impl YearLabel {
    pub fn single(year: i32) -> YearLabel {
        YearLabel {
            first: year,
            last: year,
            date: None,
            territory: Territory::Unchanged,
            part: Part::Whole,
        }
    }

    /// How many years it has. In the UN's `1990-1995` they run from July to July, and are five.
    pub fn length(self) -> i32 {
        let shares_ends = self.first < self.last && self.first % 5 == 0 && self.last % 5 == 0;
        self.last - self.first + i32::from(!shares_ends)
    }
}

impl Display for YearLabel {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}", self.first)?;
        if self.last != self.first { write!(f, "-{}", self.last) } else { Ok(()) }
    }
}
