//! Fits a classical model, with a part for each series, region or pool.

use std::collections::BTreeMap;

use graunt_base::error::{Result, Warnings};
use graunt_base::range::Ranges;
use graunt_base::table::Column;
use graunt_base::text::some_of;
use graunt_engine::pipeline::Node;
use graunt_engine::store::Recipe;
use graunt_engine::{Facts, OutputFacts, Outputs, Part, Step, Task, Variants};
use graunt_models::classical::{Family, Fit, best_period};
use graunt_mortality::Mortality;
use serde::de::DeserializeOwned;

use super::separate::{outputs, part, with_deaths};
use crate::stored_model::{CLASSICAL, SeparateFit};

/// The populations of each region.
pub type Regions = BTreeMap<String, Vec<String>>;

pub trait Options: DeserializeOwned {
    fn family(&self) -> Result<Family>;

    fn regions(&self) -> Regions {
        Regions::new()
    }

    fn chooses_period(&self) -> bool {
        false
    }
}

struct Classical {
    name: &'static str,
    family: Family,
    regions: Regions,
    chooses_period: bool,
}

pub fn build<T: Options>(name: &'static str, options: &Node, omitted: Ranges) -> Result<Variants> {
    let options: T = options.parse()?;
    let family = Family { exclude_years: omitted, ..options.family()? };
    let step = Classical {
        name,
        family,
        regions: options.regions(),
        chooses_period: options.chooses_period(),
    };
    let mut listed: Vec<&String> = step.regions.values().flatten().collect();
    listed.sort();
    if let Some(pair) = listed.windows(2).find(|pair| pair[0] == pair[1]) {
        return Err(error!("{} is listed twice", pair[0]).option("regions"));
    }
    Variants::one(step)
}

impl Classical {
    fn options(&self) -> Recipe {
        let recipe = Recipe::default().with_options(&self.family);
        if self.chooses_period { recipe.with("option choose_period", true) } else { recipe }
    }

    /// The data of each separate fit, under a name.
    fn units(&self, data: Mortality, warnings: &mut Warnings) -> Result<Vec<(String, Mortality)>> {
        let data = with_deaths(data, warnings);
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
        Ok(self.options().with("option regions", serde_json::json!(self.regions)))
    }

    fn divide(&self, task: &Task) -> Result<Vec<Part>> {
        let units =
            self.units(Mortality::from_slices(task.slices("data"))?, &mut Warnings::new())?;
        let has_others = units.len() > 1;
        let part = |(label, data): (String, Mortality)| {
            let (family, chooses_period) = (self.family.clone(), self.chooses_period);
            let region = Vec::from_iter(
                (!self.regions.is_empty()).then(|| ("region".to_string(), label.clone())),
            );
            let recipe = self
                .options()
                .with("data", data.to_table().identity())
                .with("region", serde_json::json!(region));
            let cost = data.cells().count() as f64
                * if family.is_pooled() || chooses_period { 5e-5 } else { 2e-6 };
            part(label, recipe, cost, has_others, move |warnings| {
                let data =
                    if chooses_period { best_period(&family, &data, warnings)? } else { data };
                let fit = Fit::new(&family, &data, warnings)?;
                let mut summary = fit.summary().labelled(&region);
                if chooses_period {
                    summary = summary.with("first_year", Column::int([fit.lexis().first_year]));
                }
                Ok((
                    fit.store(&data)?,
                    [fit.fitted()?, fit.parameters().labelled(&region), summary],
                ))
            })
        };
        Ok(units.into_iter().map(part).collect())
    }

    fn run(&self, task: &Task, warnings: &mut Warnings) -> Result<Outputs> {
        self.units(Mortality::from_slices(task.slices("data"))?, warnings)?;
        outputs(task, CLASSICAL, warnings)
    }
}
