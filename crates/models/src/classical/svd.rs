//! Lee and Carter's (1992) own estimate: least squares on log rates, then an adjustment of the index.

use graunt_base::error::Result;
use graunt_mortality::Grid;
use graunt_mortality::life_table::{InfantRule, LifeTable};
use graunt_numerics::linear::singular_triples;
use graunt_numerics::optimise::root_near;
use graunt_numerics::statistics::{mean, square};

use super::Adjustment;
use super::predictor::Predictor;
use super::scoring::Convergence;

const MOST_SWEEPS: usize = 10_000;

fn known(values: impl IntoIterator<Item = f64>) -> impl Iterator<Item = f64> {
    values.into_iter().filter(|value| !value.is_nan())
}

fn log_rates(grid: &Grid) -> ndarray::Array2<f64> {
    grid.rate.mapv(|rate| if rate > 0.0 { libm::log(rate) } else { f64::NAN })
}

/// Fills in a Lee-Carter predictor, with loadings that sum to 1. Rates that are NaN or zero are left out.
pub fn estimate(
    predictor: &mut Predictor,
    grid: &Grid,
    adjustment: Adjustment,
) -> Result<Convergence> {
    let log_rates = log_rates(grid);
    let (years, ages) = log_rates.dim();
    let mut alpha: Vec<f64> =
        log_rates.columns().into_iter().map(|column| mean(known(column.iter().copied()))).collect();
    let centred = |year, age| known([log_rates[(year, age)] - alpha[age]]).sum();
    let leading = singular_triples(years, ages, centred).swap_remove(0);
    let mut beta = leading.right;
    let mut kappa: Vec<f64> = leading.left.iter().map(|value| value * leading.value).collect();

    // With holes the decomposition is only a start, and alternating least squares finishes.
    let mut change = if log_rates.iter().any(|value| value.is_nan()) { f64::INFINITY } else { 0.0 };
    for _ in 0..MOST_SWEEPS {
        if change < 1e-11 {
            break;
        }
        for (year, row) in log_rates.rows().into_iter().enumerate() {
            let cells = || (0..ages).filter(|&age| !row[age].is_nan());
            kappa[year] = cells().map(|age| beta[age] * (row[age] - alpha[age])).sum::<f64>()
                / cells().map(|age| square(beta[age])).sum::<f64>();
        }
        change = 0.0;
        for (age, column) in log_rates.columns().into_iter().enumerate() {
            let cells = || (0..years).filter(|&year| !column[year].is_nan());
            let (level, centre) =
                (mean(cells().map(|year| column[year])), mean(cells().map(|year| kappa[year])));
            let slope = cells().map(|year| (kappa[year] - centre) * column[year]).sum::<f64>()
                / cells().map(|year| square(kappa[year] - centre)).sum::<f64>();
            change = change.max((slope - beta[age]).abs());
            (alpha[age], beta[age]) = (level - slope * centre, slope);
        }
    }
    let (centre, scale) =
        (mean(known(kappa.iter().copied())), known(beta.iter().copied()).sum::<f64>());
    ensure!(
        scale.abs() > 1e-9 && leading.value > 0.0,
        "the rates have no common movement over time for Lee-Carter to describe"
    );
    alpha.iter_mut().zip(&beta).for_each(|(alpha, beta)| *alpha += beta * centre);
    beta.iter_mut().for_each(|beta| *beta /= scale);
    kappa.iter_mut().for_each(|kappa| *kappa = (*kappa - centre) * scale);

    for (year, index) in kappa
        .iter_mut()
        .enumerate()
        .filter(|(_, index)| adjustment != Adjustment::None && !index.is_nan())
    {
        let rate = |age: usize, index: f64| libm::exp(alpha[age] + beta[age] * index);
        let adjusted = adjust(predictor, grid, year, adjustment, &beta, rate, *index);
        *index = adjusted.map_err(|error| error.within(predictor.lexis.year(year)))?;
    }
    predictor
        .factors_mut()
        .zip([alpha, beta, kappa])
        .for_each(|(factor, values)| factor.values = vec![values]);
    Ok(if change < 1e-11 { Convergence::Reached } else { Convergence::Rising(change) })
}

/// The share of the log rates' squared distance from alpha that the fit accounts for.
pub fn variance_explained(predictor: &Predictor, grid: &Grid) -> f64 {
    let log_rates = log_rates(grid);
    let (fitted, alpha) =
        (predictor.surface(0, 0..predictor.lexis.years), predictor.terms[0].loading.of(0));
    let total =
        known(log_rates.indexed_iter().map(|((_, age), log_rate)| square(log_rate - alpha[age])));
    1.0 - known((&log_rates - &fitted).mapv(square)).sum::<f64>() / total.sum::<f64>()
}

fn adjust(
    predictor: &Predictor,
    grid: &Grid,
    year: usize,
    adjustment: Adjustment,
    beta: &[f64],
    rate: impl Fn(usize, f64) -> f64,
    guess: f64,
) -> Result<f64> {
    let ages = &predictor.lexis.ages;
    // Cells without deaths have no log rate, but they count here.
    let counted = || {
        (0..ages.len()).filter(|&age| {
            !beta[age].is_nan()
                && grid.exposure[(year, age)] > 0.0
                && grid.deaths[(year, age)] >= 0.0
        })
    };
    let excess = |age: usize, index: f64| {
        grid.exposure[(year, age)] * rate(age, index) - grid.deaths[(year, age)]
    };
    let root = match adjustment {
        Adjustment::None => Some(guess),
        Adjustment::Dt => {
            root_near(guess, 1.0, |index| counted().map(|age| excess(age, index)).sum())
        }
        Adjustment::Dxt => {
            root_near(guess, 1.0, |index| counted().map(|age| beta[age] * excess(age, index)).sum())
        }
        Adjustment::E0 => {
            // The table that R's `demography` matches, so that its results can be reproduced.
            let expectancy = |rates: Vec<f64>| {
                LifeTable::new(ages, &rates, grid.id.sex, InfantRule::CoaleDemeny).0[0].expectancy
            };
            let observed = grid.rate.row(year).to_vec();
            let is_unusable = |&age: &usize| {
                (observed[age] + beta[age]).is_nan()
                    || (age + 1 == ages.len() && observed[age] == 0.0)
            };
            if let Some(age) = (0..ages.len()).find(is_unusable) {
                bail!("age {} has no rate, so there is no life expectancy to match", ages[age]);
            }
            let target = expectancy(observed);
            root_near(guess, 1.0, |index| {
                expectancy((0..ages.len()).map(|age| rate(age, index)).collect()) - target
            })
        }
    };
    root.ok_or_else(|| {
        error!("no value of the index gives what `adjust` asks for")
            .hint("use `adjust: dxt` or `adjust: none`")
    })
}
