use std::collections::HashMap;

use graunt_base::error::{Result, Warnings};
use graunt_base::range::Ranges;
use graunt_base::table::Table;
use graunt_engine::store::{Artifact, Recipe};
use graunt_engine::{
    Gathers, Inputs, Kind, Output, Outputs, Step, StepType, Supplied, Task, Variants,
};
use graunt_report::{self as report, Choices, Content, Labels, Measure, Piece, Section};
use indexmap::IndexMap;
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use crate::kinds::{
    ANY_MODEL, BACKTEST, CELLS, E0_MODEL, FIGURE, FINDINGS, GROUP_MODEL, MODEL, MORTALITY, PATHS,
    PREDICTIONS, REPORT, SCORES, TABLE,
};
use crate::plot::stored_figure;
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
        FIGURE,
        MODEL,
        E0_MODEL,
        GROUP_MODEL,
    ]),
    outputs: &[Output("report", REPORT)],
    schema: Report::json_schema,
    build: |options| Variants::one(options.parse::<Report>()?),
};

/// Writes one HTML page with the findings, a section for each input and the references, and its figures and tables as
/// files. A `plot` among the inputs stands with the findings. It ranks scores, and draws them, predictions (over any
/// mortality data among the inputs), a score's `cells`, parameters, training curves, life expectancies, standardised
/// rates, indices of inequality, decompositions, excess deaths, a deprivation index and the trials of a search.
#[derive(Serialize, Deserialize, JsonSchema)]
#[serde(default)]
struct Report {
    /// By default the pipeline's name.
    title: Option<String>,
    /// What heat maps show.
    heat_maps: Vec<Measure>,
    /// The ages that get a fan chart; by default three.
    ages: Option<Ranges>,
    /// Write every figure as an SVG file, and not just the first six of each view.
    every_figure: bool,
    /// Your own headings, by the input's name.
    #[serde(skip_serializing_if = "IndexMap::is_empty")]
    headings: IndexMap<String, String>,
}

impl Default for Report {
    fn default() -> Self {
        Report {
            title: None,
            heat_maps: vec![Measure::Residual],
            ages: None,
            every_figure: false,
            headings: IndexMap::new(),
        }
    }
}

/// The output of a `score` that comes along with its scores.
const SCORED_CELLS: &str = "cells";

fn piece(Supplied { port, gathered, facts, value }: &Supplied, table: Table) -> Piece {
    Piece {
        port: port.to_string(),
        axes: Labels(gathered.to_vec()),
        table,
        hash: value.identity().to_string(),
        simulated: facts.simulated,
        is_predicted: !facts.learned_from.is_empty(),
        cells: None,
    }
}

fn section(task: &Task, inputs: &[Supplied]) -> Result<Section> {
    let port = format!("{}/{SCORED_CELLS}", inputs[0].port);
    let cells: HashMap<_, _> = task
        .inputs()
        .filter(|input| input.port == port)
        .map(|input| (input.gathered, input.value))
        .collect();
    let piece = |input: &Supplied| {
        let is_model = ANY_MODEL.contains(&input.facts.kind);
        let table = if is_model { outline(input.value) } else { input.value.table()? };
        let cells = cells.get(input.gathered).map(|cells| cells.table()).transpose()?;
        Ok(Piece { cells, ..piece(input, table) })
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

    fn check_ports(&self, ports: &[&str]) -> Result<()> {
        match self.headings.keys().find(|name| !ports.contains(&name.as_str())) {
            Some(name) => {
                Err(error!("there is no input `{name}`").suggest(name, ports).option("headings"))
            }
            None => Ok(()),
        }
    }

    fn companion(&self, kind: Kind) -> Option<&'static str> {
        (kind == SCORES).then_some(SCORED_CELLS)
    }

    fn recipe(&self, task: &Task) -> Result<Recipe> {
        let natures: IndexMap<_, _> = shown(task)
            .map(|input| {
                (
                    input.port,
                    (
                        input.facts.kind.0,
                        input.facts.simulated,
                        !input.facts.learned_from.is_empty(),
                    ),
                )
            })
            .collect();
        Ok(Recipe::default()
            .with_options(self)
            .with("option title", self.title(task))
            .with("kinds, and whether simulated and predicted", serde_json::json!(natures)))
    }

    fn run(&self, task: &Task, warnings: &mut Warnings) -> Result<Outputs> {
        let (plots, inputs): (Vec<_>, Vec<_>) =
            shown(task).partition(|input| input.facts.kind == FIGURE);
        let plots = plots
            .iter()
            .map(|input| stored_figure(input.value).map(|(plot, rows)| (plot, piece(input, rows))));
        let sections = inputs
            .chunk_by(|a, b| a.port == b.port)
            .map(|inputs| section(task, inputs))
            .collect::<Result<Vec<_>>>()?;
        let choices = Choices {
            title: self.title(task).into(),
            heat_maps: self.heat_maps.clone(),
            ages: self.ages.clone(),
            every_figure: self.every_figure,
            headings: self.headings.clone(),
        };
        let report::Report { page, headline, files } =
            report::Report::new(&sections, plots.collect::<Result<_>>()?, &choices, warnings)?;
        let pieces = [
            ("page", Artifact::Bytes(page.into())),
            ("headline", Artifact::Bytes(headline.into())),
            ("files", Artifact::json(&files)?),
        ];
        Ok(vec![("report", Artifact::bundle(pieces))])
    }
}
