//! Predictions of an ensemble of networks, all of them made by ONNX Runtime.

use graunt_base::error::Result;
use graunt_base::range::Ranges;
use graunt_base::table::Table;
use graunt_mortality::{Lexis, Surface};
use graunt_nn::runtime::Tensor;
use graunt_numerics::statistics::{mean, poisson_deviance, square};
use ndarray::Array2;

use super::tally::Tally;
use super::{Design, History, NoiseVariance, SeriesYear};
use crate::Members;

pub struct Ensemble {
    pub design: Design,
    pub history: History,
}

/// How an ensemble does on its own data, one year ahead.
pub struct Assessment {
    pub fitted: Table,
    pub cells: usize,
    /// The Poisson log-likelihood and deviance; NaN without counts.
    pub goodness: (f64, f64),
    pub noise: NoiseVariance,
    /// Its mean absolute error in the log rate, over that of repeating the year before, if that has any.
    pub against_naive: Option<f64>,
}

impl Ensemble {
    pub fn new(design: Design, history: History) -> Ensemble {
        Ensemble { design, history }
    }

    pub(super) fn learned(&self) -> Ranges {
        (0..self.history.lexis.years).map(|year| self.history.lexis.year(year)).collect()
    }

    /// One member's log rates for each row, age and year of the span.
    pub(super) fn predict(
        &self,
        members: &mut Members,
        member: usize,
        rows: &[SeriesYear],
        (inputs, baseline): &(Vec<Tensor>, Vec<f64>),
    ) -> Result<Vec<f64>> {
        let (ages, span) = (self.history.lexis.ages.len(), self.design.forecaster().span());
        let mut values = members.predict(member, inputs)?;
        ensure!(
            values.len() == rows.len() * ages * span,
            "a network gives {} numbers for {} cells",
            values.len(),
            rows.len() * ages * span
        );
        values.iter_mut().zip(baseline).for_each(|(value, baseline)| *value += baseline);
        if let Some(position) = values.iter().position(|value| !(-100.0..20.0).contains(value)) {
            let ((series, year), age) = (rows[position / span / ages], position / span % ages);
            bail!(
                "a network predicts a log rate of {} for {}",
                values[position],
                self.history.lexis.name_cell(&self.history.grids[series].id, (year, age))
            );
        }
        Ok(values)
    }

    pub fn assess(&self, members: &mut Members, seed: u64) -> Result<Assessment> {
        let (forecaster, history) = (self.design.forecaster(), &self.history);
        let (rows, ages, learned) =
            (history.rows(forecaster.lookback())?, history.lexis.ages.len(), self.learned());
        let inputs = forecaster.inputs(history, &history.log_rates, &rows);
        let first_years =
            |values: Vec<f64>| values.into_iter().step_by(forecaster.span()).collect();
        let tally = Tally::of(
            (0..members.count())
                .map(|member| self.predict(members, member, &rows, &inputs).map(first_years)),
        )?;
        let log_rates = tally.log_rates(forecaster.rules().average);

        let (mut goodness, mut cells, mut tables) =
            ((0.0, 0.0), 0, vec![Vec::new(); history.grids.len()]);
        for (&(series, year), log_rates) in rows.iter().zip(log_rates.chunks(ages)) {
            let (grid, rates) = (
                &history.grids[series],
                Array2::from_shape_fn((1, ages), |(_, age)| libm::exp(log_rates[age])),
            );
            for age in (0..ages).filter(|&age| !history.target(series, (year, age)).is_nan()) {
                let (deaths, expected) =
                    (grid.deaths[(year, age)], grid.exposure[(year, age)] * rates[(0, age)]);
                goodness = (
                    goodness.0 + deaths * libm::log(expected)
                        - expected
                        - libm::lgamma(deaths + 1.0),
                    goodness.1 + poisson_deviance(deaths, expected),
                );
                cells += 1;
            }
            let lexis = Lexis {
                first_year: history.lexis.year(year),
                years: 1,
                ages: history.lexis.ages.clone(),
            };
            tables[series].push(
                Surface { id: &grid.id, lexis: &lexis, learned: &learned }
                    .table(&[("rate", &rates)]),
            );
        }
        let squares: Vec<f64> = history
            .targets(&rows, 1)
            .zip(&log_rates)
            .map(|(target, log_rate)| square(target - log_rate))
            .collect();
        let before = rows.iter().flat_map(|&(series, year)| {
            history.log_rates[series].row(year.saturating_sub(1)).to_vec()
        });
        let naive = history.targets(&rows, 1).zip(before).map(|(now, before)| (now - before).abs());
        let [own, naive] = [squares.iter().map(|square| square.sqrt()).collect(), naive.collect()]
            .map(|errors: Vec<f64>| mean(errors.into_iter().filter(|error| !error.is_nan())));
        let noise = NoiseVariance::fit(
            history,
            &forecaster.rules(),
            &rows,
            &squares,
            &tally.variances(),
            seed,
        )?;
        Ok(Assessment {
            fitted: Table::stack(&tables.concat())?,
            cells,
            goodness,
            noise,
            against_naive: Some(own / naive).filter(|ratio| ratio.is_finite()),
        })
    }
}
