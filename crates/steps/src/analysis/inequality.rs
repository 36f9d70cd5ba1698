use std::collections::BTreeMap;

use graunt_base::error::{Result, Warnings};
use graunt_base::range::{Ranges, Span};
use graunt_engine::pipeline::Node;
use graunt_engine::store::Recipe;
use graunt_engine::{Facts, Input, Inputs, Output, Outputs, Step, StepType, Task, Variants};
use graunt_mortality::Sex;
use graunt_mortality::annuity::Basis;
use graunt_mortality::inequality::Scale;
use graunt_mortality::life_table::{Closure, Convention, Method, Schedule};
use graunt_mortality::standard::Named;
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use super::indicator::{Expectancies, Standardiser};
use super::indices::{Indices, Members, independence};
use super::populations::Sizes;
use super::ranks::{Ranked, SizeTable, ranked, ranked_by_name};
use crate::demography::{RATES, SeriesRates, check_last_age, no_whole_cohort, unused_level};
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
        let level = [MORTALITY, PATHS].contains(&kind).then_some(self.level);
        let mut indices = Indices::new(&ranking, self.scale, level);
        for (&(sex, year), members) in &all {
            indices.add(sex, year, members, warnings).map_err(|error| error.within(year))?;
        }
        warnings.extend(all.values().last().and_then(independence));
        let indicator = ["e0", "e65", "standardised rate"][self.indicator as usize];
        Ok(indices.finish(indicator, kind == PATHS, warnings))
    }
}
