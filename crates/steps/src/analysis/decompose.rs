use std::collections::{BTreeMap, BTreeSet};

use graunt_base::error::{Result, Warnings};
use graunt_base::table::{Column, Table};
use graunt_base::text::counted;
use graunt_engine::pipeline::Node;
use graunt_engine::store::Recipe;
use graunt_engine::{Facts, Inputs, Output, Outputs, Step, StepType, Task, Variants};
use graunt_mortality::failures::Failures;
use graunt_mortality::life_table::decomposition::{Attribution, Decomposition};
use graunt_mortality::life_table::{Closure, Convention, LifeTable, Method, Schedules};
use graunt_mortality::{AgeGroup, SeriesId, Sex};
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use crate::demography::{
    Closings, Estimates, HISTORY, RATES, SeriesRates, check_last_age, check_level, unused_level,
};
use crate::kinds::{PATHS, TABLE};

pub static TYPE: StepType = StepType {
    name: "decompose",
    inputs: Inputs::Named(&[RATES], &[HISTORY]),
    outputs: &[Output("contributions", TABLE), Output("totals", TABLE)],
    schema: Decompose::json_schema,
    build,
};

/// Splits a difference in life expectancy, `to` less `from`, into the years that each age contributes. What `from` and
/// `to` do not name is matched, and gets a column. From `paths` it gives intervals. `history` adds observed years before
/// those of the data.
#[derive(Serialize, Deserialize, JsonSchema)]
#[serde(default)]
struct Decompose {
    /// Any of `population`, `sex` and `year`. In place of `population`, `end` takes the `first` or `last` by name.
    from: Side,
    /// Any of `population`, `sex` and `year`. In place of `population`, `end` takes the `first` or `last` by name.
    to: Side,
    /// The life expectancy.
    quantity: Quantity,
    /// How the ages share the difference.
    method: Attribution,
    /// The steps of `horiuchi`. With more, its contributions add up more closely.
    steps: usize,
    /// As for `life_table`.
    convention: Convention,
    /// As for `life_table`.
    closure: Closure,
    /// As for `life_table`.
    last_age: Option<i32>,
    /// The probability that an interval from `paths` should hold.
    level: f64,
    #[serde(skip)]
    is_level_given: bool,
}

#[derive(Clone, Default, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(default)]
struct Side {
    /// A population's name.
    population: Option<String>,
    /// In place of `population`: the first or last in the order of their names.
    end: Option<End>,
    /// A sex.
    sex: Option<Sex>,
    /// A calendar year.
    year: Option<i32>,
}

#[derive(Clone, Copy, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "snake_case")]
enum End {
    /// Such as `g1`.
    First,
    /// Such as `g10`.
    Last,
}

#[derive(Clone, Copy, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "snake_case")]
enum Quantity {
    /// At birth.
    E0,
    /// At 65.
    E65,
}

impl Default for Decompose {
    fn default() -> Self {
        Decompose {
            from: Side::default(),
            to: Side::default(),
            quantity: Quantity::E0,
            method: Attribution::Arriaga,
            steps: 100,
            convention: Convention::Hmd,
            closure: Closure::Hmd,
            last_age: None,
            level: 0.95,
            is_level_given: false,
        }
    }
}

fn build(options: &Node) -> Result<Variants> {
    let step: Decompose = options.parse()?;
    if step.from == step.to {
        return Err(error!("`from` and `to` must differ")
            .hint("such as `from: { year: 2001 }` and `to: { year: 2019 }`"));
    }
    for (name, side) in [("from", &step.from), ("to", &step.to)] {
        ensure!(side.population.is_none() || side.end.is_none(), option: name, "give `population` or `end`, not both");
    }
    ensure!((1..=10_000).contains(&step.steps), option: "steps", "`steps` is from 1 to 10000");
    check_last_age(step.last_age)?;
    check_level(step.level)?;
    Variants::one(Decompose { is_level_given: options.states("level"), ..step })
}

/// A series and a year.
type Place = (SeriesId, i32);

impl Side {
    /// With the population that `end` stands for.
    fn named(&self, rates: &[SeriesRates]) -> Side {
        let at_end = self.end.map(|end| {
            rates[if end == End::First { 0 } else { rates.len() - 1 }].id.population.clone()
        });
        Side { population: at_end.or(self.population.clone()), ..*self }
    }

    /// The place with what this side names put in.
    fn at(&self, id: &SeriesId, year: i32) -> Place {
        let population = self.population.as_ref().unwrap_or(&id.population).clone();
        (SeriesId { population, sex: self.sex.unwrap_or(id.sex) }, self.year.unwrap_or(year))
    }
}

/// The contributions by age, and the two expectancies.
type Split = (Vec<(AgeGroup, f64)>, [f64; 2]);

impl Decompose {
    /// Each comparison that the data has both sides of.
    fn pairs(&self, rates: &[SeriesRates], warnings: &mut Warnings) -> Result<Vec<[Place; 2]>> {
        let places: BTreeSet<Place> = rates
            .iter()
            .flat_map(|series| series.years().into_iter().map(|year| (series.id.clone(), year)))
            .collect();
        for name in [&self.from, &self.to].into_iter().filter_map(|side| side.population.as_ref()) {
            let known = || rates.iter().map(|series| &series.id.population);
            if known().all(|known| known != name) {
                return Err(error!("the data has no population `{name}`")
                    .suggest(name, known().collect::<BTreeSet<_>>()));
            }
        }
        let all: BTreeSet<[Place; 2]> = places
            .iter()
            .map(|(id, year)| [self.from.at(id, *year), self.to.at(id, *year)])
            .collect();
        let (whole, broken): (Vec<_>, Vec<_>) =
            all.into_iter().partition(|pair| pair.iter().all(|place| places.contains(place)));
        let absent = |pair: &[Place; 2]| {
            pair.iter()
                .filter(|place| !places.contains(place))
                .map(|(id, year)| format!("{id}, {year}"))
                .collect::<Vec<_>>()
        };
        ensure!(
            !whole.is_empty(),
            "nothing can be compared: the data lacks {}",
            broken.iter().flat_map(absent).next().unwrap_or_default()
        );
        let halves: Vec<String> =
            broken.iter().map(absent).filter(|absent| absent.len() == 1).flatten().collect();
        warnings.extend(halves.first().map(|first| {
            counted(halves.len(), "comparison", "left out, for want of one side", first)
        }));
        Ok(whole)
    }

    fn split(&self, tables: [&LifeTable; 2], sex: Sex) -> Result<Split> {
        let age = [0, 65][self.quantity as usize];
        let method = Decomposition {
            attribution: self.method,
            convention: self.convention,
            age,
            steps: self.steps,
        };
        let expectancies = tables.map(|table| table.at(age).map_or(f64::NAN, |row| row.expectancy));
        Ok((method.contributions(tables, sex)?, expectancies))
    }

    /// A column for whatever one side or both leave open.
    fn matched<'a>(&self, pairs: impl Iterator<Item = &'a [Place; 2]> + Clone) -> Table {
        let open_side = |from: bool, to: bool| [from, to].iter().position(|is_named| !is_named);
        let (Decompose { from, to, .. }, mut table) = (self, Table::default());
        if let Some(side) = open_side(from.population.is_some(), to.population.is_some()) {
            table = table.with(
                SeriesId::POPULATION,
                Column::text(pairs.clone().map(|pair| &pair[side].0.population)),
            );
        }
        if let Some(side) = open_side(from.sex.is_some(), to.sex.is_some()) {
            table = table.with(
                SeriesId::SEX,
                Column::text(pairs.clone().map(|pair| pair[side].0.sex.name())),
            );
        }
        if let Some(side) = open_side(from.year.is_some(), to.year.is_some()) {
            table = table.with("year", Column::int(pairs.map(|pair| pair[side].1)));
        }
        table
    }
}

impl Step for Decompose {
    fn methods(&self) -> Vec<&'static str> {
        vec!["life_table"]
    }

    fn cautions(&self, inputs: &[&Facts]) -> Vec<String> {
        Vec::from_iter(unused_level(inputs[0]).filter(|_| self.is_level_given))
    }

    fn recipe(&self, _: &Task) -> Result<Recipe> {
        Ok(Recipe::default().with_options(self))
    }

    fn run(&self, task: &Task, warnings: &mut Warnings) -> Result<Outputs> {
        let rates = SeriesRates::together(task, warnings)?;
        let named = Decompose { from: self.from.named(&rates), to: self.to.named(&rates), ..*self };
        let pairs = named.pairs(&rates, warnings)?;
        let series: BTreeMap<&SeriesId, &SeriesRates> =
            rates.iter().map(|series| (&series.id, series)).collect();
        let method =
            Method { convention: self.convention, closure: self.closure, last_age: self.last_age };
        let level = (task.input("data").facts.kind == PATHS).then_some(self.level);
        let (mut parts, mut totals) = (
            Estimates::new(&["contribution"], level),
            Estimates::new(&["from", "to", "difference"], level),
        );
        let (mut part_rows, mut total_rows, mut failures, mut closings) =
            (Vec::new(), Vec::new(), Failures::default(), Closings::default());
        for run in pairs.chunk_by(|a, b| (&a[0].0, &a[1].0) == (&b[0].0, &b[1].0)) {
            let [from, to] =
                run[0].each_ref().map(|place| series[&place.0].scenarios().collect::<Vec<_>>());
            for pair in run {
                let mut splits = from.iter().zip(&to).enumerate().map(|(number, (from, to))| {
                    let mut table = |path: &Schedules, (id, year): &Place| {
                        let (table, curve_from) =
                            failures.keep(id, *year, method.table(&path[year]))?;
                        if number == 0 {
                            closings.note((id, *year), &path[year], &table, curve_from);
                        }
                        Some(table)
                    };
                    let tables = [table(from, &pair[0])?, table(to, &pair[1])?];
                    Some(self.split(tables.each_ref(), pair[0].0.sex))
                });
                let Some(central) = splits.next().flatten() else { continue };
                let (central, ends) = central
                    .map_err(|error| error.within(format_args!("{}, {}", pair[0].0, pair[0].1)))?;
                let drawn: Vec<Split> = splits.flatten().flatten().collect();
                for &(age, contribution) in &central {
                    // A path's table may end in other groups than the central one.
                    let is_within = |part: &&(AgeGroup, f64)| {
                        part.0.start >= age.start && age.end().is_none_or(|end| part.0.start < end)
                    };
                    let draws = drawn
                        .iter()
                        .map(|split| [split.0.iter().filter(is_within).map(|part| part.1).sum()]);
                    parts.push(Some([contribution]), &draws.collect::<Vec<_>>());
                    part_rows.push((pair, age));
                }
                let total = |[from, to]: [f64; 2]| [from, to, to - from];
                totals.push(
                    Some(total(ends)),
                    &drawn.iter().map(|split| total(split.1)).collect::<Vec<_>>(),
                );
                total_rows.push(pair);
            }
        }
        closings.report(method.ending(), warnings);
        failures.report("life table", warnings)?;
        ensure!(
            !total_rows.is_empty(),
            "no comparison has both its life tables: {}",
            warnings.last().map_or("", String::as_str)
        );
        warnings.extend(totals.warning());
        let table = (named.matched(part_rows.iter().map(|row| row.0)))
            .with("age", Column::int(part_rows.iter().map(|row| row.1.start)))
            .with("width", Column::optional_int(part_rows.iter().map(|row| row.1.width)));
        let totals = totals.onto(named.matched(total_rows.iter().copied()), |name| {
            (name == "difference").then(String::new)
        });
        Ok(vec![
            ("contributions", parts.onto(table, |_| Some(String::new())).into()),
            ("totals", totals.into()),
        ])
    }
}
