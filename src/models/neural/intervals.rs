//! Intervals of an ensemble: normal in the log rate, with the variance between the members' own paths plus
//! a variance of the noise.

use super::ensemble::Tally;
use super::{Ensemble, Ffnn, Habits, History, Noise, Row};
use crate::error::Result;
use crate::models::{Forecast, Members};
use crate::mortality::Surface;
use crate::nn::runtime::Runtime;
use crate::numerics::random::{normal, stream};
use crate::numerics::statistics::{mean, normal_half_width};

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
        habits: &Habits,
        rows: &[Row],
        squares: &[f64],
        variances: &[f64],
        seed: u64,
    ) -> Result<NoiseVariance> {
        let ages = history.lexis.ages.len();
        if habits.noise == Noise::Network {
            // A floor of nothing would let the log variance run off wherever the spread explains all.
            let left: Vec<f32> = squares
                .iter()
                .zip(variances)
                .map(|(square, variance)| {
                    (if square.is_nan() { *square } else { (square - variance).max(1e-8) }) as f32
                })
                .collect();
            return Ok(NoiseVariance::Network(
                Ffnn::noise_lesson(history, rows, &left)?
                    .teach(seed, " of the noise", 1, Default::default())?
                    .1,
            ));
        }
        let (cells, share) = (
            history.in_validation_order(rows),
            if habits.validation > 0.0 { habits.validation } else { USUAL_VALIDATION },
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
    fn ahead(&self, history: &History, horizon: usize) -> Result<Vec<f64>> {
        let by_series: Vec<Vec<f64>> = match self {
            NoiseVariance::Constant(by_series) => by_series.clone(),
            NoiseVariance::Network(onnx) => {
                let rows: Vec<Row> = (0..history.grids.len())
                    .map(|series| (series, history.end(series) - 1))
                    .collect();
                let logs = Runtime::get()?.open(onnx)?.predict(&Ffnn::tensors(history, &rows))?;
                logs.chunks(history.lexis.ages.len())
                    .map(|logs| logs.iter().map(|&log| libm::exp(log.into())).collect())
                    .collect()
            }
        };
        Ok(by_series.iter().flat_map(|by_age| by_age.repeat(horizon)).collect())
    }
}

impl Ensemble {
    /// `paths` asks for so many simulated ones, under a seed: each is a member's distance from the others,
    /// plus noise, around the central forecast.
    pub fn intervals(
        &self,
        members: &mut Members,
        noise: &NoiseVariance,
        (horizon, level): (usize, f64),
        paths: Option<(usize, u64)>,
    ) -> Result<Forecast> {
        let (wanted, seed) = paths.unwrap_or_default();
        let mut kept = Vec::new();
        let own = Tally::of((0..members.count()).map(|member| {
            let path = self.path(members, member..member + 1, horizon)?;
            kept.extend((member < wanted).then(|| path.clone()));
            Ok(path)
        }))?;
        let (lexis, learned, z) =
            (self.history.lexis.future(horizon), self.learned(), normal_half_width(level));
        let all = [
            self.centre(members, horizon, Some(&own))?,
            own.log_rates(super::Average::Log),
            own.variances(),
            noise.ahead(&self.history, horizon)?,
        ];
        let mut forecast = Forecast { replicates: members.count(), ..Forecast::default() };
        for (series, grid) in self.history.grids.iter().enumerate() {
            let of_series = |values: &Vec<f64>| {
                Ensemble::surfaces(&lexis, &values[series * horizon * lexis.ages.len()..])
                    .next()
                    .expect("a surface for each series")
            };
            let [centre, middle, model, noise] = all.each_ref().map(of_series);
            let surface = Surface { id: &grid.id, lexis: &lexis, learned: &learned };
            let bounds =
                [-z, z].map(|z| (&centre + z * (&model + &noise).mapv(f64::sqrt)).mapv(libm::exp));
            forecast.add(&surface, &centre.mapv(libm::exp), &bounds, level, [&model, &noise]);
            for number in 1..=wanted {
                let mut rng = stream(seed, &format!("noise of {}", grid.id), number);
                let path = of_series(&kept[(number - 1) % kept.len()]) - &middle
                    + &centre
                    + noise.mapv(|variance| variance.sqrt() * normal(&mut rng));
                forecast.add_path(&surface, number as i64, &path.mapv(libm::exp));
            }
        }
        Ok(forecast)
    }
}
