//! Which cells get zero weight. Each reason is counted in a warning, and its cells' rates become NaN.

use graunt_base::error::{Result, Warnings};
use graunt_mortality::{Grid, Lexis};

use super::predictor::{Along, Predictor};
use super::{Alpha, Family, Link, Method};

type Position = (usize, usize);

fn set_aside(
    lexis: &Lexis,
    grids: &mut [Grid],
    reason: &str,
    warnings: &mut Warnings,
    is_so: impl Fn(&Grid, Position) -> bool,
) -> bool {
    let is_so = |grid: &Grid, cell| !grid.rate[cell].is_nan() && is_so(grid, cell);
    let Some(warning) = lexis.describe_cells(grids, &format!("given zero weight: {reason}"), is_so)
    else {
        return false;
    };
    warnings.push(warning);
    for grid in grids {
        let cells: Vec<Position> =
            ndarray::indices(lexis.shape()).into_iter().filter(|&cell| is_so(grid, cell)).collect();
        cells.into_iter().for_each(|cell| grid.rate[cell] = f64::NAN);
    }
    true
}

pub fn weigh(
    family: &Family,
    predictor: &Predictor,
    grids: &mut [Grid],
    warnings: &mut Warnings,
) -> Result<()> {
    let lexis = &predictor.lexis;
    let is_svd = matches!(family.method, Method::Svd(_));
    let is_unexposed = |grid: &Grid, cell: Position| grid.exposure[cell] == 0.0;
    let mut note = |description: &str, is_so: &dyn Fn(&Grid, Position) -> bool| {
        warnings.extend(lexis.describe_cells(grids, description, is_so))
    };
    note("given zero weight: deaths but no exposure", &|grid, cell| {
        is_unexposed(grid, cell) && grid.deaths[cell] > 0.0
    });
    note("given zero weight: no exposure", &|grid, cell| {
        is_unexposed(grid, cell) && (grid.deaths[cell] == 0.0 || grid.deaths[cell].is_nan())
    });
    note("given zero weight: no data", &|grid, cell| {
        grid.rate[cell].is_nan() && !is_unexposed(grid, cell)
    });

    set_aside(lexis, grids, "a rate but no counts", warnings, |grid, cell| {
        !is_svd && (grid.deaths[cell] + grid.exposure[cell]).is_nan()
    });
    set_aside(lexis, grids, "`exclude_years` or `shock_years`", warnings, |_, (year, _)| {
        family.exclude_years.contains(lexis.year(year))
    });
    set_aside(lexis, grids, "`clip`", warnings, |_, (year, age)| {
        let cohort = Along::Cohort.position(lexis, year, age);
        let clipped = family.clip.saturating_mul(Along::Cohort.step(lexis));
        cohort < clipped || cohort.saturating_add(clipped) >= Along::Cohort.len(lexis)
    });
    set_aside(lexis, grids, "more deaths than lives", warnings, |grid, cell| {
        family.link == Link::Logit && grid.rate[cell] > 2.0
    });
    while [Along::Age, Along::Year, Along::Cohort]
        .into_iter()
        .any(|along| set_aside_thin(predictor, grids, along, is_svd, warnings))
    {}

    let is_zero = |grid: &Grid, cell: Position| grid.rate[cell] == 0.0;
    if is_svd {
        let description = "given zero weight in the decomposition: a rate of zero has no logarithm; `method: poisson` uses such cells";
        warnings.extend(lexis.describe_cells(grids, description, is_zero));
    } else if family.alpha == Alpha::Fixed {
        warnings.extend(lexis.describe_cells(
            grids,
            "without deaths counted as half a death in the fixed alpha",
            is_zero,
        ));
    }
    match grids.iter().find(|grid| grid.rate.iter().all(|rate| rate.is_nan())) {
        Some(grid) => Err(error!(
            "{} has too little data for this model: no cell is left with weight",
            grid.id
        )
        .hint(warnings.join("\n"))),
        None => Ok(()),
    }
}

/// Sets aside each age, year or cohort whose own parameters have no estimate: one without deaths, whose
/// rate would be zero, or with fewer cells than parameters. Returns whether there was any.
pub fn set_aside_thin(
    predictor: &Predictor,
    grids: &mut [Grid],
    along: Along,
    ignore_zeros: bool,
    warnings: &mut Warnings,
) -> bool {
    let lexis = &predictor.lexis;
    let parameters = predictor
        .factors()
        .filter(|factor| factor.free && !factor.shared && factor.along == along)
        .count();
    let thin = |grid: &Grid| {
        let mut tally = vec![(0, false); along.len(lexis)];
        for ((year, age), &rate) in grid
            .rate
            .indexed_iter()
            .filter(|(_, rate)| **rate > 0.0 || (**rate == 0.0 && !ignore_zeros))
        {
            let (cells, has_deaths) = &mut tally[along.position(lexis, year, age)];
            (*cells, *has_deaths) = (*cells + 1, *has_deaths || rate > 0.0);
        }
        (
            grid.id.clone(),
            tally
                .into_iter()
                .map(|(cells, has_deaths)| cells < parameters || !has_deaths)
                .collect::<Vec<_>>(),
        )
    };
    if parameters == 0 {
        return false;
    }
    let thin: std::collections::HashMap<_, _> =
        grids.iter().map(thin).filter(|(_, thin)| thin.contains(&true)).collect();
    let reason =
        format!("their {} has no deaths or too few cells, and gets no estimate", along.noun());
    !thin.is_empty()
        && set_aside(lexis, grids, &reason, warnings, |grid, (year, age)| {
            thin.get(&grid.id).is_some_and(|thin| thin[along.position(lexis, year, age)])
        })
}
