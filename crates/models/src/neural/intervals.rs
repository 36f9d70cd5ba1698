//! Paths and intervals of an ensemble.
//!
//! A path is the central forecast, times one member's departure from the others, times errors drawn from the
//! [`ErrorModel`] of the ensemble's backtests. Its deaths are then drawn as counts.

use graunt_base::error::{Result, Warnings};
use graunt_mortality::{Lexis, Surface};
use graunt_numerics::random::{normal, stream};
use graunt_numerics::statistics::SimulatedBounds;
use ndarray::s;
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use super::{Average, Ensemble, NoiseVariance};
use crate::error_model::ErrorModel;
use crate::simulation::{Simulation, Subject};
use crate::{Drawing, Forecast, Members};

#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "snake_case")]
pub enum EnsembleInterval {
    /// Quantiles of the simulated paths, whose errors are shared between ages and grow with the horizon.
    #[default]
    Simulated,
    /// As in the papers: normal in the log rate. An ensemble has its members' variance plus that of one year's `noise`.
    Published,
}

impl Ensemble {
    /// With the `noise` of the papers, the bounds of the rates are theirs.
    pub fn intervals(
        &self,
        members: &mut Members,
        horizon: usize,
        drawing: Drawing,
        noise: Option<&NoiseVariance>,
        warnings: &mut Warnings,
    ) -> Result<Forecast> {
        drawing.expect(self.history.grids.len() * horizon * self.history.lexis.ages.len(), true)?;
        let (history, spread) = (&self.history, self.spread(members, horizon, warnings)?);
        let (lexis, learned) = (history.lexis.future(horizon), self.learned());
        let (centre, middle) = (
            self.centre(members, horizon, Some(&spread), warnings)?,
            spread.tally.log_rates(Average::Log),
        );
        let published = noise
            .map(|noise| {
                noise
                    .ahead(history, members, horizon)
                    .map(|noise| [spread.tally.variances(), noise])
            })
            .transpose()?;
        let errors = (published.is_none() || drawing.paths.is_some())
            .then(|| ErrorModel::learn(&self.backtests(members)?, &history.data()))
            .transpose()?;
        // The members' departures from their own mean are smaller than those from the true one.
        let unbiased = (spread.tally.members / (spread.tally.members - 1.0).max(1.0)).sqrt();
        let mut forecast = Forecast::default();
        for (series, grid) in history.grids.iter().enumerate() {
            let of_series = |values: &[f64]| Ensemble::surface(&lexis, values, series);
            let (centre, middle, exposure) =
                (of_series(&centre), of_series(&middle), grid.last_exposure());
            // The errors of a series that ends early have been growing since then.
            let skipped = history.lexis.years - history.end(series);
            let since_end = Lexis {
                first_year: lexis.first_year - skipped as i32,
                years: skipped + horizon,
                ..lexis.clone()
            };
            let path = |errors: &ErrorModel, number: usize| {
                let departure = of_series(&spread.kept[number % spread.kept.len()]) - &middle;
                let size = unbiased * normal(&mut stream(drawing.seed, "departure", number));
                let errors = errors.draw(&grid.id, &since_end, drawing.seed, number);
                (errors.slice_move(s![skipped.., ..]) + &centre + size * departure).mapv(libm::exp)
            };
            let surface = Surface { id: &grid.id, lexis: &lexis, learned: &learned };
            let subject =
                Subject::new(surface, centre.mapv(libm::exp), Some(exposure), drawing.overlay);
            if let Some(variances) = &published {
                let [model, noise] = variances.each_ref().map(|variances| of_series(variances));
                let moved = (!drawing.overlay.is_empty()).then(|| subject.central.mapv(libm::log));
                let log_rates = moved.as_ref().unwrap_or(&centre);
                subject.add_normal(&mut forecast, log_rates, [&model, &noise], drawing.level);
            }
            if let Some(errors) = &errors {
                Simulation::of(subject, drawing, |number| path(errors, number))?
                    .finish(published.is_none().then_some(&mut forecast))?;
            }
        }
        if published.is_none() {
            warnings.extend(SimulatedBounds::too_few(drawing.replicates, drawing.level));
        } else if members.count() == 1 {
            warnings.push("one member has no spread, so the intervals hold only noise".into());
        }
        Ok(forecast)
    }
}
