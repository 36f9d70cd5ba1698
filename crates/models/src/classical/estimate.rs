//! From counts to parameters: starting values, stages, and the choice among several starts.

use graunt_base::error::Result;
use graunt_mortality::Grid;
use graunt_numerics::random::{Rng, normal, stream};
use graunt_numerics::statistics::mean;
use ndarray::Array2;

use super::likelihood::Counts;
use super::predictor::{Along, Factor, Predictor, Term};
use super::scoring::{Convergence, Effort, Problem};
use super::{Alpha, Family, Link, Method, svd};

const THOROUGH: Effort = Effort { tolerance: 1e-14, most_steps: 1000 };
/// Enough to tell one start's optimum from another's.
const SCOUTING: Effort = Effort { tolerance: 1e-7, most_steps: 150 };
/// A replicate need only be right to a small fraction of its sampling error.
const REPLICATE: Effort = Effort { tolerance: 1e-3, most_steps: 200 };

/// Further starts for a cohort index: its change from one cohort to the next.
const COHORT_TRENDS: [f64; 4] = [-0.04, 0.04, -0.15, 0.15];

pub struct Estimate {
    pub predictor: Predictor,
    pub convergence: Convergence,
    /// How much higher a likelihood another start reached without converging.
    pub beaten_by: Option<f64>,
}

/// `grids` have NaN rates in the cells with zero weight. If `warm`, `from` is the estimate from similar
/// data; otherwise it is blank.
pub fn estimate(family: &Family, from: &Predictor, grids: &[Grid], warm: bool) -> Result<Estimate> {
    let mut predictor = from.clone();
    predictor.values_mut().filter(|value| value.is_nan()).for_each(|value| *value = 0.0);
    if let Method::Svd(adjustment) = family.method {
        let convergence = svd::estimate(&mut predictor, &grids[0], adjustment)?;
        return Ok(Estimate { predictor, convergence, beaten_by: None });
    }
    let counts: Vec<Counts> = grids.iter().map(|grid| Counts::new(grid, family.link)).collect();
    if !warm || family.alpha == Alpha::Fixed {
        set_alpha(&mut predictor, grids, family.link);
    }
    let problem =
        Problem { link: family.link, counts: &counts, trendless_cohort: family.trendless_cohort };
    let mut estimate = match family.method {
        Method::Joint { starts } if !warm => best_of(starts, &problem, &predictor, grids),
        Method::TwoStep => two_steps(&problem, predictor, grids, warm),
        _ => Estimate {
            convergence: problem.maximise(&mut predictor, REPLICATE),
            predictor,
            beaten_by: None,
        },
    };
    forget_uninformed(&mut estimate.predictor, &counts);
    Ok(estimate)
}

/// The observed value on the scale of the predictor, with half a death for none; NaN without weight.
fn linked(grid: &Grid, link: Link) -> Array2<f64> {
    let ceiling = if link == Link::Logit { 1.9 } else { f64::INFINITY };
    let one = |(cell, &rate): (_, &f64)| {
        if rate.is_nan() { rate } else { link.of_rate(grid.positive_rate(cell).min(ceiling)) }
    };
    Array2::from_shape_vec(grid.rate.dim(), grid.rate.indexed_iter().map(one).collect())
        .expect("the same shape")
}

fn set_alpha(predictor: &mut Predictor, grids: &[Grid], link: Link) {
    let Some(alpha) = predictor.alpha_mut() else { return };
    for (values, grid) in alpha.values.iter_mut().zip(grids) {
        for (value, years) in values.iter_mut().zip(linked(grid, link).columns()) {
            *value = Some(mean(years.iter().copied().filter(|value| !value.is_nan())))
                .filter(|mean| !mean.is_nan())
                .unwrap_or(0.0);
        }
    }
}

/// Fits the period terms one after another to what alpha leaves, by weighted least squares. With an
/// `rng` the free loadings are left at random values instead.
fn start(predictor: &mut Predictor, grids: &[Grid], link: Link, mut rng: Option<Rng>) {
    let years = predictor.lexis.years;
    let observed: Vec<Array2<f64>> = grids.iter().map(|grid| linked(grid, link)).collect();
    for position in 0..predictor.terms.len() {
        let term = &predictor.terms[position];
        if !term.runs_along(Along::Year) || !term.factors().any(|factor| factor.free) {
            continue;
        }
        let left: Vec<Array2<f64>> = observed
            .iter()
            .enumerate()
            .map(|(series, observed)| observed - &predictor.surface(series, 0..years))
            .collect();
        let Term { loading, index: Some(index) } = &mut predictor.terms[position] else { continue };
        if !index.free {
            regress(loading, index, &left, grids);
            continue;
        }
        if loading.free {
            for values in &mut loading.values {
                // Not quite flat, since an earlier term may have taken all that a flat loading can.
                let tilt =
                    |age: usize| 1.0 + 0.1 * position as f64 * (age as f64 / values.len() as f64);
                *values =
                    (0..values.len()).map(|age| rng.as_mut().map_or(tilt(age), normal)).collect();
            }
        }
        regress(index, loading, &left, grids);
        for _ in 0..if loading.free && rng.is_none() { 4 } else { 0 } {
            regress(loading, index, &left, grids);
            regress(index, loading, &left, grids);
        }
    }
}

/// Sets an age or year `factor` so that its product with `partner` comes closest to `targets`.
fn regress(factor: &mut Factor, partner: &Factor, targets: &[Array2<f64>], grids: &[Grid]) {
    let mut sums =
        vec![vec![(0.0, f64::MIN_POSITIVE); factor.values[0].len()]; factor.values.len()];
    for (series, (targets, grid)) in targets.iter().zip(grids).enumerate() {
        let (sums, partner) =
            (&mut sums[if factor.shared { 0 } else { series }], partner.of(series));
        for (((year, age), target), deaths) in
            targets.indexed_iter().zip(&grid.deaths).filter(|((_, target), _)| !target.is_nan())
        {
            let (own, other) = if factor.along == Along::Age { (age, year) } else { (year, age) };
            let weighted = (deaths + 0.5) * partner[other];
            sums[own] = (sums[own].0 + weighted * target, sums[own].1 + weighted * partner[other]);
        }
    }
    factor.values = sums
        .iter()
        .map(|sums| sums.iter().map(|(product, square)| product / square).collect())
        .collect();
}

/// Runs `work` with the terms that `is_held` picks treated as known.
fn holding<T>(
    predictor: &mut Predictor,
    is_held: impl Fn(&Term) -> bool,
    work: impl FnOnce(&mut Predictor) -> T,
) -> T {
    let were_free: Vec<bool> = predictor.factors().map(|factor| factor.free).collect();
    predictor
        .terms
        .iter_mut()
        .filter(|term| is_held(term))
        .flat_map(Term::factors_mut)
        .for_each(|factor| factor.free = false);
    let result = work(predictor);
    predictor.factors_mut().zip(were_free).for_each(|(factor, free)| factor.free = free);
    result
}

/// Start number `number`. The starts are the same whatever the pipeline's seed: a maximum should not
/// depend on it.
fn started(
    number: usize,
    cohort_trend: f64,
    problem: &Problem,
    blank: &Predictor,
    grids: &[Grid],
) -> Predictor {
    let mut predictor = blank.clone();
    if let Some(Term { loading, index: Some(gamma) }) =
        predictor.terms.iter_mut().find(|term| is_cohort(term))
    {
        loading.values.iter_mut().flatten().filter(|_| loading.free).for_each(|value| *value = 1.0);
        let middle = gamma.values[0].len() as f64 / 2.0;
        gamma.values[0]
            .iter_mut()
            .enumerate()
            .for_each(|(cohort, value)| *value = cohort_trend * (cohort as f64 - middle));
    }
    if cohort_trend != 0.0 {
        // Alpha takes up the trend's share at each age.
        let years = predictor.lexis.years;
        let before = blank.surface(0, 0..years);
        let added =
            (predictor.surface(0, 0..years) - before).sum_axis(ndarray::Axis(0)) / years as f64;
        predictor
            .alpha_mut()
            .filter(|alpha| alpha.free)
            .into_iter()
            .flat_map(|alpha| alpha.of_mut(0))
            .zip(added)
            .for_each(|(alpha, added)| *alpha -= added);
    }
    start(&mut predictor, grids, problem.link, (number > 0).then(|| stream(0, "start", number)));
    if has_cohort_ridge(&predictor) {
        // The period terms settle first, as Renshaw and Haberman's model is usually started from Lee-Carter.
        let plain = Problem { trendless_cohort: false, ..*problem };
        holding(&mut predictor, is_cohort, |predictor| plain.maximise(predictor, REPLICATE));
    }
    predictor
}

fn is_cohort(term: &Term) -> bool {
    term.runs_along(Along::Cohort)
}

/// With a free loading, a trend can pass between the period and the cohort index at almost no cost.
fn has_cohort_ridge(predictor: &Predictor) -> bool {
    predictor.terms.iter().any(is_cohort)
        && predictor
            .terms
            .iter()
            .any(|term| term.factors().filter(|factor| factor.free).count() == 2)
}

fn best_of(starts: usize, problem: &Problem, blank: &Predictor, grids: &[Grid]) -> Estimate {
    let scout = |number, cohort_trend| {
        let mut predictor = started(number, cohort_trend, problem, blank, grids);
        let convergence = problem.maximise(&mut predictor, SCOUTING);
        (goodness(&predictor, grids, problem.link).0, convergence, predictor)
    };
    if starts == 1 && !has_cohort_ridge(blank) {
        let mut predictor = started(0, 0.0, problem, blank, grids);
        return Estimate {
            convergence: problem.maximise(&mut predictor, THOROUGH),
            predictor,
            beaten_by: None,
        };
    }
    let mut found: Vec<_> = (0..starts).map(|number| scout(number, 0.0)).collect();
    if has_cohort_ridge(blank)
        && !problem.trendless_cohort
        && found.iter().all(|(_, convergence, _)| convergence.is_rising())
    {
        // A ridge that rises without end one way often has its top at the other end.
        found.extend(COHORT_TRENDS.map(|trend| scout(0, trend)));
    }
    found.sort_by(|a, b| b.0.total_cmp(&a.0));
    // The highest may be on a ridge that runs to infinity, with terms that cancel and forecast nonsense.
    let mut highest = None;
    for (rank, (_, scouted, mut predictor)) in found.into_iter().enumerate() {
        if rank > 0 && scouted.is_rising() {
            continue;
        }
        let convergence = problem.maximise(&mut predictor, Effort { most_steps: 300, ..THOROUGH });
        let loglik = goodness(&predictor, grids, problem.link).0;
        let beaten_by =
            highest.as_ref().map(|(highest, _)| highest - loglik).filter(|&lead| lead > 1e-3);
        let estimate = Estimate { predictor, convergence, beaten_by };
        if !convergence.is_rising() {
            return estimate;
        }
        highest.get_or_insert((loglik, estimate));
    }
    highest.expect("there is a start").1
}

fn two_steps(problem: &Problem, mut predictor: Predictor, grids: &[Grid], warm: bool) -> Estimate {
    let effort = if warm { REPLICATE } else { THOROUGH };
    let is_common = |term: &Term| term.index.as_ref().is_some_and(|index| index.shared);
    let total = [summed(grids)];
    let mut common = predictor.clone();
    common.terms.retain(|term| term.index.is_none() || is_common(term));
    common.factors_mut().for_each(|factor| {
        (factor.shared, factor.free, factor.values) = (false, true, factor.values[..1].into())
    });
    set_alpha(&mut common, &total, problem.link);
    if !warm {
        start(&mut common, &total, problem.link, None);
    }
    let first = Problem { counts: &[Counts::new(&total[0], problem.link)], ..*problem }
        .maximise(&mut common, effort);
    let fitted = common.terms.into_iter().filter(|term| term.index.is_some());
    for (term, fitted) in predictor.terms.iter_mut().filter(|term| is_common(term)).zip(fitted) {
        term.factors_mut()
            .zip(fitted.factors())
            .for_each(|(factor, fitted)| factor.values.clone_from(&fitted.values));
    }
    let second = holding(&mut predictor, is_common, |predictor| {
        if !warm {
            start(predictor, grids, problem.link, None);
        }
        each_alone(problem, predictor, effort)
    });
    Estimate {
        predictor,
        convergence: if first == Convergence::Reached { second } else { first },
        beaten_by: None,
    }
}

/// For series that share no free parameter. Together, all would take as many steps as the slowest.
fn each_alone(problem: &Problem, predictor: &mut Predictor, effort: Effort) -> Convergence {
    let mut worst = Convergence::Reached;
    for (series, counts) in problem.counts.chunks(1).enumerate() {
        let mut own = predictor.of_series(series);
        worst = match ((Problem { counts, ..*problem }).maximise(&mut own, effort), worst) {
            (rising @ Convergence::Rising(_), _) => rising,
            (Convergence::Boundary(_, cell), Convergence::Reached) => {
                Convergence::Boundary(series, cell)
            }
            _ => worst,
        };
        for (factor, own) in predictor.factors_mut().zip(own.factors()) {
            factor.of_mut(series).copy_from_slice(own.of(0));
        }
    }
    worst
}

/// The counts of the cells with weight, added over the series.
fn summed(grids: &[Grid]) -> Grid {
    let mut total = Grid {
        deaths: Array2::zeros(grids[0].rate.dim()),
        exposure: Array2::zeros(grids[0].rate.dim()),
        ..grids[0].clone()
    };
    for grid in grids {
        for (cell, _) in grid.rate.indexed_iter().filter(|(_, rate)| !rate.is_nan()) {
            total.deaths[cell] += grid.deaths[cell];
            total.exposure[cell] += grid.exposure[cell];
        }
    }
    Grid { rate: &total.deaths / &total.exposure, ..total }
}

/// Sets to NaN the estimates that no cell with weight bears on.
fn forget_uninformed(predictor: &mut Predictor, counts: &[Counts]) {
    let lexis = predictor.lexis.clone();
    for factor in predictor.factors_mut().filter(|factor| factor.free || !factor.shared) {
        let informed: Vec<Vec<bool>> =
            counts.iter().map(|counts| counts.informs(&lexis, factor.along)).collect();
        for (series, values) in factor.values.iter_mut().enumerate() {
            let informants = if factor.shared { &informed[..] } else { &informed[series..=series] };
            for (_, value) in values
                .iter_mut()
                .enumerate()
                .filter(|(position, _)| informants.iter().all(|informed| !informed[*position]))
            {
                *value = f64::NAN;
            }
        }
    }
}

/// The log-likelihood and the deviance over the cells with weight.
pub fn goodness(predictor: &Predictor, grids: &[Grid], link: Link) -> (f64, f64) {
    let mut sums = (0.0, 0.0);
    for (series, grid) in grids.iter().enumerate() {
        let surface = predictor.surface(series, 0..predictor.lexis.years);
        for (cell, _) in grid.rate.indexed_iter().filter(|(_, rate)| !rate.is_nan()) {
            let (loglik, deviance) =
                link.goodness(grid.deaths[cell], grid.exposure[cell], surface[cell]);
            sums = (sums.0 + loglik, sums.1 + deviance);
        }
    }
    sums
}

#[cfg(test)]
mod tests {
    use graunt_base::error::Warnings;
    use graunt_base::range::Span;
    use graunt_mortality::Mortality;
    use graunt_mortality::simulation::World;

    use super::*;
    use crate::classical::Fit;

    #[test]
    fn a_fit_that_runs_off_keeps_the_rates_of_its_other_cells() {
        let (ages, years) = (Span { first: 30, last: 59 }, Span { first: 2000, last: 2019 });
        let world = World { areas: 15, ages, years, exposure: 400.0, ..World::default() };
        let mut ran_off = 0;
        for series in world.simulate(0).data.0 {
            let data = Mortality([series].into());
            let fit = Fit::new(&Family::lee_carter(), &data, &mut Warnings::new()).unwrap();
            let mut flat = Predictor::new(&Family::lee_carter(), fit.lexis(), 1).unwrap();
            set_alpha(&mut flat, &fit.grids, Link::Log);
            let [found, without_trend] = [&fit.predictor, &flat]
                .map(|predictor| goodness(predictor, &fit.grids, Link::Log).1);
            assert!(found < without_trend, "{}: {found} against {without_trend}", fit.grids[0].id);
            let largest =
                fit.predictor.surface(0, 0..20).fold(0.0, |most, cell| cell.abs().max(most));
            assert!(largest < 1.1e6, "{}: {largest}", fit.grids[0].id);
            ran_off += usize::from(largest > 1e4 && !fit.description.converged);
        }
        assert!(ran_off > 3, "{ran_off}");
    }

    /// The simulated areas have one factor, so the second fits noise. Scoring alone takes hundreds of steps.
    #[test]
    fn a_term_that_fits_only_noise_converges_in_few_steps() {
        let (ages, years) = (Span { first: 60, last: 79 }, Span { first: 2000, last: 2019 });
        for seed in 0..3 {
            let data = World { areas: 40, ages, years, ..World::default() }.simulate(seed).data;
            let (lexis, grids) = data.to_grids().unwrap();
            let mut blank =
                Predictor::new(&Family::common_age_effect(2), &lexis, grids.len()).unwrap();
            set_alpha(&mut blank, &grids, Link::Log);
            let counts = Vec::from_iter(grids.iter().map(|grid| Counts::new(grid, Link::Log)));
            let problem = Problem { link: Link::Log, counts: &counts, trendless_cohort: false };
            let mut predictor = started(0, 0.0, &problem, &blank, &grids);
            let convergence =
                problem.maximise(&mut predictor, Effort { most_steps: 60, ..THOROUGH });
            assert_eq!(convergence, Convergence::Reached, "seed {seed}");
        }
    }
}
