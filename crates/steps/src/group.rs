use std::collections::BTreeMap;

use graunt_base::error::{Result, Warnings};
use graunt_base::range::Ranges;
use graunt_base::table::{Column, Table, Value};
use graunt_base::text::some_of;
use graunt_engine::pipeline::Node;
use graunt_engine::store::Recipe;
use graunt_engine::{Input, Inputs, Output, Outputs, Step, StepType, Task, Variants};
use graunt_mortality::deprivation::{self, Indicator};
use graunt_mortality::{Cell, Mortality, SeriesId, Sex};
use indexmap::IndexMap;
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use crate::kinds::{MORTALITY, TABLE};

pub static TYPE: StepType = StepType {
    name: "group",
    inputs: Inputs::Named(&[Input("data", &[MORTALITY]), Input("indicators", &[TABLE])], &[]),
    outputs: &[Output("data", MORTALITY), Output("index", TABLE), Output("sensitivity", TABLE)],
    schema: Group::json_schema,
    build,
};

/// Ranks areas by a sum of z-scores, and adds them into groups of near-equal population. `g1` is the
/// most deprived.
#[derive(Serialize, Deserialize, JsonSchema)]
#[serde(default)]
struct Group {
    /// The column of the indicators that names the areas.
    key: String,
    /// How many groups.
    groups: usize,
    /// Indicators that rise with deprivation.
    higher_is_worse: Vec<String>,
    /// Indicators that fall with deprivation.
    lower_is_worse: Vec<String>,
    /// The weight of an indicator, if not 1.
    weights: BTreeMap<String, f64>,
    /// An area's size is its mean yearly exposure over these years; by default over all.
    size_years: Option<Ranges>,
}

impl Default for Group {
    fn default() -> Self {
        let (higher_is_worse, lower_is_worse, weights) = Default::default();
        Group {
            key: "area".into(),
            groups: 9,
            higher_is_worse,
            lower_is_worse,
            weights,
            size_years: None,
        }
    }
}

/// Each area's series, in the data's order.
type Areas<'a> = IndexMap<&'a str, Vec<(&'a SeriesId, &'a [Cell])>>;

fn build(options: &Node) -> Result<Variants> {
    let step: Group = options.parse()?;
    let names: Vec<&String> = step.signed().map(|(name, _)| name).collect();
    ensure!(
        !names.is_empty(),
        "name at least one indicator in `higher_is_worse` or `lower_is_worse`"
    );
    ensure!(step.groups > 0, option: "groups", "there must be at least one group");
    if let Some(twice) =
        names.iter().enumerate().find(|(position, name)| names[..*position].contains(name))
    {
        bail!("the indicator `{}` is named twice", twice.1);
    }
    for (name, &weight) in &step.weights {
        if !names.contains(&name) {
            return Err(error!("`{name}` has a weight but is not an indicator")
                .option("weights")
                .suggest(name, &names));
        }
        ensure!(weight > 0.0, option: "weights", "the weight of `{name}` must be above 0");
    }
    Variants::one(step)
}

impl Group {
    fn signed(&self) -> impl Iterator<Item = (&String, f64)> {
        self.higher_is_worse
            .iter()
            .map(|name| (name, 1.0))
            .chain(self.lower_is_worse.iter().map(|name| (name, -1.0)))
    }

    fn indicators(
        &self,
        table: &Table,
        areas: &Areas,
        warnings: &mut Warnings,
    ) -> Result<Vec<Indicator>> {
        let mut rows = IndexMap::new();
        for (row, area) in table.require(&self.key)?.values().enumerate() {
            ensure!(rows.insert(area.to_string(), row).is_none(), "the area `{area}` has two rows");
        }
        let lacking: Vec<_> = areas.keys().filter(|area| !rows.contains_key(**area)).collect();
        if !lacking.is_empty() {
            let error =
                error!("no row in column `{}` is for the area {}", self.key, some_of(lacking, 10));
            return Err(
                error.hint("add the indicators, or leave the area out with `select`'s `except`")
            );
        }
        let unused: Vec<_> =
            rows.keys().filter(|area| !areas.contains_key(area.as_str())).collect();
        warnings.extend((!unused.is_empty()).then(|| {
            format!("no mortality data for {}, whose indicators are left out", some_of(unused, 6))
        }));
        let indicator = |(name, sign): (&String, f64)| {
            let column = table.require(name)?;
            if let Some((area, text)) =
                rows.iter().map(|(area, &row)| (area, column.get(row))).find(
                    |(_, value)| matches!(value, Value::Text(text) if text.parse::<f64>().is_err()),
                )
            {
                bail!("the `{name}` of area {area} is `{text}`, which is not a number");
            }
            let value = |area: &&str| {
                let number = column.get(rows[*area]).number().filter(|number| number.is_finite());
                number.ok_or_else(|| error!("the area {area} has no value for `{name}`"))
            };
            Ok(Indicator {
                name: name.clone(),
                weight: sign * self.weights.get(name).unwrap_or(&1.0),
                values: areas.keys().map(value).collect::<Result<_>>()?,
            })
        };
        self.signed().map(indicator).collect()
    }

    fn size(&self, area: &str, series: &[(&SeriesId, &[Cell])]) -> Result<f64> {
        let has_total = series.iter().any(|(id, _)| id.sex == Sex::Total);
        let mut by_year = BTreeMap::<i32, f64>::new();
        for cell in series
            .iter()
            .filter(|(id, _)| !has_total || id.sex == Sex::Total)
            .flat_map(|(_, cells)| *cells)
        {
            if let Some(exposure) = cell
                .exposure
                .filter(|_| self.size_years.as_ref().is_none_or(|years| years.contains(cell.year)))
            {
                *by_year.entry(cell.year).or_default() += exposure;
            }
        }
        ensure!(!by_year.is_empty(), "the area {area} has no exposures to measure its size by");
        Ok(by_year.values().sum::<f64>() / by_year.len() as f64)
    }
}

fn group_name(group: usize) -> String {
    format!("g{}", group + 1)
}

fn add_up(areas: &Areas, groups: &[usize], warnings: &mut Warnings) -> Result<Mortality> {
    let mut members = BTreeMap::<SeriesId, Vec<_>>::new();
    let sexes =
        |series: &[(&SeriesId, &[Cell])]| some_of(series.iter().map(|(id, _)| id.sex.name()), 3);
    for ((area, series), &group) in areas.iter().zip(groups) {
        let (first, usual) = areas.first().expect("an area is at hand");
        ensure!(
            sexes(series) == sexes(usual),
            "the area {area} has the sexes {}, but {first} has {}",
            sexes(series),
            sexes(usual)
        );
        for &one in series {
            members
                .entry(SeriesId { population: group_name(group), sex: one.0.sex })
                .or_default()
                .push(one);
        }
    }
    let sums = members
        .into_iter()
        .map(|(id, terms)| Mortality::add_series(&id, &terms, warnings).map(|cells| (id, cells)));
    sums.collect::<Result<_>>().map(Mortality)
}

impl Step for Group {
    fn recipe(&self, _: &Task) -> Result<Recipe> {
        Ok(Recipe::default().with_options(self))
    }

    fn run(&self, task: &Task, warnings: &mut Warnings) -> Result<Outputs> {
        let data = Mortality::from_slices(task.slices("data"))?;
        let mut areas = Areas::new();
        data.0
            .iter()
            .for_each(|(id, cells)| areas.entry(&id.population).or_default().push((id, cells)));
        ensure!(areas.len() > 1, "there is only one area to rank");
        let indicators = self
            .indicators(&task.table("indicators")?, &areas, warnings)
            .map_err(|error| error.within("the indicators"))?;
        let sizes = areas
            .iter()
            .map(|(area, series)| self.size(area, series))
            .collect::<Result<Vec<_>>>()?;
        let scores = deprivation::scores(&indicators)?;
        let groups = deprivation::groups(
            &scores,
            deprivation::mean_weight(&indicators),
            &sizes,
            self.groups,
        )?;

        let (names, ranking) = (areas.keys().collect::<Vec<_>>(), deprivation::ranking(&scores));
        let index = Table::default()
            .with("area", Column::text(ranking.iter().map(|&area| names[area])))
            .with("score", Column::float(ranking.iter().map(|&area| scores[area])))
            .with("rank", Column::counts(1..=ranking.len()))
            .with("group", Column::text(ranking.iter().map(|&area| group_name(groups[area]))))
            .with("size", Column::float(ranking.iter().map(|&area| sizes[area])));
        let effects = (0..indicators.len())
            .map(|left_out| deprivation::sensitivity(&indicators, left_out, &sizes, self.groups));
        let effects = effects.collect::<Result<Vec<_>>>()?;
        let sensitivity = Table::default()
            .with("indicator", Column::text(indicators.iter().map(|indicator| &indicator.name)))
            .with(
                "tau",
                Column::known(
                    effects
                        .iter()
                        .map(|effect| effect.as_ref().map_or(f64::NAN, |effect| effect.tau)),
                ),
            )
            .with(
                "moved",
                Column::optional_int(
                    effects.iter().map(|effect| Some(effect.as_ref()?.moved? as i64)),
                ),
            );
        Ok(vec![
            ("data", add_up(&areas, &groups, warnings)?.to_table().into()),
            ("index", index.into()),
            ("sensitivity", sensitivity.into()),
        ])
    }
}
