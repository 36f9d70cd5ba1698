//! TOPALS (de Beer 2012; Gonzaga and Schmertmann 2016): a standard's log rates plus an offset that is linear between
//! a few ages. The squared differences of the offsets at those ages are penalised, so few deaths give the standard's
//! shape at the area's own level.

use graunt_base::error::Result;
use graunt_mortality::age_groups::{shared, spanning};
use graunt_mortality::standardising::Counted;

use super::regression::{MOST_PARAMETERS, Rate, regress};
use super::{Draws, Smoothed, Summary, usable};

/// Those within the ages at hand are used, with the ends. Beyond the last, the offset is constant.
const KNOTS: [f64; MOST_PARAMETERS] = [0.0, 1.0, 10.0, 20.0, 40.0, 70.0, 99.0];

fn knots(first: f64, last: f64) -> Vec<f64> {
    let last = last.min(KNOTS[MOST_PARAMETERS - 1]).max(first);
    let inner = KNOTS.into_iter().filter(|&knot| first < knot && knot < last);
    [first].into_iter().chain(inner).chain((last > first).then_some(last)).collect()
}

/// The rates come at the ages of the `standard`, which may be finer than the data's.
pub fn topals(
    year: i32,
    own: &Counted,
    standard: &Counted,
    penalty: f64,
    draws: &mut Draws,
) -> Result<Smoothed> {
    let groups = shared(&own.ages, &standard.ages, "the standard")?;
    let used = groups[0].parts[1].start..groups[groups.len() - 1].parts[1].end;
    let ages = &standard.ages[used.clone()];
    let knots = knots(ages[0].centre(), ages[ages.len() - 1].centre());
    // Each age's standard rate, the knot at or before it, and its share of the way to the next.
    let mut design: Vec<(f64, usize, f64)> = Vec::new();
    for (x, age) in used.clone().zip(ages) {
        let (deaths, exposure) = usable(standard.deaths[x], standard.exposure[x]);
        // The oldest ages may have nobody in them.
        let rate = match design.last() {
            _ if exposure > 0.0 => (if deaths > 0.0 { deaths } else { 0.5 }) / exposure,
            Some(before) if age.start >= 95 => before.0,
            _ => bail!("the standard has no rate at age {age}"),
        };
        let knot = knots.partition_point(|&knot| knot <= age.centre()) - 1;
        let share = knots
            .get(knot + 1)
            .map_or(0.0, |next| (age.centre() - knots[knot]) / (next - knots[knot]));
        design.push((rate, knot, share));
    }
    let single = |offsets: &[f64]| -> Vec<Rate> {
        let rate = |&(standard, knot, share): &(f64, usize, f64)| {
            let next = (knot + 1).min(offsets.len() - 1);
            let rate = standard * libm::exp((1.0 - share) * offsets[knot] + share * offsets[next]);
            let mut slopes = [0.0; MOST_PARAMETERS];
            slopes[knot] += rate * (1.0 - share);
            slopes[next] += rate * share;
            (rate, slopes)
        };
        design.iter().map(rate).collect()
    };
    // Each age's group, and its share of the group: equal within a closed one, and as the standard's people in an
    // open one.
    let mut weights = Vec::new();
    for (number, group) in groups.iter().enumerate() {
        let size = |x: usize| match (group.age.width, standard.ages[x].width) {
            (Some(_), Some(width)) => f64::from(width),
            _ => usable(standard.deaths[x], standard.exposure[x]).1.max(f64::MIN_POSITIVE),
        };
        let total: f64 = group.parts[1].clone().map(size).sum();
        weights.extend(group.parts[1].clone().map(|x| (number, size(x) / total)));
    }
    let grouped = |offsets: &[f64]| {
        let mut sums = vec![(0.0, [0.0; MOST_PARAMETERS]); groups.len()];
        for (&(group, weight), (rate, slopes)) in weights.iter().zip(single(offsets)) {
            let sum: &mut Rate = &mut sums[group];
            *sum = (sum.0 + weight * rate, std::array::from_fn(|k| sum.1[k] + weight * slopes[k]));
        }
        sums
    };
    let total = |ages: std::ops::Range<usize>| {
        ages.map(|x| usable(own.deaths[x], own.exposure[x]))
            .fold((0.0, 0.0), |a, b| (a.0 + b.0, a.1 + b.1))
    };
    let counts: Vec<(f64, f64)> =
        groups.iter().map(|group| total(group.parts[0].clone())).collect();
    ensure!(
        counts.iter().any(|counts| counts.0 > 0.0),
        "it has no deaths (`select` can `pool_years`)"
    );
    let fit = regress(&counts, vec![0.0; knots.len()], penalty, grouped)
        .ok_or_else(|| error!("the fit does not converge"))?;
    let mut figures = fit.figures.clone();
    for (k, knot) in knots.iter().enumerate() {
        figures.push((format!("offset_{}", knot.floor()), fit.theta[k]));
    }
    let summaries = vec![Summary { year: Some(year), ages: spanning(ages), figures }];
    Ok(Smoothed { cells: fit.cells(year, ages, single, draws), summaries })
}
