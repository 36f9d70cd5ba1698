//! Predictions of an ensemble of networks, all of them made by ONNX Runtime.

use std::cell::RefCell;

use graunt_base::error::Result;
use graunt_base::range::Ranges;
use graunt_base::table::Table;
use graunt_mortality::{Grid, Lexis, Surface};
use graunt_nn::runtime::Tensor;
use graunt_numerics::statistics::{mean, poisson_deviance, square};
use ndarray::{Array2, s};

use super::{Average, Design, Feedback, History, NoiseVariance, SeriesYear, Surfaces};
use crate::Members;

/// How far a forecast's log rate may leave the range of the data at its age: at once, and more each year.
const LEEWAY: (f64, f64) = (2.0, 0.05);

pub struct Ensemble {
    pub design: Design,
    pub history: History,
    /// How many paths were held at the [`LEEWAY`], and the earliest year and cell where one was.
    runaways: RefCell<(usize, Option<(usize, String)>)>,
}

/// How an ensemble does on its own data, one year ahead.
pub struct Assessment {
    pub fitted: Table,
    pub cells: usize,
    /// The Poisson log-likelihood and deviance; NaN without counts.
    pub goodness: (f64, f64),
    pub noise: NoiseVariance,
    /// Its mean absolute error in the log rate, over that of repeating the year before.
    pub against_naive: f64,
}

/// The members' log rates, taken in one at a time so that a large ensemble needs little memory.
pub(super) struct Tally {
    members: f64,
    /// The sums are of each member's distance from the first, which keeps the variance exact.
    first: Vec<f64>,
    /// Of the distance, of its square, and of the rate.
    sums: Vec<[f64; 3]>,
}

impl Tally {
    pub fn of(members: impl Iterator<Item = Result<Vec<f64>>>) -> Result<Tally> {
        let mut tally = Tally { members: 0.0, first: Vec::new(), sums: Vec::new() };
        for member in members {
            let member = member?;
            if tally.members == 0.0 {
                (tally.first, tally.sums) = (member.clone(), vec![[0.0; 3]; member.len()]);
            }
            tally.members += 1.0;
            for ((sums, first), value) in tally.sums.iter_mut().zip(&tally.first).zip(member) {
                *sums = [
                    sums[0] + (value - first),
                    sums[1] + square(value - first),
                    sums[2] + libm::exp(value),
                ];
            }
        }
        Ok(tally)
    }

    pub fn log_rates(&self, average: Average) -> Vec<f64> {
        let one = |(sums, first): (&[f64; 3], &f64)| {
            if average == Average::Log {
                first + sums[0] / self.members
            } else {
                libm::log(sums[2] / self.members)
            }
        };
        self.sums.iter().zip(&self.first).map(one).collect()
    }

    /// Zero for a lone member.
    pub fn variances(&self) -> Vec<f64> {
        self.sums
            .iter()
            .map(|sums| {
                (sums[1] - square(sums[0]) / self.members).max(0.0) / (self.members - 1.0).max(1.0)
            })
            .collect()
    }
}

impl Ensemble {
    pub fn new(design: Design, history: History) -> Ensemble {
        Ensemble { design, history, runaways: RefCell::default() }
    }

    /// Tells of the paths that have run away so far.
    pub fn warning(&self) -> Option<String> {
        let (paths, first) = self.runaways.borrow().clone();
        first.map(|(_, cell)| {
            let paths = graunt_base::text::count(paths, "path");
            format!("{paths} fed on own predictions ran far from all observed rates, first for {cell}, and was held back; distrust the forecast and its intervals from then on")
        })
    }

    pub(super) fn learned(&self) -> Ranges {
        (0..self.history.lexis.years).map(|year| self.history.lexis.year(year)).collect()
    }

    /// One member's log rates for each row, age and year of the span.
    fn predict(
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

    /// The log rates of each series, future year and age, each year fed on those before it. They come from
    /// the average of the members in `which`. A series that ends early is first carried to the common end.
    pub(super) fn path(
        &self,
        members: &mut Members,
        which: std::ops::Range<usize>,
        horizon: usize,
    ) -> Result<Vec<f64>> {
        let (forecaster, history) = (self.design.forecaster(), &self.history);
        let ((years, ages), span) = (history.lexis.shape(), forecaster.span());
        let lengthened = |known: &Array2<f64>| {
            Array2::from_shape_fn((years + horizon, ages), |cell| {
                known.get(cell).copied().unwrap_or(f64::NAN)
            })
        };
        let mut log_rates: Surfaces = history.log_rates.iter().map(lengthened).collect();
        let starts: Vec<usize> = (0..log_rates.len()).map(|series| history.end(series)).collect();
        let mut ends = starts.clone();
        let (ranges, mut runaway) = (history.ranges(), None);
        while let Some(year) = ends.iter().copied().min().filter(|&year| year < years + horizon) {
            let rows: Vec<SeriesYear> = (0..ends.len())
                .filter(|&series| ends[series] == year)
                .map(|series| (series, year))
                .collect();
            let inputs = forecaster.inputs(history, &log_rates, &rows);
            let predicted = Tally::of(
                which.clone().map(|member| self.predict(members, member, &rows, &inputs)),
            )?
            .log_rates(forecaster.rules().average);
            for (&(series, _), block) in rows.iter().zip(predicted.chunks(ages * span)) {
                for (position, &value) in block.iter().enumerate() {
                    let cell = (year + position % span, position / span);
                    let Some(slot) = log_rates[series].get_mut(cell) else { continue };
                    let leeway = LEEWAY.0 + LEEWAY.1 * (cell.0 - starts[series]) as f64;
                    let (lowest, highest) = ranges[cell.1];
                    *slot = value.clamp(lowest - leeway, highest + leeway);
                    if *slot != value && runaway.is_none() {
                        let name = history.lexis.name_cell(&history.grids[series].id, cell);
                        runaway = Some((cell.0, name));
                    }
                }
                ends[series] += span;
            }
        }
        if let Some(runaway) = runaway {
            let (paths, first) = &mut *self.runaways.borrow_mut();
            *paths += 1;
            *first = first.take().into_iter().chain([runaway]).min();
        }
        Ok(log_rates.iter().flat_map(|surface| surface.slice(s![years.., ..])).copied().collect())
    }

    /// The central forecast. `own` is the tally of the members' own paths, if it is at hand.
    pub(super) fn centre(
        &self,
        members: &mut Members,
        horizon: usize,
        own: Option<&Tally>,
    ) -> Result<Vec<f64>> {
        let rules = self.design.forecaster().rules();
        match (rules.feedback, own) {
            (Feedback::Mean, _) => self.path(members, 0..members.count(), horizon),
            (Feedback::Own, Some(own)) => Ok(own.log_rates(rules.average)),
            (Feedback::Own, None) => Ok(Tally::of(
                (0..members.count()).map(|member| self.path(members, member..member + 1, horizon)),
            )?
            .log_rates(rules.average)),
        }
    }

    /// Cuts values for each series, year and age of a `lexis` into a matrix for each series.
    pub(super) fn surfaces<'a>(
        lexis: &'a Lexis,
        values: &'a [f64],
    ) -> impl Iterator<Item = Array2<f64>> + 'a {
        values.chunks(lexis.years * lexis.ages.len()).map(|values| {
            Array2::from_shape_vec(lexis.shape(), values.into()).expect("whole surfaces")
        })
    }

    pub fn forecast(&self, members: &mut Members, horizon: usize) -> Result<Table> {
        let (lexis, learned, centre) = (
            self.history.lexis.future(horizon),
            self.learned(),
            self.centre(members, horizon, None)?,
        );
        let table = |(grid, log_rates): (&Grid, Array2<f64>)| {
            Surface { id: &grid.id, lexis: &lexis, learned: &learned }
                .table(&[("rate", &log_rates.mapv(libm::exp))])
        };
        Table::stack(
            &self
                .history
                .grids
                .iter()
                .zip(Ensemble::surfaces(&lexis, &centre))
                .map(table)
                .collect::<Vec<_>>(),
        )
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
            against_naive: own / naive,
        })
    }
}
