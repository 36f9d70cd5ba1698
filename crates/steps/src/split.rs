use std::sync::Arc;

use graunt_base::error::{Result, Warnings};
use graunt_base::range::{Ranges, Span};
use graunt_base::text::some_of;
use graunt_engine::pipeline::Node;
use graunt_engine::store::Recipe;
use graunt_engine::{
    Facts, Input, Inputs, Output, OutputFacts, Outputs, Step, StepType, Task, Variants,
};
use graunt_mortality::Mortality;
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use crate::kinds::MORTALITY;

pub static TYPE: StepType = StepType {
    name: "split",
    inputs: Inputs::Named(&[Input("data", &[MORTALITY])], &[]),
    outputs: &[Output("train", MORTALITY), Output("test", MORTALITY)],
    schema: Split::json_schema,
    build,
};

/// Divides the years into training and test windows. Adds the axis `window`, labelled by its test years.
#[derive(Default, Deserialize, JsonSchema)]
#[serde(default)]
struct Split {
    /// Windows one by one, as in `{ train: 1991..2015, test: 2016..2019 }`.
    windows: Vec<Window>,
    /// A window for each of a run of origins, as in `{ origins: 1996..2006, horizon: 10 }`.
    rolling: Option<Rolling>,
    /// Another name for the axis, as a split inside a split needs.
    axis: Option<String>,
}

#[derive(Serialize, Deserialize, JsonSchema)]
struct Window {
    /// The years to learn from; `..2015` means all up to 2015.
    train: Span,
    /// The years to hold out.
    test: Span,
    /// A label for the axis, where two windows have the same test years.
    #[serde(default, skip_serializing)]
    label: Option<String>,
}

#[derive(Deserialize, JsonSchema)]
struct Rolling {
    /// The last training year of each window.
    origins: Ranges,
    /// How many years after its origin each window tests.
    horizon: u16,
    /// The years from one origin to the next; by default 1.
    every: Option<u16>,
    /// How many years each window trains on; by default all up to its origin.
    length: Option<u16>,
}

impl Rolling {
    fn windows(&self) -> Result<Vec<Window>> {
        let spans = self.origins.spans();
        ensure!(
            !spans.is_empty() && spans.iter().all(|span| span.is_bounded() && span.len() < 10_000),
            "`origins` must be years, or a range with both ends"
        );
        ensure!(
            [Some(self.horizon), self.every, self.length].iter().all(|count| *count != Some(0)),
            "`horizon`, `every` and `length` must be at least 1"
        );
        let window = |origin: i32| Window {
            train: Span {
                first: self.length.map_or(i32::MIN, |length| origin + 1 - i32::from(length)),
                last: origin,
            },
            test: Span { first: origin + 1, last: origin + i32::from(self.horizon) },
            label: None,
        };
        Ok(spans
            .iter()
            .flat_map(|span| span.iter())
            .step_by(self.every.unwrap_or(1).into())
            .map(window)
            .collect())
    }
}

fn build(options: &Node) -> Result<Variants> {
    let Split { windows, rolling, axis } = options.parse()?;
    ensure!(windows.is_empty() != rolling.is_none(), "give either `windows` or `rolling`");
    let windows = rolling
        .map_or(Ok(windows), |rolling| rolling.windows())
        .map_err(|error| error.option("rolling"))?;
    let mut steps: Vec<(String, Arc<dyn Step>)> = Vec::new();
    for window in windows {
        if let Some(both) = window.train.overlap(window.test) {
            return Err(error!(
                "the train years {} and the test years {} overlap in {both}",
                window.train, window.test
            )
            .option("windows"));
        }
        let label = window.label.clone().unwrap_or(window.test.to_string());
        if steps.iter().any(|(taken, _)| *taken == label) {
            return Err(error!("two windows are labelled {label}")
                .option("windows")
                .hint("give each a `label` of its own"));
        }
        steps.push((label, Arc::new(window)));
    }
    Ok(Variants::Along(axis.unwrap_or("window".into()), steps))
}

impl Window {
    fn sides(&self) -> [(&'static str, Span); 2] {
        [("train", self.train), ("test", self.test)]
    }
}

impl Step for Window {
    fn check(&self, inputs: &[&Facts], outputs: &mut OutputFacts) -> Result<()> {
        let available = &inputs[0].covers.periods;
        for (side, years) in self.sides() {
            outputs[side].covers.periods = available.overlap(&years.into());
            ensure!(
                !outputs[side].covers.periods.is_empty(),
                "the {side} years are {years}, but the input has only {available}"
            );
        }
        outputs["test"].held_out = true;
        Ok(())
    }

    fn recipe(&self, _: &Task) -> Result<Recipe> {
        Ok(Recipe::default().with_options(self))
    }

    fn run(&self, task: &Task, warnings: &mut Warnings) -> Result<Outputs> {
        let data = Mortality::from_slices(task.slices("data"))?;
        let found = data.years();
        let mut sides = self.sides().map(|(side, years)| {
            let rows = data.cells().filter(|(_, cell)| years.contains(cell.year)).count();
            (side, years, Mortality::table_builder(rows), Vec::new())
        });
        // A series at a time, so that its cells are freed as the tables grow.
        for (id, cells) in data.0 {
            for (_, years, table, short) in &mut sides {
                let cells = &cells[cells.partition_point(|cell| cell.year < years.first)..];
                let cells = &cells[..cells.partition_point(|cell| cell.year <= years.last)];
                let present = cells.chunk_by(|a, b| a.year == b.year).count();
                if present == 0 || (years.is_bounded() && present < years.len()) {
                    short.push(id.clone());
                }
                table.add(&id, cells);
            }
        }
        let mut outputs = Outputs::new();
        for (side, years, table, short) in sides {
            let table = table.finish();
            ensure!(table.rows() > 0, "the {side} years are {years}, but the data has {found}");
            warnings.extend((!short.is_empty()).then(|| {
                format!("some of the {side} years {years} are missing for {}", some_of(short, 6))
            }));
            outputs.push((side, table.into()));
        }
        Ok(outputs)
    }
}
