//! What a fit found, in terms that explain its forecast.

use graunt_base::table::{Column, Table};
use graunt_mortality::id_columns;

use super::AutoFit;
use super::ages::Ages;

/// The years ahead whose improvement is listed.
const IMPROVEMENTS: [(&str, usize); 3] =
    [("improvement_1", 1), ("improvement_10", 10), ("improvement_30", 30)];

impl AutoFit {
    pub fn parameters(&self) -> Table {
        let ages = Ages::new(&self.lexis.ages);
        let (pools, last_year) = (self.moving(&ages), self.lexis.year(self.lexis.years - 1));
        let mut rows = Vec::new();
        self.for_each_forecast(&pools, IMPROVEMENTS[2].1, |series, at, mut trend| {
            for (year, mut row) in trend.rows_mut().into_iter().enumerate() {
                row.scaled_add(-self.excess_left(year), &ndarray::aview1(&series.excess));
            }
            let (pool, id) = (pools[at].pool, std::rc::Rc::new(series.id.clone()));
            let mut add =
                |name, index: i32, value: f64| rows.push((id.clone(), name, index, value));
            let by_age = || self.lexis.ages.iter().map(|age| age.start).enumerate();
            by_age().for_each(|(at, age)| add("log_rate", age, trend[(0, at)]));
            for (name, year) in IMPROVEMENTS {
                by_age().for_each(|(at, age)| {
                    add(name, age, trend[(year - 1, at)] - trend[(year, at)])
                });
            }
            let cohort = |at: usize| {
                let layers = [&pool.own].into_iter().chain(&series.departure);
                layers.map(|layer| layer.estimate.cohort_effects[at]).sum()
            };
            by_age().rev().for_each(|(at, age)| add("gamma", last_year - age, cohort(at)));
            if let Some(departure) = &series.departure {
                let own = departure.estimate.log_rates(&pools[at].of_series);
                by_age().for_each(|(at, age)| add("departure", age, own[at]));
                add("volatility", last_year, departure.volatility);
            }
            add("pool_volatility", last_year, pool.own.volatility);
            let shocks = series.shock_years.spans().iter().flat_map(|span| span.iter());
            shocks.for_each(|year| add("shock", year, 1.0));
            if series.excess.iter().any(|&excess| excess != 0.0) {
                by_age().for_each(|(at, age)| add("excess", age, series.excess[at]));
            }
        });
        id_columns(rows.iter().map(|row| Some(&*row.0)))
            .with("parameter", Column::text(rows.iter().map(|row| row.1)))
            .with("index", Column::int(rows.iter().map(|row| row.2)))
            .with("value", Column::known(rows.iter().map(|row| row.3)))
    }
}
