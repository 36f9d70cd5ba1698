use graunt_base::error::{Result, Warnings};
use graunt_base::table::{Column, Table};
use graunt_engine::pipeline::Node;
use graunt_engine::store::Recipe;
use graunt_engine::{Gathers, Input, Inputs, Output, Outputs, Step, StepType, Task, Variants};
use graunt_models::comparison::{Comparison, Kernel, OverYears, confidence_set, is_loss};
use graunt_mortality::metrics::Metric;
use indexmap::IndexMap;
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use crate::kinds::{CELLS, TABLE};
use crate::score::common_cells::CommonCells;

pub static TYPE: StepType = StepType {
    name: "compare",
    inputs: Inputs::Named(&[Input("cells", &[CELLS])], &[]),
    outputs: &[Output("tests", TABLE), Output("best", TABLE)],
    schema: Compare::json_schema,
    build,
};

/// Says which differences between scores are more than chance, on the cells that all models have. `tests` has a
/// Diebold-Mariano test of each model against one, and `best` the model confidence set. Both allow for errors that
/// are shared within a population and within nearby years.
#[derive(Serialize, Deserialize, JsonSchema)]
#[serde(default)]
struct Compare {
    /// The axis of the models.
    over: String,
    /// By default the score's first that measures an error.
    metric: Option<Metric>,
    /// The label that the others are tested against; by default the one with the best score.
    against: Option<String>,
    /// Further axes, such as that of a backtest's origins, whose cells go into one comparison.
    pool: Vec<String>,
    /// The probability that the confidence set should hold the best models.
    level: f64,
    /// Diebold and Mariano's h, for forecasts that were all made so many years ahead. By default the dependence
    /// between years is judged from the forecasts' origins.
    horizon: Option<usize>,
    /// With `horizon`, how the autocovariances are weighted.
    variance: Kernel,
    /// `over`, and then `pool`.
    #[serde(skip)]
    axes: Vec<String>,
}

impl Default for Compare {
    fn default() -> Self {
        Compare {
            over: "model".into(),
            metric: None,
            against: None,
            pool: Vec::new(),
            level: 0.95,
            horizon: None,
            variance: Kernel::Acf,
            axes: Vec::new(),
        }
    }
}

/// A model whose score is so many times the best one needs no test.
const HOPELESS: f64 = 100.0;

/// The columns of the outputs, beside the one that is named after the axis.
const COLUMNS: [&str; 10] = [
    "against",
    "difference",
    "statistic",
    "p_value",
    "n",
    "metric",
    "freedom",
    "value",
    "in_set",
    "level",
];

fn build(options: &Node) -> Result<Variants> {
    let step: Compare = options.parse()?;
    ensure!(step.metric.is_none_or(is_loss), option: "metric", "the `metric` must be an error, such as `mae_log`, `deviance` or `interval_score`");
    ensure!(step.level > 0.0 && step.level < 1.0, option: "level", "`level` is a probability between 0 and 1, such as 0.95");
    ensure!(step.horizon != Some(0), option: "horizon", "`horizon` is at least 1");
    ensure!(step.horizon.is_some() || step.variance == Kernel::Acf, option: "variance", "`variance` goes with `horizon`");
    ensure!(!step.pool.contains(&step.over), option: "pool", "`{}` is the axis that is compared", step.over);
    ensure!(!COLUMNS.contains(&&*step.over), option: "over", "the results have a column `{}` of their own; rename the axis", step.over);
    Variants::one(Compare { axes: [std::slice::from_ref(&step.over), &step.pool].concat(), ..step })
}

impl Compare {
    /// Each model's tables, with a column for each pooled axis.
    fn models<'a>(&self, task: &'a Task) -> Result<IndexMap<&'a str, Vec<Table>>> {
        let mut models = IndexMap::<&str, Vec<Table>>::new();
        for input in task.inputs() {
            let (own, pooled): (Vec<_>, Vec<_>) =
                input.gathered.iter().partition(|(axis, _)| *axis == self.over);
            // An axis may be named like a column.
            let pooled: Vec<_> = pooled
                .iter()
                .map(|(axis, label)| (format!("{axis} axis"), label.clone()))
                .collect();
            models.entry(&own[0].1).or_default().push(input.value.table()?.labelled(&pooled));
        }
        ensure!(models.len() > 1, option: "over", "the axis `{}` has only one label, so there is nothing to compare", self.over);
        Ok(models)
    }

    /// A few absurd cells make a score and its standard error alike huge, and no test would then reject the model.
    fn drop_hopeless(
        &self,
        models: &mut IndexMap<&str, Vec<Table>>,
        metric: Metric,
        warnings: &mut Warnings,
    ) -> Result<()> {
        let mut cells = CommonCells::of(models, metric, &mut Warnings::new())?;
        let scores: Vec<f64> = cells
            .terms
            .iter_mut()
            .map(|terms| metric.of_terms(terms).unwrap_or(f64::NAN))
            .collect();
        let best = scores.iter().copied().fold(f64::INFINITY, f64::min);
        let is_hopeless = |&(name, score): &(&str, f64)| {
            best > 0.0 && score > HOPELESS * best && self.against.as_deref() != Some(name)
        };
        let hopeless: Vec<&str> =
            models.keys().copied().zip(scores).filter(is_hopeless).map(|(name, _)| name).collect();
        models.retain(|name, _| !hopeless.contains(name));
        warnings.extend((!hopeless.is_empty()).then(|| {
            format!(
                "not tested, and out of the confidence set, with a `{}` over {HOPELESS} times the best: {}",
                metric.name(),
                hopeless.join(", ")
            )
        }));
        Ok(())
    }
}

fn first_loss(cells: &Table) -> Result<Metric> {
    let scored = cells
        .names()
        .filter_map(|name| serde_json::from_value(name.strip_suffix("_term")?.into()).ok());
    scored.into_iter().find(|&metric| is_loss(metric)).ok_or_else(|| {
        error!("none of the score's `metrics` is an error")
            .hint("add one, such as `mae_log` or `interval_score`")
    })
}

impl Step for Compare {
    fn gathers(&self) -> Gathers<'_> {
        Gathers::Axes(&self.axes)
    }

    fn recipe(&self, _: &Task) -> Result<Recipe> {
        Ok(Recipe::default().with_options(self))
    }

    fn run(&self, task: &Task, warnings: &mut Warnings) -> Result<Outputs> {
        let mut models = self.models(task)?;
        let metric = self.metric.map_or_else(|| first_loss(&models[0][0]), Ok)?;
        self.drop_hopeless(&mut models, metric, warnings)?;
        let cells = CommonCells::of(&models, metric, warnings)?;
        let over_years = match self.horizon {
            Some(horizon) => OverYears::Lags(horizon, self.variance),
            None => cells.dependence(warnings),
        };
        let comparison = Comparison::new(metric, &cells.terms, &cells.clusters, over_years)?;
        warnings.extend((cells.years == 1).then(|| "there is only one year, so the tests cannot allow for a shock that all populations share".into()));
        let (names, scores): (Vec<&str>, _) =
            (models.keys().copied().collect(), &comparison.scores);
        let mut ranked: Vec<usize> = (0..names.len()).collect();
        ranked.sort_by(|&a, &b| scores[a].total_cmp(&scores[b]));
        let against = self.against.as_deref().map_or(Ok(ranked[0]), |name| {
            let absent = || {
                error!("`{name}` is not on the axis `{}`", self.over)
                    .option("against")
                    .suggest(name, &names)
            };
            models.get_index_of(name).ok_or_else(absent)
        })?;

        let others: Vec<usize> = (0..names.len()).filter(|&model| model != against).collect();
        let results: Vec<_> = others.iter().map(|&model| comparison.test(model, against)).collect();
        let tests = Table::default()
            .with(&self.over, Column::text(others.iter().map(|&model| names[model])))
            .with_constant("against", names[against])
            .with("difference", Column::known(results.iter().map(|test| test.difference)))
            .with("statistic", Column::known(results.iter().map(|test| test.statistic)))
            .with("p_value", Column::known(results.iter().map(|test| test.p_value)))
            .with("n", Column::counts(vec![cells.clusters.len(); others.len()]))
            .with_constant("metric", &metric.name())
            .with("freedom", Column::known(results.iter().map(|test| test.freedom)));
        let p_values = confidence_set(&comparison);
        let best = Table::default()
            .with(&self.over, Column::text(ranked.iter().map(|&model| names[model])))
            .with_constant("metric", &metric.name())
            .with("value", Column::known(ranked.iter().map(|&model| scores[model])))
            .with("p_value", Column::known(ranked.iter().map(|&model| p_values[model])))
            .with(
                "in_set",
                Column::bool(ranked.iter().map(|&model| p_values[model] > 1.0 - self.level)),
            )
            .with("level", Column::float(vec![self.level; names.len()]))
            .with("n", Column::counts(vec![cells.clusters.len(); names.len()]));
        Ok(vec![("tests", tests.into()), ("best", best.into())])
    }
}
