use graunt_base::error::{Result, Warnings};
use graunt_base::table::Table;
use graunt_engine::store::{Artifact, Handle, Recipe};
use graunt_engine::{Gathers, Inputs, Output, Outputs, Step, StepType, Task, Variants};
use graunt_report::Plot;
use schemars::JsonSchema;

use crate::kinds::{ANY_TABLE, FIGURE, TABLE};

pub static TYPE: StepType = StepType {
    name: "plot",
    inputs: Inputs::Any(ANY_TABLE),
    outputs: &[Output("figure", FIGURE), Output("table", TABLE)],
    schema: Plot::json_schema,
    build: |options| {
        let plot: Plot = options.parse()?;
        plot.check()?;
        Variants::one(Plotting(plot))
    },
};

struct Plotting(Plot);

/// A figure is stored as its options and its rows, and is drawn when its size and format are known.
pub fn stored_figure(figure: Handle) -> Result<(Plot, Table)> {
    Ok((figure.get("options")?.json()?, figure.get("rows")?.table()?))
}

impl Step for Plotting {
    fn gathers(&self) -> Gathers<'_> {
        Gathers::Everything
    }

    fn check_ports(&self, ports: &[&str]) -> Result<()> {
        self.0.check_inputs(ports)
    }

    fn recipe(&self, task: &Task) -> Result<Recipe> {
        // The order gives the colours and the dashes.
        let inputs: Vec<_> =
            task.inputs().map(|own| (own.port, own.gathered, own.facts.simulated)).collect();
        Ok(Recipe::default()
            .with_options(&self.0)
            .with("order of the inputs, and whether simulated", serde_json::json!(inputs)))
    }

    fn run(&self, task: &Task, warnings: &mut Warnings) -> Result<Outputs> {
        let inputs =
            task.inputs().map(|own| Ok((own.port, own.value.table()?.labelled(own.gathered))));
        let rows = self.0.rows(inputs.collect::<Result<_>>()?)?;
        warnings.extend(self.0.warnings(&rows, task.inputs().any(|input| input.facts.simulated))?);
        let figure = [("options", Artifact::json(&self.0)?), ("rows", rows.clone().into())];
        Ok(vec![("figure", Artifact::bundle(figure)), ("table", rows.into())])
    }
}
