use std::collections::BTreeMap;

use graunt_base::error::{Result, Warnings};
use graunt_base::range::{Ranges, Span};
use graunt_base::table::{Column, Table};
use graunt_base::text::{count, counted, rounded};
use graunt_engine::pipeline::Node;
use graunt_engine::store::Recipe;
use graunt_engine::{Facts, Input, Inputs, Output, Outputs, Step, StepType, Task, Variants};
use graunt_mortality::annuity::Basis;
use graunt_mortality::inequality::{EQUALITY, Gradient, MEASURES, Scale};
use graunt_mortality::life_table::{Closure, Convention, Method, Schedule};
use graunt_mortality::standard::Named;
use graunt_mortality::{SeriesId, Sex};
use graunt_numerics::statistics::{kendall_tau, mean, normal_half_width};
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use super::indicator::{Expectancies, Measured, Standardiser};
use super::populations::Sizes;
use super::ranks::{Ranked, SizeTable, ranked, ranked_by_name};
use crate::demography::{
    Estimates, RATES, SeriesRates, check_last_age, no_whole_cohort, series_years, unused_level,
};
use crate::kinds::{MORTALITY, PATHS, TABLE};

pub static TYPE: StepType = StepType {
    name: "inequality",
    inputs: Inputs::Named(
        &[RATES],
        &[
            Input("ranks", &[TABLE]),
            Input("sizes", &[MORTALITY, TABLE]),
            Input("standard", &[TABLE]),
        ],
    ),
    outputs: &[Output("indices", TABLE), Output("groups", TABLE)],
    schema: Inequality::json_schema,
    build,
};

/// The gap, and the slope and relative indices of inequality, with intervals from observed counts or from `paths`. Each
/// compares the least deprived end with the most. `ranks` is a `group.index`, or a table of `population` and `rank`, with
/// 1 the most deprived. `sizes` weighs the populations: observed data, or a table of `population` and `size`.
#[derive(Serialize, Deserialize, JsonSchema)]
#[serde(default)]
struct Inequality {
    /// What is compared.
    indicator: Indicator,
    /// The scale on which the line is fitted.
    scale: Scale,
    /// In place of the input `ranks`: each name has its rank in it, as `D01` to `D10` or `g1` to `g9` may.
    ranked_by_name: bool,
    /// As for `life_table`.
    convention: Convention,
    /// As for `life_table`.
    closure: Closure,
    /// As for `life_table`.
    basis: Basis,
    /// As for `life_table`.
    last_age: Option<i32>,
    /// As for `standardise`.
    standard: Named,
    /// The ages of a standardised rate; by default all.
    ages: Option<Ranges>,
    /// As for `standardise`.
    per: f64,
    /// The probability that an interval should hold.
    level: f64,
    #[serde(skip)]
    is_level_given: bool,
}

#[derive(Clone, Copy, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "snake_case")]
enum Indicator {
    /// Life expectancy at birth.
    E0,
    /// Life expectancy at 65.
    E65,
    /// The directly standardised death rate.
    StandardisedRate,
}

impl Default for Inequality {
    fn default() -> Self {
        Inequality {
            indicator: Indicator::E0,
            scale: Scale::Linear,
            ranked_by_name: false,
            convention: Convention::Hmd,
            closure: Closure::Hmd,
            basis: Basis::Period,
            last_age: None,
            standard: Named::Esp2013,
            ages: None,
            per: 100_000.0,
            level: 0.95,
            is_level_given: false,
        }
    }
}

fn build(options: &Node) -> Result<Variants> {
    let step: Inequality = options.parse()?;
    super::standardise::check_options(&step.ages, step.per, step.level)?;
    check_last_age(step.last_age)?;
    Variants::one(Inequality { is_level_given: options.states("level"), ..step })
}

/// The populations of one sex and year, by position in the ranking, each with its size.
type Members = BTreeMap<usize, (Measured, Option<f64>)>;

impl Inequality {
    fn ranking(
        &self,
        task: &Task,
        rates: &[SeriesRates],
        warnings: &mut Warnings,
    ) -> Result<Vec<Ranked>> {
        let mut names: Vec<&str> = rates.iter().map(|series| &*series.id.population).collect();
        names.dedup();
        let ranking = match task.optional_table("ranks")? {
            Some(table) => {
                ranked(&table, &names, warnings).map_err(|error| error.within("`ranks`"))?
            }
            None => ranked_by_name(&names)?,
        };
        ensure!(
            ranking.iter().any(|other| other.rank != ranking[0].rank),
            "inequality needs populations of two ranks or more"
        );
        Ok(ranking)
    }

    /// The exposure at the indicator's ages.
    fn size(&self, schedule: &Schedule) -> Option<f64> {
        let ages = match self.indicator {
            Indicator::E0 => None,
            Indicator::E65 => Some(Span { first: 65, last: i32::MAX }.into()),
            Indicator::StandardisedRate => self.ages.clone(),
        };
        let cells = schedule.ages.iter().zip(schedule.counts()?.1);
        Some(
            cells
                .filter(|(age, size)| Ranges::allow(&ages, age.start) && size.is_finite())
                .map(|cell| cell.1)
                .sum(),
        )
    }

    fn measure(
        &self,
        task: &Task,
        rates: &[SeriesRates],
        ranking: &[Ranked],
        warnings: &mut Warnings,
    ) -> Result<BTreeMap<(Sex, i32), Members>> {
        let sizes = Sizes::of(task.optional_input("sizes"), rates, warnings)?;
        let listed = task.optional_input("sizes").filter(|_| !sizes.is_given());
        let listed = listed.map(|input| SizeTable::from_table(&input.value.table()?)).transpose();
        let listed = listed.map_err(|error| error.within("`sizes`"))?;
        let method =
            Method { convention: self.convention, closure: self.closure, last_age: self.last_age };
        let mut expectancies = Expectancies::new(
            method,
            self.basis,
            if self.indicator == Indicator::E65 { 65 } else { 0 },
        );
        let mut standardiser = Standardiser::new(task, self.standard, &self.ages, &sizes)?;
        let positions: BTreeMap<&str, usize> =
            ranking.iter().map(|ranked| &*ranked.population).zip(0..).collect();
        let mut all = BTreeMap::<_, Members>::new();
        for series in rates {
            let id = &series.id;
            let years = match self.indicator {
                Indicator::StandardisedRate => standardiser.of(series, self.per, self.level),
                _ => expectancies.of(series, self.level),
            };
            for (year, measured) in years {
                let size = match &listed {
                    Some(listed) => {
                        Some(listed.at(id, year).ok_or_else(|| error!("`sizes` lacks {id}"))?)
                    }
                    None => sizes
                        .at(id, year)
                        .or_else(|| series.central.as_ref()?.get(&year))
                        .and_then(|known| self.size(known)),
                };
                all.entry((id.sex, year))
                    .or_default()
                    .insert(positions[&*id.population], (measured, size));
            }
        }
        if all.is_empty() {
            return Err(no_whole_cohort());
        }
        expectancies.report(warnings)?;
        standardiser.report(warnings).map(|()| all)
    }

    /// The sizes of the members, if all are known; or else those in the ranking; or else equal ones.
    fn gradient(
        &self,
        members: &Members,
        ranking: &[Ranked],
        warnings: &mut Warnings,
    ) -> Result<Gradient> {
        let own: Option<Vec<f64>> = members.values().map(|member| member.1).collect();
        let sizes = own.unwrap_or_else(|| {
            let ranked: Option<Vec<f64>> = ranking.iter().map(|ranked| ranked.size).collect();
            let source = if ranked.is_some() { "weighted by the `size` in `ranks`" } else { "taken to be of equal size" };
            let warning = format!("the rates have no exposures, so the populations are {source}; the input `sizes` would give the last observed");
            warnings.extend((!warnings.contains(&warning)).then_some(warning));
            ranked.unwrap_or(vec![1.0; ranking.len()])
        });
        if let Some((ranked, _)) =
            ranking.iter().zip(&sizes).find(|(_, size)| !(size.is_finite() && **size > 0.0))
        {
            bail!("the size of {} is not above 0", ranked.population);
        }
        Ok(Gradient::new(
            &ranking.iter().map(|ranked| ranked.rank).zip(sizes).collect::<Vec<_>>(),
            self.scale,
        ))
    }
}

/// The shares of the paths on which a measure is nearer equality than in the first year, and on which it has reached
/// or passed it. Both lists have the central value first.
fn chances(first: &[f64], now: &[f64], equality: f64) -> [f64; 2] {
    let pairs =
        || first.iter().zip(now).skip(1).map(|(first, now)| (first - equality, now - equality));
    let share = |holds: &dyn Fn(f64, f64) -> bool| {
        mean(
            pairs()
                .filter(|pair| (pair.0 + pair.1).is_finite())
                .map(|pair| f64::from(u8::from(holds(pair.0, pair.1)))),
        )
    };
    [
        share(&|first, now| now.abs() < first.abs()),
        share(&|_, now| now * (first[0] - equality) <= 0.0),
    ]
}

/// Real populations share their good and bad years. Paths that do not, leave a gap far too uncertain.
fn independence(members: &Members) -> Option<String> {
    let [most, least] =
        [members.values().next()?, members.values().last()?].map(|member| &member.0.values[1..]);
    let draws = most.len().min(1000);
    let tau = kendall_tau(&most[..draws], &least[..draws]);
    (draws >= 100 && tau.abs() < 0.1).then(|| {
        format!(
            "the paths of the most and least deprived hardly move together (Kendall's tau is {}), as when each is fitted alone, so the intervals may be far too wide; fit the groups in one model",
            rounded(tau, 1)
        )
    })
}

/// The rows of the outputs.
struct Results {
    indices: Estimates,
    index_rows: Vec<(Sex, i32, &'static str, [f64; 2])>,
    groups: Estimates,
    group_rows: Vec<(SeriesId, i32, [f64; 3])>,
}

impl Results {
    fn tables(self, indicator: &str, has_paths: bool) -> Outputs {
        let Results { indices, index_rows, groups, group_rows } = self;
        let table = Table::default()
            .with(SeriesId::SEX, Column::text(index_rows.iter().map(|row| row.0.name())))
            .with("year", Column::int(index_rows.iter().map(|row| row.1)))
            .with("measure", Column::text(index_rows.iter().map(|row| row.2)));
        let mut indices =
            indices.onto(table, |_| Some(String::new())).with_note("indicator", indicator);
        for (at, name) in ["p_narrower", "p_closed"].into_iter().enumerate().filter(|_| has_paths) {
            indices = indices.with(name, Column::known(index_rows.iter().map(|row| row.3[at])));
        }
        let mut table =
            series_years(&group_rows.iter().map(|row| (&row.0, row.1)).collect::<Vec<_>>());
        for (at, name) in ["rank", "share", "midpoint"].into_iter().enumerate() {
            table = table.with(name, Column::known(group_rows.iter().map(|row| row.2[at])));
        }
        let groups = groups.onto(table, |_| Some(String::new())).with_note("indicator", indicator);
        vec![("indices", indices.into()), ("groups", groups.into())]
    }
}

impl Step for Inequality {
    fn methods(&self) -> Vec<&'static str> {
        vec![if self.indicator == Indicator::StandardisedRate {
            "standardise"
        } else {
            "life_table"
        }]
    }

    fn check_ports(&self, ports: &[&str]) -> Result<()> {
        match (ports.contains(&"ranks"), self.ranked_by_name) {
            (true, true) => bail!("give the input `ranks` or `ranked_by_name`, not both"),
            (false, false) => Err(error!("the input `ranks` is missing")
                .hint("give a `group.index` or a table of `population` and `rank`, or set `ranked_by_name: true`")),
            _ => Ok(()),
        }
    }

    fn cautions(&self, inputs: &[&Facts]) -> Vec<String> {
        let is_rate = self.indicator == Indicator::StandardisedRate;
        let idle = [
            ("ages", !is_rate && self.ages.is_some()),
            ("basis", is_rate && self.basis == Basis::Cohort),
        ];
        let idle = idle
            .into_iter()
            .filter(|option| option.1)
            .map(|option| format!("`{}` is not used with this `indicator`", option.0));
        idle.chain(
            unused_level(inputs[0]).filter(|_| self.is_level_given && inputs[0].kind != MORTALITY),
        )
        .collect()
    }

    fn recipe(&self, _: &Task) -> Result<Recipe> {
        Ok(Recipe::default().with_options(self))
    }

    fn run(&self, task: &Task, warnings: &mut Warnings) -> Result<Outputs> {
        let (kind, rates) = (task.input("data").facts.kind, SeriesRates::together(task, warnings)?);
        let ranking = self.ranking(task, &rates, warnings)?;
        let all = self.measure(task, &rates, &ranking, warnings)?;
        let estimates =
            || Estimates::new(&["value"], [MORTALITY, PATHS].contains(&kind).then_some(self.level));
        let mut results = Results {
            indices: estimates(),
            index_rows: Vec::new(),
            groups: estimates(),
            group_rows: Vec::new(),
        };
        let (mut firsts, mut empty, mut without_ratio) = (BTreeMap::new(), Vec::new(), 0);
        for (&(sex, year), members) in &all {
            let id = |position: usize| SeriesId {
                population: ranking[position].population.clone(),
                sex,
            };
            let lacking = (0..ranking.len()).find(|position| {
                members.get(position).is_none_or(|member| member.0.values[0].is_nan())
            });
            empty.extend(lacking.map(|position| format!("{}, {year}", id(position))));
            let gradient =
                lacking.is_none().then(|| self.gradient(members, &ranking, warnings)).transpose();
            let gradient = gradient.map_err(|error| error.within(year))?;
            for (&position, (measured, _)) in members {
                let place = gradient.as_ref().map_or([f64::NAN; 2], |line| {
                    [line.shares[position], line.midpoints[position]]
                });
                results.groups.push_one(&measured.values, measured.limits);
                results.group_rows.push((
                    id(position),
                    year,
                    [ranking[position].rank, place[0], place[1]],
                ));
            }
            let across = |pick: &dyn Fn(&Measured) -> f64| {
                members.values().map(|member| pick(&member.0)).collect::<Vec<_>>()
            };
            let (mut measures, mut limits) = (vec![[f64::NAN; 3]], [[f64::NAN; 2]; 3]);
            if let Some(gradient) = gradient {
                measures = (0..=rates[0].replicates())
                    .map(|path| gradient.measures(&across(&|one| one.values[path])))
                    .collect();
                let errors = [0, 1].map(|scale| across(&|one| one.errors[scale]));
                limits = gradient.limits(
                    &across(&|one| one.values[0]),
                    [&errors[0], &errors[1]],
                    normal_half_width(self.level),
                );
                without_ratio += usize::from(
                    measures.iter().any(|measures| measures[1].is_finite() && measures[2].is_nan()),
                );
            }
            for (at, name) in MEASURES.into_iter().enumerate() {
                let values: Vec<f64> = measures.iter().map(|measures| measures[at]).collect();
                results.indices.push_one(&values, limits[at]);
                let (first_year, first) =
                    firsts.entry((sex, at)).or_insert_with(|| (year, values.clone()));
                let [narrower, closed] = chances(first, &values, EQUALITY[at]);
                results.index_rows.push((
                    sex,
                    year,
                    name,
                    [if *first_year < year { narrower } else { f64::NAN }, closed],
                ));
            }
        }
        warnings.extend(empty.first().map(|first| {
            counted(
                empty.len(),
                "year",
                "without indices, for want of one population's value",
                first,
            )
        }));
        warnings.extend((without_ratio > 0).then(|| {
            format!(
                "in {} the line falls below zero, and so gives no `rii`; `scale: log` avoids that",
                count(without_ratio, "year")
            )
        }));
        warnings.extend(results.indices.warning());
        warnings.extend(all.values().last().and_then(independence));
        let indicator = ["e0", "e65", "standardised rate"][self.indicator as usize];
        Ok(results.tables(indicator, kind == PATHS))
    }
}
