//! Fits a functional model, with a part for each series or group of series.

use std::collections::BTreeMap;

use graunt_base::error::{Result, Warnings};
use graunt_base::range::Ranges;
use graunt_engine::pipeline::Node;
use graunt_engine::store::Recipe;
use graunt_engine::{Facts, OutputFacts, Outputs, Part, Step, Task, Variants};
use graunt_models::functional::{Fit, Functional};
use graunt_mortality::{Mortality, SeriesId};
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use super::separate::{outputs, part, with_deaths};
use crate::stored_model::{FUNCTIONAL, SeparateFit};

const MOST_COMPONENTS: usize = 30;
const USUAL_DECAY: f64 = 0.1;

/// Declares a model's options: those of both functional models, and then its own.
macro_rules! model {
    ($(#[$doc:meta])* $name:ident { $($(#[$field_doc:meta])* $field:ident: $type:ty = $default:expr,)* }) => {
        $(#[$doc])*
        #[derive(Deserialize, JsonSchema)]
        #[serde(default)]
        pub struct $name {
            /// How many principal components.
            components: usize,
            /// Smooth each year's rates over age first.
            smooth: bool,
            /// Give later years more weight.
            weighted: bool,
            /// With `weighted`, the share by which a year weighs less than the next; by default 0.1.
            weight_decay: Option<f64>,
            $($(#[$field_doc])* $field: $type,)*
        }

        impl Default for $name {
            fn default() -> Self {
                $name { components: 6, smooth: true, weighted: false, weight_decay: None, $($field: $default,)* }
            }
        }

        impl $name {
            fn model(&self, coherent: bool) -> Result<Functional> {
                let $name { components, smooth, weighted, weight_decay, .. } = *self;
                ensure!((1..=MOST_COMPONENTS).contains(&components), option: "components", "`components` is from 1 to {MOST_COMPONENTS}");
                ensure!(weighted || weight_decay.is_none(), option: "weight_decay", "`weight_decay` goes with `weighted: true`");
                let decay = weight_decay.unwrap_or(USUAL_DECAY);
                ensure!(decay > 0.0 && decay < 1.0, option: "weight_decay", "`weight_decay` is a share between 0 and 1");
                Ok(Functional { components, smooth, decay: weighted.then_some(decay), coherent })
            }
        }
    };
}

model! {
    /// Hyndman and Ullah (2007): each year's smoothed log rates are mean(x) + the sum of phi(x) beta(t).
    HyndmanUllah {}
}

model! {
    /// Hyndman, Booth and Yasmeen (2013), pooled: `hyndman_ullah` for the geometric mean of several series, and for
    /// each one's ratio to it, which returns to a mean.
    ProductRatio {
        /// Which series are kept from drifting apart.
        together: Together = Together::Sexes,
    }
}

#[derive(Clone, Copy, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "snake_case")]
enum Together {
    /// Those of each population.
    Sexes,
    /// Those of each sex.
    Populations,
    All,
}

#[derive(Serialize)]
struct FunctionalFit {
    #[serde(skip)]
    name: &'static str,
    #[serde(flatten)]
    model: Functional,
    together: Option<Together>,
    exclude_years: Ranges,
}

pub fn hyndman_ullah(name: &'static str, options: &Node, omitted: Ranges) -> Result<Variants> {
    let model = options.parse::<HyndmanUllah>()?.model(false)?;
    Variants::one(FunctionalFit { name, model, together: None, exclude_years: omitted })
}

pub fn product_ratio(name: &'static str, options: &Node, omitted: Ranges) -> Result<Variants> {
    let options: ProductRatio = options.parse()?;
    let (model, together) = (options.model(true)?, Some(options.together));
    Variants::one(FunctionalFit { name, model, together, exclude_years: omitted })
}

impl FunctionalFit {
    fn unit_of(&self, id: &SeriesId) -> String {
        match self.together {
            None => id.to_string(),
            Some(Together::Sexes) => id.population.clone(),
            Some(Together::Populations) => id.sex.name().into(),
            Some(Together::All) => "all series".into(),
        }
    }
}

impl Step for FunctionalFit {
    fn methods(&self) -> Vec<&'static str> {
        vec![self.name]
    }

    fn cost(&self) -> f64 {
        0.2
    }

    fn check(&self, inputs: &[&Facts], outputs: &mut OutputFacts) -> Result<()> {
        outputs.shift_remove("training");
        super::outputs::note_learning(inputs, outputs);
        Ok(())
    }

    fn recipe(&self, _: &Task) -> Result<Recipe> {
        Ok(Recipe::default().with("model", self.name).with_options(self))
    }

    fn divide(&self, task: &Task) -> Result<Vec<Part>> {
        let data = with_deaths(Mortality::from_slices(task.slices("data"))?, &mut Warnings::new());
        let mut units = indexmap::IndexMap::<String, BTreeMap<_, _>>::new();
        for (id, cells) in data.0 {
            units.entry(self.unit_of(&id)).or_default().insert(id, cells);
        }
        let (has_others, recipe) = (units.len() > 1, self.recipe(task)?);
        let part = |(label, series): (String, _)| {
            let (model, omitted, data) =
                (self.model, self.exclude_years.clone(), Mortality(series));
            let recipe = recipe.clone().with("data", data.to_table().identity());
            // The product belongs to no one series, so its rows would not say which fit they are of.
            let group =
                Vec::from_iter(model.coherent.then(|| ("group".to_string(), label.clone())));
            part(label, recipe, data.cells().count() as f64 * 2e-5, has_others, move |warnings| {
                let fit = Fit::new(model, &data, &omitted, warnings)?;
                let [parameters, summary] =
                    [fit.parameters(), fit.summary()].map(|table| table.labelled(&group));
                Ok((fit.store(&data)?, [fit.fitted()?, parameters, summary]))
            })
        };
        Ok(units.into_iter().map(part).collect())
    }

    fn run(&self, task: &Task, warnings: &mut Warnings) -> Result<Outputs> {
        with_deaths(Mortality::from_slices(task.slices("data"))?, warnings);
        outputs(task, FUNCTIONAL, warnings)
    }
}
