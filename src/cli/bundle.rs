use std::collections::HashMap;
use std::path::PathBuf;

use super::output;
use super::sources::{Layout, read_unchanged};
use super::study::{Study, StudyArguments, cached};
use crate::engine;
use crate::error::{Error, Result};
use crate::provenance::{Contents, RunRecord};
use crate::steps::WITHOUT_OBSERVATIONS;
use crate::text::count;

#[derive(clap::Args)]
pub struct Bundle {
    #[command(flatten)]
    study: StudyArguments,
    /// Only these steps and what they need
    #[arg(value_name = "STEP")]
    steps: Vec<String>,
    /// The zip file to write
    #[arg(short, long, value_name = "OUT.zip")]
    output: PathBuf,
    /// Keep only hashes of the source files, and of every result but predictions and scores
    #[arg(long)]
    no_sources: bool,
    /// The terms under which you share it, best as a URL
    #[arg(long, default_value = "Not stated. The source data keeps its own terms.")]
    license: String,
}

impl Bundle {
    pub fn execute(self) -> Result<()> {
        let Study { pipeline, plan, store } = self.study.open(false)?;
        let nodes = plan.needed_for(&self.steps).map_err(Error::usage)?;
        let prospects = engine::survey(&plan, &nodes, &store);
        let (mut keys, mut shareable) = (HashMap::new(), Vec::new());
        for &node in &nodes {
            let (record, node) = (&cached(&plan, &prospects, node)?.record, plan.node(node));
            keys.insert(node.name(), record.recipe.key());
            let pieces = store.open(&record.output).pieces();
            let is_shareable = |name: &str| {
                node.outputs
                    .get(name)
                    .is_some_and(|facts| WITHOUT_OBSERVATIONS.contains(&facts.kind))
            };
            shareable.extend(
                pieces
                    .filter(|(name, _)| is_shareable(name))
                    .flat_map(|(_, piece)| piece.stored().objects()),
            );
        }
        let has_all = |run: &RunRecord| {
            let steps = run.steps();
            run.text == pipeline.source.text
                && keys.iter().all(|(name, key)| {
                    steps.get(&**name).is_some_and(|(task, _)| task.key == Some(*key))
                })
        };
        let mut run = RunRecord::newest_first(&store).find(has_all).ok_or_else(|| {
            error!("no one recorded run has all these tasks, from this text of the pipeline")
                .hint("`graunt run` it once more; all is cached")
        })?;
        // The records of a step's parts come with it.
        run.tasks.retain(|task| keys.contains_key(&task.name));

        let layout = Layout::of(&run);
        let mut sources = indexmap::IndexMap::new();
        for (path, source) in run.sources().into_iter().filter(|_| !self.no_sources) {
            let bytes = read_unchanged(&layout.original(path), source).map_err(|error| {
                error.hint("`graunt run` it once more, to record where the files are now")
            })?;
            sources.insert(path.into(), (layout.inside(path).to_string_lossy().into(), bytes));
        }
        let only = self.no_sources.then(|| shareable.into_iter().collect());
        let withheld = Contents { store: &store, run: &run, sources, only, license: &self.license }
            .write(&self.output)?;
        let withheld = if withheld > 0 {
            format!("; {} only by hash", count(withheld, "file"))
        } else {
            String::new()
        };
        output::tell(&format!(
            "bundled run {}: {}{withheld}",
            run.id,
            count(run.tasks.len(), "task")
        ));
        output::print(&format!("{}\n", self.output.display()))
    }
}
