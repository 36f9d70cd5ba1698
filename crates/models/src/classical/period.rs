//! Booth, Maindonald and Smith's (2002) choice of the years to fit: those over which κ is most nearly straight.
//!
//! The model is fitted from each first year in turn. With k years and A ages, the best has the least ratio of
//! deviance / ((k - 2) A), with κ replaced by a line, to deviance / ((k - 2) (A - 1)).

use graunt_base::error::{Result, Warnings};
use graunt_mortality::Mortality;
use graunt_numerics::statistics::mean;

use super::estimate::goodness;
use super::{Family, Fit};

const FEWEST_YEARS: usize = 21;

/// NaN for too few years with an estimate.
fn loss_by_a_line(mut fit: Fit) -> f64 {
    let deviance = |fit: &Fit| goodness(&fit.predictor, &fit.grids, fit.link()).1;
    let (free, ages) = (deviance(&fit), fit.lexis().ages.len() as f64);
    let Some(index) = fit.predictor.terms.iter_mut().find_map(|term| term.index.as_mut()) else {
        return f64::NAN;
    };
    let kappa = index.of_mut(0);
    let known: Vec<usize> = (0..kappa.len()).filter(|&year| !kappa[year].is_nan()).collect();
    if known.len() < FEWEST_YEARS {
        return f64::NAN;
    }
    let (first, last) = (known[0], known[known.len() - 1]);
    let slope = (kappa[last] - kappa[first]) / (last - first) as f64;
    let level = mean(known.iter().map(|&year| kappa[year] - slope * year as f64));
    known.iter().for_each(|&year| kappa[year] = level + slope * year as f64);
    deviance(&fit) / free * (ages - 1.0) / ages
}

/// The data of one series from the best first year on.
pub fn best_period(
    family: &Family,
    data: &Mortality,
    warnings: &mut Warnings,
) -> Result<Mortality> {
    let (lexis, grids) = data.to_grids()?;
    ensure!(
        grids[0].has_counts(),
        "{} has no deaths and exposures, which `choose_period` needs",
        grids[0].id
    );
    let from = |first: usize| {
        let mut later = data.clone();
        later.retain(|_, cell| cell.year >= lexis.year(first));
        later
    };
    let losses = (0..(lexis.years + 1).saturating_sub(FEWEST_YEARS)).filter_map(|first| {
        let fit = Fit::new(family, &from(first), &mut Warnings::new()).ok()?;
        // A start from which an age has no deaths would leave that age without a forecast.
        let ages =
            fit.predictor.terms[0].loading.of(0).iter().filter(|value| !value.is_nan()).count();
        Some((first, (!fit.description.converged, std::cmp::Reverse(ages)), loss_by_a_line(fit)))
    });
    let best = losses
        .filter(|tried| tried.2.is_finite())
        .min_by(|a, b| a.1.cmp(&b.1).then(a.2.total_cmp(&b.2)));
    warnings.extend(best.is_none().then(|| {
        format!("`choose_period` found no period of {FEWEST_YEARS} years or more to fit, so all years are used")
    }));
    Ok(from(best.map_or(0, |best| best.0)))
}
