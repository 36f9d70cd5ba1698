//! Predictions of an ensemble of networks, all of them made by ONNX Runtime.

use ndarray::{Array2, s};
use serde::{Deserialize, Serialize};

use super::Forecast;
use super::recurrent::{Average, Design, History};
use crate::error::Result;
use crate::mortality::{Lexis, Surface};
use crate::nn::runtime::Session;
use crate::numerics::random::{normal, stream};
use crate::numerics::statistics::{mean, normal_half_width, poisson_deviance, square};
use crate::range::Ranges;
use crate::table::Table;

/// The noise variance at an age is pooled with that of so many ages on each side.
const NOISE_POOL: usize = 2;

/// With the data and the members' files, all that is needed to predict.
#[derive(Clone, Serialize, Deserialize)]
pub struct Description {
    pub design: Design,
    pub average: Average,
}

pub struct Ensemble {
    pub description: Description,
    pub history: History,
}

/// Log rates for each series, by year and age.
type Surfaces = Vec<Array2<f64>>;

/// The members' predictions, taken in one at a time so that a large ensemble needs little memory.
struct Tally {
    members: f64,
    /// Of each member's log rate less the first's, which keeps the variance exact.
    first: Surfaces,
    sums: Surfaces,
    squares: Surfaces,
    rate_sums: Surfaces,
}

impl Tally {
    fn of(mut members: impl Iterator<Item = Result<Surfaces>>) -> Result<Tally> {
        let first = members.next().ok_or_else(|| error!("the ensemble has no members"))??;
        let zeros: Surfaces = first.iter().map(|surface| Array2::zeros(surface.dim())).collect();
        let rate_sums = first.iter().map(|surface| surface.mapv(libm::exp)).collect();
        let mut tally =
            Tally { members: 1.0, first, sums: zeros.clone(), squares: zeros, rate_sums };
        for member in members {
            tally.members += 1.0;
            for (series, surface) in member?.iter().enumerate() {
                let offset = surface - &tally.first[series];
                tally.squares[series] += &offset.mapv(square);
                tally.sums[series] += &offset;
                tally.rate_sums[series] += &surface.mapv(libm::exp);
            }
        }
        Ok(tally)
    }

    fn log_rate(&self, series: usize, average: Average) -> Array2<f64> {
        match average {
            Average::Log => &self.first[series] + &self.sums[series] / self.members,
            Average::Rate => self.rate_sums[series].mapv(|sum| libm::log(sum / self.members)),
        }
    }

    /// Zero for a lone member.
    fn variance(&self, series: usize) -> Array2<f64> {
        (&self.squares[series] - self.sums[series].mapv(square) / self.members)
            .mapv(|sum| sum.max(0.0) / (self.members - 1.0).max(1.0))
    }
}

impl Ensemble {
    fn learned(&self) -> Ranges {
        (0..self.history.lexis.years).map(|year| self.history.lexis.year(year)).collect()
    }

    fn tables(&self, lexis: &Lexis, tally: &Tally) -> Result<Table> {
        let learned = self.learned();
        let table = |(series, grid): (usize, &crate::mortality::Grid)| {
            Surface { id: &grid.id, lexis, learned: &learned }.table(&[(
                "rate",
                &tally.log_rate(series, self.description.average).mapv(libm::exp),
            )])
        };
        Table::stack(&self.history.grids.iter().enumerate().map(table).collect::<Vec<_>>())
    }

    /// Predicts `years` from the years before each, and writes the result into those rows of `out`.
    fn predict(
        &self,
        session: &mut Session,
        inputs: &[crate::nn::runtime::Tensor],
        years: std::ops::Range<usize>,
        out: &mut Surfaces,
    ) -> Result<()> {
        let cells = Design::cells(years, self.history.lexis.ages.len(), out.len());
        for ((year, age, series), value) in cells.zip(session.predict(inputs)?) {
            let cell = || self.history.lexis.name_cell(&self.history.grids[series].id, (year, age));
            ensure!(value.is_finite(), "a network's prediction for {} is not a number", cell());
            out[series][(year, age)] = value.into();
        }
        Ok(())
    }

    /// One year ahead from the observed rates, for each year after the first `lookback`.
    fn one_step(&self, members: impl Iterator<Item = Result<Session>>) -> Result<Tally> {
        let (design, log_rates) = (&self.description.design, &self.history.log_rates);
        let years = design.lookback..self.history.lexis.years;
        let inputs = design.inputs(log_rates, years.clone());
        Tally::of(members.map(|session| {
            let mut predicted = log_rates.clone();
            self.predict(&mut session?, &inputs, years.clone(), &mut predicted)?;
            Ok(predicted
                .iter()
                .map(|surface| surface.slice(s![design.lookback.., ..]).to_owned())
                .collect())
        }))
    }

    /// One member's future, each year fed on its own earlier predictions.
    fn path(&self, mut session: Session, horizon: usize) -> Result<Surfaces> {
        let (years, ages) = self.history.lexis.shape();
        let lengthened = |known: &Array2<f64>| {
            Array2::from_shape_fn((years + horizon, ages), |cell| {
                known.get(cell).copied().unwrap_or(0.0)
            })
        };
        let mut log_rates: Surfaces = self.history.log_rates.iter().map(lengthened).collect();
        for year in years..years + horizon {
            let inputs = self.description.design.inputs(&log_rates, year..year + 1);
            self.predict(&mut session, &inputs, year..year + 1, &mut log_rates)?;
        }
        Ok(log_rates.iter().map(|surface| surface.slice(s![years.., ..]).to_owned()).collect())
    }

    /// The fitted rates, the row of `fit.summary`, and the noise variance by series and age.
    pub fn assess(
        &self,
        members: impl Iterator<Item = Result<Session>>,
        converged: bool,
    ) -> Result<(Table, Table, Vec<Vec<f64>>)> {
        let Ensemble { description: Description { design, average }, history } = self;
        let (years, ages) = history.lexis.shape();
        let tally = self.one_step(members)?;
        let fitted: Surfaces =
            (0..history.grids.len()).map(|series| tally.log_rate(series, *average)).collect();
        let samples = design.samples(history)?;
        let mut errors = vec![vec![Vec::new(); ages]; fitted.len()];
        let mut goodness = (0.0, 0.0);
        for (sample, (year, age, series)) in
            Design::cells(design.lookback..years, ages, fitted.len()).enumerate()
        {
            let (grid, log_rate) =
                (&history.grids[series], fitted[series][(year - design.lookback, age)]);
            let (deaths, expected) =
                (grid.deaths[(year, age)], grid.exposure[(year, age)] * libm::exp(log_rate));
            goodness.0 += deaths * libm::log(expected) - expected - libm::lgamma(deaths + 1.0);
            goodness.1 += poisson_deviance(deaths, expected);
            if sample >= design.first_validation(samples) {
                errors[series][age].push(square(history.log_rates[series][(year, age)] - log_rate));
            }
        }
        let lexis = Lexis {
            first_year: history.lexis.year(design.lookback),
            years: years - design.lookback,
            ages: history.lexis.ages.clone(),
        };
        let summary = super::summary(None, converged, samples, design.parameter_count(), goodness);
        Ok((self.tables(&lexis, &tally)?, summary, noise_variance(&errors)))
    }

    pub fn forecast(
        &self,
        members: impl Iterator<Item = Result<Session>>,
        horizon: usize,
    ) -> Result<Table> {
        self.tables(
            &self.history.lexis.future(horizon),
            &Tally::of(members.map(|session| self.path(session?, horizon)))?,
        )
    }

    /// Normal intervals for the log rate, from the variance between the members and that of the `noise`.
    /// `paths` asks for so many simulated ones, under a seed: each is a member's, plus noise.
    pub fn intervals(
        &self,
        members: impl Iterator<Item = Result<Session>>,
        noise: &[Vec<f64>],
        (horizon, level): (usize, f64),
        paths: Option<(usize, u64)>,
    ) -> Result<Forecast> {
        let mut kept = Vec::new();
        let tally = Tally::of(members.map(|session| {
            let path = self.path(session?, horizon)?;
            kept.extend(paths.filter(|&(wanted, _)| kept.len() < wanted).map(|_| path.clone()));
            Ok(path)
        }))?;
        let (lexis, learned, z) =
            (self.history.lexis.future(horizon), self.learned(), normal_half_width(level));
        let mut forecast = Forecast { replicates: tally.members as usize, ..Forecast::default() };
        for (series, grid) in self.history.grids.iter().enumerate() {
            let surface = Surface { id: &grid.id, lexis: &lexis, learned: &learned };
            let (centre, model) =
                (tally.log_rate(series, self.description.average), tally.variance(series));
            let noise = Array2::from_shape_fn(lexis.shape(), |(_, age)| noise[series][age]);
            let bounds =
                [-z, z].map(|z| (&centre + z * (&model + &noise).mapv(f64::sqrt)).mapv(libm::exp));
            forecast.add(&surface, &centre.mapv(libm::exp), &bounds, level, [&model, &noise]);
            for (number, seed) in paths
                .into_iter()
                .flat_map(|(wanted, seed)| (1..=wanted).map(move |number| (number, seed)))
            {
                let mut rng = stream(seed, &format!("noise of {}", grid.id), number);
                let noisy = &kept[(number - 1) % kept.len()][series]
                    + noise.mapv(|variance| variance.sqrt() * normal(&mut rng));
                forecast.add_path(&surface, number as i64, &noisy.mapv(libm::exp));
            }
        }
        Ok(forecast)
    }
}

/// The mean squared validation error of each series near each age. Where validation does not reach, that
/// of all its cells stands in.
fn noise_variance(errors: &[Vec<Vec<f64>>]) -> Vec<Vec<f64>> {
    let overall = mean(errors.iter().flatten().flatten().copied());
    let near = |by_age: &[Vec<f64>], age: usize| {
        let pooled = mean(
            by_age[age.saturating_sub(NOISE_POOL)..by_age.len().min(age + NOISE_POOL + 1)]
                .iter()
                .flatten()
                .copied(),
        );
        if pooled.is_nan() { overall } else { pooled }
    };
    errors.iter().map(|by_age| (0..by_age.len()).map(|age| near(by_age, age)).collect()).collect()
}
