pub mod common_cells;
mod quantity;

use std::collections::BTreeMap;

use graunt_base::error::{Error, Result, Warnings};
use graunt_base::range::Ranges;
use graunt_base::table::{Column, Table};
use graunt_base::text::{self, some_of};
use graunt_engine::pipeline::Node;
use graunt_engine::store::Recipe;
use graunt_engine::{
    Facts, Input, Inputs, Output, OutputFacts, Outputs, Step, StepType, Task, Variants,
};
use graunt_mortality::metrics::{Metric, Pair};
use graunt_mortality::{Mortality, Predictions, SeriesId, id_columns};
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use self::quantity::{Compared, Quantity};
use crate::demography::unused_level;
use crate::kinds::{CELLS, MORTALITY, PATHS, PREDICTIONS, SCORES, TABLE};

pub static TYPE: StepType = StepType {
    name: "score",
    inputs: Inputs::Named(
        &[Input("predicted", &[PREDICTIONS, PATHS, TABLE]), Input("observed", &[MORTALITY])],
        &[],
    ),
    outputs: &[Output("scores", SCORES), Output("cells", CELLS)],
    schema: Score::json_schema,
    build,
};

/// Compares predictions or paths with observations. An observed cell that cannot be scored is counted in `skipped`.
#[derive(Serialize, Deserialize, JsonSchema)]
#[serde(default)]
struct Score {
    /// What to measure.
    metrics: Vec<Metric>,
    /// A row for each value of these; by default one row for all cells.
    by: Vec<By>,
    /// Score only these ages.
    ages: Option<Ranges>,
    /// Score only these years.
    years: Option<Ranges>,
    /// Score test years even if the model learned from them. The run record says so.
    allow_leak: bool,
    /// What is compared. Life expectancies come from `life_table`'s default method.
    #[serde(skip_serializing_if = "crate::is_default")]
    quantity: Quantity,
    /// The probability that an interval from `paths` should hold; by default 0.95.
    #[serde(skip_serializing_if = "crate::is_default")]
    level: Option<f64>,
}

#[derive(Clone, Copy, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "snake_case")]
enum By {
    Population,
    Sex,
    Year,
    Age,
    /// 1 for a series' first predicted year.
    Horizon,
}

impl Default for Score {
    fn default() -> Self {
        Score {
            metrics: vec![Metric::Mse, Metric::Mae, Metric::Mdape],
            by: Vec::new(),
            ages: None,
            years: None,
            allow_leak: false,
            quantity: Quantity::Rate,
            level: None,
        }
    }
}

fn build(options: &Node) -> Result<Variants> {
    let step: Score = options.parse()?;
    ensure!(!step.metrics.is_empty(), option: "metrics", "name at least one metric");
    ensure!(step.level.is_none_or(|level| level > 0.0 && level < 1.0), option: "level", "`level` is a probability between 0 and 1, such as 0.95");
    if step.quantity != Quantity::Rate {
        ensure!(step.ages.is_none(), option: "ages", "a life expectancy takes in all ages");
        ensure!(!step.metrics.contains(&Metric::Deviance), option: "metrics", "the `deviance` is of deaths, and not of a life expectancy");
    }
    Variants::one(step)
}

fn leak(years: &Ranges) -> Error {
    error!("a leak: the predictions come from a model that learned from the test years {years}")
        .input("predicted")
        .hint("fit on the split's `train` output; or, if this is meant, set `allow_leak: true`")
}

impl Score {
    /// The cells within the observations' years and ages, of the series that were observed.
    fn pairs<'a>(
        &self,
        Compared { predicted, observed, crps }: &'a Compared,
        warnings: &mut Warnings,
    ) -> Result<Vec<Pair<'a>>> {
        let (years, ages) =
            (observed.years(), observed.ages().iter().map(|age| age.start).collect::<Ranges>());
        let mut all = Vec::new();
        for (id, cells) in &observed.0 {
            let crps = |place| crps.get(id)?.get(&place).copied();
            let pair = |year, age| Pair {
                id,
                year,
                age,
                observed: None,
                predicted: None,
                crps: crps((year, age)),
            };
            let mut pairs: BTreeMap<_, _> = cells
                .iter()
                .map(|cell| {
                    (
                        (cell.year, cell.age.start),
                        Pair { observed: Some(cell), ..pair(cell.year, cell.age.start) },
                    )
                })
                .collect();
            for cell in predicted
                .series
                .get(id)
                .into_iter()
                .flatten()
                .filter(|cell| years.contains(cell.year) && ages.contains(cell.age.start))
            {
                pairs
                    .entry((cell.year, cell.age.start))
                    .or_insert(pair(cell.year, cell.age.start))
                    .predicted = Some(cell);
            }
            all.extend(pairs.into_values().filter(|pair| {
                Ranges::allow(&self.ages, pair.age) && Ranges::allow(&self.years, pair.year)
            }));
        }
        // Single ages against five-year groups would give plausible nonsense.
        let widths =
            all.iter().filter_map(|pair| Some((pair, pair.observed?.age, pair.predicted?.age)));
        if let Some((pair, seen, foreseen)) = widths
            .into_iter()
            .find(|(_, seen, foreseen)| seen.width.zip(foreseen.width).is_some_and(|(a, b)| a != b))
        {
            bail!(
                "{} is observed, but the prediction is for age {foreseen}",
                pair.id.cell(pair.year, seen)
            );
        }
        let is_unlike = |pair: &&mut Pair| {
            pair.observed
                .zip(pair.predicted)
                .is_some_and(|(seen, foreseen)| seen.age != foreseen.age)
        };
        let unlike: Vec<&mut Pair> = all.iter_mut().filter(is_unlike).collect();
        if let Some((pair, seen)) = unlike.first().and_then(|pair| Some((pair, pair.observed?.age)))
        {
            let description = "not scored, since an open age group stands against a closed one";
            warnings.push(text::cells(unlike.len(), description, &pair.id.cell(pair.year, seen)));
        }
        unlike.into_iter().for_each(|pair| (pair.predicted, pair.crps) = (None, None));
        if all.iter().all(|pair| pair.observed.is_none() || pair.predicted.is_none()) {
            let predicted_years: Ranges =
                predicted.series.values().flatten().map(|cell| cell.year).collect();
            let (foreseen, seen) =
                (some_of(predicted.series.keys(), 3), some_of(observed.0.keys(), 3));
            bail!(
                "no cell to score: the predictions are for {foreseen} in {predicted_years}, and the observations for {seen} in {years}"
            );
        }
        Ok(all)
    }

    fn scores(&self, pairs: &[Pair], predicted: &Predictions) -> Table {
        let horizon =
            |pair: &Pair| predicted.series.get(pair.id).map(|cells| pair.year - cells[0].year + 1);
        let mut rows = BTreeMap::<_, Vec<Pair>>::new();
        for pair in pairs {
            let part = |by: &By| match by {
                By::Population => {
                    (Some(SeriesId { sex: graunt_mortality::Sex::Total, ..pair.id.clone() }), None)
                }
                By::Sex => (None, Some(pair.id.sex as i32)),
                By::Year => (None, Some(pair.year)),
                By::Age => (None, Some(pair.age)),
                By::Horizon => (None, horizon(pair)),
            };
            rows.entry(self.by.iter().map(part).collect::<Vec<_>>()).or_default().push(*pair);
        }
        let rows: Vec<_> = rows
            .values()
            .flat_map(|pairs| {
                self.metrics.iter().map(move |metric| (pairs, metric, metric.score(pairs)))
            })
            .collect();
        let firsts = || rows.iter().map(|(pairs, ..)| &pairs[0]);
        let labels = self.by.iter().fold(Table::default(), |table, by| match by {
            By::Population => table
                .with(SeriesId::POPULATION, Column::text(firsts().map(|pair| &pair.id.population))),
            By::Sex => {
                table.with(SeriesId::SEX, Column::text(firsts().map(|pair| pair.id.sex.name())))
            }
            By::Year => table.with("year", Column::int(firsts().map(|pair| pair.year))),
            By::Age => table.with("age", Column::int(firsts().map(|pair| pair.age))),
            By::Horizon => table.with("horizon", Column::optional_int(firsts().map(horizon))),
        });
        labels
            .with("metric", Column::text(rows.iter().map(|(_, metric, _)| metric.name())))
            .with("value", Column::float(rows.iter().map(|(.., score)| score.value)))
            .with("n", Column::counts(rows.iter().map(|(.., score)| score.scored)))
            .with(
                "skipped",
                Column::counts(rows.iter().map(|(pairs, _, score)| pairs.len() - score.scored)),
            )
    }
}

/// The column of `cells` with the last year that the model learned from, where the predictions say so.
pub const LAST_LEARNED: &str = "last_learned";

/// Each pair with the years that the model of its series learned from.
fn with_learned<'a>(
    pairs: &'a [Pair],
    predicted: &'a Predictions,
) -> impl Iterator<Item = (&'a Pair<'a>, Option<&'a Ranges>)> {
    pairs.chunk_by(|a, b| a.id == b.id).flat_map(|pairs| {
        let learned = predicted.learned.get(pairs[0].id);
        pairs.iter().map(move |pair| (pair, learned))
    })
}

fn cells(pairs: &[Pair], metrics: &[Metric], predicted: &Predictions) -> Table {
    let last_learned =
        with_learned(pairs, predicted).map(|(_, years)| Some(years?.spans().last()?.last));
    let table = id_columns(pairs.iter().map(|pair| Some(pair.id)))
        .with("year", Column::int(pairs.iter().map(|pair| pair.year)))
        .with("age", Column::int(pairs.iter().map(|pair| pair.age)))
        .with("observed", Column::float(pairs.iter().map(|pair| pair.observed?.rate)))
        .with("predicted", Column::float(pairs.iter().map(|pair| pair.predicted?.rate)))
        .with("residual", Column::float(pairs.iter().map(Pair::standardised_residual)))
        .with("relative_difference", Column::float(pairs.iter().map(Pair::relative_difference)))
        .with(
            "relative_log_difference",
            Column::float(pairs.iter().map(Pair::relative_log_difference)),
        );
    let table = metrics.iter().fold(table, |table, metric| {
        table.with(&metric.term_column(), Column::float(pairs.iter().map(|pair| metric.term(pair))))
    });
    table.with(LAST_LEARNED, Column::optional_int(last_learned))
}

impl Step for Score {
    fn overrides(&self) -> Vec<&'static str> {
        self.allow_leak.then_some("allow_leak").into_iter().collect()
    }

    fn check(&self, inputs: &[&Facts], _: &mut OutputFacts) -> Result<()> {
        let (predicted, observed) = (inputs[0], inputs[1]);
        ensure!(predicted.kind == PATHS || !self.metrics.contains(&Metric::Crps), option: "metrics", "`crps` needs `paths`, and the input is {}", predicted.kind.0);
        let leaked =
            predicted.learned_from.iter().map(|learned| learned.certain_overlap(&observed.covers));
        let mut scored = leaked.map(|years| {
            self.years.as_ref().map_or(years.clone(), |scored| scored.overlap(&years))
        });
        match scored.find(|years| !years.is_empty()) {
            Some(years) if observed.held_out && !self.allow_leak => Err(leak(&years)),
            _ => Ok(()),
        }
    }

    fn cautions(&self, inputs: &[&Facts]) -> Vec<String> {
        Vec::from_iter(self.level.and_then(|_| unused_level(inputs[0])))
    }

    fn recipe(&self, task: &Task) -> Result<Recipe> {
        Ok(Recipe::default()
            .with_options(self)
            .with("against test years", task.input("observed").facts.held_out))
    }

    fn run(&self, task: &Task, warnings: &mut Warnings) -> Result<Outputs> {
        let observed = Mortality::from_slices(task.slices("observed"))?;
        let compared =
            Compared::of(self.quantity, task, observed, self.level.unwrap_or(0.95), warnings)?;
        let Compared { predicted, observed, .. } = &compared;
        if let Some(metric) =
            self.metrics.iter().find(|metric| metric.needs_intervals() && !predicted.has_intervals)
        {
            return Err(error!(
                "`{}` needs intervals, and the predictions have none",
                metric.name()
            )
            .hint("score a `bootstrap` or a `calibrate`; for a life expectancy, its `paths`"));
        }
        let mut leaked = std::collections::BTreeSet::new();
        for (id, learned) in &predicted.learned {
            let years = observed.0.get(id).into_iter().flatten().map(|cell| cell.year);
            leaked.extend(
                years.filter(|&year| learned.contains(year) && Ranges::allow(&self.years, year)),
            );
        }
        let leaked: Ranges = leaked.into_iter().collect();
        if task.input("observed").facts.held_out && !leaked.is_empty() {
            if !self.allow_leak {
                return Err(leak(&leaked));
            }
            warnings.push(format!("`allow_leak`: the model learned from the test years {leaked}"));
        }
        let pairs = self.pairs(&compared, warnings)?;
        let scored = with_learned(&pairs, predicted).filter(|(pair, learned)| {
            pair.rates().is_some() && learned.is_some_and(|years| years.contains(pair.year))
        });
        let in_sample: Ranges = scored
            .map(|(pair, _)| pair.year)
            .collect::<std::collections::BTreeSet<_>>()
            .into_iter()
            .collect();
        if !task.input("observed").facts.held_out && !in_sample.is_empty() {
            warnings.push(format!("the scores are in-sample: the model learned from the years {in_sample}, and will do worse on others"));
        }
        let mut skipped = pairs
            .iter()
            .filter(|pair| self.metrics.iter().any(|metric| metric.term(pair).is_none()));
        if let Some(first) = skipped.next() {
            let description = "skipped by a metric, for a missing value, a rate of zero, or one too large to score";
            warnings.push(text::cells(
                1 + skipped.count(),
                description,
                &first.id.cell(first.year, first.age),
            ));
        }
        let unobserved: Vec<_> =
            predicted.series.keys().filter(|id| !observed.0.contains_key(id)).collect();
        warnings.extend(
            (!unobserved.is_empty())
                .then(|| format!("not observed, and so not scored: {}", some_of(unobserved, 6))),
        );
        Ok(vec![
            ("scores", self.scores(&pairs, predicted).into()),
            ("cells", cells(&pairs, &self.metrics, predicted).into()),
        ])
    }
}
