use graunt_base::error::{Result, Warnings};
use graunt_base::table::{Column, Table};
use graunt_engine::store::Recipe;
use graunt_engine::{
    Facts, Input, Inputs, Output, OutputFacts, Outputs, Step, StepType, Task, Variants,
};
use graunt_formats::read_expectancies;
use graunt_models::estimator::Finish;
use graunt_models::indirect::{JumpOff, Target};
use graunt_mortality::{Mortality, Predictions};
use graunt_nn::runtime::Tensor;
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use crate::kinds::{E0_MODEL, GROUP_MODEL, MORTALITY, PREDICTIONS, TABLE};
use crate::stored_model::{StoredEstimator, with_runtime};

pub static TYPE: StepType = StepType {
    name: "estimate",
    inputs: Inputs::Named(
        &[Input("model", &[E0_MODEL, GROUP_MODEL]), Input("given", &[TABLE, MORTALITY])],
        &[Input("exposure", &[MORTALITY])],
    ),
    outputs: &[Output("rates", PREDICTIONS), Output("matches", TABLE)],
    schema: Estimate::json_schema,
    build: |options| Variants::one(options.parse::<Estimate>()?),
};

/// Rates by age, from life expectancies or from rates in age groups. For the first, `given` is a life table's
/// summary or any table of `population`, `sex`, `year` and `e0`. For the second it is mortality data, and
/// `exposure` may give exposures by single age. `matches` is empty but for `mean_method`.
#[derive(Default, Serialize, Deserialize, JsonSchema)]
#[serde(default)]
struct Estimate {
    /// Smooth each schedule from age 1 on by P-splines.
    smooth: bool,
    /// Scale each schedule so that it has the given e0.
    match_e0: bool,
    /// With e0, carry forward how each series differed from the model in so many of its last training years.
    jump_off: usize,
    /// Scale the single ages so that they add back up to their groups.
    match_groups: bool,
}

impl Step for Estimate {
    fn cost(&self) -> f64 {
        0.5
    }

    fn check(&self, inputs: &[&Facts], outputs: &mut OutputFacts) -> Result<()> {
        let by_groups = inputs[0].kind == GROUP_MODEL;
        if by_groups != (inputs[1].kind == MORTALITY) {
            let wanted = if by_groups {
                "mortality data in age groups"
            } else {
                "a table of e0, such as a `life_table`'s summary"
            };
            return Err(error!("this model must be given {wanted}").input("given"));
        }
        ensure!(!(by_groups && self.match_e0), option: "match_e0", "no e0 is given; for groups there is `match_groups`");
        ensure!(by_groups || !self.match_groups, option: "match_groups", "no groups are given; for e0 there is `match_e0`");
        ensure!(!by_groups || self.jump_off == 0, option: "jump_off", "`jump_off` is for rates from e0");
        ensure!(by_groups || inputs.len() == 2, "the input `exposure` is for ungrouping");
        outputs.values_mut().for_each(|output| output.covers = inputs[1].covers.clone());
        Ok(())
    }

    fn recipe(&self, task: &Task) -> Result<Recipe> {
        let recipe = Recipe::default().with_options(self);
        if task.input("model").facts.needs_runtime {
            with_runtime(task, recipe)
        } else {
            Ok(recipe)
        }
    }

    fn run(&self, task: &Task, warnings: &mut Warnings) -> Result<Outputs> {
        let stored = StoredEstimator::open(task.input("model").value)?;
        let ((estimator, data), given) = (stored.restore()?, task.table("given")?);
        let predict =
            |ensemble: &str, inputs: &[Tensor]| stored.members(task, ensemble)?.mean(inputs);
        let finish = Finish { smooth: self.smooth, matched: self.match_e0 || self.match_groups };
        let (rates, matches) = if estimator.takes_groups() {
            let single = task
                .optional_table("exposure")?
                .map_or(Ok(Mortality::default()), |table| Mortality::from_table(&table))?;
            (
                estimator.for_groups(
                    &data,
                    [&Mortality::from_table(&given)?, &single],
                    &predict,
                    finish,
                    warnings,
                )?,
                None,
            )
        } else {
            let given =
                read_expectancies(&given, warnings).map_err(|error| error.within("`given`"))?;
            let targets: Vec<Target> =
                given.into_iter().map(|((id, year), e0)| Target { id, year, e0 }).collect();
            let estimate = |targets: &[Target], warnings: &mut Warnings| {
                estimator.for_expectancies(&data, targets, &predict, finish, warnings)
            };
            let (rates, matches) = estimate(&targets, warnings)?;
            if self.jump_off == 0 {
                (rates, matches)
            } else {
                let (mut rates, mut own) = (Predictions::from_table(&rates)?, Warnings::new());
                let jump_off = JumpOff::new(&data, &targets, self.jump_off, |recent| {
                    Predictions::from_table(&estimate(recent, &mut own)?.0)
                })
                .map_err(|error| match own.last() {
                    Some(cause) => error.hint(cause),
                    None => error,
                })?;
                warnings.extend(own.iter().map(|warning| format!("at the jump-off: {warning}")));
                jump_off.apply(&mut rates, &targets, self.match_e0, warnings)?;
                (rates.to_table(), matches)
            }
        };
        Ok(vec![
            ("rates", rates.into()),
            (
                "matches",
                matches
                    .unwrap_or_else(|| Table::default().with("matches", Column::counts([])))
                    .into(),
            ),
        ])
    }
}
