//! Weighted means of several models' log rates, and the weights that would have forecast best.

use std::collections::HashMap;

use graunt_base::error::Result;
use graunt_base::range::Ranges;
use graunt_mortality::{Mortality, PredictedCell, Predictions};

use super::backtest::forecast_cells;

/// Errors smaller than this count as squares, so that the weights are well defined.
const CORNER: f64 = 0.02;

/// Each model must have the same cells. Intervals are not carried over.
pub fn blend(models: &[&Predictions], weights: &[f64]) -> Result<Predictions> {
    let places = |model: &'_ Predictions| {
        model
            .series
            .iter()
            .flat_map(|(id, cells)| cells.iter().map(move |cell| (id.clone(), cell.year, cell.age)))
            .collect::<std::collections::BTreeSet<_>>()
    };
    let first = places(models[0]);
    if let Some((id, year, age)) = models[1..]
        .iter()
        .find_map(|other| first.symmetric_difference(&places(other)).next().cloned())
    {
        return Err(error!("only some of the models predict {}", id.cell(year, age))
            .hint("give them all the same series, ages and horizon"));
    }
    let mut blended = Predictions {
        series: Default::default(),
        learned: Default::default(),
        has_intervals: false,
    };
    for (id, cells) in &models[0].series {
        let own: Vec<(&Vec<PredictedCell>, f64)> = models
            .iter()
            .map(|model| &model.series[id])
            .zip(weights.iter().copied())
            .filter(|(_, weight)| *weight > 0.0)
            .collect();
        let rate = |position: usize| {
            own.iter()
                .map(|(cells, weight)| Some(weight * libm::log(cells[position].rate?)))
                .sum::<Option<f64>>()
                .map(libm::exp)
        };
        blended.series.insert(
            id.clone(),
            cells
                .iter()
                .enumerate()
                .map(|(position, cell)| PredictedCell {
                    rate: rate(position),
                    interval: None,
                    ..*cell
                })
                .collect(),
        );
        let learned = models
            .iter()
            .filter_map(|model| model.learned.get(id))
            .fold(Ranges::default(), |all, years| all.union(years));
        blended.learned.insert(id.clone(), learned);
    }
    Ok(blended)
}

/// The weights, not negative and summing to 1, with the least absolute error in the log rate over the
/// cells that all models forecast from each origin. Also gives the number of those cells.
pub fn stack(
    origins: &[Vec<&Predictions>],
    observed: &Mortality,
    ages: Option<&Ranges>,
) -> Result<(Vec<f64>, usize)> {
    let count = origins[0].len();
    let mut errors = Vec::new();
    for models in origins {
        let known = |model| {
            forecast_cells(model, observed).filter_map(|case| {
                Some(((case.id, case.cell.year, case.cell.age.start), case.error()?))
            })
        };
        let others: Vec<HashMap<_, _>> =
            models[1..].iter().map(|model| known(model).collect()).collect();
        for (place, first) in
            known(models[0]).filter(|(place, _)| ages.is_none_or(|ages| ages.contains(place.2)))
        {
            errors.extend(
                [Some(first)]
                    .into_iter()
                    .chain(others.iter().map(|other| other.get(&place).copied()))
                    .collect::<Option<Vec<f64>>>()
                    .into_iter()
                    .flatten(),
            );
        }
    }
    ensure!(!errors.is_empty(), "none of the past forecasts is for a cell that was observed");
    let mut weights = vec![1.0 / count as f64; count];
    // Least squares, reweighted towards absolute error; within each round, weight passes between pairs.
    for _ in 0..30 {
        let mut products = vec![0.0; count * count];
        for cell in errors.chunks(count) {
            let damping = libm::hypot(
                cell.iter().zip(&weights).map(|(error, weight)| error * weight).sum(),
                CORNER,
            );
            products.iter_mut().enumerate().for_each(|(at, product)| {
                *product += cell[at / count] * cell[at % count] / damping
            });
        }
        for (from, to) in
            (0..50).flat_map(|_| (0..count).flat_map(|from| (0..from).map(move |to| (from, to))))
        {
            let slope: f64 = (0..count)
                .map(|other| {
                    (products[from * count + other] - products[to * count + other]) * weights[other]
                })
                .sum();
            let curvature = products[from * count + from] + products[to * count + to]
                - 2.0 * products[from * count + to];
            let moved = if curvature > 1e-12 {
                (slope / curvature).clamp(-weights[to], weights[from])
            } else {
                0.0
            };
            (weights[from], weights[to]) = (weights[from] - moved, weights[to] + moved);
        }
    }
    Ok((weights, errors.len() / count))
}
