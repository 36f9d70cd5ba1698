use std::collections::BTreeMap;

use graunt_base::error::{Result, Warnings};
use graunt_base::range::Ranges;
use graunt_base::table::{Column, Table};
use graunt_base::text::counted;
use graunt_engine::pipeline::Node;
use graunt_engine::store::Recipe;
use graunt_engine::{Facts, Input, Inputs, Output, Outputs, Step, StepType, Task, Variants};
use graunt_mortality::standard::Named;
use graunt_mortality::standardising::{Counted, FEWEST_DEATHS, Indirect};
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use super::indicator::Standardiser;
use super::populations::{Reference, Sizes};
use crate::demography::{Estimates, RATES, SeriesRates, check_level, series_years, unused_level};
use crate::kinds::{MORTALITY, PATHS, PREDICTIONS, TABLE};

pub static TYPE: StepType = StepType {
    name: "standardise",
    inputs: Inputs::Named(
        &[RATES],
        &[
            Input("standard", &[TABLE]),
            Input("reference", &[MORTALITY, PREDICTIONS]),
            Input("sizes", &[MORTALITY]),
        ],
    ),
    outputs: &[Output("rates", TABLE)],
    schema: Standardise::json_schema,
    build,
};

/// Age-standardised death rates, or standardised mortality ratios, with intervals from observed counts or from `paths`.
/// The input `standard` is a table of `age` and `weight`. `reference` is the population that the ratios compare with; by
/// default all those of the data together. `sizes` gives exposures to rates that have none, such as forecasts.
#[derive(Serialize, Deserialize, JsonSchema)]
#[serde(default)]
struct Standardise {
    /// What `value` is.
    method: Method,
    /// The standard population, unless the input gives one. Both methods add the ages into its groups.
    standard: Named,
    /// One range of ages, such as `0..74`; by default all.
    ages: Option<Ranges>,
    /// Rates are per so many person-years.
    per: f64,
    /// The probability that an interval should hold.
    level: f64,
    #[serde(skip)]
    is_level_given: bool,
    #[serde(skip)]
    is_standard_given: bool,
}

#[derive(Clone, Copy, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "snake_case")]
enum Method {
    /// The rate that the standard population would have.
    Direct,
    /// The deaths over those expected at the reference's rates; 1 is parity.
    Indirect,
}

impl Default for Standardise {
    fn default() -> Self {
        Standardise {
            method: Method::Direct,
            standard: Named::Esp2013,
            ages: None,
            per: 100_000.0,
            level: 0.95,
            is_level_given: false,
            is_standard_given: false,
        }
    }
}

/// For the options that `inequality` has too.
pub(super) fn check_options(ages: &Option<Ranges>, per: f64, level: f64) -> Result<()> {
    ensure!(ages.as_ref().is_none_or(|ages| ages.spans().len() == 1), option: "ages", "`ages` is one range, such as 0..74");
    ensure!(per > 0.0 && per.is_finite(), option: "per", "`per` must be above 0");
    check_level(level)
}

fn build(options: &Node) -> Result<Variants> {
    let step: Standardise = options.parse()?;
    check_options(&step.ages, step.per, step.level)?;
    let [is_level_given, is_standard_given] =
        ["level", "standard"].map(|name| options.states(name));
    Variants::one(Standardise { is_level_given, is_standard_given, ..step })
}

impl Standardise {
    fn direct(
        &self,
        rates: &[SeriesRates],
        standardiser: &mut Standardiser,
        mut values: Estimates,
        warnings: &mut Warnings,
    ) -> Table {
        let (mut rows, mut deaths) = (Vec::new(), Vec::new());
        for series in rates {
            for (year, measured) in standardiser.of(series, self.per, self.level) {
                values.push_one(&measured.values, measured.limits);
                rows.push((&series.id, year));
                deaths.push(measured.deaths);
            }
        }
        warnings.extend(values.warning());
        values
            .onto(series_years(&rows), |_| Some(String::new()))
            .with("deaths", Column::known(deaths))
    }

    /// One reference for the central rates and each path: all the populations on it, added.
    fn pooled(rates: &[SeriesRates], standardiser: &Standardiser) -> Result<Vec<Reference>> {
        let mut pooled: Vec<Reference> =
            (0..=rates[0].replicates()).map(|_| Reference::default()).collect();
        ensure!(
            rates.iter().any(|series| series.id.population != rates[0].id.population),
            "there is one population, and nothing to compare it with: give the input `reference`"
        );
        for series in rates {
            for (path, reference) in series.scenarios().zip(&mut pooled) {
                for (&year, schedule) in path.iter() {
                    // A population without counts fails again when its own ratio is made, and is named then.
                    if let Ok(counted) = standardiser.counted(&series.id, year, schedule) {
                        reference.add(&series.id, year, counted)?;
                    }
                }
            }
        }
        Ok(pooled)
    }

    fn indirect(
        &self,
        task: &Task,
        rates: &[SeriesRates],
        standardiser: &mut Standardiser,
        mut values: Estimates,
        warnings: &mut Warnings,
    ) -> Result<Table> {
        let given = task.optional_input("reference");
        let references = match &given {
            Some(input) => {
                vec![Reference::given(input, |schedule| Counted::of(schedule, None, &self.ages))?]
            }
            None => Standardise::pooled(rates, standardiser)?,
        };
        let (mut rows, mut centres, mut exact) = (Vec::new(), Vec::new(), Vec::new());
        for series in rates {
            let (id, mut years) = (&series.id, BTreeMap::<i32, Vec<Option<Indirect>>>::new());
            for (path, reference) in series.scenarios().zip(references.iter().cycle()) {
                for (&year, schedule) in path.iter() {
                    let ratio = standardiser.counted(id, year, schedule).and_then(|own| {
                        standardiser.review(schedule, &own);
                        own.indirect(reference.at(id.sex, year)?, &standardiser.standard)
                    });
                    years
                        .entry(year)
                        .or_default()
                        .push(standardiser.failures.keep(id, year, ratio));
                }
            }
            for (year, mut ratios) in years {
                let value = |ratio: &Option<Indirect>| {
                    ratio.as_ref().map_or(f64::NAN, |ratio| ratio.observed / ratio.expected)
                };
                let observed = ratios[0].as_ref().filter(|_| series.has_counts(year));
                exact.extend(
                    observed
                        .filter(|ratio| ratio.observed < FEWEST_DEATHS)
                        .map(|_| format!("{id}, {year}")),
                );
                let limits = observed.map_or([f64::NAN; 2], |ratio| ratio.limits(self.level));
                values.push_one(&ratios.iter().map(value).collect::<Vec<_>>(), limits);
                rows.push((id, year));
                centres.push(ratios.swap_remove(0));
            }
        }
        warnings.extend(values.warning());
        warnings.extend(exact.first().map(|first| {
            let description =
                format!("from fewer than {FEWEST_DEATHS} deaths, and so with exact limits");
            counted(exact.len(), "ratio", &description, first)
        }));
        let column = |pick: &dyn Fn(&Indirect) -> f64| {
            Column::float(centres.iter().map(|ratio| ratio.as_ref().map(pick)))
        };
        let table = (values.onto(series_years(&rows), |_| Some(String::new())))
            .with("observed", column(&|ratio| ratio.observed))
            .with("expected", column(&|ratio| ratio.expected));
        // Only a reference with exposures of its own has a crude rate.
        Ok(match given.is_some_and(|input| input.facts.kind != MORTALITY) {
            true => table,
            false => table.with("reference_rate", column(&|ratio| self.per * ratio.reference_rate)),
        })
    }
}

impl Step for Standardise {
    fn check_ports(&self, ports: &[&str]) -> Result<()> {
        ensure!(
            self.method == Method::Indirect || !ports.contains(&"reference"),
            "the input `reference` is for `method: indirect`"
        );
        ensure!(!(self.is_standard_given && ports.contains(&"standard")), option: "standard", "give the option `standard` or the input, not both");
        Ok(())
    }

    fn cautions(&self, inputs: &[&Facts]) -> Vec<String> {
        Vec::from_iter(
            unused_level(inputs[0]).filter(|_| self.is_level_given && inputs[0].kind != MORTALITY),
        )
    }

    fn recipe(&self, _: &Task) -> Result<Recipe> {
        Ok(Recipe::default().with_options(self))
    }

    fn run(&self, task: &Task, warnings: &mut Warnings) -> Result<Outputs> {
        let rates = SeriesRates::together(task, warnings)?;
        let sizes = Sizes::of(task.optional_input("sizes"), &rates, warnings)?;
        let mut standardiser = Standardiser::new(task, self.standard, &self.ages, &sizes)?;
        let has_intervals = [MORTALITY, PATHS].contains(&task.input("data").facts.kind);
        let values = Estimates::new(&["value"], has_intervals.then_some(self.level));
        let table = match self.method {
            Method::Direct => self.direct(&rates, &mut standardiser, values, warnings),
            Method::Indirect => {
                let lacks_counts = |series: &&SeriesRates| {
                    !series.years().into_iter().any(|year| series.has_counts(year))
                };
                if let Some(series) = rates.iter().find(lacks_counts).filter(|_| !sizes.is_given())
                {
                    return Err(error!(
                        "{} has no exposures, from which to expect deaths",
                        series.id
                    )
                    .hint("give observed data as the input `sizes`"));
                }
                self.indirect(task, &rates, &mut standardiser, values, warnings)?
            }
        };
        standardiser.report(warnings)?;
        Ok(vec![("rates", table.into())])
    }
}
