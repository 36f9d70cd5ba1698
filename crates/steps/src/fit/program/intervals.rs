//! Intervals and paths for a forecaster of which nothing is known: it forecasts again from earlier origins, and its
//! errors there are used as `calibrate` uses them.

use std::collections::BTreeSet;

use graunt_base::error::{Result, Warnings};
use graunt_base::table::{Column, Table};
use graunt_models::calibration::Calibration;
use graunt_models::error_model::ErrorModel;
use graunt_models::{Drawing, Forecast};
use graunt_mortality::{Mortality, Predictions};
use graunt_numerics::statistics::{normal_half_width, square};

const MOST_ORIGINS: usize = 6;
/// That the earliest origin leaves to learn from, or a third of all if that is more.
const FEWEST_YEARS: usize = 8;

/// How many of the last years each backtest holds back. They are spread evenly, up to the horizon and ten years more.
fn held_back(years: usize, horizon: usize) -> BTreeSet<usize> {
    let most = years.saturating_sub(FEWEST_YEARS.max(years / 3)).min(horizon + 10);
    (1..=MOST_ORIGINS)
        .map(|origin| (origin * most).div_ceil(MOST_ORIGINS))
        .filter(|&years| years > 0)
        .collect()
}

pub fn from_backtests(
    forecast: &dyn Fn(&Mortality, &mut Warnings) -> Result<Predictions>,
    data: &Mortality,
    (horizon, drawing): (usize, Drawing),
    warnings: &mut Warnings,
) -> Result<Forecast> {
    let years = Vec::from_iter(data.years().spans().iter().flat_map(|span| span.iter()));
    let origins = held_back(years.len(), horizon);
    ensure!(
        origins.len() >= 2,
        "a script's intervals come from its forecasts at earlier origins, which take {} years of data, and there are {}",
        FEWEST_YEARS + 2,
        years.len()
    );
    let central = forecast(data, warnings)?;
    let mut past = Vec::new();
    for back in origins {
        let (origin, mut earlier) = (years[years.len() - 1 - back], data.clone());
        earlier.retain(|_, cell| cell.year <= origin);
        match forecast(&earlier, &mut Warnings::new()) {
            Ok(made) => past.push(made),
            Err(error) if error.advice().is_some() => return Err(error),
            Err(error) => {
                let error =
                    error.within(format_args!("for its intervals, with the data up to {origin}"));
                return Err(
                    error.hint("to choose the origins yourself, use `forecast` and `calibrate`")
                );
            }
        }
    }
    let calibration = Calibration::learn(&past, data, drawing.level)?;
    let longest = calibration.longest_horizon();
    warnings.extend((horizon > longest).then(|| {
        format!("the past errors reach {longest} years ahead; beyond that the intervals are extrapolated")
    }));
    let calibrated = calibration.with_intervals(&central, data);
    if drawing.paths.is_some() {
        ErrorModel::learn(&past, data)?.paths(&calibrated, data, drawing)?;
    }
    let rates = calibrated.to_table();
    Ok(Forecast {
        variance: vec![variance(&calibrated, drawing.level)?],
        rates: vec![drawing.overlay.factors_for(&rates)?.applied_to(rates)?],
    })
}

/// That of a normal log rate with the same interval. Its share of noise is not known.
fn variance(forecast: &Predictions, level: f64) -> Result<Table> {
    let (rates, mut table) = (forecast.to_table(), Table::default());
    for name in ["population", "sex", "year", "age"] {
        table = table.with(name, rates.require(name)?.clone());
    }
    let total = forecast.series.values().flatten().map(|cell| {
        let width = cell.interval.map(|interval| libm::log(interval.upper / interval.lower))?;
        width.is_finite().then(|| square(width / 2.0 / normal_half_width(level)))
    });
    let unknown = Column::float(vec![None; table.rows()]);
    Ok(table
        .with("model_variance", unknown.clone())
        .with("noise_variance", unknown)
        .with("total_variance", Column::float(total)))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn origins_reach_the_horizon_and_leave_years_to_learn_from() {
        assert_eq!(held_back(47, 10), [4, 7, 10, 14, 17, 20].into());
        assert_eq!(held_back(13, 6), [1, 2, 3, 4, 5].into());
        assert_eq!(held_back(9, 6), [1].into());
    }
}
