//! Turns any model's simulated paths into intervals, and passes them on to be stored. It takes one path at a time.

use graunt_base::error::Result;
use graunt_base::spool::Spool;
use graunt_base::table::Table;
use graunt_mortality::Surface;
use graunt_numerics::random::{poisson, stream};
use graunt_numerics::statistics::{SimulatedBounds, normal_half_width};
use ndarray::{Array2, Zip};

use crate::Forecast;
use crate::projections::Overlay;

/// Where paths go to be kept.
pub trait PathSink {
    /// Refuses so many values if they cannot fit.
    fn expect(&self, values: usize, have_noise: bool) -> Result<()>;
    /// Starts a series, from its cells with their `central` rates and the numbers of its replicates.
    fn begin(&self, cells: Table, numbers: &[i64]);
    /// The draws of its next cell, and the exposure at which any deaths were drawn.
    fn push(&self, draws: &[f64], exposure: Option<f64>) -> Result<()>;
}

/// What is wanted of a simulation.
#[derive(Clone, Copy)]
pub struct Drawing<'a> {
    pub replicates: usize,
    pub level: f64,
    pub paths: Option<&'a dyn PathSink>,
    pub overlay: &'a Overlay,
    pub seed: u64,
}

/// One series under simulation.
pub(crate) struct Subject<'a> {
    pub surface: Surface<'a>,
    /// By year and age, with the overlay.
    pub central: Array2<f64>,
    factors: Option<Array2<f64>>,
    /// By age. Deaths are drawn where it is above zero.
    exposure: Vec<f64>,
    log_rates: Array2<Moments>,
}

/// Sums are taken about the first value, which keeps their digits.
#[derive(Clone, Copy, Default)]
struct Moments {
    count: f64,
    first: f64,
    sum: f64,
    squares: f64,
}

/// Series whose paths are drawn together.
pub(crate) struct Simulation<'a> {
    subjects: Vec<Subject<'a>>,
    drawing: Drawing<'a>,
    numbers: Vec<i64>,
    spool: Spool,
}

impl Drawing<'_> {
    /// Call before drawing so many cells.
    pub(crate) fn expect(&self, cells: usize, noise: bool) -> Result<()> {
        self.paths.map_or(Ok(()), |sink| sink.expect(cells * self.replicates, noise))
    }

    pub(crate) fn numbers(&self) -> std::ops::RangeInclusive<usize> {
        1..=self.replicates
    }
}

impl Moments {
    fn add(&mut self, value: f64) {
        if self.count == 0.0 {
            self.first = value;
        }
        let offset = value - self.first;
        self.count += 1.0;
        self.sum += offset;
        self.squares += offset * offset;
    }

    fn variance(self) -> f64 {
        ((self.squares - self.sum * self.sum / self.count) / (self.count - 1.0)).abs()
    }
}

impl<'a> Subject<'a> {
    /// From the model's own `central` rates. With an `exposure`, the paths are of the rates that will be observed.
    pub fn new(
        surface: Surface<'a>,
        mut central: Array2<f64>,
        exposure: Option<Vec<f64>>,
        overlay: &Overlay,
    ) -> Self {
        let factors =
            (!overlay.is_empty()).then(|| overlay.factors(surface.id, surface.lexis, &central));
        factors.iter().for_each(|factors| central *= factors);
        let exposure = exposure.unwrap_or_else(|| vec![f64::NAN; central.ncols()]);
        Subject { log_rates: Array2::default(central.dim()), surface, central, factors, exposure }
    }

    fn exposure_at(&self, age: usize) -> Option<f64> {
        Some(self.exposure[age]).filter(|&exposure| exposure > 0.0)
    }

    /// Deaths are whole numbers, so they are drawn after the overlay has changed the rates.
    fn observe(&mut self, path: &mut Array2<f64>, number: usize, seed: u64) {
        self.factors.iter().for_each(|factors| *path *= factors);
        Zip::from(&mut self.log_rates).and(&*path).and(&self.central).for_each(
            |moments, &rate, central| {
                if !rate.is_nan() && central.is_finite() {
                    moments.add(libm::log(rate));
                }
            },
        );
        let mut rng = stream(seed, &format!("noise of {}", self.surface.id), number);
        for year in path.rows_mut() {
            for (rate, &exposure) in year.into_iter().zip(&self.exposure) {
                if exposure > 0.0 {
                    *rate = poisson(&mut rng, *rate * exposure) / exposure;
                }
            }
        }
    }

    /// Adds intervals that are normal about the central `log_rates`, with the variance of the model and of the noise.
    pub fn add_normal(
        &self,
        forecast: &mut Forecast,
        log_rates: &Array2<f64>,
        [model, noise]: [&Array2<f64>; 2],
        level: f64,
    ) {
        let z = normal_half_width(level);
        let bounds = Zip::from(log_rates).and(&(model + noise)).map_collect(|centre, variance| {
            let [lower, upper] = [-z, z].map(|z| libm::exp(centre + z * variance.sqrt()));
            SimulatedBounds { lower, upper, errors: [0.0; 2] }
        });
        forecast.add(&self.surface, &self.central, &bounds, level, [model, noise]);
    }

    /// Of the log rates.
    pub fn noise_variance(&self) -> Array2<f64> {
        Array2::from_shape_fn(self.central.dim(), |cell| {
            self.exposure_at(cell.1).map_or(0.0, |exposure| 1.0 / (exposure * self.central[cell]))
        })
    }
}

impl<'a> Simulation<'a> {
    pub fn new(subjects: Vec<Subject<'a>>, drawing: Drawing<'a>) -> Self {
        let spool = Spool::new(subjects.iter().map(|subject| subject.central.len()).sum());
        Simulation { subjects, drawing, numbers: Vec::new(), spool }
    }

    /// Of a lone series, with a path of true rates for each replicate.
    pub fn of(
        subject: Subject<'a>,
        drawing: Drawing<'a>,
        mut path: impl FnMut(usize) -> Array2<f64>,
    ) -> Result<Self> {
        let mut simulation = Simulation::new(vec![subject], drawing);
        drawing.numbers().try_for_each(|number| simulation.push(number, &mut [path(number)]))?;
        Ok(simulation)
    }

    /// One replicate: the model's true rates for each series.
    pub fn push(&mut self, number: usize, paths: &mut [Array2<f64>]) -> Result<()> {
        for (subject, path) in self.subjects.iter_mut().zip(&mut *paths) {
            subject.observe(path, number, self.drawing.seed);
        }
        self.numbers.push(number as i64);
        self.spool.push(paths.iter().flatten().copied())
    }

    /// Passes the paths on if they are wanted, and adds their intervals to any `forecast`.
    pub fn finish(self, mut forecast: Option<&mut Forecast>) -> Result<()> {
        let Simulation { subjects, drawing: Drawing { level, paths, .. }, numbers, spool } = self;
        let (mut at, mut bounds) = (0, Vec::new());
        spool.drain(|draws| {
            let subject @ Subject { surface, central, .. } = &subjects[at];
            let cell = (bounds.len() / central.ncols(), bounds.len() % central.ncols());
            if let Some(sink) = paths {
                if bounds.is_empty() {
                    sink.begin(surface.table(&[("central", central)]), &numbers);
                }
                sink.push(draws, subject.exposure_at(cell.1))?;
            }
            // A cell without a central rate has no interval.
            let is_wanted = forecast.is_some() && central[cell].is_finite();
            draws.retain(|rate| is_wanted && !rate.is_nan());
            bounds.push(SimulatedBounds::of(draws, level));
            if bounds.len() == central.len() {
                let bounds = Array2::from_shape_vec(central.dim(), std::mem::take(&mut bounds))
                    .expect("bounds for each cell");
                if let Some(forecast) = &mut forecast {
                    let model = subject.log_rates.mapv(Moments::variance);
                    forecast.add(
                        surface,
                        central,
                        &bounds,
                        level,
                        [&model, &subject.noise_variance()],
                    );
                }
                at += 1;
            }
            Ok(())
        })
    }
}

#[cfg(test)]
mod tests {
    use std::cell::RefCell;

    use graunt_base::range::Ranges;
    use graunt_mortality::{AgeGroup, Lexis, SeriesId, Sex};
    use graunt_numerics::statistics::{mean, variance};

    use super::*;
    use crate::projections::LongTermRate;

    impl PathSink for RefCell<Vec<Vec<f64>>> {
        fn expect(&self, _: usize, _: bool) -> Result<()> {
            Ok(())
        }

        fn begin(&self, _: Table, _: &[i64]) {}

        fn push(&self, draws: &[f64], _: Option<f64>) -> Result<()> {
            self.borrow_mut().push(draws.into());
            Ok(())
        }
    }

    #[test]
    fn an_overlay_moves_the_paths_and_their_deaths_are_drawn_afterwards() {
        let id = SeriesId { population: "X".into(), sex: Sex::Male };
        let lexis = Lexis { first_year: 2001, years: 11, ages: vec![AgeGroup::single(70)] };
        let surface = Surface { id: &id, lexis: &lexis, learned: &Ranges::default() };
        let long_term = Some(LongTermRate { rate: 0.05, converge_years: 1, taper_ages: None });
        let (overlay, wanted) = (&Overlay { long_term, excess: None }, 0.1 * libm::exp(-0.5));
        let (kept, flat) = (RefCell::new(Vec::new()), Array2::from_elem(lexis.shape(), 0.1));
        let drawing =
            Drawing { replicates: 2000, level: 0.9, paths: Some(&kept), overlay, seed: 0 };
        let subject = Subject::new(surface, flat.clone(), Some(vec![100.0]), overlay);
        let error = |number: usize| 0.01 * (number % 3) as f64 - 0.01;
        let mut forecast = Forecast::default();
        let simulation =
            Simulation::of(subject, drawing, |number| &flat * libm::exp(error(number)));
        simulation.unwrap().finish(Some(&mut forecast)).unwrap();

        let deaths: Vec<f64> = kept.borrow()[10].iter().map(|rate| 100.0 * rate).collect();
        assert!(deaths.iter().all(|deaths| (deaths - deaths.round()).abs() < 1e-9));
        assert!((mean(deaths) - 100.0 * wanted).abs() < 0.2);
        assert!((forecast.rates[0].floats("rate").unwrap().value(10) - wanted).abs() < 1e-14);
        let stated = forecast.variance[0].floats("model_variance").unwrap().value(10);
        assert!((stated / variance(&Vec::from_iter((1..=2000).map(error))) - 1.0).abs() < 1e-9);
    }
}
