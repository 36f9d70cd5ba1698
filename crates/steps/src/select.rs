use std::collections::{BTreeMap, BTreeSet};
use std::ops::Range;

use graunt_base::error::{Result, Warnings};
use graunt_base::range::{Ranges, Span};
use graunt_base::table::Table;
use graunt_base::text::some_of;
use graunt_engine::store::{Draws, Handle, Recipe};
use graunt_engine::{Facts, Inputs, Output, OutputFacts, Outputs, Step, StepType, Task, Variants};
use graunt_mortality::selection::rows_by_population;
use graunt_mortality::{Mortality, Paths, Predictions, SeriesId, Sex};
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use crate::demography::RATES;
use crate::kinds::{MORTALITY, PATHS};
use crate::stored_paths;

pub static TYPE: StepType = StepType {
    name: "select",
    inputs: Inputs::Named(&[RATES], &[]),
    outputs: &[Output("data", MORTALITY)],
    schema: Select::json_schema,
    build: |options| Variants::one(options.parse::<Select>()?),
};

/// Keeps some populations, sexes, ages and years of mortality data, predictions or paths. What is not named is kept whole.
#[derive(Default, Serialize, Deserialize, JsonSchema)]
#[serde(default)]
struct Select {
    /// Populations to keep.
    populations: Option<BTreeSet<String>>,
    /// Populations to leave out.
    except: BTreeSet<String>,
    /// `total` is the sum of female and male, unless the data has it already.
    sexes: Option<BTreeSet<Sex>>,
    /// An age group is kept if its first age is among these.
    ages: Option<Ranges>,
    /// Calendar years.
    years: Option<Ranges>,
    /// Then leave out so many of the first years.
    skip_years: u16,
    /// And so many of the last. Along a matrix axis, this gives origins inside any training window.
    skip_last_years: u16,
    /// But skip fewer of the last, with a warning, where fewer years than this would be left.
    leave_years: u16,
    /// Then keep only so many of the last years.
    last_years: Option<std::num::NonZeroU16>,
    /// Then leave out each series that has rates for fewer years than this.
    fewest_years: usize,
    /// Then give each year the counts of so many years, ending in it: with 3, the year 2019 holds 2017-19.
    #[serde(skip_serializing_if = "crate::is_default")]
    pool_years: Option<std::num::NonZeroU16>,
}

/// The input, or the centre of stored paths, with the rows of each population.
struct Source {
    table: Table,
    rows: BTreeMap<String, Vec<Range<usize>>>,
}

impl Source {
    fn of(input: Handle) -> Result<Source> {
        let table = match Draws::open(input)? {
            Some(draws) => stored_paths::centre(&draws)?,
            None => input.table()?,
        };
        Ok(Source { rows: rows_by_population(&table)?, table })
    }
}

impl Select {
    fn wants(&self, name: &str) -> bool {
        self.populations.as_ref().is_none_or(|names| names.contains(name))
            && !self.except.contains(name)
    }

    /// The rows of the wanted populations, found in a time that does not depend on the others.
    fn keep_populations(&self, source: &Source, warnings: &mut Warnings) -> Result<Vec<usize>> {
        let present = &source.rows;
        let is_absent = |name: &&String| !present.contains_key(*name);
        if let Some(absent) = self.populations.iter().flatten().find(is_absent) {
            return Err(
                error!("the data has no population `{absent}`").suggest(absent, present.keys())
            );
        }
        let strays: Vec<_> = self.except.iter().filter(is_absent).collect();
        warnings.extend(
            (!strays.is_empty())
                .then(|| format!("`except` names {}, which the data lacks", some_of(strays, 10))),
        );
        let names = self
            .populations
            .as_ref()
            .map_or_else(|| Vec::from_iter(present.keys()), Vec::from_iter);
        let wanted = names.into_iter().filter(|name| self.wants(name));
        Ok(wanted.flat_map(|name| present[name].iter().cloned().flatten()).collect())
    }

    fn keep_cells(&self, data: &mut Mortality, warnings: &mut Warnings) -> Result<()> {
        let (all_series, all_years) = (data.0.keys().cloned().collect::<Vec<_>>(), data.years());
        data.retain(|_, cell| {
            Ranges::allow(&self.ages, cell.age.start) && Ranges::allow(&self.years, cell.year)
        });
        self.warn_of_absent(data, warnings);
        if let (Some(first), Some(last)) =
            (data.years().spans().first(), data.years().spans().last())
        {
            let (first, end) = (first.first + i32::from(self.skip_years), last.last);
            let asked = end - i32::from(self.skip_last_years);
            let last = match self.leave_years {
                0 => asked,
                years => asked.max(end.min(first + i32::from(years) - 1)),
            };
            warnings.extend((last != asked).then(|| {
                format!(
                    "the data ends in {last} rather than {asked}, to leave {} years",
                    self.leave_years
                )
            }));
            let first =
                self.last_years.map_or(first, |years| first.max(last + 1 - i32::from(years.get())));
            data.retain(|_, cell| (first..=last).contains(&cell.year));
        }
        data.0.retain(|_, cells| {
            cells
                .chunk_by(|a, b| a.year == b.year)
                .filter(|year| year.iter().any(|cell| cell.rate.is_some()))
                .count()
                >= self.fewest_years
        });
        ensure!(
            !data.0.is_empty(),
            "nothing is left: the data has the years {all_years}, and none of its cells is among those selected"
        );
        let emptied: Vec<_> = all_series.iter().filter(|id| !data.0.contains_key(id)).collect();
        warnings.extend(
            (!emptied.is_empty()).then(|| format!("nothing is left of {}", some_of(emptied, 6))),
        );
        Ok(())
    }

    fn warn_of_absent(&self, data: &Mortality, warnings: &mut Warnings) {
        let ages = data.ages();
        let ages: Vec<Span> = ages
            .iter()
            .map(|age| Span { first: age.start, last: age.end().map_or(i32::MAX, |end| end - 1) })
            .collect();
        for (noun, wanted, found) in
            [("ages", &self.ages, Ranges::from(ages)), ("years", &self.years, data.years())]
        {
            let bounded = wanted.iter().flat_map(Ranges::spans).filter(|span| span.is_bounded());
            let absent: Ranges = bounded
                .flat_map(|span| span.iter())
                .filter(|&value| !found.contains(value))
                .collect();
            warnings.extend(
                (!absent.is_empty()).then(|| format!("the data lacks the {noun} {absent}")),
            );
        }
    }
}

impl Step for Select {
    fn check(&self, inputs: &[&Facts], outputs: &mut OutputFacts) -> Result<()> {
        let kind = inputs[0].kind;
        ensure!(kind == MORTALITY || self.pool_years.is_none(), option: "pool_years", "`pool_years` adds deaths and exposures, which {} do not have", kind.0);
        outputs["data"].kind = kind;
        if kind != MORTALITY {
            // What is known of predictions' years is those of the data behind them.
            return Ok(());
        }
        let covers = &mut outputs["data"].covers;
        if let Some(years) = &self.years {
            ensure!(!covers.periods.overlap(years).is_empty(), option: "years", "the input has only the years {}", covers.periods);
            covers.periods = covers.periods.overlap(years);
        }
        if self.skip_last_years > 0 {
            covers.leave_to_the_data();
        }
        Ok(())
    }

    fn recipe(&self, _: &Task) -> Result<Recipe> {
        Ok(Recipe::default().with_options(self))
    }

    fn run(&self, task: &Task, warnings: &mut Warnings) -> Result<Outputs> {
        let input = task.input("data");
        let (kind, source) = (input.facts.kind, input.value.shared(Source::of)?);
        let (table, draws) = (&source.table, Draws::open(input.value)?);
        let rows = self.keep_populations(&source, warnings)?;
        let mut data = match kind {
            MORTALITY if rows.len() < table.rows() / 2 => {
                Mortality::from_table(&table.at_rows(&rows))?
            }
            MORTALITY => Mortality::from_table(table)?,
            PATHS if draws.is_none() => {
                let mut paths = Paths::from_table(table)?;
                paths.values_mut().for_each(Paths::centre);
                Mortality::of_rates(paths.into_iter().map(|(id, paths)| (id, paths.cells)))
            }
            _ => Mortality::of_rates(Predictions::from_table(table)?.series),
        };
        data.0.retain(|id, _| self.wants(&id.population));
        self.keep_cells(&mut data, warnings)?;
        let data = match &self.sexes {
            Some(sexes) => of_sexes(&data, sexes, warnings)?,
            None => data,
        };
        if let Some(draws) = &draws {
            return Ok(vec![("data", stored_paths::selected(draws, &data, task)?)]);
        }
        let selected = match self.pool_years {
            Some(years) => data.pool_years(years.get().into(), warnings)?.to_table(),
            None if kind == MORTALITY => data.to_table(),
            None => data.rows_of(table)?,
        };
        Ok(vec![("data", selected.into())])
    }
}

fn of_sexes(data: &Mortality, sexes: &BTreeSet<Sex>, warnings: &mut Warnings) -> Result<Mortality> {
    ensure!(!sexes.is_empty(), "`sexes` is empty, so nothing is left");
    let mut selected = Mortality::default();
    for population in data.0.keys().map(|id| &id.population).collect::<BTreeSet<_>>() {
        let id = |sex| SeriesId { population: population.clone(), sex };
        let series = |sex: Sex| {
            let found = data.0.get_key_value(&id(sex)).map(|(id, cells)| (id, &cells[..]));
            found.ok_or_else(|| error!("the data has no series {}", id(sex)))
        };
        for &sex in sexes {
            let cells = match series(sex) {
                Err(_) if sex == Sex::Total => Mortality::add_series(
                    &id(sex),
                    &[series(Sex::Female)?, series(Sex::Male)?],
                    warnings,
                )?,
                found => found?.1.into(),
            };
            selected.0.insert(id(sex), cells);
        }
    }
    Ok(selected)
}
