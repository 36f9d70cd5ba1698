use std::collections::HashMap;

use graunt_base::error::{Result, Warnings};
use graunt_base::range::Ranges;
use graunt_engine::store::{Artifact, Recipe};
use graunt_engine::{
    Gathers, Inputs, Kind, Output, Outputs, Step, StepType, Supplied, Task, Variants,
};
use graunt_report::{self as report, Choices, Content, Labels, Measure, Piece, Section};
use indexmap::IndexMap;
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use crate::kinds::{
    ANY_MODEL, BACKTEST, CELLS, E0_MODEL, FINDINGS, GROUP_MODEL, MODEL, MORTALITY, PATHS,
    PREDICTIONS, REPORT, SCORES, TABLE,
};
use crate::stored_model::outline;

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

/// Writes one HTML page with a section for each input, and its figures and tables as files. It ranks scores, and
/// draws them, predictions (over any mortality data among the inputs), a score's `cells`, parameters, training
/// curves, life expectancies, standardised rates, indices of inequality, decompositions, excess deaths, a
/// deprivation index and the trials of a search.
#[derive(Serialize, Deserialize, JsonSchema)]
#[serde(default)]
struct Report {
    /// By default the pipeline's name.
    title: Option<String>,
    /// What heat maps show.
    heat_maps: Vec<Measure>,
    /// The ages that get a fan chart; by default three.
    ages: Option<Ranges>,
    /// Write every figure as an SVG file, and not just those that the page opens with.
    every_figure: bool,
}

impl Default for Report {
    fn default() -> Self {
        Report { title: None, heat_maps: vec![Measure::Residual], ages: None, every_figure: false }
    }
}

/// The output of a `score` that comes along with its scores.
const SCORED_CELLS: &str = "cells";

fn section(task: &Task, inputs: &[Supplied]) -> Result<Section> {
    let port = format!("{}/{SCORED_CELLS}", inputs[0].port);
    let cells: HashMap<_, _> = task
        .inputs()
        .filter(|input| input.port == port)
        .map(|input| (input.gathered, input.value))
        .collect();
    let piece = |Supplied { port, gathered, facts, value }: &Supplied| {
        Ok(Piece {
            port: port.to_string(),
            axes: Labels(gathered.to_vec()),
            table: if ANY_MODEL.contains(&facts.kind) { outline(*value) } else { value.table()? },
            hash: value.identity().to_string(),
            simulated: facts.simulated,
            cells: cells.get(gathered).map(|cells| cells.table()).transpose()?,
        })
    };
    let pieces = inputs.iter().map(piece).collect::<Result<Vec<_>>>()?;
    let content = match inputs[0].facts.kind {
        MORTALITY => Content::Observations,
        PREDICTIONS => Content::Predictions,
        SCORES => Content::Scores,
        CELLS => Content::Cells,
        FINDINGS => Content::Findings,
        TABLE => Content::of(&pieces[0].table),
        _ => Content::Other,
    };
    Section::new(inputs[0].port, content, pieces)
}

/// The inputs that get a section.
fn shown(task: &Task) -> impl Iterator<Item = Supplied<'_>> {
    task.inputs().filter(|input| {
        input.facts.kind != CELLS || !input.port.ends_with(&format!("/{SCORED_CELLS}"))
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

    fn companion(&self, kind: Kind) -> Option<&'static str> {
        (kind == SCORES).then_some(SCORED_CELLS)
    }

    fn recipe(&self, task: &Task) -> Result<Recipe> {
        let natures: IndexMap<_, _> = shown(task)
            .map(|input| (input.port, (input.facts.kind.0, input.facts.simulated)))
            .collect();
        Ok(Recipe::default()
            .with_options(self)
            .with("option title", self.title(task))
            .with("kinds, and whether simulated", serde_json::json!(natures)))
    }

    fn run(&self, task: &Task, warnings: &mut Warnings) -> Result<Outputs> {
        let inputs: Vec<Supplied> = shown(task).collect();
        let sections = inputs
            .chunk_by(|a, b| a.port == b.port)
            .map(|inputs| section(task, inputs))
            .collect::<Result<Vec<_>>>()?;
        let choices = Choices {
            title: self.title(task).into(),
            heat_maps: self.heat_maps.clone(),
            ages: self.ages.clone(),
            every_figure: self.every_figure,
        };
        let report::Report { page, headline, files } =
            report::Report::new(&sections, &choices, warnings)?;
        let pieces = [
            ("page", Artifact::Bytes(page.into())),
            ("headline", Artifact::Bytes(headline.into())),
            ("files", Artifact::json(&files)?),
        ];
        Ok(vec![("report", Artifact::bundle(pieces))])
    }
}
