//! Age 0 taken out of a wider first group. Most of such a group's deaths are of infants, which no curve through the
//! groups can know.
//!
//! The shares are medians in the Human Mortality Database: since 1950 for low rates, and before 1920 for high ones.
//! A population's deaths at 1-4 commonly differ from them by a fifth.

use graunt_mortality::{AgeGroup, Cell};

use super::Grouped;

/// The infants' share of the deaths under 5, at two death rates under 5. Between them it is linear in the log rate.
const SHARES: [(f64, f64); 2] = [(0.008, 0.835), (0.06, 0.63)];
/// The deaths at each age from 5 to 14, as a share of those under 5.
const LATER_AGE: f64 = 0.025;

impl Grouped<'_> {
    /// Whether the first group has infants together with older children.
    pub fn hides_infants(&self) -> bool {
        let age = self.cells[0].age;
        age.start == 0 && age.width.is_some_and(|width| (2..=15).contains(&width))
    }

    /// The cells, with such a first group as two.
    pub(super) fn infants_apart(&self) -> Vec<Cell> {
        let (first, log_rate) = (self.cells[0], Grouped::log_rate(&self.cells[0]));
        let Some(width) = first.age.width.filter(|_| self.hides_infants()) else {
            return self.cells.into();
        };
        let (years, [(low, most), (high, least)]) = (f64::from(width), SHARES);
        let under_five = 1.0 / (1.0 + LATER_AGE * (years - 5.0));
        let way = (log_rate + libm::log(under_five * years / 5.0 / low)) / libm::log(high / low);
        let share =
            under_five * if way > 0.0 { most + way.min(1.0) * (least - most) } else { most };
        let part = |age: AgeGroup, deaths: f64, people: f64| Cell {
            age,
            deaths: first.deaths.map(|all| all * deaths),
            exposure: first.exposure.map(|all| all * people),
            rate: Some(libm::exp(log_rate) * deaths / people).filter(|rate| rate.is_finite()),
            ..first
        };
        let children = AgeGroup { start: 1, width: Some(width - 1) };
        let parts = [
            part(AgeGroup::single(0), share, 1.0 / years),
            part(children, 1.0 - share, 1.0 - 1.0 / years),
        ];
        [&parts, &self.cells[1..]].concat()
    }
}
