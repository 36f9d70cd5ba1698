//! What a label says of the unit of a value.

use super::labels::uncoded;
use super::{Heading, squashed, vocabulary as known};
use crate::Measure;

#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct UnitLabel {
    pub is_rate: bool,
    /// The number of people that a rate is per.
    pub per: Option<f64>,
    /// What one of a count stands for.
    pub size: Option<f64>,
    pub is_share: bool,
    pub is_years: bool,
}

impl UnitLabel {
    /// `None` if it says nothing of a unit.
    pub fn of(text: &str) -> Option<UnitLabel> {
        let (text, plain) = (uncoded(text), UnitLabel::default());
        let heading = Heading::of_title(text);
        // Eurostat's codes for rates per thousand and per hundred thousand inhabitants.
        let per = heading.per.or(match &*squashed(text) {
            "pthab" => Some(1e3),
            "phthab" => Some(1e5),
            _ => None,
        });
        Some(
            if per.is_some() || heading.measure == Some(Measure::Rate) || known::AS_RATE.is(text) {
                UnitLabel { is_rate: true, per, ..plain }
            } else if text.contains('%') || known::AS_SHARE.occurs_in(text) {
                UnitLabel { is_share: true, ..plain }
            } else if heading.in_thousands || known::IN_THOUSANDS.is(text) {
                UnitLabel { size: Some(1e3), ..plain }
            } else if known::IN_MILLIONS.occurs_in(text) {
                UnitLabel { size: Some(1e6), ..plain }
            } else if known::IN_YEARS.is(text) {
                UnitLabel { is_years: true, ..plain }
            } else {
                return known::IN_NUMBERS.is(text).then_some(plain);
            },
        )
    }

    /// Whether the text is a unit or a life table's symbol, and no more.
    pub fn is_all_of(text: &str) -> bool {
        let heading = Heading::of_title(text);
        let is_brief = heading.rest.len() <= 1 && heading.sex.is_none() && heading.year.is_none();
        known::SYMBOL.is(text)
            || heading.plain_measure().is_some()
            || (is_brief && UnitLabel::of(text).is_some())
    }

    /// What two labels say together.
    pub fn and(self, other: UnitLabel) -> UnitLabel {
        UnitLabel {
            is_rate: self.is_rate || other.is_rate,
            per: self.per.or(other.per),
            size: self.size.or(other.size),
            is_share: self.is_share || other.is_share,
            is_years: self.is_years || other.is_years,
        }
    }
}
