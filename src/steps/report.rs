use indexmap::IndexMap;
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use crate::engine::{Gathers, Inputs, Output, Outputs, Step, StepType, Supplied, Task, Variants};
use crate::error::{Result, Warnings};
use crate::report::{self, Content, Measure, Ranking, Section};
use crate::steps::kinds::{
    ANY_MODEL, BACKTEST, CELLS, E0_MODEL, FINDINGS, GROUP_MODEL, MODEL, MORTALITY, PATHS,
    PREDICTIONS, REPORT, SCORES, TABLE,
};
use crate::steps::stored_model::outline;
use crate::store::{Artifact, Recipe};
use crate::table::Table;

pub static TYPE: StepType = StepType {
    name: "report",
    inputs: Inputs::Any(&[
        TABLE,
        MORTALITY,
        PREDICTIONS,
        PATHS,
        SCORES,
        CELLS,
        BACKTEST,
        FINDINGS,
        MODEL,
        E0_MODEL,
        GROUP_MODEL,
    ]),
    outputs: &[Output("report", REPORT)],
    schema: Report::json_schema,
    build: |options| Variants::one(options.parse::<Report>()?),
};

/// Writes one HTML page with a section for each input: a ranking from scores, fan charts from predictions
/// (over any mortality data among the inputs), heat maps from a score's `cells`, and tables.
#[derive(Default, Serialize, Deserialize, JsonSchema)]
#[serde(default)]
struct Report {
    /// By default the pipeline's name.
    title: Option<String>,
    /// What heat maps show.
    heat_maps: Measure,
}

fn section(name: &str, inputs: &[Supplied]) -> Result<Section> {
    let kind = inputs[0].facts.kind;
    let table = |input: &Supplied| {
        if ANY_MODEL.contains(&kind) { Ok(outline(input.value)) } else { input.value.table() }
    };
    let tables = inputs.iter().map(table).collect::<Result<Vec<_>>>()?;
    let labelled: Vec<Table> = tables
        .iter()
        .zip(inputs)
        .map(|(table, input)| table.clone().labelled(input.gathered))
        .collect();
    let labels =
        inputs.iter().map(|input| input.gathered.iter().map(|(_, label)| label.clone()).collect());
    Ok(Section {
        name: name.into(),
        content: match kind {
            MORTALITY => Content::Observations,
            PREDICTIONS => Content::Predictions,
            SCORES => Content::Scores,
            CELLS => Content::Cells,
            FINDINGS => Content::Findings,
            _ => Content::Other,
        },
        axes: inputs[0].gathered.iter().map(|(axis, _)| axis.clone()).collect(),
        pieces: labels.zip(tables).collect(),
        table: Table::stack(&labelled)?,
        simulated: inputs.iter().any(|input| input.facts.simulated),
    })
}

impl Report {
    fn title<'a>(&'a self, task: &'a Task) -> &'a str {
        self.title.as_deref().unwrap_or(task.pipeline_name())
    }
}

impl Step for Report {
    fn gathers(&self) -> Gathers<'_> {
        Gathers::Everything
    }

    fn recipe(&self, task: &Task) -> Result<Recipe> {
        let natures: IndexMap<_, _> = task
            .inputs()
            .map(|input| (input.port, (input.facts.kind.0, input.facts.simulated)))
            .collect();
        Ok(Recipe::default()
            .with_options(self)
            .with("option title", self.title(task))
            .with("kinds, and whether simulated", serde_json::json!(natures)))
    }

    fn run(&self, task: &Task, _: &mut Warnings) -> Result<Outputs> {
        let inputs: Vec<Supplied> = task.inputs().collect();
        let sections = inputs
            .chunk_by(|a, b| a.port == b.port)
            .map(|inputs| section(inputs[0].port, inputs))
            .collect::<Result<Vec<_>>>()?;
        let ranking = Ranking::of(&sections)?;
        let page = report::page(self.title(task), &sections, ranking.as_ref(), self.heat_maps)?;
        let mut headline = ranking.map_or(String::new(), |ranking| {
            format!("{}\n{}", ranking.caption, ranking.table.to_aligned(30))
        });
        if sections.iter().any(|section| section.simulated) {
            headline = format!("{}\n{headline}", report::SIMULATED);
        }
        Ok(vec![(
            "report",
            Artifact::bundle([
                ("page", Artifact::Bytes(page.into())),
                ("headline", Artifact::Bytes(headline.into())),
            ]),
        )])
    }
}
