//! Fits the models for `estimate` that are no networks. They are quick, so `estimate` redoes the fit from
//! the stored data.

use graunt_base::error::{Result, Warnings};
use graunt_engine::store::Recipe;
use graunt_engine::{Facts, OutputFacts, Outputs, Step, Task, Variants};
use graunt_models::estimator::Estimator;
use graunt_mortality::Mortality;

use crate::stored_model::store_estimator;

struct EstimatorFit {
    name: &'static str,
    estimator: Estimator,
}

pub fn build(name: &'static str, estimator: Estimator) -> Result<Variants> {
    match &estimator {
        Estimator::MeanMethod(model) => {
            ensure!(model.delta > 0.0, option: "delta", "`delta` must be above 0")
        }
        Estimator::Pclm(model) => {
            ensure!(model.lambda.is_none_or(|lambda| lambda > 0.0), option: "lambda", "`lambda` must be above 0")
        }
        _ => {}
    }
    Variants::one(EstimatorFit { name, estimator })
}

impl Step for EstimatorFit {
    fn methods(&self) -> Vec<&'static str> {
        vec![self.name]
    }

    fn check(&self, inputs: &[&Facts], outputs: &mut OutputFacts) -> Result<()> {
        let has_parameters =
            matches!(self.estimator, Estimator::Sevcikova(_) | Estimator::LinearLink(_));
        outputs.retain(|name, _| *name == "model" || (*name == "parameters" && has_parameters));
        outputs["model"].kind = super::outputs::estimator_kind(&self.estimator);
        if self.estimator.learns() {
            super::outputs::note_learning(inputs, outputs);
        }
        Ok(())
    }

    fn recipe(&self, _: &Task) -> Result<Recipe> {
        let tagged = serde_json::json!(self.estimator);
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
        let parameters =
            self.estimator.parameters(&Mortality::from_slices(data.slices())?, warnings)?;
        let model =
            store_estimator(&self.estimator, self.estimator.learns().then_some(data), Vec::new())?;
        Ok([("model", model)]
            .into_iter()
            .chain(parameters.map(|table| ("parameters", table.into())))
            .collect())
    }
}
