//! Any rates as schedules: observed, predicted, or simulated paths. Steps read paths only through this.

use std::borrow::Cow;
use std::collections::{BTreeMap, BTreeSet};

use graunt_base::error::{Result, Warnings};
use graunt_base::range::Ranges;
use graunt_base::text::{count, some_of};
use graunt_engine::{Input, Supplied, Task};
use graunt_mortality::life_table::{Schedule, Schedules};
use graunt_mortality::{Mortality, Paths, Predictions, SeriesId};

use crate::kinds::{MORTALITY, PATHS, PREDICTIONS};
use crate::stored_paths::{self, Slice};

pub const RATES: Input = Input("data", &[MORTALITY, PREDICTIONS, PATHS]);
pub const HISTORY: Input = Input("history", &[MORTALITY]);

/// The rates of one series.
pub struct SeriesRates {
    pub id: SeriesId,
    /// Observed or predicted, or the centre of the paths. The paths of release 1 have none.
    pub central: Option<Schedules>,
    paths: Option<Paths>,
    /// Observed years that go before every path.
    history: Schedules,
    learned: Option<Ranges>,
}

/// The input `history`, as it is put before one series after another.
struct History {
    observed: Option<BTreeMap<SeriesId, Schedules>>,
    last: Option<SeriesId>,
    unjoined: Vec<String>,
}

impl History {
    fn of(task: &Task) -> Result<History> {
        let data = task.optional_table(HISTORY.0)?.map(|table| Mortality::from_table(&table));
        let observed = data.transpose()?.map(|data| Schedule::observed(&data));
        Ok(History { observed, last: None, unjoined: Vec::new() })
    }

    /// Of a series that comes in slices, only the first gets it.
    fn join(&mut self, series: &mut SeriesRates) {
        let Some(observed) = &mut self.observed else { return };
        let is_new = self.last.replace(series.id.clone()).as_ref() != Some(&series.id);
        let Some(first) = series.years().first().copied().filter(|_| is_new) else { return };
        series.history = observed.remove(&series.id).unwrap_or_default();
        series.history.retain(|&year, _| year < first);
        if !series.history.contains_key(&(first - 1)) {
            self.unjoined.push(format!("{} in {}", series.id, first - 1));
        }
        series.central.iter_mut().for_each(|central| central.extend(series.history.clone()));
    }

    fn warning(self) -> Option<String> {
        (!self.unjoined.is_empty()).then(|| {
            format!("`history` does not join the rates: it lacks {}", some_of(self.unjoined, 4))
        })
    }
}

impl SeriesRates {
    fn plain(id: SeriesId, central: Schedules, learned: Option<Ranges>) -> SeriesRates {
        SeriesRates { id, central: Some(central), paths: None, history: Schedules::new(), learned }
    }

    fn simulated((id, paths): (SeriesId, Paths)) -> SeriesRates {
        let central = paths.has_centre().then(|| Schedule::predicted(id.sex, &paths.cells));
        let learned = paths.learned.clone();
        SeriesRates { id, central, paths: Some(paths), history: Schedules::new(), learned }
    }

    pub fn of(input: &Supplied, warnings: &mut Warnings) -> Result<Vec<SeriesRates>> {
        if input.facts.kind == PATHS {
            return Ok(stored_paths::all(input.value)?
                .into_iter()
                .map(SeriesRates::simulated)
                .collect());
        }
        let table = input.value.table()?;
        if input.facts.kind == MORTALITY {
            let observed = Schedule::observed(&Mortality::from_table(&table)?).into_iter();
            return Ok(observed.map(|(id, years)| SeriesRates::plain(id, years, None)).collect());
        }
        let Predictions { series, mut learned, has_intervals } = Predictions::from_table(&table)?;
        // No path runs along the bounds of every age at once.
        let advice = "intervals are not carried over from the rates' bounds; for those, set `paths: true` on the `bootstrap`, `calibrate` or `smooth`, and use its `paths`";
        warnings.extend(has_intervals.then(|| advice.into()));
        let one = |(id, cells): (SeriesId, Vec<_>)| {
            let (central, learned) = (Schedule::predicted(id.sex, &cells), learned.remove(&id));
            SeriesRates::plain(id, central, learned)
        };
        Ok(series.into_iter().map(one).collect())
    }

    /// For a step that combines series. There is at least one; each has central rates, and all have the same
    /// replicates in the same order.
    pub fn joint(input: &Supplied, warnings: &mut Warnings) -> Result<Vec<SeriesRates>> {
        let rates = if input.facts.kind == PATHS {
            let mut all = stored_paths::all(input.value)?;
            let dropped = Paths::align(&mut all)?;
            warnings.extend((dropped > 0).then(|| {
                format!("{} that not every series has left out", count(dropped, "replicate"))
            }));
            all.into_iter().map(SeriesRates::simulated).collect()
        } else {
            SeriesRates::of(input, warnings)?
        };
        ensure!(!rates.is_empty(), "`{}` has no rates", input.port);
        Ok(rates)
    }

    /// The [`SeriesRates::joint`] rates of a step's `data`, after any `history`.
    pub fn together(task: &Task, warnings: &mut Warnings) -> Result<Vec<SeriesRates>> {
        let mut rates = SeriesRates::joint(&task.input("data"), warnings)?;
        let mut history = History::of(task)?;
        rates.iter_mut().for_each(|series| history.join(series));
        warnings.extend(history.warning());
        Ok(rates)
    }

    /// For a step that takes each series by itself, after any `history`. Of paths, only a `slice` is held at a time.
    pub fn for_each(
        task: &Task,
        (port, slice): (&str, Slice),
        warnings: &mut Warnings,
        mut work: impl FnMut(&SeriesRates) -> Result<()>,
    ) -> Result<()> {
        let (input, mut history) = (task.input(port), History::of(task)?);
        let mut take = |mut series: SeriesRates| {
            history.join(&mut series);
            work(&series)
        };
        if input.facts.kind == PATHS {
            stored_paths::for_each(input.value, slice, |id, paths| {
                take(SeriesRates::simulated((id.clone(), paths)))
            })?;
        } else {
            SeriesRates::of(&input, warnings)?.into_iter().try_for_each(take)?;
        }
        warnings.extend(history.warning());
        Ok(())
    }

    /// The numbers of the paths.
    pub fn numbers(&self) -> &[i64] {
        self.paths.as_ref().map_or(&[], |paths| &paths.numbers)
    }

    pub fn replicates(&self) -> usize {
        self.numbers().len()
    }

    /// The central schedules for 0, and from 1 on those of each path.
    pub fn scenario(&self, number: usize) -> Cow<'_, Schedules> {
        match self.paths.as_ref().filter(|_| number > 0) {
            Some(paths) => {
                let mut path =
                    Schedule::predicted(self.id.sex, &paths.replicate(&paths.draws[number - 1]));
                path.extend(self.history.clone());
                Cow::Owned(path)
            }
            None => self.central.as_ref().map_or_else(Cow::default, Cow::Borrowed),
        }
    }

    pub fn scenarios(&self) -> impl Iterator<Item = Cow<'_, Schedules>> {
        (0..=self.replicates()).map(|number| self.scenario(number))
    }

    /// One year's schedule on each simulated path.
    pub fn draws_in(&self, year: i32) -> impl Iterator<Item = Cow<'_, Schedule>> {
        self.paths.iter().flat_map(move |Paths { cells, draws, .. }| {
            let [from, to] =
                [year, year + 1].map(|year| cells.partition_point(|cell| cell.year < year));
            let ages = Vec::from_iter(cells[from..to].iter().map(|cell| cell.age));
            draws.iter().map(move |draw| match self.history.get(&year) {
                Some(observed) => Cow::Borrowed(observed),
                None => {
                    Cow::Owned(Schedule::of_rates(self.id.sex, ages.clone(), draw[from..to].into()))
                }
            })
        })
    }

    pub fn has_counts(&self, year: i32) -> bool {
        self.central
            .as_ref()
            .and_then(|central| central.get(&year))
            .is_some_and(Schedule::has_counts)
    }

    pub fn learned(&self) -> Option<&Ranges> {
        self.learned.as_ref()
    }

    pub fn years(&self) -> BTreeSet<i32> {
        let of_paths = self.paths.iter().flat_map(|paths| &paths.cells).map(|cell| cell.year);
        self.central
            .iter()
            .chain([&self.history])
            .flat_map(Schedules::keys)
            .copied()
            .chain(of_paths)
            .collect()
    }
}
