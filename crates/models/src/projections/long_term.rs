//! Improvements that converge to a long-term rate, as in the CMI's projections.
//!
//! With r the fall of the log rate from one year to the next, h years ahead, and L the long-term rate:
//!
//! ```text
//! r*(h) = (1 - w) r(h) + w L        w = 3u² - 2u³        u = min(h / converge_years, 1)
//! ```
//!
//! The first year ahead is the model's own, since not every model says what it falls from.

use graunt_base::range::Span;
use graunt_mortality::Lexis;
use ndarray::Array2;

#[derive(Clone, Copy)]
pub struct LongTermRate {
    pub rate: f64,
    pub converge_years: usize,
    /// The rate is whole up to the first of these ages, and falls in a straight line to nothing at the last.
    pub taper_ages: Option<Span>,
}

impl LongTermRate {
    fn at_age(&self, age: f64) -> f64 {
        let share = |Span { first, last }| (f64::from(last) - age) / f64::from(last - first);
        self.rate * self.taper_ages.map_or(1.0, share).clamp(0.0, 1.0)
    }

    pub(super) fn log_factors(&self, lexis: &Lexis, central: &Array2<f64>) -> Array2<f64> {
        let mut logs = Array2::zeros(lexis.shape());
        for (age, group) in lexis.ages.iter().enumerate() {
            for year in 1..lexis.years {
                let own = libm::log(central[(year - 1, age)] / central[(year, age)]);
                let u = ((year + 1) as f64 / self.converge_years as f64).min(1.0);
                let change = u * u * (3.0 - 2.0 * u) * (own - self.at_age(group.centre()));
                logs[(year, age)] =
                    logs[(year - 1, age)] + if own.is_finite() { change } else { 0.0 };
            }
        }
        logs
    }
}
