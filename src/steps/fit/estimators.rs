//! Fits the models for `estimate` that are no networks. They are quick, so `estimate` redoes the fit from
//! the stored data.

use crate::engine::{Facts, OutputFacts, Outputs, Step, Task, Variants};
use crate::error::{Result, Warnings};
use crate::models::estimator::Estimator;
use crate::mortality::Mortality;
use crate::steps::stored_model::store_estimator;
use crate::store::Recipe;

pub fn build(estimator: Estimator) -> Result<Variants> {
    match &estimator {
        Estimator::MeanMethod(model) => {
            ensure!(model.delta > 0.0, option: "delta", "`delta` must be above 0")
        }
        Estimator::Pclm(model) => {
            ensure!(model.lambda.is_none_or(|lambda| lambda > 0.0), option: "lambda", "`lambda` must be above 0")
        }
        _ => {}
    }
    Variants::one(estimator)
}

impl Step for Estimator {
    fn check(&self, inputs: &[&Facts], outputs: &mut OutputFacts) -> Result<()> {
        let has_parameters = matches!(self, Estimator::Sevcikova(_) | Estimator::LinearLink(_));
        outputs.retain(|name, _| *name == "model" || (*name == "parameters" && has_parameters));
        outputs["model"].kind = super::estimator_kind(self);
        if self.learns() {
            super::note_learning(inputs, outputs);
        }
        Ok(())
    }

    fn recipe(&self, _: &Task) -> Result<Recipe> {
        let tagged = serde_json::json!(self);
        Ok(tagged
            .as_object()
            .into_iter()
            .flatten()
            .fold(Recipe::default(), |recipe, (model, options)| {
                recipe.with("model", model).with_options(options)
            }))
    }

    fn run(&self, task: &Task, warnings: &mut Warnings) -> Result<Outputs> {
        let data = task.input("data").value;
        let parameters = self.parameters(&Mortality::from_table(&data.table()?)?, warnings)?;
        let model = store_estimator(self, self.learns().then_some(data), Vec::new())?;
        Ok([("model", model)]
            .into_iter()
            .chain(parameters.map(|table| ("parameters", table.into())))
            .collect())
    }
}
