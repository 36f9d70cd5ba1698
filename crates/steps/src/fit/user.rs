//! Takes a user's own ONNX files as an ensemble. Nothing is trained.

use std::path::PathBuf;

use graunt_base::error::{Result, Warnings};
use graunt_base::table::Column;
use graunt_engine::pipeline::{FilePath, Node};
use graunt_engine::store::{Artifact, Recipe};
use graunt_engine::{Facts, OutputFacts, Outputs, Step, Task, Variants};
use graunt_models::neural::{Design, Ensemble, Feedback, History, Layout, Noise, UserNetwork};
use graunt_models::{Members, summary};
use graunt_mortality::Mortality;
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use crate::files;
use crate::services::runtime;
use crate::stored_model::{numbered, store_ensemble, with_runtime};

/// Your own network, from PyTorch, Keras or anywhere else. It takes float32 log rates for some years at all
/// the data's ages, and gives the next year's.
#[derive(Serialize, Deserialize, JsonSchema)]
#[serde(default)]
pub struct Options {
    /// ONNX files or globs. Several are the members of an ensemble.
    #[serde(skip_serializing)]
    path: Vec<FilePath>,
    /// How many past years it reads, oldest first.
    lookback: usize,
    /// The order of its input's axes.
    layout: Layout,
    /// What a forecast feeds on.
    feedback: Feedback,
    /// Where the noise in intervals comes from.
    noise: Noise,
    #[serde(skip)]
    files: Vec<PathBuf>,
}

impl Default for Options {
    fn default() -> Self {
        Options {
            path: Vec::new(),
            lookback: 10,
            layout: Layout::YearsAges,
            feedback: Feedback::Own,
            noise: Noise::Validation,
            files: Vec::new(),
        }
    }
}

pub fn build(_: &str, options: &Node) -> Result<Variants> {
    let step: Options = options.parse()?;
    ensure!((1..=1000).contains(&step.lookback), option: "lookback", "`lookback` is from 1 to 1000");
    Variants::one(Options { files: files::find(&step.path)?, ..step })
}

impl Step for Options {
    fn methods(&self) -> Vec<&'static str> {
        vec!["onnx"]
    }

    fn files(&self) -> &[PathBuf] {
        &self.files
    }

    fn is_random(&self) -> bool {
        true
    }

    fn check(&self, inputs: &[&Facts], outputs: &mut OutputFacts) -> Result<()> {
        outputs.retain(|name, _| !["parameters", "training"].contains(name));
        outputs["model"].needs_runtime = true;
        super::outputs::note_learning(inputs, outputs);
        Ok(())
    }

    fn recipe(&self, task: &Task) -> Result<Recipe> {
        with_runtime(task, Recipe::default().with("model", "onnx").with_options(self))
    }

    fn run(&self, task: &Task, warnings: &mut Warnings) -> Result<Outputs> {
        let (Options { lookback, layout, feedback, noise, .. }, data, files) =
            (self, task.input("data").value, task.files());
        let network = UserNetwork {
            lookback: *lookback,
            layout: *layout,
            feedback: *feedback,
            noise: *noise,
        };
        let history = History::new(&Mortality::from_table(&data.table()?)?, warnings)?;
        let runtime = runtime(task)?;
        for file in files {
            runtime
                .open(&file.bytes)
                .and_then(|session| network.check(&history, &session))
                .map_err(|error| error.in_file(&file.path))?;
        }
        let ensemble = Ensemble::new(Design::Onnx(network), history);
        let mut members =
            Members::new(runtime, files.len(), |member| Ok(files[member].bytes.clone()));
        let assessment = ensemble.assess(&mut members, task.seed())?;
        let summary = summary(None, true, assessment.cells, 0, assessment.goodness)
            .with("npar", Column::optional_int([None::<i64>]));
        let summary = ["aic", "bic"]
            .iter()
            .fold(summary, |summary, name| summary.with(name, Column::float([None])));
        let members = numbered(files.iter().map(|file| Artifact::Bytes(file.bytes.to_vec())));
        Ok(vec![
            ("model", store_ensemble(&ensemble.design, data, assessment.noise, members)?),
            ("fitted", assessment.fitted.into()),
            ("summary", summary.into()),
        ])
    }
}
