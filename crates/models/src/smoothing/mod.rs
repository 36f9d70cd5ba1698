//! Smoothing of rates: over age and year by penalised likelihood, against a standard schedule, or by a law.

mod basis;
mod laws;
mod penalised;
mod regression;
mod search;
mod surface;
mod topals;

use std::collections::BTreeMap;

use graunt_mortality::AgeGroup;
use graunt_mortality::standardising::Counted;
use graunt_numerics::banded::Factor;
use graunt_numerics::random::{Rng, normal};
pub use laws::{Law, LawFit};
pub use surface::{Penalty, SurfaceFit};
pub use topals::topals;

/// One series' counts. NaN marks what is missing.
pub type Years = BTreeMap<i32, Counted>;

pub struct SmoothCell {
    pub year: i32,
    pub age: AgeGroup,
    pub rate: f64,
    /// The standard error of the log rate, or NaN.
    pub error: f64,
    /// Rates from parameters drawn about their estimates.
    pub draws: Vec<f64>,
}

/// What is known of one fit.
pub struct Summary {
    /// For a fit to one year.
    pub year: Option<i32>,
    pub ages: AgeGroup,
    pub figures: Vec<(String, f64)>,
}

#[derive(Default)]
pub struct Smoothed {
    pub cells: Vec<SmoothCell>,
    pub summaries: Vec<Summary>,
}

/// How many draws are wanted, and their stream.
pub struct Draws {
    pub count: usize,
    pub rng: Rng,
}

impl Draws {
    /// From the normal approximation about `estimate`, whose precision has this factor.
    fn about(&mut self, estimate: &[f64], factor: &Factor) -> Vec<Vec<f64>> {
        let draw = |_| {
            let mut shift: Vec<f64> = estimate.iter().map(|_| normal(&mut self.rng)).collect();
            factor.solve_transposed(&mut shift);
            moved(estimate, &shift, 1.0)
        };
        (0..self.count).map(draw).collect()
    }
}

impl SmoothCell {
    /// A rate whose error is not known.
    fn plain(year: i32, age: AgeGroup, rate: f64) -> SmoothCell {
        SmoothCell { year, age, rate, error: f64::NAN, draws: Vec::new() }
    }

    /// At the normal quantile `z`.
    pub fn bounds(&self, z: f64) -> Option<[f64; 2]> {
        Some([-z, z].map(|z| self.rate * libm::exp(z * self.error)))
            .filter(|bounds| bounds[1].is_finite())
    }
}

impl Smoothed {
    /// These years' cells, without rates.
    pub fn unknown<'a>(years: impl IntoIterator<Item = (&'a i32, &'a Counted)>) -> Smoothed {
        let cells = years.into_iter().flat_map(|(&year, counted)| {
            counted.ages.iter().map(move |&age| SmoothCell::plain(year, age, f64::NAN))
        });
        Smoothed { cells: cells.collect(), summaries: Vec::new() }
    }

    /// Takes the rates of another fit, whose cells are in order, as one more draw.
    pub fn add_draw(&mut self, path: &Smoothed) {
        for cell in &mut self.cells {
            let found = path.cells.binary_search_by_key(&(cell.year, cell.age.start), |other| {
                (other.year, other.age.start)
            });
            cell.draws.push(found.map_or(f64::NAN, |at| path.cells[at].rate));
        }
    }

    pub fn extend(&mut self, other: Smoothed) {
        self.cells.extend(other.cells);
        self.summaries.extend(other.summaries);
    }
}

impl Summary {
    pub fn figure(&self, name: &str) -> Option<f64> {
        self.figures
            .iter()
            .find(|figure| figure.0 == name)
            .map(|figure| figure.1)
            .filter(|value| !value.is_nan())
    }
}

/// The figures that every fit has, from its deviance, effective parameters and cells.
fn criteria(deviance: f64, freedom: f64, cells: usize) -> Vec<(String, f64)> {
    let figures = [
        ("nobs", cells as f64),
        ("edf", freedom),
        ("deviance", deviance),
        ("aic", deviance + 2.0 * freedom),
        ("bic", deviance + libm::log(cells as f64) * freedom),
    ];
    figures.map(|(name, value)| (name.into(), value)).into()
}

/// A cell's deaths and exposure, or zeros if it tells nothing.
fn usable(deaths: f64, exposure: f64) -> (f64, f64) {
    if deaths.is_finite() && exposure > 0.0 { (deaths, exposure) } else { (0.0, 0.0) }
}

fn moved(point: &[f64], step: &[f64], length: f64) -> Vec<f64> {
    point.iter().zip(step).map(|(value, step)| value + length * step).collect()
}

/// The longest of a step and its halves that lowers the loss.
fn descend(point: &[f64], step: &[f64], loss: impl Fn(&[f64]) -> f64) -> Option<Vec<f64>> {
    let now = loss(point);
    let mut trials = (0..30).map(|halvings| moved(point, step, 1.0 / f64::from(1 << halvings)));
    trials.find(|trial| loss(trial) < now)
}
