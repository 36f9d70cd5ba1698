use graunt_base::error::{Result, Warnings};
use graunt_base::range::Ranges;
use graunt_base::table::Column;
use graunt_engine::pipeline::Node;
use graunt_engine::store::Recipe;
use graunt_engine::{Facts, Input, Inputs, Output, Outputs, Step, StepType, Task, Variants};
use graunt_mortality::annuity::{Basis, Contract, Timing};
use graunt_mortality::failures::Failures;
use graunt_mortality::id_columns;
use graunt_mortality::life_table::{Closure, OPEN_AGE};
use graunt_mortality::yields::Yields;
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use crate::demography::{
    Closings, Estimates, HISTORY, RATES, SeriesRates, check_level, unused_level,
};
use crate::kinds::{PATHS, TABLE};
use crate::stored_paths::Slice;

pub static TYPE: StepType = StepType {
    name: "annuity",
    inputs: Inputs::Named(&[RATES], &[Input("yields", &[TABLE]), HISTORY]),
    outputs: &[Output("values", TABLE)],
    schema: Annuity::json_schema,
    build,
};

/// Present values of a life annuity of 1 a year. From `paths` it gives the values at their central forecast, with
/// intervals. `yields` is a table of `term` in years and yearly spot `rate`, in place of `interest`. `history` adds
/// observed years before those of the data.
#[derive(Serialize, Deserialize, JsonSchema)]
#[serde(default)]
struct Annuity {
    /// Exact ages at the start.
    ages: Ranges,
    /// The years in which it starts. By default each year for `period`, and the first for `cohort`.
    years: Option<Ranges>,
    /// Which year's rates apply.
    basis: Basis,
    /// Yearly interest: 0.02 is 2%.
    interest: f64,
    /// The most payments; by default for life.
    term: Option<usize>,
    /// When in the year it is paid.
    timing: Timing,
    /// How the life tables end, if the payments outlast the rates.
    closure: Closure,
    /// The probability that an interval from `paths` should hold.
    level: f64,
    /// A factor on the death rates, once the tables are closed: 0.8 is a fall of 20%.
    #[serde(skip_serializing_if = "is_no_shock")]
    shock: f64,
    #[serde(skip)]
    is_level_given: bool,
}

fn is_no_shock(shock: &f64) -> bool {
    *shock == 1.0
}

impl Default for Annuity {
    fn default() -> Self {
        let ages = [65].into_iter().collect();
        Annuity {
            ages,
            years: None,
            basis: Basis::Period,
            interest: 0.0,
            term: None,
            timing: Timing::Arrears,
            closure: Closure::Hmd,
            level: 0.95,
            shock: 1.0,
            is_level_given: false,
        }
    }
}

fn build(options: &Node) -> Result<Variants> {
    let step: Annuity = options.parse()?;
    let spans = step.ages.spans();
    ensure!(!spans.is_empty() && spans.iter().all(|span| span.first >= 0 && span.last <= 150), option: "ages", "`ages` must lie within 0..150");
    ensure!(step.interest > -0.5 && step.interest < 1.0, option: "interest", "`interest` is a share, such as 0.02 for 2%");
    ensure!(step.term.is_none_or(|term| (1..=200).contains(&term)), option: "term", "`term` is from 1 to 200 years");
    ensure!(step.shock > 0.0 && step.shock <= 100.0, option: "shock", "`shock` is a factor above 0 and at most 100, such as 0.8 for a fall of 20%");
    check_level(step.level)?;
    Variants::one(Annuity { is_level_given: options.states("level"), ..step })
}

impl Annuity {
    /// The years in which a series' annuities start.
    fn years_of(&self, series: &SeriesRates, warnings: &mut Warnings) -> Vec<i32> {
        let known = series.years();
        let Some(wanted) = &self.years else {
            return known
                .into_iter()
                .take(if self.basis == Basis::Cohort { 1 } else { usize::MAX })
                .collect();
        };
        let named =
            wanted.spans().iter().filter(|span| span.is_bounded()).flat_map(|span| span.iter());
        let lacking: Ranges = named.filter(|year| !known.contains(year)).collect();
        warnings.extend((!lacking.is_empty()).then(|| {
            format!("{}: there are no rates for the `years` {lacking}, and so no values", series.id)
        }));
        known.into_iter().filter(|&year| wanted.contains(year)).collect()
    }
}

impl Step for Annuity {
    fn check_ports(&self, ports: &[&str]) -> Result<()> {
        ensure!(self.interest == 0.0 || !ports.contains(&"yields"), option: "interest", "give `interest` or the input `yields`, not both");
        Ok(())
    }

    fn cautions(&self, inputs: &[&Facts]) -> Vec<String> {
        Vec::from_iter(unused_level(inputs[0]).filter(|_| self.is_level_given))
    }

    fn recipe(&self, _: &Task) -> Result<Recipe> {
        Ok(Recipe::default().with_options(self))
    }

    fn run(&self, task: &Task, warnings: &mut Warnings) -> Result<Outputs> {
        let input = task.input("data");
        let yields = match task.optional_table("yields")? {
            Some(table) => Yields::from_table(&table).map_err(|error| error.within("`yields`"))?,
            None => Yields::flat(self.interest),
        };
        let contract = Contract {
            yields,
            shock: Some(self.shock).filter(|shock| !is_no_shock(shock)),
            term: self.term,
            timing: self.timing,
            basis: self.basis,
        };
        let ages: Vec<i32> = self.ages.spans().iter().flat_map(|span| span.iter()).collect();
        let mut values =
            Estimates::new(&["value"], (input.facts.kind == PATHS).then_some(self.level));
        let (mut rows, mut failures, mut closings) =
            (Vec::new(), Failures::default(), Closings::default());
        let mut of_years = Warnings::new();
        SeriesRates::for_each(task, ("data", Slice::Series), warnings, |series| {
            let (id, years) = (&series.id, self.years_of(series, &mut of_years));
            let first = usize::from(series.central.is_none());
            let valued: Vec<_> = (series.scenarios().skip(first))
                .map(|path| contract.values(&path, &years, &ages, self.closure))
                .collect();
            for (position, (&year, &age)) in
                years.iter().flat_map(|year| ages.iter().map(move |age| (year, age))).enumerate()
            {
                let mut all = valued.iter().map(|values| {
                    failures.keep(id, year, values[position].clone()).map(|value| [value])
                });
                let central = series.central.as_ref().and_then(|_| all.next()?);
                values.push(central, &all.flatten().collect::<Vec<_>>());
                rows.push((id.clone(), year, age));
            }
            for (&year, schedule) in series.scenario(first).iter().filter(|(_, schedule)| {
                ages.iter().any(|&age| contract.ages_within(schedule, age).is_none())
            }) {
                if let Ok((table, curve_from)) = schedule.life_table_to(self.closure, OPEN_AGE) {
                    closings.note((id, year), schedule, &table, curve_from);
                }
            }
            Ok(())
        })?;
        warnings.extend(of_years);
        ensure!(!rows.is_empty(), "the rates have none of the `years`");
        closings.report(self.closure, warnings);
        failures.report("value", warnings)?;
        warnings.extend(values.warning());
        let table = id_columns(rows.iter().map(|row| Some(&row.0)))
            .with("year", Column::int(rows.iter().map(|row| row.1)))
            .with("age", Column::int(rows.iter().map(|row| row.2)));
        Ok(vec![("values", values.onto(table, |_| Some(String::new())).into())])
    }
}
