//! The choice of an order by Hyndman and Khandakar's (2008) stepwise search.

use graunt_base::error::Result;

use super::{Arima, Differenced, MOST_TERMS, Order, difference};
use crate::cholesky::dot;
use crate::statistics::mean;

/// The 5% point of the KPSS level test.
const KPSS_LIMIT: f64 = 0.463;
/// A model with a root nearer the unit circle than this forecasts badly.
const SMALLEST_ROOT: f64 = 1.01;

/// The statistic of Kwiatkowski, Phillips, Schmidt and Shin (1992) against a constant level.
pub(super) fn kpss(values: &[f64]) -> f64 {
    let (n, centre) = (values.len() as f64, mean(values.iter().copied()));
    let errors: Vec<f64> = values.iter().map(|value| value - centre).collect();
    let lags = (3.0 * n.sqrt() / 13.0) as usize;
    let weighted =
        |lag: usize| 2.0 * (1.0 - lag as f64 / (lags + 1) as f64) * dot(&errors[lag..], &errors);
    let long_run = dot(&errors, &errors) + (1..=lags).map(weighted).sum::<f64>();
    let (_, wandering) = errors.iter().fold((0.0, 0.0), |(sum, squares), error| {
        (sum + error, squares + (sum + error) * (sum + error))
    });
    wandering / (n * long_run)
}

/// Gaps count as straight lines in the test for differencing, and as missing everywhere else.
pub fn automatic(series: &[f64]) -> Result<Arima> {
    let levels = Differenced::new(series, Order::RANDOM_WALK)?.levels;
    let d = (0..2).take_while(|&d| kpss(&difference(&levels, d)) > KPSS_LIMIT).count();
    stepwise(series, levels.len(), d)
}

/// The best order without differencing.
pub fn stationary(series: &[f64]) -> Result<Arima> {
    stepwise(series, Differenced::new(series, Order::RANDOM_WALK)?.levels.len(), 0)
}

/// `span` runs from the first known value to the last.
fn stepwise(series: &[f64], span: usize, d: usize) -> Result<Arima> {
    let most = MOST_TERMS.min(span / 3);
    let mut tried = Vec::new();
    let mut best: Option<Arima> = None;
    // Returns whether the order is the best so far.
    let mut consider = |best: &mut Option<Arima>, (p, q, constant): (usize, usize, bool)| {
        let order = Order { p, d, q, constant };
        if p > most || q > most || (constant && d == 2) || tried.contains(&order) {
            return false;
        }
        tried.push(order);
        let model =
            Arima::fit(series, order).ok().filter(|model| !model.has_root_within(SMALLEST_ROOT));
        let better = model.filter(|model| best.as_ref().is_none_or(|best| model.aicc < best.aicc));
        better.map(|model| *best = Some(model)).is_some()
    };

    let (first, constant) = (most.min(if span < 10 { 1 } else { 2 }), d < 2);
    for candidate in [
        (first, first, constant),
        (0, 0, constant),
        (1, 0, constant),
        (0, 1, constant),
        (0, 0, false),
    ] {
        consider(&mut best, candidate);
    }
    while let Some(Order { p, q, constant, .. }) = best.as_ref().map(|best| best.order) {
        let moves =
            [(-1, 0), (0, -1), (1, 0), (0, 1), (-1, -1), (-1, 1), (1, -1), (1, 1)].into_iter();
        let neighbours = moves.filter_map(|(dp, dq)| {
            Some((p.checked_add_signed(dp)?, q.checked_add_signed(dq)?, constant))
        });
        if !neighbours.chain([(p, q, !constant)]).any(|candidate| consider(&mut best, candidate)) {
            break;
        }
    }
    best.filter(|best| best.aicc.is_finite())
        .ok_or_else(|| error!("{span} values are too few to choose an ARIMA order"))
}
