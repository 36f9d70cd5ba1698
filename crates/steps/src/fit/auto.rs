//! Fits and forecasts with `auto`.

use graunt_base::error::{Result, Warnings};
use graunt_base::table::Table;
use graunt_engine::pipeline::Node;
use graunt_engine::store::{Artifact, Handle, Recipe};
use graunt_engine::{Facts, OutputFacts, Outputs, Step, Task, Variants};
pub use graunt_models::auto::Auto as Options;
use graunt_models::auto::{AutoFit, Fitted};
use graunt_models::{Drawing, Forecast};
use graunt_mortality::Mortality;
use graunt_numerics::statistics::SimulatedBounds;

use crate::forecaster::Forecaster;

struct Fit(&'static str, Options);

pub fn build(name: &'static str, options: &Node) -> Result<Variants> {
    let options: Options = options.parse()?;
    options.check()?;
    Variants::one(Fit(name, options))
}

impl Step for Fit {
    fn methods(&self) -> Vec<&'static str> {
        vec![self.0]
    }

    fn cost(&self) -> f64 {
        1.0
    }

    fn check(&self, inputs: &[&Facts], outputs: &mut OutputFacts) -> Result<()> {
        outputs.shift_remove("training");
        super::outputs::note_learning(inputs, outputs);
        Ok(())
    }

    fn recipe(&self, _: &Task) -> Result<Recipe> {
        Ok(Recipe::default().with("model", self.0).with_options(&self.1))
    }

    fn run(&self, task: &Task, warnings: &mut Warnings) -> Result<Outputs> {
        let data = task.input("data").value;
        let Fitted { mut fit, fitted, summary } =
            self.1.fit(&Mortality::from_slices(data.slices())?, warnings)?;
        let parameters = fit.parameters();
        let pieces = [
            ("covariances", fit.take_covariances().into()),
            ("description", Artifact::json(&fit)?),
            ("data", data.into()),
        ];
        Ok(vec![
            ("model", Artifact::bundle([(self.0, Artifact::bundle(pieces))])),
            ("fitted", fitted.into()),
            ("parameters", parameters.into()),
            ("summary", summary.into()),
        ])
    }
}

/// `stored` is the model's piece `auto`.
pub fn open<'a>(stored: Handle<'a>) -> Result<Box<dyn Forecaster + 'a>> {
    Ok(Box::new(StoredAuto(stored)))
}

struct StoredAuto<'a>(Handle<'a>);

impl StoredAuto<'_> {
    fn restore(&self) -> Result<AutoFit> {
        let mut fit: AutoFit = self.0.get("description")?.json()?;
        fit.restore_covariances(&self.0.get("covariances")?.table()?)?;
        Ok(fit)
    }
}

impl Forecaster for StoredAuto<'_> {
    fn rates(&self, _: &Task, horizon: usize, _: &mut Warnings) -> Result<Table> {
        self.restore()?.forecast(horizon)
    }

    fn simulate(
        &self,
        _: &Task,
        horizon: usize,
        drawing: Drawing,
        noise: bool,
        warnings: &mut Warnings,
    ) -> Result<Forecast> {
        warnings.extend(SimulatedBounds::too_few(drawing.replicates, drawing.level));
        self.restore()?.simulate(horizon, drawing, noise)
    }
}
