use std::collections::{BTreeMap, BTreeSet};
use std::ops::Range;

use graunt_base::error::{Result, Warnings};
use graunt_base::range::Ranges;
use graunt_base::table::{Column, Table};
use graunt_base::text::some_of;
use graunt_engine::pipeline::Node;
use graunt_engine::store::Recipe;
use graunt_engine::{Facts, Input, Inputs, Output, Outputs, Step, StepType, Task, Variants};
use graunt_mortality::age_groups::{is_among, spanning};
use graunt_mortality::{AgeGroup, Cell, Mortality, SeriesId, Sex};
use graunt_numerics::random::{poisson, stream};
use graunt_numerics::statistics::variance;
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use crate::demography::{Estimates, SeriesRates, check_level, unused_level};
use crate::kinds::{MORTALITY, PATHS, PREDICTIONS, TABLE};

pub static TYPE: StepType = StepType {
    name: "excess",
    inputs: Inputs::Named(
        &[Input("observed", &[MORTALITY]), Input("predicted", &[PREDICTIONS, PATHS])],
        &[],
    ),
    outputs: &[Output("excess", TABLE)],
    schema: Excess::json_schema,
    build,
};

/// Observed deaths less those expected, which are the predicted rates times the observed exposures. `p_score` is the
/// excess as a percentage of the expected. From `paths` it gives intervals.
#[derive(Serialize, Deserialize, JsonSchema)]
#[serde(default)]
struct Excess {
    /// A row for each value of these.
    by: BTreeSet<By>,
    /// Count only these ages.
    ages: Option<Ranges>,
    /// Add the Poisson noise of the deaths to the intervals, for paths that were drawn without it.
    noise: bool,
    /// The probability that an interval from `paths` should hold.
    level: f64,
    #[serde(skip)]
    is_level_given: bool,
}

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "snake_case")]
enum By {
    Population,
    Sex,
    Year,
    Age,
}

impl Default for Excess {
    fn default() -> Self {
        Excess {
            by: [By::Population, By::Sex, By::Year].into(),
            ages: None,
            noise: false,
            level: 0.95,
            is_level_given: false,
        }
    }
}

fn build(options: &Node) -> Result<Variants> {
    let step: Excess = options.parse()?;
    check_level(step.level)?;
    Variants::one(Excess { is_level_given: options.states("level"), ..step })
}

/// A series, year and age, with one value standing for all where a row sums over them.
type Key = (SeriesId, i32, AgeGroup);

/// The observed deaths, and the expected: on the central rates, and then on each path.
type Sums = (f64, Vec<f64>);

/// The positions of the observed cells of a year that make up a predicted age group. Empty if none is in it.
fn cells_of(cells: &[Cell], age: AgeGroup) -> Result<Range<usize>> {
    let first = cells.partition_point(|cell| cell.age.end().is_some_and(|end| end <= age.start));
    let span =
        first..cells.partition_point(|cell| age.end().is_none_or(|end| cell.age.start < end));
    let ages: Vec<AgeGroup> = cells[span.clone()].iter().map(|cell| cell.age).collect();
    let is_whole = ages.is_empty()
        || (spanning(&ages) == age
            && ages.windows(2).all(|pair| pair[0].end() == Some(pair[1].start)));
    if !is_whole {
        return Err(error!(
            "the predicted age {age} is not made up of observed ones ({})",
            some_of(ages, 4)
        )
        .hint("fit the model to the observed groups, or leave that age out with `ages`"));
    }
    Ok(span)
}

impl Excess {
    fn key(&self, id: &SeriesId, year: i32, age: AgeGroup) -> Key {
        let has = |by| self.by.contains(&by);
        let population = if has(By::Population) { id.population.clone() } else { String::new() };
        let id = SeriesId { population, sex: if has(By::Sex) { id.sex } else { Sex::Total } };
        (
            id,
            if has(By::Year) { year } else { 0 },
            if has(By::Age) { age } else { AgeGroup::single(0) },
        )
    }

    /// Adds a series to the sums, and gives those of its cells that could not be counted.
    fn add(
        &self,
        series: &SeriesRates,
        cells: &[Cell],
        sums: &mut BTreeMap<Key, Sums>,
    ) -> Result<Vec<Cell>> {
        let (id, paths, mut left_out) =
            (&series.id, series.scenarios().collect::<Vec<_>>(), Vec::new());
        for cells in cells.chunk_by(|a, b| a.year == b.year) {
            let year = cells[0].year;
            let Some(central) = paths[0].get(&year) else { continue };
            let mut is_counted = vec![false; cells.len()];
            for (x, &age) in central.ages.iter().enumerate() {
                if !is_among(age, &self.ages)? {
                    continue;
                }
                let span = cells_of(cells, age)
                    .map_err(|error| error.within(format_args!("{id}, {year}")))?;
                let sum = |pick: fn(&Cell) -> Option<f64>| {
                    cells[span.clone()].iter().map(pick).sum::<Option<f64>>()
                };
                let counts = sum(|cell| cell.deaths).zip(sum(|cell| cell.exposure));
                let Some((deaths, exposure)) =
                    counts.filter(|_| !span.is_empty() && central.rates[x].is_finite())
                else {
                    continue;
                };
                is_counted[span].fill(true);
                let row = sums
                    .entry(self.key(id, year, age))
                    .or_insert_with(|| (0.0, vec![0.0; paths.len()]));
                row.0 += deaths;
                row.1
                    .iter_mut()
                    .zip(&paths)
                    .for_each(|(expected, path)| *expected += exposure * path[&year].rates[x]);
            }
            let missed = cells.iter().zip(is_counted).filter(|(cell, is_counted)| {
                !is_counted && Ranges::allow(&self.ages, cell.age.start)
            });
            left_out.extend(missed.map(|(cell, _)| *cell));
        }
        Ok(left_out)
    }

    fn sums(&self, task: &Task, warnings: &mut Warnings) -> Result<BTreeMap<Key, Sums>> {
        let observed = Mortality::from_slices(task.slices("observed"))?;
        let rates = SeriesRates::joint(&task.input("predicted"), warnings)?;
        let compared: BTreeSet<&SeriesId> = rates
            .iter()
            .map(|series| &series.id)
            .filter(|id| observed.0.contains_key(id))
            .collect();
        let strays: Vec<_> = observed.0.keys().filter(|id| !compared.contains(id)).collect();
        warnings.extend(
            (!strays.is_empty())
                .then(|| format!("left out, having no predictions: {}", some_of(strays, 6))),
        );
        let (mut sums, mut left_out, mut learned) =
            (BTreeMap::new(), Mortality::default(), Vec::new());
        for series in rates.iter().filter(|series| compared.contains(&series.id)) {
            let (id, cells) = (&series.id, &observed.0[&series.id]);
            if id.sex != Sex::Total
                && !self.by.contains(&By::Sex)
                && compared.contains(&SeriesId { sex: Sex::Total, ..id.clone() })
            {
                return Err(error!(
                    "{id} would be counted twice, since the data has the sexes' total too"
                )
                .hint("add `sex` to `by`, or `select` the sexes"));
            }
            left_out.0.insert(id.clone(), self.add(series, cells, &mut sums)?);
            let is_learned =
                |year: &i32| series.learned().is_some_and(|years| years.contains(*year));
            learned.extend(
                series
                    .years()
                    .into_iter()
                    .filter(is_learned)
                    .filter(|&year| cells.iter().any(|cell| cell.year == year)),
            );
        }
        ensure!(
            !sums.is_empty(),
            "no predicted cell has observed deaths and exposure: the observed years are {}",
            observed.years()
        );
        warnings.extend(
            left_out
                .describe_cells("left out, for want of a prediction, deaths or exposure", |_| true),
        );
        warnings.extend((!learned.is_empty()).then(|| {
            format!(
                "the model learned from {}, so it expects some of their excess",
                learned.into_iter().collect::<Ranges>()
            )
        }));
        Ok(sums)
    }

    fn labels(&self, keys: &[&Key]) -> Table {
        self.by.iter().fold(Table::default(), |table, by| match by {
            By::Population => table
                .with(SeriesId::POPULATION, Column::text(keys.iter().map(|key| &key.0.population))),
            By::Sex => {
                table.with(SeriesId::SEX, Column::text(keys.iter().map(|key| key.0.sex.name())))
            }
            By::Year => table.with("year", Column::int(keys.iter().map(|key| key.1))),
            By::Age => (table.with("age", Column::int(keys.iter().map(|key| key.2.start))))
                .with("width", Column::optional_int(keys.iter().map(|key| key.2.width))),
        })
    }
}

impl Step for Excess {
    fn is_random(&self) -> bool {
        self.noise
    }

    fn check(&self, inputs: &[&Facts], _: &mut graunt_engine::OutputFacts) -> Result<()> {
        ensure!(!self.noise || inputs[1].kind == PATHS, option: "noise", "`noise` is for the intervals from `paths`");
        Ok(())
    }

    fn cautions(&self, inputs: &[&Facts]) -> Vec<String> {
        Vec::from_iter(unused_level(inputs[1]).filter(|_| self.is_level_given))
    }

    fn recipe(&self, _: &Task) -> Result<Recipe> {
        Ok(Recipe::default().with_options(self))
    }

    fn run(&self, task: &Task, warnings: &mut Warnings) -> Result<Outputs> {
        let mut sums = self.sums(task, warnings)?;
        let level = (task.input("predicted").facts.kind == PATHS).then_some(self.level);
        let (mut values, mut too_narrow) =
            (Estimates::new(&["observed", "expected", "excess", "p_score"], level), 0);
        for ((id, year, age), (observed, expected)) in &mut sums {
            if self.noise {
                let mut rng =
                    stream(task.seed(), &format!("deaths of {}", id.cell(*year, *age)), 0);
                expected[1..].iter_mut().for_each(|mean| *mean = poisson(&mut rng, *mean));
            }
            too_narrow +=
                usize::from(expected.len() > 40 && variance(&expected[1..]) < 0.5 * expected[0]);
            let row = |mean: &f64| {
                [*observed, *mean, *observed - mean, 100.0 * (*observed - mean) / expected[0]]
            };
            values
                .push(Some(row(&expected[0])), &expected[1..].iter().map(row).collect::<Vec<_>>());
        }
        warnings.extend(values.warning());
        warnings.extend((!self.noise && 4 * too_narrow > sums.len()).then(|| {
            "the paths vary less than deaths do by chance, so an interval that excludes 0 is no sign of an excess; set `noise: true`".into()
        }));
        let prefix = |name: &str| match name {
            "observed" => None,
            "excess" => Some(String::new()),
            _ => Some(format!("{name}_")),
        };
        Ok(vec![(
            "excess",
            values.onto(self.labels(&sums.keys().collect::<Vec<_>>()), prefix).into(),
        )])
    }
}
