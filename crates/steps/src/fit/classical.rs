//! Fits a classical model, with a part for each series, region or pool.

use std::collections::BTreeMap;

use graunt_base::error::{Result, Warnings};
use graunt_base::table::Table;
use graunt_base::text::some_of;
use graunt_engine::pipeline::Node;
use graunt_engine::store::{Artifact, Recipe};
use graunt_engine::{Facts, OutputFacts, Outputs, Part, Step, Task, Variants};
use graunt_models::classical::{Family, Fit};
use graunt_mortality::Mortality;
use serde::de::DeserializeOwned;

use crate::stored_model::{from_each_part, store_classical, store_fit};

/// The populations of each region.
pub type Regions = BTreeMap<String, Vec<String>>;

pub trait Options: DeserializeOwned {
    fn family(&self) -> Result<Family>;

    fn regions(&self) -> Regions {
        Regions::new()
    }
}

struct Classical {
    name: &'static str,
    family: Family,
    regions: Regions,
}

pub fn build<T: Options>(name: &'static str, options: &Node) -> Result<Variants> {
    let options: T = options.parse()?;
    let step = Classical { name, family: options.family()?, regions: options.regions() };
    let mut listed: Vec<&String> = step.regions.values().flatten().collect();
    listed.sort();
    if let Some(pair) = listed.windows(2).find(|pair| pair[0] == pair[1]) {
        return Err(error!("{} is listed twice", pair[0]).option("regions"));
    }
    Variants::one(step)
}

impl Classical {
    /// The data of each separate fit, under a name.
    fn units(&self, data: Mortality) -> Result<Vec<(String, Mortality)>> {
        if !self.family.is_pooled() {
            return Ok(data
                .0
                .into_iter()
                .map(|series| (series.0.to_string(), Mortality([series].into())))
                .collect());
        }
        if self.regions.is_empty() {
            return Ok(vec![("all series".into(), data)]);
        }
        let mut units = BTreeMap::<String, Mortality>::new();
        let mut homeless = Vec::new();
        for (id, cells) in data.0 {
            match self.regions.iter().find(|(_, populations)| populations.contains(&id.population))
            {
                Some((region, _)) => {
                    drop(units.entry(region.clone()).or_default().0.insert(id, cells))
                }
                None => homeless.push(id.population),
            }
        }
        homeless.dedup();
        ensure!(homeless.is_empty(), "none of the `regions` has {}", some_of(homeless, 10));
        Ok(units.into_iter().collect())
    }
}

impl Step for Classical {
    fn methods(&self) -> Vec<&'static str> {
        vec![self.name]
    }

    fn cost(&self) -> f64 {
        if self.family.is_pooled() { 0.5 } else { 0.05 }
    }

    fn check(&self, inputs: &[&Facts], outputs: &mut OutputFacts) -> Result<()> {
        outputs.shift_remove("training");
        super::outputs::note_learning(inputs, outputs);
        Ok(())
    }

    fn recipe(&self, _: &Task) -> Result<Recipe> {
        Ok(Recipe::default()
            .with_options(&self.family)
            .with("option regions", serde_json::json!(self.regions)))
    }

    fn divide(&self, task: &Task) -> Result<Vec<Part>> {
        let part = |(label, data): (String, Mortality)| {
            let family = self.family.clone();
            let region = Vec::from_iter(
                (!self.regions.is_empty()).then(|| ("region".to_string(), label.clone())),
            );
            let recipe = Recipe::default()
                .with_options(&family)
                .with("data", data.to_table().identity())
                .with("region", serde_json::json!(region));
            let cost = data.cells().count() as f64 * if family.is_pooled() { 5e-5 } else { 2e-6 };
            Part::new(label, recipe, cost, move |warnings| {
                let fit = Fit::new(&family, &data, warnings)?;
                let labelled = |table: Table| table.labelled(&region).into();
                Ok(Artifact::bundle([
                    ("model", store_fit(&fit, &data)?),
                    ("fitted", fit.fitted()?.into()),
                    ("parameters", labelled(fit.parameters())),
                    ("summary", labelled(fit.summary())),
                ]))
            })
        };
        Ok(self
            .units(Mortality::from_table(&task.table("data")?)?)?
            .into_iter()
            .map(part)
            .collect())
    }

    fn run(&self, task: &Task, _: &mut Warnings) -> Result<Outputs> {
        let mut outputs = vec![("model", store_classical(from_each_part(task, "model")?))];
        for name in ["fitted", "parameters", "summary"] {
            outputs.push((name, from_each_part(task, name)?));
        }
        Ok(outputs)
    }
}
