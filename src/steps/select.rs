use std::collections::BTreeSet;

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use crate::engine::{
    Facts, Input, Inputs, Output, OutputFacts, Outputs, Step, StepType, Task, Variants,
};
use crate::error::{Result, Warnings};
use crate::mortality::{Mortality, SeriesId, Sex};
use crate::range::{Ranges, Span};
use crate::steps::kinds::MORTALITY;
use crate::store::Recipe;
use crate::text::some_of;

pub static TYPE: StepType = StepType {
    name: "select",
    inputs: Inputs::Named(&[Input("data", &[MORTALITY])], &[]),
    outputs: &[Output("data", MORTALITY)],
    schema: Select::json_schema,
    build: |options| Variants::one(options.parse::<Select>()?),
};

/// Keeps some populations, sexes, ages and years. What is not named is kept whole.
#[derive(Default, Serialize, Deserialize, JsonSchema)]
#[serde(default)]
struct Select {
    /// Populations to keep.
    populations: Option<BTreeSet<String>>,
    /// Populations to leave out.
    except: BTreeSet<String>,
    /// `total` is the sum of female and male, unless the data has it already.
    sexes: Option<BTreeSet<Sex>>,
    /// An age group is kept if its first age is among these.
    ages: Option<Ranges>,
    /// Calendar years.
    years: Option<Ranges>,
    /// Keep only so many of the data's last years.
    last_years: Option<std::num::NonZeroU16>,
    /// Leave out so many of the data's first years.
    skip_years: u16,
}

impl Step for Select {
    fn check(&self, _: &[&Facts], outputs: &mut OutputFacts) -> Result<()> {
        if let Some(years) = &self.years {
            let periods = &mut outputs["data"].covers.periods;
            ensure!(!periods.overlap(years).is_empty(), option: "years", "the input has only the years {periods}");
            *periods = periods.overlap(years);
        }
        Ok(())
    }

    fn recipe(&self, _: &Task) -> Result<Recipe> {
        Ok(Recipe::default().with_options(self))
    }

    fn run(&self, task: &Task, warnings: &mut Warnings) -> Result<Outputs> {
        let mut data = Mortality::from_table(&task.table("data")?)?;
        let present: BTreeSet<&String> = data.0.keys().map(|id| &id.population).collect();
        if let Some(absent) = self.populations.iter().flatten().find(|name| !present.contains(name))
        {
            return Err(error!("the data has no population `{absent}`").suggest(absent, &present));
        }
        let strays: Vec<_> = self.except.iter().filter(|name| !present.contains(name)).collect();
        warnings.extend(
            (!strays.is_empty())
                .then(|| format!("`except` names {}, which the data lacks", some_of(strays, 10))),
        );
        let wanted = |name: &String| {
            self.populations.as_ref().is_none_or(|names| names.contains(name))
                && !self.except.contains(name)
        };
        data.0.retain(|id, _| wanted(&id.population));
        let (all_series, all_years) = (data.0.keys().cloned().collect::<Vec<_>>(), data.years());
        let start =
            all_years.spans().first().map_or(0, |span| span.first + i32::from(self.skip_years));
        let recent = all_years
            .spans()
            .last()
            .zip(self.last_years)
            .map_or(start, |(span, years)| span.last + 1 - i32::from(years.get()));
        data.retain(|_, cell| cell.year >= start.max(recent));
        let is_among = |ranges: &Option<Ranges>, value| {
            ranges.as_ref().is_none_or(|ranges| ranges.contains(value))
        };
        data.retain(|_, cell| {
            is_among(&self.ages, cell.age.start) && is_among(&self.years, cell.year)
        });
        ensure!(
            !data.0.is_empty(),
            "nothing is left: the data has the years {all_years}, and none of its cells is among those selected"
        );
        let emptied: Vec<_> = all_series.iter().filter(|id| !data.0.contains_key(id)).collect();
        if !emptied.is_empty() {
            warnings.push(format!("nothing is left of {}", some_of(emptied, 6)));
        }
        let ages = data.cells().map(|(_, cell)| cell.age).collect::<BTreeSet<_>>();
        let ages: Vec<Span> = ages
            .iter()
            .map(|age| Span { first: age.start, last: age.end().map_or(i32::MAX, |end| end - 1) })
            .collect();
        for (noun, wanted, found) in
            [("ages", &self.ages, Ranges::from(ages)), ("years", &self.years, data.years())]
        {
            let bounded = wanted.iter().flat_map(Ranges::spans).filter(|span| span.is_bounded());
            let absent: Ranges = bounded
                .flat_map(|span| span.iter())
                .filter(|&value| !found.contains(value))
                .collect();
            warnings.extend(
                (!absent.is_empty()).then(|| format!("the data lacks the {noun} {absent}")),
            );
        }
        let data = match &self.sexes {
            Some(sexes) => of_sexes(&data, sexes, warnings)?,
            None => data,
        };
        Ok(vec![("data", data.to_table().into())])
    }
}

fn of_sexes(data: &Mortality, sexes: &BTreeSet<Sex>, warnings: &mut Warnings) -> Result<Mortality> {
    ensure!(!sexes.is_empty(), "`sexes` is empty, so nothing is left");
    let mut selected = Mortality::default();
    for population in data.0.keys().map(|id| &id.population).collect::<BTreeSet<_>>() {
        let id = |sex| SeriesId { population: population.clone(), sex };
        let series = |sex: Sex| {
            let found = data.0.get_key_value(&id(sex)).map(|(id, cells)| (id, &cells[..]));
            found.ok_or_else(|| error!("the data has no series {}", id(sex)))
        };
        for &sex in sexes {
            let cells = match series(sex) {
                Err(_) if sex == Sex::Total => Mortality::add_series(
                    &id(sex),
                    &[series(Sex::Female)?, series(Sex::Male)?],
                    warnings,
                )?,
                found => found?.1.into(),
            };
            selected.0.insert(id(sex), cells);
        }
    }
    Ok(selected)
}
