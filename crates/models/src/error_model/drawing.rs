//! Draws the errors of one series. Each random stream is named by whom it is shared among, so series that are drawn
//! apart still have their dependence.

use std::collections::BTreeSet;

use graunt_base::error::Result;
use graunt_mortality::{Lexis, Mortality, Predictions, SeriesId, Surface};
use graunt_numerics::random::{Rng, gamma, normal, stream};
use ndarray::Array2;

use super::{ErrorModel, band};
use crate::Drawing;
use crate::simulation::{Simulation, Subject};

/// A field is drawn at every fifth age up to this, whatever ages a series has, and runs straight between them.
const OLDEST: i32 = 130;
const KNOT_YEARS: i32 = 5;
const KNOTS: usize = (OLDEST / KNOT_YEARS) as usize + 1;

impl ErrorModel {
    /// A value of variance 1 at each knot, from the streams of all series, of the population, and of the series.
    fn field(&self, streams: &mut [(Rng, f64); 3]) -> [f64; KNOTS] {
        let (mut field, kept) = ([0.0; KNOTS], libm::pow(self.decay, KNOT_YEARS.into()));
        let (renewed, local_share) = ((1.0 - kept * kept).sqrt(), (1.0 - self.common).sqrt());
        for (rng, weight) in streams {
            let (shared, mut local) = (self.common.sqrt() * normal(rng), normal(rng));
            for value in &mut field {
                *value += *weight * (shared + local_share * local);
                local = kept * local + renewed * normal(rng);
            }
        }
        field
    }

    /// The errors in the log rates of one replicate, by year and age. `lexis` begins one year ahead.
    pub fn draw(&self, id: &SeriesId, lexis: &Lexis, seed: u64, replicate: usize) -> Array2<f64> {
        let [across, within] = self.between_series;
        let sharers = [
            ("all series".into(), across),
            (format!("population {}", id.population), within - across),
            (format!("series {id}"), 1.0 - within),
        ];
        let mut streams = sharers.map(|(name, share): (String, f64)| {
            (stream(seed, &format!("errors of {name}"), replicate), share.sqrt())
        });
        let doubt = (self.freedom / 2.0 / gamma(&mut streams[0].0, self.freedom / 2.0)).sqrt();
        let mut cells = stream(seed, &format!("errors in the cells of {id}"), replicate);
        let ages: Vec<(usize, f64, f64)> = (lexis.ages.iter())
            .map(|age| {
                // A band's error stands for its middle age.
                let place = ((age.centre() - 2.0) / f64::from(KNOT_YEARS))
                    .clamp(0.0, KNOTS as f64 - 1.000_001);
                (place as usize, place.fract(), doubt * self.scale(id, band(age.start)).sqrt())
            })
            .collect();
        let [level, walk, trend] =
            [self.growth[0] / 2.0, self.growth[1], self.growth[2]].map(f64::sqrt);
        let (mut lasting, slope) =
            (self.field(&mut streams).map(|value| level * value), self.field(&mut streams));
        let mut errors = Array2::zeros(lexis.shape());
        for (year, mut row) in errors.rows_mut().into_iter().enumerate() {
            let (shock, passing) = (self.field(&mut streams), self.field(&mut streams));
            (0..KNOTS).for_each(|knot| lasting[knot] += walk * shock[knot] + trend * slope[knot]);
            let (at, single) = (
                |knot: usize| lasting[knot] + level * passing[knot],
                (self.single[0] + self.single[1] * (year + 1) as f64).sqrt(),
            );
            for (error, &(knot, share, scale)) in row.iter_mut().zip(&ages) {
                *error = scale * ((1.0 - share) * at(knot) + share * at(knot + 1))
                    + single * normal(&mut cells);
            }
        }
        errors
    }

    /// Draws paths of the rates that will be observed, around any forecast. Deaths are drawn at the last known exposures.
    pub fn paths(
        &self,
        forecast: &Predictions,
        observed: &Mortality,
        drawing: Drawing,
    ) -> Result<()> {
        drawing.expect(forecast.series.values().map(Vec::len).sum(), true)?;
        for (id, cells) in &forecast.series {
            let ages =
                cells.iter().map(|cell| cell.age).collect::<BTreeSet<_>>().into_iter().collect();
            let lexis = Lexis {
                first_year: cells[0].year,
                years: (cells[cells.len() - 1].year - cells[0].year + 1) as usize,
                ages,
            };
            ensure!(
                lexis.ages.is_sorted_by(|a, b| a.start < b.start),
                "`paths` need the same age groups in every year, and those of {id} change"
            );
            let place = |age| lexis.ages.binary_search(&age).ok();
            let (mut central, mut exposure) =
                (Array2::from_elem(lexis.shape(), f64::NAN), vec![f64::NAN; lexis.ages.len()]);
            for (cell, age) in cells.iter().filter_map(|cell| Some((cell, place(cell.age)?))) {
                central[((cell.year - lexis.first_year) as usize, age)] =
                    cell.rate.unwrap_or(f64::NAN);
            }
            for cell in
                observed.0.get(id).into_iter().flatten().filter(|cell| cell.year < lexis.first_year)
            {
                if let Some((age, known)) =
                    place(cell.age).zip(cell.exposure.filter(|&exposure| exposure > 0.0))
                {
                    exposure[age] = known;
                }
            }
            let learned = forecast.learned.get(id).cloned().unwrap_or_default();
            let surface = Surface { id, lexis: &lexis, learned: &learned };
            let subject = Subject::new(surface, central.clone(), Some(exposure), drawing.overlay);
            let path = |number| {
                self.draw(id, &lexis, drawing.seed, number).mapv_into(libm::exp) * &central
            };
            Simulation::of(subject, drawing, path)?.finish(None)?;
        }
        Ok(())
    }
}
