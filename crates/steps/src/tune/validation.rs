//! One trial on one fold: fit to some of the data, predict the rest, and score it.

use std::sync::Arc;

use graunt_base::error::{Error, ErrorKind, Result, Warnings};
use graunt_base::table::Value;
use graunt_engine::pipeline::Node;
use graunt_engine::store::Artifact;
use graunt_engine::{Bench, BenchResult, Facts, Launch, Step, StepType};
use graunt_mortality::{Cell, Mortality};
use graunt_numerics::random::stream;
use graunt_numerics::statistics::mean;
use rand::seq::SliceRandom;
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use crate::fit::{self, Stage};
use crate::kinds::{FILE, GROUP_MODEL, MODEL, MORTALITY};
use crate::{abridge, estimate, forecast, life_table, score};

const MOST_FOLDS: usize = 100;

#[derive(Clone, Copy, Serialize, Deserialize, JsonSchema)]
#[serde(default)]
pub struct Validation {
    /// Rolling origin: how many times to fit up to some year and score the years after it.
    origins: usize,
    /// How many years are scored from each origin.
    horizon: u16,
    /// The years between origins; by default `horizon`.
    step: Option<u16>,
    /// Cross-validate on so many folds instead.
    folds: Option<usize>,
}

impl Default for Validation {
    fn default() -> Self {
        Validation { origins: 1, horizon: 5, step: None, folds: None }
    }
}

/// What a trial leaves in the cache, beside its checkpoints.
#[derive(Clone, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Verdict {
    Scored { loss: f64, cells: i64 },
    Failed(String),
}

/// One fold of the data.
#[derive(Clone, Copy, Debug)]
pub enum Fold {
    /// The last year that is trained on, and the last that is scored.
    Origin(i32, i32),
    /// Number so-and-so from 0, of so many.
    Share(usize, usize),
}

/// A step that a trial runs besides its fit.
pub type Inner = (&'static StepType, Arc<dyn Step>);

/// How trials are judged.
pub struct Judge {
    pub validation: Validation,
    /// Of the model.
    pub facts: Facts,
    /// Makes what `estimate` is given; absent for a forecast.
    pub given: Option<Inner>,
    pub predict: Inner,
    pub score: Inner,
}

impl Validation {
    fn check(&self, written: Option<&Node>) -> Result<()> {
        let is_rolling = written.is_some_and(|node| {
            ["origins", "horizon", "step"].iter().any(|key| node.get(key).is_some())
        });
        ensure!(self.folds.is_none() || !is_rolling, "give `folds` or `origins`, not both");
        ensure!(
            self.folds.is_none_or(|folds| (2..=MOST_FOLDS).contains(&folds)),
            "`folds` is from 2 to {MOST_FOLDS}"
        );
        ensure!((1..=MOST_FOLDS).contains(&self.origins), "`origins` is from 1 to {MOST_FOLDS}");
        ensure!(self.horizon > 0 && self.step != Some(0), "`horizon` and `step` are at least 1");
        Ok(())
    }

    pub fn count(&self) -> usize {
        self.folds.unwrap_or(self.origins)
    }

    pub fn folds(&self, data: &Mortality) -> Result<Vec<Fold>> {
        if let Some(folds) = self.folds {
            return Ok((0..folds).map(|fold| Fold::Share(fold, folds)).collect());
        }
        let years = data.years();
        let (first, last) = (years.spans()[0].first, years.spans()[years.spans().len() - 1].last);
        let (horizon, step) =
            (i32::from(self.horizon), i32::from(self.step.unwrap_or(self.horizon)));
        let origins: Vec<i32> =
            (0..self.origins as i32).map(|back| last - horizon - back * step).collect();
        ensure!(
            origins.iter().all(|&origin| origin > first),
            "the years {years} are too few for {} of {horizon} years each",
            graunt_base::text::count(self.origins, "origin")
        );
        Ok(origins.into_iter().map(|origin| Fold::Origin(origin, origin + horizon)).collect())
    }
}

impl Judge {
    /// `options` are the sweep's.
    pub fn new(options: &Node, validation: Validation, facts: Facts) -> Result<Judge> {
        validation.check(options.get("validation")).map_err(|error| error.option("validation"))?;
        let section = |name: &str| options.get(name).cloned().unwrap_or_else(|| options.emptied());
        let inner = |step_type: &'static StepType, options: &Node| {
            Ok((step_type, (step_type.build)(options)?.first()))
        };
        let mut scoring = options.emptied().with(
            "metrics",
            options.get("metric").cloned().unwrap_or(options.with_text("mae_log")),
        )?;
        if let Some(ages) = options.get("ages") {
            scoring = scoring.with("ages", ages.clone())?;
        }
        ensure!(facts.kind == GROUP_MODEL || options.get("groups").is_none(), option: "groups", "`groups` is for models that ungroup");
        let (given, predict) = if facts.kind == MODEL {
            let predict = section("predict");
            ensure!(predict.get("horizon").is_none(), option: "predict", "the horizon is that of `validation`");
            (
                None,
                inner(
                    &forecast::TYPE,
                    &predict.with("horizon", options.with_text(validation.horizon.to_string()))?,
                )?,
            )
        } else {
            let groups = options
                .get("groups")
                .or(options.get("options").and_then(|fixed| fixed.get("groups")));
            let given = match facts.kind {
                GROUP_MODEL => inner(&abridge::TYPE, groups.unwrap_or(&options.emptied()))?,
                _ => inner(&life_table::TYPE, &options.emptied())?,
            };
            (Some(given), inner(&estimate::TYPE, &section("predict"))?)
        };
        let judge =
            Judge { validation, facts, given, predict, score: inner(&score::TYPE, &scoring)? };
        if validation.folds.is_some() && judge.facts.kind == MODEL {
            ensure!(!judge.is_of_program(), option: "validation", "a `program` only forecasts, so it is validated by `origins`, not `folds`");
            let unused: &[&str] = if judge.facts.needs_runtime {
                &["metric", "ages", "predict"]
            } else {
                &["predict"]
            };
            if let Some(name) = unused.iter().find(|name| options.get(name).is_some()) {
                return Err(error!("`{name}` has no bearing on `folds` for this model")
                    .option(name)
                    .hint("validate by `origins` to score forecasts"));
            }
            let is_own_loss = judge.facts.needs_runtime;
            let varied = ["model", "absolute_error"]
                .into_iter()
                .find(|name| is_own_loss && section("space").get(name).is_some());
            ensure!(varied.is_none(), option: "space", "with `folds`, networks are judged by their own loss, which `{}` changes", varied.unwrap_or_default());
        }
        Ok(judge)
    }

    pub fn is_of_program(&self) -> bool {
        self.facts.program.is_some()
    }

    /// Of a trial on one fold.
    pub fn cost(&self, fit: &dyn Step) -> f64 {
        fit.cost() + if self.is_of_program() { Launch::COST } else { 0.0 }
    }

    /// The verdict on a trial that ended in an error. It is cached, so a program that could not start or was stopped
    /// from outside gets none.
    pub fn failure(&self, error: Error) -> Result<Verdict> {
        if !self.is_of_program() {
            return Ok(Verdict::Failed(error.to_string()));
        }
        if matches!(error.kind(), ErrorKind::Io | ErrorKind::Interrupted) {
            return Err(error);
        }
        let briefly =
            std::error::Error::source(&error).and_then(|cause| cause.downcast_ref::<Error>());
        Ok(Verdict::Failed(briefly.unwrap_or(&error).to_string()))
    }

    /// The data to fit to, and the data to score against; none if the network validates by itself.
    fn split(&self, data: &Mortality, fold: Fold, seed: u64) -> (Mortality, Option<Mortality>) {
        let (mut train, mut test) = (data.clone(), data.clone());
        match fold {
            Fold::Origin(origin, last) => {
                train.retain(|_, cell| cell.year <= origin);
                test.retain(|_, cell| (origin + 1..=last).contains(&cell.year));
            }
            Fold::Share(fold, folds) if self.facts.kind != MODEL => {
                train.retain(|_, cell| cell.year as usize % folds != fold);
                test.retain(|_, cell| cell.year as usize % folds == fold);
            }
            Fold::Share(..) if self.facts.needs_runtime => return (train, None),
            // Each year gives the same share of its ages to every fold, so none is left without cells.
            Fold::Share(fold, folds) => {
                for (id, cells) in &mut train.0 {
                    let held = test.0.get_mut(id).expect("the same series");
                    held.clear();
                    for year in cells.chunk_by_mut(|a, b| a.year == b.year) {
                        let mut order: Vec<usize> = (0..year.len()).collect();
                        order.shuffle(&mut stream(
                            seed,
                            &format!("folds of {id}"),
                            year[0].year as usize,
                        ));
                        for (cell, _) in
                            year.iter_mut().zip(order).filter(|(_, turn)| turn % folds == fold)
                        {
                            held.push(std::mem::replace(
                                cell,
                                Cell::from_counts(cell.year, cell.age, None, None),
                            ));
                        }
                    }
                }
                test.retain(|_, _| true);
            }
        }
        (train, Some(test))
    }

    /// The verdict, and the checkpoints if the fit paused.
    pub fn try_out(
        &self,
        bench: &Bench,
        (candidate, data, seed): (&Arc<dyn Step>, &Mortality, u64),
        (fold, until): (Fold, Option<usize>),
        checkpoints: Option<BenchResult>,
    ) -> Result<(Verdict, Option<Artifact>)> {
        // The refit warns of what is amiss in the data.
        let quiet = &mut Warnings::new();
        let (train, test) = self.split(data, fold, seed);
        let own_fold = match fold {
            Fold::Share(fold, folds) if test.is_none() => Some((fold, folds)),
            _ => None,
        };
        let (train, stage) = (
            bench.hold(MORTALITY, train.to_table())?,
            bench.hold(FILE, Artifact::json(&Stage { until, fold: own_fold })?)?,
        );
        let mut inputs = vec![("data", &train), ("stage", &stage)];
        inputs.extend(checkpoints.as_ref().map(|checkpoints| ("checkpoints", checkpoints)));
        let fitted = bench.run(&fit::TYPE, candidate, &inputs, quiet)?;
        let summary = fitted
            .get("summary")
            .map(|summary| bench.open(summary).table())
            .transpose()?
            .unwrap_or_default();
        let has_failed = summary
            .column("converged")
            .is_some_and(|flags| flags.values().any(|flag| flag == Value::Bool(false)));
        ensure!(
            !has_failed,
            "{}",
            if self.facts.needs_runtime { "training diverged" } else { "the fit did not converge" }
        );
        let (loss, cells) = match test {
            None => {
                (mean(summary.require("validation_loss")?.values().filter_map(Value::number)), 0)
            }
            Some(test) => {
                let test = bench.hold(MORTALITY, test.to_table())?;
                let mut run = |(step_type, step): &Inner, inputs: &[(&str, &BenchResult)]| {
                    bench
                        .run(step_type, step, inputs, quiet)
                        .map(|outputs| outputs[step_type.outputs[0].0].clone())
                };
                let predicted = match (&self.given, fold) {
                    (Some(given), _) => {
                        let given = run(given, &[("data", &test)])?;
                        run(&self.predict, &[("model", &fitted["model"]), ("given", &given)])?
                    }
                    (None, Fold::Origin(..)) => run(&self.predict, &[("model", &fitted["model"])])?,
                    (None, Fold::Share(..)) => fitted["fitted"].clone(),
                };
                let scores = run(&self.score, &[("predicted", &predicted), ("observed", &test)])?;
                let scores = bench.open(&scores).table()?;
                (
                    scores.require("value")?.get(0).number().unwrap_or(f64::NAN),
                    scores.ints("n")?.value(0),
                )
            }
        };
        ensure!(loss.is_finite(), "the loss is not a number");
        let checkpoints =
            fitted.get("checkpoints").map(|made| bench.open(made).copied()).transpose()?;
        Ok((Verdict::Scored { loss, cells }, checkpoints))
    }
}
