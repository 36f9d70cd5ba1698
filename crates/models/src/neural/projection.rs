//! Forecasts of an ensemble, each year fed on the predictions before it.

use std::ops::Range;

use graunt_base::error::{Result, Warnings};
use graunt_base::table::Table;
use graunt_base::text::count;
use graunt_mortality::{Grid, Lexis, Predictions, Surface};
use ndarray::{Array2, s};

use super::tally::Tally;
use super::{Ensemble, Feedback, SeriesYear, Surfaces};
use crate::Members;

/// How far a forecast's log rate may leave the range of the data at its age: at once, and more each year.
const LEEWAY: (f64, f64) = (2.0, 0.05);
/// How many members' own paths are kept to draw from.
const MOST_KEPT: usize = 100;
/// The most origins, years ahead and members of the backtests. More of each changes the intervals little.
const BACKTESTS: (usize, usize, usize) = (5, 30, 4);

/// Log rates for each series, year and age.
pub(super) struct Course {
    pub log_rates: Vec<f64>,
    /// The first cell, with its year, in which it ran to the [`LEEWAY`] and was held there.
    runaway: Option<(usize, String)>,
}

/// The members' own paths, without those that ran away.
pub(super) struct Spread {
    pub tally: Tally,
    pub kept: Vec<Vec<f64>>,
}

fn held_back(cell: &str) -> String {
    format!(
        "the forecast, fed on its own predictions, ran far from all observed rates, first for {cell}, and was held back; distrust it from then on, and train longer or forecast fewer years"
    )
}

impl Ensemble {
    /// The average of the members in `which`, for the positions of some `years`. Each series goes on from its `start`,
    /// and one that has none is left as NaN.
    fn course(
        &self,
        members: &mut Members,
        which: Range<usize>,
        starts: &[Option<usize>],
        years: Range<usize>,
    ) -> Result<Course> {
        let (forecaster, history) = (self.design.forecaster(), &self.history);
        let (ages, span) = (history.lexis.ages.len(), forecaster.span());
        let known = |all: &Array2<f64>| {
            let shape = (years.end.max(history.lexis.years), ages);
            Array2::from_shape_fn(
                shape,
                |cell| if cell.0 < years.start { all[cell] } else { f64::NAN },
            )
        };
        let mut log_rates: Surfaces = history.log_rates.iter().map(known).collect();
        let (mut ends, ranges, mut runaway) = (starts.to_vec(), history.ranges(), None);
        while let Some(year) = ends.iter().flatten().copied().min().filter(|&year| year < years.end)
        {
            let rows: Vec<SeriesYear> = (0..ends.len())
                .filter(|&series| ends[series] == Some(year))
                .map(|series| (series, year))
                .collect();
            let inputs = forecaster.inputs(history, &log_rates, &rows);
            let predicted = Tally::of(
                which.clone().map(|member| self.predict(members, member, &rows, &inputs)),
            )?;
            for (&(series, _), block) in
                rows.iter().zip(predicted.log_rates(forecaster.rules().average).chunks(ages * span))
            {
                for (position, &value) in block.iter().enumerate() {
                    let cell = (year + position % span, position / span);
                    let Some(slot) = log_rates[series].get_mut(cell) else { continue };
                    let leeway =
                        LEEWAY.0 + LEEWAY.1 * (cell.0 - starts[series].unwrap_or(year)) as f64;
                    let (lowest, highest) = ranges[cell.1];
                    *slot = value.clamp(lowest - leeway, highest + leeway);
                    if *slot != value && runaway.is_none() {
                        runaway = Some((
                            cell.0,
                            history.lexis.name_cell(&history.grids[series].id, cell),
                        ));
                    }
                }
                ends[series] = Some(year + span);
            }
        }
        let log_rates = log_rates
            .iter()
            .flat_map(|surface| surface.slice(s![years.clone(), ..]))
            .copied()
            .collect();
        Ok(Course { log_rates, runaway })
    }

    /// A series that ends early is first carried to the common end.
    fn future(&self, members: &mut Members, which: Range<usize>, horizon: usize) -> Result<Course> {
        let (history, years) = (&self.history, self.history.lexis.years);
        let starts: Vec<_> =
            (0..history.grids.len()).map(|series| Some(history.end(series))).collect();
        self.course(members, which, &starts, years..years + horizon)
    }

    /// Members that run away are left out, unless all do.
    pub(super) fn spread(
        &self,
        members: &mut Members,
        horizon: usize,
        warnings: &mut Warnings,
    ) -> Result<Spread> {
        let [mut steady, mut others] =
            [0, 1].map(|_| Spread { tally: Tally::default(), kept: Vec::new() });
        let mut first = None;
        for member in 0..members.count() {
            let Course { log_rates, runaway } =
                self.future(members, member..member + 1, horizon)?;
            let spread = if runaway.is_some() { &mut others } else { &mut steady };
            spread.tally.add(&log_rates);
            spread.kept.extend((spread.kept.len() < MOST_KEPT).then_some(log_rates));
            first = first.into_iter().chain(runaway).min();
        }
        let Some((_, cell)) = first else { return Ok(steady) };
        if steady.kept.is_empty() {
            warnings.push(held_back(&cell));
            return Ok(others);
        }
        warnings.push(format!(
            "{} of {} ran far from all observed rates when fed on their own predictions, first for {cell}, and are left out",
            others.tally.members,
            count(members.count(), "member")
        ));
        Ok(steady)
    }

    /// The central forecast. `spread` is given if it is at hand.
    pub(super) fn centre(
        &self,
        members: &mut Members,
        horizon: usize,
        spread: Option<&Spread>,
        warnings: &mut Warnings,
    ) -> Result<Vec<f64>> {
        let rules = self.design.forecaster().rules();
        match (rules.feedback, spread) {
            (Feedback::Mean, _) => {
                let Course { log_rates, runaway } =
                    self.future(members, 0..members.count(), horizon)?;
                warnings.extend(runaway.map(|(_, cell)| held_back(&cell)));
                Ok(log_rates)
            }
            (Feedback::Own, Some(spread)) => Ok(spread.tally.log_rates(rules.average)),
            (Feedback::Own, None) => {
                Ok(self.spread(members, horizon, warnings)?.tally.log_rates(rules.average))
            }
        }
    }

    /// One series' matrix, out of values for each series, year and age of a `lexis`.
    pub(super) fn surface(lexis: &Lexis, values: &[f64], series: usize) -> Array2<f64> {
        let cells = lexis.years * lexis.ages.len();
        Array2::from_shape_vec(lexis.shape(), values[series * cells..][..cells].into())
            .expect("whole surfaces")
    }

    fn table(&self, lexis: &Lexis, log_rates: &[f64]) -> Result<Table> {
        let learned = self.learned();
        let table = |(series, grid): (usize, &Grid)| {
            let rates = Ensemble::surface(lexis, log_rates, series).mapv(libm::exp);
            Surface { id: &grid.id, lexis, learned: &learned }.table(&[("rate", &rates)])
        };
        Table::stack(&self.history.grids.iter().enumerate().map(table).collect::<Vec<_>>())
    }

    pub fn forecast(
        &self,
        members: &mut Members,
        horizon: usize,
        warnings: &mut Warnings,
    ) -> Result<Table> {
        self.table(
            &self.history.lexis.future(horizon),
            &self.centre(members, horizon, None, warnings)?,
        )
    }

    /// Forecasts of the ensemble's own data, from origins spread over its years. The networks have seen these years,
    /// so the errors flatter them if anything.
    pub(super) fn backtests(&self, members: &mut Members) -> Result<Vec<Predictions>> {
        let (history, (most_origins, most_years, most_members)) = (&self.history, BACKTESTS);
        let rows = history.rows(self.design.forecaster().lookback())?;
        let mut possible: Vec<usize> = rows.iter().map(|row| row.1).collect();
        possible.dedup();
        let backtest = |&origin: &usize| {
            let starts: Vec<_> = (0..history.grids.len())
                .map(|series| rows.contains(&(series, origin)).then_some(origin))
                .collect();
            let end = history.lexis.years.min(origin + most_years);
            let course =
                self.course(members, 0..members.count().min(most_members), &starts, origin..end)?;
            let lexis = Lexis {
                first_year: history.lexis.year(origin),
                years: end - origin,
                ages: history.lexis.ages.clone(),
            };
            Predictions::from_table(&self.table(&lexis, &course.log_rates)?)
        };
        possible.iter().step_by(possible.len().div_ceil(most_origins)).map(backtest).collect()
    }
}
