//! The principal components of yearly curves.

use graunt_mortality::AgeGroup;
use graunt_numerics::cholesky::dot;
use graunt_numerics::linear::singular_triples;
use graunt_numerics::statistics::{mean, square, variance};
use ndarray::Array2;

use super::{Functional, grid};

pub struct Components {
    /// The positions of the years that have a curve.
    pub years: Vec<usize>,
    pub mean: Vec<f64>,
    /// The squared standard error of the mean.
    pub mean_variance: Vec<f64>,
    /// Each of length 1, with a positive sum.
    pub shapes: Vec<Vec<f64>>,
    /// For each shape by year, with NaN for a year without a curve.
    pub scores: Vec<Vec<f64>>,
    /// The curves less their fit, by year and age.
    pub residuals: Array2<f64>,
}

impl Components {
    /// A year of `curves` is whole or all NaN, and at least two are whole.
    pub fn of(curves: &Array2<f64>, ages: &[AgeGroup], model: Functional) -> Components {
        let years: Vec<usize> =
            (0..curves.nrows()).filter(|&year| !curves[(year, 0)].is_nan()).collect();
        let is_on_grid = model.decay.is_none()
            && ages.len() >= grid::FEWEST_AGES
            && ages.windows(2).all(|pair| pair[1].start == pair[0].start + 1);
        let to_ages = |values: &[f64]| {
            if is_on_grid { grid::resampled(values, ages.len()) } else { values.into() }
        };
        let row = |&year: &usize| {
            let curve = curves.row(year).to_vec();
            if is_on_grid { grid::splined(&curve) } else { curve }
        };
        let mut rows: Vec<Vec<f64>> = years.iter().map(row).collect();
        let kept = 1.0 - model.decay.unwrap_or(0.0);
        let weights: Vec<f64> = years
            .iter()
            .map(|year| libm::pow(kept, (years[years.len() - 1] - year) as f64))
            .collect();
        let (points, total) = (rows[0].len(), weights.iter().sum::<f64>());
        let column = |point: usize| rows.iter().map(|row| row[point]).collect::<Vec<_>>();
        let centre: Vec<f64> =
            (0..points).map(|point| dot(&column(point), &weights) / total).collect();
        let errors: Vec<f64> = (0..points)
            .map(|point| (variance(&column(point)) / years.len() as f64).sqrt())
            .collect();
        rows.iter_mut()
            .flat_map(|row| row.iter_mut().zip(&centre))
            .for_each(|(value, centre)| *value -= centre);

        let mut components = Components {
            mean: to_ages(&centre),
            mean_variance: to_ages(&errors).into_iter().map(square).collect(),
            shapes: Vec::new(),
            scores: Vec::new(),
            residuals: curves.clone(),
            years,
        };
        let triples =
            singular_triples(points, rows.len(), |point, year| weights[year] * rows[year][point]);
        for triple in triples.iter().take(model.components).take_while(|triple| triple.value > 1e-9)
        {
            let mut shape = to_ages(&triple.left);
            let length = dot(&shape, &shape).sqrt().copysign(shape.iter().sum());
            shape.iter_mut().for_each(|value| *value /= length);
            let spread = if is_on_grid { grid::resampled(&shape, points) } else { shape.clone() };
            let step = if is_on_grid { (ages.len() - 1) as f64 / (points - 1) as f64 } else { 1.0 };
            let known: Vec<f64> = rows.iter().map(|row| step * dot(row, &spread)).collect();
            let level = mean(known.iter().copied());
            let mut scores = vec![f64::NAN; curves.nrows()];
            components
                .years
                .iter()
                .zip(known)
                .for_each(|(&year, score)| scores[year] = score - level);
            components.mean.iter_mut().zip(&shape).for_each(|(mean, shape)| *mean += level * shape);
            components.shapes.push(shape);
            components.scores.push(scores);
        }
        components.residuals = curves - &components.surface(&components.scores, 0..curves.nrows());
        components
    }

    /// The curves that some scores give in these years.
    pub fn surface(&self, scores: &[Vec<f64>], years: std::ops::Range<usize>) -> Array2<f64> {
        let mut surface =
            Array2::from_shape_fn((years.len(), self.mean.len()), |(_, age)| self.mean[age]);
        for (mut row, year) in surface.rows_mut().into_iter().zip(years) {
            for (shape, scores) in self.shapes.iter().zip(scores) {
                row.iter_mut().zip(shape).for_each(|(value, shape)| *value += shape * scores[year]);
            }
        }
        surface
    }
}
