//! Joint paths: the central forecast times errors, which are drawn by running the model forward with its shocks.
//!
//! All series of a sex share the pool's errors, and the sexes' draws are correlated, in the pool and within a
//! population. A stream is named by who shares it, so a series has the same paths whichever others are drawn.

use graunt_base::error::Result;
use graunt_mortality::{Sex, Surface};
use graunt_numerics::random::{Rng, gamma, normal, stream};

use super::ages::Ages;
use super::constants::{FADING_DOUBT, FREEDOM, KEPT_FOR_GOOD, SEX_CORRELATION};
use super::dynamics::{CURVES, Scaled, independence};
use super::matrix::{Matrix, applied, root};
use super::projection::{Moving, rates_ahead};
use super::{AutoFit, Layer};
use crate::simulation::{Simulation, Subject};
use crate::{Drawing, Forecast};

/// Of the pools' errors, which every series needs. Any more are drawn again for each.
const MOST_REMEMBERED: usize = 10 << 20;

/// Draws the errors of one layer.
struct Sampler<'a> {
    dynamics: Scaled<'a>,
    /// Who shares its draws with the other sex.
    owner: String,
    sex: Sex,
    /// Roots of the covariances.
    start: Matrix,
    lasting: [Matrix; CURVES],
    passing: Matrix,
    /// The standard deviation of what belongs to one cell, by year and age.
    fine: Matrix,
    /// With the other sex: of the errors in the estimate, and of the shocks to come.
    correlations: (f64, f64),
}

struct Streams {
    shared: Rng,
    own: Rng,
}

impl Streams {
    fn draw(&mut self, root: &Matrix, correlation: f64) -> Vec<f64> {
        let (shared, own) = (correlation.sqrt(), (1.0 - correlation).sqrt());
        let one = |_| shared * normal(&mut self.shared) + own * normal(&mut self.own);
        applied(root, &(0..root.ncols()).map(one).collect::<Vec<_>>())
    }
}

impl<'a> Sampler<'a> {
    fn new(
        layer: &Layer,
        scaled: Scaled<'a>,
        (owner, sex): (String, Sex),
        correlations: (f64, f64),
        horizon: usize,
    ) -> Sampler<'a> {
        let (dynamics, fine) = (scaled.dynamics, &scaled.dynamics.fine);
        let fine = Matrix::from_shape_fn((horizon, fine.cell.len()), |(year, age)| {
            let walks = (year + 1) as f64 * (fine.age_walk[age] + fine.cohort_walk[age]);
            // Half, since the errors in an age's effect and in a cohort's partly cancel.
            (fine.cell[age] + layer.fine_variances[age] / 2.0 + walks).sqrt()
        });
        Sampler {
            dynamics: scaled,
            owner,
            sex,
            start: layer.root(),
            lasting: (dynamics.lasting.each_ref())
                .map(|covariance| root(covariance) * scaled.lasting.sqrt()),
            passing: root(&dynamics.passing) * scaled.passing.sqrt(),
            fine,
            correlations,
        }
    }

    /// By year and age.
    fn errors(&self, seed: u64, replicate: usize) -> Matrix {
        let dynamics = self.dynamics.dynamics;
        let mut streams = Streams {
            shared: stream(seed, &format!("errors of {}", self.owner), replicate),
            own: stream(seed, &format!("{} errors of {}", self.sex.name(), self.owner), replicate),
        };
        // Student's t, since a volatility is itself uncertain.
        let size = (FREEDOM / 2.0 / gamma(&mut streams.shared, FREEDOM / 2.0)).sqrt();
        let mut curves = streams.draw(&self.start, self.correlations.0);
        let mut errors = self.fine.clone();
        for mut year in errors.rows_mut() {
            curves = applied(&dynamics.transition, &curves);
            let shocks =
                self.lasting.iter().flat_map(|root| streams.draw(root, self.correlations.1));
            curves.iter_mut().zip(shocks).for_each(|(value, shock)| *value += shock);
            let mut level = streams.draw(&self.passing, self.correlations.1);
            level.iter_mut().zip(&curves).for_each(|(level, lasting)| *level += lasting);
            for (error, smooth) in year.iter_mut().zip(applied(&dynamics.ages.basis, &level)) {
                *error = size * (smooth + *error * normal(&mut streams.own));
            }
        }
        errors
    }
}

impl AutoFit {
    /// With `noise`, of the rates that will be observed at the last known exposures.
    pub fn simulate(&self, horizon: usize, drawing: Drawing, noise: bool) -> Result<Forecast> {
        let (ages, lexis) = (Ages::new(&self.lexis.ages), self.lexis.future(horizon));
        let (pools, cells) = (self.moving(&ages), horizon * lexis.ages.len());
        drawing.expect(self.series().len() * cells, noise)?;
        let remembered = drawing.replicates.min(MOST_REMEMBERED / (pools.len() * cells));
        let common: Vec<(Sampler, Vec<Matrix>)> = (pools.iter())
            .map(|Moving { pool, of_pool, .. }| {
                let (who, both) =
                    (("the pool".into(), pool.sex), (SEX_CORRELATION.0, SEX_CORRELATION.0));
                let sampler = Sampler::new(&pool.own, of_pool.scaled(1.0), who, both, horizon);
                let errors =
                    (1..=remembered).map(|number| sampler.errors(drawing.seed, number)).collect();
                (sampler, errors)
            })
            .collect();
        let (mut forecast, mut done) = (Forecast::default(), Ok(()));
        self.for_each_forecast(&pools, horizon, |series, at, log_rates| {
            let Moving { pool, of_series, .. } = &pools[at];
            let sampler = series.departure.as_ref().map(|layer| {
                // In a small area the estimate errs mostly by Poisson noise, which the sexes do not share.
                let of_estimate = SEX_CORRELATION.1 * independence(pool.typical_volatility);
                let how = (of_estimate, SEX_CORRELATION.1);
                let who = (format!("population {}", series.id.population), pool.sex);
                let kept = layer.kept_for_good(of_series, horizon).slice_move(ndarray::s![1.., ..]);
                (Sampler::new(layer, of_series.scaled(layer.volatility), who, how, horizon), kept)
            });
            let central = rates_ahead(&log_rates);
            let path = |number: usize| {
                let (of_pool, known) = &common[at];
                let mut errors = (known.get(number - 1).cloned())
                    .unwrap_or_else(|| of_pool.errors(drawing.seed, number));
                if let Some((sampler, kept)) = &sampler {
                    errors += &sampler.errors(drawing.seed, number);
                    let mut rng =
                        stream(drawing.seed, &format!("convergence of {}", sampler.owner), number);
                    errors.scaled_add(KEPT_FOR_GOOD.1 / KEPT_FOR_GOOD.0 * normal(&mut rng), kept);
                }
                let pace =
                    libm::exp(FADING_DOUBT * normal(&mut stream(drawing.seed, "fading", number)));
                for (year, mut errors) in errors.rows_mut().into_iter().enumerate() {
                    let left = self.excess_left(year + 1);
                    errors
                        .scaled_add(libm::pow(left, pace) - left, &ndarray::aview1(&series.excess));
                }
                errors.mapv_into(libm::exp) * &central
            };
            let exposure: Vec<f64> =
                series.exposure.iter().map(|e| e.unwrap_or(f64::NAN)).collect();
            let surface = Surface { id: &series.id, lexis: &lexis, learned: &series.learned };
            let subject =
                Subject::new(surface, central.clone(), noise.then_some(exposure), drawing.overlay);
            done = done
                .clone()
                .and_then(|()| Simulation::of(subject, drawing, path)?.finish(Some(&mut forecast)));
        });
        done.map(|()| forecast)
    }
}
