//! Intervals of an ensemble: normal in the log rate, with the variance between the members' own paths plus
//! a variance of the noise.

use graunt_base::error::Result;
use graunt_mortality::Surface;
use graunt_numerics::random::{normal, stream};
use graunt_numerics::statistics::normal_half_width;

use super::ensemble::Tally;
use super::{Ensemble, NoiseVariance};
use crate::{Forecast, Members};

impl Ensemble {
    /// `paths` asks for so many simulated ones, under a seed: each is a member's distance from the others,
    /// plus noise, around the central forecast.
    pub fn intervals(
        &self,
        members: &mut Members,
        noise: &NoiseVariance,
        (horizon, level): (usize, f64),
        paths: Option<(usize, u64)>,
    ) -> Result<Forecast> {
        let (wanted, seed) = paths.unwrap_or_default();
        let mut kept = Vec::new();
        let own = Tally::of((0..members.count()).map(|member| {
            let path = self.path(members, member..member + 1, horizon)?;
            kept.extend((member < wanted).then(|| path.clone()));
            Ok(path)
        }))?;
        let (lexis, learned, z) =
            (self.history.lexis.future(horizon), self.learned(), normal_half_width(level));
        let all = [
            self.centre(members, horizon, Some(&own))?,
            own.log_rates(super::Average::Log),
            own.variances(),
            noise.ahead(&self.history, members, horizon)?,
        ];
        let mut forecast = Forecast { replicates: members.count(), ..Forecast::default() };
        for (series, grid) in self.history.grids.iter().enumerate() {
            let of_series = |values: &Vec<f64>| {
                Ensemble::surfaces(&lexis, &values[series * horizon * lexis.ages.len()..])
                    .next()
                    .expect("a surface for each series")
            };
            let [centre, middle, model, noise] = all.each_ref().map(of_series);
            let surface = Surface { id: &grid.id, lexis: &lexis, learned: &learned };
            let bounds =
                [-z, z].map(|z| (&centre + z * (&model + &noise).mapv(f64::sqrt)).mapv(libm::exp));
            forecast.add(&surface, &centre.mapv(libm::exp), &bounds, level, [&model, &noise]);
            for number in 1..=wanted {
                let mut rng = stream(seed, &format!("noise of {}", grid.id), number);
                let path = of_series(&kept[(number - 1) % kept.len()]) - &middle
                    + &centre
                    + noise.mapv(|variance| variance.sqrt() * normal(&mut rng));
                forecast.add_path(&surface, number as i64, &path.mapv(libm::exp));
            }
        }
        Ok(forecast)
    }
}
