//! Runs one pool's filters through the years. Each year the pool learns from all its series together, and then each
//! series from what the pool leaves.

use graunt_numerics::statistics::square;
use ndarray::Array2;

use super::ages::{Ages, standard, stretched};
use super::constants::DEPARTURE_IN_POOLING;
use super::counts::Counts;
use super::dynamics::{Dynamics, Scaled};
use super::filter::{Evidence, State};
use super::matrix::{add, applied};
use super::member::{Member, Year};
use super::volatility::Volatility;
use super::{Layer, Pool};

/// The standard schedule, bent to the first year's deaths. The filter is linear, and must not start far off.
fn base(members: &[Member], ages: &Ages) -> Vec<f64> {
    let total = |pick: fn(&Counts) -> &Array2<f64>, year: usize| -> Vec<f64> {
        let usual = || members.iter().filter(|member| member.years[year] == Year::Usual);
        let sum = |age| usual().map(|member| pick(member.counts)[(year, age)]).sum();
        (0..ages.middles.len()).map(sum).collect()
    };
    let is_used = |year: &usize| members.iter().any(|member| member.years[*year] == Year::Usual);
    let first = (0..members[0].years.len()).find(is_used).unwrap_or(0);
    let (deaths, exposure) = (total(|one| &one.deaths, first), total(|one| &one.exposure, first));
    let mut base: Vec<f64> = ages.middles.iter().map(|&age| standard(age)).collect();
    for _ in 0..3 {
        let correction = |&knot: &f64| {
            let mut sums = (1.0, 1.0);
            for (at, &age) in ages.middles.iter().enumerate() {
                let weight = libm::exp(-0.02 * square(stretched(age) - stretched(knot)));
                sums.0 += weight * deaths[at];
                sums.1 += weight * exposure[at] * libm::exp(base[at]);
            }
            libm::log(sums.0 / sums.1)
        };
        let corrections: Vec<f64> = ages.knots.iter().map(correction).collect();
        add(&mut base, &applied(&ages.basis, &corrections));
    }
    base
}

/// Adds up series, each with its volatility. A large series' own shocks outweigh its noise, so it counts for less than
/// its deaths.
fn pooled<'a>(members: impl Iterator<Item = (&'a Member<'a>, f64)>, year: usize) -> Vec<Evidence> {
    let mut sums = Vec::new();
    for (member, volatility) in members {
        sums.resize(member.excess.len(), Evidence::default());
        for (sum, own) in sums.iter_mut().zip(member.evidence(year)) {
            let weight = 1.0 / (1.0 + DEPARTURE_IN_POOLING * volatility * own.expected);
            sum.deaths += weight * own.deaths;
            sum.expected += weight * own.expected;
            sum.dispersion += weight * weight * own.expected;
        }
    }
    sums.iter_mut().for_each(|sum| sum.dispersion /= sum.expected);
    sums
}

/// A usual year is learned from. A shock year is only measured.
fn observe(state: &mut State, scaled: Scaled, kind: Year, evidence: &[Evidence]) -> Vec<f64> {
    let dynamics = scaled.dynamics;
    match kind {
        Year::Usual => state.update(dynamics, &(&dynamics.passing * scaled.passing), evidence),
        _ => state.excess(dynamics, evidence),
    }
}

/// Gives the pool without its series, and their departures.
pub(super) fn fit_pool(
    members: &mut [Member],
    ages: &Ages,
    half_life: f64,
) -> (Pool, Vec<Option<Layer>>) {
    let counts: Vec<&Counts> = members.iter().map(|member| member.counts).collect();
    let volatility =
        Volatility::of(&counts, ages, |at, year| members[at].years[year] == Year::Usual);
    let (base, is_alone) = (base(members, ages), members.len() == 1);
    let of_pool = Dynamics::pool(ages, volatility.pool, volatility.typical, members.len());
    let of_series = Dynamics::series(ages, volatility.typical, volatility.spread);
    let mut pool = State::new(&of_pool);
    let mut departures = vec![State::new(&of_series); if is_alone { 0 } else { members.len() }];
    let mut is_known = vec![false; members.len()];
    for year in 0..members[0].years.len() {
        if year > 0 {
            pool.advance(of_pool.scaled(1.0));
            for (at, state) in departures.iter_mut().enumerate().filter(|(at, _)| is_known[*at]) {
                state.advance(of_series.scaled(volatility.own[at]));
            }
        }
        let mut common = base.clone();
        add(&mut common, &pool.estimate.log_rates(&of_pool));
        for (at, member) in members.iter_mut().enumerate() {
            let mut own = common.clone();
            departures
                .get(at)
                .inspect(|state| add(&mut own, &state.estimate.log_rates(&of_series)));
            member.log_rates.row_mut(year).assign(&ndarray::aview1(&own));
            let kept =
                if member.years[year] == Year::Unused { libm::exp2(-1.0 / half_life) } else { 0.0 };
            member.excess.iter_mut().for_each(|excess| *excess *= kept);
        }
        for kind in [Year::Shock, Year::Usual] {
            let here: Vec<usize> =
                (0..members.len()).filter(|&at| members[at].years[year] == kind).collect();
            if here.is_empty() {
                continue;
            }
            // A newcomer's level is not known yet, and would pass for a change in the pool.
            let has_known = here.iter().any(|&at| is_known[at]);
            let speakers = here.iter().filter(|&&at| is_known[at] || !has_known);
            let evidence = pooled(speakers.map(|&at| (&members[at], volatility.own[at])), year);
            let change = observe(&mut pool, of_pool.scaled(1.0), kind, &evidence);
            for &at in &here {
                members[at].add(year, &change);
                if let Some(state) = departures.get_mut(at) {
                    let (scaled, evidence) =
                        (of_series.scaled(volatility.own[at]), members[at].evidence(year));
                    members[at].add(year, &observe(state, scaled, kind, &evidence));
                }
                is_known[at] |= kind == Year::Usual;
            }
        }
    }
    let mut layers: Vec<_> = departures
        .into_iter()
        .zip(&volatility.own)
        .map(|(state, &own)| Some(Layer::of(state, own)))
        .collect();
    layers.resize_with(members.len(), || None);
    let pool = Pool {
        sex: members[0].counts.id.sex,
        base,
        own: Layer::of(pool, volatility.pool),
        typical_volatility: volatility.typical,
        spread: volatility.spread,
        series: Vec::new(),
    };
    (pool, layers)
}
