//! A network that forecasts improvement rather than levels, several years at once.
//!
//! Each year's log rates are smoothed over age, and each age's over time, which gives a jump-off and recent
//! trends. A baseline continues the jump-off at the mean of the series' own trend and that of all series
//! of its sex. The network corrects the baseline, from those trends, the series' distance from the others,
//! and what the smoothing left in its age and in the cohorts that will reach it.

use std::collections::HashMap;

use graunt_base::error::{Result, Warnings};
use graunt_mortality::{Mortality, SeriesId, Sex};
use graunt_nn::layers::{Activation, Dense, Rescale};
use graunt_nn::runtime::Tensor;
use graunt_nn::{Loss, Network};
use graunt_numerics::statistics::{mean, square};
use ndarray::{Array1, Array2};

use super::{Average, EnsembleRules, Feedback, Forecaster, History, Noise, SeriesYear, Surfaces};
use crate::training::{
    NetworkModel, Training, TrainingSet, check_layers, dense_stack, dense_work, moments,
    network_options,
};

/// The standard deviations, in ages, of the narrow and the wide smoothing.
const NARROW: f64 = 2.5;
const WIDE: f64 = 8.0;
/// The years in which a weight halves, for the short, the middle and the long trend.
const HALF_LIVES: [f64; 3] = [2.5, 6.0, 15.0];
/// No year further back has a say.
const MEMORY: usize = 30;

network_options! {
    /// An ensemble of networks that correct a smoothed, pooled trend, for `span` years at once.
    Improvement {
        /// The fewest past years that a forecast may rest on. It uses up to 30.
        lookback: usize = 8,
        /// How many years it predicts at once. Longer forecasts feed on those.
        span: usize = 10,
        /// The width of each hidden layer.
        units: Vec<usize> = vec![64, 64],
        /// The share of each hidden layer's units that drop out in training.
        dropout: f64 = 0.2,
        /// Where the noise in intervals comes from.
        noise: Noise = Noise::Validation,
    }
    trained { members: 10, epochs: 10, batch: 256, decay: true, validation: 0.0 }
}

/// What is known of one series in the year before a forecast. Each array is by age.
struct State {
    level: Array1<f64>,
    /// The last year's smoothed distance from `level`.
    shock: Array1<f64>,
    slopes: [Array1<f64>; 3],
    /// What smoothing over age leaves, averaged over time at each age, and along each cohort.
    age_effect: Array1<f64>,
    cohort_effect: Array1<f64>,
    log_deaths: Array1<f64>,
}

/// Local linear regression over age as a matrix. Childhood is too steep for it, and stays as it is.
fn smoother(history: &History, width: f64) -> Array2<f64> {
    let ages: Vec<f64> = history.lexis.ages.iter().map(|age| age.centre()).collect();
    let mut matrix = Array2::eye(ages.len());
    for (mut row, &centre) in matrix.rows_mut().into_iter().zip(&ages) {
        let reach = width.min(centre / 8.0).max(0.1);
        let weights: Vec<f64> =
            ages.iter().map(|age| libm::exp(-0.5 * square((age - centre) / reach))).collect();
        let [s0, s1, s2] = [0.0, 1.0, 2.0].map(|power| {
            weights
                .iter()
                .zip(&ages)
                .map(|(weight, age)| weight * libm::pow(age - centre, power))
                .sum::<f64>()
        });
        if s0 * s2 - s1 * s1 > 1e-6 {
            row.iter_mut().zip(weights.iter().zip(&ages)).for_each(|(entry, (weight, age))| {
                *entry = weight * (s2 - s1 * (age - centre)) / (s0 * s2 - s1 * s1)
            });
        }
    }
    matrix
}

fn applied(smoother: &Array2<f64>, values: ndarray::ArrayView1<f64>) -> Array1<f64> {
    let values = values.to_vec();
    smoother
        .rows()
        .into_iter()
        .map(|row| {
            graunt_numerics::cholesky::dot(row.as_slice().expect("rows are contiguous"), &values)
        })
        .collect()
}

impl State {
    /// From the years before `year`, as far back as they are known.
    fn new(
        history: &History,
        series: usize,
        [log_rates, smooth]: [&Array2<f64>; 2],
        year: usize,
    ) -> State {
        let back =
            (1..=MEMORY.min(year)).take_while(|back| !log_rates[(year - back, 0)].is_nan()).count();
        let ages = log_rates.ncols();
        let trend = |half_life: f64| {
            let weights: Vec<f64> =
                (0..back).map(|lag| libm::exp2(-(lag as f64) / half_life)).collect();
            let total: f64 = weights.iter().sum();
            let centre =
                weights.iter().enumerate().map(|(lag, weight)| weight * lag as f64).sum::<f64>()
                    / total;
            let spread: f64 = weights
                .iter()
                .enumerate()
                .map(|(lag, weight)| weight * square(lag as f64 - centre))
                .sum();
            let (mut level, mut slope) = (Array1::zeros(ages), Array1::zeros(ages));
            for (lag, weight) in weights.iter().enumerate() {
                level.scaled_add(weight / total, &smooth.row(year - 1 - lag));
                slope.scaled_add(
                    weight * (centre - lag as f64) / spread,
                    &smooth.row(year - 1 - lag),
                );
            }
            (level + &slope * centre, slope)
        };
        let [(level, short), (_, middle), (_, long)] = HALF_LIVES.map(trend);
        let left = |lag: usize, age: usize| {
            log_rates[(year - 1 - lag, age)] - smooth[(year - 1 - lag, age)]
        };
        let grid = &history.grids[series];
        let exposure = |age: usize| {
            (0..year.min(history.lexis.years))
                .rev()
                .map(|year| grid.exposure[(year, age)])
                .find(|&exposure| exposure > 0.0)
                .unwrap_or(1e5)
        };
        State {
            shock: &smooth.row(year - 1) - &level,
            slopes: [short, middle, long],
            age_effect: (0..ages)
                .map(|age| mean((0..back.min(15)).map(|lag| left(lag, age))))
                .collect(),
            cohort_effect: (0..ages)
                .map(|age| {
                    (0..back.min(10).min(age + 1)).map(|lag| left(lag, age - lag)).sum::<f64>()
                        / 10.0
                })
                .collect(),
            log_deaths: (0..ages).map(|age| libm::log(exposure(age)) + level[age]).collect(),
            level,
        }
    }
}

/// The level and the trends of all series of one sex together. The larger count for more, up to a point.
fn pooled<'a>(states: impl Iterator<Item = &'a State> + Clone) -> [Array1<f64>; 3] {
    let weight =
        |state: &State| 1.0 / (1.0 + 200.0 * libm::exp(-mean(state.log_deaths.iter().copied())));
    let total: f64 = states.clone().map(weight).sum();
    let average = |pick: fn(&State) -> &Array1<f64>| {
        states
            .clone()
            .map(|state| pick(state) * (weight(state) / total))
            .reduce(|a, b| a + b)
            .expect("a state")
    };
    [
        average(|state| &state.level),
        average(|state| &state.slopes[0]),
        average(|state| &state.slopes[1]),
    ]
}

impl Improvement {
    /// Adds one series' inputs and baseline. `partner` is the other sex of its population, or itself.
    fn describe(
        &self,
        sex: Sex,
        [own, partner]: [&State; 2],
        pool: &[Array1<f64>; 3],
        (wide, history): (&Array2<f64>, &History),
        (features, baseline): (&mut Vec<f32>, &mut Vec<f64>),
    ) {
        let gap = &own.level - &pool[0];
        let broad = [
            &own.shock,
            &own.slopes[0],
            &own.slopes[1],
            &own.slopes[2],
            &partner.shock,
            &partner.slopes[0],
            &partner.slopes[1],
            &gap,
        ]
        .map(|curve| applied(wide, curve.view()));
        let by_cohort = [&own.slopes[1], &pool[1], &pool[2], &gap];
        for (age, group) in history.lexis.ages.iter().enumerate() {
            let here = [
                &own.level,
                &own.shock,
                &own.slopes[0],
                &own.slopes[2],
                &own.age_effect,
                &own.log_deaths,
            ]
            .into_iter()
            .chain(&broad)
            .map(|curve| curve[age]);
            let younger = by_cohort
                .iter()
                .flat_map(|curve| [0, 5, 10].map(|years| curve[age.saturating_sub(years)]));
            let cohorts = (0..=self.span)
                .map(|years| age.checked_sub(years).map_or(0.0, |age| own.cohort_effect[age]));
            let about = [
                group.centre(),
                [0.0, 1.0, 0.5][sex as usize],
                own.level[age] - partner.level[age],
            ];
            features.extend(
                here.chain(younger).chain(cohorts).chain(about).map(|feature| feature as f32),
            );
            let slope = (broad[2][age] + pool[2][age]) / 2.0;
            baseline.extend((1..=self.span).map(|years| own.level[age] + years as f64 * slope));
        }
    }
}

impl Forecaster for Improvement {
    fn lookback(&self) -> usize {
        self.lookback
    }

    fn span(&self) -> usize {
        self.span
    }

    fn inputs(
        &self,
        history: &History,
        log_rates: &Surfaces,
        rows: &[SeriesYear],
    ) -> (Vec<Tensor<'static>>, Vec<f64>) {
        let (narrow, wide) = (smoother(history, NARROW), smoother(history, WIDE));
        let earliest = rows[0].1.saturating_sub(MEMORY);
        let mut smooth = log_rates.clone();
        for mut year in smooth
            .iter_mut()
            .flat_map(|surface| surface.rows_mut().into_iter().skip(earliest))
            .filter(|year| !year[0].is_nan())
        {
            let smoothed = applied(&narrow, year.view());
            year.assign(&smoothed);
        }
        let (mut features, mut baseline) = (Vec::new(), Vec::new());
        for rows in rows.chunk_by(|a, b| a.1 == b.1) {
            let year = rows[0].1;
            let known = (0..log_rates.len()).filter(|&series| {
                (year - self.lookback..year).all(|year| !log_rates[series][(year, 0)].is_nan())
            });
            let states: Vec<_> = known
                .map(|series| {
                    (
                        &history.grids[series].id,
                        State::new(history, series, [&log_rates[series], &smooth[series]], year),
                    )
                })
                .collect();
            let (by_id, mut pools) = (
                states.iter().map(|(id, state)| (*id, state)).collect::<HashMap<_, _>>(),
                HashMap::new(),
            );
            for id in rows.iter().map(|row| &history.grids[row.0].id) {
                let pool = pools.entry(id.sex).or_insert_with(|| {
                    pooled(
                        states
                            .iter()
                            .filter(|(other, _)| other.sex == id.sex)
                            .map(|(_, state)| state),
                    )
                });
                let partner = by_id
                    .get(&SeriesId {
                        sex: if id.sex == Sex::Female { Sex::Male } else { Sex::Female },
                        ..id.clone()
                    })
                    .filter(|_| id.sex != Sex::Total);
                self.describe(
                    id.sex,
                    [by_id[id], partner.unwrap_or(&by_id[id])],
                    pool,
                    (&wide, history),
                    (&mut features, &mut baseline),
                );
            }
        }
        let width = features.len() / (rows.len() * history.lexis.ages.len());
        (vec![Tensor { values: features, ..Tensor::empty("features", &[width]) }], baseline)
    }

    fn rules(&self) -> EnsembleRules {
        EnsembleRules {
            average: Average::Log,
            feedback: Feedback::Own,
            noise: self.noise,
            validation: self.validation,
        }
    }
}

impl NetworkModel for Improvement {
    fn training(&self) -> Training {
        self.settings()
    }

    fn check(&self) -> Result<()> {
        ensure!((3..=MEMORY).contains(&self.lookback), option: "lookback", "`lookback` is from 3 to {MEMORY}");
        ensure!((1..=50).contains(&self.span), option: "span", "`span` is from 1 to 50");
        check_layers("units", &self.units, self.dropout)
    }

    fn training_set(&self, data: &Mortality, warnings: &mut Warnings) -> Result<TrainingSet> {
        const MEANING: &str = "Corrections to a baseline forecast of log death rates. Its inputs are made by graunt, whose manual describes them.";
        let history = History::new(data, warnings)?;
        let rows = history.rows(self.lookback)?;
        let (inputs, baseline) = self.inputs(&history, &history.log_rates, &rows);
        let targets: Vec<f32> = history
            .targets(&rows, self.span)
            .zip(baseline)
            .map(|(target, baseline)| (target - baseline) as f32)
            .collect();
        let features = Network::for_inputs(&inputs)
            .then(Rescale::standardising(moments(&inputs[0].values, inputs[0].shape[0])));
        // A horizon that the data is too short to teach keeps the baseline.
        let network = dense_stack(features, &self.units, Activation::Relu, self.dropout)
            .then(Dense {
                units: self.span,
                activation: Activation::Linear,
                constant_start: Some(0.0),
            })
            .then(Rescale::all(0.1, 0.0))
            .minimising(Loss::Absolute { width: 0.02 });
        TrainingSet::new(network, &inputs, &targets, self.settings(), ["corrections", MEANING])
    }

    fn work_per_cell(&self) -> f64 {
        dense_work(30 + self.span, &self.units)
    }
}
