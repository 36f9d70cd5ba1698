//! Percentile intervals for the parameters, from the refits of a bootstrap.

use graunt_base::error::Result;
use graunt_base::table::{Column, Table};
use graunt_numerics::statistics::{SimulatedBounds, variance};

use super::Projection;
use super::fit::is_listed;

impl Projection<'_> {
    /// The fit's `parameters` with their bounds, from the stacked tables of [`super::Bootstrap::replicates`].
    pub fn parameter_intervals(&self, replicates: &Table, level: f64) -> Result<Table> {
        let size = self.central.factors().flat_map(|factor| &factor.values).map(Vec::len).sum();
        let (values, mut start, mut rows) = (replicates.floats("value")?.values(), 0, Vec::new());
        for (fitted, lengthened) in self.fit.predictor.factors().zip(self.central.factors()) {
            for (estimates, with_future) in fitted.values.iter().zip(&lengthened.values) {
                for (position, estimate) in
                    estimates.iter().enumerate().filter(|_| is_listed(fitted))
                {
                    let drawn = values.iter().skip(start + position).step_by(size).copied();
                    let mut draws: Vec<f64> =
                        drawn.filter(|draw| (draw + estimate).is_finite()).collect();
                    let error = if draws.len() > 1 { variance(&draws).sqrt() } else { f64::NAN };
                    rows.push((SimulatedBounds::of(&mut draws, level), error));
                }
                start += with_future.len();
            }
        }
        Ok((self.fit.parameters())
            .with("lower", Column::known(rows.iter().map(|row| row.0.lower)))
            .with("upper", Column::known(rows.iter().map(|row| row.0.upper)))
            .with("level", Column::float(vec![level; rows.len()]))
            .with("se", Column::known(rows.iter().map(|row| row.1))))
    }
}
