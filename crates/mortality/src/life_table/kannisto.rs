//! Kannisto's curve for the oldest ages: `logit m = level + slope · (age - 80)`.

use super::schedule::FIRST_FITTED_AGE;

#[derive(Clone, Copy)]
pub(super) struct Kannisto {
    pub level: f64,
    pub slope: f64,
}

impl Kannisto {
    pub fn rate(&self, age: f64) -> f64 {
        1.0 / (1.0 + libm::exp(-self.level - self.slope * (age - f64::from(FIRST_FITTED_AGE))))
    }

    /// The curve of this slope that has a given rate, below 1, at an age.
    pub fn through(self, age: f64, rate: f64) -> Kannisto {
        let level =
            libm::log(rate / (1.0 - rate)) - self.slope * (age - f64::from(FIRST_FITTED_AGE));
        Kannisto { level, ..self }
    }

    /// By Poisson likelihood from (age, deaths, exposure), with a slope that is not negative.
    pub fn fit(cells: &[(f64, f64, f64)]) -> Option<Kannisto> {
        let rates_of = |curve: &Kannisto| -> Vec<f64> {
            cells.iter().map(|cell| curve.rate(cell.0)).collect()
        };
        let loglik = |rates: &[f64]| -> f64 {
            let terms = cells.iter().zip(rates);
            terms.map(|(&(_, deaths, exposure), &m)| deaths * libm::log(m) - exposure * m).sum()
        };
        let mut curve = Kannisto { level: -2.5, slope: 0.1 };
        // This runs for every year of every path, so no rate or likelihood is computed twice.
        let (mut rates, mut known) = (rates_of(&curve), None);
        for _ in 0..500 {
            let [mut g0, mut g1, mut h00, mut h01, mut h11] = [0.0; 5];
            for (&(age, deaths, exposure), &m) in cells.iter().zip(&rates) {
                let x = age - f64::from(FIRST_FITTED_AGE);
                let (score, weight) =
                    ((deaths - exposure * m) * (1.0 - m), exposure * m * (1.0 - m) * (1.0 - m));
                [g0, g1, h00, h01, h11] = [
                    g0 + score,
                    g1 + score * x,
                    h00 + weight,
                    h01 + weight * x,
                    h11 + weight * x * x,
                ];
            }
            let determinant = h00 * h11 - h01 * h01;
            let free = (h00 * g1 - h01 * g0) / determinant;
            let slope_step = free.max(-curve.slope);
            let level_step = (g0 - h01 * slope_step) / h00;
            let size = level_step.abs() + 30.0 * slope_step.abs();
            if !size.is_finite() || determinant <= 1e-12 * h00 * h11 {
                return None;
            }
            if size < 1e-11 {
                return Some(curve);
            }
            let moved = |length: f64| Kannisto {
                level: curve.level + length * level_step,
                slope: curve.slope + length * slope_step,
            };
            // A small step gains less than the likelihood's rounding error.
            let before = (size >= 1e-4).then(|| known.unwrap_or_else(|| loglik(&rates)));
            (curve, rates, known) = (0..30).find_map(|halvings| {
                let curve = moved(1.0 / f64::from(1 << halvings));
                let rates = rates_of(&curve);
                let after = before.map(|_| loglik(&rates));
                (before.is_none() || after > before).then_some((curve, rates, after))
            })?;
        }
        None
    }
}
