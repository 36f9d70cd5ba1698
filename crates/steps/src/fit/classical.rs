//! Fits a classical model, with a part for each series, region or pool.

use std::collections::BTreeMap;

use graunt_base::error::{Error, Result, Warnings};
use graunt_base::table::Table;
use graunt_base::text::{count, some_of};
use graunt_engine::pipeline::Node;
use graunt_engine::store::{Artifact, Handle, Recipe};
use graunt_engine::{Facts, OutputFacts, Outputs, Part, Step, Task, Variants};
use graunt_models::classical::{Family, Fit};
use graunt_mortality::{Cell, Mortality};
use serde::de::DeserializeOwned;

use crate::stored_model::{numbered, store_classical, store_fit, those_that_succeed};

/// The piece that a part has in place of a fit, when its series cannot be fitted.
const FAILURE: &str = "failure";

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
    fn units(
        &self,
        mut data: Mortality,
        warnings: &mut Warnings,
    ) -> Result<Vec<(String, Mortality)>> {
        let is_empty =
            |cells: &Vec<Cell>| cells.iter().all(|cell| cell.rate.is_none_or(|rate| rate == 0.0));
        if !data.0.values().all(is_empty) {
            let empty: Vec<_> =
                data.0.extract_if(.., |_, cells| is_empty(cells)).map(|(id, _)| id).collect();
            warnings.extend((!empty.is_empty()).then(|| {
                format!(
                    "{} without any deaths left out: {}",
                    count(empty.len(), "series"),
                    some_of(&empty, 10)
                )
            }));
        }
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
        let units =
            self.units(Mortality::from_table(&task.table("data")?)?, &mut Warnings::new())?;
        let has_others = units.len() > 1;
        let part = |(label, data): (String, Mortality)| {
            let (family, subject) = (self.family.clone(), label.clone());
            let region = Vec::from_iter(
                (!self.regions.is_empty()).then(|| ("region".to_string(), label.clone())),
            );
            let recipe = Recipe::default()
                .with_options(&family)
                .with("data", data.to_table().identity())
                .with("region", serde_json::json!(region));
            let cost = data.cells().count() as f64 * if family.is_pooled() { 5e-5 } else { 2e-6 };
            Part::new(label, recipe, cost, move |warnings| {
                let fit = match Fit::new(&family, &data, warnings) {
                    Err(error) if has_others => {
                        warnings.clear();
                        return Ok(Artifact::bundle([(
                            FAILURE,
                            Artifact::json(&(&subject, error.to_string(), error.advice()))?,
                        )]));
                    }
                    fit => fit?,
                };
                let labelled = |table: Table| table.labelled(&region).into();
                Ok(Artifact::bundle([
                    ("model", store_fit(&fit, &data)?),
                    ("fitted", fit.fitted()?.into()),
                    ("parameters", labelled(fit.parameters())),
                    ("summary", labelled(fit.summary())),
                ]))
            })
        };
        Ok(units.into_iter().map(part).collect())
    }

    fn run(&self, task: &Task, warnings: &mut Warnings) -> Result<Outputs> {
        self.units(Mortality::from_table(&task.table("data")?)?, warnings)?;
        let mut fits = Vec::new();
        for part in task.parts() {
            let failure: Option<(String, String, Option<String>)> =
                part.find(FAILURE).map(Handle::json).transpose()?;
            let error = |(subject, message, hint): (String, String, Option<String>)| {
                hint.into_iter().fold(Error::new(message).within(subject), Error::hint)
            };
            fits.push(failure.map(error).map_or(Ok(part), Err));
        }
        let fits = those_that_succeed(fits, warnings)?;
        let from_each = |name| {
            Ok::<_, Error>(numbered(
                fits.iter().map(|fit| fit.get(name)).collect::<Result<Vec<_>>>()?,
            ))
        };
        let mut outputs = vec![("model", store_classical(from_each("model")?))];
        for name in ["fitted", "parameters", "summary"] {
            outputs.push((name, from_each(name)?));
        }
        Ok(outputs)
    }
}
