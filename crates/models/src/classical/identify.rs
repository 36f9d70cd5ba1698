//! Constraints that make the parameters unique without changing any fitted rate.
//!
//! They follow from the terms, so a declared model gets them too:
//!
//! 1. The cohort index loses each polynomial trend that the other terms can take over.
//! 2. Period indices sum to zero, if there is an alpha to take their means. They lose what formulas in the year can express.
//! 3. Free loadings lose what the formulas' loadings can express.
//! 4. A lone free loading sums to 1. Several are the orthonormal singular vectors of their joint surface.
//!
//! Each step also counts the degrees of freedom it removes.

use graunt_base::error::Result;
use graunt_numerics::cholesky::dot;
use graunt_numerics::linear::{Projection, singular_triples};
use graunt_numerics::statistics::mean;

use super::formula_terms::{Expression, Formulas};
use super::predictor::{Along, Factor, Predictor, Term};

/// The values with zero for NaN, which then drops out of sums.
fn zeroed(values: &[f64]) -> Vec<f64> {
    values.iter().map(|&value| if value.is_nan() { 0.0 } else { value }).collect()
}

fn add_scaled(target: &mut [f64], scale: f64, values: &[f64]) {
    target.iter_mut().zip(zeroed(values)).for_each(|(target, value)| *target += scale * value);
}

fn index(term: &mut Term) -> &mut Factor {
    term.index.as_mut().expect("only alpha has no index")
}

/// Applies the constraints, and returns the number of free parameters.
pub fn identify(predictor: &mut Predictor) -> Result<usize> {
    let estimates = predictor
        .factors()
        .filter(|factor| factor.free)
        .flat_map(|factor| factor.values.iter().flatten());
    let estimates = estimates.filter(|value| !value.is_nan()).count();
    let formulas = Formulas::of(predictor)?;
    let mut constraints = remove_cohort_trends(predictor, &formulas) + centre_indices(predictor);
    constraints += remove_trends(predictor, &formulas);
    constraints += remove_formulas(predictor, &formulas) + normalise_loadings(predictor);
    Ok(estimates.saturating_sub(constraints))
}

/// Only models of a single series have a cohort term.
fn remove_cohort_trends(predictor: &mut Predictor, formulas: &Formulas) -> usize {
    let Some(cohort) = predictor.terms.iter().position(|term| term.runs_along(Along::Cohort))
    else {
        return 0;
    };
    let loading = zeroed(predictor.terms[cohort].loading.of(0));
    let gamma = index(&mut predictor.terms[cohort]).of(0).to_vec();
    let alpha_is_free = predictor.alpha_mut().map(|alpha| alpha.free);
    let (mut trends, mut constraints) = (Vec::new(), 0);
    let mut power = vec![1.0; gamma.len()];
    while let Some(expression) =
        formulas.express(predictor, &loading, &power).filter(|_| trends.len() < 6)
    {
        let needs_alpha = expression.alpha.iter().any(|value| value.abs() > 1e-9);
        if needs_alpha && alpha_is_free.is_none() {
            break;
        }
        constraints += usize::from(!needs_alpha || alpha_is_free == Some(true));
        let next = power
            .iter()
            .enumerate()
            .map(|(position, value)| value * (2.0 * position as f64 / gamma.len() as f64 - 1.0))
            .collect();
        trends.push((std::mem::replace(&mut power, next), expression));
    }
    let where_known = |power: &Vec<f64>| {
        power
            .iter()
            .zip(&gamma)
            .map(|(power, gamma)| if gamma.is_nan() { 0.0 } else { *power })
            .collect()
    };
    let Some(polynomials) = Projection::onto(trends.iter().map(|trend| where_known(&trend.0)))
    else {
        return constraints;
    };
    for (size, (power, Expression { alpha: by_age, indices: by_year, loadings })) in
        polynomials.remove_from(&mut zeroed(&gamma)).into_iter().zip(trends)
    {
        add_scaled(index(&mut predictor.terms[cohort]).of_mut(0), -size, &power);
        predictor
            .alpha_mut()
            .into_iter()
            .for_each(|alpha| add_scaled(alpha.of_mut(0), size, &by_age));
        for (k, &term) in formulas.terms.iter().enumerate() {
            add_scaled(
                index(&mut predictor.terms[term]).of_mut(0),
                size,
                &by_year.iter().map(|indices| indices[k]).collect::<Vec<_>>(),
            );
        }
        for (j, &term) in formulas.trends.iter().enumerate() {
            let by_age: Vec<f64> = loadings.iter().map(|shares| shares[j]).collect();
            add_scaled(predictor.terms[term].loading.of_mut(0), size, &by_age);
        }
    }
    constraints
}

/// Only models of a single series have formulas in the year.
fn remove_trends(predictor: &mut Predictor, formulas: &Formulas) -> usize {
    let (has_alpha, mut constraints) = (predictor.alpha_mut().is_some(), 0);
    for period in (0..predictor.terms.len()).filter(|_| !formulas.trends.is_empty()) {
        let term = &predictor.terms[period];
        if !term.runs_along(Along::Year) || term.is_trend() {
            continue;
        }
        let (loading, kappa) =
            (term.loading.of(0).to_vec(), predictor.index(period).of(0).to_vec());
        // About its mean where there is an alpha, so that the index still sums to zero.
        let centred = |&trend: &usize| {
            let known = predictor
                .index(trend)
                .of(0)
                .iter()
                .zip(&kappa)
                .map(|(value, kappa)| value + 0.0 * kappa);
            let centre =
                if has_alpha { mean(known.clone().filter(|value| !value.is_nan())) } else { 0.0 };
            (centre, zeroed(&known.map(|value| value - centre).collect::<Vec<_>>()))
        };
        let trends: Vec<(f64, Vec<f64>)> = formulas.trends.iter().map(centred).collect();
        let Some(span) = Projection::onto(trends.iter().map(|trend| trend.1.clone())) else {
            continue;
        };
        let shares = span.remove_from(&mut zeroed(&kappa));
        for ((share, (centre, values)), &trend) in
            shares.into_iter().zip(trends).zip(&formulas.trends)
        {
            add_scaled(index(&mut predictor.terms[period]).of_mut(0), -share, &values);
            add_scaled(predictor.terms[trend].loading.of_mut(0), share, &loading);
            predictor
                .alpha_mut()
                .into_iter()
                .for_each(|alpha| add_scaled(alpha.of_mut(0), -share * centre, &loading));
            constraints += 1;
        }
    }
    constraints
}

fn centre_indices(predictor: &mut Predictor) -> usize {
    let [Term { loading: alpha, index: None }, terms @ ..] = &mut predictor.terms[..] else {
        return 0;
    };
    let mut constraints = 0;
    for term in terms.iter_mut().filter(|term| term.runs_along(Along::Year) && !term.is_trend()) {
        let Term { loading, index: Some(index) } = term else { continue };
        let centres: Vec<f64> = index
            .values
            .iter()
            .map(|values| mean(values.iter().copied().filter(|value| !value.is_nan())))
            .collect();
        for (series, alpha) in alpha.values.iter_mut().enumerate() {
            add_scaled(alpha, centres[if index.shared { 0 } else { series }], loading.of(series));
        }
        index
            .values
            .iter_mut()
            .zip(&centres)
            .for_each(|(values, centre)| values.iter_mut().for_each(|value| *value -= centre));
        constraints += if alpha.free { centres.len() } else { 0 };
    }
    constraints
}

/// Only models of a single series mix free loadings with formulas.
fn remove_formulas(predictor: &mut Predictor, formulas: &Formulas) -> usize {
    let mut constraints = 0;
    for free in 0..predictor.terms.len() {
        let term = &mut predictor.terms[free];
        if !term.runs_along(Along::Year) || !term.loading.free || term.is_trend() {
            continue;
        }
        let (kappa, shares) = (
            index(term).of(0).to_vec(),
            formulas.span.remove_from(&mut zeroed(term.loading.of(0))),
        );
        for (share, &formula) in shares.into_iter().zip(&formulas.terms) {
            let loading = predictor.terms[formula].loading.of(0).to_vec();
            add_scaled(predictor.terms[free].loading.of_mut(0), -share, &loading);
            add_scaled(index(&mut predictor.terms[formula]).of_mut(0), share, &kappa);
            constraints += 1;
        }
    }
    constraints
}

fn normalise_loadings(predictor: &mut Predictor) -> usize {
    let class = |term: &Term| {
        term.index.as_ref().map(|index| (index.along, index.shared, term.loading.shared))
    };
    let mut free: Vec<&mut Term> = predictor
        .terms
        .iter_mut()
        .filter(|term| term.index.is_some() && term.loading.free && !term.is_trend())
        .collect();
    let mut constraints = 0;
    while let Some(first) = free.first().map(|term| class(term)) {
        // Terms of one class can be mixed into each other.
        let mut alike: Vec<&mut Term> = free.extract_if(.., |term| class(term) == first).collect();
        constraints += alike.len() * alike.len() * alike[0].loading.values.len();
        match &mut alike[..] {
            [lone] => scale_to_one(lone),
            several => rotate(several),
        }
    }
    constraints
}

fn scale_to_one(term: &mut Term) {
    let Term { loading, index: Some(index) } = term else { return };
    for (series, values) in loading.values.iter_mut().enumerate() {
        let known = zeroed(values);
        let (sum, length) = (known.iter().sum::<f64>(), dot(&known, &known).sqrt());
        // A loading that sums to zero gets unit length instead.
        let scale = if sum.abs() > 1e-8 * length {
            sum
        } else {
            length.max(f64::MIN_POSITIVE).copysign(known[known.len() - 1] - known[0])
        };
        values.iter_mut().for_each(|value| *value /= scale);
        let indices =
            if loading.shared { &mut index.values[..] } else { &mut index.values[series..=series] };
        indices.iter_mut().flatten().for_each(|value| *value *= scale);
    }
}

/// The loadings are shared, or there is one series. The first comes out with a positive sum, and the
/// others higher at the last age than at the first.
fn rotate(terms: &mut [&mut Term]) {
    let loadings: Vec<Vec<f64>> = terms.iter().map(|term| zeroed(term.loading.of(0))).collect();
    let indices: Vec<Vec<f64>> =
        terms.iter_mut().map(|term| zeroed(&index(term).values.concat())).collect();
    let joint = |age: usize, time: usize| {
        loadings.iter().zip(&indices).map(|(loading, index)| loading[age] * index[time]).sum()
    };
    let triples = singular_triples(loadings[0].len(), indices[0].len(), joint);
    for (k, (term, triple)) in terms.iter_mut().zip(triples).enumerate() {
        let sign = 1_f64.copysign(if k == 0 {
            triple.left.iter().sum()
        } else {
            triple.left[triple.left.len() - 1] - triple.left[0]
        });
        for (factor, (scale, new)) in
            term.factors_mut().zip([(sign, &triple.left), (sign * triple.value, &triple.right)])
        {
            factor
                .values
                .iter_mut()
                .flatten()
                .zip(new)
                .filter(|(old, _)| !old.is_nan())
                .for_each(|(old, new)| *old = scale * new);
        }
    }
}
