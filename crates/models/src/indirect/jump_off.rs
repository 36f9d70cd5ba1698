//! Carries forward how a series last differed from its model. The rate at age x is multiplied by
//!
//! `(c + Σ w deaths) / (c + Σ w expected deaths)`, with `w = exp(-(√y - √x)² / 2h²)`,
//!
//! summed over the ages y of the last training years. `c` and `h` were chosen on years up to 1980.

use std::collections::BTreeMap;

use graunt_base::error::{Result, Warnings};
use graunt_mortality::failures::Failures;
use graunt_mortality::{AgeGroup, Cell, Mortality, PredictedCell, Predictions, SeriesId};
use graunt_numerics::statistics::square;

use super::{Experience, Target, expectancy, solve, unseen};

/// h. On the root of age, it leaves infancy alone and pools about four years either side of age 90.
const BANDWIDTH: f64 = 0.2;
/// c. Where deaths are far fewer than this, the model is left as it is.
const PRIOR_DEATHS: f64 = 30.0;

/// A factor for each age of each series.
pub struct JumpOff(BTreeMap<SeriesId, Vec<f64>>);

fn factors(observed: &[Cell], modelled: &[PredictedCell], ages: &[AgeGroup]) -> Result<Vec<f64>> {
    let modelled: BTreeMap<_, _> =
        modelled.iter().map(|cell| ((cell.year, cell.age.start), cell.rate)).collect();
    let counts = |cell: &Cell| {
        let expected = cell.exposure? * (*modelled.get(&(cell.year, cell.age.start))?)?;
        Some((cell.age.centre().sqrt(), cell.deaths?, expected))
    };
    let counts: Vec<_> = observed.iter().filter_map(counts).collect();
    ensure!(
        !counts.is_empty(),
        "`jump_off` needs deaths, exposures and an estimate in the last training years"
    );
    let factor = |age: &AgeGroup| {
        let (mut deaths, mut expected) = (PRIOR_DEATHS, PRIOR_DEATHS);
        for (root, seen, foreseen) in &counts {
            let weight = libm::exp(-0.5 * square((root - age.centre().sqrt()) / BANDWIDTH));
            (deaths, expected) = (deaths + weight * seen, expected + weight * foreseen);
        }
        deaths / expected
    };
    Ok(ages.iter().map(factor).collect())
}

impl JumpOff {
    /// From the last `years` of each target's series in `data`. `estimate` is the model.
    pub fn new(
        data: &Mortality,
        targets: &[Target],
        years: usize,
        estimate: impl FnOnce(&[Target]) -> Result<Predictions>,
    ) -> Result<JumpOff> {
        let (experience, mut recent) = (Experience::new(data, &mut Warnings::new())?, Vec::new());
        for id in targets.chunk_by(|a, b| a.id == b.id).map(|targets| &targets[0].id) {
            let stranger =
                || unseen(id).hint("`jump_off` starts from a series' own training years");
            let tables = experience.tables.get(id).ok_or_else(stranger)?;
            ensure!(
                tables.len() >= years,
                "`jump_off` is {years}, but {id} has {} training years",
                tables.len()
            );
            let last = tables.iter().skip(tables.len() - years);
            recent.extend(last.map(|(&year, table)| Target {
                id: id.clone(),
                year,
                e0: table.0[0].expectancy,
            }));
        }
        let one = |(id, modelled): (SeriesId, Vec<PredictedCell>)| {
            let factors = factors(&data.0[&id], &modelled, &experience.lexis.ages)
                .map_err(|error| error.within(&id))?;
            Ok((id, factors))
        };
        Ok(JumpOff(estimate(&recent)?.series.into_iter().map(one).collect::<Result<_>>()?))
    }

    /// `rates` has a schedule for each target. If they were `matched` to its e0, they stay so.
    pub fn apply(
        &self,
        rates: &mut Predictions,
        targets: &[Target],
        matched: bool,
        warnings: &mut Warnings,
    ) -> Result<()> {
        let given: BTreeMap<_, _> =
            targets.iter().map(|target| ((&target.id, target.year), target.e0)).collect();
        let mut failures = Failures::default();
        for (id, cells) in &mut rates.series {
            for cells in cells.chunk_by_mut(|a, b| a.year == b.year) {
                let moved = cells
                    .iter()
                    .zip(&self.0[id])
                    .map(|(cell, factor)| Some(libm::log(cell.rate? * factor)));
                let Some(log_rates) = moved.collect::<Option<Vec<f64>>>() else { continue };
                let (year, ages): (_, Vec<_>) =
                    (cells[0].year, cells.iter().map(|cell| cell.age).collect());
                let finished = if matched {
                    let shifted =
                        |shift: f64| log_rates.iter().map(|log_rate| log_rate + shift).collect();
                    solve(given[&(id, year)], 0.01, shifted, |log_rates| {
                        expectancy(&ages, id.sex, log_rates)
                    })
                } else {
                    Ok(log_rates)
                };
                let finished = failures.keep(id, year, finished);
                for (age, cell) in cells.iter_mut().enumerate() {
                    cell.rate = finished.as_ref().map(|log_rates| libm::exp(log_rates[age]));
                }
            }
        }
        failures.report("schedule", warnings)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// Twice the model's deaths at age 0, and just as many as the model's at age 50.
    fn factors_for(exposure: f64) -> Vec<f64> {
        let ages = [0, 50].map(AgeGroup::single);
        let deaths = [0.02 * exposure, 0.01 * exposure];
        let observed =
            [0, 1].map(|at| Cell::from_counts(2000, ages[at], Some(deaths[at]), Some(exposure)));
        let modelled =
            ages.map(|age| PredictedCell { year: 2000, age, rate: Some(0.01), interval: None });
        factors(&observed, &modelled, &ages).unwrap()
    }

    #[test]
    fn many_deaths_move_their_own_age_and_few_do_not() {
        let (large, small) = (factors_for(1e9), factors_for(100.0));
        assert!((large[0] - 2.0).abs() < 1e-4 && (large[1] - 1.0).abs() < 1e-9, "{large:?}");
        assert!((small[0] - 32.0 / 31.0).abs() < 1e-9, "{small:?}");
    }
}
