//! Takes a user's own ONNX files as an ensemble. Nothing is trained.

use std::path::{Component, Path, PathBuf};

use bytes::Bytes;
use graunt_base::error::{Attempt, Result, Warnings};
use graunt_base::range::Ranges;
use graunt_base::table::Column;
use graunt_engine::pipeline::{FilePath, Node};
use graunt_engine::store::{Artifact, Recipe};
use graunt_engine::{Facts, OutputFacts, Outputs, Step, Task, Variants};
use graunt_models::neural::{Design, Ensemble, Feedback, History, Layout, Noise, UserNetwork};
use graunt_models::{Members, summary};
use graunt_nn::external_data;
use indexmap::IndexSet;
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use super::shocks::{data_without, with_omitted};
use crate::files;
use crate::services::runtime;
use crate::stored_model::{numbered, store_ensemble, with_runtime};

/// Your own network, from PyTorch, Keras or anywhere else. It takes float32 log rates for some years at all
/// the data's ages, and gives the next year's.
#[derive(Serialize, Deserialize, JsonSchema)]
#[serde(default)]
pub struct Options {
    /// ONNX files or globs. Several are the members of an ensemble. Weights in external files are read with them.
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
    /// The networks, and then the files of their external weights.
    #[serde(skip)]
    files: Vec<PathBuf>,
    #[serde(skip)]
    members: usize,
    #[serde(skip)]
    omitted: Ranges,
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
            members: 0,
            omitted: Ranges::default(),
        }
    }
}

pub fn build(_: &str, options: &Node, omitted: Ranges) -> Result<Variants> {
    let step: Options = options.parse()?;
    ensure!((1..=1000).contains(&step.lookback), option: "lookback", "`lookback` is from 1 to 1000");
    let (mut networks, mut weights) = (files::find(&step.path)?, IndexSet::new());
    for network in &networks {
        weights.extend(weights_of(network).map_err(|error| error.in_file(network).option("path"))?);
    }
    // A glob may have matched the weights too.
    networks.retain(|file| !weights.contains(file));
    ensure!(!networks.is_empty(), option: "path", "the files name each other as their weights");
    Variants::one(Options {
        members: networks.len(),
        files: networks.into_iter().chain(weights).collect(),
        omitted,
        ..step
    })
}

fn weights_of(network: &Path) -> Result<Vec<PathBuf>> {
    let beside = |location: String| {
        let is_inside = Path::new(&location)
            .components()
            .all(|part| matches!(part, Component::Normal(_) | Component::CurDir));
        ensure!(is_inside, "its external weights are in `{location}`, outside its own folder");
        let path = network.with_file_name(&location);
        if !path.is_file() {
            return Err(error!(
                "its external weights are in {}, and there is no such file",
                path.display()
            )
            .hint("keep that file beside the network, or export it with external_data=False"));
        }
        Ok(path)
    };
    external_data::locations(&std::fs::read(network).or_fail("cannot read it")?)
        .into_iter()
        .map(beside)
        .collect()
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
        with_runtime(
            task,
            with_omitted(Recipe::default().with("model", "onnx").with_options(self), &self.omitted),
        )
    }

    fn run(&self, task: &Task, warnings: &mut Warnings) -> Result<Outputs> {
        let (Options { lookback, layout, feedback, noise, .. }, files) = (self, task.files());
        let (data, stored) = data_without(&self.omitted, task)?;
        let network = UserNetwork {
            lookback: *lookback,
            layout: *layout,
            feedback: *feedback,
            noise: *noise,
        };
        let history = History::new(&data, warnings)?;
        let runtime = runtime(task)?;
        let mut networks = Vec::<Bytes>::new();
        for file in &files[..self.members] {
            let weights = |location: &str| {
                let path = file.path.with_file_name(location);
                files.iter().find(|file| file.path == path).map(|file| &file.bytes[..])
            };
            let checked = external_data::inlined(&file.bytes, weights).and_then(|onnx| {
                network.check(&history, &runtime.open(&onnx)?).map(|()| onnx.into())
            });
            networks.push(checked.map_err(|error| error.in_file(&file.path))?);
        }
        let ensemble = Ensemble::new(Design::Onnx(network), history);
        let mut members =
            Members::new(runtime, networks.len(), |member| Ok(networks[member].clone()));
        let assessment = ensemble.assess(&mut members, task.seed())?;
        let summary = summary(None, true, assessment.cells, 0, assessment.goodness)
            .with("npar", Column::optional_int([None::<i64>]));
        let summary = ["aic", "bic"]
            .iter()
            .fold(summary, |summary, name| summary.with(name, Column::float([None])));
        let members = numbered(networks.iter().map(|onnx| Artifact::Bytes(onnx.to_vec())));
        Ok(vec![
            ("model", store_ensemble(&ensemble.design, stored, assessment.noise, members)?),
            ("fitted", assessment.fitted.into()),
            ("summary", summary.into()),
        ])
    }
}
