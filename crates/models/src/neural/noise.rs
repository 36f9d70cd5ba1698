//! The variance of the noise in an ensemble's log rates: what its members' spread does not explain.

use graunt_base::error::Result;
use graunt_numerics::statistics::mean;

use super::{EnsembleRules, Ffnn, History, Noise, SeriesYear};
use crate::Members;

/// The validation error at an age is pooled with that of so many ages on each side.
const POOL: usize = 2;
/// The latest share of the samples that stands in where none validated.
const USUAL_VALIDATION: f64 = 0.2;

pub enum NoiseVariance {
    /// By series and age.
    Constant(Vec<Vec<f64>>),
    /// An ONNX file.
    Network(Vec<u8>),
}

impl NoiseVariance {
    /// From the ensemble's squared error and the members' variance in each row and age.
    pub(super) fn fit(
        history: &History,
        rules: &EnsembleRules,
        rows: &[SeriesYear],
        squares: &[f64],
        variances: &[f64],
        seed: u64,
    ) -> Result<NoiseVariance> {
        let ages = history.lexis.ages.len();
        if rules.noise == Noise::Network {
            // A floor of nothing would let the log variance run off wherever the spread explains all.
            let left: Vec<f32> = squares
                .iter()
                .zip(variances)
                .map(|(square, variance)| {
                    (if square.is_nan() { *square } else { (square - variance).max(1e-8) }) as f32
                })
                .collect();
            return Ok(NoiseVariance::Network(
                Ffnn::noise_training_set(history, rows, &left)?
                    .train_member(seed, " of the noise", 1, Default::default())?
                    .1,
            ));
        }
        let (cells, share) = (
            history.in_validation_order(rows),
            if rules.validation > 0.0 { rules.validation } else { USUAL_VALIDATION },
        );
        let mut errors = vec![vec![Vec::new(); ages]; history.grids.len()];
        for &(series, year, age) in &cells[(cells.len() as f64 * (1.0 - share)) as usize..] {
            let row = rows.partition_point(|row| (row.1, row.0) < (year, series));
            errors[series][age]
                .extend(Some(squares[row * ages + age]).filter(|square| !square.is_nan()));
        }
        // Where validation does not reach, the error of all its cells stands in.
        let overall = mean(errors.iter().flatten().flatten().copied());
        ensure!(!overall.is_nan(), "no observed cell is left to measure the noise by");
        let near = |by_age: &[Vec<f64>], age: usize| {
            Some(mean(
                by_age[age.saturating_sub(POOL)..ages.min(age + POOL + 1)]
                    .iter()
                    .flatten()
                    .copied(),
            ))
            .filter(|mean| !mean.is_nan())
        };
        Ok(NoiseVariance::Constant(
            errors
                .iter()
                .map(|by_age| (0..ages).map(|age| near(by_age, age).unwrap_or(overall)).collect())
                .collect(),
        ))
    }

    /// For each series, future year and age. The network is asked about each series' last year.
    pub(super) fn ahead(
        &self,
        history: &History,
        members: &Members,
        horizon: usize,
    ) -> Result<Vec<f64>> {
        let by_series: Vec<Vec<f64>> = match self {
            NoiseVariance::Constant(by_series) => by_series.clone(),
            NoiseVariance::Network(onnx) => {
                let rows: Vec<SeriesYear> = (0..history.grids.len())
                    .map(|series| (series, history.end(series) - 1))
                    .collect();
                let logs = members.open_beside(onnx)?.predict(&Ffnn::tensors(history, &rows))?;
                logs.chunks(history.lexis.ages.len())
                    .map(|logs| logs.iter().map(|&log| libm::exp(log.into())).collect())
                    .collect()
            }
        };
        Ok(by_series.iter().flat_map(|by_age| by_age.repeat(horizon)).collect())
    }
}
